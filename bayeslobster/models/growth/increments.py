"""Measured increments, as a data set with its likelihood."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bayeslobster.arrays import Array, Floats, Values, namespace
from bayeslobster.dynamics import growth
from bayeslobster.models.counts import tally
from bayeslobster.models.growth.options import Selectivity
from bayeslobster.models.observations import Observed
from bayeslobster.models.parameters import BELOW_ONE, NOT_NEGATIVE, Parameter, beta, halfnormal

NAME = "growth_increments"
_OUTLIER_SCALE, _ROOM, _GROUPS, _LEAST = 15.0, 40, 10, 10  # the first two are mm
_MANY = 5000  # animals


def parameters() -> dict[str, Parameter]:
    return {
        "length_error": Parameter("Sd of the error in a measured increment, mm", NOT_NEGATIVE, halfnormal(2)),
        "outlier_share": Parameter("Share of increments that are simply wrong", BELOW_ONE, beta(1, 49)),
    }


def table_lengths(seen: Floats) -> Floats:
    """At which growth is tabled, for animals released at these."""
    return growth.table_lengths(seen.min() - 10, seen.max() + _ROOM)


def error_sd(values: Values) -> Array:
    """Half a millimetre is the least error for which a sum over increments 1 mm apart is smooth."""
    return namespace(error := values.get("length_error", 0.0)).sqrt(error**2 + 0.25)


def draw_increments(
    found: Floats, error: float, outliers: float, odds: Floats, width: float, rng: np.random.Generator
) -> Floats:
    """Animals grow until one is caught. Then it is measured, with error or as an outlier."""
    (mean, variance), grown, left = found, np.empty(len(odds)), np.arange(len(odds))
    while len(left):
        grown[left] = rng.gamma(mean[left] ** 2 / variance[left], variance[left] / mean[left])
        left = left[rng.random(len(left)) * (1 + odds[left] * np.exp(-grown[left] / width)) > 1]
    grown += rng.normal(0, error, len(odds))
    wrong = rng.random(len(odds)) < outliers
    grown[wrong] = _OUTLIER_SCALE * rng.standard_t(3, wrong.sum())
    return grown


@dataclass(frozen=True)
class Increments(Observed):
    """What is expected is the mean true increment. `moments` gives that and its variance, from one draw."""

    selectivity: Selectivity | None = field(kw_only=True)
    moments: Callable[[Mapping[str, Floats]], Floats] = field(kw_only=True)

    @classmethod
    def of(cls, rows: pd.DataFrame, selectivity: Selectivity | None, moments: Callable[..., Floats]) -> "Increments":
        return cls(NAME, "Increments", "mm", rows, along="release_length", selectivity=selectivity, moments=moments)

    @property
    def thinned(self) -> bool:
        return len(self.rows) > _MANY

    @cached_property
    def odds(self) -> Floats:
        length = self.rows["release_length"].to_numpy()
        return self.selectivity.odds(length) if self.selectivity else 0 * length

    @property
    def width(self) -> float:
        return self.selectivity.width if self.selectivity else 1.0

    @cached_property
    def nodes(self) -> Floats:
        """Their number is rounded up, so that data of one design can share a compiled model."""
        return growth.quadrature(16 * np.ceil((max(self.rows["value"].quantile(0.99), 0) + _ROOM) / 16), self.width)

    def logs(self, values: Floats) -> Floats:
        return np.arcsinh(values)

    @property
    def log_variance(self) -> Floats:
        return np.ones(len(self.rows))

    def observe(self, expected: Array, values: Values) -> None:
        """Here `expected` is both moments."""
        import pymc as pm

        from bayeslobster.models.growth.distribution import Measured

        design = [pm.Data(f"{NAME}_{name}", np.array(getattr(self, name))) for name in ("odds", "width", "nodes")]
        data = pm.Data(f"{NAME}_data", self.values, dims=self.dim)
        Measured(NAME, expected, error_sd(values), values["outlier_share"], *design, observed=data, dims=self.dim)

    def by_draw(self, values: Mapping[str, Floats], function: Callable[..., Floats]) -> Floats:
        """`function` takes one draw's moments, error and share of outliers."""
        lead, found = np.shape(values["outlier_share"]), []
        for at in np.ndindex(lead):
            own = {name: each[at] for name, each in values.items()}
            found.append(function(self.moments(own), error_sd(own), own["outlier_share"]))
        return np.reshape(found, (*lead, -1))

    def log_likelihood(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        return self.by_draw(values, partial(log_density, self.values, odds=self.odds, nodes=self.nodes))

    def draw(self, expected: Floats, values: Mapping[str, Floats], rng: np.random.Generator) -> Floats:
        return self.by_draw(values, partial(draw_increments, odds=self.odds, width=self.width, rng=rng))

    def views(self, drawn: Floats) -> list[tuple[Observed, Floats]]:
        """Histograms by sex, and means by region and sex. Each row of `both` is the data or a prediction."""
        rows, both = self.rows, np.vstack([self.values, drawn[:: max(1, len(drawn) // 1000, drawn.size // 10**7)]])
        lengths = rows["release_length"].to_numpy() + both
        return [
            self._histogram("Increments", both, 2),
            self._histogram("Recapture lengths", lengths, 4),
            self._means("Release length, mm", rows["release_length"], both),
            self._means("Months at liberty", rows["months"], both),
        ]

    def _histogram(self, title: str, both: Floats, width: int) -> tuple[Observed, Floats]:
        """The first and last bins hold the tails."""
        bins = np.clip(both / width, *np.quantile(both[0] / width, [0.005, 0.995])).round().astype(int)
        places, sexes = np.arange(bins.min(), bins.max() + 1), self.rows["sex"].to_numpy()
        labels, sex = np.unique(sexes, return_inverse=True)
        cells = bins - places[0] + len(places) * sex
        counts = np.array([np.bincount(each, minlength=len(places) * len(labels)) for each in cells], float)
        table = {"label": labels.repeat(len(places)), "x": np.tile(width * places, len(labels)), "value": counts[0]}
        return tally(NAME, title, pd.DataFrame(table), "mm", "animals"), counts[1:]

    def _means(self, title: str, along: pd.Series, both: Floats) -> tuple[Observed, Floats]:
        """Over runs of animals in order of `along`. Each increment is cut to the data's range, to tame outliers."""
        by_label = along.groupby(self.rows["label"])
        runs = np.clip(by_label.transform("size") // _LEAST, 1, _GROUPS)
        groups = along.groupby([self.rows["label"], np.ceil(by_label.rank(method="first", pct=True) * runs - 1e-9)])
        member = groups.ngroup().to_numpy()[:, None] == np.arange(groups.ngroups)
        sums = np.maximum(np.clip(both, *np.quantile(both[0], [0.02, 0.995])) @ member, 0)
        table = groups.agg(x="mean", effort="size").droplevel(1).reset_index().assign(value=sums[0])
        return tally(NAME, f"Mean increment by {title.split(',')[0].lower()}", table, title, "mm"), sums[1:]


def log_density(value: Array, found: Array, error: Array, outliers: Array, odds: Array, nodes: Array) -> Array:
    """An outlier is Student's t round 0, with 3 degrees of freedom."""
    stray = 2 / (np.pi * np.sqrt(3) * _OUTLIER_SCALE) / (1 + (value / _OUTLIER_SCALE) ** 2 / 3) ** 2
    return growth.log_density(found, error, outliers, namespace(value, odds).stack([value, odds, stray], axis=1), nodes)
