"""Runs the checks that refit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from bayeslobster._util.progress import Progress
from bayeslobster._util.results import Check
from bayeslobster.checks import hindcast, leave_out, profile, retrospective, scale
from bayeslobster.checks.refitting import Refit, RefitCheck, RefitSummary, summarise
from bayeslobster.errors import InputError, match
from bayeslobster.inference import fitting
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.management.projection import Projection
from bayeslobster.spec.spec import Overrides
from bayeslobster.studies.inputs import AssessmentInputs
from bayeslobster.studies.runner import FAILED, UNCONVERGED, Job, JobResult, Results, Runner

REFITTING = (retrospective.NAME, hindcast.NAME, leave_out.NAME, profile.NAME, scale.NAME)
_ALL_DATA = "All data"


@dataclass(frozen=True)
class Review:
    """Every check of a fit.

    `fits` has a row for each refit, and says how it ended. `peels` has each peel's estimates by
    season, and `is_quick` says whether the refits were quick fits.
    """

    checks: list[Check] = field(repr=False)
    fits: pd.DataFrame = field(repr=False)
    converged: bool  # the fit, and every refit
    _refitted: list[str]  # the names of the checks that are not part of a run
    _fit: Fit = field(repr=False)
    _projection: Projection | None = field(repr=False)
    peels: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    is_quick: bool = False


def plans(
    fit: Fit, only: Sequence[str] = (), peels: int | None = None, profiled: profile.Asked = None
) -> list[RefitCheck]:
    if assessment_of(fit).by_mode:
        raise InputError(
            f"{fit.spec.place()}: is by maximum likelihood, and these checks need a posterior. Fit "
            "it with NUTS."
        )
    makers = {
        retrospective.NAME: lambda: retrospective.plan(fit, peels),
        hindcast.NAME: lambda: hindcast.plan(fit, peels),
        leave_out.NAME: lambda: leave_out.plan(fit),
        profile.NAME: lambda: profile.plan(fit, profiled),
        scale.NAME: lambda: scale.plan(fit),
    }
    wanted = {match(name, makers, "check", "--only") for name in only} or set(makers)
    if not only and not assessment_of(fit).informs_scale:
        wanted.discard(scale.NAME)
    if profiled and profile.NAME not in wanted:
        raise InputError(
            "--profile: `--only` leaves the profile out. Add `--only profile`, or remove this."
        )
    # A model that makes its own hindcast in every run needs no other.
    already_run = {check.name for check in fit_details(fit).own_checks}
    if function := assessment_of(fit).extension:
        need = (
            f'a refit needs the function "{function}" that extended the model, and a fit holds no '
            "code. To refit, change the spec yourself and pass that function to `fit` as "
            "`extend`"
        )
        if (only or profiled or peels) and wanted - already_run:
            raise InputError(f"{fit.spec.place()}: {need}.")
        return [
            RefitCheck.impossible(name, need) for name in makers if name in wanted - already_run
        ]
    return [make() for name, make in makers.items() if name in wanted - already_run]


def run_refit(
    inputs: AssessmentInputs, refit: Refit, full_mode: Mapping[str, float] | None
) -> JobResult:
    """A peel leaves out few of the data, so a quick one starts from the mode with all of them."""
    earlier_mode = None if refit.last_season is None else full_mode
    assessment = inputs.open({f"priors.{name}": value for name, value in refit.fixed.items()})
    fit = fitting.fit(assessment, Progress(shown=False), refit.held_out, earlier_mode=earlier_mode)
    return JobResult.of(fit, summarise(fit, refit))


def _judged(
    fit: Fit, plan: RefitCheck, full: RefitSummary, outcomes: Mapping[str, JobResult]
) -> Check:
    """One check's verdict, from the summary of the `full` fit and the outcomes of its refits."""
    completed = []
    unsound = []
    if plan.refits and not fit.converged:
        unsound.append("the fit itself")
    if (
        plan.refits
        and _ALL_DATA in outcomes
        and outcomes[_ALL_DATA].status in (FAILED, UNCONVERGED)
    ):
        unsound.append(_ALL_DATA)
    for refit in plan.refits:
        outcome = outcomes[refit.name]
        if outcome.status != FAILED:
            completed.append((refit, outcome.tables))
        if outcome.status in (FAILED, UNCONVERGED):
            unsound.append(refit.name)
    if plan.refits and not completed:
        check = Check(plan.name, "info", "No result.")
    else:
        check = plan.judge(full, completed)
    if not unsound:
        return check
    summary = (
        f"{check.summary} This is doubtful, as these failed or did not converge: "
        f"{'; '.join(unsound)}."
    )
    return replace(
        check, verdict="info" if check.verdict == "pass" else check.verdict, summary=summary
    )


def _refits_check(results: Results, *, is_quick: bool) -> Check:
    """Whether every refit ran and converged."""
    rows = results.fits.to_dict("records")
    if results.all_converged:
        return Check("refits", "pass", results.tally, rows)
    advice = "Try `--set sampling.target_accept=0.99`, or a larger `sampling.max_draws`."
    if is_quick:
        advice = (
            "Their causes are in refits.csv. Try them by NUTS, with `--set sampling.method=nuts`."
        )
    return Check("refits", "fail", f"{results.tally} {advice}", rows)


@dataclass(frozen=True)
class Refitted:
    checks: list[Check]
    results: Results
    peels: pd.DataFrame
    is_quick: bool


def run(
    fit: Fit, wanted: Sequence[RefitCheck], runner: Runner, sampling: Overrides = ()
) -> Refitted:
    """A check with a fit that did not converge, or did not run, can warn but cannot pass.

    Refits by another method than the fit's are set against a refit of all the data by theirs, so
    that the difference between methods is not taken for a revision.
    """
    assessment = AssessmentInputs.of(assessment_of(fit), pinned=True).open(sampling)
    if assessment.by_mode:
        location = assessment.spec.place("sampling", "method")
        raise InputError(f"{location}: these checks need posteriors. Remove it.")
    inputs = AssessmentInputs.of(assessment, pinned=True)
    refits = {refit.name: refit for plan in wanted for refit in plan.refits}
    if refits and assessment.is_quick != assessment_of(fit).is_quick:
        refits = {_ALL_DATA: Refit(_ALL_DATA), **refits}
    full_mode = fit_details(fit).mode_to_start_from
    jobs = [
        Job({"refit": name}, run_refit, (inputs, refit, full_mode))
        for name, refit in refits.items()
    ]
    results = runner.run(jobs)
    outcomes = dict(zip(refits, results.outcomes, strict=True))
    again = outcomes.get(_ALL_DATA)
    full = again.tables if again and again.status != FAILED else summarise(fit)
    checks = [_judged(fit, plan, full, outcomes) for plan in wanted]
    if refits:
        checks.append(_refits_check(results, is_quick=assessment.is_quick))
    return Refitted(checks, results, _peels(full, refits, outcomes), assessment.is_quick)


def _peels(
    full: RefitSummary, refits: Mapping[str, Refit], outcomes: Mapping[str, JobResult]
) -> pd.DataFrame:
    """Each peel's estimates up to its last season, after those from all the data."""
    parts = []
    for name, refit in refits.items():
        outcome = outcomes[name]
        if refit.last_season is not None and outcome.status != FAILED:
            series = outcome.tables["series"]
            fitted = series[series["season"] <= refit.last_season]
            parts.append(fitted.assign(last_season=refit.last_season, status=outcome.status))
    if not parts:
        return pd.DataFrame()
    unpeeled = full["series"].assign(last_season=full["series"]["season"].max(), status="all data")
    table = pd.concat([unpeeled, *parts], ignore_index=True)
    table = table.rename(columns={"low": "lower", "high": "upper"})
    return table[["last_season", "status", "quantity", "season", "median", "lower", "upper"]]


def subject_of(review: Review) -> tuple[Fit, Projection | None, list[str]]:
    """The fit, any projection of it, and the names of the checks that are not part of a run."""
    return review._fit, review._projection, review._refitted
