"""Where a size-structured model's growth comes from: a table of transitions, a growth fit, or
priors on a curve.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from bayeslobster._util.arrays import Array, Floats, Values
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
    given += ["`curve`"] * bool(options.curve and "growth_increments" not in tables)
    if len(given) > 1:
        raise InputError(
            f"{spec.place('data')}: {' and '.join(given)} each give the growth. Keep one."
        )
    if (data := tables.get("growth") or tables.get("transitions")) is None:
        if options.growth_regions:
            raise InputError(
                f"{spec.place('options', 'growth_regions')}: there is no table of growth. "
                "Remove it."
            )
        return ParametricGrowth(sizes, None, measured="growth_increments" in tables)
    for note in set(data.frame.get("note", [])):
        if "NOT CONVERGED" in note or ("SIMULATED" in note and not spec.simulated):
            raise InputError(f'{data.origin}: is marked "{note}" Use a converged fit of real data.')
    return (
        FixedTransitions(sizes, data) if "transitions" in tables else ParametricGrowth(sizes, data)
    )


def _regions(sizes: "Sizes", data: Data) -> list[str]:
    """Of each area: as `growth_regions` says, or the one with its name or its zone's, or the only
    one.
    """
    areas = sizes.areas
    place = sizes.spec.place("options", "growth_regions")
    regions = {
        normalise_label(region): region for region in data.frame.get("region", []) if region
    } or {"": ""}
    if sizes.options.growth_regions and "" in regions:
        raise InputError(f"{place}: {data.origin} has no regions. Remove it.")
    named = {
        match(name, [*areas.zones, *areas.names], "area", place): match(
            region, regions.values(), "region", place
        )
        for name, region in sizes.options.growth_regions.items()
    }
    found = [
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
        for area, region in zip(areas.names, found, strict=True)
        if region is None and len(regions) > 1
    ).check()
    return [region or next(iter(regions.values())) for region in found]


def _source(data: Data, areas: list[str], regions: list[str]) -> str:
    borrowed = [
        f"{area} grows as {region}"
        for area, region in zip(areas, regions, strict=True)
        if region != area
    ]
    return f"Growth is that of {data.origin}" + f", where {', '.join(borrowed)}" * (
        any(regions) and any(borrowed)
    )


class FixedTransitions:
    """Fixed shares. Without a column `step`, they are a year's, and apply at the end of
    the season.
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
        own = range(1, steps + 1) if "step" in frame else [0]
        shares = np.zeros(
            (len(own), frame["band"].max() + 1, len(self.regions), len(SEXES), len(sizes.labels))
        )
        problems = Problems()
        for m, a, x in np.ndindex(len(own), len(self.regions), len(SEXES)):
            scope = {"region": self.regions[a], "sex": SEXES[x], "step": own[m]}
            scope = {key: value for key, value in scope.items() if key in frame}
            rows = frame
            written = data.frame
            for key, value in scope.items():
                rows = rows[rows[key].isin([value, ""])]
                written = written[written[key].isin([value, ""])]
            np.add.at(shares[m, :, a, x], (rows["band"], rows["start"]), rows["share"])
            shares[m, :, a, x, -1] = np.arange(shares.shape[1]) == 0
            totals = pd.Series(shares[m, :, a, x].sum(axis=0), sizes.edges[:-1])
            # Animals stay in the last class whatever the table says, but a wrong sum there shows a
            # fault in it.
            last = (
                written[written["length"] >= sizes.edges[-2] - 1e-6]
                .groupby("length")["share"]
                .sum()
            )
            totals = pd.concat([totals, last[last > 0]])
            if len(wrong := totals[(totals - 1).abs() > 0.01]):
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
        """The rows that start in a class but the last, with that class and how many they
        move up.
        """
        frame = data.frame[data.frame["length"].between(lower[0] - 1e-6, lower[-1] - 1e-6)]
        # A full matrix has zeros there
        frame = frame[(frame["share"] > 0) | (frame["to_length"] >= frame["length"])]
        if not (frame["to_length"] > frame["length"]).any():
            raise InputError(
                f"{data.origin}: has no growth among the model's classes. Check that both are "
                "in mm."
            )
        start, end = (
            np.searchsorted(lower, frame[key] + 1e-6) - 1 for key in ("length", "to_length")
        )
        off = np.abs(frame["length"] - lower[start]) + np.abs(
            np.minimum(frame["to_length"], lower[-1]) - lower[end]
        )
        Problems(
            f"{data.place(row)}: this is not growth from the lower edge of one of the model's "
            f"classes to another. They begin {', '.join(f'{edge:g}' for edge in lower[:3])}. Mend "
            "the table, or `size_range` and `bin_width`."
            for row in frame.index[(off > 1e-3) | (end < start)][:3]
        ).check()
        return frame.assign(start=start, band=end - start)

    def parameters(self) -> dict[str, Parameter]:
        return {}

    def settle(self, settings: Mapping[str, ResolvedPrior]) -> None:
        """Nothing depends on a prior."""

    def matrices(self, values: Values) -> Array:
        return self._matrices

    def cautions(self, settings: Mapping[str, ResolvedPrior]) -> Iterator[str]:
        yield from ()


class ParametricGrowth:
    """Gamma increments over each step, with the growth model's curves."""

    def __init__(self, sizes: "Sizes", data: Data | None, *, measured: bool = False) -> None:
        self.sizes = sizes
        self.fitted = None
        self.measured = measured
        areas = sizes.areas
        self.form: curves.Form = sizes.options.curve or "von_bertalanffy"
        self.note = f"Growth is on the {self.form} curve, with priors that the data may move."
        self.known: dict[str, Array] = {"legal_size": sizes.legal_size}
        if data is not None:
            regions = _regions(sizes, data)
            self.fitted = growth_posterior.Curves(data, regions)
            self.note = _source(data, areas.names, regions)
            self.form = self.fitted.form
            self.known = dict(self.fitted.sizes)
            self.note += ", with its uncertainty."
        self.known["lengths"] = growth.table_lengths(sizes.edges[0], sizes.edges[-1])

    def _journeys(self, steps: Array) -> Values:
        sizes = self.sizes
        calendar = self.sizes.calendar
        days = calendar.start + np.array([*calendar.step_starts, DAYS])
        months = (
            month_positions(days) if self.form == "monthly" else (days - days[0]) * 12 / DAYS
        )[:, None, None]
        group = np.arange(len(SEXES) * len(sizes.areas.names))[:, None]
        group, *journey = np.broadcast_arrays(
            group, sizes.midpoints, months[steps], months[steps + 1]
        )
        return self.known | {
            "animals": growth.growth_intervals(self.known["lengths"], *journey),
            "group": group.ravel(),
        }

    def parameters(self) -> dict[str, Parameter]:
        if self.fitted:
            meaning = "Departure from the growth fit, in its sds"
            components = self.fitted.components
            return (
                {SCORE: Parameter(meaning, REAL, normal(0, 1), "growth_component", components)}
                if components
                else {}
            )
        areas = self.sizes.areas
        legal = float(self.sizes.legal_size.mean())
        declared = {
            name: replace(
                each, zones=list(areas.zone_of.values()) if each.dim == areas.dim else None
            )
            for name, each in curves.parameters(self.form, legal, areas.dim, areas.names).items()
        }
        for name, medians in self._from_biology().items() if self.form == "von_bertalanffy" else ():
            declared[name] = replace(
                declared[name], default=lognormals(medians, 0.2), pooled=np.ptp(medians) == 0
            )
        meaning = "Variance of a month's increment over its mean, mm"
        return declared | {
            "growth_scale": Parameter(meaning, POSITIVE, lognormal(legal / 38, 0.3), "sex", SEXES)
        }

    def _from_biology(self) -> dict[str, Floats]:
        spec = self.sizes.spec
        areas = self.sizes.areas
        legal = self.sizes.legal_size

        def by_sex(key: str) -> Floats:
            given = {sex: getattr(getattr(spec.biology, sex), key) for sex in SEXES}
            return np.array(
                [
                    every_zone(given[sex], areas.zones, spec.place("biology", sex, key))
                    for sex in SEXES
                ]
            )

        rate = by_sex("growth_rate")[:, areas.zone]
        largest = by_sex("asymptotic_length")[:, areas.zone]
        if (largest <= legal).any():
            raise InputError(
                f"{spec.place('biology')}: an asymptotic_length is below the legal size. Give both "
                "in mm."
            )
        level = rate * (largest - legal)
        names = (
            "growth_at_legal_size",
            "male.growth_at_legal_size_ratio",
            "growth_rate",
            "male.growth_rate_ratio",
        )
        return dict(
            zip(names, (level[0], level[1] / level[0], rate[0], rate[1] / rate[0]), strict=True)
        )

    def _moments(self, values: Values, known: Values) -> Array:
        own = self.fitted.values(values.get(SCORE, np.zeros(0))) if self.fitted else values
        return curves.moments(self.form, own, known)

    def settle(self, settings: Mapping[str, ResolvedPrior]) -> None:
        self._settings = {name: settings[name] for name in self.parameters()}

    @cached_property
    def _plan(self) -> tuple[Array, Values, growth.Bands]:
        """Only steps with growth get a matrix, and its bands hold the fastest growth that the
        priors make likely.
        """
        sizes = self.sizes
        rng = np.random.default_rng(0)
        every = np.arange(self.sizes.calendar.steps)

        def trial() -> Values:
            return {
                name: setting.shaped(
                    [each.quantile(rng.uniform(0.02, 0.98)) for each in setting.distributions]
                )
                for name, setting in self._settings.items()
            }

        known = self._journeys(every)
        mean, variance = np.stack([self._moments(trial(), known) for _ in range(_TRIALS)], axis=1)
        grows = mean.mean(axis=0).reshape(len(every), -1).max(axis=1) > _NONE
        reach = special.gammaincinv(mean**2 / variance, _HELD) * variance / mean
        reach = min(np.quantile(reach.max(axis=1), 0.75), sizes.edges[-1] - sizes.edges[0])
        bands = growth.Bands.reaching(
            float(reach), sizes.midpoints, len(SEXES) * len(sizes.areas.names)
        )
        return np.where(grows, grows.cumsum() - 1, -1), self._journeys(every[grows]), bands

    @property
    def of_step(self) -> Array:
        return self._plan[0]

    @property
    def band_count(self) -> int:
        return int(self._plan[2].band.max()) + 2

    def matrices(self, values: Values) -> Array:
        _, known, bands = self._plan
        return bands.matrices(self._moments(values, known))

    def cautions(self, settings: Mapping[str, ResolvedPrior]) -> Iterator[str]:
        if not (self.fitted or self.measured) and all(
            settings[name].is_default for name in self.parameters()
        ):
            yield (
                "No table or prior gives the growth. Sizes cannot tell slow growth from heavy "
                "fishing, so the results lean on the default growth. Give a growth fit under "
                "`data`."
            )
