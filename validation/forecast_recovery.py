"""Does the joint model give back the published parameters, over many series simulated from them?

uv run python -m validation.forecast_recovery
"""

from pathlib import Path

import pandas as pd

import bayeslobster as bl
from validation.simulated_catches import simulate

HERE, REPLICATES = Path(__file__).parent, 40
SETTINGS = {"options.hindcast.origins": 0, "options.orders": [2, 0, 2], "sampling.draws": 500}


def replicate(seed: int) -> pd.DataFrame:
    tables, truth = simulate(seed)
    spec = bl.load_spec(HERE.parent / "model_specs" / "catch_forecast.yaml", SETTINGS | {"data": tables})
    posterior, parts = bl.fit(spec, progress=False).posterior.sel(lag=3), []
    for name, column in (("lag_weight", "weight"), ("saturation", "saturation"), ("intervention_effect", "effect")):
        draws = pd.DataFrame(posterior[name].to_numpy().reshape(-1, len(truth)))
        covered = truth[column].between(draws.quantile(0.05), draws.quantile(0.95))
        found = {
            "parameter": name,
            "truth": truth[column],
            "mean": draws.mean(),
            "sd": draws.std(),
            "coverage": covered,
        }
        parts.append(truth[["zone", "category"]].assign(**found))
    return pd.concat(parts)


if __name__ == "__main__":
    table = pd.concat(map(replicate, range(1, REPLICATES + 1))).groupby(["parameter", "zone", "category"]).mean()
    table.round(3).assign(source="simulated").to_csv(HERE / "forecast_recovery.csv")
    print(table.round(3), table.groupby("parameter")["coverage"].mean(), sep="\n")
