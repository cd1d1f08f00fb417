"""How an index observes the stock. With B for what a row measures,

    index = catchability x efficiency x B0 (B / B0) ^ power x exp(correlated errors)

Catchability may vary, and series may share one. Efficiency creep acts on `cpue` alone. B0 is a
rough guess of B, which only keeps the catchability's unit the same whatever the power.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster.errors import InputError, match, normalise_label
from bayeslobster.fishery.biology import SEXES
from bayeslobster.observations.indices import series_labels
from bayeslobster.observations.lognormal import Lognormal
from bayeslobster.parameters.declaration import NOT_NEGATIVE, POSITIVE, Parameter, lognormal
from bayeslobster.parameters.terms import Axes, Term, TermMaker
from bayeslobster.population.fishery import Fishery
from bayeslobster.population.options import Index
from bayeslobster.tables.covariates import Covariates


def with_shared_catchability(rows: pd.DataFrame, option: Index, place: str) -> pd.DataFrame:
    """Add the column `catchability`, which names each row's.

    A list of whole labels joins those series. A list of names from the column `series` joins those
    of one zone, sex and step.
    """
    if not option.share_catchability:
        return rows
    series = rows.get("series", pd.Series("", rows.index))
    names = set(map(normalise_label, series))
    by_label = []
    for group in option.share_catchability:
        if names.issuperset(map(normalise_label, group)):
            joined = series.map(normalise_label).isin(map(normalise_label, group))
            series = series.mask(joined, " and ".join(group))
        else:
            by_label.append([match(label, rows["label"], "series", place) for label in group])
    catchability = pd.Series(series_labels(rows.assign(series=series)), rows.index)
    for labels in by_label:
        joined = catchability.isin(catchability[rows["label"].isin(labels)])
        catchability = catchability.mask(joined, " and ".join(labels))
    return rows.assign(catchability=catchability)


class IndexModel:
    """Of one table's series."""

    def __init__(self, fishery: Fishery, observed: Lognormal) -> None:
        self.fishery = fishery
        self.observed = observed
        self.name = name = observed.name
        self.option: Index = fishery.options.indices.get(name, Index())
        place = fishery.spec.place("options", "indices", name)
        if self.option.power and "length" in observed.rows:
            raise InputError(f"{place}: catch rates by size cannot be a power. Remove `power`.")
        error = Parameter("", NOT_NEGATIVE, lognormal(1, 1))
        maker = TermMaker(f"{name}.error", error, self.axes, fishery.seasons, Covariates(None))
        self.errors: list[Term] = [maker.term(written, place) for written in self.option.errors]
        if len({term.form.stem for term in self.errors}) < len(self.errors):
            raise InputError(f"{place}: two `errors` are of one kind. Give each a `name`.")

    @cached_property
    def axes(self) -> Axes:
        rows = self.observed.rows
        of_rows = [axis for axis in ("step", "sex") if axis in rows]
        axes = dict(self.fishery.structure.axes("zone", "area", *of_rows))
        if "series" in rows and rows["series"].all():
            axes["series"] = sorted(set(rows["series"]))
        return axes

    @cached_property
    def grid(self) -> dict[str, Array]:
        """A `terms.Grid` over the rows."""
        rows = self.observed.rows
        area = rows["z"].to_numpy()
        grid = {"season": rows["season"].to_numpy(), "area": area}
        grid["zone"] = self.fishery.areas.zone[area]
        if "step" in rows:
            grid["step"] = rows["step"].to_numpy() - 1
        if "sex" in rows:
            grid["sex"] = pd.Index(SEXES).get_indexer(rows["sex"])
        if "series" in self.axes:
            grid["series"] = pd.Index(self.axes["series"]).get_indexer(rows["series"])
        return grid

    @cached_property
    def _rough(self) -> Floats:
        """[row] B0, from a season's mean catch."""
        fishery = self.fishery
        rows = self.observed.rows
        classes = fishery.rules.classes
        animals = fishery.mean_catch / fishery.structure.landed_mass
        by_unit = {
            "tonnes": 2 * fishery.mean_catch,
            "animals": 2 * animals,
            "eggs": animals * classes.mean(classes.eggs).max(axis=(1, 2)) / 4,
            "animals of one size": animals / 10,
        }
        units: list[str]
        if "quantity" in rows:
            units = [fishery.named.written[name].unit for name in rows["quantity"]]
        else:
            of_cpue = "animals of one size" if "length" in rows else "tonnes"
            unit = {"cpue": of_cpue, "egg_index": "eggs"}.get(self.name, "animals")
            units = [unit] * len(rows)
        return np.array([by_unit[unit][area] for unit, area in zip(units, rows["z"], strict=True)])

    def catchability(self) -> Parameter:
        observed = self.observed
        first_rows = np.unique(observed.catchability_of_row, return_index=True)[1]
        zones = observed.rows["zone"].iloc[first_rows].map(self.fishery.areas.zone_of)
        return Parameter(
            f"{observed.title} per unit of stock",
            POSITIVE,
            [lognormal(ratio, 5.0) for ratio in observed.level() / self._rough[first_rows]],
            f"{self.name}_series",
            observed.catchabilities,
            list(zones),
            scales_index=True,
        )

    def parameters(self) -> dict[str, Parameter]:
        """Beside the catchability."""
        declared = {}
        if self.option.power:
            meaning = "Power of the stock in the index. Below 1 it is hyperstable"
            declared[f"{self.name}.power"] = Parameter(meaning, POSITIVE, lognormal(1, 0.3))
        for term in self.errors:
            declared |= {
                name: replace(parameter, meaning=f"{parameter.meaning} (a correlated error)")
                for name, parameter in term.form.parameters().items()
            }
        return declared

    def unscaled(self, measured: Array, values: Values) -> Array:
        """[row] the index over its baseline catchability."""
        fishery = self.fishery
        if self.option.power:
            measured = self._rough * (measured / self._rough) ** values[f"{self.name}.power"]
        if self.name == "cpue":
            efficiency = fishery.efficiency(values, fishery.seasons)
            measured = (
                measured * efficiency[self.grid["season"] - fishery.seasons[0], self.grid["area"]]
            )
        name = f"{self.name}.catchability"
        measured = fishery.variations.apply(name, measured, values, self.grid)
        return measured * self.correlated_error(values) if self.errors else measured

    def correlated_error(self, values: Values) -> Array:
        """[..., row] as a multiple."""
        log_error = sum(term.at(values, self.grid)[1] for term in self.errors)
        return namespace(log_error).exp(log_error)

    def describe(self) -> list[str]:
        lines = [f"{self.name} has errors that vary {term.describe()}" for term in self.errors]
        lines += [
            f"{self.name} has one catchability for {wording.listed(group)}"
            for group in self.option.share_catchability
        ]
        return lines + [f"{self.name} is a power of the stock"] * self.option.power
