"""Simulation-based calibration.

A truth drawn from the priors should rank evenly among its posterior's draws.
"""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util import wording
from bayeslobster._util.arrays import Floats
from bayeslobster._util.progress import Progress
from bayeslobster._util.results import Chart
from bayeslobster.errors import InputError
from bayeslobster.inference import fitting
from bayeslobster.inference.convergence import elements
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.inference.predictions import log_likelihood
from bayeslobster.inference.seeds import generator
from bayeslobster.models.base import Assessment
from bayeslobster.spec.study import BASE, Design
from bayeslobster.studies import alarms
from bayeslobster.studies.inputs import AssessmentInputs
from bayeslobster.studies.result import Study
from bayeslobster.studies.runner import Job, JobResult, Results, Runner
from bayeslobster.studies.simulation import followed
from bayeslobster.studies.truths import from_priors

_RARE = 0.01
_MOST_PANELS = 32


def replicate(
    inputs: AssessmentInputs, seed: int, number: int, checks: str, keep: bool
) -> JobResult:
    rng = generator(seed, f"replicate {number}")
    point, assessment, refused = from_priors(inputs.open(), rng)
    fit = fitting.fit(assessment, Progress(shown=False))
    tables = {"ranks": ranks(fit, point, rng), "refused": pd.DataFrame({"refused": [refused]})}
    return JobResult.of(fit, tables | {"verdicts": alarms.verdicts(fit, checks)}, keep=keep)


def ranks(fit: Fit, point: xr.Dataset, rng: np.random.Generator) -> pd.DataFrame:
    """The rank of each element's truth among its draws, from 0 to 1.

        rank = (draws below the truth + Uniform(0, 1)) / (draws + 1)

    One element of each variable is `tested`, since elements are not independent.

    The log likelihood is ranked too, as parameters alone rank evenly even in a fit that ignores its
    data.
    """
    assessment = assessment_of(fit)
    parts = []
    fitted_labels = {
        dim: list(assessment.coords[dim])
        for dim in map(str, point.dims)
        if dim in assessment.coords
    }
    point = point.sel(fitted_labels)
    derived = assessment.derive(point)
    truths = point.merge(derived.quantities)

    def add(table: pd.DataFrame, draws: Floats, truth: Floats) -> None:
        rank = ((draws < truth).sum(axis=0) + rng.random(len(truth))) / (len(draws) + 1)
        varies = np.isfinite(truth) & (np.ptp(draws, axis=0) > 1e-9 * np.abs(draws[0]))
        if count := varies.sum():
            ranked = table.assign(truth=truth, rank=rank)[varies]
            parts.append(ranked.assign(tested=np.arange(count) == rng.integers(count)))

    for name in followed(assessment, truths):
        posterior = fit.posterior[name]
        draws = posterior.to_numpy().reshape(np.prod(posterior.shape[:2]), -1)
        truth = truths[name].transpose(*posterior.dims).to_numpy().ravel()
        add(elements(posterior), draws, truth)
    at_truth = log_likelihood(assessment, point, derived)
    for name, (pointwise, _) in fit_details(fit).log_likelihood.items():
        if not assessment.observed[name].is_conditioning:
            labels = elements(xr.DataArray([[0]], name=f"log likelihood of {name}"))
            total_at_truth = at_truth[name].to_numpy().sum(dtype=float)
            add(labels, pointwise.sum(axis=1, keepdims=True), total_at_truth[None])
    return pd.concat(parts, ignore_index=True).astype({"season": str})


def uniformity(rows: pd.DataFrame) -> pd.Series:
    from arviz_stats.base import array_stats

    tested = rows.loc[rows["tested"], "rank"].to_numpy()
    by_replicate = rows.groupby("replicate")["rank"]
    covered = rows["rank"].between(0.05, 0.95).groupby(rows["replicate"]).mean()
    with warnings.catch_warnings(action="ignore"):
        p_value = float(array_stats.uniformity_test(tested)[0])
    return pd.Series(
        {
            "replicates": len(tested),
            "mean_rank": by_replicate.mean().mean(),
            "coverage": covered.mean(),
            "coverage_se": covered.sem(),
            "p": p_value,
        }
    )


def by_variable(ranked: pd.DataFrame) -> pd.DataFrame:
    table = ranked.groupby("variable", sort=False).apply(uniformity)
    table = table.astype({"replicates": int}).reset_index()
    return table.assign(uneven=table["p"] < _RARE / len(table))


def refuse_unsuitable(base: Assessment) -> None:
    if base.by_mode:
        raise InputError(
            f"{base.spec.place('sampling', 'method')}: calibration tests a posterior. Remove it."
        )
    if option := base.pending_selection:
        raise InputError(
            f"{base.spec.place('options', option)}: calibration tests one model. Give just one."
        )


def run(design: Design, base: Assessment, runner: Runner) -> Study:
    refuse_unsuitable(base)
    inputs = AssessmentInputs.of(base, pinned=True)
    jobs = []
    for number in range(1, design.replicates + 1):
        arguments = (inputs, design.seed, number, design.checks, design.keep_fits)
        jobs.append(Job({"replicate": number}, replicate, arguments))
    return summary(runner.run(jobs), design.title or f"Calibration of {base.spec.model}")


def summary(results: Results, title: str) -> Study:
    tables = {"fits": results.fits}
    statements = [results.tally]
    charts = []
    ranked = results.table("ranks")
    if len(ranked):
        table = by_variable(ranked)
        tables |= {"ranks": ranked, "calibration": table}
        in_interval = ranked["rank"].between(0.05, 0.95)
        coverage = in_interval.groupby([ranked["replicate"], ranked["variable"]]).mean()
        statements += _statements(table, coverage.groupby("replicate").mean(), results)
        least_even = table.nsmallest(_MOST_PANELS, "p").sort_index()["variable"]
        charts.append(_rank_plot(ranked[ranked["tested"]], least_even))
    if len(verdicts := results.table("verdicts")):
        tables["alarms"] = alarms.rates(verdicts.assign(alternative=BASE))
        statements += alarms.statements(tables["alarms"])
    captions = {
        "calibration": (
            "Ranks of the truth, which should average 0.5, and coverage of the 90% intervals"
        ),
        "alarms": alarms.CAPTION,
    }
    return Study(statements, tables, results.all_converged, title, True, captions, charts)


def _statements(table: pd.DataFrame, covered: pd.Series, results: Results) -> list[str]:
    verdict = (
        f"The truth ranks evenly for all {len(table)} variables, as far as {len(covered)} "
        "replicates can show."
    )
    if uneven := wording.listed(list(table.loc[table["uneven"], "variable"])):
        verdict = (
            f"NOT CALIBRATED: the truth ranks unevenly for {uneven}, at 1% over {len(table)} "
            "variables."
        )
    statements = [
        verdict,
        f"Over all variables, 90% intervals cover the truth {covered.mean():.1%} "
        f"(± {covered.sem():.1%}) of the time.",
    ]
    if not results.all_converged:
        statements.append("The ranks are of every fit that ran, converged or not.")
    if refused := results.table("refused")["refused"].sum():
        statements.append(
            f"{refused:,} truths were drawn again, as they did not suit the catches or the tables."
        )
    return statements


def _rank_plot(tested: pd.DataFrame, names: pd.Series) -> Chart:
    from scipy import stats

    panels = []
    for name in names:
        variable_ranks = tested.loc[tested["variable"] == name, "rank"]
        bins = int(np.clip(len(variable_ranks) // 10, 4, 10))
        low, median, high = stats.binom.ppf([0.05, 0.5, 0.95], len(variable_ranks), 1 / bins)
        counts, _ = np.histogram(variable_ranks, bins, (0, 1))
        bars = pd.DataFrame({"x": (np.arange(bins) + 0.5) / bins, "y": counts})
        panels.append(bars.assign(panel=name, low=low, median=median, high=high, series="If even"))
    return Chart(
        "Does the truth rank evenly among the draws?", "Rank", "Replicates", pd.concat(panels)
    )
