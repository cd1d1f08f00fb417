"""Numbers measured at each size, and catch rates by size, as data sets."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster._util.results import Check
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.counts import aggregate_counts
from bayeslobster.observations.length_compositions.draws import draw_counts, draw_weighted
from bayeslobster.observations.lognormal import Lognormal

EFFECTIVE = "sizes.effective_size"
WITHIN = "sizes.effective_size_within"
BIAS = "sizes.bias"
BIAS_BASIS = ("slope", "bend", "twist")
_ROUNDS = 10  # in which simulated counts and their bias come to agree
_GROUPS = 4
_GREAT_BIAS = 2.5
_BOUNDLESS = 1e12  # an effective size at which a sample is drawn as a multinomial
_STRAY = 1e-3  # of a sample is spread evenly over its bins, so that no one animal is impossible


def _total(amounts: Array, parent: Array) -> Array:
    if (xp := namespace(amounts)) is np:
        return np.add.reduceat(amounts, np.unique(parent, return_index=True)[1], axis=-1)
    return xp.zeros(parent[-1] + 1)[parent].inc(amounts)


def _sums(rows: pd.DataFrame, along: str, drawn: Floats) -> tuple[pd.DataFrame, Floats]:
    """Over the rows that share a label and a value of `along`."""
    groups = rows.groupby(["label", along])
    order = np.argsort(groups.ngroup().to_numpy(), kind="stable")
    starts = np.append(0, groups.size().cumsum()[:-1])
    sums = np.add.reduceat(drawn[:, order], starts, axis=1, dtype=float)
    return groups["value"].agg(value="sum", size="size").reset_index(), sums


@dataclass(frozen=True)
class Compositions(ObservationModel):
    """Each sample is Dirichlet-multinomial over a few groups of bins, and again within each group.

    Neighbouring bins err together, so a sample says less of its broad shape than its smoothness
    suggests, and the two levels have an effective size each. If those are equal, it is one
    Dirichlet-multinomial. What is expected is each bin's share. Rows have the columns `sample`,
    `pool`, `kind` (the place of their series) and `middle` (of their bin). A joint sample has the
    rows of several labels, each with its own groups.
    """

    thinned: ClassVar[bool] = True
    measure: str = field(kw_only=True)
    # With neither effective sizes nor a bias
    is_multinomial: bool = field(default=False, kw_only=True)
    is_weighted: bool = field(default=False, kw_only=True)  # so that counts may be fractions
    # [row] the counts that the groups of bins follow, if not the observed ones
    grouped_by: Floats | None = field(default=None, kw_only=True)

    @property
    def _is_whole(self) -> bool:
        return not (self.is_multinomial or self.is_weighted)

    @cached_property
    def _place(self) -> Floats:
        """[row] from 0 to 1 along its label's bins.

        Each bin is as wide as the root of its count in all seasons.
        """
        rows = self.rows if self.grouped_by is None else self.rows.assign(value=self.grouped_by)
        roots = np.sqrt(rows.groupby(["label", "length"])["value"].sum() + 0.5)
        by_label = roots.groupby("label")
        place = (by_label.cumsum() - roots / 2) / by_label.transform("sum")
        return np.asarray(self.rows.join(place.rename("place"), ["label", "length"])["place"])

    @cached_property
    def _design(self) -> tuple[Array, ...]:
        """Each group's sample, each row's group, and each sample's total."""
        sample = self.rows["sample"].to_numpy()
        keys = _GROUPS * self.rows["pool"].to_numpy() + (_GROUPS * self._place).astype(int)
        _, first_rows, group = np.unique(keys, return_index=True, return_inverse=True)
        totals = np.bincount(sample, self.values)
        return sample[first_rows], group, totals.astype(int) if self._is_whole else totals

    @cached_property
    def bins(self) -> tuple[Array, Array, Floats]:
        """The distinct pairs of a label and a bin.

        Gives the first row of each pair, the pair of each row, and the cosine basis of the bias
        over [label and function, pair].
        """
        pairs = self.rows.groupby(["label", "length"]).ngroup()
        _, first, pair_of_row = np.unique(pairs, return_index=True, return_inverse=True)
        basis = np.cos(np.pi * np.arange(1, len(BIAS_BASIS) + 1)[:, None] * self._place[first])
        member = np.arange(len(self.labels))[:, None, None] == self.series[first]
        return first, pair_of_row, (member * basis).reshape(-1, len(first))

    def bias(self, values: Values) -> tuple[pd.DataFrame, Array]:
        """Each bin's row, and the factor by which samples differ from the model there."""
        return self.rows.iloc[self.bins[0]], self._bias_of_bins(values)

    def _bias_of_bins(self, values: Values) -> Array:
        return namespace(values[BIAS]).exp(values[BIAS] @ self.bins[2])

    def _bias_of_rows(self, values: Values) -> Array | float:
        if self.is_multinomial:
            return 1.0
        _, pair_of_row, _ = self.bins
        return self._bias_of_bins(values)[..., pair_of_row]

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

    def expected(self, unscaled: Array, values: Values) -> Array:
        """Each bin's share of its sample."""
        sample = self.rows["sample"].to_numpy()
        biased = unscaled * self._bias_of_rows(values)
        shares = biased * ((1 - _STRAY) / _total(biased, sample))[sample]
        return shares + _STRAY / np.bincount(sample)[sample]

    @cached_property
    def exposure(self) -> Floats:
        """[row] the animals in its sample."""
        _, _, totals = self._design
        return np.asarray(totals[self.rows["sample"].to_numpy()], float)

    @property
    def to_table_unit(self) -> Floats:
        return 1 / self.exposure

    @property
    def _stray_share(self) -> Floats:
        sample = self.rows["sample"].to_numpy()
        return np.asarray(_STRAY / np.bincount(sample)[sample])

    def _filling_samples(self, amounts: Floats) -> Floats:
        """Scaled so that each sample has as many animals as were measured."""
        sample = self.rows["sample"].to_numpy()
        return np.asarray(amounts * self.exposure / _total(amounts, sample)[..., sample])

    def without_error(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        """The reverse of `expected`: count is in proportion to (share - stray share) / bias."""
        biased = np.maximum(expected - self._stray_share, 0)
        return self._filling_samples(biased / self._bias_of_rows(values))

    def median(self, draws: Floats) -> Floats:
        """The medians of shares do not quite sum to 1, so they are scaled."""
        return self._filling_samples(super().median(draws))

    def constant(self) -> Floats:
        """The mean, over the samples of a series, of each bin's share."""
        _, pair_of_row, _ = self.bins
        shares = np.bincount(pair_of_row, self.values / self.exposure) / np.bincount(pair_of_row)
        return np.asarray(shares[pair_of_row] * self.exposure)

    def residual(self, fitted: Floats) -> Floats:
        """Pearson's. The stray share keeps it finite in a bin where no animal is expected."""
        share = np.maximum(fitted / self.exposure, self._stray_share)
        return (self.values - fitted) / np.sqrt(self.exposure * share * (1 - share))

    def _weights(self, expected: Array, values: Values) -> tuple[Array, Array]:
        """The Dirichlet parameters of each group and of each bin: share x effective size."""
        kind = self.rows["kind"].to_numpy()
        _, group, _ = self._design
        if self.is_multinomial:
            return _BOUNDLESS * _total(expected, group), _BOUNDLESS * expected
        _, first_of_group = np.unique(group, return_index=True)
        between = _total(expected, group) * values[EFFECTIVE][..., kind[first_of_group]]
        return between, expected * values[WITHIN][..., kind]

    def designed_for(self, expected: Floats, values: Values) -> tuple[Self, Floats]:
        """The groups of bins follow the counts, and so do the waves of the bias.

        The bias changes the counts in turn, so a few rounds bring the two to agree.
        """
        if self.is_multinomial or not np.any(values[BIAS]):
            return replace(self, grouped_by=expected * self.exposure), expected
        unbiased = self.without_error(expected, values)
        for _ in range(_ROUNDS):
            design = replace(self, grouped_by=expected * self.exposure)
            expected = design.expected(unbiased, values)
        return design, expected

    def logs(self, values: Floats) -> Floats:
        return np.log(values + 0.5)

    @property
    def log_variance(self) -> Floats:
        return 1 / (self.values + 0.5)

    def observe(self, expected: Array, values: Values) -> None:
        import pymc as pm

        from bayeslobster.observations.length_compositions import distribution

        family: type = distribution.NestedDirichletMultinomial
        if self.is_multinomial:
            family = distribution.MultinomialSamples
        elif self.is_weighted:
            family = distribution.WeightedSamples
        counts = self.values.astype(int) if self._is_whole else self.values
        data = pm.Data(f"{self.name}_data", counts, dims=self.dim)
        design = *self._design[:2], pm.Data(f"{self.name}_totals", self._design[2])
        family(self.name, *self._weights(expected, values), *design, observed=data, dims=self.dim)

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
        if self.is_multinomial:
            sample = self.rows["sample"].to_numpy()
            of_sample = special.gammaln(self.exposure + 1) / np.bincount(sample)[sample]
            terms = self.values * np.log(expected) - special.gammaln(self.values + 1)
            return np.asarray(terms + of_sample)

        def log_coefficient(size: Array, count: Array) -> Array:
            return (
                special.gammaln(size + count) - special.gammaln(size) - special.gammaln(count + 1)
            )

        def level(weight: Floats, count: Array, parent: Array) -> Floats:
            parts = log_coefficient(weight, count)
            wholes = log_coefficient(_total(weight, parent), _total(count, parent))
            return np.asarray(parts - (wholes / np.bincount(parent))[..., parent])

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
        deal = draw_counts if self._is_whole else draw_weighted
        counts = deal(*self._weights(expected, values), sample, group, totals, rng)
        return np.asarray(counts, np.float64)

    def views(self, drawn: Floats) -> list[tuple[ObservationModel, Floats]]:
        """All seasons together, the mean size in each, and the make-up of any joint samples."""
        rows = self.rows
        middle = self.rows["middle"].to_numpy()
        table, sums = _sums(rows, "length", drawn)
        half_widths = (rows["middle"] - rows["length"]).groupby([rows["label"], rows["length"]])
        widths = 2 * half_widths.first().to_numpy()
        table = table.assign(x=table["length"] + widths / 2, effort=widths)
        together = aggregate_counts(
            self.name, "Sizes in all seasons", table, f"{self.measure}, mm", "animals a mm"
        )
        seasons, lengths = _sums(
            rows.assign(value=rows["value"] * middle), "season", drawn * middle
        )
        counted, drawn_counts = _sums(rows, "season", drawn)
        seasons = seasons.assign(value=seasons["value"] / counted["value"], cv=0.0)
        # A joint sample may have none of one sex or state.
        drawn_means = np.where(drawn_counts > 0, lengths / np.maximum(drawn_counts, 1e-300), np.nan)
        drawn_means = pd.DataFrame(drawn_means).ffill().bfill().to_numpy()
        has_mean = (counted["value"] > 0).to_numpy() & np.isfinite(drawn_means[0])
        title = f"Mean {self.measure.lower()}"
        means = Lognormal(self.name, title, "mm", seasons[has_mean], from_zero=False)
        views: list[tuple[ObservationModel, Floats]] = [
            (together, sums),
            (means, drawn_means[:, has_mean]),
        ]
        if rows["pool"].nunique() == rows["sample"].nunique():
            return views
        samples = rows.assign(total=self.exposure).drop_duplicates("pool")
        totals = samples.groupby(["label", "season"])["total"].sum().to_numpy()
        counted = counted.assign(x=counted["season"], effort=totals)
        shares = aggregate_counts(self.name, "Make-up of the samples", counted, "Season", "share")
        return [*views, (shares, drawn_counts)]

    def residuals(self, drawn: Floats) -> pd.DataFrame:
        """Of each season and bin, in sds of its predictions.

        They are on a square-root scale, which is nearly symmetric.
        """
        cells = self.rows.groupby(["season", "length"]).ngroup()
        rows = self.rows.assign(cell=cells)
        table, sums = _sums(rows, "cell", drawn)
        first = rows.groupby(["label", "cell"]).first()
        roots = np.sqrt(sums)
        sd = np.maximum(roots.std(axis=0), 0.3)
        residual = (np.sqrt(table["value"]) - roots.mean(axis=0)) / sd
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

    @property
    def _constant_within(self) -> Array:
        """Each sex and bin of a series has a constant of its own."""
        return self.rows.groupby(["label", "sex", "length"]).ngroup().to_numpy()

    def views(self, drawn: Floats) -> list[tuple[ObservationModel, Floats]]:
        """Means over the seasons, and over the bins."""
        sex = self.rows["sex"]
        rows = self.rows.assign(label=(self.rows["label"] + ", " + sex).str.removesuffix(", "))
        views = []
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
            views.append((view, sums / table["size"].to_numpy()))
        return list(views)
