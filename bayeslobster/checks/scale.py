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
_OWN = "the fishery's own series"
_ALL = "all together"
_RARE = 0.02
_LEAST_SHARE = 0.3


def plan(fit: Fit) -> RefitCheck:
    """Each refit keeps one of the data sets that measure scale, or none, and all that do not."""
    if not (names := list(assessment_of(fit).informs_scale)):
        return RefitCheck.impossible(
            NAME, "no tags, depletion or published estimates measure the stock's size"
        )
    observed = assessment_of(fit).observed
    hold_out = [[other for other in names if other != name] for name in [_OWN, *names]]
    trials = [
        Refit(
            f"Without {wording.listed(hidden)}",
            {name: np.ones(len(observed[name].rows), bool) for name in hidden},
        )
        for hidden in filter(None, hold_out)
    ]
    return RefitCheck(NAME, trials, partial(judge, names))


def judge(
    names: list[str], full: RefitSummary, others: Sequence[tuple[Refit, RefitSummary]]
) -> Check:
    """Every refit holds the fishery's own series, so their information is taken out before two are
    compared.

    That takes log biomass to be normal. A data set that adds too little for the difference to be
    sure is not compared.
    """
    found = {
        next((name for name in names if name not in trial.hidden), _OWN): each["scale"]
        for trial, each in others
    }
    table = (
        pd.concat(found | {names[0] if len(names) == 1 else _ALL: full["scale"]})
        .droplevel(1)
        .rename_axis("data")
    )
    if _OWN not in found:
        return Check(NAME, "info", "No result, because the fit without any of them failed.")
    centre = np.log(table["median"])
    precision = (3.29 / np.log(table["q95"] / table["q05"])) ** 2
    added = (precision - precision[_OWN]).where(table.index != _OWN, precision[_OWN])
    alone = centre[_OWN] + (centre - centre[_OWN]) * precision / added
    telling = [
        name
        for name in table.index.drop(_ALL, errors="ignore")
        if added[name] > _LEAST_SHARE * precision[name]
    ]
    scores = {
        (a, b): (alone[a] - alone[b]) / np.sqrt(1 / added[a] + 1 / added[b])
        for a, b in combinations(telling, 2)
    }

    said = {
        name: wording.with_interval(mid, low, high, unit=" t")
        for name, mid, low, high in table.itertuples()
    }
    summary = f"Mean legal biomass is {said.pop(_OWN)} from {_OWN}. "
    summary += " ".join(f"With {name} it is {words}." for name, words in said.items())
    if silent := [name for name in names if name in table.index and name not in telling]:
        summary += f" Of its size, {wording.listed(silent)} can add little."
    shown = table.reset_index().assign(
        x=table.index, low=table["q05"].values, high=table["q95"].values, series="Refit"
    )
    chart = Chart(
        "What does each data set say of the stock's size?", "Data", "Mean legal biomass, t", shown
    )
    records = table.assign(share=(added / precision).clip(lower=0)).reset_index().to_dict("records")
    apart = [
        pair[:: int(np.sign(z))]
        for pair, z in scores.items()
        if 2 * special.ndtr(-abs(z)) < _RARE / len(scores)
    ]
    if not apart:
        agreement = " They agree as closely as chance allows." * bool(scores)
        return Check(NAME, "pass" if scores else "info", summary + agreement, records, [chart])
    each = "; ".join(f"it is larger by {high} than by {low}" for high, low in apart)
    summary += f" These conflict, so the estimate is a compromise that may suit none: {each}."
    return Check(NAME, "warn", summary, records, [chart])
