"""What does each data set make of a parameter that is fixed at several values, and what hangs on it?"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from bayeslobster import wording
from bayeslobster.checks.refitting import Evidence, Plan, Trial
from bayeslobster.errors import InputError, match
from bayeslobster.inference.fit import Fit
from bayeslobster.models.parameters import Setting
from bayeslobster.record import Chart, Check

NAME = "profile"
_QUANTILES, _MULTIPLES, _MOST_VALUES = (0.025, 0.16, 0.5, 0.84, 0.975), (0.5, 0.7, 1, 1.4, 2), 100
_CLEAR = 3.3  # of log likelihood: a likelihood-ratio test at 1%

type Asked = str | Mapping[str, Sequence[float]] | None


def plan(fit: Fit, asked: Asked) -> Plan:
    """`asked` is `NAME`, `NAME=VALUE,VALUE,...`, or a mapping of one name to its values."""
    settings, (name, values) = fit._assessment.settings, _parse(asked or fit._assessment.profiled or "")
    if not name:
        return Plan.impossible(NAME, "this model has no usual parameter to profile. Name one, with --profile")
    setting = settings[name := match(name, settings, "parameter", "--profile")]
    values, domain = sorted(set(values or _usual(setting))), setting.parameter.domain
    if impossible := [value for value in values if not domain.holds(value)]:
        raise InputError(f"--profile: {impossible[0]:g} is impossible. {name} must be {domain.words}.")
    if not 2 <= len(values) <= _MOST_VALUES:
        raise InputError(f"--profile: this needs from 2 to {_MOST_VALUES} values. Give them, as {name}=0.1,0.2,0.3.")
    trials = [Trial(f"{name} at {value:g}", fixed={name: value}) for value in values]
    return Plan(NAME, trials, partial(judge, name, is_fixed=not any(setting.free)))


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


def _usual(setting: Setting) -> list[float]:
    """Across its prior, or from half to twice a fixed value."""
    if any(setting.free):
        values = setting.distributions[setting.free.index(True)].quantile(np.array(_QUANTILES))
    else:
        values = setting.median.mean() * np.array(_MULTIPLES)
    return [float(f"{value:.3g}") for value in values if setting.parameter.domain.holds(value)]


def judge(name: str, full: Evidence, others: Sequence[tuple[Trial, Evidence]], *, is_fixed: bool) -> Check:
    """Each data set is scored by its posterior mean log likelihood, less its best."""
    scores, results = (
        pd.concat([each[key].assign(value=trial.fixed[name]) for trial, each in others], ignore_index=True)
        for key in ("likelihood", "latest")
    )
    first = results[results["quantity"] == results["quantity"].iloc[0]]
    (low, at_low), (high, at_high) = first[["value", "median"]].iloc[[0, -1]].to_numpy()
    summary = (
        f"As {name} goes from {low:g} to {high:g}, {first['quantity'].iloc[0]} goes from {wording.number(at_low)} to "
        f"{wording.number(at_high)}."
    )
    bands = results.assign(
        x=results["value"], low=results["q05"], high=results["q95"], panel=results["quantity"].map(wording.capital)
    )
    charts = [Chart(f"What hangs on {name}?", name, "Estimate", bands)]
    table = results.pivot(index="value", columns="quantity", values="median")[results["quantity"].unique()]
    if scores.empty:
        return Check(NAME, "info", summary, table.reset_index().to_dict("records"), charts)
    means, errors = (scores.pivot(index="value", columns="data", values=key) for key in ("log_likelihood", "mcse"))
    loss = means.max() - means
    lines = loss.unstack().rename("median").reset_index().rename(columns={"value": "x", "data": "series"})
    question = f"Which values of {name} does each data set favour?"
    charts.insert(
        0, Chart(question, name, "Fall in log likelihood", lines.assign(low=np.nan, high=np.nan), level=_CLEAR)
    )
    refused, total = loss - 2 * errors > _CLEAR, means.sum(axis=1)
    gain = total.max() - full["likelihood"]["log_likelihood"].sum()
    faults = []
    if refused.any(axis=1).all():
        wishes = [f"{data} favours {loss[data].idxmin():g}" for data in loss if refused[data].any()]
        faults.append(f"No value suits every data set: {wording.listed(wishes)}.")
    if is_fixed and gain - 2 * np.sqrt((errors**2).sum(axis=1).max()) > _CLEAR:
        faults.append(
            f"The data clearly favour {total.idxmax():g} over the fixed value, by {gain:.1f} in log likelihood."
        )
    allowed = ", ".join(f"{value:g}" for value in refused.index[~refused.any(axis=1)])
    otherwise = (
        f"Every data set allows {allowed}." if refused.any(axis=None) else "No data set tells these values apart."
    )
    records = table.join(loss.add_prefix("loss of ")).reset_index().dropna(axis=1).to_dict("records")
    return Check(NAME, "warn" if faults else "pass", " ".join([summary, *(faults or [otherwise])]), records, charts)
