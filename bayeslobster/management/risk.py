"""Probabilities and their Monte Carlo errors, the risk rule, and the table of risks."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import ANY

_COLUMNS = [
    "strategy",
    "quantity",
    "zone",
    "season",
    "reference",
    "level",
    "probability_below",
    "mcse",
]
_BATCHES = 48
_LEAST_BATCH = 4
USUALLY = 0.5  # a quota that falls short more often than this is never advised


def effective_size(series: Floats, strata: Sequence[int] = ()) -> Floats:
    """The effective sample size of each [..., sample] series' mean, by batch means.

        autocorrelation time = max(batch length x var(batch means) / var(draws), 1)
        1 / effective size = sum over parts of (draws x autocorrelation time) / all draws ** 2

    `strata` are the lengths of its parts, if it pools fits.
    """
    count = series.shape[-1]
    inverse = 0.0
    parts = np.split(series, np.cumsum(strata)[:-1], axis=-1) if len(strata) > 1 else [series]
    for part in parts:
        length = max(part.shape[-1] // _BATCHES, _LEAST_BATCH)
        batches = part.shape[-1] // length
        autocorrelation_time = np.ones(series.shape[:-1])
        if batches > 1:
            by_batch = part[..., : batches * length].reshape(*part.shape[:-1], batches, length)
            between = by_batch.mean(axis=-1).var(axis=-1, ddof=1)
            overall = np.maximum(part.var(axis=-1), 1e-30)
            autocorrelation_time = np.maximum(length * between / overall, 1)
        inverse = inverse + part.shape[-1] * autocorrelation_time / count**2
    return np.asarray(1 / inverse)


def probability_negative(margin: Floats, strata: Sequence[int] = ()) -> tuple[Floats, Floats]:
    """The share of each [..., sample] below 0, and its Monte Carlo standard error.

        p = (share x n + 1) / (n + 2)
        error = sqrt(p (1 - p) / n)

    Here n is the effective sample size, which allows for autocorrelation. The error counts one more
    draw on each side, so an event that was never drawn is not reported as impossible.
    """
    below = margin < 0
    share = below.mean(axis=-1)
    on_both_sides = (share > 0) & (share < 1)
    effective = effective_size(np.where(on_both_sides[..., None], below, margin), strata)
    smoothed = (share * effective + 1) / (effective + 2)
    return share, np.sqrt(smoothed * (1 - smoothed) / effective)


def falls_short(outcome: Mapping[str, Floats]) -> NDArray[np.bool_]:
    """[sample] whether some zone's quota is not taken in full, before the closing season."""
    return np.asarray(outcome["shortfall"][:, :-1, -1].any(axis=1))


def margins(values: Floats, levels: Floats, *, is_above: bool = False) -> dict[int | str, Floats]:
    """[season, sample] how far on the safe side of its level each zone is, by the zone's index.

        margin = value / level - 1, or its negative if the risk is of being above

    Under `ANY` is the least of the zones' margins. `values` is [sample, season, zone] and `levels`
    [sample, zone], with the whole stock last and NaN for no level.
    """
    by_zone: dict[int | str, Floats] = {
        z: (-1 if is_above else 1) * (values[..., z] / levels[:, None, z] - 1).T
        for z in np.flatnonzero(np.isfinite(levels[0])).tolist()
    }
    if zones := [margin for z, margin in by_zone.items() if z != values.shape[-1] - 1]:
        by_zone[ANY] = np.min(zones, axis=0)
    return by_zone


@dataclass(frozen=True)
class AppliedRiskRule:
    """The risk rule.

    Outcomes are over [sample, season, zone], and end with the closing season and the whole stock.
    """

    reference: str
    quantity: str
    zone: str  # the whole stock, or any
    seasons: str  # as in `RiskRule`
    acceptable: float
    # The index among the projected seasons of the first whose stock a strategy can change
    first_counted: int
    is_above: bool = False  # whether the risk is of being above the level

    @property
    def side(self) -> str:
        return "above" if self.is_above else "below"

    @property
    def crossing(self) -> str:
        return "rises above" if self.is_above else "falls below"

    @property
    def column(self) -> str:
        """Of the risk table."""
        return f"probability_{self.side}"

    def margins(
        self, outcome: Mapping[str, Floats], levels: Mapping[str, Floats], seasons: str = ""
    ) -> Floats:
        """[event, sample]. The risk is the greatest of the events' chances of being below 0."""
        values = outcome[self.quantity]
        zone = ANY if self.zone == ANY else values.shape[-1] - 1
        margin = margins(values, levels[self.reference], is_above=self.is_above)[zone]
        counted = margin[self.first_counted :]
        events = {
            "throughout": counted.min(axis=0, keepdims=True),
            "each": counted,
            "closing": counted[-1:],
        }
        return events[seasons or self.seasons]

    def row(
        self, table: pd.DataFrame, zone: str, quantity: str, seasons: str = ""
    ) -> dict[str, float]:
        """From one strategy's rows of the risk table. It is empty if there is no such level."""
        seasons = seasons or self.seasons
        rows = table[(table["reference"] == self.reference) & (table["zone"] == zone)]
        rows = rows[rows["quantity"].isin([quantity, f"closing_{quantity}"])]
        by_season = rows[rows["season"] != ANY]
        rows = {
            "throughout": rows[rows["season"] == ANY],
            "each": by_season[self.first_counted :],
            "closing": by_season[-1:],
        }[seasons]
        return dict(rows.loc[rows[self.column].idxmax()]) if len(rows) else {}


def with_closing(draws: xr.Dataset, name: str, strategy: int) -> Floats:
    """[sample, season, zone] of one strategy's stored draws, ending with the closing season."""
    projected = draws[name].to_numpy()[strategy]
    closing = draws[f"closing_{name}"].to_numpy()[strategy]
    return np.dstack([projected, closing]).swapaxes(1, 2)


def _stated_levels(levels: Floats) -> dict[int | str, float]:
    """Each zone's level by its index, and under `ANY` the one that all zones share.

    A level that differs among the [sample, zone] `levels` is NaN.
    """
    as_written = levels[0].astype(str).astype(float)  # undoes single precision
    fixed = np.where(np.ptp(levels, axis=0) == 0, as_written, np.nan)
    of_zones = set(fixed[:-1][np.isfinite(levels[0, :-1])].tolist())
    stated: dict[int | str, float] = dict(enumerate(fixed))
    stated[ANY] = of_zones.pop() if len(of_zones) == 1 else np.nan
    return stated


def risk_table(
    draws: xr.Dataset,
    quantities: Mapping[str, Sequence[str]],
    first_counted: int,
    strata: Sequence[int],
    above: Collection[str] = (),
) -> pd.DataFrame:
    """`quantities` are those held against each reference.

    Season `ANY` runs from `first_counted` to the close. The references that are `above` have a
    `probability_above` in place of their `probability_below`.
    """
    rows = list[tuple[object, ...]]()
    zones = draws["zone"].values.tolist()
    seasons = draws["season"].values.tolist()
    # The prefix of the quantity's name, and the season, of each event
    cells = [("", season) for season in (*seasons, ANY)]
    cells.append(("closing_", seasons[-1] + 1))
    reference_levels = dict(zip(quantities, draws["reference_level"].to_numpy(), strict=True))
    for index, strategy in enumerate(draws["strategy"].values.tolist()):
        for reference, levels in reference_levels.items():
            stated = _stated_levels(levels)
            for name in quantities[reference]:
                values = with_closing(draws, name, index)
                for z, margin in margins(values, levels, is_above=reference in above).items():
                    least = margin[first_counted:].min(axis=0)
                    events = np.vstack([margin[:-1], least, margin[-1]])
                    risks, errors = probability_negative(events, strata)
                    zone = z if z == ANY else zones[int(z)]
                    for (prefix, season), risk, error in zip(cells, risks, errors, strict=True):
                        labels = strategy, prefix + name, zone, season, reference
                        rows.append((*labels, stated[z], float(risk), float(error)))
    table = pd.DataFrame(rows, columns=_COLUMNS)
    if not above:
        return table
    risk = table["probability_below"]
    is_above = table["reference"].isin(above)
    return table.assign(
        probability_below=risk.mask(is_above), probability_above=risk.where(is_above)
    )
