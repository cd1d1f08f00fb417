"""Growth from the increments of tagged animals (Hall et al. 2000, section 4.1)."""

import calendar
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util.arrays import Array, Floats
from bayeslobster._util.draws import draws_of
from bayeslobster._util.results import Chart, Check
from bayeslobster._util.schema import every_zone
from bayeslobster.errors import InputError
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.calendar import DAYS, Calendar, day_of_year, month_positions
from bayeslobster.kernels import growth
from bayeslobster.models.base import THINNED, Assessment, Derived, Quantity, thinning
from bayeslobster.models.growth import messages
from bayeslobster.models.growth.transitions import transition_table
from bayeslobster.observations.growth_increments import increments
from bayeslobster.observations.growth_increments.animals import Animals
from bayeslobster.observations.growth_increments.increments import NAME, Increments
from bayeslobster.observations.growth_increments.options import Cuts, Options
from bayeslobster.parameters.declaration import POSITIVE, Parameter, lognormal
from bayeslobster.parameters.resolve import resolve
from bayeslobster.processes import growth as curves
from bayeslobster.processes.growth_posterior import as_table
from bayeslobster.spec.document import Document
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Table
from bayeslobster.tables.tags import GROWTH_INCREMENTS

if TYPE_CHECKING:
    import pymc as pm

ENOUGH_FOR_MONTHS = 500
_MOST_REGIONS = 40


class Growth(Assessment):
    Options = Options
    sections = ("steps", "biology")
    shape_generic = True
    place = "region"
    sampling_defaults = {"tune": 300}
    first_draws = 600
    headline = {
        f"{sex}_increment": Quantity(f"A legal-sized {sex}'s growth", "mm a year") for sex in SEXES
    }

    def __init__(self, spec: Spec, options: Any, tables: dict[str, Data]) -> None:
        super().__init__(spec, options, tables)
        self.animals = animals = Animals(tables[NAME], options)
        self.form = self._choose_form()
        self.regions = regions = sorted(set(animals.rows["region"]))
        if len(regions) > _MOST_REGIONS:
            raise InputError(
                f"{animals.data.origin}: has over {_MOST_REGIONS} regions. Merge some."
            )
        sizes = {
            key: np.array(
                every_zone(getattr(spec.biology, key), regions, spec.place("biology", key))
            )
            for key in ("legal_size", "maturity_size")
        }
        rows = animals.rows.assign(months=growth.MONTHS * animals.years)
        seen = np.append(rows["release_length"], sizes["legal_size"])
        lengths = increments.table_lengths(seen)
        when = (
            month_positions(rows[["start", "end"]].to_numpy().T)
            if self.form == "monthly"
            else (0, rows["months"])
        )
        self.known: dict[str, Array] = sizes | {
            "lengths": lengths,
            "growing": 1.0 * ~np.isin(np.arange(growth.MONTHS) + 1, options.no_growth_months),
            "animals": growth.growth_intervals(lengths, rows["release_length"].to_numpy(), *when),
            "group": (
                2 * pd.Index(regions).get_indexer(rows["region"])
                + pd.Index(SEXES).get_indexer(rows["sex"])
            ),
        }
        moments = partial(curves.moments, self.form, known=self.known)
        self.increments = Increments.of(rows, options.selectivity, moments)
        self.observed = {NAME: self.increments}
        self.settings = resolve(self._parameters(), spec)
        self.coords = {
            "region": regions,
            "sex": SEXES,
            "length": range(int(seen.min() // 5 * 5), int(seen.max()) + 5, 5),
            "phase": curves.PHASES,
            "month": list(calendar.month_abbr)[1:],
            self.increments.dim: range(len(rows)),
        }
        self.notes += [*animals.notes, *messages.notes(self)]
        self.cautions += messages.cautions(self)

    @staticmethod
    def schemas(options: Any) -> Mapping[str, Table]:
        return {NAME: GROWTH_INCREMENTS}

    def _choose_form(self) -> curves.Form:
        options = self.options
        dated = self.animals.dated
        count = len(self.animals.rows)
        asked: curves.Form | None = options.curve or (
            "monthly" if options.no_growth_months else None
        )
        if asked == "monthly" and not dated:
            raise InputError(
                f"{self.spec.place('options')}: monthly growth needs both dates. Add them, or use "
                "a curve."
            )
        if options.no_growth_months and (
            asked != "monthly" or len(set(options.no_growth_months)) == growth.MONTHS
        ):
            raise InputError(
                f"{self.spec.place('options', 'no_growth_months')}: this needs `curve: monthly`, "
                "and some months that do have growth. Remove it."
            )
        return asked or ("monthly" if dated and count >= ENOUGH_FOR_MONTHS else "von_bertalanffy")

    def _parameters(self) -> dict[str, Parameter]:
        scale = Parameter(
            "Variance of a month's increment over its mean, mm",
            POSITIVE,
            lognormal(2, 0.7),
            "sex",
            SEXES,
        )
        of_curves = curves.parameters(
            self.form, self.known["legal_size"].mean(), "region", self.regions
        )
        return of_curves | {"growth_scale": scale} | increments.parameters()

    def shape(self, dims: Sequence[str]) -> list[int]:
        return [len(self.coords[dim]) for dim in dims]

    def graph(self) -> "pm.Model":
        from bayeslobster.models.growth.graph import build

        return build(self)

    def moments_over(
        self, posterior: xr.Dataset, length: Floats, first: Floats, last: Floats
    ) -> Iterator[Floats]:
        """For each draw, [(mean, variance), region, sex, ...] of animals that grow between two
        days.

        The arguments broadcast to [region, sex, ...].
        """
        group = np.arange(2 * len(self.regions)).reshape(-1, 2, *[1] * (np.ndim(length) - 2))
        months = (
            month_positions if self.form == "monthly" else lambda days: days * growth.MONTHS / DAYS
        )
        group, *journey = np.broadcast_arrays(group, length, months(first), months(last))
        known = self.known | {
            "animals": growth.growth_intervals(self.known["lengths"], *journey),
            "group": group.ravel(),
        }
        values = draws_of(posterior)
        for at in np.ndindex(posterior.sizes["chain"], posterior.sizes["draw"]):
            yield curves.moments(self.form, {n: x[at] for n, x in values.items()}, known).reshape(
                2, *group.shape
            )

    def derive(self, posterior: xr.Dataset) -> Derived:
        """A year's growth is from the first day of the season."""
        lengths = np.array(
            [[[*self.coords["length"], legal]] for legal in self.known["legal_size"]]
        )
        start = np.array(day_of_year(self.spec.season_start))
        lead = ("chain", "draw")
        means = np.array(
            [each[0] for each in self.moments_over(posterior, lengths, start, start + DAYS)]
        )
        means = means.reshape(*(posterior.sizes[dim] for dim in lead), *means.shape[1:])
        found: dict[str, Any] = {
            f"{sex}_increment": ((*lead, "region"), means[..., n, -1])
            for n, sex in enumerate(SEXES)
        }
        found["annual_increment"] = (*lead, "region", "sex", "length"), means[..., :-1]
        quantities = xr.Dataset(
            found, {dim: list(self.coords[dim]) for dim in ("region", "sex", "length")}
        )
        if self.increments.thinned:
            posterior = posterior.isel(draw=thinning(posterior, self.observed))
            lead = ("chain", THINNED)
        expected = self.increments.by_draw(
            draws_of(posterior), lambda moments, *_: moments[0].astype(np.float32)
        )
        coords = {THINNED: posterior["draw"].to_numpy()} if self.increments.thinned else {}
        return Derived(
            quantities, xr.Dataset({NAME: ((*lead, self.increments.dim), expected)}, coords)
        )

    def transitions(
        self,
        posterior: xr.Dataset,
        steps: Sequence[str] | None = None,
        bin_width: float | None = None,
    ) -> pd.DataFrame:
        given = {"steps": self.spec.steps if steps is None else steps, "bin_width": bin_width}
        asked = Document({}, "transition_matrices").validate(Cuts, given)
        cuts = Calendar.cut_at(day_of_year(self.spec.season_start), map(day_of_year, asked.steps))
        return transition_table(self, posterior, cuts, asked.bin_width or self.options.bin_width)

    def result_tables(self, posterior: xr.Dataset) -> dict[str, pd.DataFrame]:
        return {
            "transitions.csv": self.transitions(posterior),
            "growth.csv": as_table(posterior, self.known),
        }

    def draw_latent(self, values: Mapping[str, Floats], rng: np.random.Generator) -> dict[str, Any]:
        if self.form != "monthly":
            return {}
        scores = {
            name: rng.standard_normal(self.shape(dims))
            for name, dims in curves.TIMING_SCORES.items()
        }
        return {
            "growth_timing": (
                curves.TIMING,
                curves.timing(scores, values["growth_timing_sd"], self.known["growing"]),
            )
        }

    def simulated_tables(
        self, observations: Mapping[str, Floats], expected: Mapping[str, Floats]
    ) -> dict[str, pd.DataFrame]:
        return {NAME: self.animals.table_with(observations[NAME])}

    @property
    def excluded(self) -> pd.DataFrame:
        return self.animals.exclusions.table

    def input_checks(self) -> list[Check]:
        return [self.animals.exclusions.check(f"{len(self.animals.rows):,} animals are used.")]

    def checks(self, posterior: xr.Dataset) -> list[Check]:
        return [messages.outliers(posterior)]

    def charts(self, tree: xr.DataTree) -> list[Chart]:
        posterior = tree["posterior"].to_dataset()
        bands = Chart.bands(posterior["annual_increment"], x="length", panel="region", series="sex")
        found = [
            Chart("How much does an animal grow in a year?", "Length, mm", "Increment, mm", bands)
        ]
        if self.form == "monthly":
            timing = posterior["growth_timing"].assign_coords(month=range(1, growth.MONTHS + 1))
            bands = Chart.bands(timing, x="month", panel="region", series="phase")
            found.append(
                Chart("When do animals grow?", "Month", "Share of the year's growth", bands)
            )
        return found
