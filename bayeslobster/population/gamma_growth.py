"""A size model's growth on the growth model's curves, with gamma increments."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayeslobster._util.arrays import Array, Floats, Ints, Values
from bayeslobster._util.schema import EVERY, every_zone
from bayeslobster.errors import InputError
from bayeslobster.fishery.biology import SEXES, default_biology
from bayeslobster.fishery.calendar import DAYS, month_positions
from bayeslobster.kernels import growth
from bayeslobster.observations.growth_increments.increments import table_lengths
from bayeslobster.parameters.declaration import (
    POSITIVE,
    REAL,
    Parameter,
    lognormal,
    lognormals,
    normal,
)
from bayeslobster.parameters.resolve import ResolvedPrior
from bayeslobster.parameters.terms import BASELINE
from bayeslobster.population.growth_curves import GrowthOnCurves, Tagged
from bayeslobster.population.growth_regions import regions_of_areas, source_in_words
from bayeslobster.processes import growth as curves
from bayeslobster.processes import growth_posterior
from bayeslobster.tables.reader import Data

if TYPE_CHECKING:
    from bayeslobster.population.lengths import Sizes

SCORE = "growth_score"
_TRIALS = 40  # draws of the priors
_HELD = 0.995  # of increments that the bands hold
_NONE = 0.002  # mm
_IN_BIOLOGY = ("asymptotic_length", "growth_rate")


class GammaGrowth(GrowthOnCurves):
    """The curves are a growth fit's, or else have priors of their own."""

    def __init__(
        self, sizes: "Sizes", data: Data | None = None, *, has_increments: bool = False
    ) -> None:
        super().__init__(sizes, has_increments=has_increments)
        self.fitted = None
        self._designs: dict[int, Values] = {}  # by the number of periods
        areas = sizes.areas
        self.form: curves.Form = sizes.options.curve or "von_bertalanffy"
        self.note = f"Growth is on the {self.form} curve, with priors that the data may move."
        self.design: dict[str, Array] = {"legal_size": sizes.legal_size}
        if data is not None:
            regions = regions_of_areas(sizes, data)
            self.fitted = growth_posterior.Curves(data, regions)
            self.note = source_in_words(data, areas.names, regions)
            self.form = self.fitted.form
            self.design = dict(self.fitted.sizes)
            self.note += ", with its uncertainty."
        self.design["lengths"] = growth.table_lengths(sizes.edges[0], sizes.edges[-1])

    @property
    def is_informed(self) -> bool:
        return bool(self.fitted) or self.has_increments

    @cached_property
    def _months(self) -> Floats:
        """[(first, last), step] the part of the year whose growth is made at the step's end."""
        edges = self._day_edges
        if self.form == "monthly":
            months = month_positions(self.sizes.calendar.start + edges.round().astype(int))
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
        if self._follows_biology:
            for name, medians in self._from_biology().items():
                default = lognormals(medians, 0.2)
                declared[name] = replace(
                    declared[name], default=default, pooled=np.ptp(medians) == 0
                )
        meaning = "Variance of a month's increment over its mean, mm"
        scale = Parameter(meaning, POSITIVE, lognormal(legal / 38, 0.3), "sex", SEXES)
        return declared | {"growth_scale": scale}

    @property
    def _follows_biology(self) -> bool:
        """Whether default priors are centred on the growth in `biology`.

        Increments need no such help, unless it is known to be their own species'.
        """
        if self.fitted or self.form != "von_bertalanffy":
            return False
        biology = self.sizes.spec.biology
        is_borrowed = biology.species != "western rock lobster" and all(
            getattr(getattr(biology, sex), key) == {EVERY: default_biology()[sex][key]}
            for sex in SEXES
            for key in _IN_BIOLOGY
        )
        return not (self.has_increments and is_borrowed)

    def uses_biology(self, priors: Mapping[str, ResolvedPrior]) -> bool:
        return self._follows_biology and any(priors[name].is_default for name in self.by_area)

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

    def _moments(self, values: Values, design: Values, periods: Ints) -> Array:
        if self.fitted:
            values = self.fitted.values(values.get(SCORE, np.zeros(0)))
        elif any(self.sizes.variations.terms(self.by_area)):
            values = {**values, **self._by_stratum(values, periods)}
        return curves.moments(self.form, values, design)

    def of_tagged(self, tagged: Tagged, periods: Ints) -> Callable[[Values], Array]:
        lengths = table_lengths(np.append(tagged.length, self.sizes.labels))
        months = growth.MONTHS * tagged.years
        design = {
            "legal_size": np.tile(self.design["legal_size"], len(periods)),
            "lengths": lengths,
            "animals": growth.growth_intervals(lengths, tagged.length, 0, months),
            "group": tagged.group,
        }
        return partial(self._moments, design=design, periods=periods)

    def configure(self, priors: Mapping[str, ResolvedPrior]) -> None:
        super().configure(priors)
        terms = list(self.sizes.variations.terms(self.by_area))
        names = [*self.parameters(), *(name for term in terms for name in term.form.parameters())]
        self._priors = {name: priors[name] for name in names}
        seasons = terms[0].form.seasons if terms else []
        self._periods = self.sizes.variations.periods(self.by_area, [BASELINE, *seasons]).seasons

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
    def of_step(self) -> Ints:
        return np.asarray(self._plan[0])

    @property
    def band_count(self) -> int:
        return int(self._plan[2].band.max()) + 2

    def matrices(self, values: Values, periods: Ints) -> Array:
        _, steps, bands = self._plan
        if len(periods) not in self._designs:
            self._designs[len(periods)] = self._design_over(steps, len(periods))
        return bands.matrices(self._moments(values, self._designs[len(periods)], periods))
