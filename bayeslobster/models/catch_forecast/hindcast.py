"""Forecasts made as if in earlier seasons, which choose the order of the errors and measure the
model's skill.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster._util.draws import flatten
from bayeslobster._util.results import Check
from bayeslobster.errors import InputError
from bayeslobster.models.base import Refit
from bayeslobster.models.catch_forecast import outlook
from bayeslobster.models.catch_forecast.equations import switches
from bayeslobster.models.catch_forecast.options import Order

if TYPE_CHECKING:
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
    table = (
        series.values.rename("value")
        .reset_index()
        .merge(series.pairs)
        .pivot(index="season", columns="series", values="value")
    )
    return pd.DataFrame(outlook.by_zone(series, table.to_numpy(), 1), table.index, series.zones)


def _earlier(assessment: "CatchForecast") -> Iterator["CatchForecast"]:
    last = assessment.series.ahead[0] - 2
    for origin in range(
        max(last - assessment.options.hindcast.origins + 1, assessment.series.fitted[0]), last + 1
    ):
        try:
            earlier = assessment.as_of(origin)
        except InputError:  # too few seasons by then, or a gap in settlement
            continue
        if (
            earlier.series.labels == assessment.series.labels
            and earlier.series.ahead[0] == origin + 1
        ):
            yield earlier


def run(assessment: "CatchForecast", refit: Refit) -> pd.DataFrame | None:
    """One row for each candidate, origin, season and zone.

    `chosen` marks the order that an origin would use.
    """
    from arviz_stats.base import array_stats

    options = assessment.options
    truth = recorded(assessment)
    parts = []
    candidates = {str(order): switches(order) for order in options.orders}
    if options.relation != "none" or assessment.series.effort_zones or options.interventions:
        candidates[BASELINE] = switches(_BASELINE_ORDER, covariates=False)
    changes = [
        {f"forecast_{name}": array for name, array in each.items()} for each in candidates.values()
    ]
    assessments = list(_earlier(assessment))
    for earlier, fits in zip(
        assessments, refit(assessments, changes, options.hindcast.draws), strict=True
    ):
        origin = earlier.series.ahead[0] - 1
        seasons = earlier.series.ahead
        cells = pd.MultiIndex.from_product(
            [earlier.series.zones, seasons], names=["zone", "season"]
        ).to_frame(index=False)
        past = truth.loc[:origin]
        observed = truth.reindex(seasons).to_numpy().T.ravel()
        for (name, own), (posterior, divergences) in zip(candidates.items(), fits, strict=True):
            forecast = outlook.carry_on(
                earlier, flatten(posterior), own, earlier.generator(posterior)
            )[1][:, 0]
            draws = outlook.by_zone(earlier.series, forecast, 1).reshape(len(forecast), -1)
            table = cells.assign(
                model=name, origin=origin, observed=observed, crps=crps(draws, observed)
            )
            table[["q05", "median", "q95"]] = np.quantile(draws, [0.05, 0.5, 0.95], axis=0).T
            table["naive"], table["scale"] = (
                table["zone"].map(past.ffill().iloc[-1]),
                table["zone"].map(past.mean()),
            )
            logs = np.log(np.maximum(draws, 1e-300))
            with np.errstate(all="ignore"):
                scores = (np.log(observed) - logs.mean(axis=0)) / logs.std(axis=0)
                table["log_score"] = -(scores**2) / 2 - np.log(
                    np.sqrt(2 * np.pi) * logs.std(axis=0) * observed
                )
            table["r_hat"] = array_stats.rhat(
                draws.T.reshape(len(table), posterior.sizes["chain"], -1)
            )
            parts.append(table.assign(divergences=divergences)[observed > 0])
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
    known = table[table["season"] <= by]
    scores = (
        (known["crps"] / known["scale"]).groupby([known["season"], known["model"]]).mean().unstack()
    )
    if len(scores) < _LEAST_SCORED:
        return orders[0]
    gains = scores.rsub(scores[str(orders[0])], axis=0)
    clear = gains.mean().where(gains.mean() > gains.sem(), 0)
    return max(orders, key=lambda order: clear[str(order)])


def skill(table: pd.DataFrame) -> pd.DataFrame:
    """By model, zone and seasons ahead.

    MASE is the median's mean error over that of repeating the origin's value.
    """
    own = table[table["chosen"] == 1].assign(model=JOINT)
    naive = own.assign(
        model=NAIVE, median=own["naive"], crps=(own["naive"] - own["observed"]).abs(), q05=np.nan
    )
    rows = pd.concat(
        [own, table[~table["model"].str.startswith("ARIMA")], naive], ignore_index=True
    )
    rows = rows.assign(
        error=(rows["median"] - rows["observed"]).abs(),
        naive_error=(rows["naive"] - rows["observed"]).abs(),
        coverage=(1.0 * rows["observed"].between(rows["q05"], rows["q95"])).where(
            rows["q05"].notna()
        ),
    )
    rows = pd.concat(
        [
            rows.assign(ahead="all"),
            rows.assign(ahead=(rows["season"] - rows["origin"]).astype(str)),
        ]
    )
    groups = rows.groupby(["model", "zone", "ahead"], sort=False)
    means = groups[["error", "naive_error", "crps", "coverage"]].mean()
    means = means.assign(
        forecasts=groups.size(), mase=means["error"] / means["naive_error"].clip(1e-300)
    )
    return means[["forecasts", "mase", "crps", "coverage"]].reset_index()


def check(table: pd.DataFrame | None, what: str, *, saw_effort: bool) -> Check:
    if table is None:
        return Check(
            "hindcast",
            "warn",
            "No hindcast was made, so the skill of these forecasts is untested.",
        )
    scores = skill(table).query("ahead == 'all'").drop(columns="ahead")
    own = scores[scores["model"] == JOINT]
    used = table[table["chosen"] == 1]
    each = [
        f"zone {row.zone} MASE {row.mase:.2f}, coverage {row.coverage:.0%}"
        for row in own.itertuples()
    ]
    said = [
        f"Forecasts made as if in each of {used['origin'].min()} to {used['origin'].max()} score: "
        f"{'; '.join(each)}. A MASE under 1 beats repeating the last season, and coverage should "
        "be near 90%." + " These forecasts were given the effort that followed." * saw_effort
    ]
    if poor := ", ".join(own.loc[own["mase"] >= 1, "zone"]):
        said.append(f"In zone {poor} the last season's {what} would have done as well.")
    if narrow := ", ".join(own.loc[own["coverage"] < _LEAST_COVERAGE, "zone"]):
        said.append(f"In zone {narrow} the intervals were too narrow.")
    if not used["r_hat"].max() <= _GREATEST_R_HAT:
        said.append("The chains of some of those fits disagree. Raise the option `hindcast.draws`.")
    rows = scores.astype(object).where(scores.notna(), None).to_dict("records")
    return Check("hindcast", "warn" if len(said) > 1 else "pass", " ".join(said), rows)
