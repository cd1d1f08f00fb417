"""A size-structured model's growth: from a table of transitions, a growth fit, or a curve."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from bayeslobster._util.arrays import Array, Floats, Ints, Values
from bayeslobster._util.schema import every_zone
from bayeslobster.errors import InputError, Problems, match, normalise_label
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.calendar import DAYS, month_positions
from bayeslobster.kernels import growth
from bayeslobster.parameters.declaration import (
    POSITIVE,
    REAL,
    Parameter,
    lognormal,
    lognormals,
    normal,
)
from bayeslobster.parameters.resolve import ResolvedPrior
from bayeslobster.parameters.terms import BASELINE, Axes
from bayeslobster.processes import growth as curves
from bayeslobster.processes import growth_posterior
from bayeslobster.tables.reader import Data

if TYPE_CHECKING:
    from bayeslobster.population.lengths import Sizes

SCORE = "growth_score"
_TRIALS = 40  # draws of the priors
_HELD = 0.995  # of increments that the bands hold
_NONE = 0.002  # mm


def growth_for(sizes: "Sizes", tables: Mapping[str, Data]) -> "FixedTransitions | ParametricGrowth":
    spec = sizes.spec
    options = sizes.options
    given = [
        f"the table {name}"
        for name in ("growth", "transitions", "growth_increments")
        if name in tables
    ]
    if options.curve and "growth_increments" not in tables:
        given.append("`curve`")
    if len(given) > 1:
        raise InputError(
            f"{spec.place('data')}: {' and '.join(given)} each give the growth. Keep one."
        )
    if max(options.growth_steps, default=1) > sizes.calendar.steps:
        raise InputError(
            f"{spec.place('options', 'growth_steps')}: the season has {sizes.calendar.steps} "
            "steps. Mend this, or `steps`."
        )
    data = tables.get("growth") or tables.get("transitions")
    if data is None:
        if options.growth_regions:
            raise InputError(
                f"{spec.place('options', 'growth_regions')}: there is no table of growth. "
                "Remove it."
            )
        return ParametricGrowth(sizes, None, has_increments="growth_increments" in tables)
    for note in set(data.frame.get("note", [])):
        if "NOT CONVERGED" in note or ("SIMULATED" in note and not spec.simulated):
            raise InputError(f'{data.origin}: is marked "{note}" Use a converged fit of real data.')

    if "transitions" in tables and options.growth_steps:
        raise InputError(
            f"{spec.place('options', 'growth_steps')}: the table transitions says when animals "
            "grow. Remove this, and give that table a column `step`."
        )
    if "transitions" in tables:
        return FixedTransitions(sizes, data)
    return ParametricGrowth(sizes, data)


def _regions(sizes: "Sizes", data: Data) -> list[str]:
    """The table's region for each area.

    It is as `growth_regions` says, or the one with the area's name or its zone's, or the only one.
    """
    areas = sizes.areas
    place = sizes.spec.place("options", "growth_regions")
    written = [region for region in data.frame.get("region", []) if region]
    regions = {normalise_label(region): region for region in written} or {"": ""}
    if sizes.options.growth_regions and "" in regions:
        raise InputError(f"{place}: {data.origin} has no regions. Remove it.")
    named = {}
    for name, region in sizes.options.growth_regions.items():
        area = match(name, [*areas.zones, *areas.names], "area", place)
        named[area] = match(region, regions.values(), "region", place)
    matched = [
        named.get(area)
        or named.get(zone)
        or regions.get(normalise_label(area))
        or regions.get(normalise_label(zone))
        for area, zone in areas.zone_of.items()
    ]
    Problems(
        f"{data.origin}: none of the regions {', '.join(regions.values())} has the name of "
        f"{areas.dim} {area}. Choose one under `options`, as `growth_regions: {{{area}: "
        f"{next(iter(regions.values()))}}}`."
        for area, region in zip(areas.names, matched, strict=True)
        if region is None and len(regions) > 1
    ).check()
    return [region or next(iter(regions.values())) for region in matched]


def _source(data: Data, areas: list[str], regions: list[str]) -> str:
    borrowed = [
        f"{area} grows as {region}"
        for area, region in zip(areas, regions, strict=True)
        if region != area
    ]
    source = f"Growth is that of {data.origin}"
    return f"{source}, where {', '.join(borrowed)}" if any(regions) and borrowed else source


class FixedTransitions:
    """Growth as a table of fixed shares.

    Without a column `step`, they are a year's, and apply at the end of the season.
    """

    def __init__(self, sizes: "Sizes", data: Data) -> None:
        frame = data.frame
        steps = sizes.calendar.steps
        self.regions = _regions(sizes, data)
        self.note = _source(data, sizes.areas.names, self.regions) + ", with no uncertainty."
        if "step" in frame and set(frame["step"]) != set(range(1, steps + 1)):
            raise InputError(
                f"{data.origin}: has {frame['step'].nunique()} steps, and the model {steps}. Make "
                f"the table for the steps [{', '.join(sizes.calendar.step_names)}], or leave out "
                "its column `step` if it is for a year."
            )
        frame = self._placed(data, sizes.edges[:-1])
        table_steps = range(1, steps + 1) if "step" in frame else [0]
        bands = frame["band"].max() + 1
        shares = np.zeros(
            (len(table_steps), bands, len(self.regions), len(SEXES), len(sizes.labels))
        )
        problems = Problems()
        for matrix, area, sex in np.ndindex(len(table_steps), len(self.regions), len(SEXES)):
            scope = {"region": self.regions[area], "sex": SEXES[sex], "step": table_steps[matrix]}
            scope = {key: value for key, value in scope.items() if key in frame}
            rows = frame
            written = data.frame
            for key, value in scope.items():
                rows = rows[rows[key].isin([value, ""])]
                written = written[written[key].isin([value, ""])]
            by_band = shares[matrix, :, area, sex]  # a view, over [band, class]
            np.add.at(by_band, (rows["band"], rows["start"]), rows["share"])
            by_band[:, -1] = np.arange(bands) == 0
            totals = pd.Series(by_band.sum(axis=0), sizes.edges[:-1])
            # Animals stay in the last class whatever the table says, but a wrong sum there shows a
            # fault in it.
            from_last_class = written[written["length"] >= sizes.edges[-2] - 1e-6]
            last_totals = from_last_class.groupby("length")["share"].sum()
            totals = pd.concat([totals, last_totals[last_totals > 0]])
            wrong = totals[(totals - 1).abs() > 0.01]
            if len(wrong):
                where = "".join(f", {key} {value}" for key, value in scope.items())
                problems.append(
                    f"{data.origin}: the shares from length {wrong.index[0]:g}{where} sum to "
                    f"{wrong.iloc[0]:.3g}, not 1. Mend or add them, or narrow `size_range`."
                )
        problems.check()
        self._matrices = (shares / shares.sum(axis=1, keepdims=True)).reshape(*shares.shape[:2], -1)
        self.band_count = shares.shape[1]
        self.of_step = np.arange(steps) if "step" in frame else np.array([-1] * (steps - 1) + [0])

    @staticmethod
    def _placed(data: Data, lower: Array) -> pd.DataFrame:
        """The rows that `start` in a class but the last, and the `band` of classes moved up."""
        frame = data.frame[data.frame["length"].between(lower[0] - 1e-6, lower[-1] - 1e-6)]
        # A full matrix has zeros there
        frame = frame[(frame["share"] > 0) | (frame["to_length"] >= frame["length"])]
        if not (frame["to_length"] > frame["length"]).any():
            raise InputError(
                f"{data.origin}: has no growth among the model's classes. Check that both are "
                "in mm."
            )
        start = np.searchsorted(lower, frame["length"] + 1e-6) - 1
        end = np.searchsorted(lower, frame["to_length"] + 1e-6) - 1
        start_off_edge = np.abs(frame["length"] - lower[start])
        end_off_edge = np.abs(np.minimum(frame["to_length"], lower[-1]) - lower[end])
        off_edges = start_off_edge + end_off_edge
        Problems(
            f"{data.place(row)}: this is not growth from the lower edge of one of the model's "
            f"classes to another. They begin {', '.join(f'{edge:g}' for edge in lower[:3])}. Mend "
            "the table, or `size_range` and `bin_width`."
            for row in frame.index[(off_edges > 1e-3) | (end < start)][:3]
        ).check()
        return frame.assign(start=start, band=end - start)

    def parameters(self) -> dict[str, Parameter]:
        return {}

    def can_vary(self) -> dict[str, Axes]:
        return {}

    def configure(self, priors: Mapping[str, ResolvedPrior]) -> None:
        """Nothing depends on a prior."""

    def matrices(self, values: Values, periods: Ints) -> Array:
        return self._matrices

    def cautions(self, priors: Mapping[str, ResolvedPrior]) -> Iterator[str]:
        yield from ()


class ParametricGrowth:
    """Gamma increments over each step, with the growth model's curves.

    A stratum has a curve for each sex. It is one area, in one period and state if growth varies by
    those.
    """

    def __init__(self, sizes: "Sizes", data: Data | None, *, has_increments: bool = False) -> None:
        self.sizes = sizes
        self.fitted = None
        self.has_increments = has_increments
        self._designs: dict[int, Values] = {}  # by the number of periods
        areas = sizes.areas
        self.form: curves.Form = sizes.options.curve or "von_bertalanffy"
        self.note = f"Growth is on the {self.form} curve, with priors that the data may move."
        self.design: dict[str, Array] = {"legal_size": sizes.legal_size}
        if data is not None:
            regions = _regions(sizes, data)
            self.fitted = growth_posterior.Curves(data, regions)
            self.note = _source(data, areas.names, regions)
            self.form = self.fitted.form
            self.design = dict(self.fitted.sizes)
            self.note += ", with its uncertainty."
        self.design["lengths"] = growth.table_lengths(sizes.edges[0], sizes.edges[-1])

    @property
    def _states(self) -> int:
        """How many have growth of their own."""
        by_state = self.sizes.variations.differ(self._by_area, "state")
        return len(self.sizes.classes.states) if by_state else 1

    @cached_property
    def _months(self) -> Floats:
        """[(first, last), step] the part of the year whose growth is made at the step's end.

        It is the step itself, or else an equal part for each of `growth_steps`.
        """
        calendar = self.sizes.calendar
        edges = np.array([*calendar.step_starts, DAYS], float)
        if moults := self.sizes.options.growth_steps:
            moults_made = np.isin(np.arange(calendar.steps + 1), moults).cumsum()
            edges = DAYS * moults_made / moults_made[-1]
        if self.form == "monthly":
            months = month_positions(calendar.start + edges.round().astype(int))
        else:
            months = edges * growth.MONTHS / DAYS
        return np.stack([months[:-1], months[1:]])

    def _design_over(self, steps: Array, periods: int) -> Values:
        """The design for an animal of each stratum, sex and class that grows over each step."""
        sizes = self.sizes
        first, last = self._months[:, steps, None, None]
        area = np.tile(np.arange(len(sizes.areas.names)).repeat(self._states), periods)
        group = np.arange(len(SEXES) * len(area)).reshape(periods, 1, -1, 1)
        group, *intervals = np.broadcast_arrays(group, sizes.midpoints, first, last)
        return self.design | {
            "legal_size": self.design["legal_size"][area],
            "animals": growth.growth_intervals(self.design["lengths"], *intervals),
            "group": group.ravel(),
        }

    def parameters(self) -> dict[str, Parameter]:
        if self.fitted:
            components = self.fitted.components
            if not components:
                return {}
            meaning = "Departure from the growth fit, in its sds"
            return {SCORE: Parameter(meaning, REAL, normal(0, 1), "growth_component", components)}
        areas = self.sizes.areas
        legal = float(self.sizes.legal_size.mean())
        zones = list(areas.zone_of.values())
        of_curves = curves.parameters(self.form, legal, areas.dim, areas.names)
        declared = {
            name: replace(parameter, zones=zones if parameter.dim == areas.dim else None)
            for name, parameter in of_curves.items()
        }
        if self.form == "von_bertalanffy":
            for name, medians in self._from_biology().items():
                default = lognormals(medians, 0.2)
                declared[name] = replace(
                    declared[name], default=default, pooled=np.ptp(medians) == 0
                )
        meaning = "Variance of a month's increment over its mean, mm"
        scale = Parameter(meaning, POSITIVE, lognormal(legal / 38, 0.3), "sex", SEXES)
        return declared | {"growth_scale": scale}

    def _from_biology(self) -> dict[str, Floats]:
        """[area] the von Bertalanffy parameters that the spec's `biology` implies."""
        spec = self.sizes.spec
        areas = self.sizes.areas
        legal = self.sizes.legal_size

        def by_sex(key: str) -> Floats:
            by_zone = []
            for sex in SEXES:
                given = getattr(getattr(spec.biology, sex), key)
                by_zone.append(every_zone(given, areas.zones, spec.place("biology", sex, key)))
            return np.array(by_zone)

        rate = by_sex("growth_rate")[:, areas.zone]
        largest = by_sex("asymptotic_length")[:, areas.zone]
        if (largest <= legal).any():
            raise InputError(
                f"{spec.place('biology')}: an asymptotic_length is below the legal size. Give both "
                "in mm."
            )
        female_growth, male_growth = rate * (largest - legal)
        female_rate, male_rate = rate
        return {
            "growth_at_legal_size": female_growth,
            "male.growth_at_legal_size_ratio": male_growth / female_growth,
            "growth_rate": female_rate,
            "male.growth_rate_ratio": male_rate / female_rate,
        }

    @cached_property
    def _by_area(self) -> list[str]:
        """The parameters that each stratum has a value of."""
        declared = self.parameters()
        return [name for name in declared if declared[name].dim == self.sizes.areas.dim]

    def can_vary(self) -> dict[str, Axes]:
        return dict.fromkeys(self._by_area, self.sizes.axes("zone", "area", "state"))

    def _moments(self, values: Values, design: Values, periods: Ints) -> Array:
        if self.fitted:
            values = self.fitted.values(values.get(SCORE, np.zeros(0)))
        elif any(self.sizes.variations.terms(self._by_area)):
            values = {**values, **self._by_stratum(values, periods)}
        return curves.moments(self.form, values, design)

    def _by_stratum(self, values: Values, periods: Ints) -> dict[str, Array]:
        areas = self.sizes.areas
        grid = {
            "season": periods[:, None, None],
            "zone": areas.zone[None, :, None],
            "area": np.arange(len(areas.names))[None, :, None],
            "state": np.arange(self._states)[None, None],
        }
        every_stratum = np.ones((len(periods), len(areas.names), self._states))
        apply = self.sizes.variations.apply
        return {
            name: (apply(name, values[name][:, None], values, grid) * every_stratum).ravel()
            for name in self._by_area
        }

    def configure(self, priors: Mapping[str, ResolvedPrior]) -> None:
        terms = list(self.sizes.variations.terms(self._by_area))
        if terms and self.has_increments:
            raise InputError(
                f"{self.sizes.spec.place('varies')}: growth cannot vary while growth_increments "
                "are fitted, as their seasons and states are not followed. Fit each period's "
                "increments apart, and give the results as priors."
            )
        names = [*self.parameters(), *(name for term in terms for name in term.form.parameters())]
        self._priors = {name: priors[name] for name in names}
        seasons = terms[0].form.seasons if terms else []
        self._periods = self.sizes.variations.periods(self._by_area, [BASELINE, *seasons]).seasons

    @cached_property
    def _plan(self) -> tuple[Array, Array, growth.Bands]:
        """Each step's matrix or -1, the steps that have one, and the bands.

        Only steps with growth get a matrix, and its bands hold the fastest growth that the priors
        make likely.
        """
        sizes = self.sizes
        rng = np.random.default_rng(0)
        steps = np.arange(self.sizes.calendar.steps)

        def trial() -> Values:
            return {
                name: resolved.shaped(
                    [prior.quantile(rng.uniform(0.02, 0.98)) for prior in resolved.distributions]
                )
                for name, resolved in self._priors.items()
            }

        periods = self._periods
        design = self._design_over(steps, len(periods))
        trials = [self._moments(trial(), design, periods) for _ in range(_TRIALS)]
        mean, variance = np.stack(trials, axis=1)
        grows = mean.mean(axis=0).reshape(len(periods), len(steps), -1).max(axis=(0, 2)) > _NONE
        reach = special.gammaincinv(mean**2 / variance, _HELD) * variance / mean
        reach = min(np.quantile(reach.max(axis=1), 0.75), sizes.edges[-1] - sizes.edges[0])
        bands = growth.Bands.reaching(
            float(reach), sizes.midpoints, len(SEXES) * len(sizes.areas.names) * self._states
        )
        return np.where(grows, grows.cumsum() - 1, -1), steps[grows], bands

    @property
    def of_step(self) -> Array:
        return self._plan[0]

    @property
    def band_count(self) -> int:
        return int(self._plan[2].band.max()) + 2

    def matrices(self, values: Values, periods: Ints) -> Array:
        _, steps, bands = self._plan
        if len(periods) not in self._designs:
            self._designs[len(periods)] = self._design_over(steps, len(periods))
        return bands.matrices(self._moments(values, self._designs[len(periods)], periods))

    def cautions(self, priors: Mapping[str, ResolvedPrior]) -> Iterator[str]:
        has_data = self.fitted or self.has_increments
        if not has_data and all(priors[name].is_default for name in self.parameters()):
            yield (
                "No table or prior gives the growth. Sizes cannot tell slow growth from heavy "
                "fishing, so the results lean on the default growth. Give a growth fit under "
                "`data`."
            )
