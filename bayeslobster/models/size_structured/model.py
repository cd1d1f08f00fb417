"""The state-space size- and sex-structured model."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util.arrays import Floats
from bayeslobster._util.draws import draws_of
from bayeslobster._util.output import fit_file
from bayeslobster._util.results import Chart, Check
from bayeslobster._util.schema import every_zone
from bayeslobster.errors import InputError
from bayeslobster.fishery.fleets import Fleets
from bayeslobster.models._shared.population import PopulationModel, headline
from bayeslobster.models.size_structured import charts
from bayeslobster.models.size_structured.options import Options
from bayeslobster.observations import recapture_sizes
from bayeslobster.observations.growth_increments.increments import NAME
from bayeslobster.observations.length_compositions.samples import BIAS
from bayeslobster.population import mortality_shares
from bayeslobster.population.fishery import in_mature_biomass
from bayeslobster.population.lengths import Sizes
from bayeslobster.population.predictions import registry
from bayeslobster.population.predictions.length_tables import STATED
from bayeslobster.population.predictions.lengths import SizeObservations
from bayeslobster.processes import growth_posterior as posterior
from bayeslobster.spec.from_fit import usable_fit
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.fishery import CATCH_WITH_ERROR, GROWTH, RECORDS, with_labels
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Column, Table
from bayeslobster.tables.tags import GROWTH_INCREMENTS

_CROWDED = 0.15


class SizeStructured(PopulationModel):
    Options = Options
    Structure = Sizes
    Observations = SizeObservations
    headline = headline("animals")
    other_kernels = ("season_numba", "compositions_numba")
    first_draws = 800
    observations: SizeObservations

    def __init__(self, spec: Spec, options: Any, tables: dict[str, Data]) -> None:
        super().__init__(spec, options, tables)
        self.notes += self.observations.notes
        self.cautions += self.observations.cautions
        if self.fishery.structure.classes.mass_stands_for_eggs:
            self.headline = {
                name: replace(quantity, title=in_mature_biomass(quantity.title))
                for name, quantity in self.headline.items()
            }

    @staticmethod
    def schemas(options: Any) -> Mapping[str, Table]:
        records = with_labels(RECORDS, Fleets.of(options.fleets).names, options.states)
        if options.size_samples.sample_size == "stated":
            # Only a count's share of its sample is then used, so the table may hold shares.
            stated = {
                "count": Column("amount", required=True),
                STATED: Column("amount", is_rate=True),
            }
            records["sizes"] = Table({**records["sizes"].columns, **stated})
        if options.conditioning == "catch_with_error":
            columns = {**records["catch"].columns, **CATCH_WITH_ERROR}
            records["catch"] = replace(records["catch"], columns=columns)
        return (
            records
            | GROWTH
            | {mortality_shares.NAME: mortality_shares.TABLE}
            | {recapture_sizes.NAME: recapture_sizes.table(Fleets.of(options.fleets).names)}
            | registry.schemas(options)
            | {NAME: replace(GROWTH_INCREMENTS, required=False)}
        )

    @classmethod
    def read_tables(cls, spec: Spec, schemas: Mapping[str, Table]) -> dict[str, Data]:
        """The table `growth` may be a growth fit, or its results folder."""
        source = spec.data.get("growth")
        if not source or not isinstance(source.file, str):
            return spec.read_tables(schemas)
        if fit_file(spec.document.folder / source.file).suffix != ".nc":
            return spec.read_tables(schemas)
        place = spec.place("data", "growth")
        tree = usable_fit(spec, source.file, place)
        if tree.attrs["model"] != "growth":
            raise InputError(
                f"{place}: {source.file} is a fit of {tree.attrs['model']}. Give one of the growth "
                "model."
            )
        draws = tree["posterior"].to_dataset()
        biology = json.loads(tree.attrs["spec"])["biology"]
        regions = draws["region"].values.tolist()
        sizes = {key: np.array(every_zone(biology[key], regions, place)) for key in posterior.SIZES}
        as_table = source.model_copy(update={"file": posterior.as_table(draws, sizes)})
        with_table = spec.model_copy(update={"data": spec.data | {"growth": as_table}})
        tables = with_table.read_tables(schemas)
        return tables | {"growth": replace(tables["growth"], origin=source.file)}

    def simulated_tables(
        self, observations: Mapping[str, Floats], expected: Mapping[str, Floats]
    ) -> dict[str, pd.DataFrame]:
        tables = super().simulated_tables(observations, expected)
        if "sizes" in observations:
            tables["sizes"] = self.observations.sizes_table(observations["sizes"])
        known = (*GROWTH, mortality_shares.NAME)
        return tables | {name: data.frame for name, data in self.tables.items() if name in known}

    def checks(self, posterior: xr.Dataset) -> list[Check]:
        draws = draws_of(posterior)
        medians = {name: np.median(draws[name], axis=(0, 1)) for name in self.priors}
        biases = [
            sizes.bias_check(draws) for sizes in self.observations.sizes.values() if BIAS in draws
        ]
        return [*biases, self._last_class(medians), *super().checks(posterior)]

    def _last_class(self, values: Mapping[str, Floats]) -> Check:
        population = self.fishery.population({}, {})
        classes = self.fishery.rules.classes
        vital_rates = self.fishery.structure.vital_rates(values, population.seasons)
        numbers = population.equilibrium(vital_rates, values["median_recruits"])
        eggs = (numbers.reshape(population.shape) * classes.mean(classes.eggs)).sum(axis=(0, 1))
        summary = (
            f"The last size class would give {eggs[-1] / eggs.sum():.0%} of an unfished stock's "
            "eggs."
        )
        if eggs[-1] < _CROWDED * eggs.sum():
            return Check("last_class", "pass", summary)
        return Check(
            "last_class",
            "warn",
            f"{summary} They grow no more in the model, so egg ratios are too high if real animals "
            "do. In that case, raise `size_range`.",
        )

    def charts(self, tree: xr.DataTree) -> list[Chart]:
        return [*charts.residuals(self.observations, tree), *super().charts(tree)]
