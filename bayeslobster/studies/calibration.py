"""Simulation-based calibration: a truth drawn from the priors should rank evenly among its
posterior's draws.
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
from bayeslobster.inference import fit as fitting
from bayeslobster.inference.convergence import elements
from bayeslobster.inference.fit import Fit, assessment_of, fit_details, log_likelihood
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
    """What the model is made to match is never drawn anew, so a truth is kept in proportion to its
    likelihood.
    """
    values = draws_of(point)
    fall = 0.0
    for name, data in design.observed.items():
        if data.exact:
            fall += np.sum(
                data.log_likelihood(derived.expected[name].to_numpy(), values)
                - data.log_likelihood(data.values, values)
            )
    return bool(np.log(rng.random()) < fall)


def _draw(design: Assessment, rng: np.random.Generator) -> tuple[xr.Dataset, Assessment, int]:
    """A truth, the assessment of its data, and how many were refused first.

    Refusing data sets for what they hold leaves the ranks even.
    """
    cause = "No stock that was drawn could have yielded the catches."
    for tries in range(_TRIES):
        with np.errstate(all="ignore"):
            if (point := draw_prior(design, 1, rng)) is None or not _plausible(
                design, point, derived := design.derive(point), rng
            ):
                continue
            try:
                _, content = draw_tables(design, point, derived, rng)
                return (
                    point,
                    prepare(load_spec(content, {"sampling.seed": int(rng.integers(2**32))})),
                    tries,
                )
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
    """Of each element, from 0 to 1.

    One element of each variable is `tested`, since elements are not independent.

    The log likelihood is ranked too, as parameters alone rank evenly even in a fit that ignores its
    data.
    """
    assessment = assessment_of(fit)
    parts = []
    point = point.sel(
        {
            dim: list(assessment.coords[dim])
            for dim in map(str, point.dims)
            if dim in assessment.coords
        }
    )
    derived = assessment.derive(point)
    known = point.merge(derived.quantities)

    def add(table: pd.DataFrame, draws: Floats, truth: Floats) -> None:
        rank = ((draws < truth).sum(axis=0) + rng.random(len(truth))) / (len(draws) + 1)
        varies = np.isfinite(truth) & (np.ptp(draws, axis=0) > 1e-9 * np.abs(draws[0]))
        if count := varies.sum():
            parts.append(
                table.assign(truth=truth, rank=rank)[varies].assign(
                    tested=np.arange(count) == rng.integers(count)
                )
            )

    for name in followed(assessment, known):
        array = fit.posterior[name]
        add(
            elements(array),
            array.to_numpy().reshape(np.prod(array.shape[:2]), -1),
            known[name].transpose(*array.dims).to_numpy().ravel(),
        )
    at_truth = log_likelihood(assessment, point, derived)
    for name, (drawn, _) in fit_details(fit).log_likelihood.items():
        if not assessment.observed[name].exact:
            terms = at_truth[name]
            total = drawn.sum(axis=1, keepdims=True)
            add(
                elements(xr.DataArray([[0]], name=f"log likelihood of {name}")),
                total,
                terms.to_numpy().sum(dtype=float)[None],
            )
    return pd.concat(parts, ignore_index=True).astype({"season": str})


def uniformity(rows: pd.DataFrame) -> pd.Series:
    from arviz_stats.base import array_stats

    tested = rows.loc[rows["tested"], "rank"].to_numpy()
    by_replicate = rows.groupby("replicate")["rank"]
    covered = rows["rank"].between(0.05, 0.95).groupby(rows["replicate"]).mean()
    with warnings.catch_warnings(action="ignore"):
        chance = float(array_stats.uniformity_test(tested)[0])
    return pd.Series(
        {
            "replicates": len(tested),
            "mean_rank": by_replicate.mean().mean(),
            "coverage": covered.mean(),
            "coverage_se": covered.sem(),
            "p": chance,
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
    numbers = range(1, design.replicates + 1)
    results = runner.run(
        [
            Job(
                {"replicate": n},
                replicate,
                (inputs, design.seed, n, design.checks, design.keep_fits),
            )
            for n in numbers
        ]
    )
    return summary(results, design.title or f"Calibration of {base.spec.model}")


def summary(results: Results, title: str) -> Study:
    tables = {"fits": results.fits}
    said = [results.tally]
    charts = []
    if len(found := results.table("ranks")):
        table = (
            found.groupby("variable", sort=False)
            .apply(uniformity)
            .astype({"replicates": int})
            .reset_index()
        )
        table["uneven"] = table["p"] < _RARE / len(table)
        tables |= {"ranks": found, "calibration": table}
        covered = (
            found["rank"]
            .between(0.05, 0.95)
            .groupby([found["replicate"], found["variable"]])
            .mean()
            .groupby("replicate")
            .mean()
        )
        said += _statements(table, covered, results)
        charts.append(
            _rank_plot(
                found[found["tested"]], table.nsmallest(_MOST_PANELS, "p").sort_index()["variable"]
            )
        )
    if len(verdicts := results.table("verdicts")):
        tables["alarms"] = alarms.rates(verdicts.assign(alternative=BASE))
        said += alarms.statements(tables["alarms"])
    captions = {
        "calibration": (
            "Ranks of the truth, which should average 0.5, and coverage of the 90% intervals"
        ),
        "alarms": alarms.CAPTION,
    }
    return Study(said, tables, results.all_converged, title, True, captions, charts)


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
    refused = results.table("refused")["refused"].sum()
    return [
        verdict,
        (
            f"Over all variables, 90% intervals cover the truth {covered.mean():.1%} (± "
            f"{covered.sem():.1%}) of the time."
        ),
        *["The ranks are of every fit that ran, converged or not."] * (not results.all_converged),
        *[f"{refused:,} truths were drawn again, as they did not suit the catches or the tables."]
        * bool(refused),
    ]


def _rank_plot(tested: pd.DataFrame, names: pd.Series) -> Chart:
    from scipy import stats

    parts = []
    for name in names:
        own = tested.loc[tested["variable"] == name, "rank"]
        bins = int(np.clip(len(own) // 10, 4, 10))
        low, median, high = stats.binom.ppf([0.05, 0.5, 0.95], len(own), 1 / bins)
        counts = {"x": (np.arange(bins) + 0.5) / bins, "y": np.histogram(own, bins, (0, 1))[0]}
        parts.append(
            pd.DataFrame(counts).assign(
                panel=name, low=low, median=median, high=high, series="If even"
            )
        )
    return Chart(
        "Does the truth rank evenly among the draws?", "Rank", "Replicates", pd.concat(parts)
    )
