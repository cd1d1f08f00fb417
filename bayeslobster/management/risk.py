"""Probabilities and their Monte Carlo errors, the risk rule, and the table of risks."""

from collections.abc import Mapping, Sequence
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
    """Of each [..., sample] series' mean, by batch means.

    `strata` are the lengths of its parts, if it pools fits.
    """
    count = series.shape[-1]
    inverse = 0.0
    for part in np.split(series, np.cumsum(strata)[:-1], axis=-1) if len(strata) > 1 else [series]:
        length = max(part.shape[-1] // _BATCHES, _LEAST_BATCH)
        batches = part.shape[-1] // length
        slowness = np.ones(series.shape[:-1])
        if batches > 1:
            means = (
                part[..., : batches * length]
                .reshape(*part.shape[:-1], batches, length)
                .mean(axis=-1)
            )
            slowness = np.maximum(
                length * means.var(axis=-1, ddof=1) / np.maximum(part.var(axis=-1), 1e-30), 1
            )
        inverse = inverse + part.shape[-1] * slowness / count**2
    return np.asarray(1 / inverse)


def probability_negative(margin: Floats, strata: Sequence[int] = ()) -> tuple[Floats, Floats]:
    """The share of each [..., sample] below 0, and its Monte Carlo standard error, allowing for
    autocorrelation.

    The error counts one more draw on each side, so an event that was never drawn is not reported as
    impossible.
    """
    below = margin < 0
    share = below.mean(axis=-1)
    effective = effective_size(
        np.where(((share > 0) & (share < 1))[..., None], below, margin), strata
    )
    smoothed = (share * effective + 1) / (effective + 2)
    return share, np.sqrt(smoothed * (1 - smoothed) / effective)


def falls_short(outcome: Mapping[str, Floats]) -> NDArray[np.bool_]:
    """[sample] whether some zone's quota is not taken in full, in some season before the closing
    one.
    """
    return np.asarray(outcome["shortfall"][:, :-1, -1].any(axis=1))


def margins(values: Floats, levels: Floats) -> dict[int | str, Floats]:
    """[season, sample] how far above its level each zone is, by its place, and under `ANY` the
    least of them.

    `values` is [sample, season, zone] and `levels` [sample, zone], with the whole stock last and
    NaN for no level.
    """
    found: dict[int | str, Floats] = {
        z: (values[..., z] / levels[:, None, z] - 1).T
        for z in np.flatnonzero(np.isfinite(levels[0])).tolist()
    }
    if zones := [margin for z, margin in found.items() if z != values.shape[-1] - 1]:
        found[ANY] = np.min(zones, axis=0)
    return found


@dataclass(frozen=True)
class Criterion:
    """The risk rule.

    Outcomes are over [sample, season, zone], and end with the closing season and the whole stock.
    """

    reference: str
    quantity: str
    zone: str  # the whole stock, or any
    seasons: str  # as in `RiskRule`
    acceptable: float
    # The place among the projected seasons of the first whose stock a strategy can change
    first_counted: int

    def margins(
        self, outcome: Mapping[str, Floats], levels: Mapping[str, Floats], seasons: str = ""
    ) -> Floats:
        """[event, sample]. The risk is the greatest of the events' chances of being below 0."""
        values = outcome[self.quantity]
        margin = margins(values, levels[self.reference])[
            ANY if self.zone == ANY else values.shape[-1] - 1
        ]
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
        own = table[(table["reference"] == self.reference) & (table["zone"] == zone)]
        own = own[own["quantity"].isin([quantity, f"closing_{quantity}"])]
        by_season = own[own["season"] != ANY]
        own = {
            "throughout": own[own["season"] == ANY],
            "each": by_season[self.first_counted :],
            "closing": by_season[-1:],
        }[seasons]
        return dict(own.loc[own["probability_below"].idxmax()]) if len(own) else {}


def with_closing(draws: xr.Dataset, name: str, strategy: int) -> Floats:
    """[sample, season, zone] of one strategy's stored draws, ending with the closing season."""
    return np.dstack(
        [draws[name].to_numpy()[strategy], draws[f"closing_{name}"].to_numpy()[strategy]]
    ).swapaxes(1, 2)


def risk_table(
    draws: xr.Dataset,
    quantities: Mapping[str, Sequence[str]],
    first_counted: int,
    strata: Sequence[int],
) -> pd.DataFrame:
    """`quantities` are those held against each reference.

    Season `ANY` runs from `first_counted` to the close.
    """
    rows = list[tuple[object, ...]]()
    zones = draws["zone"].values.tolist()
    seasons = draws["season"].values.tolist()
    cells = [*(("", season) for season in (*seasons, ANY)), ("closing_", seasons[-1] + 1)]
    for n, strategy in enumerate(draws["strategy"].values.tolist()):
        for levels, (reference, names) in zip(
            draws["reference_level"].to_numpy(), quantities.items(), strict=True
        ):
            # As written
            alike = np.where(
                np.ptp(levels, axis=0) == 0, levels[0].astype(str).astype(float), np.nan
            )
            of_zones = set(alike[:-1][np.isfinite(levels[0, :-1])].tolist())
            stated = dict(enumerate(alike)) | {
                ANY: of_zones.pop() if len(of_zones) == 1 else np.nan
            }
            for name in names:
                for z, margin in margins(with_closing(draws, name, n), levels).items():
                    events = np.vstack(
                        [margin[:-1], margin[first_counted:].min(axis=0), margin[-1]]
                    )
                    zone = z if z == ANY else zones[int(z)]
                    for (prefix, season), *found in zip(
                        cells, *probability_negative(events, strata), strict=True
                    ):
                        rows.append(
                            (
                                strategy,
                                prefix + name,
                                zone,
                                season,
                                reference,
                                stated[z],
                                *map(float, found),
                            )
                        )
    return pd.DataFrame(rows, columns=_COLUMNS)
