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

_MOST_SAID = 4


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
    unit = " t" * (not assessment.per_effort)
    table["words"] = [
        wording.with_interval(row.median, row.q05, row.q95, unit=unit) for row in table.itertuples()
    ]
    annual = table[table["phase"] == ""]
    said = []
    if WHOLE_STOCK in set(annual["zone"]):
        annual = annual[annual["zone"] == WHOLE_STOCK]
    for (scenario, zone), own in annual.groupby(["scenario", "zone"], sort=False):
        each = "; ".join(
            f"{row.words} in {row.season}" for row in own.head(_MOST_SAID).itertuples()
        )
        where = f" of {wording.zone_name(zone)}" * (len(series.zones) > 1)
        when = {outlook.NO_EFFORT: "", outlook.DRIFTING: "If effort drifts as it has, "}.get(
            scenario, f'Under "{scenario}", '
        )
        said.append(
            wording.capital(f"{when}the {assessment.what}{where} is forecast to be {each}.")
        )
    said += _interventions(assessment, posterior)
    rows = [
        ({"Scenario": scenario} if series.effort_zones else {})
        | {"Zone": f"{zone} {phase}".strip()}
        | dict(zip(own["season"].astype(str), own["words"], strict=True))
        for scenario, listed in table.groupby("scenario", sort=False)
        for (zone, phase), own in listed.groupby(["zone", "phase"], sort=False)
    ]
    return Findings("Forecasts", said, rows, [_forecast_chart(assessment, table)])


def _interventions(assessment: "CatchForecast", posterior: xr.Dataset) -> list[str]:
    said = []
    series = assessment.series
    share = partial(wording.interval, word=lambda value: f"{value:+z.0%}")
    for (name, zone), own in assessment.effects.groupby(["name", "zone"], sort=False):
        at = {"intervention": name, "zone": zone}
        change = share(posterior["intervention_change"].sel(at).to_numpy())
        text = (
            f'Apart from settlement and any effort, "{name}" changed the {assessment.what} of zone '
            f"{zone} by {change}."
        )
        if "intervention_transfer" in posterior and len(own) > 1:
            moved = share(posterior["intervention_transfer"].sel(at).to_numpy())
            first = next(iter(series.phases))
            text += (
                f" The share of the catch that it moved from {first} to later in the season is "
                f"{moved}."
            )
        said.append(text)
    return said


def _forecast_chart(assessment: "CatchForecast", table: pd.DataFrame) -> Chart:
    past = hindcast.recorded(assessment)
    past[WHOLE_STOCK] = past.sum(axis=1, skipna=False)
    table = table[table["phase"] == ""]
    past = (
        past[table["zone"].unique()].reset_index().melt("season", var_name="zone", value_name="y")
    )
    both = pd.concat([past.assign(scenario=table["scenario"].iloc[0]), table], ignore_index=True)
    both = both.rename(columns={"season": "x", "scenario": "series", "q05": "low", "q95": "high"})
    both["panel"] = both["zone"].map(wording.zone_name).map(wording.capital)
    both["series"] = both["series"].replace(outlook.NO_EFFORT, "Forecast").map(wording.capital)
    return Chart(f"What {assessment.what} is to come?", "Season", assessment.catches.unit, both)


def charts(assessment: "CatchForecast", posterior: xr.Dataset) -> list[Chart]:
    found = (
        [] if assessment.options.relation == "none" else [_relation_chart(assessment, posterior)]
    )
    if (table := assessment.hindcast) is not None:
        own = table[table["chosen"] == 1].rename(
            columns={"season": "x", "observed": "y", "q05": "low", "q95": "high"}
        )
        ahead = own["x"] - own["origin"]
        own = own.assign(panel="Zone " + own["zone"] + ", " + ahead.astype(str) + " ahead")[
            ahead.isin([1, ahead.max()])
        ]
        question = "How would forecasts made in earlier seasons have done?"
        found.append(
            Chart(question, "Season", assessment.catches.unit, own.sort_values(["panel", "x"]))
        )
    return found


def _relation_chart(assessment: "CatchForecast", posterior: xr.Dataset) -> Chart:
    """Each catch is adjusted to the usual effort, with no intervention."""
    series = assessment.series
    values = flatten(posterior)
    known = assessment.known | assessment.switches
    alone = {name: each for name, each in values.items() if name != "intervention_effect"}
    whole = equations.log_relation(values, known, series.effort, per_effort=assessment.per_effort)
    weights = np.stack(equations.lag_weights(values), -1).mean(axis=0)[series.series]
    mixed = (
        (series.lagged * weights).sum(axis=1)
        if "saturation" in values
        else series.lagged.mean(axis=1)
    )

    def curve(lagged: np.ndarray) -> np.ndarray:
        return equations.log_relation(
            alone, known | {"lagged": lagged}, np.ones(len(mixed)), per_effort=False
        )

    table = pd.DataFrame(
        {
            "panel": np.array(series.labels)[series.series],
            "x": mixed * series.usual_settlement[series.series],
        }
    )
    table["y"] = np.exp(known["log_value"] - np.mean(whole - curve(series.lagged), axis=0))
    bands = np.exp(curve(mixed[:, None].repeat(series.lagged.shape[1], axis=1)))
    table[["low", "median", "high"]] = np.quantile(bands, [0.05, 0.5, 0.95], axis=0).T
    question = f"How does the median {assessment.what} follow settlement, at the usual effort?"
    table = table[series.seen].sort_values(["panel", "x"])
    return Chart(question, "Settlement at the lags", assessment.catches.unit, table)
