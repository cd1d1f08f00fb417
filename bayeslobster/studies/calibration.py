"""Simulation-based calibration.

A truth drawn from the priors should rank evenly among its posterior's draws.
"""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util import wording
from bayeslobster._util.arrays import Floats
from bayeslobster._util.draws import draws_of
from bayeslobster._util.progress import Progress
from bayeslobster._util.results import Chart
from bayeslobster.errors import InputError
from bayeslobster.inference import fitting
from bayeslobster.inference.convergence import elements
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.inference.predictions import log_likelihood
from bayeslobster.inference.prior import draw_prior
from bayeslobster.inference.seeds import generator
from bayeslobster.inference.simulation import draw_tables
from bayeslobster.models.base import Assessment, Derived
from bayeslobster.models.registry import prepare
from bayeslobster.spec.spec import load_spec
from bayeslobster.spec.study import BASE, Design
from bayeslobster.studies import alarms
from bayeslobster.studies.inputs import AssessmentInputs
from bayeslobster.studies.result import Study
from bayeslobster.studies.runner import Job, JobResult, Results, Runner
from bayeslobster.studies.simulation import followed

_TRIES = 500
_RARE = 0.01
_MOST_PANELS = 32


def _plausible(
    design: Assessment, point: xr.Dataset, derived: Derived, rng: np.random.Generator
) -> bool:
    """Whether to keep a truth, given the data that the model is conditioned on.

    Those data are never drawn anew, so a truth is kept with probability

        likelihood(data | truth) / likelihood(data | an exact match)
    """
    values = draws_of(point)
    log_ratio = 0.0
    for name, data in design.observed.items():
        if data.is_conditioning:
            at_truth = data.log_likelihood(derived.expected[name].to_numpy(), values)
            at_exact_match = data.log_likelihood(data.values, values)
            log_ratio += np.sum(at_truth - at_exact_match)
    return bool(np.log(rng.random()) < log_ratio)


def _draw(design: Assessment, rng: np.random.Generator) -> tuple[xr.Dataset, Assessment, int]:
    """A truth, the assessment of its data, and how many were refused first.

    Refusing data sets for what they hold leaves the ranks even.
    """
    cause = "No stock that was drawn could have yielded the catches."
    for tries in range(_TRIES):
        with np.errstate(all="ignore"):
            point = draw_prior(design, 1, rng)
            if point is None:
                continue
            derived = design.derive(point)
            if not _plausible(design, point, derived, rng):
                continue
            try:
                _, content = draw_tables(design, point, derived, rng)
                spec = load_spec(content, {"sampling.seed": int(rng.integers(2**32))})
                return point, prepare(spec), tries
            except ValueError as error:  # an `InputError`, or a count too large to draw
                cause = str(error).splitlines()[0]
    raise InputError(
        f"{_TRIES} draws from the priors gave no usable tables. Narrow the vague ones. The last: "
        f"{cause}"
    )


def replicate(
    inputs: AssessmentInputs, seed: int, number: int, checks: str, keep: bool
) -> JobResult:
    rng = generator(seed, f"replicate {number}")
    point, assessment, refused = _draw(inputs.open(), rng)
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


def run(design: Design, base: Assessment, runner: Runner) -> Study:
    if base.by_mode:
        raise InputError(
            f"{base.spec.place('sampling', 'method')}: calibration tests a posterior. Remove it."
        )
    if option := base.pending_selection:
        raise InputError(
            f"{base.spec.place('options', option)}: calibration tests one model. Give just one."
        )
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
        by_variable = ranked.groupby("variable", sort=False).apply(uniformity)
        table = by_variable.astype({"replicates": int}).reset_index()
        table["uneven"] = table["p"] < _RARE / len(table)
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
