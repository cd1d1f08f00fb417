"""Run a study of calibration, of risk or of management procedures, and record what it measured.

    uv run python -m validation.studies STUDY [STUDY ...]

A study resumes from its folder under `results`. With `--done FOLDER`, the tables that
`bayeslobster study` wrote there are recorded, and nothing is run.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy import stats

import bayeslobster as bl
from validation.record import record

_RARE = 0.01  # over all of a study's variables, as in the package's own verdict
_BIAS = 0.5  # posterior sds
_TRIALS = 400


def power(replicates: int, variables: int) -> float:
    """How often the test of ranks would see one variable's bias of half a posterior sd."""
    errors = np.random.default_rng(1).normal(_BIAS, 1, (_TRIALS, replicates))
    with warnings.catch_warnings(action="ignore"):
        p_values = [array_stats.uniformity_test(ranks)[0] for ranks in stats.norm.cdf(errors)]
    return float(np.mean(np.array(p_values) < _RARE / variables))


def calibration(fits: pd.DataFrame, ranks: pd.DataFrame, variables: pd.DataFrame) -> pd.DataFrame:
    """One row. A variable's coverage is judged by its one tested element, so it is binomial."""
    ranks = ranks.assign(covered=ranks["rank"].between(0.05, 0.95))
    by_variable = ranks.groupby(["replicate", "variable"])["covered"].mean()
    by_replicate = by_variable.groupby("replicate").mean()
    tested = ranks[ranks["tested"]].groupby("variable")["covered"].agg(["sum", "size"])
    chances = [stats.binomtest(count, size, 0.9).pvalue for count, size in tested.to_numpy()]
    row = {
        "replicates": len(fits),
        "failed": (fits["status"] == "failed").sum(),
        "converged": (~fits["status"].isin(["failed", "not converged"])).sum(),
        "variables": len(variables),
        "coverage": by_replicate.mean(),
        "coverage_se": by_replicate.sem(),
        "least_coverage": variables["coverage"].min(),
        "greatest_coverage": variables["coverage"].max(),
        "miscovered": (np.array(chances) < _RARE / len(tested)).sum(),
        "uneven": variables["uneven"].sum(),
        "power": power(len(by_replicate), len(variables)),
    }
    return pd.DataFrame([row])


def _faults(fits: pd.DataFrame, alarms: pd.DataFrame, performance: pd.DataFrame) -> pd.DataFrame:
    """For each planted fault: the fits in which each check warned, and the egg ratio's errors."""
    statuses = fits.groupby("alternative", sort=False)["status"]
    table = statuses.agg(fits="size", converged=lambda status: (status == "converged").sum())
    egg_ratio = performance.query("variable == 'stock_egg_ratio'").set_index("alternative")
    counts = alarms.pivot_table("alarms", "alternative", "check")
    return table.join([egg_ratio[["bias", "coverage"]], counts]).reset_index()


def record_study(name: str, folder: Path) -> None:
    tables = {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}
    fits = tables["fits"]
    if "estimates" in tables:
        record("faults", _faults(fits, tables["alarms"], tables["performance"]), study=name)
    elif "performance" in tables:
        record("mse", tables["performance"], study=name)
    if "reliability" in tables:
        converged = (fits["status"] == "converged").groupby(fits["alternative"]).sum()
        scores = tables["scores"].join(converged.rename("converged"), on="alternative")
        if "alarms" in tables:
            alarms = tables["alarms"].drop_duplicates("alternative").set_index("alternative")
            scores = scores.join(alarms["alarms"], on="alternative")
        record("risk_scores", scores, study=name)
        record("risk_bands", tables["reliability"], study=name)
    if "calibration" in tables and fits.get("alternative", pd.Series()).nunique() < 2:
        summary = calibration(fits, tables["ranks"], tables["calibration"])
        record("calibration", summary, study=name)
        record("calibration_by_variable", tables["calibration"], study=name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", type=Path)
    parser.add_argument("--done", type=Path)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    for study in arguments.studies:
        out = arguments.done or Path("results", study.stem)
        if not arguments.done:
            bl.write_results(bl.study(study, folder=out, workers=arguments.workers), out)
        record_study(study.stem, out)
