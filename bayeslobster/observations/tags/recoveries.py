"""A table of recoveries by release and period, as a data set with its likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from bayeslobster._util.arrays import Array, Floats, Values
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.counts import aggregate_counts, log_rising
from bayeslobster.observations.tags.recovery_draws import by_fate, concentration, draw_recoveries


@dataclass(frozen=True)
class Recoveries(ObservationModel):
    """Each cohort is Dirichlet-multinomial over its periods and never coming back, or else plainly
    multinomial.

    What is expected is a tag's chance of being reported in each. Rows are in order of `cohort`, and
    then of `lag`.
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

    def views(self, drawn: Floats) -> list[tuple[ObservationModel, Floats]]:
        found: list[tuple[ObservationModel, Floats]] = []
        for column, words, axis in (
            ("recovery_time", "period", "Period of recovery"),
            ("lag", "time at liberty", "Periods since release"),
            ("release_time", "release", "Period of release"),
        ):
            group, places = pd.factorize(self.rows[column], sort=True)
            rows = pd.DataFrame(
                {"label": f"by {words}", "x": places, "value": np.bincount(group, self.values)}
            )
            sums = drawn @ (group[:, None] == np.arange(len(places))).astype(drawn.dtype)
            found.append((aggregate_counts(self.name, f"Recoveries by {words}", rows, axis), sums))
        return found

    def observe(self, expected: Array, values: Values) -> None:
        import pymc as pm

        from bayeslobster.observations.tags.distributions import DirichletMultinomial, Multinomial

        extra = values.get(f"{self.name}.overdispersion")
        design = (
            pm.Data(f"{self.name}_cohort", self.cohort),
            pm.Data(f"{self.name}_released", self.released),
        )
        data = pm.Data(f"{self.name}_data", self.values.astype(int), dims=self.dim)
        family = Multinomial if extra is None else DirichletMultinomial
        family(
            self.name,
            expected,
            *design,
            0.0 if extra is None else extra,
            observed=data,
            dims=self.dim,
        )

    def log_likelihood(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        """Of each cohort."""
        counts = by_fate(self.values, self.cohort, self.released)
        extra = self._extra(values)[..., None]
        shares = by_fate(expected, self.cohort, np.ones(len(self.released)))
        size = concentration(self.released, extra)
        plain = (special.xlogy(counts, shares) - special.gammaln(counts + 1)).sum(
            -1
        ) + special.gammaln(self.released + 1)
        if not extra.any():
            return plain
        mixed = log_rising(np.where(counts > 0, size[..., None] * shares, 1), counts).sum(axis=-1)
        return plain + np.where(extra > 0, mixed - log_rising(size, self.released), 0)

    @property
    def units(self) -> pd.Series:
        return pd.Series(["all releases"] * len(self.released))

    def draw(
        self, expected: Floats, values: Mapping[str, Floats], rng: np.random.Generator
    ) -> Floats:
        return np.asarray(
            draw_recoveries(expected, self.cohort, self.released, self._extra(values), rng), float
        )
