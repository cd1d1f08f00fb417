"""Forecasts made as if in earlier seasons.

They choose the order of the errors, and measure the model's skill.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats, Values
from bayeslobster._util.draws import flatten
from bayeslobster._util.results import Check
from bayeslobster.errors import InputError
from bayeslobster.models.base import Refit
from bayeslobster.models.catch_forecast import outlook
from bayeslobster.models.catch_forecast.equations import switches
from bayeslobster.models.catch_forecast.options import Order

if TYPE_CHECKING:
    import xarray as xr

    from bayeslobster.models.catch_forecast.model import CatchForecast

JOINT = "this model"
BASELINE = "no covariates"
NAIVE = "last season"
_BASELINE_ORDER = Order(2, 0, 1)
_LEAST_COVERAGE = 0.7
_GREATEST_R_HAT = 1.1
_LEAST_SCORED = 3


def crps(draws: Floats, observed: Floats) -> Floats:
    """The continuous ranked probability score of each column of [draw, forecast]."""
    ranks = (2 * np.arange(len(draws)) + 1 - len(draws)) / len(draws) ** 2
    return np.abs(draws - observed).mean(axis=0) - np.tensordot(ranks, np.sort(draws, axis=0), 1)


def recorded(assessment: "CatchForecast") -> pd.DataFrame:
    """[season, zone] what is forecast. It is unknown unless every phase is known."""
    series = assessment.series
    rows = series.values.rename("value").reset_index().merge(series.pairs)
    table = rows.pivot(index="season", columns="series", values="value")
    return pd.DataFrame(outlook.by_zone(series, table.to_numpy(), 1), table.index, series.zones)


def _earlier(assessment: "CatchForecast") -> Iterator["CatchForecast"]:
    """The assessment as of each origin at which every series could have been forecast."""
    series = assessment.series
    last = series.ahead[0] - 2
    first = max(last - assessment.options.hindcast.origins + 1, series.fitted[0])
    for origin in range(first, last + 1):
        try:
            earlier = assessment.as_of(origin)
        except InputError:  # too few seasons by then, or a gap in settlement
            continue
        if earlier.series.labels == series.labels and earlier.series.ahead[0] == origin + 1:
            yield earlier


def _scored(
    earlier: "CatchForecast",
    name: str,
    switched: Values,
    posterior: "xr.Dataset",
    truth: pd.DataFrame,
) -> pd.DataFrame:
    """One candidate's forecasts from one origin, by zone and season, against what followed."""
    from arviz_stats.base import array_stats

    series = earlier.series
    origin = series.ahead[0] - 1
    rng = earlier.generator(posterior)
    _, by_scenario = outlook.carry_on(earlier, flatten(posterior), switched, rng)
    draws = outlook.by_zone(series, by_scenario[:, 0], 1).reshape(len(by_scenario), -1)
    observed = truth.reindex(series.ahead).to_numpy().T.ravel()
    past = truth.loc[:origin]

    cells = pd.MultiIndex.from_product([series.zones, series.ahead], names=["zone", "season"])
    table = cells.to_frame(index=False).assign(
        model=name, origin=origin, observed=observed, crps=crps(draws, observed)
    )
    table[["q05", "median", "q95"]] = np.quantile(draws, [0.05, 0.5, 0.95], axis=0).T
    table["naive"] = table["zone"].map(past.ffill().iloc[-1])
    table["scale"] = table["zone"].map(past.mean())
    table["log_score"] = _log_score(draws, observed)
    table["r_hat"] = array_stats.rhat(draws.T.reshape(len(table), posterior.sizes["chain"], -1))
    return table


def _log_score(draws: Floats, observed: Floats) -> Floats:
    """The log density of what was observed, under a lognormal fitted to [draw, forecast]."""
    logs = np.log(np.maximum(draws, 1e-300))
    with np.errstate(all="ignore"):
        log_sd = logs.std(axis=0)
        scores = (np.log(observed) - logs.mean(axis=0)) / log_sd
        return -(scores**2) / 2 - np.log(np.sqrt(2 * np.pi) * log_sd * observed)


def run(assessment: "CatchForecast", refit: Refit) -> pd.DataFrame | None:
    """One row for each candidate, origin, season and zone.

    `chosen` marks the order that an origin would use.
    """
    options = assessment.options
    truth = recorded(assessment)
    candidates = {str(order): switches(order) for order in options.orders}
    if options.relation != "none" or assessment.series.effort_zones or options.interventions:
        candidates[BASELINE] = switches(_BASELINE_ORDER, covariates=False)
    changes = [
        {f"forecast_{name}": array for name, array in switched.items()}
        for switched in candidates.values()
    ]
    assessments = list(_earlier(assessment))
    refits = refit(assessments, changes, options.hindcast.draws)
    parts = []
    for earlier, fits in zip(assessments, refits, strict=True):
        for name, (posterior, divergences) in zip(candidates, fits, strict=True):
            scored = _scored(earlier, name, candidates[name], posterior, truth)
            parts.append(scored.assign(divergences=divergences)[scored["observed"] > 0])
    if not sum(map(len, parts)):
        return None
    table = pd.concat(parts, ignore_index=True)
    best = {
        origin: str(best_order(table, options.orders, origin))
        for origin in table["origin"].unique()
    }
    table = table.assign(chosen=1 * (table["model"] == table["origin"].map(best)))
    return table.set_index(["model", "origin"]).reset_index()


def best_order(table: pd.DataFrame, orders: list[Order], by: float = np.inf) -> Order:
    """The one with the least relative CRPS, among the forecasts whose outcome was known by then.

    A few seasons rank the orders poorly, so the first is kept unless another beats it by a standard
    error.
    """
    settled = table[table["season"] <= by]
    relative_crps = settled["crps"] / settled["scale"]
    scores = relative_crps.groupby([settled["season"], settled["model"]]).mean().unstack()
    if len(scores) < _LEAST_SCORED:
        return orders[0]
    gains = scores.rsub(scores[str(orders[0])], axis=0)
    clear = gains.mean().where(gains.mean() > gains.sem(), 0)
    return max(orders, key=lambda order: clear[str(order)])


def skill(table: pd.DataFrame) -> pd.DataFrame:
    """By model, zone and seasons ahead.

    MASE is the median's mean error over that of repeating the origin's value.
    """
    chosen = table[table["chosen"] == 1].assign(model=JOINT)
    naive_error = (chosen["naive"] - chosen["observed"]).abs()
    naive = chosen.assign(model=NAIVE, median=chosen["naive"], crps=naive_error, q05=np.nan)
    baseline = table[~table["model"].str.startswith("ARIMA")]
    rows = pd.concat([chosen, baseline, naive], ignore_index=True)
    covered = 1.0 * rows["observed"].between(rows["q05"], rows["q95"])
    rows = rows.assign(
        error=(rows["median"] - rows["observed"]).abs(),
        naive_error=(rows["naive"] - rows["observed"]).abs(),
        coverage=covered.where(rows["q05"].notna()),
    )
    seasons_ahead = (rows["season"] - rows["origin"]).astype(str)
    rows = pd.concat([rows.assign(ahead="all"), rows.assign(ahead=seasons_ahead)])
    groups = rows.groupby(["model", "zone", "ahead"], sort=False)
    means = groups[["error", "naive_error", "crps", "coverage"]].mean()
    means = means.assign(
        forecasts=groups.size(), mase=means["error"] / means["naive_error"].clip(1e-300)
    )
    return means[["forecasts", "mase", "crps", "coverage"]].reset_index()


def check(table: pd.DataFrame | None, target_words: str, *, saw_effort: bool) -> Check:
    if table is None:
        return Check(
            "hindcast",
            "warn",
            "No hindcast was made, so the skill of these forecasts is untested.",
        )
    scores = skill(table).query("ahead == 'all'").drop(columns="ahead")
    of_model = scores[scores["model"] == JOINT]
    used = table[table["chosen"] == 1]
    by_zone = [
        f"zone {row.zone} MASE {row.mase:.2f}, coverage {row.coverage:.0%}"
        for row in of_model.itertuples()
    ]
    summary = (
        f"Forecasts made as if in each of {used['origin'].min()} to {used['origin'].max()} score: "
        f"{'; '.join(by_zone)}. A MASE under 1 beats repeating the last season, and coverage "
        "should be near 90%."
    )
    if saw_effort:
        summary += " These forecasts were given the effort that followed."
    doubts = []
    if poor := ", ".join(of_model.loc[of_model["mase"] >= 1, "zone"]):
        doubts.append(f"In zone {poor} the last season's {target_words} would have done as well.")
    if narrow := ", ".join(of_model.loc[of_model["coverage"] < _LEAST_COVERAGE, "zone"]):
        doubts.append(f"In zone {narrow} the intervals were too narrow.")
    if not used["r_hat"].max() <= _GREATEST_R_HAT:
        doubts.append(
            "The chains of some of those fits disagree. Raise the option `hindcast.draws`."
        )
    rows = scores.astype(object).where(scores.notna(), None).to_dict("records")
    return Check("hindcast", "warn" if doubts else "pass", " ".join([summary, *doubts]), rows)
