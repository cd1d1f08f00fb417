"""Two forms of the joint forecast, against each other and the published methods.

    uv run --with statsmodels python -m validation.forecast_hindcast

Every method is refitted at each origin, on what was known then. None sees later effort.
"""

import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize
from statsmodels.tsa.arima.model import ARIMA

import bayeslobster as bl
from bayeslobster.inference.fit import assessment_of
from bayeslobster.models.catch_forecast import hindcast
from validation.record import record
from validation.simulated_catches import simulate

HERE = Path(__file__).parent
SPEC = HERE / "western_rock_lobster_forecast.yaml"
DRAWS = 4000
FORMS = {
    "saturating": {},
    "blended": {"options.relation": "blended", "options.effort_power": True},
}


def covariates(
    zone: pd.DataFrame, origin: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, np.ndarray]:
    """The rows that can be fitted or forecast, and [draw, season ahead] multiples of the last known
    effort.

    Effort drifts as in the joint model's hindcast, so that no method is charged for ignoring that.
    """
    known = zone["implied_effort_potlifts"].loc[:origin].interpolate()
    rows = pd.DataFrame(
        {"catch": zone["commercial_catch_t"].loc[:origin], "effort": known / known.mean()}
    )
    rows = rows.reindex(range(1979, origin + 4)).assign(effort=lambda own: own["effort"].ffill())
    rows = rows.join(
        pd.DataFrame({f"lag{lag}": zone["puerulus_index"].shift(lag) for lag in (3, 4)})
    )
    changes = np.log(known.loc[1979:]).diff().dropna().to_numpy()
    return rows, np.exp(rng.choice([*changes, *-changes], (DRAWS, 3)).cumsum(axis=1))


def log_log(
    rows: pd.DataFrame, drift: np.ndarray, with_effort: bool, rng: np.random.Generator
) -> np.ndarray:
    """Least squares of log catch on log mean settlement and any log effort, with Student's
    predictive distribution.
    """
    x = np.column_stack(
        [np.ones(len(rows)), np.log((rows["lag3"] + rows["lag4"]) / 2), np.log(rows["effort"])]
    )
    x, y = x[:, : 2 + with_effort], np.log(rows["catch"].to_numpy()[:-3])
    beta, squares = np.linalg.lstsq(x[:-3], y)[:2]
    sd = np.sqrt(squares / rng.chisquare(len(y) - len(beta), DRAWS))[:, None]
    betas = beta + sd * rng.multivariate_normal(0 * beta, np.linalg.inv(x[:-3].T @ x[:-3]), DRAWS)
    return np.exp(
        betas @ x[-3:].T
        + with_effort * betas[:, -1:] * np.log(drift)
        + sd * rng.standard_normal((DRAWS, 3))
    )


def two_stage(
    rows: pd.DataFrame, drift: np.ndarray, with_effort: bool, rng: np.random.Generator
) -> np.ndarray:
    """Craine et al.: equation 1 by least squares with q = 0, and then equation 4 with its orders by
    AICc.
    """
    mean, usual = rows["catch"].mean(), rows["lag3"].iloc[:-3].mean()
    y = rows["catch"].to_numpy()[:-3] / mean

    def curve(level: float, weight: float, saturation: float) -> np.ndarray:
        x = (weight * rows["lag3"] + (1 - weight) * rows["lag4"]) / usual
        return (
            level * x / (1 + saturation * (x - 1)) * (rows["effort"] if with_effort else 1)
        ).to_numpy()

    found = optimize.least_squares(
        lambda p: curve(*p)[:-3] - y, [1, 0.5, 0.8], bounds=([0, 0, 0], [10, 1, 1])
    ).x
    exog = np.column_stack([curve(*found), rows.index >= 1993])
    with warnings.catch_warnings(action="ignore"):
        fits = [
            ARIMA(y, exog[:-3], (p, 0, q), trend="n").fit() for p, q in product(range(4), range(3))
        ]
    best = min(fits, key=lambda fit: fit.aicc)
    ahead = best.get_forecast(3, exog=exog[-3:])
    by_effort = with_effort * best.params[0] * exog[-3:, 0] * (drift - 1)
    return mean * (
        ahead.predicted_mean + by_effort + ahead.se_mean * rng.standard_normal((DRAWS, 3))
    )


def hindcasts(spec: Path, changes: dict) -> pd.DataFrame:
    """The forecasts of each form of the joint model, and its two baselines."""
    parts = []
    for form, options in FORMS.items():
        loaded = bl.load_spec(spec, changes | options)
        table = assessment_of(bl.fit(loaded, progress=False)).hindcast
        parts.append(table[table["chosen"] == 1].assign(model=form, chosen=0))
    last = parts[0]
    error = (last["naive"] - last["observed"]).abs()
    naive = last.assign(model=hindcast.NAIVE, median=last["naive"], crps=error, q05=np.nan)
    return pd.concat([*parts, table[table["model"] == hindcast.BASELINE], naive])


def published(table: pd.DataFrame, data: pd.DataFrame) -> pd.DataFrame:
    """The published methods' forecasts of the same seasons."""
    rng = np.random.default_rng(1)
    parts = []
    for (zone, origin), own in table[table["model"] == "saturating"].groupby(["zone", "origin"]):
        given = covariates(data[data["zone"] == zone], origin, rng)
        with_effort = zone != "A"
        methods = {
            "log-log": log_log(*given, False, rng),
            "log-log with effort": log_log(*given, with_effort, rng),
            "two-stage": two_stage(*given, with_effort, rng),
        }
        for name, draws in methods.items():
            draws = draws[:, own["season"] - origin - 1]
            low, median, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
            crps = hindcast.crps(draws, own["observed"].to_numpy())
            parts.append(own.assign(model=name, crps=crps, q05=low, median=median, q95=high))
    return pd.concat(parts)


def before_quota(data: pd.DataFrame) -> pd.DataFrame:
    table = hindcasts(SPEC, {})
    return pd.concat([table, published(table, data)])


def under_quota(data: pd.DataFrame) -> pd.DataFrame:
    """Catch rates from 2008 on, since a quota's catch does not follow settlement."""
    rows = data.set_index("zone", append=True)
    columns = {
        "cpue": (1000 * rows["commercial_catch_t"] / rows["implied_effort_potlifts"], "cpue"),
        "effort": (rows["implied_effort_potlifts"], "effort"),
        "puerulus": (rows["puerulus_index"], "index"),
    }
    changes = {
        "data": {
            key: each.dropna().reset_index(name=name) for key, (each, name) in columns.items()
        },
        "options.target": "cpue",
        "options.seasons": [1975, 2022],
        "options.orders": [1, 0, 0],
        "options.hindcast": {"origins": 15},
    }
    return hindcasts(SPEC, changes)


def simulated(_: pd.DataFrame) -> pd.DataFrame:
    """Series from the saturating curve, with catch in proportion to effort."""
    changes = {"options.orders": [1, 0, 0], "options.hindcast": {"origins": 4}}
    spec = HERE.parent / "model_specs" / "catch_forecast.yaml"
    return pd.concat(
        hindcasts(spec, changes | {"data": simulate(seed)[0], "sampling.draws": 100})
        for seed in range(1, 6)
    )


if __name__ == "__main__":
    series = pd.read_csv(HERE / bl.load_spec(SPEC).data["catch"].file).set_index("season")
    for study in (before_quota, under_quota, simulated):
        forecasts = study(series)
        skill = hindcast.skill(forecasts).assign(greatest_r_hat=forecasts["r_hat"].max())
        record("forecast_hindcast", skill, series=study.__name__.replace("_", " "))
