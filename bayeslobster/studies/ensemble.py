"""One statement of risk over the alternatives of a sensitivity study."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from bayeslobster._util import wording
from bayeslobster.checks import hindcast
from bayeslobster.errors import InputError, Problems, suggest
from bayeslobster.inference.fit import Fit
from bayeslobster.management.setup import ManagementSetup
from bayeslobster.spec.study import Design
from bayeslobster.studies import review
from bayeslobster.studies.runner import CONVERGED, Runner

_MEANS = ("risk", "catch", "net_present_value")
_HOW = {"equal": "equally", "hindcast": "by their skill in hindcasts"}


def check(design: Design, setups: Mapping[str, ManagementSetup | None], place: str) -> None:
    """Every member must be asked the same question."""
    if not all(setups.values()):
        raise InputError(f"{place}: an ensemble states risks. Give every alternative `management`.")
    questions = {
        (setup.question, repr(setup.management.strategies)) for setup in setups.values() if setup
    }
    problems = Problems()
    if len(questions) > 1:
        problems.append(
            f"{place}: the alternatives differ in their strategies or in what risk means, so their "
            "risks cannot be pooled. Give them one `management`."
        )
    if isinstance(design.ensemble, dict):
        problems.extend(
            f'{place}: there is no alternative "{name}". {suggest(name, setups)}'
            for name in design.ensemble
            if name not in setups
        )
        if not any(design.ensemble.values()):
            problems.append(f"{place}: every weight is 0. Give some alternative one.")
    problems.check()


def weights(
    design: Design, names: Sequence[str], fit_of: Callable[[str], Fit | None], runner: Runner
) -> pd.DataFrame:
    """They sum to 1. By hindcast, each is in proportion to 1 / MASE.

    That is a member's mean over the data sets that every member forecasts. One that has no hindcast
    has the others' mean weight.
    """
    table = pd.DataFrame({"weight": 1.0}, pd.Index(names, name="alternative"))
    if isinstance(design.ensemble, dict):
        table["weight"] = pd.Series(design.ensemble).reindex(names, fill_value=0)
    elif design.ensemble == "hindcast":
        scores = {name: _mase(fit, runner) for name in names if (fit := fit_of(name))}
        in_common = pd.DataFrame({name: mase for name, mase in scores.items() if mase}).dropna()
        if in_common.empty:
            raise InputError(
                "ensemble: no data set has a hindcast in every alternative. Give other weights."
            )
        table["mase"] = in_common.mean()
        table["weight"] = (1 / table["mase"]).fillna((1 / table["mase"]).mean())
    return table.assign(weight=table["weight"] / table["weight"].sum()).reset_index()


def _mase(fit: Fit, runner: Runner) -> dict[str, float]:
    checks = review.run(fit, [hindcast.plan(fit, None)], runner).checks
    return {row["data"]: row["mase"] for row in checks[0].table}


def pooled(risks: pd.DataFrame, weighted: pd.DataFrame) -> pd.DataFrame:
    """risk = the sum over sound members of weight x risk, over the sum of their weights

    `risk_at_most` is the risk if every member that is not sound had a risk of 1.
    """
    members = risks[risks["status"] == CONVERGED].merge(weighted[["alternative", "weight"]])
    members = members[(members["weight"] > 0) & ~members["largest_quota"]]
    rows = []
    for strategy, own in members.groupby("strategy", sort=False):
        sound = own["weight"].sum()
        share = own["weight"] / sound
        row = {name: share @ own[name] for name in _MEANS if name in own}
        row |= {"mcse": np.linalg.norm(share * own["mcse"])}
        row |= {"least_risk": own["risk"].min(), "greatest_risk": own["risk"].max()}
        row |= {"sound_weight": sound, "risk_at_most": sound * row["risk"] + 1 - sound}
        rows.append({"strategy": strategy, **row})
    return pd.DataFrame(rows)


def statements(design: Design, table: pd.DataFrame, setup: ManagementSetup) -> list[str]:
    if table.empty:
        return ["The ensemble has no sound member, so it states no risk."]
    how = _HOW.get(str(design.ensemble), "as stated")
    risks = [
        f'{row.risk:.1%} for "{row.strategy}" (its members: {row.least_risk:.1%} to '
        f"{row.greatest_risk:.1%})"
        for row in table.itertuples()
    ]
    sentences = [f"Over the ensemble, weighted {how}, the risk is {wording.listed(risks)}."]
    if (missing := 1 - table["sound_weight"].min()) > 1e-9:
        sentences.append(
            f"Members with {missing:.0%} of the weight are not sound, and are left out of that. "
            "They could add as much to each risk."
        )
    if setup.risk_rule.seasons == "each":
        sentences.append(
            "Each member's riskiest season may differ, so the ensemble's is at most that."
        )
    return sentences
