"""Does an event that is given a risk of 10% happen 10% of the time?

Each replicate draws a truth from the priors, simulates tables, fits them, and states each
strategy's risk. The truth is then run forward once under each strategy.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster._util.progress import Progress
from bayeslobster._util.results import Chart
from bayeslobster.errors import InputError
from bayeslobster.inference import fitting
from bayeslobster.inference.seeds import generator
from bayeslobster.management.operating_model import Ensemble, ProjectedQuantities
from bayeslobster.management.setup import ManagementSetup, keys_of, own_setup
from bayeslobster.models.base import Assessment
from bayeslobster.spec.study import BASE, TRUTH, Design
from bayeslobster.studies import alarms, calibration
from bayeslobster.studies.inputs import AssessmentInputs
from bayeslobster.studies.result import Study
from bayeslobster.studies.runner import JobResult, Results, Runner
from bayeslobster.studies.simulation import portable, replicate_jobs
from bayeslobster.studies.truths import from_priors, true_future

BANDS = (0, 0.1, 0.3, 0.7, 1)
_RARE = 0.05  # over all of an alternative's bands


def _of_truth(changes: Mapping[str, Any]) -> dict[str, Any]:
    return {key.removeprefix(TRUTH): to for key, to in changes.items() if key.startswith(TRUTH)}


def worth(setup: ManagementSetup, outcome: ProjectedQuantities) -> Floats:
    """[sample] the whole stock's net present value or, with no economics, its mean catch."""
    if setup.valuation:
        return np.asarray(setup.valuation.present_value(outcome["net_value"][:, :-1])[..., -1])
    return np.asarray(outcome["catch"][:, :-1, -1].mean(axis=1))


def replicate(
    inputs: AssessmentInputs, changes: Mapping[str, Any], seed: int, number: int, checks: str
) -> JobResult:
    rng = generator(seed, f"replicate {number}")
    world = inputs.open(_of_truth(changes) | {"sampling.seed": int(rng.integers(2**32))})
    of_fit = {key: value for key, value in changes.items() if not key.startswith(TRUTH)}
    point, assessment, _ = from_priors(world, rng, inputs.changed(of_fit))
    fit = fitting.fit(assessment, Progress(shown=False))
    setup = own_setup(assessment)
    assert setup
    stated = Ensemble.of(fit, setup)
    true = Ensemble([(true_future(world, point, stated.main), np.arange(1))])
    rows = []
    for name, strategy in setup.management.strategies.items():
        futures, future = (each.outcome(strategy, keys_of(name)) for each in (stated, true))
        risks = (setup.risk_rule.margins(futures, stated.levels) < 0).mean(axis=1)
        happened = setup.risk_rule.margins(future, true.levels)[risks.argmax(), 0] < 0
        # A quota that is always taken in full has a value with no uncertainty.
        values, value = worth(setup, futures), worth(setup, future)[0]
        low, high = np.quantile(values, [0.05, 0.95])
        covered = float(low <= value <= high) if high - low > 1e-6 * abs(high) else np.nan
        rows.append((name, risks.max(), int(happened), np.median(values), value, covered))
    columns = ["strategy", "risk", "happened", "stated_value", "true_value", "value_covered"]
    tables = {
        "outcomes": pd.DataFrame(rows, columns=columns),
        "verdicts": alarms.verdicts(fit, checks),
    }
    if not changes:
        tables["ranks"] = calibration.ranks(fit, point, rng)
    return JobResult.of(fit, tables)


def run(
    design: Design,
    assessments: Mapping[str, Assessment],
    changes: Mapping[str, Mapping[str, Any]],
    runner: Runner,
) -> Study:
    base = assessments[BASE]
    calibration.refuse_unsuitable(base)
    check_management(base)
    inputs = AssessmentInputs.of(base, pinned=True, managed=True)
    changes = {name: portable(own, assessments[name]) for name, own in changes.items()}
    for own in changes.values():
        own_setup(inputs.open(_of_truth(own)))
    jobs = replicate_jobs(design, replicate, inputs, changes)
    return _study(runner.run(jobs), design.title or f"The risks that {base.spec.model} states")


def check_management(assessment: Assessment) -> None:
    """Refuse what a single true future cannot be run under."""
    spec = assessment.spec
    if spec.management is None:
        raise InputError(f"{spec.place()}: this study needs strategies. Add `management`.")
    if spec.management.pool:
        raise InputError(f"{spec.place('management', 'pool')}: a study has one model. Remove it.")
    for name, strategy in spec.management.strategies.items():
        if strategy.largest_quota:
            raise InputError(
                f"{spec.place(*keys_of(name))}: this study tests given strategies. State the quota."
            )


def _chance_of_count(risks: Floats, count: int) -> float:
    """Two-sided, of so many of some independent events with these risks."""
    from scipy import stats

    events = stats.poisson_binom(np.clip(risks, 1e-9, 1 - 1e-9))
    return float(min(1, 2 * events.cdf(count), 2 * events.sf(count - 1)))


def by_band(outcomes: pd.DataFrame) -> pd.DataFrame:
    """The mean stated risk in each band, and how often the event happened.

    A replicate's strategies share one future, so it counts once in a band, by its first there.
    """
    from scipy import stats

    labels = [f"{100 * low:g} to {high:.0%}" for low, high in pairwise(BANDS)]
    band = pd.cut(outcomes["risk"], BANDS, labels=labels, include_lowest=True)
    counted = outcomes.assign(band=band).drop_duplicates(["alternative", "replicate", "band"])
    rows = []
    for alternative, own in counted.groupby("alternative", sort=False):
        for name, in_band in own.groupby("band", observed=True):
            count = int(in_band["happened"].sum())
            interval = stats.binomtest(count, len(in_band)).proportion_ci(0.9)
            shares = in_band["risk"].mean(), count / len(in_band), *interval
            chance = _chance_of_count(in_band["risk"].to_numpy(), count)
            rows.append((alternative, name, len(in_band), *shares, chance))
    columns = ["alternative", "band", "replicates", "stated", "happened", "low", "high", "p"]
    table = pd.DataFrame(rows, columns=columns)
    bands = table.groupby("alternative")["p"].transform("size")
    return table.assign(mismatch=table["p"] < _RARE / bands)


def scores(outcomes: pd.DataFrame) -> pd.Series:
    """Brier score = mean (risk - happened) ^ 2

    If the risks are right, it is expected to be the mean of risk x (1 - risk). A fit that knew
    nothing of its own stock would state each strategy's overall rate, and score
    `brier_of_no_skill`.
    """
    risk = outcomes["risk"]
    happened = outcomes["happened"]
    overall = happened.groupby(outcomes["strategy"]).transform("mean")
    excess = (happened - risk).groupby(outcomes["replicate"]).mean()
    covered = outcomes["value_covered"].astype(float).groupby(outcomes["replicate"]).mean()
    return pd.Series(
        {
            "replicates": len(excess),
            "stated": risk.mean(),
            "happened": happened.mean(),
            "difference_se": excess.sem(),
            "brier": ((risk - happened) ** 2).mean(),
            "brier_expected": (risk * (1 - risk)).mean(),
            "brier_of_no_skill": ((overall - happened) ** 2).mean(),
            "value_coverage": covered.mean(),
            "value_coverage_se": covered.sem(),
        }
    )


def _study(results: Results, title: str) -> Study:
    tables = {"fits": results.fits}
    statements = [results.tally]
    charts = []
    if not results.all_converged:
        statements.append("The figures are over every fit that ran, converged or not.")
    if len(outcomes := results.table("outcomes")):
        bands = by_band(outcomes)
        scored = outcomes.groupby("alternative", sort=False).apply(scores)
        scored = scored.astype({"replicates": int}).reset_index()
        tables |= {"outcomes": outcomes, "reliability": bands, "scores": scored}
        statements += [_statement(row, bands) for _, row in scored.iterrows()]
        charts.append(_diagram(bands))
    if len(ranked := results.table("ranks")):
        tables |= {"ranks": ranked, "calibration": calibration.by_variable(ranked)}
    if len(verdicts := results.table("verdicts")):
        tables["alarms"] = alarms.rates(verdicts)
        statements += alarms.statements(tables["alarms"])
    captions = {
        "reliability": "Stated risks, and how often the event happened, with its 90% interval",
        "scores": "Brier scores, and the coverage of the 90% intervals of value",
        "alarms": alarms.CAPTION,
    }
    return Study(statements, tables, results.all_converged, title, True, captions, charts)


def _statement(scored: pd.Series, bands: pd.DataFrame) -> str:
    own = bands[bands["alternative"] == scored["alternative"]]
    wrong = [
        f"a stated {row.stated:.0%} happened {row.happened:.0%} of the time"
        for row in own[own["mismatch"]].itertuples()
    ]
    verdict = f"NOT RELIABLE: {'; '.join(wrong)}"
    if not wrong:
        verdict = "in every band the stated risk matches the outcomes, within binomial error"
    return (
        f"{scored['alternative']}: {verdict}. Over {scored['replicates']} replicates the Brier "
        f"score is {scored['brier']:.3f}, where right risks would expect "
        f"{scored['brier_expected']:.3f}."
    )


def _diagram(bands: pd.DataFrame) -> Chart:
    percent = 100 * bands[["stated", "happened", "low", "high"]]
    seen = percent.rename(columns={"stated": "x", "happened": "median"})
    seen = seen.assign(panel=bands["alternative"], series="Happened")
    ideal = pd.DataFrame({"x": [0, 100], "median": [0, 100], "series": "If right"})
    lines = [ideal.assign(panel=name) for name in bands["alternative"].unique()]
    question = "Do events happen as often as their stated risks?"
    return Chart(question, "Stated risk, %", "Happened, %", pd.concat([seen, *lines]))
