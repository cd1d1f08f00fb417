"""The joint forecast against the published methods, on the real series before quota.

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

HERE = Path(__file__).parent
SPEC, DRAWS = HERE / "western_rock_lobster_forecast.yaml", 4000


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


def main() -> None:
    fit, rng = bl.fit(SPEC), np.random.default_rng(1)
    table = assessment_of(fit).hindcast
    data = pd.read_csv(HERE / bl.load_spec(SPEC).data["catch"].file).set_index("season")
    parts = [table]
    for (zone, origin), own in table[table["chosen"] == 1].groupby(["zone", "origin"]):
        given, used = covariates(data[data["zone"] == zone], origin, rng), zone != "A"
        methods = {
            "log-log": log_log(*given, False, rng),
            "log-log with effort": log_log(*given, used, rng),
        }
        for name, draws in (methods | {"two-stage": two_stage(*given, used, rng)}).items():
            draws = draws[:, own["season"] - origin - 1]
            ends = dict(
                zip(
                    ("q05", "median", "q95"),
                    np.quantile(draws, [0.05, 0.5, 0.95], axis=0),
                    strict=True,
                )
            )
            parts.append(
                own.assign(
                    model=name,
                    chosen=0,
                    crps=hindcast.crps(draws, own["observed"].to_numpy()),
                    **ends,
                )
            )
    skill = hindcast.skill(pd.concat(parts)).round(3)
    skill.to_csv(HERE / "forecast_hindcast.csv", index=False)
    used = (
        table[table["chosen"] == 1]
        .groupby("origin")
        .agg({"model": "first", "r_hat": "max", "divergences": "max"})
    )
    print(fit, used, skill.query("ahead == 'all'").sort_values("zone").to_string(), sep="\n")
    bl.write_results(fit, "results/forecast")


if __name__ == "__main__":
    main()
