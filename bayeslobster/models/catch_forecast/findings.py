"""A catch forecast in words, as a table and as figures."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util import wording
from bayeslobster._util.draws import flatten
from bayeslobster._util.results import Chart
from bayeslobster._util.schema import WHOLE_STOCK
from bayeslobster.models.base import Findings
from bayeslobster.models.catch_forecast import equations, hindcast, outlook

if TYPE_CHECKING:
    from bayeslobster.models.catch_forecast.model import CatchForecast

_MOST_SEASONS_STATED = 4
_CONDITIONS = {outlook.NO_EFFORT: "", outlook.DRIFTING: "If effort drifts as it has, "}


def forecasts(assessment: "CatchForecast", posterior: xr.Dataset) -> pd.DataFrame:
    """The median and 90% interval by scenario, zone, phase and season."""
    name = assessment.forecast_name
    series = assessment.series
    parts = [Chart.bands(posterior[name]).assign(phase="")]
    if len(series.zones) > 1 and f"stock_{name}" in posterior:
        parts.insert(0, Chart.bands(posterior[f"stock_{name}"]).assign(zone=WHOLE_STOCK, phase=""))
    if "phase_forecast" in posterior:
        names = series.pairs.assign(
            series=series.labels, phase=np.array(list(series.phases))[series.pairs["phase"]]
        )
        parts.append(Chart.bands(posterior["phase_forecast"]).merge(names))
    table = pd.concat(parts, ignore_index=True).rename(columns={"low": "q05", "high": "q95"})
    return table[["scenario", "zone", "phase", "season", "median", "q05", "q95"]]


def findings(assessment: "CatchForecast", posterior: xr.Dataset) -> Findings:
    table = forecasts(assessment, posterior)
    series = assessment.series
    unit = "" if assessment.per_effort else " t"
    table["words"] = [
        wording.with_interval(row.median, row.q05, row.q95, unit=unit) for row in table.itertuples()
    ]
    annual = table[table["phase"] == ""]
    if WHOLE_STOCK in set(annual["zone"]):
        annual = annual[annual["zone"] == WHOLE_STOCK]
    statements = []
    for (scenario, zone), seasons in annual.groupby(["scenario", "zone"], sort=False):
        stated = seasons.head(_MOST_SEASONS_STATED)
        amounts = "; ".join(f"{row.words} in {row.season}" for row in stated.itertuples())
        where = f" of {wording.zone_name(zone)}" if len(series.zones) > 1 else ""
        condition = _CONDITIONS.get(scenario, f'Under "{scenario}", ')
        statement = f"{condition}the {assessment.target_words}{where} is forecast to be {amounts}."
        statements.append(wording.capital(statement))
    statements += _interventions(assessment, posterior)

    rows = []
    for scenario, of_scenario in table.groupby("scenario", sort=False):
        for (zone, phase), seasons in of_scenario.groupby(["zone", "phase"], sort=False):
            row = {"Scenario": scenario} if series.effort_zones else {}
            row["Zone"] = f"{zone} {phase}".strip()
            row |= dict(zip(seasons["season"].astype(str), seasons["words"], strict=True))
            rows.append(row)
    return Findings("Forecasts", statements, rows, [_forecast_chart(assessment, table)])


def _interventions(assessment: "CatchForecast", posterior: xr.Dataset) -> list[str]:
    statements = []
    series = assessment.series
    as_percent = partial(wording.interval, word=lambda value: f"{value:+z.0%}")
    for (name, zone), effects in assessment.effects.groupby(["name", "zone"], sort=False):
        cell = {"intervention": name, "zone": zone}
        change = as_percent(posterior["intervention_change"].sel(cell).to_numpy())
        text = (
            f'Apart from settlement and any effort, "{name}" changed the {assessment.target_words} '
            f"of zone {zone} by {change}."
        )
        if "intervention_transfer" in posterior and len(effects) > 1:
            moved = as_percent(posterior["intervention_transfer"].sel(cell).to_numpy())
            first = next(iter(series.phases))
            text += (
                f" The share of the catch that it moved from {first} to later in the season is "
                f"{moved}."
            )
        statements.append(text)
    return statements


def _forecast_chart(assessment: "CatchForecast", table: pd.DataFrame) -> Chart:
    past = hindcast.recorded(assessment)
    past[WHOLE_STOCK] = past.sum(axis=1, skipna=False)
    table = table[table["phase"] == ""]
    past = past[table["zone"].unique()].reset_index()
    past = past.melt("season", var_name="zone", value_name="y")
    both = pd.concat([past.assign(scenario=table["scenario"].iloc[0]), table], ignore_index=True)
    both = both.rename(columns={"season": "x", "scenario": "series", "q05": "low", "q95": "high"})
    both["panel"] = both["zone"].map(wording.zone_name).map(wording.capital)
    both["series"] = both["series"].replace(outlook.NO_EFFORT, "Forecast").map(wording.capital)
    return Chart(
        f"What {assessment.target_words} is to come?", "Season", assessment.catches.unit, both
    )


def charts(assessment: "CatchForecast", posterior: xr.Dataset) -> list[Chart]:
    figures = []
    if assessment.options.relation != "none":
        figures.append(_relation_chart(assessment, posterior))
    if assessment.hindcast is not None:
        figures.append(_hindcast_chart(assessment.hindcast, assessment.catches.unit))
    return figures


def _hindcast_chart(table: pd.DataFrame, unit: str) -> Chart:
    """The forecasts one season ahead, and those furthest ahead."""
    chosen = table[table["chosen"] == 1]
    ahead = chosen["season"] - chosen["origin"]
    chosen = chosen.assign(panel="Zone " + chosen["zone"] + ", " + ahead.astype(str) + " ahead")
    shown = chosen[ahead.isin([1, ahead.max()])]
    shown = shown.rename(columns={"season": "x", "observed": "y", "q05": "low", "q95": "high"})
    question = "How would forecasts made in earlier seasons have done?"
    return Chart(question, "Season", unit, shown.sort_values(["panel", "x"]))


def _relation_chart(assessment: "CatchForecast", posterior: xr.Dataset) -> Chart:
    """Each catch is adjusted to the usual effort, with no intervention."""
    series = assessment.series
    values = flatten(posterior)
    design = assessment.design | assessment.switches
    no_intervention = {
        name: draws for name, draws in values.items() if name != "intervention_effect"
    }
    log_median = equations.log_relation(
        values, design, series.effort, per_effort=assessment.per_effort
    )
    weights = np.stack(equations.lag_weights(values), -1).mean(axis=0)[series.series]
    if "saturation" in values:
        settlement = (series.lagged * weights).sum(axis=1)
    else:
        settlement = series.lagged.mean(axis=1)

    def curve(lagged: np.ndarray) -> np.ndarray:
        return equations.log_relation(
            no_intervention, design | {"lagged": lagged}, np.ones(len(settlement)), per_effort=False
        )

    table = pd.DataFrame(
        {
            "panel": np.array(series.labels)[series.series],
            "x": settlement * series.usual_settlement[series.series],
        }
    )
    table["y"] = np.exp(design["log_value"] - np.mean(log_median - curve(series.lagged), axis=0))
    bands = np.exp(curve(settlement[:, None].repeat(series.lagged.shape[1], axis=1)))
    table[["low", "median", "high"]] = np.quantile(bands, [0.05, 0.5, 0.95], axis=0).T
    target = assessment.target_words
    question = f"How does the median {target} follow settlement, at the usual effort?"
    table = table[series.seen].sort_values(["panel", "x"])
    return Chart(question, "Settlement at the lags", assessment.catches.unit, table)
