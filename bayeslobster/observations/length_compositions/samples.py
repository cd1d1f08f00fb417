"""Numbers measured at each size, and catch rates by size, as data sets."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster._util.results import Check
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.counts import aggregate_counts
from bayeslobster.observations.length_compositions.draws import draw_counts
from bayeslobster.observations.lognormal import Lognormal

EFFECTIVE = "sizes.effective_size"
WITHIN = "sizes.effective_size_within"
BIAS = "sizes.bias"
BIAS_BASIS = ("slope", "bend", "twist")
_GROUPS = 4
_GREAT_BIAS = 2.5
_STRAY = 1e-3  # of a sample is spread evenly over its bins, so that no one animal is impossible


def _total(amounts: Array, parent: Array) -> Array:
    if (xp := namespace(amounts)) is np:
        return np.add.reduceat(amounts, np.unique(parent, return_index=True)[1], axis=-1)
    return xp.zeros(parent[-1] + 1)[parent].inc(amounts)


def _sums(rows: pd.DataFrame, along: str, drawn: Floats) -> tuple[pd.DataFrame, Floats]:
    """Over the rows that share a label and a value of `along`."""
    groups = rows.groupby(["label", along])
    order = np.argsort(groups.ngroup().to_numpy(), kind="stable")
    sums = np.add.reduceat(
        drawn[:, order], np.append(0, groups.size().cumsum()[:-1]), axis=1, dtype=float
    )
    return groups["value"].agg(value="sum", size="size").reset_index(), sums


@dataclass(frozen=True)
class Compositions(ObservationModel):
    """Each sample is Dirichlet-multinomial over a few groups of bins, and again within each group.

    Neighbouring bins err together, so a sample says less of its broad shape than its smoothness
    suggests, and the two levels have an effective size each. If those are equal, it is one
    Dirichlet-multinomial. What is expected is each bin's share. Rows have the columns `sample`,
    `kind` (the place of their series) and `middle` (of their bin).
    """

    thinned: ClassVar[bool] = True
    measure: str = field(kw_only=True)

    @cached_property
    def _place(self) -> Floats:
        """From 0 to 1 along its label's bins, which are as wide as the root of their count in all
        seasons.
        """
        roots = np.sqrt(self.rows.groupby(["label", "length"])["value"].sum() + 0.5)
        place = (roots.groupby("label").cumsum() - roots / 2) / roots.groupby("label").transform(
            "sum"
        )
        return np.asarray(self.rows.join(place.rename("place"), ["label", "length"])["place"])

    @cached_property
    def _design(self) -> tuple[Array, ...]:
        """Each group's sample, each row's group, and each sample's total."""
        sample = self.rows["sample"].to_numpy()
        keys, group = np.unique(
            _GROUPS * sample + (_GROUPS * self._place).astype(int), return_inverse=True
        )
        return keys // _GROUPS, group, np.bincount(sample, self.values).astype(int)

    @cached_property
    def _bins(self) -> tuple[Array, Array, Floats]:
        """The first row with each label and bin, which of those each row has, and their
        [label and wave, bin].
        """
        _, first, own = np.unique(self.rows.groupby(["label", "length"]).ngroup(), True, True)
        waves = np.cos(np.pi * np.arange(1, len(BIAS_BASIS) + 1)[:, None] * self._place[first])
        member = np.arange(len(self.labels))[:, None, None] == self.series[first]
        return first, own, (member * waves).reshape(-1, len(first))

    def bias(self, values: Values) -> tuple[pd.DataFrame, Array]:
        """The label and bin of each factor, by which samples differ from the model in
        every season.
        """
        first, _, waves = self._bins
        return self.rows.iloc[first], namespace(values[BIAS]).exp(values[BIAS] @ waves)

    def bias_check(self, draws: Mapping[str, Floats]) -> Check:
        rows, factors = self.bias({BIAS: draws[BIAS].mean(axis=(0, 1))})
        by_label = pd.Series(factors).groupby(rows["label"].to_numpy())
        spread = (by_label.max() / by_label.min()).sort_values(ascending=False)
        table = [{"series": label, "factor": factor} for label, factor in spread.items()]
        summary = (
            "Over all seasons, the ratio of one size to another in the samples differs from the "
            f"model's by up to {spread.iloc[0]:.2g} times ({spread.index[0]})."
        )
        if spread.iloc[0] < _GREAT_BIAS:
            return Check("size_bias", "pass", summary, table)
        summary += (
            " So growth, mortality or vulnerability is wrong, or the samples are not of the whole "
            "catch. Biomass and egg production may be far outside their intervals."
        )
        return Check("size_bias", "warn", summary, table)

    def expected(self, measured: Array, values: Values) -> Array:
        sample = self.rows["sample"].to_numpy()
        biased = measured * self.bias(values)[1][self._bins[1]]
        return (
            biased * ((1 - _STRAY) / _total(biased, sample))[sample]
            + _STRAY / np.bincount(sample)[sample]
        )

    def _weights(self, expected: Array, values: Values) -> tuple[Array, Array]:
        kind = self.rows["kind"].to_numpy()
        group = self._design[1]
        between = (
            _total(expected, group)
            * values[EFFECTIVE][..., kind[np.unique(group, return_index=True)[1]]]
        )
        return between, expected * values[WITHIN][..., kind]

    def logs(self, values: Floats) -> Floats:
        return np.log(values + 0.5)

    @property
    def log_variance(self) -> Floats:
        return 1 / (self.values + 0.5)

    def observe(self, expected: Array, values: Values) -> None:
        import pymc as pm

        from bayeslobster.observations.length_compositions.distribution import (
            NestedDirichletMultinomial,
        )

        data = pm.Data(f"{self.name}_data", self.values.astype(int), dims=self.dim)
        design = *self._design[:2], pm.Data(f"{self.name}_totals", self._design[2])
        NestedDirichletMultinomial(
            self.name, *self._weights(expected, values), *design, observed=data, dims=self.dim
        )

    def hold_out(self, rows: NDArray[np.bool_]) -> dict[str, Floats]:
        """A sample of no animals has a likelihood of 1."""
        kept = self.values * ~rows
        return {
            f"{self.name}_data": kept,
            f"{self.name}_totals": np.bincount(self.rows["sample"], kept),
        }

    def log_likelihood(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        """Only the sum over a sample has a meaning.

        What rows have in common is shared evenly among them.
        """

        def level(weight: Floats, count: Array, parent: Array) -> Floats:
            own, whole = (
                special.gammaln(size + n) - special.gammaln(size) - special.gammaln(n + 1)
                for size, n in ((weight, count), (_total(weight, parent), _total(count, parent)))
            )
            return np.asarray(own - (whole / np.bincount(parent))[..., parent])

        between, within = self._weights(expected, values)
        sample, group, _ = self._design
        of_groups = level(between, _total(self.values, group), sample) / np.bincount(group)
        return level(within, self.values, group) + of_groups[..., group]

    @property
    def units(self) -> pd.Series:
        return self.rows.groupby("sample")["label"].first()

    def pointwise(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        return _total(self.log_likelihood(expected, values), self.rows["sample"].to_numpy())

    def draw(
        self, expected: Floats, values: Mapping[str, Floats], rng: np.random.Generator
    ) -> Floats:
        sample, group, totals = self._design
        return np.asarray(
            draw_counts(*self._weights(expected, values), sample, group, totals, rng), np.float64
        )

    def views(self, drawn: Floats) -> list[tuple[ObservationModel, Floats]]:
        """All seasons together, and the mean size in each."""
        rows = self.rows
        middle = self.rows["middle"].to_numpy()
        table, sums = _sums(rows, "length", drawn)
        widths = (
            2
            * (rows["middle"] - rows["length"])
            .groupby([rows["label"], rows["length"]])
            .first()
            .to_numpy()
        )
        table = table.assign(x=table["length"] + widths / 2, effort=widths)
        together = aggregate_counts(
            self.name, "Sizes in all seasons", table, f"{self.measure}, mm", "animals a mm"
        )
        seasons, lengths = _sums(
            rows.assign(value=rows["value"] * middle), "season", drawn * middle
        )
        measured = rows.groupby(["label", "season"])["value"].sum().to_numpy()
        seasons = seasons.assign(value=seasons["value"] / measured, cv=0.0)
        means = Lognormal(self.name, f"Mean {self.measure.lower()}", "mm", seasons, from_zero=False)
        return [(together, sums), (means, lengths / measured)]

    def residuals(self, drawn: Floats) -> pd.DataFrame:
        """In sds of the predictions of each season and bin, on a square-root scale, which is nearly
        symmetric.
        """
        cells = self.rows.groupby(["season", "length"]).ngroup()
        rows = self.rows.assign(cell=cells)
        table, sums = _sums(rows, "cell", drawn)
        first = rows.groupby(["label", "cell"]).first()
        residual = (np.sqrt(table["value"]) - np.sqrt(sums).mean(axis=0)) / np.maximum(
            np.sqrt(sums).std(axis=0), 0.3
        )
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

    thinned: ClassVar[bool] = True
    measure: str = field(kw_only=True)

    def views(self, drawn: Floats) -> list[tuple[ObservationModel, Floats]]:
        """Means over the seasons, and over the bins."""
        sex = self.rows["sex"]
        rows = self.rows.assign(label=(self.rows["label"] + ", " + sex).str.removesuffix(", "))
        found = []
        for along, title in (("length", f"{self.measure}, mm"), ("season", "Season")):
            table, sums = _sums(rows, along, drawn)
            table = table.assign(value=table["value"] / table["size"], cv=0.0)
            view = Lognormal(
                self.name,
                f"{self.title} by {along}",
                self.unit,
                table,
                along=along,
                along_title=title,
            )
            found.append((view, sums / table["size"].to_numpy()))
        return list(found)
