"""Runs the checks that refit."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from bayeslobster._util.progress import Progress
from bayeslobster._util.results import Check
from bayeslobster.checks import hindcast, leave_out, profile, retrospective, scale
from bayeslobster.checks.refitting import Refit, RefitCheck, evidence
from bayeslobster.errors import InputError, match
from bayeslobster.inference import fit as fitting
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.management.projection import Projection
from bayeslobster.spec.spec import Overrides
from bayeslobster.studies.inputs import AssessmentInputs
from bayeslobster.studies.runner import FAILED, UNCONVERGED, Job, JobResult, Results, Runner

REFITTING = (retrospective.NAME, hindcast.NAME, leave_out.NAME, profile.NAME, scale.NAME)


@dataclass(frozen=True)
class Review:
    """Every check of a fit. `fits` has a row for each refit, and says how it ended."""

    checks: list[Check] = field(repr=False)
    fits: pd.DataFrame = field(repr=False)
    converged: bool  # the fit, and every refit
    _refitted: list[str]  # the names of the checks that are not part of a run
    _fit: Fit = field(repr=False)
    _projection: Projection | None = field(repr=False)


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
    wanted -= set() if only or assessment_of(fit).informs_scale else {scale.NAME}
    if profiled and profile.NAME not in wanted:
        raise InputError(
            "--profile: `--only` leaves the profile out. Add `--only profile`, or remove this."
        )
    # A model that makes its own hindcast in every run needs no other.
    own = {check.name for check in fit_details(fit).own_checks}
    if function := assessment_of(fit).extension:
        need = (
            f'a refit needs the function "{function}" that extended the model, and a fit holds no '
            "code. To refit, change the spec yourself and pass that function to `fit` as "
            "`extend`"
        )
        if (only or profiled or peels) and wanted - own:
            raise InputError(f"{fit.spec.place()}: {need}.")
        return [RefitCheck.impossible(name, need) for name in makers if name in wanted - own]
    return [make() for name, make in makers.items() if name in wanted - own]


def refit(inputs: AssessmentInputs, trial: Refit) -> JobResult:
    assessment = inputs.open({f"priors.{name}": value for name, value in trial.fixed.items()})
    fit = fitting.fit(assessment, Progress(shown=False), trial.hidden)
    return JobResult.of(fit, evidence(fit, trial))


def run(
    fit: Fit, wanted: Sequence[RefitCheck], runner: Runner, sampling: Overrides = ()
) -> tuple[list[Check], Results]:
    """A check with a fit that did not converge, or did not run, can warn but cannot pass."""
    if (changed := AssessmentInputs.of(assessment_of(fit), pinned=True).open(sampling)).by_mode:
        raise InputError(
            f"{changed.spec.place('sampling', 'method')}: these checks need posteriors. Remove it."
        )
    inputs = AssessmentInputs.of(changed, pinned=True)
    trials = {trial.name: trial for plan in wanted for trial in plan.trials}
    results = runner.run(
        [Job({"refit": name}, refit, (inputs, trial)) for name, trial in trials.items()]
    )
    outcomes = dict(zip(trials, results.outcomes, strict=True))
    full = evidence(fit)
    checks = []
    for plan in wanted:
        ran = [
            (trial, outcomes[trial.name].tables)
            for trial in plan.trials
            if outcomes[trial.name].status != FAILED
        ]
        check = (
            plan.judge(full, ran)
            if ran or not plan.trials
            else Check(plan.name, "info", "No result.")
        )
        unsound = [
            trial.name
            for trial in plan.trials
            if outcomes[trial.name].status in (FAILED, UNCONVERGED)
        ]
        if unsound := ["the fit itself"] * bool(plan.trials and not fit.converged) + unsound:
            summary = (
                f"{check.summary} This is doubtful, as these failed or did not converge: "
                f"{'; '.join(unsound)}."
            )
            check = replace(
                check,
                verdict="info" if check.verdict == "pass" else check.verdict,
                summary=summary,
            )
        checks.append(check)
    if trials:
        advice = (
            ""
            if results.all_converged
            else " Try `--set sampling.target_accept=0.99`, or a larger `sampling.max_draws`."
        )
        checks.append(
            Check(
                "refits",
                "pass" if results.all_converged else "fail",
                results.tally + advice,
                results.fits.to_dict("records"),
            )
        )
    return checks, results


def subject_of(review: Review) -> tuple[Fit, Projection | None, list[str]]:
    """The fit, any projection of it, and the names of the checks that are not part of a run."""
    return review._fit, review._projection, review._refitted
