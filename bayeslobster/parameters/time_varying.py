"""The forms that a parameter's change over the seasons can take.

Each gives an effect in every season and cell, as a weight times one of its coefficients:

    effect[season, cell] = weight[season, cell] x coefficient[index[season, cell]]

A cell is one combination of the labels that the term differs by. The first row is the baseline,
which holds before the first season, and the others are the fitted seasons.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from bayeslobster._util import wording
from bayeslobster._util.arrays import Array, Floats, Ints, Values, namespace
from bayeslobster.errors import Problems
from bayeslobster.parameters import ar1
from bayeslobster.parameters.declaration import (
    BELOW_ONE,
    NOT_NEGATIVE,
    POSITIVE,
    REAL,
    Domain,
    Parameter,
    beta,
    lognormal,
    normal,
)
from bayeslobster.spec.priors import Prior
from bayeslobster.spec.variation import Block

_RATIO_CV = 0.5
_TREND_SD = 0.02  # a year
_COVARIATE_SD = 0.3  # of the effect of one sd of the covariate
_DEVIATION_SD = {"random_walk": 0.05, "ar1": 0.15, "independent": 0.15}


@dataclass(frozen=True)
class Form(ABC):
    stem: str  # of the names of its parameters
    seasons: Sequence[int]  # the fitted ones
    cells: Sequence[str]  # their labels, which is one blank if the term differs by nothing

    usual_future: ClassVar[str] = "last"

    @property
    @abstractmethod
    def weight(self) -> Floats:
        """[baseline and season, cell]"""

    @property
    def index(self) -> Ints:
        """[baseline and season, cell]"""
        return np.arange(len(self.cells)) + np.zeros((1 + len(self.seasons), 1), int)

    @abstractmethod
    def parameters(self) -> dict[str, Parameter]: ...

    @abstractmethod
    def coefficients(self, values: Values) -> Array:
        """[..., coefficient]"""

    @abstractmethod
    def describe(self) -> str: ...

    def continued(self, draws: Values, count: int, rng: np.random.Generator) -> Floats:
        """[sample, season, cell] the effects of so many more seasons, and then of the long run."""
        return self._effects(draws)[:, -1:].repeat(count + 1, axis=1)

    def _effects(self, draws: Values) -> Floats:
        """[sample, fitted season, cell]"""
        return np.asarray(self.weight[1:] * self.coefficients(draws)[..., self.index[1:]])

    def _labelled(
        self, name: str, meaning: str, domain: Domain, prior: Prior, labels: Sequence[str]
    ) -> dict[str, Parameter]:
        dim = f"{name}_label" if any(labels) else None
        return {name: Parameter(meaning, domain, prior, dim, labels)}

    def _vector(self, values: Values, name: str) -> Array:
        return values[name] if self.parameters_of[name].dim else values[name][..., None]

    @cached_property
    def parameters_of(self) -> dict[str, Parameter]:
        return self.parameters()


def _joined(*labels: object) -> str:
    return ", ".join(str(label) for label in labels if label != "")


def blocks_of_seasons(
    blocks: Sequence[Block], seasons: Sequence[int], place: str
) -> tuple[list[str], Ints]:
    """The blocks' names in the order of their first seasons, and each fitted season's block."""
    years = np.array(seasons)
    holds = np.array(
        [(years >= (row.from_season or 0)) & (years <= (row.to_season or np.inf)) for row in blocks]
    )
    problems = Problems()
    for fault, faulty, remedy in (
        ("no block holds", holds.sum(axis=0) == 0, "Extend a block, or add one"),
        ("two blocks overlap in", holds.sum(axis=0) > 1, "Mend their seasons"),
    ):
        if faulty.any():
            problems.append(f"{place}: {fault} {wording.seasons(years[faulty])}. {remedy}.")
    problems.extend(
        f"{place}: block {n + 1} holds none of the fitted seasons, {wording.seasons(seasons)}. "
        "Mend or remove it."
        for n in np.flatnonzero(~holds.any(axis=1))
    )
    problems.check()
    names = [
        row.name or wording.seasons(years[held]) for row, held in zip(blocks, holds, strict=True)
    ]
    of_season = [names[row] for row in holds.argmax(axis=0)]
    distinct = list(dict.fromkeys(of_season))
    return distinct, np.array([distinct.index(name) for name in of_season])


@dataclass(frozen=True)
class Levels(Form):
    """A level for each block and cell, other than those in which the parameter itself holds.

    A level is a ratio to the parameter or, with `own`, a value in its place. A term that does not
    vary in time has one block.
    """

    blocks: Sequence[str]
    block_of_season: Ints
    has_level: Array  # [block, cell]
    own: tuple[Domain, Prior] | None

    @property
    def name(self) -> str:
        return f"{self.stem}_{'value' if self.own else 'ratio'}"

    @property
    def _block_of_row(self) -> Ints:
        return np.append(0, self.block_of_season)

    @property
    def weight(self) -> Floats:
        return np.asarray(self.has_level[self._block_of_row], float)

    @property
    def index(self) -> Ints:
        number = np.maximum(self.has_level.cumsum() - 1, 0).reshape(self.has_level.shape)
        return np.asarray(number[self._block_of_row])

    def parameters(self) -> dict[str, Parameter]:
        labels = [
            _joined(self.blocks[block], self.cells[cell])
            for block, cell in np.argwhere(self.has_level)
        ]
        if self.own:
            return self._labelled(self.name, "The parameter's value there", *self.own, labels)
        meaning = "Ratio to the parameter, or to its odds if it is a share"
        return self._labelled(self.name, meaning, POSITIVE, lognormal(1, _RATIO_CV), labels)

    def coefficients(self, values: Values) -> Array:
        levels = self._vector(values, self.name)
        return levels if self.own else namespace(levels).log(levels)

    def describe(self) -> str:
        return f"in the blocks {wording.listed(self.blocks)}" if any(self.blocks) else ""


@dataclass(frozen=True)
class Trend(Form):
    """effect = trend x years since the first of its `span`. It is level outside that span."""

    span: tuple[int, int]

    def _years(self, seasons: Array, last: float) -> Floats:
        return np.clip(seasons, self.span[0], last) - float(self.span[0])

    @property
    def weight(self) -> Floats:
        years = np.append(0, self._years(self.seasons, self.span[1]))
        return years[:, None] * np.ones(len(self.cells))

    def parameters(self) -> dict[str, Parameter]:
        meaning = "Yearly change in the log of the parameter, or of its odds"
        return self._labelled(self.stem, meaning, REAL, normal(0, _TREND_SD), self.cells)

    def coefficients(self, values: Values) -> Array:
        return self._vector(values, self.stem)

    def continued(self, draws: Values, count: int, rng: np.random.Generator) -> Floats:
        """A trend has no long run, so that is taken to be its last fitted level."""
        ahead = np.append(np.arange(1, count + 1), 0)
        return np.asarray(
            self._effects(draws)[:, -1:] + ahead[:, None] * self.coefficients(draws)[:, None]
        )

    def describe(self) -> str:
        return f"on a trend from {self.span[0]} to {self.span[1]}"


@dataclass(frozen=True)
class Covariate(Form):
    """effect = coefficient x (the covariate - its mean over the fitted seasons)

    A covariate may itself differ among cells that share a coefficient, such as zones or steps.
    """

    covariate: str
    fitted: Floats  # [season, cell]
    later: Mapping[int, Floats]  # [cell], of any later seasons that the table has
    groups: Sequence[str]  # the labels of the coefficients
    group_of_cell: Ints

    usual_future = "continue"

    @property
    def name(self) -> str:
        return f"{self.stem}_effect"

    @property
    def weight(self) -> Floats:
        return np.pad(self.fitted - self.fitted.mean(), [(1, 0), (0, 0)])

    @property
    def index(self) -> Ints:
        return self.group_of_cell + np.zeros((1 + len(self.seasons), 1), int)

    def parameters(self) -> dict[str, Parameter]:
        meaning = f"Change in the log of the parameter, or of its odds, a unit of {self.covariate}"
        prior = normal(0, _COVARIATE_SD / self.fitted.std())
        return self._labelled(self.name, meaning, REAL, prior, self.groups)

    def coefficients(self, values: Values) -> Array:
        return self._vector(values, self.name)

    def continued(self, draws: Values, count: int, rng: np.random.Generator) -> Floats:
        """The table's values where it has them, and otherwise a fitted season's, at random."""
        coefficient = self.coefficients(draws)[:, None, self.group_of_cell]
        drawn = rng.random((count, len(coefficient))).T * len(self.seasons)
        covariate = self.fitted[drawn.astype(int)]
        for t in range(count):
            covariate[:, t] = self.later.get(self.seasons[-1] + 1 + t, covariate[:, t])
        long_run = self.fitted.mean(axis=0) * np.ones((len(coefficient), 1, 1))
        covariate = np.concatenate([covariate, long_run], axis=1)
        return np.asarray(coefficient * (covariate - self.fitted.mean()))

    def describe(self) -> str:
        return f"with {self.covariate}, about its mean of {wording.number(self.fitted.mean())}"


@dataclass(frozen=True)
class Deviations(Form):
    """Random effects in the seasons of a `span`, from standard normal scores z.

        independent    x(t) = sd z(t)
        ar1            x(t) = r x(t - 1) + sd sqrt(1 - r^2) z(t), and the first is sd z
        random_walk    x(t) = x(t - 1) + sd z(t), and the first is 0

    Outside the span a walk is level, and the others are 0.
    """

    process: str
    span: tuple[int, int]

    usual_future = "continue"

    @property
    def is_walk(self) -> bool:
        return self.process == "random_walk"

    @property
    def _drawn_seasons(self) -> range:
        return range(self.span[0] + self.is_walk, self.span[1] + 1)

    @property
    def weight(self) -> Floats:
        years = np.array([0, *self.seasons])
        drawn = self._drawn_seasons
        acts = (years >= drawn.start) & ((years < drawn.stop) | self.is_walk)
        return acts[:, None] * np.ones(len(self.cells))

    @property
    def index(self) -> Ints:
        drawn = self._drawn_seasons
        row = np.clip(np.array([0, *self.seasons]) - drawn.start, 0, len(drawn) - 1)
        return np.asarray(row[:, None] * len(self.cells) + np.arange(len(self.cells)))

    def parameters(self) -> dict[str, Parameter]:
        labels = [_joined(season, cell) for season in self._drawn_seasons for cell in self.cells]
        scores = Parameter(
            "A season's shock, in sds",
            REAL,
            normal(0, 1),
            f"{self.stem}_label",
            labels,
            is_random_effect=True,
        )
        meaning = "Sd of a season's step" if self.is_walk else "Sd of the deviations"
        prior = lognormal(_DEVIATION_SD[self.process], 0.7)
        declared = {self.stem: scores, f"{self.stem}_sd": Parameter(meaning, NOT_NEGATIVE, prior)}
        if self.process == "ar1":
            declared[f"{self.stem}_autocorrelation"] = Parameter(
                "Their correlation from one season to the next", BELOW_ONE, beta(2, 2)
            )
        return declared

    def coefficients(self, values: Values) -> Array:
        scores = values[self.stem]
        sd = values[f"{self.stem}_sd"][..., None]
        if self.process == "independent":
            return sd * scores
        count = len(self._drawn_seasons)
        draws = [scores.shape[0]] * (scores.ndim - 1)
        lag = np.subtract.outer(np.arange(count), np.arange(count))
        carried: Array = 1.0 * (lag >= 0)  # [season, season of the shock]
        if self.process == "ar1":
            correlation = values[f"{self.stem}_autocorrelation"][..., None, None]
            shock_share = namespace(correlation).sqrt(1 - correlation**2 * (np.arange(count) > 0))
            carried = carried * correlation ** np.abs(lag) * shock_share
        by_season = carried @ scores.reshape((*draws, count, len(self.cells)))
        return sd * by_season.reshape((*draws, count * len(self.cells)))

    def continued(self, draws: Values, count: int, rng: np.random.Generator) -> Floats:
        """In the long run a walk stays where it was, and the others are 0."""
        last = self._effects(draws)[:, -1:]
        sd = draws[f"{self.stem}_sd"][:, None, None]
        # Drawn season by season, so that a longer horizon leaves the earlier seasons as they were
        shocks = rng.standard_normal((count, *last.shape[::2])).swapaxes(0, 1)
        if self.is_walk:
            return np.concatenate([last + sd * shocks.cumsum(axis=1), last], axis=1)
        correlation = draws.get(f"{self.stem}_autocorrelation", np.zeros(len(sd)))[:, None, None]
        ahead = ar1.draw(0.0, sd, correlation, shocks.swapaxes(1, 2), last=last.swapaxes(1, 2))
        return np.concatenate([ahead.swapaxes(1, 2), 0 * last], axis=1)

    def describe(self) -> str:
        words = {"random_walk": "a random walk", "ar1": "AR(1) deviations"}
        process = words.get(self.process, "independent deviations")
        return f"by {process} from {self.span[0]} to {self.span[1]}"
