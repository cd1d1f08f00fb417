"""A study of other priors, options or data: what each does to the estimates, the risks and the
advice.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayeslobster._util.progress import Progress
from bayeslobster.checks.quantities import latest_table
from bayeslobster.errors import InputError
from bayeslobster.inference import fit as fitting
from bayeslobster.inference import storage
from bayeslobster.inference.fit import Fit, assessment_of
from bayeslobster.management import quotas
from bayeslobster.management.operating_model import Ensemble
from bayeslobster.management.projection import project, projection_details
from bayeslobster.management.risk import USUALLY
from bayeslobster.management.setup import keys_of, own_setup
from bayeslobster.models.base import Assessment
from bayeslobster.spec.study import BASE, Design
from bayeslobster.studies import reweighting
from bayeslobster.studies.findings import COLUMNS, NONE, StudyFindings
from bayeslobster.studies.inputs import AssessmentInputs
from bayeslobster.studies.result import Study
from bayeslobster.studies.runner import CONVERGED, FITS, Job, JobResult, Results, Runner


def _tables(fit: Fit) -> dict[str, pd.DataFrame]:
    """A largest quota is solved again in each fit, so it is an estimate, and its risk tells
    nothing.
    """
    quantities = latest_table(fit)
    if not (decision := own_setup(assessment_of(fit))):
        return {"quantities": quantities}
    found = project(pool := Ensemble.of(fit, decision), decision.management.strategies)
    risks = found.comparison.filter(
        ["strategy", "risk", "mcse", "catch", "net_present_value", "probability_shortfall"]
    )
    solved = [
        (
            f'the quota of "{name}"',
            "t",
            quotas.tonnes(pool, projection_details(found).strategies[name], keys_of(name)),
            np.nan,
            np.nan,
        )
        for name in projection_details(found).solved
    ]
    return {
        "quantities": pd.DataFrame(
            [*solved, *quantities.itertuples(index=False)], columns=quantities.columns
        ),
        "risks": risks.assign(
            acceptable_risk=decision.criterion.acceptable,
            largest_quota=risks["strategy"].isin(projection_details(found).solved),
        ),
    }


def alternative(inputs: AssessmentInputs) -> JobResult:
    fit = fitting.fit(inputs.open(), Progress(shown=False))
    return JobResult.of(fit, _tables(fit), keep=True)


def run(design: Design, assessments: Mapping[str, Assessment], runner: Runner) -> Study:
    """What weights might stand for waits for the base fit, and is refitted only if they are
    unreliable.
    """
    for each in assessments.values():
        if each.by_mode:
            raise InputError(
                f"{each.spec.place('sampling', 'method')}: this study compares posteriors. "
                "Remove it."
            )
        if each.spec.management and each.spec.management.pool:
            raise InputError(
                f"{each.spec.place('management', 'pool')}: a study varies one fit. Set it to null."
            )
    base = assessments[BASE]
    jobs = {
        name: Job({"alternative": name}, alternative, (AssessmentInputs.of(each, managed=True),))
        for name, each in assessments.items()
    }
    changed = {
        name: reweighting.changed_priors(base, each)
        for name, each in assessments.items()
        if name != BASE and design.reweight
    }
    waiting = {name: priors for name, priors in changed.items() if priors is not None}
    outcomes = dict[str, JobResult]()
    methods = dict[str, dict[str, Any]]()

    def refit(names: list[str]) -> None:
        for name, outcome in zip(
            names, runner.run([jobs[name] for name in names]).outcomes, strict=True
        ):
            outcomes[name] = outcome
            file = runner.file(jobs[name], ".nc")
            methods[name] = methods.get(name, {}) | {
                "method": "fitted",
                "file": f"{FITS}/{file.name}" * file.exists(),
            }

    refit([name for name in jobs if name not in waiting])
    if waiting and outcomes[BASE].status == CONVERGED:
        fit = Fit(storage.read(runner.file(jobs[BASE], ".nc"))[0], base)
        with runner.progress.task("Reweighting", len(waiting)) as advance:
            for name, priors in waiting.items():
                found = reweighting.reweight(fit, assessments[name], priors)
                methods[name] = {
                    "method": "reweighted",
                    "pareto_k": found.pareto_k,
                    "effective_draws": found.draws,
                }
                if found.fit:
                    outcomes[name] = JobResult(CONVERGED, "", _tables(found.fit))
                advance(1)
    if left := [name for name in waiting if name not in outcomes]:
        refit(left)
    results = Results(list(jobs.values()), [outcomes[name] for name in jobs])
    how = pd.DataFrame([methods[name] for name in jobs]).reindex(
        columns=["method", "pareto_k", "effective_draws", "file"]
    )
    return _study(design, results, results.fits.join(how), assessments)


def preferred(risks: pd.DataFrame) -> pd.Series:
    """One fit's most valuable strategy with an acceptable risk, and whether Monte Carlo error could
    turn that.

    A strategy whose quota usually cannot be caught is never preferred.
    """
    if "probability_shortfall" in risks:
        risks = risks[risks["probability_shortfall"] <= USUALLY]
    merit = risks[
        "net_present_value"
        if "net_present_value" in risks and risks["net_present_value"].notna().all()
        else "catch"
    ]

    def best(errors: float) -> str:
        safe = merit[
            risks["risk"] + errors * risks["mcse"] * ~risks["largest_quota"]
            <= risks["acceptable_risk"]
        ]
        return str(risks.loc[safe.idxmax(), "strategy"]) if len(safe) else NONE

    return pd.Series({"preferred": best(0), "too_close_to_call": best(2) != best(-2)})


def _study(
    design: Design, results: Results, fits: pd.DataFrame, assessments: Mapping[str, Assessment]
) -> Study:
    tables = {"fits": fits}
    for name, (key, value) in COLUMNS.items():
        if len(table := results.table(name)):
            base = (
                table[table["alternative"] == BASE]
                .set_index(key)[value]
                .reindex(table[key])
                .to_numpy()
            )
            change = (
                table[value] - base
                if name == "risks"
                else table[value] / np.where(base == 0, np.nan, base) - 1
            )
            tables[name] = table.assign(change=change)
    if "risks" in tables:
        tables["preferred"] = (
            tables["risks"]
            .groupby(["alternative", "status"], sort=False)
            .apply(preferred)
            .reset_index()
        )
    decisions = {
        name: decision for name, each in assessments.items() if (decision := own_setup(each))
    }
    found = StudyFindings(design, tables, decisions)
    count = (fits["method"] == "reweighted").sum()
    said = [
        results.tally + f" Reweighting the base fit gave {count} of them." * bool(count),
        *found.statements,
    ]
    captions = {
        "preferred": "The most valuable strategy whose risk is acceptable",
        "quantities": "Medians and 90% intervals, and the proportional change from the base",
        "risks": "Each strategy's risk, with its Monte Carlo error and its change from the base",
    }
    title = design.title or "A sensitivity study"
    simulated = any(each.spec.simulated for each in assessments.values())
    return Study(said, tables, results.all_converged, title, simulated, captions, found.charts)
