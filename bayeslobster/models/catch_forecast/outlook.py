"""What follows from the draws: forecasts under each scenario, and the effects of interventions."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster._util.schema import match_zones
from bayeslobster.errors import InputError
from bayeslobster.models.base import Labelled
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
    first = NO_EFFORT
    if series.effort_zones:
        first = DRIFTING if unplanned else PLANNED
    multiples = {first: np.ones(len(series.rows))}
    rows = series.rows
    for name, schedule in series.options.scenarios.items():
        place = series.spec.place("options", "scenarios", name)
        if name in (DRIFTING, PLANNED, NO_EFFORT):
            raise InputError(
                f"{place}: the forecast that is always made has this name. Choose another."
            )
        multiples[name] = np.ones(len(rows))
        for zone, listed in match_zones(schedule, series.effort_zones, place).items():
            if len(listed) not in (1, len(series.ahead)):
                raise InputError(
                    f"{place}: give one multiple of effort, or one for each of the "
                    f"{len(series.ahead)} seasons {series.ahead[0]} to {series.ahead[-1]}."
                )
            to_come = series.future & ~series.seen & (rows["zone"] == zone).to_numpy()
            by_season = np.resize(listed, len(series.ahead))
            multiples[name][to_come] = by_season[rows["season"][to_come] - series.ahead[0]]
    return multiples


def _drift(series: Series, draws: int, rng: np.random.Generator) -> Floats:
    """[draw, row] multiples of effort.

    Each unknown season repeats some past season's changes, or their opposite.
    """
    stale = series.stale.to_numpy(int) * series.future
    changes = series.effort_changes
    if len(changes):
        changes = np.concatenate([changes, -changes])
    else:
        changes = np.zeros((1, len(series.labels)))
    steps = changes[rng.integers(len(changes), size=(draws, stale.max()))]
    walks = np.pad(steps.cumsum(axis=1), [(0, 0), (1, 0), (0, 0)])
    return np.exp(walks[:, stale, series.series])


def carry_on(
    assessment: "CatchForecast", values: Values, switches: Values, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The median of each fitted row given those above it, and the forecasts.

    The forecasts are [draw, scenario, series, season]. What is already recorded is not forecast.
    """
    series = assessment.series
    design = assessment.design | dict(switches)
    draws = len(values["median_catch"])
    shocks = rng.standard_normal((draws, len(series.rows)))
    shocks[:, series.past & ~series.seen] = values["unseen_shock"]

    def relation(effort: Floats) -> Floats:
        return equations.log_relation(values, design, effort, per_effort=assessment.per_effort)

    log_median = relation(series.effort)
    planned = series.effort * (series.rows["effort"] != 0).to_numpy()
    centre, spread = equations.errors(values, design, log_median, shocks)
    rows = series.rows[series.future]
    shape = draws, len(assessment.scenarios), len(series.labels), len(series.ahead)
    forecasts = np.empty(shape)
    seasons_ahead = rows["season"] - series.ahead[0]
    for n, (name, multiple) in enumerate(assessment.scenarios.items()):
        effort = planned * (_drift(series, draws, rng) if name == DRIFTING else multiple)
        drawn = np.exp(relation(np.maximum(effort, 1e-12)) + centre + spread * shocks)
        drawn = (drawn * ((effort > 0) | assessment.per_effort))[:, series.future]
        recorded_or_drawn = np.where(rows["value"] >= 0, rows["value"], drawn)
        forecasts[:, n, rows["series"], seasons_ahead] = recorded_or_drawn
    return np.exp(log_median + centre)[:, series.seen], forecasts


def by_zone(series: Series, by_series: Array, axis: int) -> Array:
    """Catches add up, and catch rates are averaged."""
    xp = namespace(by_series)
    zone = series.pairs["z"].to_numpy()
    zones = np.arange(len(series.zones))
    if xp is np:
        total = np.moveaxis(
            np.add.reduceat(by_series, np.searchsorted(zone, zones), axis), axis, -1
        )
    else:
        total = xp.moveaxis(by_series, axis, -1) @ (1.0 * (zone[:, None] == zones))
    if series.options.target == "cpue":
        total = total / np.bincount(zone)
    return xp.moveaxis(total, -1, axis)


def forecast_totals(assessment: "CatchForecast", forecast: Floats) -> Labelled:
    """The forecasts of each zone, of the whole stock and of each phase."""
    series = assessment.series
    name = assessment.forecast_name
    totals: dict[str, Any] = {name: (("scenario", "zone", "season"), by_zone(series, forecast, 2))}
    if not assessment.per_effort:
        totals[f"stock_{name}"] = ("scenario", "season"), forecast.sum(axis=2)
    if len(series.phases) > 1:
        totals["phase_forecast"] = ("scenario", "series", "season"), forecast
    return totals


def parameter_quantities(series: Series, effects: pd.DataFrame, values: Values) -> Labelled:
    """What depends on the parameters alone. They are draws, or PyMC variables."""
    quantities: dict[str, Any] = {}
    if "saturation" in values:
        weights = equations.lag_weights(values)
        quantities["lag_weight"] = ("series", "lag"), namespace(*weights).stack(weights, axis=-1)
    if "intervention_effect" in values:
        for name, effect in _intervention_effects(series, effects, values).items():
            quantities[name] = ("intervention", "zone"), effect
    return quantities


def _intervention_effects(series: Series, effects: pd.DataFrame, values: Values) -> Values:
    """[..., intervention, zone] of each alone and in full, at the usual settlement and effort."""
    median = values["median_catch"]
    log_change = values["intervention_effect"]
    xp = namespace(median, log_change)
    affected = effects["series"].to_numpy()
    if series.options.intervention_form == "added":
        added = log_change * values[equations.UNIT][..., affected]
        log_change = equations.log_added(added / median[..., affected])

    # [intervention, series] which effect applies, or -1 for none
    names = pd.Index(list(series.options.interventions))
    effect_of = np.full((len(names), len(series.labels)), -1)
    effect_of[names.get_indexer(effects["name"]), affected] = np.arange(len(effects))
    before = median[..., None, :]
    after = before * xp.where(effect_of >= 0, xp.exp(log_change)[..., effect_of], 1.0)

    total_before = by_zone(series, before, -1)
    total_after = by_zone(series, after, -1)
    quantities = {"intervention_change": total_after / total_before - 1}
    if len(series.phases) > 1 and series.options.target == "catch":
        in_first_phase = (series.pairs["phase"] == 0).to_numpy()
        share_before = by_zone(series, before * in_first_phase, -1) / total_before
        share_after = by_zone(series, after * in_first_phase, -1) / total_after
        quantities["intervention_transfer"] = share_before - share_after
    return quantities
