"""Which prior or data set does each result rest on, and which of them disagree?

Raising one's density to a power gives it more or less weight. To first order, doubling it
moves a mean by log(2) times that quantity's covariance with its log density, so no refit is needed.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from bayeslobster._util import wording
from bayeslobster._util.arrays import Floats
from bayeslobster._util.draws import flatten, normal_scores
from bayeslobster._util.results import Chart, Check
from bayeslobster.checks.quantities import latest
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.inference.prior import log_priors
from bayeslobster.management.projection import Projection, projection_details, setup_of
from bayeslobster.management.risk import effective_size

PRIOR = "prior"
DATA = "data"
_LEAST_DRAWS = 200
_SHOWN = 12
_MOST_PANELS = 4
_SENSITIVE = 0.05  # ArviZ's usual threshold
_STEP = 1.01  # ArviZ's usual power
_RARE = 0.01
_LEAST_SHARE = 0.2
_TELLING = 0.1
_WIDTH_ONLY = "A prior's weight changes its width and not its centre, which can matter far more."
_USUAL_COUNT = 5  # of headline quantities, which are so alike that they make one test


@dataclass(frozen=True)
class _Source:
    kind: str
    name: str
    log_density: Floats
    samples: NDArray[np.intp]

    def __str__(self) -> str:
        return f"the prior of {self.name}" if self.kind == PRIOR else self.name

    def slope(self, draws: Floats) -> tuple[float, float]:
        """d mean(draws) / d log(power) = cov(draws, log density), and its Monte Carlo error."""
        values = draws[self.samples]
        products = (values - values.mean()) * (self.log_density - self.log_density.mean())
        return float(products.mean()), float(products.std() / np.sqrt(effective_size(products)))


def sensitivity(fit: Fit, projection: Projection | None) -> list[Check]:
    quantities = latest(fit)
    if not quantities:
        return []
    draw_count = len(next(iter(quantities.values())))
    if draw_count < _LEAST_DRAWS:
        return []
    every_draw = np.arange(draw_count)
    log_densities = log_priors(assessment_of(fit).priors, flatten(fit.posterior))
    sources = [_Source(PRIOR, name, density, every_draw) for name, density in log_densities.items()]
    series = []
    for name, (terms, samples) in fit_details(fit).log_likelihood.items():
        sources.append(_Source(DATA, name, terms.sum(axis=1), samples))
        labels = assessment_of(fit).observed[name].units.to_numpy()
        if len(set(labels)) > 1:
            for label in dict.fromkeys(labels):
                log_likelihood = terms[:, labels == label].sum(axis=1)
                series.append(_Source(DATA, f"{name} ({label})", log_likelihood, samples))
    sources = [
        source
        for source in sources
        if np.isfinite(source.log_density).all() and np.ptp(source.log_density) > 1e-6
    ]
    if not sources:
        return []
    checks = [_of_quantities(quantities, sources), _conflict(quantities, sources, series)]
    if projection is not None and len(projection_details(projection).ensemble.members) == 1:
        checks += _of_risks(projection, sources)
    return checks


def _bars(table: pd.DataFrame, panel: str, bar: str, question: str, unit: str) -> Chart:
    largest = table[bar].abs().groupby(table["source"]).max().nlargest(_SHOWN).index
    shown = table.set_index("source").loc[largest].reset_index()
    shown = shown[shown[panel].isin(table[panel].unique()[:_MOST_PANELS])]
    shown = shown.assign(
        x=shown["source"].str.removeprefix("the prior of "),
        panel=shown[panel].map(wording.capital),
        bar=shown[bar],
        series=Chart.either(shown["kind"] == PRIOR, "A data set", "A prior"),
    )
    return Chart(question, "", unit, shown)


def _of_quantities(quantities: dict[str, Floats], sources: list[_Source]) -> Check:
    from arviz_stats.base import array_stats

    rows = []
    powers = (1 / _STEP, _STEP)
    scores = {name: normal_scores(draws) for name, draws in quantities.items()}
    for source in sources:
        # So small a change of power leaves weights that need no smoothing.
        centred = source.log_density - source.log_density.mean()
        weights = [np.exp((power - 1) * centred)[None] for power in powers]
        for name, score in scores.items():
            with warnings.catch_warnings(action="ignore"):
                sampled = score[None, source.samples]
                distance = float(array_stats.power_scale_sense(sampled, *weights, *powers))
            shift, error = np.log(2) * np.array(source.slope(score))
            variance_slope, share_error = source.slope(score**2)
            rows.append(
                {
                    "quantity": name,
                    "source": str(source),
                    "kind": source.kind,
                    "sensitivity": distance,
                    "shift": shift,
                    "mcse": error,
                    "share": -variance_slope,
                    "share_mcse": share_error,
                }
            )
    table = pd.DataFrame(rows)
    moves = table["sensitivity"] > _SENSITIVE
    narrows = table["share"] - 2 * table["share_mcse"] > _TELLING
    influential = table[(table["kind"] == PRIOR) & (moves | narrows)]
    influential = influential.sort_values("sensitivity", ascending=False)
    sentences = []
    for name, priors in influential.groupby("quantity", sort=False):
        parameters = priors["source"].str.removeprefix("the prior of ").tolist()[:3]
        sentences.append(
            f"{wording.capital(name)} rests on the prior of {wording.listed(parameters)}."
        )
    unlisted = len(sentences) - _USUAL_COUNT
    if unlisted > 1:
        sentences[_USUAL_COUNT:] = [f"So do {unlisted} more, which the table lists."]
    chart = _bars(
        table,
        "quantity",
        "shift",
        "What would twice the weight on each prior or data set do?",
        "Shift, in posterior sds",
    )
    summary = (
        " ".join(sentences) or "No headline quantity is sensitive to the weight of any one prior."
    )
    return Check("sensitivity", "info", summary, table.to_dict("records"), [chart])


def _conflict(quantities: dict[str, Floats], sources: list[_Source], parts: list[_Source]) -> Check:
    """Does any source pull a quantity against the rest?

    A source's pull is its `slope`. If it holds a share w of the information and agrees with the
    rest, its pull has variance w (1 - w), so

    score = opposed pull / sqrt(w (1 - w) + mcse^2)

    A data set also pulls against the latent states' own priors, even in a correct model. So a pull
    counts only as far as the other sources pull back. `parts` are the series within the data sets.
    """
    rows = []
    tested = sources + parts
    for name, draws in quantities.items():
        scores = normal_scores(draws)
        slopes = [source.slope(scores) for source in tested]
        total = sum(pull for pull, _ in slopes[: len(sources)])
        for source, (pull, error) in zip(tested, slopes, strict=True):
            opposed = np.median([pull, pull - total, 0])
            share = np.clip(-source.slope(scores**2)[0], _LEAST_SHARE, 0.5)
            sd = np.sqrt(share * (1 - share) + error**2)
            rows.append({"quantity": name, "source": str(source), "score": opposed / sd})
    table = pd.DataFrame(rows)
    threshold = _RARE / len(tested) / np.ceil(len(quantities) / _USUAL_COUNT)
    conflicting = table[2 * special.ndtr(-table["score"].abs()) < threshold]
    if conflicting.empty:
        summary = (
            "No prior or data set pulls a headline quantity against the rest more than chance "
            "allows."
        )
        return Check("conflict", "pass", summary)
    name = conflicting.loc[conflicting["score"].abs().idxmax(), "quantity"]
    pulls = table[table["quantity"] == name].set_index("source")["score"]
    summary = (
        f"The evidence disagrees on {name}: {pulls.idxmax()} pulls it up, and {pulls.idxmin()} "
        "pulls it down, more than chance allows. The estimate is a compromise, so fit without each "
        "in turn."
    )
    return Check("conflict", "warn", summary, conflicting.to_dict("records"))


def _of_risks(projection: Projection, sources: list[_Source]) -> list[Check]:
    """How twice the weight on each source would change each risk, if every draw was projected.

    change = log(2) cov(falls below the level, log density)
    """
    risk_rule = setup_of(projection).risk_rule
    draws = projection.draws
    rows = []
    if draws.sizes["sample"] != projection_details(projection).ensemble.main.count:
        return []
    for strategy, margin in projection_details(projection).margins.items():
        below = (margin < 0).astype(float)
        for source in sources:
            change, error = np.log(2) * np.array(source.slope(below))
            rows.append(
                {
                    "strategy": strategy,
                    "risk": below.mean(),
                    "source": str(source),
                    "kind": source.kind,
                    "change": change,
                    "mcse": error,
                }
            )
    table = pd.DataFrame(rows)
    table = table.assign(
        clear=table["change"].abs() - 2 * table["mcse"],
        room=(table["risk"] - risk_rule.acceptable).abs(),
    )
    records = table.drop(columns=["clear", "room"]).to_dict("records")
    priors = table[(table["kind"] == PRIOR) & (table["clear"] > 0.002)]
    if priors.empty:
        summary = "Twice or half the weight on any one prior would barely change any risk."
        return [Check("risk_sensitivity", "pass", f"{summary} {_WIDTH_ONLY}", records)]

    is_solved = priors["strategy"].isin(list(projection_details(projection).solved))
    turning = priors[(priors["clear"] > priors["room"]) & ~is_solved]
    top = (turning if len(turning) else priors).sort_values("clear").iloc[-1]
    risk = wording.percent(top["risk"])
    if_doubled = wording.percent(top["risk"] + top["change"])
    if_halved = wording.percent(top["risk"] - top["change"])
    summary = (
        f"The width of {top['source']} matters most. Twice its weight would take the risk of "
        f'"{top["strategy"]}" roughly from {risk} to {if_doubled}, and half to {if_halved}.'
    )
    if len(turning):
        summary += " That crosses the acceptable risk, so the verdict depends on this prior."
    summary += f" {_WIDTH_ONLY}"

    most_moved = priors.sort_values("clear", ascending=False)["strategy"].unique()[:_MOST_PANELS]
    shown = table[table["strategy"].isin(most_moved)]
    shown = shown.assign(change=100 * shown["change"])
    question = "What would twice the weight do to each risk?"
    chart = _bars(shown, "strategy", "change", question, "Change, in points of risk")
    check = Check("risk_sensitivity", "warn" if len(turning) else "info", summary, records, [chart])
    return [check]
