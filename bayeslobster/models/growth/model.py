"""Growth from the increments of tagged animals (Hall et al. 2000, section 4.1)."""

import calendar
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util.arrays import Array, Floats, Values
from bayeslobster._util.draws import draws_of, each_draw, flatten
from bayeslobster._util.results import Chart, Check
from bayeslobster._util.schema import every_zone
from bayeslobster.errors import InputError
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.calendar import DAYS, Calendar, day_of_year, month_positions
from bayeslobster.kernels import growth
from bayeslobster.models.base import THINNED, Assessment, Derived, Labelled, Quantity, thinning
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
from bayeslobster.tape.draws import for_each_draw

if TYPE_CHECKING:
    import pymc as pm

ENOUGH_FOR_MONTHS = 500
_MOST_REGIONS = 40


def _reported(annual: Array) -> Labelled:
    """From [..., region, sex, length], where the last length is the legal size."""
    at_legal_size = {
        f"{sex}_increment": (("region",), annual[..., n, -1]) for n, sex in enumerate(SEXES)
    }
    return {**at_legal_size, "annual_increment": (("region", "sex", "length"), annual[..., :-1])}


class Growth(Assessment):
    Options = Options
    sections = ("steps", "biology")
    shape_generic = True
    spatial_dim = "region"
    sampling_defaults = {"tune": 300}
    kernels_aside = ("moments_numba",)
    other_kernels = ("measured_numba",)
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
        sizes = {key: self._by_region(key) for key in ("legal_size", "maturity_size")}
        rows = animals.rows.assign(months=growth.MONTHS * animals.years)
        seen = np.append(rows["release_length"], sizes["legal_size"])
        lengths = increments.table_lengths(seen)
        months_at_liberty: Array = (0, rows["months"])
        if self.form == "monthly":
            months_at_liberty = month_positions(rows[["start", "end"]].to_numpy().T)
        release_length = rows["release_length"].to_numpy()
        region = pd.Index(regions).get_indexer(rows["region"])
        sex = pd.Index(SEXES).get_indexer(rows["sex"])
        self.design: dict[str, Array] = sizes | {
            "lengths": lengths,
            "growing": 1.0 * ~np.isin(np.arange(growth.MONTHS) + 1, options.no_growth_months),
            "animals": growth.growth_intervals(lengths, release_length, *months_at_liberty),
            "group": len(SEXES) * region + sex,
        }
        moments = partial(curves.moments, self.form, design=self.design)
        self.increments = Increments.of(rows, options.selectivity, moments)
        self.observed = {NAME: self.increments}
        self.priors = resolve(self._parameters(), spec)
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

    def _by_region(self, key: str) -> Floats:
        """One of the lengths in the spec's `biology`."""
        given = getattr(self.spec.biology, key)
        return np.array(every_zone(given, self.regions, self.spec.place("biology", key)))

    def _choose_form(self) -> curves.Form:
        options = self.options
        dated = self.animals.dated
        asked: curves.Form | None = options.curve
        if not asked and options.no_growth_months:
            asked = "monthly"
        if asked == "monthly" and not dated:
            raise InputError(
                f"{self.spec.place('options')}: monthly growth needs both dates. Add them, or use "
                "a curve."
            )
        never_grows = len(set(options.no_growth_months)) == growth.MONTHS
        if options.no_growth_months and (asked != "monthly" or never_grows):
            raise InputError(
                f"{self.spec.place('options', 'no_growth_months')}: this needs `curve: monthly`, "
                "and some months that do have growth. Remove it."
            )
        if asked:
            return asked
        enough = len(self.animals.rows) >= ENOUGH_FOR_MONTHS
        return "monthly" if dated and enough else "von_bertalanffy"

    def _parameters(self) -> dict[str, Parameter]:
        scale = Parameter(
            "Variance of a month's increment over its mean, mm",
            POSITIVE,
            lognormal(2, 0.7),
            "sex",
            SEXES,
        )
        of_curves = curves.parameters(
            self.form, self.design["legal_size"].mean(), "region", self.regions
        )
        return of_curves | {"growth_scale": scale} | increments.parameters()

    def shape(self, dims: Sequence[str]) -> list[int]:
        return [len(self.coords[dim]) for dim in dims]

    def biology_used(self) -> list[str]:
        return ["legal_size", *["maturity_size"] * (self.form == "monthly")]

    def graph(self) -> "pm.Model":
        from bayeslobster.models.growth.graph import build

        return build(self)

    def _design_over(self, length: Floats, first: Floats, last: Floats) -> Values:
        """The design for animals of some `length` that grow between two days.

        The arguments broadcast to [region, sex, ...], which is the design's `shape`.
        """
        if self.form == "monthly":
            months = month_positions(first), month_positions(last)
        else:
            months = first * growth.MONTHS / DAYS, last * growth.MONTHS / DAYS
        further_axes = [1] * (np.ndim(length) - 2)
        group = np.arange(len(SEXES) * len(self.regions)).reshape(-1, len(SEXES), *further_axes)
        group, *intervals = np.broadcast_arrays(group, length, *months)
        return self.design | {
            "animals": growth.growth_intervals(self.design["lengths"], *intervals),
            "group": group.ravel(),
            "shape": group.shape,
        }

    def _moments(self, values: Values, design: Values) -> Array:
        """[(mean, variance), region, sex, ...] of one draw, on a design from `_design_over`."""
        return curves.moments(self.form, values, design).reshape((2, *design["shape"]))

    def moments_over(
        self, posterior: xr.Dataset, length: Floats, first: Floats, last: Floats
    ) -> list[Floats]:
        """For each draw, the moments of the increments of animals between two days."""
        design = self._design_over(length, first, last)
        return [self._moments(values, design) for values in each_draw(flatten(posterior))]

    @cached_property
    def _annual_design(self) -> Values:
        """A year from the season's first day, at each reported length and then the legal size."""
        lengths = [[[*self.coords["length"], legal]] for legal in self.design["legal_size"]]
        start = np.array(day_of_year(self.spec.season_start))
        return self._design_over(np.array(lengths), start, start + DAYS)

    def _annual_increments(self, values: Values) -> dict[str, Array]:
        """[region, sex, length] mean growth in a year, in mm."""
        return {"mean": self._moments(values, self._annual_design)[0]}

    def graph_quantities(self, values: Values) -> Labelled:
        return _reported(self._annual_increments(values)["mean"])

    def derive(self, posterior: xr.Dataset) -> Derived:
        annual = for_each_draw(self._annual_increments, flatten(posterior))["mean"]
        annual = annual.reshape(posterior.sizes["chain"], -1, *annual.shape[1:])
        variables = {
            name: (("chain", "draw", *dims), draws)
            for name, (dims, draws) in _reported(annual).items()
        }
        coords = {dim: list(self.coords[dim]) for dim in ("region", "sex", "length")}
        return Derived(xr.Dataset(variables, coords), self._expected(posterior))

    def _expected(self, posterior: xr.Dataset) -> xr.Dataset:
        """Each animal's mean true increment."""
        draw_dim = "draw"
        coords = {}
        if self.increments.thinned:
            posterior = posterior.isel(draw=thinning(posterior, self.observed))
            draw_dim = THINNED
            coords = {THINNED: posterior["draw"].to_numpy()}
        means = self.increments.by_draw(
            draws_of(posterior), lambda moments, *_: moments[0].astype(np.float32)
        )
        return xr.Dataset({NAME: (("chain", draw_dim, self.increments.dim), means)}, coords)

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
            "growth.csv": as_table(posterior, self.design),
        }

    def draw_latent(self, values: Mapping[str, Floats], rng: np.random.Generator) -> dict[str, Any]:
        if self.form != "monthly":
            return {}
        scores = {
            name: rng.standard_normal(self.shape(dims))
            for name, dims in curves.TIMING_SCORES.items()
        }
        timing = curves.timing(scores, values["growth_timing_sd"], self.design["growing"])
        return {"growth_timing": (curves.TIMING, timing)}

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
        figures = [
            Chart("How much does an animal grow in a year?", "Length, mm", "Increment, mm", bands)
        ]
        if self.form == "monthly":
            timing = posterior["growth_timing"].assign_coords(month=range(1, growth.MONTHS + 1))
            bands = Chart.bands(timing, x="month", panel="region", series="phase")
            figures.append(
                Chart("When do animals grow?", "Month", "Share of the year's growth", bands)
            )
        return figures
