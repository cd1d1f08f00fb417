"""Scores a fit of the real western rock lobster beside IMuLT and a constant, on the same rows.

    uv run python -m validation.yardstick RESULTS

RESULTS is the folder that a run of `western_rock_lobster.yaml` wrote. The measures are those of
`shared/data/wrl_imult_model/MODEL.md`. A constant is each series' own mean: of logs for an index,
and of shares for size samples.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from bayeslobster.checks.scores import root_mean_square

DATA = Path(__file__).parents[2] / "shared" / "data"
LENGTHS = np.arange(75, 123, 2)  # the lower edges of the bins that are scored, mm
_MIDPOINTS = LENGTHS + 1
_SAMPLE = ["series", "area", "sex", "season", "step"]
_NAMES = {"source": "series", "time_step": "step", "cl_lower_mm": "length"}


def source_table(name: str, folder: str = "wrl_assessment_1975_2022") -> pd.DataFrame:
    return pd.read_csv(DATA / folder / f"{name}.csv").rename(columns=_NAMES)


def rows_of(fitted: pd.DataFrame, data_set: str) -> pd.DataFrame:
    rows = fitted[fitted["data_set"] == data_set]
    return rows.astype({"area": int, "season": int, "step": int})


def _coverage(rows: pd.DataFrame) -> float:
    """The share of observations inside their 90% predictive intervals."""
    return float(rows["observed"].between(rows["lower"], rows["upper"]).mean())


def index_scores(source: pd.DataFrame, ours: pd.DataFrame, series: list[str]) -> dict[str, object]:
    """The root mean square of log(observed / predicted). Every row must have been fitted."""
    rows = source.merge(ours, on=[*series, "season"], validate="1:1")
    if len(rows) < len(source):
        raise ValueError(f"The fit has only {len(rows)} of these {len(source)} rows.")
    logs = np.log(rows["observed"])
    constant = logs.groupby([rows[label] for label in series]).transform("mean")
    return {
        "measure": "log RMSE",
        "rows": len(rows),
        "ours": root_mean_square(logs - np.log(rows["fitted"])),
        "imult": root_mean_square(logs - np.log(rows["imult_predicted"])),
        "constant": root_mean_square(logs - constant),
        "coverage": _coverage(rows),
    }


def _shares(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """[sample, bin of 2 mm] A wider bin is split evenly between those that it holds."""
    table = rows.pivot_table(column, _SAMPLE, "length", "sum", fill_value=0)
    edges = table.columns.to_numpy(float)
    holder = np.searchsorted(edges, LENGTHS, side="right") - 1
    split = table.to_numpy()[:, holder] / np.bincount(holder)[holder]
    return pd.DataFrame(split / split.sum(axis=1, keepdims=True), table.index, LENGTHS)


def size_scores(series: str, ours: pd.DataFrame) -> list[dict[str, object]]:
    """The RMSE of mean length, and the mean of half the summed absolute difference in shares."""
    counts = source_table("length_frequencies").query("series == @series")
    samples = counts[[*_SAMPLE, "fleet"]].drop_duplicates()
    imult = samples.merge(source_table("predicted_length_compositions", "wrl_imult_model"))
    ours = ours[ours["series"] == series]
    observed = _shares(counts, "count")
    predictions = {
        "ours": _shares(ours, "fitted").loc[observed.index],
        "imult": _shares(imult, "proportion").loc[observed.index],
        "constant": observed.groupby(["area", "sex"]).transform("mean"),
    }
    lengths: dict[str, object] = {"measure": "RMSE of mean length, mm", "rows": len(observed)}
    shares: dict[str, object] = {"measure": "total variation", "rows": len(observed)}
    for name, predicted in predictions.items():
        gaps = observed - predicted
        lengths[name] = root_mean_square(gaps @ _MIDPOINTS)
        shares[name] = float(gaps.abs().sum(axis=1).mean() / 2)
    return [lengths, shares | {"coverage": _coverage(ours)}]


def scores(fitted: pd.DataFrame) -> pd.DataFrame:
    """From the table of `fitted.csv`. The coverage of size samples is that of their bins."""
    cpue = source_table("commercial_cpue").query("step >= 2")
    table = [{"data": "cpue"} | index_scores(cpue, rows_of(fitted, "cpue"), ["area", "step"])]
    for series, survey in source_table("survey_indices").groupby("series"):
        ours = rows_of(fitted, "survey").query("series == @series")
        table.append({"data": series} | index_scores(survey, ours, ["area", "sex"]))
    for series in ("commercial_monitoring", "ibss"):
        of_sizes = size_scores(series, rows_of(fitted, "sizes"))
        table += [{"data": f"{series} sizes"} | row for row in of_sizes]
    return pd.DataFrame(table)


if __name__ == "__main__":
    fitted_values = pd.read_csv(Path(sys.argv[1]) / "fitted.csv", low_memory=False)
    print(scores(fitted_values).round(3).to_string(index=False))
