"""What follows from the draws: forecasts under each scenario, and the effects of interventions."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats, Values
from bayeslobster._util.schema import match_zones
from bayeslobster.errors import InputError
from bayeslobster.models.catch_forecast import equations
from bayeslobster.models.catch_forecast.series import Series

if TYPE_CHECKING:
    from bayeslobster.models.catch_forecast.model import CatchForecast

DRIFTING = "effort unknown"
PLANNED = "effort as given"
NO_EFFORT = "no change"


def scenarios(series: Series) -> dict[str, Floats]:
    """[row] multiples of each row's effort.

    The first scenario has no stated effort beyond the table's.
    """
    unplanned = series.stale.to_numpy()[series.future].any()
    first = (DRIFTING if unplanned else PLANNED) if series.effort_zones else NO_EFFORT
    found = {first: np.ones(len(series.rows))}
    rows = series.rows
    for name, schedule in series.options.scenarios.items():
        place = series.spec.place("options", "scenarios", name)
        if name in (DRIFTING, PLANNED, NO_EFFORT):
            raise InputError(
                f"{place}: the forecast that is always made has this name. Choose another."
            )
        found[name] = np.ones(len(rows))
        for zone, listed in match_zones(schedule, series.effort_zones, place).items():
            if len(listed) not in (1, len(series.ahead)):
                raise InputError(
                    f"{place}: give one multiple of effort, or one for each of the "
                    f"{len(series.ahead)} seasons {series.ahead[0]} to {series.ahead[-1]}."
                )
            own = series.future & ~series.seen & (rows["zone"] == zone).to_numpy()
            found[name][own] = np.resize(listed, len(series.ahead))[
                rows["season"][own] - series.ahead[0]
            ]
    return found


def _drift(series: Series, draws: int, rng: np.random.Generator) -> Floats:
    """[draw, row] multiples of effort.

    Each unknown season repeats some past season's changes, or their opposite.
    """
    stale = series.stale.to_numpy(int) * series.future
    changes = series.effort_changes
    changes = (
        np.concatenate([changes, -changes]) if len(changes) else np.zeros((1, len(series.labels)))
    )
    steps = changes[rng.integers(len(changes), size=(draws, stale.max()))]
    return np.exp(np.pad(steps.cumsum(axis=1), [(0, 0), (1, 0), (0, 0)])[:, stale, series.series])


def carry_on(
    assessment: "CatchForecast", values: Values, switches: Values, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The median of each fitted row given those above it, and [draw, scenario, series, season] the
    forecasts.
    """
    series = assessment.series
    known = assessment.known | dict(switches)
    draws = len(values["median_catch"])
    shocks = rng.standard_normal((draws, len(series.rows)))
    shocks[:, series.past & ~series.seen] = values["unseen_shock"]

    def relation(effort: Floats) -> Floats:
        return equations.log_relation(values, known, effort, per_effort=assessment.per_effort)

    usual = relation(series.effort)
    planned = series.effort * (series.rows["effort"] != 0).to_numpy()
    centre, spread = equations.errors(values, known, usual, shocks)
    rows = series.rows[series.future]
    found = []
    for name, multiple in assessment.scenarios.items():
        effort = planned * (_drift(series, draws, rng) if name == DRIFTING else multiple)
        drawn = np.exp(relation(np.maximum(effort, 1e-12)) + centre + spread * shocks)
        drawn = (drawn * ((effort > 0) | assessment.per_effort))[:, series.future]
        found.append(np.empty((draws, len(series.labels), len(series.ahead))))
        found[-1][:, rows["series"], rows["season"] - series.ahead[0]] = np.where(
            rows["value"] >= 0, rows["value"], drawn
        )
    return np.exp(usual + centre)[:, series.seen], np.stack(found, axis=1)


def by_zone(series: Series, by_series: Floats, axis: int) -> Floats:
    """Catches add up, and catch rates are averaged."""
    starts = np.searchsorted(series.pairs["z"], range(len(series.zones)))
    sizes = np.bincount(series.pairs["z"])
    total = np.moveaxis(np.add.reduceat(by_series, starts, axis), axis, -1)
    return np.moveaxis(total / sizes if series.options.target == "cpue" else total, -1, axis)


def quantities(
    assessment: "CatchForecast", values: Values, forecast: Floats
) -> dict[str, tuple[tuple[str, ...], Floats]]:
    """Each with its dimensions after the draw."""
    series = assessment.series
    name = assessment.forecast_name
    found: dict[str, tuple[tuple[str, ...], Floats]] = {
        name: (("scenario", "zone", "season"), by_zone(series, forecast, 2))
    }
    if not assessment.per_effort:
        found[f"stock_{name}"] = ("scenario", "season"), forecast.sum(axis=2)
    if len(series.phases) > 1:
        found["phase_forecast"] = ("scenario", "series", "season"), forecast
    if "saturation" in values:
        found["lag_weight"] = ("series", "lag"), np.stack(equations.lag_weights(values), axis=-1)
    if "intervention_effect" in values:
        found |= _effects(series, assessment.effects, values)
    return found


def _effects(
    series: Series, effects: pd.DataFrame, values: Values
) -> Mapping[str, tuple[tuple[str, ...], Floats]]:
    """Each intervention alone and in full, at the usual settlement and effort."""
    names = list(series.options.interventions)
    before = values["median_catch"][:, None]
    after = before.repeat(len(names), axis=1)
    own = effects["series"].to_numpy()
    change = values["intervention_effect"]
    if series.options.intervention_form == "added":
        change = equations.log_added(change * values[equations.UNIT][:, own] / before[:, 0, own])
    after[:, pd.Index(names).get_indexer(effects["name"]), own] *= np.exp(change)
    totals = by_zone(series, before, 2), by_zone(series, after, 2)
    found = {"intervention_change": totals[1] / totals[0] - 1}
    if len(series.phases) > 1 and series.options.target == "catch":
        first = (series.pairs["phase"] == 0).to_numpy()
        shares = [
            by_zone(series, each * first, 2) / total
            for each, total in zip((before, after), totals, strict=True)
        ]
        found["intervention_transfer"] = shares[0] - shares[1]
    return {name: (("intervention", "zone"), array) for name, array in found.items()}
