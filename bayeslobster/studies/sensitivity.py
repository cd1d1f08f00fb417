"""What other priors, options or data do to the estimates, the risks and the advice."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayeslobster._util.progress import Progress
from bayeslobster.checks.quantities import latest_table
from bayeslobster.errors import InputError
from bayeslobster.inference import fitting, storage
from bayeslobster.inference.fit import Fit, assessment_of
from bayeslobster.management import quotas
from bayeslobster.management.operating_model import Ensemble
from bayeslobster.management.projection import project, projection_details
from bayeslobster.management.risk import USUALLY
from bayeslobster.management.setup import keys_of, own_setup
from bayeslobster.models.base import Assessment
from bayeslobster.spec.study import BASE, Design
from bayeslobster.studies import ensemble, reweighting
from bayeslobster.studies.findings import COLUMNS, NONE, StudyFindings
from bayeslobster.studies.inputs import AssessmentInputs
from bayeslobster.studies.result import Study, page_of
from bayeslobster.studies.runner import CONVERGED, FITS, Job, JobResult, Results, Runner


def _tables(fit: Fit) -> dict[str, pd.DataFrame]:
    """One fit's estimates and, if it has management, its risks.

    A largest quota is solved again in each fit, so it is an estimate, and its risk tells nothing.
    """
    quantities = latest_table(fit)
    setup = own_setup(assessment_of(fit))
    if not setup:
        return {"quantities": quantities}
    futures = Ensemble.of(fit, setup)
    projection = project(futures, setup.management.strategies)
    details = projection_details(projection)
    risks = projection.comparison.filter(
        ["strategy", "risk", "mcse", "catch", "net_present_value", "probability_shortfall"]
    )
    rows = []
    for name in details.solved:
        quota = quotas.tonnes(futures, details.strategies[name], keys_of(name))
        rows.append((f'the quota of "{name}"', "t", quota, np.nan, np.nan))
    rows += quantities.itertuples(index=False)
    return {
        "quantities": pd.DataFrame(rows, columns=quantities.columns),
        "risks": risks.assign(
            acceptable_risk=setup.risk_rule.acceptable,
            largest_quota=risks["strategy"].isin(details.solved),
        ),
    }


def alternative(inputs: AssessmentInputs) -> JobResult:
    fit = fitting.fit(inputs.open(), Progress(shown=False))
    return JobResult.of(fit, _tables(fit), keep=True)


def run(design: Design, assessments: Mapping[str, Assessment], runner: Runner) -> Study:
    """Fit or reweight each alternative.

    One that weights might stand for waits for the base fit, and is fitted only if the weights are
    unreliable.
    """
    for assessment in assessments.values():
        if assessment.by_mode:
            raise InputError(
                f"{assessment.spec.place('sampling', 'method')}: this study compares posteriors. "
                "Remove it."
            )
        if assessment.spec.management and assessment.spec.management.pool:
            location = assessment.spec.place("management", "pool")
            raise InputError(f"{location}: a study varies one fit. Set it to null.")
    base = assessments[BASE]
    if design.ensemble is not None:
        setups = {name: own_setup(assessment) for name, assessment in assessments.items()}
        ensemble.check(design, setups, "ensemble")
    jobs = {
        name: Job(
            {"alternative": name}, alternative, (AssessmentInputs.of(assessment, managed=True),)
        )
        for name, assessment in assessments.items()
    }
    changed = {
        name: reweighting.changed_priors(base, assessment)
        for name, assessment in assessments.items()
        if name != BASE and design.reweight and not base.is_quick and design.ensemble != "hindcast"
    }
    waiting = {name: priors for name, priors in changed.items() if priors is not None}
    outcomes = dict[str, JobResult]()
    methods = dict[str, dict[str, Any]]()

    def refit(names: list[str]) -> None:
        results = runner.run([jobs[name] for name in names])
        for name, outcome in zip(names, results.outcomes, strict=True):
            outcomes[name] = outcome
            file = runner.file(jobs[name], ".nc")
            saved_as = f"{FITS}/{file.name}" if file.exists() else ""
            methods[name] = methods.get(name, {}) | {"method": "fitted", "file": saved_as}

    refit([name for name in jobs if name not in waiting])
    if waiting and outcomes[BASE].status == CONVERGED:
        fit = Fit(storage.read(runner.file(jobs[BASE], ".nc"))[0], base)
        with runner.progress.task("Reweighting", len(waiting)) as advance:
            for name, priors in waiting.items():
                reweighted = reweighting.reweight(fit, assessments[name], priors)
                methods[name] = {
                    "method": "reweighted",
                    "pareto_k": reweighted.pareto_k,
                    "effective_draws": reweighted.effective_draws,
                }
                if reweighted.fit:
                    outcomes[name] = JobResult(CONVERGED, "", _tables(reweighted.fit))
                advance(1)
    if unreliable := [name for name in waiting if name not in outcomes]:
        refit(unreliable)
    results = Results(list(jobs.values()), [outcomes[name] for name in jobs])
    method_table = pd.DataFrame([methods[name] for name in jobs]).reindex(
        columns=["method", "pareto_k", "effective_draws", "file"]
    )
    study = _study(design, results, results.fits.join(method_table), assessments)
    if design.ensemble is None or "risks" not in study.tables:
        return study

    def sound_fit(name: str) -> Fit | None:
        if outcomes[name].status != CONVERGED:
            return None
        return Fit(storage.read(runner.file(jobs[name], ".nc"))[0], assessments[name])

    weights = ensemble.weights(design, list(jobs), sound_fit, runner)
    return _with_ensemble(study, design, weights, base)


def _with_ensemble(study: Study, design: Design, weights: pd.DataFrame, base: Assessment) -> Study:
    setup = own_setup(base)
    assert setup
    pooled = ensemble.pooled(study.tables["risks"], weights)
    tally, *others = study.statements
    captions = {"ensemble": "Risk over the ensemble", "weights": "Each member's weight"}
    return replace(
        study,
        statements=[tally, *ensemble.statements(design, pooled, setup), *others],
        tables=study.tables | {"ensemble": pooled, "weights": weights},
        _captions=captions | page_of(study).captions,
    )


def preferred(risks: pd.DataFrame) -> pd.Series:
    """One fit's most valuable strategy with an acceptable risk.

    It is too close to call if two Monte Carlo errors either way could turn that. A strategy whose
    quota usually cannot be caught is never preferred.
    """
    if "probability_shortfall" in risks:
        risks = risks[risks["probability_shortfall"] <= USUALLY]
    has_value = "net_present_value" in risks and risks["net_present_value"].notna().all()
    merit = risks["net_present_value" if has_value else "catch"]

    def best(errors: float) -> str:
        shifted_risk = risks["risk"] + errors * risks["mcse"] * ~risks["largest_quota"]
        safe = merit[shifted_risk <= risks["acceptable_risk"]]
        return str(risks.loc[safe.idxmax(), "strategy"]) if len(safe) else NONE

    return pd.Series({"preferred": best(0), "too_close_to_call": best(2) != best(-2)})


def _study(
    design: Design, results: Results, fits: pd.DataFrame, assessments: Mapping[str, Assessment]
) -> Study:
    tables = {"fits": fits}
    for name, (key, column) in COLUMNS.items():
        table = results.table(name)
        if not len(table):
            continue
        base_by_label = table[table["alternative"] == BASE].set_index(key)[column]
        base = base_by_label.reindex(table[key]).to_numpy()
        if name == "risks":
            change = table[column] - base
        else:
            change = table[column] / np.where(base == 0, np.nan, base) - 1
        tables[name] = table.assign(change=change)
    if "risks" in tables:
        risks_by_fit = tables["risks"].groupby(["alternative", "status"], sort=False)
        tables["preferred"] = risks_by_fit.apply(preferred).reset_index()
    setups = {
        name: setup for name, assessment in assessments.items() if (setup := own_setup(assessment))
    }
    findings = StudyFindings(design, tables, setups)
    tally = results.tally
    if reweighted := (fits["method"] == "reweighted").sum():
        tally += f" Reweighting the base fit gave {reweighted} of them."
    statements = [tally, *findings.statements]
    captions = {
        "preferred": "The most valuable strategy whose risk is acceptable",
        "quantities": "Medians and 90% intervals, and the proportional change from the base",
        "risks": "Each strategy's risk, with its Monte Carlo error and its change from the base",
    }
    title = design.title or "A sensitivity study"
    simulated = any(assessment.spec.simulated for assessment in assessments.values())
    return Study(
        statements, tables, results.all_converged, title, simulated, captions, findings.charts
    )
