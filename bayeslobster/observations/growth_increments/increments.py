"""Measured increments, as a data set with its likelihood."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import batched, starmap
from typing import Any

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster._util.threads import in_threads
from bayeslobster.kernels import growth
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.counts import aggregate_counts
from bayeslobster.observations.growth_increments.measurement import (
    draw_increments,
    gain_by_selection,
    log_density,
)
from bayeslobster.observations.growth_increments.options import Selectivity
from bayeslobster.parameters.declaration import BELOW_ONE, NOT_NEGATIVE, Parameter, beta, halfnormal

NAME = "growth_increments"
_MANY = 5000  # animals
_ROOM = 40  # mm of growth that is allowed for beyond what was seen
_GROUPS = 10  # the most means that a predictive check shows of one region and sex
_LEAST = 10  # animals in each of those
_FEW_DRAWS = 25
_DRAWS_AT_ONCE = 100


def parameters() -> dict[str, Parameter]:
    return {
        "length_error": Parameter(
            "Sd of the error in a measured increment, mm", NOT_NEGATIVE, halfnormal(2)
        ),
        "outlier_share": Parameter(
            "Share of increments that are simply wrong", BELOW_ONE, beta(1, 49)
        ),
    }


def table_lengths(seen: Floats) -> Floats:
    """At which growth is tabled, for animals released at these."""
    return growth.table_lengths(seen.min() - 10, seen.max() + _ROOM)


def error_sd(values: Values) -> Array:
    """Half a millimetre is the least error for which a sum over increments 1 mm apart is smooth."""
    error = values.get("length_error", 0.0)
    return namespace(error).sqrt(error**2 + 0.25)


@dataclass(frozen=True)
class Increments(ObservationModel):
    """What is expected is the mean true increment.

    `moments` gives that and its variance, from one draw.
    """

    selectivity: Selectivity | None = field(kw_only=True)
    moments: Callable[[Mapping[str, Floats]], Floats] = field(kw_only=True)

    @classmethod
    def of(
        cls, rows: pd.DataFrame, selectivity: Selectivity | None, moments: Callable[..., Floats]
    ) -> "Increments":
        return cls(
            NAME,
            "Increments",
            "mm",
            rows,
            along="release_length",
            selectivity=selectivity,
            moments=moments,
        )

    @property
    def thinned(self) -> bool:
        return len(self.rows) > _MANY

    def kept(self, expected: Array) -> Array:
        """The mean increment, of the two moments that the likelihood takes."""
        return expected[0].astype(np.float32) if expected.ndim == 2 else expected

    @cached_property
    def odds(self) -> Floats:
        length = self.rows["release_length"].to_numpy()
        return self.selectivity.odds(length) if self.selectivity else 0 * length

    @property
    def width(self) -> float:
        return self.selectivity.width if self.selectivity else 1.0

    @cached_property
    def nodes(self) -> Floats:
        """They reach beyond nearly all of the measured increments."""
        greatest = max(self.rows["value"].quantile(0.99), 0) + _ROOM
        return growth.quadrature(16 * np.ceil(greatest / 16), self.width)

    def logs(self, values: Floats) -> Floats:
        return np.arcsinh(values)

    @property
    def log_variance(self) -> Floats:
        return np.ones(len(self.rows))

    def observe(self, expected: Array, values: Values) -> None:
        """Here `expected` is both moments."""
        import pymc as pm

        from bayeslobster.observations.growth_increments.distribution import Measured

        design = [
            pm.Data(f"{NAME}_{name}", np.array(getattr(self, name)))
            for name in ("odds", "width", "nodes")
        ]
        data = pm.Data(f"{NAME}_data", self.values, dims=self.dim)
        Measured(
            NAME,
            expected,
            error_sd(values),
            values["outlier_share"],
            *design,
            observed=data,
            dims=self.dim,
        )

    def by_draw(
        self,
        values: Mapping[str, Floats],
        function: Callable[..., Floats],
        *,
        in_turn: bool = False,
    ) -> Floats:
        """`function` takes one draw's `arguments`.

        Draws share the cores, except that one that draws random numbers is called `in_turn`.
        """
        lead = np.shape(values["outlier_share"])

        def of_draw(index: tuple[int, ...]) -> Any:
            arguments = self.arguments({name: array[index] for name, array in values.items()})
            return arguments if in_turn else function(*arguments)

        results = list[Floats]()
        for some in batched(np.ndindex(lead), _DRAWS_AT_ONCE):
            found = in_threads(of_draw, some)
            results += starmap(function, found) if in_turn else found
        return np.reshape(results, (*lead, -1))

    def arguments(self, draw: Mapping[str, Floats]) -> tuple[Array, ...]:
        """Of the density and of the random generator."""
        return self.moments(draw), error_sd(draw), draw["outlier_share"]

    def log_likelihood(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        return self.by_draw(
            values, partial(log_density, self.values, odds=self.odds, nodes=self.nodes)
        )

    def draw(
        self, expected: Floats, values: Mapping[str, Floats], rng: np.random.Generator
    ) -> Floats:
        drawn = partial(draw_increments, odds=self.odds, width=self.width, rng=rng)
        return self.by_draw(values, drawn, in_turn=True)

    def without_error(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        """The mean increment of the animals that are recaptured, which grew the more if small.

        That gain changes little between draws, so it is taken at the median moments of a few.
        """
        small = self.odds > 1e-4
        if not small.any():
            return expected
        few = np.unique(np.linspace(0, len(expected) - 1, _FEW_DRAWS).astype(int))
        by_draw = [self.moments({key: each[n] for key, each in values.items()}) for n in few]
        moments = np.median(by_draw, axis=0)[:, small]
        gain = np.ones(len(small))
        gain[small] = gain_by_selection(moments, self.odds[small], self.width)
        return expected * gain

    def residual(self, fitted: Floats) -> Floats:
        """value - fitted, in mm."""
        return self.values - fitted

    def fitted_views(self, fitted: Floats) -> list[Floats | None]:
        """Mean increments do not make a histogram, which shows the spread between animals."""
        stacked = np.vstack([self.values, fitted])
        means = [self._means("", self.rows[key], stacked) for key in ("release_length", "months")]
        return [None, None, *(sums[0] for _, sums in means)]

    def views(self, drawn: Floats) -> list[tuple[ObservationModel, Floats]]:
        """Histograms by sex, and means by region and sex.

        The first row of `stacked` is the data, and each other is a prediction.
        """
        rows = self.rows
        stride = max(1, len(drawn) // 1000, drawn.size // 10**7)
        stacked = np.vstack([self.values, drawn[::stride]])
        lengths = rows["release_length"].to_numpy() + stacked
        return [
            self._histogram("Increments", stacked, 2),
            self._histogram("Recapture lengths", lengths, 4),
            self._means("Release length, mm", rows["release_length"], stacked),
            self._means("Months at liberty", rows["months"], stacked),
        ]

    def _histogram(
        self, title: str, stacked: Floats, width: int
    ) -> tuple[ObservationModel, Floats]:
        """The first and last bins hold the tails."""
        limits = np.quantile(stacked[0] / width, [0.005, 0.995])
        bins = np.clip(stacked / width, *limits).round().astype(int)
        places = np.arange(bins.min(), bins.max() + 1)
        sexes = self.rows["sex"].to_numpy()
        labels, sex = np.unique(sexes, return_inverse=True)
        cells = bins - places[0] + len(places) * sex
        cell_count = len(places) * len(labels)
        counts = np.array([np.bincount(of_row, minlength=cell_count) for of_row in cells], float)
        table = {
            "label": labels.repeat(len(places)),
            "x": np.tile(width * places, len(labels)),
            "value": counts[0],
        }
        return aggregate_counts(NAME, title, pd.DataFrame(table), "mm", "animals"), counts[1:]

    def _means(
        self, title: str, along: pd.Series, stacked: Floats
    ) -> tuple[ObservationModel, Floats]:
        """Over runs of animals in order of `along`.

        Each increment is cut to the data's range, to tame outliers.
        """
        by_label = along.groupby(self.rows["label"])
        runs = np.clip(by_label.transform("size") // _LEAST, 1, _GROUPS)
        run = np.ceil(by_label.rank(method="first", pct=True) * runs - 1e-9)
        groups = along.groupby([self.rows["label"], run])
        member = groups.ngroup().to_numpy()[:, None] == np.arange(groups.ngroups)
        tamed = np.clip(stacked, *np.quantile(stacked[0], [0.02, 0.995]))
        sums = np.maximum(tamed @ member, 0)
        table = groups.agg(x="mean", effort="size").droplevel(1).reset_index().assign(value=sums[0])
        heading = f"Mean increment by {title.split(',')[0].lower()}"
        return aggregate_counts(NAME, heading, table, title, "mm"), sums[1:]
