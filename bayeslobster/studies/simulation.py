"""Many fits to data simulated from known values: their bias, coverage and alarms."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util import wording
from bayeslobster._util.progress import Progress
from bayeslobster._util.results import Chart
from bayeslobster.errors import InputError
from bayeslobster.inference import fitting
from bayeslobster.inference.convergence import elements
from bayeslobster.inference.fit import Fit
from bayeslobster.inference.seeds import generator
from bayeslobster.inference.simulation import (
    draw_tables,
    fitted_priors,
    true_point,
    true_values,
    truth_of,
)
from bayeslobster.models.base import Assessment
from bayeslobster.models.registry import prepare
from bayeslobster.spec.spec import load_spec
from bayeslobster.spec.study import BASE, Design
from bayeslobster.studies import alarms
from bayeslobster.studies.inputs import AssessmentInputs
from bayeslobster.studies.result import Study
from bayeslobster.studies.runner import CONVERGED, Job, JobResult, Results, Runner

KEYS = ["variable", "zone", "season", "label"]


def followed(assessment: Assessment, draws: xr.Dataset) -> list[str]:
    """The headline quantities, with the whole stock's first, and then the parameters."""
    names = [f"{prefix}{name}" for prefix in ("stock_", "") for name in assessment.headline]
    return [name for name in dict.fromkeys([*names, *assessment.priors]) if name in draws]


def against(fit: Fit, truth: pd.DataFrame) -> pd.DataFrame:
    """The estimate of each `truth` that the fit does not take as fixed.

    Any of `KEYS` may say which it is.
    """
    summary = fit.summary[fit.summary["sd"] != 0].astype({"season": str})
    truth = truth.dropna(subset="truth").astype({"season": str} if "season" in truth else {})
    return truth.merge(
        summary[[*KEYS, "median", "sd", "q05", "q95"]], on=[key for key in KEYS if key in truth]
    )


def _of_truth(changes: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in changes.items() if key.partition(".")[0] == "simulation"}


def portable(changes: Mapping[str, Any], assessment: Assessment) -> dict[str, Any]:
    """Changes that a replicate can use: it has no files and no management."""
    for key, value in changes.items():
        section = key.partition(".")[0]
        if section == "management":
            raise InputError(
                f"{assessment.spec.place(*key.split('.'))}: this study's alternatives cannot "
                "change management. Remove it."
            )
        chooses_rows = key.split(".")[2:3] == ["where"]
        if section == "data" and value is not None and not chooses_rows:
            raise InputError(
                f"{assessment.spec.place(*key.split('.'))}: an alternative fits the simulated "
                "tables. It can drop one, with null, or choose its rows, with `where`."
            )
    return dict(changes) | {
        f"priors.{name}": prior for name, prior in fitted_priors(assessment).items()
    }


def replicate(
    inputs: AssessmentInputs,
    changes: Mapping[str, Any],
    seed: int,
    number: int,
    checks: str,
    keep: bool,
) -> JobResult:
    """Changes under `simulation` are to the truth, and all others to the fit.

    One number gives the same luck to all.
    """
    rng = generator(seed, f"replicate {number}")
    of_truth = _of_truth(changes)
    design = inputs.open(of_truth)
    point = true_point(design, rng)
    derived = design.derive(point)
    _, content = draw_tables(design, point, derived, rng)
    if design.forecasts:
        truths = truth_of(prepare(load_spec(content)), point)
    else:
        truths = point.merge(derived.quantities)
    truth = pd.concat(
        elements(truths[name]).assign(truth=truths[name].to_numpy().ravel())
        for name in followed(design, truths)
    )
    of_fit = {key: value for key, value in changes.items() if key not in of_truth}
    of_fit["sampling.seed"] = int(rng.integers(2**32))
    fit = fitting.fit(prepare(load_spec(content, of_fit)), Progress(shown=False))
    tables = {"estimates": against(fit, truth), "verdicts": alarms.verdicts(fit, checks)}
    return JobResult.of(fit, tables, keep=keep)


def measures(rows: pd.DataFrame) -> pd.Series:
    """The bias and RMSE of the medians, and the coverage of the 90% intervals.

        bias = mean(median - truth)
        rmse = sqrt(mean((median - truth) ** 2))

    A replicate's elements share their errors, so it counts once in each `se`.
    """
    error = rows["median"] - rows["truth"]
    bounded = rows.dropna(subset=["q05", "q95"])
    relative = error / rows["truth"].where(rows["truth"] > 0)
    in_interval = bounded["truth"].between(bounded["q05"], bounded["q95"])
    covered = in_interval.groupby(bounded["replicate"]).mean()
    return pd.Series(
        {
            "replicates": rows["replicate"].nunique(),
            "bias": error.mean(),
            "bias_se": error.groupby(rows["replicate"]).mean().sem(),
            "rmse": np.sqrt((error**2).mean()),
            "relative_bias": relative.mean(),
            "relative_rmse": np.sqrt((relative**2).mean()),
            "coverage": covered.mean(),
            "coverage_se": covered.sem(),
        }
    )


def replicate_jobs(
    design: Design,
    function: Callable[..., JobResult],
    inputs: AssessmentInputs,
    changes: Mapping[str, Mapping[str, Any]],
    *further: Any,
) -> list[Job]:
    """A job for each replicate of each alternative. Alternatives share a replicate's seed."""
    return [
        Job(
            {"alternative": name, "replicate": number},
            function,
            (inputs, overrides, design.seed, number, design.checks, *further),
        )
        for number in range(1, design.replicates + 1)
        for name, overrides in changes.items()
    ]


def run(
    design: Design,
    assessments: Mapping[str, Assessment],
    changes: Mapping[str, Mapping[str, Any]],
    runner: Runner,
) -> Study:
    inputs = AssessmentInputs.of(assessments[BASE])
    changes = {name: portable(overrides, assessments[name]) for name, overrides in changes.items()}
    for overrides in changes.values():
        true_values(inputs.open(_of_truth(overrides)))
    jobs = replicate_jobs(design, replicate, inputs, changes, design.keep_fits)
    return _study(design, assessments[BASE], runner.run(jobs))


def _study(design: Design, base: Assessment, results: Results) -> Study:
    tables = {"fits": results.fits}
    statements = [results.tally]
    charts = []
    if not results.all_converged:
        statements.append(
            "The figures are over every fit that ran, converged or not. Those that failed to run "
            "have none."
        )
    if len(estimates := results.table("estimates")):
        by_variable = estimates.groupby(["alternative", "variable"], sort=False)
        performance = by_variable.apply(measures).reset_index()
        tables |= {"estimates": estimates, "performance": performance.astype({"replicates": int})}
        headline = estimates[estimates["variable"] == estimates["variable"].iloc[0]]
        for name, rows in headline.groupby("alternative", sort=False):
            statuses = results.fits.loc[results.fits["alternative"] == name, "status"]
            sound = (statuses == CONVERGED).sum()
            statements.append(f"{name}: {_errors(rows)} {sound} of {len(statuses)} fits are sound.")
        charts += _charts(headline, performance)
    if len(verdicts := results.table("verdicts")):
        tables["alarms"] = alarms.rates(verdicts)
        statements += alarms.statements(tables["alarms"])
    captions = {
        "performance": (
            "Errors of the medians, and coverage of the 90% intervals, over all elements of each "
            "variable"
        ),
        "alarms": alarms.CAPTION,
    }
    return Study(
        statements,
        tables,
        results.all_converged,
        design.title or f"A simulation study of {base.spec.model}",
        True,
        captions,
        charts,
    )


def _errors(rows: pd.DataFrame) -> str:
    """Advice rests on the last season, whose bias can be opposite to the whole history's."""

    def bias(measured: pd.Series) -> str:
        return f"{wording.ratio(measured['bias'])} (± {wording.ratio(measured['bias_se'])})"

    overall = measures(rows)
    seasons = sorted({int(season) for season in rows["season"] if season != ""})
    sentence = (
        f"{rows['variable'].iloc[0]} has a bias of {bias(overall)} and an RMSE of "
        f"{wording.ratio(overall['rmse'])}. Its 90% intervals cover the truth "
        f"{overall['coverage']:.0%} (± {overall['coverage_se']:.0%}) of the time."
    )
    if len(seasons) > 1:
        sentence = f"over all seasons, {sentence}"
        last = measures(rows[rows["season"] == str(seasons[-1])])
        sentence += (
            f" In {seasons[-1]} alone the bias is {bias(last)}, and the coverage "
            f"{last['coverage']:.0%}."
        )
    return sentence


def _charts(headline: pd.DataFrame, performance: pd.DataFrame) -> list[Chart]:
    errors = (headline["median"] - headline["truth"]).groupby(headline["alternative"], sort=False)
    quantiles = errors.quantile(np.array([0.05, 0.5, 0.95])).unstack()
    quantiles = quantiles.set_axis(["low", "median", "high"], axis=1)
    spread = quantiles.rename_axis("x").reset_index().assign(series="Error")
    shown = performance[performance["alternative"].isin(performance["alternative"].unique()[:4])]
    bars = pd.DataFrame(
        {"x": shown["variable"], "panel": shown["alternative"], "bar": 100 * shown["coverage"]}
    )
    return [
        Chart(
            f"How far is {headline['variable'].iloc[0]} from its truth?",
            "Alternative",
            "Estimate less truth",
            spread,
            level=0,
        ),
        Chart("How often do 90% intervals cover the truth?", "", "Coverage, %", bars, level=90),
    ]
