"""What tags add to an assessment, on one-area fisheries from `simulated_fishery`.

Seeds are 1, 2, 3 and so on.

Writes integrated_study.csv beside this file.
"""

from pathlib import Path

import pandas as pd

import bayeslobster as bl
from bayeslobster.checks.registry import run_checks
from bayeslobster.studies.runner import Job, JobResult
from bayeslobster.studies.simulation import against, measures
from validation import replicates
from validation import simulated_fishery as simulated
from validation.record import MEASURED

SPEC = Path(__file__).parent.parent / "model_specs" / "integrated.yaml"
_NO_TAGS = dict.fromkeys(["data.tags", "data.double_tags", "priors.reporting_rate"])
# Too few draws to count as converged, but enough to place a 90% interval.
_SAMPLING = {"chains": 2, "tune": 300, "draws": 350}
FITS = {
    "Every table": {},
    "Without tags": _NO_TAGS,
    "Without tags, depletion or estimates": _NO_TAGS
    | dict.fromkeys(["data.depletion_surveys", "data.ratio_samples", "data.estimates"]),
    "Reporting fixed at half": {"priors.reporting_rate": simulated.REPORTING / 2},
}


def replicate(name: str, seed: int) -> JobResult:
    fishery = simulated.Fishery(seed)
    planted, reported = fishery.planted
    changes = {f"data.{table}": frame for table, frame in fishery.tables.items()}
    changes |= {"options.moves": None, "management": None, "sampling": _SAMPLING}
    changes["priors.reporting_rate"] = {
        "distribution": "beta",
        "alpha": 1 + reported,
        "beta": 1 + planted - reported,
    }
    fit = bl.fit(bl.load_spec(SPEC, changes | FITS[name]), seed=seed, progress=False)
    truth = fishery.truth[["legal_biomass", "egg_ratio"]].add_prefix("stock_").reset_index()
    estimates = against(fit, truth.melt("season", var_name="variable", value_name="truth"))
    alarms = {
        check.name: check.verdict != "pass"
        for check in run_checks(fit)
        if check.name.endswith("conflict")
    }
    return JobResult.of(fit, {"estimates": estimates.assign(**alarms)})


def more_measures(rows: pd.DataFrame) -> pd.Series:
    """Over every fit, converged or not. The width is that of the 90% interval, over the truth."""
    shares = rows[["converged", "conflict", "prior_conflict"]].mean()
    return pd.concat(
        [
            measures(rows),
            pd.Series({"width": ((rows["q95"] - rows["q05"]) / rows["truth"]).mean()}),
            shares,
        ]
    )


def main() -> None:
    arguments = replicates.parser(__doc__, 20).parse_args()
    seeds = range(1, 1 + arguments.replicates)
    jobs = [
        Job({"fit": name, "replicate": n}, replicate, (name, n)) for n in seeds for name in FITS
    ]
    table = (
        replicates.run(jobs, arguments)
        .groupby(["fit", "variable"], sort=False)
        .apply(more_measures)
    )
    table = table.drop(columns=["bias", "bias_se", "rmse"]).round(3).assign(source="simulated")
    table.to_csv(MEASURED / "integrated_study.csv")
    print(table.to_string())


if __name__ == "__main__":
    main()
