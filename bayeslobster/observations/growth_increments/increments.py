"""Measured increments, as a data set with its likelihood."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster.kernels import growth
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.counts import aggregate_counts
from bayeslobster.observations.growth_increments.measurement import (
    _GROUPS,
    _LEAST,
    _ROOM,
    draw_increments,
    log_density,
)
from bayeslobster.observations.growth_increments.options import Selectivity
from bayeslobster.parameters.declaration import BELOW_ONE, NOT_NEGATIVE, Parameter, beta, halfnormal

NAME = "growth_increments"
_MANY = 5000  # animals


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
    return namespace(error := values.get("length_error", 0.0)).sqrt(error**2 + 0.25)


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
        return growth.quadrature(
            16 * np.ceil((max(self.rows["value"].quantile(0.99), 0) + _ROOM) / 16), self.width
        )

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

    def by_draw(self, values: Mapping[str, Floats], function: Callable[..., Floats]) -> Floats:
        """`function` takes one draw's moments, error and share of outliers."""
        lead = np.shape(values["outlier_share"])
        found = []
        for at in np.ndindex(lead):
            own = {name: each[at] for name, each in values.items()}
            found.append(function(self.moments(own), error_sd(own), own["outlier_share"]))
        return np.reshape(found, (*lead, -1))

    def log_likelihood(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        return self.by_draw(
            values, partial(log_density, self.values, odds=self.odds, nodes=self.nodes)
        )

    def draw(
        self, expected: Floats, values: Mapping[str, Floats], rng: np.random.Generator
    ) -> Floats:
        return self.by_draw(
            values, partial(draw_increments, odds=self.odds, width=self.width, rng=rng)
        )

    def views(self, drawn: Floats) -> list[tuple[ObservationModel, Floats]]:
        """Histograms by sex, and means by region and sex.

        Each row of `both` is the data or a prediction.
        """
        rows = self.rows
        both = np.vstack([self.values, drawn[:: max(1, len(drawn) // 1000, drawn.size // 10**7)]])
        lengths = rows["release_length"].to_numpy() + both
        return [
            self._histogram("Increments", both, 2),
            self._histogram("Recapture lengths", lengths, 4),
            self._means("Release length, mm", rows["release_length"], both),
            self._means("Months at liberty", rows["months"], both),
        ]

    def _histogram(self, title: str, both: Floats, width: int) -> tuple[ObservationModel, Floats]:
        """The first and last bins hold the tails."""
        bins = (
            np.clip(both / width, *np.quantile(both[0] / width, [0.005, 0.995])).round().astype(int)
        )
        places = np.arange(bins.min(), bins.max() + 1)
        sexes = self.rows["sex"].to_numpy()
        labels, sex = np.unique(sexes, return_inverse=True)
        cells = bins - places[0] + len(places) * sex
        counts = np.array(
            [np.bincount(each, minlength=len(places) * len(labels)) for each in cells], float
        )
        table = {
            "label": labels.repeat(len(places)),
            "x": np.tile(width * places, len(labels)),
            "value": counts[0],
        }
        return aggregate_counts(NAME, title, pd.DataFrame(table), "mm", "animals"), counts[1:]

    def _means(self, title: str, along: pd.Series, both: Floats) -> tuple[ObservationModel, Floats]:
        """Over runs of animals in order of `along`.

        Each increment is cut to the data's range, to tame outliers.
        """
        by_label = along.groupby(self.rows["label"])
        runs = np.clip(by_label.transform("size") // _LEAST, 1, _GROUPS)
        groups = along.groupby(
            [self.rows["label"], np.ceil(by_label.rank(method="first", pct=True) * runs - 1e-9)]
        )
        member = groups.ngroup().to_numpy()[:, None] == np.arange(groups.ngroups)
        sums = np.maximum(np.clip(both, *np.quantile(both[0], [0.02, 0.995])) @ member, 0)
        table = groups.agg(x="mean", effort="size").droplevel(1).reset_index().assign(value=sums[0])
        return aggregate_counts(
            NAME, f"Mean increment by {title.split(',')[0].lower()}", table, title, "mm"
        ), sums[1:]
