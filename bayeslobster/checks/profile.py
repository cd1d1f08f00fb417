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
    priors = assessment_of(fit).priors
    name, values = _parse(asked or assessment_of(fit).profiled or "")
    if not name:
        return RefitCheck.impossible(
            NAME, "this model has no usual parameter to profile. Name one, with --profile"
        )
    name = match(name, priors, "parameter", "--profile")
    resolved = priors[name]
    has_one_value = not (any(resolved.free) or np.ptp(resolved.median))
    fixed_value = float(resolved.median.flat[0]) if has_one_value else None
    values = values or _default_values(resolved, fixed_value)
    if fixed_value is not None:
        values = [*values, fixed_value]
    values = sorted(set(values))
    domain = resolved.parameter.domain
    if impossible := [value for value in values if not domain.holds(value)]:
        raise InputError(
            f"--profile: {impossible[0]:g} is impossible. {name} must be {domain.words}."
        )
    if not 2 <= len(values) <= _MOST_VALUES:
        raise InputError(
            f"--profile: this needs from 2 to {_MOST_VALUES} values. Give them, as "
            f"{name}=0.1,0.2,0.3."
        )
    refits = [Refit(f"{name} at {value}", fixed={name: value}) for value in values]
    return RefitCheck(NAME, refits, partial(judge, name, fixed_value))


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


def _default_values(resolved: ResolvedPrior, fixed_value: float | None) -> list[float]:
    """Across its prior, or from half to twice a fixed value."""
    if any(resolved.free):
        values = resolved.distributions[resolved.free.index(True)].quantile(np.array(_QUANTILES))
    else:
        multiples = [*_MULTIPLES, 1] if fixed_value is None else list(_MULTIPLES)
        values = resolved.median.mean() * np.array(multiples)
    return [float(f"{value:.3g}") for value in values if resolved.parameter.domain.holds(value)]


def judge(
    name: str,
    fixed_value: float | None,
    _: RefitSummary,
    others: Sequence[tuple[Refit, RefitSummary]],
) -> Check:
    """Say which values the data favour, and whether they reject `fixed_value`, the fit's own.

    fall(value) = the best value's log score - this value's

    Process error can absorb a wrong value and fit the data more closely, so the likelihood at the
    fitted states would mislead. The data together are scored by the marginal likelihood, and each
    set by leave-one-out prediction.
    """
    estimates = _by_value(name, others, "latest")
    marginal = _by_value(name, others, "marginal").set_index("value")
    log_marginal = marginal["log_marginal_likelihood"]
    errors = marginal["mcse"]
    is_precise = bool((errors < _GREATEST_ERROR).all())

    falls = pd.DataFrame(index=marginal.index)
    rejected = pd.DataFrame(index=marginal.index)
    if is_precise:
        falls[_TOGETHER] = log_marginal.max() - log_marginal
        fall_error = np.hypot(errors, errors[log_marginal.idxmax()])
        rejected[_TOGETHER] = falls[_TOGETHER] - 2 * fall_error > _CLEAR
    scores = _by_value(name, others, "scores")
    if scores["data"].nunique() > 1:
        for data, rows in scores.groupby("data", sort=False):
            terms = rows.pivot(index="term", columns="value", values="score")
            gaps = terms.rsub(terms[terms.sum().idxmax()], axis=0)
            falls[data] = gaps.sum()
            # One term has no standard error, and so rejects nothing.
            error = gaps.std(ddof=0) * len(gaps) ** 0.5 if len(gaps) > 1 else np.inf
            rejected[data] = is_clear(gaps.sum(), error)

    sentences = _span(name, estimates)
    if not is_precise:
        sentences.append(
            "The marginal likelihood is too uncertain to say what the data favour together. More "
            "draws may do."
        )
    elif rejected[_TOGETHER].any():
        allowed = wording.listed([f"{value:g}" for value in rejected.index[~rejected[_TOGETHER]]])
        sentences.append(
            f"Of the values tried, the data together favour {log_marginal.idxmax():g}, and allow "
            f"{allowed}."
        )
    else:
        sentences.append("Together the data cannot tell these values apart.")

    faults = []
    if is_precise and fixed_value is not None and rejected[_TOGETHER].get(fixed_value):
        fall = falls[_TOGETHER][fixed_value]
        faults.append(
            f"They reject the fixed value of {fixed_value:g}, by {fall:.1f} in log likelihood."
        )
    by_data = rejected.drop(columns=_TOGETHER, errors="ignore")
    if by_data.any(axis=1).all():
        objectors = [data for data in by_data if by_data[data].any()]
        favourites = [f"{data} favours {falls[data].idxmin():g}" for data in objectors]
        faults.append(f"No value suits every data set: {wording.listed(favourites)}.")

    medians = estimates.pivot(index="value", columns="quantity", values="median")
    table = falls.add_prefix("fall for ").assign(mcse=errors).join(medians)
    records = table.reset_index().replace(np.inf, np.nan).dropna(axis=1).to_dict("records")
    summary = " ".join(sentences + faults)
    charts = _charts(name, falls, estimates)
    if faults:
        return Check(NAME, "warn", summary, records, charts)
    return Check(NAME, "pass" if is_precise else "info", summary, records, charts)


def _by_value(name: str, others: Sequence[tuple[Refit, RefitSummary]], key: str) -> pd.DataFrame:
    """One table of every refit, with the `value` at which each fixed the parameter."""
    tables = [result[key].assign(value=refit.fixed[name]) for refit, result in others]
    return pd.concat(tables, ignore_index=True)


def _span(name: str, results: pd.DataFrame) -> list[str]:
    """Of the first quantity that is not the parameter itself."""
    if results.empty:
        return []
    quantity, rows = next(iter(results.groupby("quantity", sort=False)))
    first = rows.iloc[0]
    last = rows.iloc[-1]
    return [
        f"As {name} goes from {first['value']:g} to {last['value']:g}, {quantity} "
        f"goes from {wording.number(first['median'])} to {wording.number(last['median'])}."
    ]


def _charts(name: str, falls: pd.DataFrame, results: pd.DataFrame) -> list[Chart]:
    lines = falls.rename_axis(index="x", columns="series").T.stack().rename("median").reset_index()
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
