"""A table of recoveries by release and period, as a data set with its likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from bayeslobster._util.arrays import Array, Floats, Values
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.counts import aggregate_counts, binomial_residual, log_rising
from bayeslobster.observations.tags.recovery_draws import by_fate, concentration, draw_recoveries


@dataclass(frozen=True)
class Recoveries(ObservationModel):
    """Each cohort is Dirichlet-multinomial over its periods and never coming back.

    With no overdispersion it is multinomial. What is expected is a tag's chance of being reported
    in each period. Rows are in order of `cohort`, and then of `lag`.
    """

    released: Array = field(kw_only=True)  # by cohort

    @cached_property
    def cohort(self) -> Array:
        return self.rows["cohort"].to_numpy()

    @property
    def exposure(self) -> Floats:
        return np.asarray(self.released[self.cohort], float)

    def residual(self, fitted: Floats) -> Floats:
        return binomial_residual(self.values, fitted, self.exposure)

    def _extra(self, values: Mapping[str, Floats]) -> Floats:
        return np.asarray(values.get(f"{self.name}.overdispersion", 0.0))

    def logs(self, values: Floats) -> Floats:
        return np.log(values + 0.5)

    @property
    def log_variance(self) -> Floats:
        return 1 / (self.values + 0.5)

    def views(self, drawn: Floats) -> list[tuple[ObservationModel, Floats]]:
        views: list[tuple[ObservationModel, Floats]] = []
        for column, by, axis_title in (
            ("recovery_time", "period", "Period of recovery"),
            ("lag", "time at liberty", "Periods since release"),
            ("release_time", "release", "Period of release"),
        ):
            group, positions = pd.factorize(self.rows[column], sort=True)
            observed = np.bincount(group, self.values)
            rows = pd.DataFrame({"label": f"by {by}", "x": positions, "value": observed})
            in_group = (group[:, None] == np.arange(len(positions))).astype(drawn.dtype)
            counts = aggregate_counts(self.name, f"Recoveries by {by}", rows, axis_title)
            views.append((counts, drawn @ in_group))
        return views

    def observe(self, expected: Array, values: Values) -> None:
        import pymc as pm

        from bayeslobster.observations.tags.distributions import DirichletMultinomial, Multinomial

        family = DirichletMultinomial if f"{self.name}.overdispersion" in values else Multinomial
        extra = values.get(f"{self.name}.overdispersion", 0.0)
        cohort = pm.Data(f"{self.name}_cohort", self.cohort)
        released = pm.Data(f"{self.name}_released", self.released)
        data = pm.Data(f"{self.name}_data", self.values.astype(int), dims=self.dim)
        family(self.name, expected, cohort, released, extra, observed=data, dims=self.dim)

    def hold_out(self, rows: NDArray[np.bool_]) -> dict[str, Floats]:
        """Without the recoveries, the priors can reach values that would make some impossible.

        A weight of 0 does not cancel a log likelihood of minus infinity, so the counts go too.
        """
        changes = super().hold_out(rows)
        return changes | {f"{self.name}_data": np.zeros(len(rows))} if rows.all() else changes

    def log_likelihood(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        """Of each cohort."""
        counts = by_fate(self.values, self.cohort, self.released)
        extra = self._extra(values)[..., None]
        shares = by_fate(expected, self.cohort, np.ones(len(self.released)))
        size = concentration(self.released, extra)
        terms = special.xlogy(counts, shares) - special.gammaln(counts + 1)
        multinomial = terms.sum(axis=-1) + special.gammaln(self.released + 1)
        if not extra.any():
            return multinomial
        mixed = log_rising(np.where(counts > 0, size[..., None] * shares, 1), counts).sum(axis=-1)
        return multinomial + np.where(extra > 0, mixed - log_rising(size, self.released), 0)

    @property
    def units(self) -> pd.Series:
        return pd.Series(["all releases"] * len(self.released))

    def draw(
        self, expected: Floats, values: Mapping[str, Floats], rng: np.random.Generator
    ) -> Floats:
        drawn = draw_recoveries(expected, self.cohort, self.released, self._extra(values), rng)
        return np.asarray(drawn, float)
