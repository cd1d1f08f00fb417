"""A study of other priors, options or data: what each does to the estimates, the risks and the advice."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayeslobster import wording
from bayeslobster.checks.quantities import amount, latest_table
from bayeslobster.errors import InputError
from bayeslobster.inference import fit as fitting
from bayeslobster.inference import storage
from bayeslobster.inference.fit import Fit
from bayeslobster.management.decision import own_decision
from bayeslobster.management.futures import Pool
from bayeslobster.management.projection import project
from bayeslobster.models.protocol import Assessment
from bayeslobster.progress import Progress
from bayeslobster.record import Chart
from bayeslobster.spec.study import BASE, Design
from bayeslobster.studies import reweighting
from bayeslobster.studies.parcel import Parcel
from bayeslobster.studies.result import Study
from bayeslobster.studies.runner import CONVERGED, FITS, Job, Outcome, Results, Runner

NONE = "none"
_SHOWN, _PANELS, _NAMED = 30, 3, 6


def _tables(fit: Fit) -> dict[str, pd.DataFrame]:
    tables = {"quantities": latest_table(fit)}
    if decision := own_decision(fit._assessment):
        compared = project(Pool.of(fit, decision), decision.management.strategies).comparison
        columns = ["strategy", "risk", "mcse", "catch", "net_present_value"]
        tables["risks"] = compared.filter(columns).assign(acceptable_risk=decision.criterion.acceptable)
    return tables


def alternative(parcel: Parcel) -> Outcome:
    fit = fitting.fit(parcel.open(), Progress(shown=False))
    return Outcome.of(fit, _tables(fit), keep=True)


def run(design: Design, assessments: Mapping[str, Assessment], runner: Runner) -> Study:
    """What weights might stand for waits for the base fit, and is refitted only if they are unreliable."""
    for each in assessments.values():
        if each.by_mode:
            raise InputError(f"{each.spec.place('sampling', 'method')}: this study compares posteriors. Remove it.")
        if each.spec.management and each.spec.management.pool:
            raise InputError(f"{each.spec.place('management', 'pool')}: a study varies one fit. Set it to null.")
    base = assessments[BASE]
    jobs = {
        name: Job({"alternative": name}, alternative, (Parcel.of(each, managed=True),))
        for name, each in assessments.items()
    }
    changed = {
        name: reweighting.changed_priors(base, each)
        for name, each in assessments.items()
        if name != BASE and design.reweight
    }
    waiting = {name: priors for name, priors in changed.items() if priors is not None}
    outcomes, methods = dict[str, Outcome](), dict[str, dict[str, Any]]()

    def refit(names: list[str]) -> None:
        for name, outcome in zip(names, runner.run([jobs[name] for name in names]).outcomes, strict=True):
            outcomes[name], file = outcome, runner.file(jobs[name], ".nc")
            methods[name] = methods.get(name, {}) | {"method": "fitted", "file": f"{FITS}/{file.name}" * file.exists()}

    refit([name for name in jobs if name not in waiting])
    if waiting and outcomes[BASE].status == CONVERGED:
        fit = Fit(storage.read(runner.file(jobs[BASE], ".nc"))[0], base)
        with runner.progress.task("Reweighting", len(waiting)) as advance:
            for name, priors in waiting.items():
                found = reweighting.reweight(fit, assessments[name], priors)
                methods[name] = {"method": "reweighted", "pareto_k": found.pareto_k, "effective_draws": found.draws}
                if found.fit:
                    outcomes[name] = Outcome(CONVERGED, "", _tables(found.fit))
                advance(1)
    if left := [name for name in waiting if name not in outcomes]:
        refit(left)
    results = Results(list(jobs.values()), [outcomes[name] for name in jobs])
    how = pd.DataFrame([methods[name] for name in jobs]).reindex(
        columns=["method", "pareto_k", "effective_draws", "file"]
    )
    return _study(
        design, results, results.fits.join(how), simulated=any(each.spec.simulated for each in assessments.values())
    )


def preferred(risks: pd.DataFrame) -> pd.Series:
    """One fit's most valuable strategy with an acceptable risk, and whether Monte Carlo error could turn that."""
    merit = risks[
        "net_present_value" if "net_present_value" in risks and risks["net_present_value"].notna().all() else "catch"
    ]

    def best(errors: float) -> str:
        safe = merit[risks["risk"] + errors * risks["mcse"] <= risks["acceptable_risk"]]
        return str(risks.loc[safe.idxmax(), "strategy"]) if len(safe) else NONE

    return pd.Series({"preferred": best(0), "too_close_to_call": best(2) != best(-2)})


def _study(design: Design, results: Results, fits: pd.DataFrame, *, simulated: bool) -> Study:
    tables, charts = {"fits": fits}, []
    count = (fits["method"] == "reweighted").sum()
    said = [results.tally + f" Reweighting the base fit gave {count} of them." * bool(count)]
    sound = fits.loc[fits["status"] == CONVERGED, "alternative"]
    if left_out := list(fits["alternative"].drop(sound.index)):
        said.append(f"These are not results, and stand only in the tables: {_some(left_out)}.")
    for name, key, value in (("quantities", "quantity", "median"), ("risks", "strategy", "risk")):
        if len(table := results.table(name)):
            base = table[table["alternative"] == BASE].set_index(key)[value].reindex(table[key]).to_numpy()
            tables[name] = table.assign(change=table[value] - base if name == "risks" else table[value] / base - 1)
    if "risks" in tables:
        tables["preferred"] = (
            tables["risks"].groupby(["alternative", "status"], sort=False).apply(preferred).reset_index()
        )
    if BASE not in set(sound):
        said.append("The base fit is no result, so nothing is compared with it.")
    else:
        usable = {name: table[table["alternative"].isin(sound)] for name, table in tables.items()}
        said += _not_compared(usable, list(sound))
        said += [*_advice(usable.get("preferred")), *_ranges(usable.get("quantities"), usable.get("risks"))]
        charts += _tornado(
            usable.get("quantities"), "quantity", "What moves each estimate most?", "Change from the base, %"
        )
        charts += _tornado(usable.get("risks"), "strategy", "What moves each risk most?", "Change, in points of risk")
    captions = {
        "preferred": "The most valuable strategy whose risk is acceptable",
        "quantities": "Medians and 90% intervals, and the proportional change from the base",
        "risks": "Each strategy's risk, with its Monte Carlo error and its change from the base",
    }
    return Study(
        said, tables, results.all_converged, design.title or "A sensitivity study", simulated, captions, charts
    )


def _some(names: list[str]) -> str:
    return "; ".join(names[:_NAMED]) + f"; and {len(names) - _NAMED} more" * (len(names) > _NAMED)


def _not_compared(tables: Mapping[str, pd.DataFrame], sound: list[str]) -> list[str]:
    said = []
    for name in filter(tables.__contains__, ("quantities", "risks")):
        counts = tables[name].groupby("alternative")["change"].count().reindex(sound, fill_value=0)
        if short := list(counts.index[counts < counts[BASE]]):
            said.append(f"These lack some of the base fit's {name}, and are compared only in the rest: {_some(short)}.")
    return said


def _advice(table: pd.DataFrame | None) -> list[str]:
    if table is None or BASE not in set(table["alternative"]) or len(table) < 2:
        return []
    usual = table.set_index("alternative")["preferred"][BASE]
    words = {
        name: "no strategy is acceptable" if name == NONE else f'"{name}" is preferred' for name in table["preferred"]
    }
    others = table[table["preferred"] != usual].groupby("preferred", sort=False)["alternative"].agg(list)
    said = f"The preferred strategy {'CHANGES' if len(others) else 'does not change'}. In the base fit {words[usual]}."
    said += "".join(f" Instead {words[name]} with: {_some(own)}." for name, own in others.items())
    if close := list(table.loc[table["too_close_to_call"].astype(bool), "alternative"]):
        said += f" Monte Carlo error could turn the choice with: {_some(close)}."
    return [said]


def _ranges(quantities: pd.DataFrame | None, risks: pd.DataFrame | None) -> list[str]:
    said = []
    for table, key, value, subject in (
        (quantities, "quantity", "median", "{}"),
        (risks, "strategy", "risk", 'the risk of "{}"'),
    ):
        for name, own in () if table is None else table.dropna(subset="change").groupby(key, sort=False):
            values = own.set_index("alternative")[value]
            word: Callable[[float], str] = (
                partial(amount, unit=own["unit"].iloc[0]) if "unit" in own else wording.percent
            )
            start = f"{wording.capital(subject.format(name))} is {word(values[BASE])} in the base fit"
            if len(values) < 2:
                said.append(f"{start}, and no other has it.")
            elif word(values.min()) == word(values.max()):
                said.append(f"{start}, and in every other that has it.")
            else:
                said.append(
                    f"{start}. It runs from {word(values.min())} ({values.idxmin()}) "
                    f"to {word(values.max())} ({values.idxmax()})."
                )
    return said


def _tornado(table: pd.DataFrame | None, key: str, question: str, unit: str) -> list[Chart]:
    """The alternatives that change most are on top."""
    if table is None or (table := table[table["alternative"] != BASE].dropna(subset="change")).empty:
        return []
    panels = table[key].unique()
    charts = []
    for names in np.array_split(panels, -(-len(panels) // _PANELS)):
        own = table[table[key].isin(names)]
        order = own["change"].abs().groupby(own["alternative"]).max().nlargest(_SHOWN).index
        own = own.set_index("alternative").loc[order].reset_index()
        bars = {"x": own["alternative"], "panel": own[key].map(wording.capital), "bar": 100 * own["change"]}
        charts.append(
            Chart(question, "", unit, pd.DataFrame(bars).assign(series=np.where(bars["bar"] > 0, "Higher", "Lower")))
        )
    return charts
