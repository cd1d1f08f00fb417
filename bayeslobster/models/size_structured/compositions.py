"""Numbers measured at each size, and catch rates by size, as data sets."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from bayeslobster.arrays import Array, Floats
from bayeslobster.models.counts import tally
from bayeslobster.models.observations import Lognormal, Observed

EFFECTIVE = "sizes.effective_size"


def draw_counts(weight: Floats, sample: Array, totals: Array, rng: np.random.Generator) -> Array:
    """Dirichlet-multinomial, where the rows of each sample are adjacent."""
    shares, edges = rng.gamma(weight) + 1e-300, np.flatnonzero(np.diff(sample)) + 1
    parts = zip(totals, np.split(shares, edges, axis=-1), strict=True)
    return np.concatenate([rng.multinomial(n, own / own.sum(axis=-1, keepdims=True)) for n, own in parts], axis=-1)


def _sums(rows: pd.DataFrame, along: str, drawn: Floats) -> tuple[pd.DataFrame, Floats]:
    """Over the rows that share a label and a value of `along`."""
    groups = rows.groupby(["label", along])
    order = np.argsort(groups.ngroup().to_numpy(), kind="stable")
    sums = np.add.reduceat(drawn[:, order], np.append(0, groups.size().cumsum()[:-1]), axis=1, dtype=float)
    return groups["value"].agg(value="sum", size="size").reset_index(), sums


@dataclass(frozen=True)
class Compositions(Observed):
    """Each sample is Dirichlet-multinomial, and what is expected is each bin's share of it.

    With s its series' `sizes.effective_size`, n animals tell as much as n (1 + s) / (n + s) independent ones would.
    Rows have the columns `sample` and `kind`, the place of their series, and `middle`, the middle of their bin.
    """

    thinned = True
    measure: str = field(kw_only=True)

    @cached_property
    def sample(self) -> Array:
        return self.rows["sample"].to_numpy()

    @cached_property
    def totals(self) -> Array:
        return np.bincount(self.sample, self.values).astype(int)

    def _weight(self, expected: Array, values: Mapping[str, Array]) -> Array:
        return expected * values[EFFECTIVE][..., self.rows["kind"].to_numpy()]

    def logs(self, values: Floats) -> Floats:
        return np.log(values + 0.5)

    @property
    def log_variance(self) -> Floats:
        return 1 / (self.values + 0.5)

    def observe(self, expected: Array, values: Mapping[str, Array]) -> None:
        import pymc as pm

        from bayeslobster.models.size_structured.distribution import Sampled

        data = pm.Data(f"{self.name}_data", self.values.astype(int), dims=self.dim)
        Sampled(self.name, self._weight(expected, values), self.sample, self.totals, observed=data, dims=self.dim)

    def log_likelihood(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        """Only the sum over a sample has a meaning. What its rows have in common is shared evenly among them."""
        weight, firsts = self._weight(expected, values), np.unique(self.sample, return_index=True)[1]

        def ways(size: Floats, count: Array) -> Floats:
            return np.asarray(special.gammaln(size + count) - special.gammaln(size) - special.gammaln(count + 1))

        common = ways(np.add.reduceat(weight, firsts, axis=-1), self.totals) / np.bincount(self.sample)
        return ways(weight, self.values) - common[..., self.sample]

    def draw(self, expected: Floats, values: Mapping[str, Floats], rng: np.random.Generator) -> Floats:
        return np.asarray(draw_counts(self._weight(expected, values), self.sample, self.totals, rng), float)

    def views(self, drawn: Floats) -> list[tuple[Observed, Floats]]:
        """All seasons together, and the mean size in each."""
        rows, middle = self.rows, self.rows["middle"].to_numpy()
        table, sums = _sums(rows, "length", drawn)
        widths = 2 * (rows["middle"] - rows["length"]).groupby([rows["label"], rows["length"]]).first().to_numpy()
        table = table.assign(x=table["length"] + widths / 2, effort=widths)
        together = tally(self.name, "Sizes in all seasons", table, f"{self.measure}, mm", "animals a mm")
        seasons, lengths = _sums(rows.assign(value=rows["value"] * middle), "season", drawn * middle)
        measured = rows.groupby(["label", "season"])["value"].sum().to_numpy()
        seasons = seasons.assign(value=seasons["value"] / measured, cv=0.0)
        means = Lognormal(self.name, f"Mean {self.measure.lower()}", "mm", seasons, from_zero=False)
        return [(together, sums), (means, lengths / measured)]

    def residuals(self, drawn: Floats) -> pd.DataFrame:
        """In sds of the predictions of each season and bin, on a square-root scale, which is nearly symmetric."""
        cells = self.rows.groupby(["season", "length"]).ngroup()
        rows = self.rows.assign(cell=cells)
        table, sums = _sums(rows, "cell", drawn)
        first = rows.groupby(["label", "cell"]).first()
        residual = (np.sqrt(table["value"]) - np.sqrt(sums).mean(axis=0)) / np.maximum(np.sqrt(sums).std(axis=0), 0.3)
        return pd.DataFrame(
            {
                "panel": table["label"],
                "x": first["season"].to_numpy(),
                "y": first["middle"].to_numpy(),
                "residual": residual,
            }
        )


@dataclass(frozen=True)
class RatesBySize(Lognormal):
    """A series has a row for each season, sex and bin."""

    thinned = True
    measure: str = field(kw_only=True)

    def views(self, drawn: Floats) -> list[tuple[Observed, Floats]]:
        """Means over the seasons, and over the bins."""
        sex = self.rows["sex"]
        rows, found = self.rows.assign(label=(self.rows["label"] + ", " + sex).str.removesuffix(", ")), []
        for along, title in (("length", f"{self.measure}, mm"), ("season", "Season")):
            table, sums = _sums(rows, along, drawn)
            table = table.assign(value=table["value"] / table["size"], cv=0.0)
            view = Lognormal(self.name, f"{self.title} by {along}", self.unit, table, along=along, along_title=title)
            found.append((view, sums / table["size"].to_numpy()))
        return list(found)
