"""Does the joint model give back the published parameters, over many series simulated from them?

uv run python -m validation.forecast_recovery
"""

from pathlib import Path

import pandas as pd

import bayeslobster as bl
from bayeslobster.studies.runner import Job, JobResult
from validation import replicates
from validation.record import MEASURED
from validation.simulated_catches import simulate

HERE = Path(__file__).parent
SETTINGS = {"options.hindcast.origins": 0, "options.orders": [2, 0, 2], "sampling.draws": 500}


def replicate(seed: int) -> JobResult:
    tables, truth = simulate(seed)
    spec = bl.load_spec(
        HERE.parent / "model_specs" / "catch_forecast.yaml", SETTINGS | {"data": tables}
    )
    fit = bl.fit(spec, progress=False)
    posterior, parts = fit.posterior.sel(lag=3), []
    for name, column in (
        ("lag_weight", "weight"),
        ("saturation", "saturation"),
        ("intervention_effect", "effect"),
    ):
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
    return JobResult.of(fit, {"estimates": pd.concat(parts)})


if __name__ == "__main__":
    arguments = replicates.parser(__doc__, 40).parse_args()
    rows = replicates.run(
        [Job({"seed": n}, replicate, (n,)) for n in range(1, arguments.replicates + 1)], arguments
    )
    table = rows.groupby(["parameter", "zone", "category"])[
        ["truth", "mean", "sd", "coverage"]
    ].mean()
    table.round(3).assign(source="simulated").to_csv(MEASURED / "forecast_recovery.csv")
    print(table.round(3), table.groupby("parameter")["coverage"].mean(), sep="\n")
