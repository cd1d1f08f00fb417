"""What does each data set alone say of the stock's size, and do they agree?"""

from collections.abc import Sequence
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special

from bayeslobster._util import wording
from bayeslobster._util.results import Chart, Check
from bayeslobster.checks.refitting import Refit, RefitCheck, RefitSummary
from bayeslobster.inference.fit import Fit, assessment_of

NAME = "scale"
_FISHERY = "the fishery's own series"
_ALL = "all together"
_RARE = 0.02
_LEAST_SHARE = 0.3


def plan(fit: Fit) -> RefitCheck:
    """Each refit keeps one of the data sets that measure scale, or none, and all that do not."""
    names = list(assessment_of(fit).informs_scale)
    if not names:
        return RefitCheck.impossible(
            NAME, "no tags, depletion or published estimates measure the stock's size"
        )
    observed = assessment_of(fit).observed
    refits = []
    for kept in [_FISHERY, *names]:
        held_out = {name: np.ones(len(observed[name].rows), bool) for name in names if name != kept}
        if held_out:
            refits.append(Refit(f"Without {wording.listed(list(held_out))}", held_out))
    return RefitCheck(NAME, refits, partial(judge, names))


def judge(
    names: list[str], full: RefitSummary, others: Sequence[tuple[Refit, RefitSummary]]
) -> Check:
    """Compare the log biomass that each data set alone implies.

    Every refit holds the fishery's own series, so their information is taken out first. With m the
    median of a normal log biomass, p its precision, and 0 the fit to those series only:

    added = p - p0
    alone = m0 + (m - m0) p / added
    score(a, b) = (alone(a) - alone(b)) / sqrt(1 / added(a) + 1 / added(b))

    A data set that adds too little for the difference to be sure is not compared.
    """
    biomass = {}
    for refit, result in others:
        kept = next((name for name in names if name not in refit.held_out), _FISHERY)
        biomass[kept] = result["scale"]
    biomass[names[0] if len(names) == 1 else _ALL] = full["scale"]
    table = pd.concat(biomass).droplevel(1).rename_axis("data")
    if _FISHERY not in biomass:
        return Check(NAME, "info", "No result, because the fit without any of them failed.")
    log_median = np.log(table["median"])
    precision = (3.29 / np.log(table["q95"] / table["q05"])) ** 2
    added = (precision - precision[_FISHERY]).where(table.index != _FISHERY, precision[_FISHERY])
    alone = log_median[_FISHERY] + (log_median - log_median[_FISHERY]) * precision / added
    informative = [
        name
        for name in table.index.drop(_ALL, errors="ignore")
        if added[name] > _LEAST_SHARE * precision[name]
    ]
    scores = {
        (a, b): (alone[a] - alone[b]) / np.sqrt(1 / added[a] + 1 / added[b])
        for a, b in combinations(informative, 2)
    }

    intervals = {
        name: wording.with_interval(median, low, high, unit=" t")
        for name, median, low, high in table.itertuples()
    }
    summary = f"Mean legal biomass is {intervals.pop(_FISHERY)} from {_FISHERY}. "
    summary += " ".join(f"With {name} it is {words}." for name, words in intervals.items())
    if uninformative := [name for name in names if name in table.index and name not in informative]:
        summary += f" Of its size, {wording.listed(uninformative)} can add little."
    shown = table.reset_index().assign(
        x=table.index, low=table["q05"].values, high=table["q95"].values, series="Refit"
    )
    chart = Chart(
        "What does each data set say of the stock's size?", "Data", "Mean legal biomass, t", shown
    )
    records = table.assign(share=(added / precision).clip(lower=0)).reset_index().to_dict("records")
    conflicts = []
    for (a, b), score in scores.items():
        if 2 * special.ndtr(-abs(score)) < _RARE / len(scores):
            larger, smaller = (a, b) if score > 0 else (b, a)
            conflicts.append(f"it is larger by {larger} than by {smaller}")
    if not scores:
        return Check(NAME, "info", summary, records, [chart])
    if not conflicts:
        summary += " They agree as closely as chance allows."
        return Check(NAME, "pass", summary, records, [chart])
    summary += " These conflict, so the estimate is a compromise that may suit none: "
    summary += f"{'; '.join(conflicts)}."
    return Check(NAME, "warn", summary, records, [chart])
