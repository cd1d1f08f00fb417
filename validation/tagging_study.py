"""Coverage of the tagging models, on studies of the paper's size from `simulated_tags`.

Seeds are 1, 2, 3 and so on.

Writes tagging_study_MODEL.csv beside this file.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import bayeslobster as bl
from bayeslobster.studies.runner import Job, JobResult
from validation import replicates
from validation import simulated_tags as simulated
from validation.record import MEASURED

SPECS = Path(__file__).parent.parent / "model_specs"
KEYS = ["variable", "season", "label"]
_TRIAL = 80  # tags; this makes the prior for reporting about as wide as the paper's interval
# The individual-based model's are too few to count as converged, but place a 90% interval in a
# third of the time.
_DRAWS = {"brownie": None, "tag_ibm": 500}


def spec(model: str, tables: dict[str, pd.DataFrame], seed: int):
    """The shipped spec, on other tables.

    Brownie's prior for reporting is from a new trial with planted tags.
    """
    changes = {f"data.{name}": tables[name] for name in ("tags", "double_tags", "effort", "catch")}
    if model == "brownie":
        reported = int(np.random.default_rng([seed, 1]).binomial(_TRIAL, simulated.REPORTING))
        changes |= {
            "data.effort": tables["monthly_effort"],
            "priors.reporting_rate": {
                "distribution": "beta",
                "alpha": 1 + reported,
                "beta": 1 + _TRIAL - reported,
            },
            "priors.high_grading": simulated.share_put_back(simulated.PAPER),
        }
    return bl.load_spec(SPECS / f"{model}.yaml", changes)


def replicate(model: str, seed: int) -> JobResult:
    given = spec(model, simulated.study(simulated.PAPER, seed), seed)
    fit = bl.fit(given, seed=seed, chains=2, draws=_DRAWS[model], progress=False)
    truth = simulated.truth(simulated.PAPER)
    if model == "brownie":  # its reporting rate is assumed, and it knows only the whole stock
        truth = truth[~truth["variable"].isin(["harvest_rate", "reporting_rate"])]
        truth = truth.assign(variable=truth["variable"].str.removeprefix("stock_"))
    return JobResult.of(
        fit, {"estimates": fit.summary.astype({"season": str}).merge(truth, on=KEYS)}
    )


def measures(rows: pd.DataFrame) -> pd.Series:
    """Over every fit, converged or not.

    A replicate's elements share errors, so it counts once in `coverage_se`.
    """
    error = rows["median"] / rows["value"] - 1
    covered = rows["value"].between(rows["q05"], rows["q95"]).groupby(rows["seed"]).mean()
    return pd.Series(
        {
            "replicates": len(covered),
            "converged": rows["converged"].mean(),
            "least_ess": rows["ess_bulk"].min().round(),
            "greatest_r_hat": rows["r_hat"].max(),
            "relative_bias": error.mean(),
            "relative_rmse": np.sqrt((error**2).mean()),
            "coverage": covered.mean(),
            "coverage_se": covered.sem(),
            "within_3_sd": ((rows["mean"] - rows["value"]).abs() < 3 * rows["sd"]).mean(),
        }
    )


def main() -> None:
    parser = replicates.parser(__doc__, None)
    parser.add_argument("model", choices=["brownie", "tag_ibm"])
    arguments = parser.parse_args()
    seeds = range(1, 1 + (arguments.replicates or {"brownie": 100, "tag_ibm": 10}[arguments.model]))
    rows = replicates.run(
        [Job({"seed": n}, replicate, (arguments.model, n)) for n in seeds], arguments
    )
    table = rows.groupby("variable").apply(measures).round(3).assign(source="simulated")
    table.to_csv(MEASURED / f"tagging_study_{arguments.model}.csv")
    print(table.to_string())


if __name__ == "__main__":
    main()
