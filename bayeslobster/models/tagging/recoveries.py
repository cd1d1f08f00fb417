"""A table of recoveries by release and period, as a data set with its likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from bayeslobster.arrays import Array, Floats, Values
from bayeslobster.models.counts import log_rising, tally
from bayeslobster.models.observations import Observed


def concentration(released: Array, extra: Array) -> Array:
    """Of a Dirichlet that adds about `extra` times the multinomial's variance. The floor keeps the density's digits."""
    return released / (extra + 1e-4)


def _by_fate(cells: Floats, cohort: Array, whole: Floats) -> Floats:
    """[..., cell] as [..., cohort, fate]. The last fate is never coming back, and makes up the `whole`."""
    lag = np.arange(len(cohort)) - np.searchsorted(cohort, cohort)
    table = np.zeros((*cells.shape[:-1], len(whole), lag.max() + 2))
    table[..., cohort, lag] = cells
    table[..., -1] = whole - table.sum(axis=-1)
    return table


def draw_recoveries(chance: Floats, cohort: Array, released: Array, extra: Floats, rng: np.random.Generator) -> Array:
    shares = _by_fate(chance, cohort, np.ones(len(released)))
    if np.any(extra):
        shares = rng.gamma(shares * concentration(released, extra[..., None])[..., None]) + 1e-300 * shares
        shares /= shares.sum(axis=-1, keepdims=True)
    return rng.multinomial(released, shares)[..., cohort, np.arange(len(cohort)) - np.searchsorted(cohort, cohort)]


@dataclass(frozen=True)
class Recoveries(Observed):
    """Each cohort is Dirichlet-multinomial over its periods and never coming back, or else plainly multinomial.

    What is expected is a tag's chance of being reported in each. Rows are in order of `cohort`, and then of `lag`.
    """

    released: Array = field(kw_only=True)  # by cohort

    @cached_property
    def cohort(self) -> Array:
        return self.rows["cohort"].to_numpy()

    def _extra(self, values: Mapping[str, Floats]) -> Floats:
        return np.asarray(values.get(f"{self.name}.overdispersion", 0.0))

    def logs(self, values: Floats) -> Floats:
        return np.log(values + 0.5)

    @property
    def log_variance(self) -> Floats:
        return 1 / (self.values + 0.5)

    def views(self, drawn: Floats) -> list[tuple[Observed, Floats]]:
        found: list[tuple[Observed, Floats]] = []
        for column, words, axis in (
            ("recovery_time", "period", "Period of recovery"),
            ("lag", "time at liberty", "Periods since release"),
            ("release_time", "release", "Period of release"),
        ):
            group, places = pd.factorize(self.rows[column], sort=True)
            rows = pd.DataFrame({"label": f"by {words}", "x": places, "value": np.bincount(group, self.values)})
            sums = drawn @ (group[:, None] == np.arange(len(places))).astype(drawn.dtype)
            found.append((tally(self.name, f"Recoveries by {words}", rows, axis), sums))
        return found

    def observe(self, expected: Array, values: Values) -> None:
        import pymc as pm

        from bayeslobster.models.tagging.distributions import DirichletMultinomial, Multinomial

        extra = values.get(f"{self.name}.overdispersion")
        design = pm.Data(f"{self.name}_cohort", self.cohort), pm.Data(f"{self.name}_released", self.released)
        data = pm.Data(f"{self.name}_data", self.values.astype(int), dims=self.dim)
        family = Multinomial if extra is None else DirichletMultinomial
        family(self.name, expected, *design, 0.0 if extra is None else extra, observed=data, dims=self.dim)

    def log_likelihood(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        """Of each cohort."""
        counts, extra = _by_fate(self.values, self.cohort, self.released), self._extra(values)[..., None]
        shares, size = _by_fate(expected, self.cohort, np.ones(len(self.released))), concentration(self.released, extra)
        plain = (special.xlogy(counts, shares) - special.gammaln(counts + 1)).sum(-1) + special.gammaln(
            self.released + 1
        )
        if not extra.any():
            return plain
        mixed = log_rising(np.where(counts > 0, size[..., None] * shares, 1), counts).sum(axis=-1)
        return plain + np.where(extra > 0, mixed - log_rising(size, self.released), 0)

    @property
    def units(self) -> pd.Series:
        return pd.Series(["all releases"] * len(self.released))

    def draw(self, expected: Floats, values: Mapping[str, Floats], rng: np.random.Generator) -> Floats:
        return np.asarray(draw_recoveries(expected, self.cohort, self.released, self._extra(values), rng), float)
