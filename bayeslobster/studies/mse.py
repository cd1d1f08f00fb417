"""Management strategy evaluation, with the assessment in the loop.

The spec's own fit is the operating model. Each replicate takes one of its draws as the truth, and
runs every strategy through the same future.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util import wording
from bayeslobster._util.progress import Progress
from bayeslobster._util.results import Chart
from bayeslobster.errors import InputError, Problems, suggest
from bayeslobster.inference import fitting
from bayeslobster.inference.seeds import generator
from bayeslobster.management.operating_model import OperatingModel
from bayeslobster.management.setup import ManagementSetup, keys_of, own_setup
from bayeslobster.models.base import Assessment
from bayeslobster.spec.document import Document
from bayeslobster.spec.study import Design, RepeatedAssessment
from bayeslobster.studies.assessor import Refitter, assessment_of_series, ratio_of
from bayeslobster.studies.calibration import refuse_unsuitable
from bayeslobster.studies.inputs import AssessmentInputs
from bayeslobster.studies.reliability import check_management, worth
from bayeslobster.studies.result import Study
from bayeslobster.studies.runner import CONVERGED, Job, JobResult, Results, Runner
from bayeslobster.studies.truths import true_future

type Point = dict[str, tuple[list[str], Any]]  # each variable's dimensions and values

_OPERATING_MODEL = "operating model"
_BY_ESTIMATES = ("harvest_rate", "ramp", "legal_biomass", "egg_ratio", "b_over_bmsy")
_ONE_FUTURE = np.arange(1)


def fit_operating_model(inputs: AssessmentInputs, seed: int, count: int) -> JobResult:
    """Gives so many of its draws, in a random order that a greater count would only extend."""
    assessment = inputs.open()
    fit = fitting.fit(assessment, Progress(shown=False))
    latent = assessment.draw_latent(
        {name: fit.posterior[name].to_numpy()[0, 0] for name in assessment.priors},
        generator(seed, "names"),
    )
    draws = fit.posterior[[*assessment.priors, *latent]].stack(sample=["chain", "draw"])
    order = np.resize(generator(seed, "truths").permutation(draws.sizes["sample"]), count)
    rows = [
        (name, list(array.dims[:-1]), np.moveaxis(array.to_numpy(), -1, 0)[order].tolist())
        for name, array in draws.items()
    ]
    return JobResult.of(fit, {"draws": pd.DataFrame(rows, columns=["variable", "dims", "values"])})


def replicate(
    inputs: AssessmentInputs,
    point: Point,
    assessments: Mapping[str, Mapping[str, Any]],
    seed: int,
    number: int,
) -> JobResult:
    rng = generator(seed, f"replicate {number}")
    world = inputs.open({"sampling.seed": int(rng.integers(2**32))})
    future = true_future(world, xr.Dataset(point).expand_dims(chain=[0], draw=[0]))
    past_shocks = rng.standard_normal(len(future.stock.seasons))
    outcomes = []
    histories = []
    for name, strategy in future.setup.management.strategies.items():
        refitter = None
        if name in assessments and strategy.rule:
            written = RepeatedAssessment(**assessments[name])
            refitter = Refitter(written, future, strategy.rule.observation_cv, past_shocks)
        outcome, history = _run(future, name, refitter)
        outcomes.append(outcome)
        histories.append(history)
    tables = {"outcomes": pd.DataFrame(outcomes), "histories": pd.concat(histories)}
    return JobResult(CONVERGED, "", tables)


def _run(
    future: OperatingModel, name: str, refitter: Refitter | None
) -> tuple[dict[str, Any], pd.DataFrame]:
    """One strategy's measures of performance, and its course by season."""
    setup = future.setup
    strategy = setup.management.strategies[name]
    keys = keys_of(name)
    plan = future.planner.plan(strategy, keys)
    batch = future.projector.batch(_ONE_FUTURE)
    prepared = future.projector.prepare(plan)
    amounts = future.amounts(batch, _ONE_FUTURE, strategy, keys, plan, prepared, refitter)
    outcome = future.projected(amounts, _ONE_FUTURE)
    judged = setup.risk_rule.quantity
    history = pd.DataFrame(
        {key: outcome[key][0, :, -1] for key in dict.fromkeys([judged, "legal_biomass", "catch"])},
        pd.Index(setup.run_seasons, name="season"),
    )
    catch = history["catch"].to_numpy()[:-1]
    measures = {
        "strategy": name,
        "below": (setup.risk_rule.margins(outcome, future.levels)[:, 0] < 0).astype(int).tolist(),
        "catch": catch.mean(),
        "catch_variation": np.abs(np.diff(catch)).sum() / max(catch[1:].sum(), 1e-300),
        f"closing_{judged}": history[judged].iloc[-1],
    }
    if setup.valuation:
        measures["net_present_value"] = worth(setup, outcome)[0]
    if refitter:
        estimates = pd.Series(refitter.estimates)
        true = {setup.seasons[0] - 1: future.projector.past["legal_biomass"][0, -1].sum()}
        true |= history["legal_biomass"].to_dict()
        measures["refits"] = len(estimates)
        measures["failed_refits"] = int(estimates.isna().sum())
        measures["estimate_over_truth"] = (estimates / pd.Series(true)).median()
        history["estimated_legal_biomass"] = estimates
    return measures, history.iloc[:-1].reset_index().assign(strategy=name)


def _check(design: Design, setup: ManagementSetup, document: Document) -> None:
    """Refuse an assessment that no rule goes by, or whose own spec is wrong."""
    strategies = setup.management.strategies
    stock = setup.stock
    true_ratio = next(iter(stock.ratios))
    problems = Problems()
    for name, written in design.assessments.items():
        place = document.place("assessments", name)
        if name not in strategies:
            problems.append(f'{place}: there is no strategy "{name}". {suggest(name, strategies)}')
            continue
        rule = strategies[name].rule
        if not rule or rule.indicator not in _BY_ESTIMATES or rule.lags:
            problems.append(
                f"{place}: this strategy does not go by the last season's estimates. Give it a "
                "harvest_rate or ramp rule, or a piecewise one of biomass or a ratio, with no lags."
            )
        elif len(stock.zones) > 1 and not rule.whole_stock:
            problems.append(f"{place}: this assesses one stock. Give its rule `whole_stock: true`.")
        if true_ratio == "b_over_bmsy" != ratio_of(written, true_ratio):
            problems.append(f"{place}: the rule needs biomass over Bmsy. Use biomass_dynamics.")
        try:
            catch = np.nansum(stock.recorded_catch, axis=(1, 2, 3))
            assessment_of_series(written, stock.seasons[0], catch, np.ones(len(catch)), 0.1)
        except InputError as error:
            problems.extend(f"{place}: in its {problem}" for problem in error.problems)
    problems.check()


def run(design: Design, base: Assessment, document: Document, runner: Runner) -> Study:
    refuse_unsuitable(base)
    check_management(base)
    setup = own_setup(base)
    assert setup
    _check(design, setup, document)
    arguments = AssessmentInputs.of(base), design.seed, design.replicates
    results = runner.run([Job({"replicate": _OPERATING_MODEL}, fit_operating_model, arguments)])
    title = design.title or "A management strategy evaluation"
    (fitted,) = results.outcomes
    if fitted.status != CONVERGED:
        statement = f"The operating model is no result, so no strategy was run: {fitted.note}"
        return Study([statement], {"fits": results.fits}, False, title, base.spec.simulated, {}, [])

    inputs = AssessmentInputs.of(base, managed=True)
    assessments = {name: written.model_dump() for name, written in design.assessments.items()}
    draws = fitted.tables["draws"].to_numpy()
    jobs = []
    for number in range(1, design.replicates + 1):
        point = {name: (dims, values[number - 1]) for name, dims, values in draws}
        jobs.append(
            Job({"replicate": number}, replicate, (inputs, point, assessments, design.seed, number))
        )
    return _study(results + runner.run(jobs), setup, title, base.spec.simulated)


def performance(outcomes: pd.DataFrame) -> pd.DataFrame:
    """Each strategy's risk, and its mean of each measure, with their standard errors.

    The strategies share their futures, so each `..._gain` over the first has a paired error.
    """
    by_strategy = {
        name: rows.set_index("replicate") for name, rows in outcomes.groupby("strategy", sort=False)
    }
    for rows in by_strategy.values():
        events = np.array(rows["below"].tolist())  # [replicate, event]
        rows["risk"] = events[:, events.mean(axis=0).argmax()]
    first = next(iter(by_strategy.values()))
    table = []
    for name, rows in by_strategy.items():
        row: dict[str, Any] = {"strategy": name, "replicates": len(rows)}
        for measure in filter(rows.__contains__, ("risk", "catch", "net_present_value")):
            gain = rows[measure] - first[measure]
            row |= {measure: rows[measure].mean(), f"{measure}_se": rows[measure].sem()}
            row |= {f"{measure}_gain": gain.mean(), f"{measure}_gain_se": gain.sem()}
        row |= rows.filter(regex="^closing_|variation|over_truth").astype(float).median().to_dict()
        table.append(row | rows.filter(like="refits").sum().to_dict())
    return pd.DataFrame(table)


def _study(results: Results, setup: ManagementSetup, title: str, simulated: bool) -> Study:
    tables = {"fits": results.fits}
    outcomes = results.table("outcomes")
    causes = results.fits.loc[results.fits["status"] != CONVERGED, "cause"]
    statements = [f"{len(results.jobs) - 1 - len(causes):,} replicates ran."]
    if len(causes):
        statements[0] += (
            f" {len(causes):,} failed, and are in no figure. The first: {causes.iloc[0]}"
        )
    charts = []
    if len(outcomes):
        histories = results.table("histories").drop(columns="status")
        table = performance(outcomes)
        outcomes = outcomes.assign(below=outcomes["below"].map(max)).drop(columns="status")
        tables |= {"performance": table, "outcomes": outcomes, "histories": histories}
        statements += [setup.question, *(_statement(row) for _, row in table.iterrows())]
        judged = setup.risk_rule.quantity
        titles = {judged: wording.capital(setup.stock.word(judged)), "catch": "Catch, t"}
        charts = [_course(histories, name, words) for name, words in titles.items()]
    captions = {
        "performance": (
            "Means over the replicates, with each one's gain over the first strategy's, and "
            "medians of the closing stock, of the yearly change in catch and of the assessment's "
            "error"
        )
    }
    return Study(statements, tables, results.all_converged, title, simulated, captions, charts)


def _statement(row: pd.Series) -> str:
    sentence = (
        f"{row['strategy']}: the risk is {row['risk']:.0%} (± {row['risk_se']:.0%}), and the mean "
        f"catch {row['catch']:,.0f} t (± {row['catch_se']:,.0f})."
    )
    if not row.get("refits"):
        return sentence
    return (
        f"{sentence} Its assessment typically put legal biomass at "
        f"{row['estimate_over_truth']:.2f} times the truth, and {row['failed_refits']:,.0f} of its "
        f"{row['refits']:,.0f} refits failed."
    )


def _course(histories: pd.DataFrame, name: str, title: str) -> Chart:
    by_season = histories.groupby(["strategy", "season"], sort=False)[name]
    ends = {"low": 0.05, "median": 0.5, "high": 0.95}
    table = pd.DataFrame({end: by_season.quantile(share) for end, share in ends.items()})
    table = table.rename_axis(["panel", "x"]).reset_index().assign(series="Futures")
    return Chart(f"{title}: what course does it take under each strategy?", "Season", title, table)
