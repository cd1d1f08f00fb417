"""What do the data make of a parameter that is fixed at several values, and what hangs on it?"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.results import Chart, Check
from bayeslobster.checks.comparison import is_clear
from bayeslobster.checks.refitting import Refit, RefitCheck, RefitSummary
from bayeslobster.errors import InputError, match
from bayeslobster.inference.fit import Fit, assessment_of
from bayeslobster.parameters.resolve import ResolvedPrior

NAME = "profile"
_QUANTILES = (0.025, 0.16, 0.5, 0.84, 0.975)
_MULTIPLES = (0.5, 0.7, 1.4, 2)
_MOST_VALUES = 100
_TOGETHER = "all data"
_GREATEST_ERROR = 0.75
_CLEAR = 3.3  # of log likelihood: a likelihood-ratio test at 1%

type Asked = str | Mapping[str, Sequence[float]] | None


def plan(fit: Fit, asked: Asked) -> RefitCheck:
    """`asked` is `NAME`, `NAME=VALUE,VALUE,...`, or a mapping of one name to its values."""
    settings = assessment_of(fit).settings
    name, values = _parse(asked or assessment_of(fit).profiled or "")
    if not name:
        return RefitCheck.impossible(
            NAME, "this model has no usual parameter to profile. Name one, with --profile"
        )
    setting = settings[name := match(name, settings, "parameter", "--profile")]
    own = None if any(setting.free) or np.ptp(setting.median) else float(setting.median.flat[0])
    values = sorted({*(values or _usual(setting, own)), *([] if own is None else [own])})
    domain = setting.parameter.domain
    if impossible := [value for value in values if not domain.holds(value)]:
        raise InputError(
            f"--profile: {impossible[0]:g} is impossible. {name} must be {domain.words}."
        )
    if not 2 <= len(values) <= _MOST_VALUES:
        raise InputError(
            f"--profile: this needs from 2 to {_MOST_VALUES} values. Give them, as "
            f"{name}=0.1,0.2,0.3."
        )
    trials = [Refit(f"{name} at {value}", fixed={name: value}) for value in values]
    return RefitCheck(NAME, trials, partial(judge, name, own))


def _parse(asked: str | Mapping[str, Sequence[float]]) -> tuple[str, list[float]]:
    try:
        if isinstance(asked, Mapping):
            ((name, values),) = asked.items()
            return name, list(map(float, values))
        name, _, text = asked.partition("=")
        return name.strip(), [float(value) for value in text.strip("[] ").split(",") if text]
    except (ValueError, TypeError):
        raise InputError(
            "--profile: give one parameter and numbers for it, as natural_mortality=0.1,0.2,0.3."
        ) from None


def _usual(setting: ResolvedPrior, own: float | None) -> list[float]:
    """Across its prior, or from half to twice a fixed value."""
    if any(setting.free):
        values = setting.distributions[setting.free.index(True)].quantile(np.array(_QUANTILES))
    else:
        values = setting.median.mean() * np.array([*_MULTIPLES, *[1] * (own is None)])
    return [float(f"{value:.3g}") for value in values if setting.parameter.domain.holds(value)]


def judge(
    name: str, own: float | None, _: RefitSummary, others: Sequence[tuple[Refit, RefitSummary]]
) -> Check:
    """`own` is the value at which the fit itself fixes the parameter, if it does.

    Process error can absorb a wrong value and fit the data more closely, so the likelihood at the
    fitted states would mislead. The data together are scored by the marginal likelihood, and each
    set by leave-one-out prediction.
    """
    scores, results, marginal = (
        pd.concat(
            [each[key].assign(value=trial.fixed[name]) for trial, each in others],
            ignore_index=True,
        )
        for key in ("scores", "latest", "marginal")
    )
    heights, errors = (
        marginal.set_index("value")[key] for key in ("log_marginal_likelihood", "mcse")
    )
    falls = pd.DataFrame(index=heights.index)
    refused = pd.DataFrame(index=heights.index)
    if known := bool((errors < _GREATEST_ERROR).all()):
        falls[_TOGETHER] = heights.max() - heights
        refused[_TOGETHER] = (
            falls[_TOGETHER] - 2 * np.hypot(errors, errors[heights.idxmax()]) > _CLEAR
        )
    for data, rows in scores.groupby("data", sort=False) if scores["data"].nunique() > 1 else ():
        terms = rows.pivot(index="term", columns="value", values="score")
        gaps = terms.rsub(terms[terms.sum().idxmax()], axis=0)
        falls[data] = gaps.sum()
        refused[data] = is_clear(gaps.sum(), gaps.std(ddof=0) * len(gaps) ** 0.5)

    said = _span(name, results)
    faults = []
    apart = refused.drop(columns=_TOGETHER, errors="ignore")
    if not known:
        said.append(
            "The marginal likelihood is too uncertain to say what the data favour together. More "
            "draws may do."
        )
    elif refused[_TOGETHER].any():
        allowed = wording.listed([f"{value:g}" for value in refused.index[~refused[_TOGETHER]]])
        said.append(
            f"Of the values tried, the data together favour {heights.idxmax():g}, and allow "
            f"{allowed}."
        )
    else:
        said.append("Together the data cannot tell these values apart.")
    if known and own is not None and refused[_TOGETHER].get(own):
        faults.append(
            f"They reject the fixed value of {own:g}, by {falls[_TOGETHER][own]:.1f} in log "
            "likelihood."
        )
    if apart.any(axis=1).all():
        wishes = [f"{data} favours {falls[data].idxmin():g}" for data in apart if apart[data].any()]
        faults.append(f"No value suits every data set: {wording.listed(wishes)}.")
    table = (
        falls.add_prefix("fall for ")
        .assign(mcse=errors)
        .join(results.pivot(index="value", columns="quantity", values="median"))
    )
    records = table.reset_index().replace(np.inf, np.nan).dropna(axis=1).to_dict("records")
    return Check(
        NAME,
        "warn" if faults else "pass" if known else "info",
        " ".join(said + faults),
        records,
        _charts(name, falls, results),
    )


def _span(name: str, results: pd.DataFrame) -> list[str]:
    """Of the first quantity that is not the parameter itself."""
    return [
        f"As {name} goes from {rows['value'].iloc[0]:g} to {rows['value'].iloc[-1]:g}, {quantity} "
        f"goes from {wording.number(rows['median'].iloc[0])} to "
        f"{wording.number(rows['median'].iloc[-1])}."
        for quantity, rows in list(results.groupby("quantity", sort=False))[:1]
    ]


def _charts(name: str, falls: pd.DataFrame, results: pd.DataFrame) -> list[Chart]:
    lines = falls.rename_axis("x").reset_index().melt("x", var_name="series", value_name="median")
    bands = results.rename(columns={"value": "x", "q05": "low", "q95": "high"})
    charts = [
        Chart(
            f"Which values of {name} do the data favour?",
            name,
            "Fall in log score",
            lines.assign(low=np.nan, high=np.nan),
            level=_CLEAR,
        ),
        Chart(
            f"What hangs on {name}?",
            name,
            "Estimate",
            bands.assign(panel=bands["quantity"].map(wording.capital)),
        ),
    ]
    return [chart for chart in charts if len(chart.table)]
