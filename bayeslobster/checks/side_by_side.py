"""Several fits in columns: what differs in their specs, and what each found."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from bayeslobster._util import wording
from bayeslobster.checks.quantities import latest_table
from bayeslobster.inference.fit import Fit, assessment_of, fit_details

_NOT_OF_THE_MODEL = ("title", "notes", "simulation")


def spec_differences(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """A row for each key that is not the same in all, with defaults written out."""
    by_fit = {name: dict(_settings(fit)) for name, fit in fits.items()}
    table = pd.DataFrame(by_fit).fillna("")
    return _with_row_names(table[table.nunique(axis=1) > 1], "key")


def _settings(fit: Fit) -> Iterator[tuple[str, str]]:
    spec = json.loads(fit.tree.attrs["spec"])
    for key in (*_NOT_OF_THE_MODEL, "priors"):
        spec.pop(key, None)
    yield from _leaves(spec)
    for name, resolved in assessment_of(fit).priors.items():
        priors = dict(zip(resolved.parameter.labels, map(str, resolved.by_label), strict=True))
        text = "; ".join(f"{label}: {prior}" for label, prior in priors.items())
        if len(set(priors.values())) == 1:
            text = next(iter(priors.values()))
        yield f"priors.{name}", f"{text}, pooled" if resolved.pooled else text
    for name, data in assessment_of(fit).tables.items():
        content = int(pd.util.hash_pandas_object(data.frame, index=False).sum()) % 16**6
        yield f"data.{name} (content)", f"{len(data.frame)} rows, fingerprint {content:06x}"


def _leaves(content: Any, path: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(content, dict):
        for key, value in content.items():
            yield from _leaves(value, f"{path}.{key}" if path else key)
    elif isinstance(content, list) and any(isinstance(item, dict) for item in content):
        for n, item in enumerate(content):
            yield from _leaves(item, f"{path}.{n}")
    else:
        yield path, content if isinstance(content, str) else json.dumps(content)


def results(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """The headline quantities, and a quick fit's log likelihoods. Only a converged fit has any."""
    by_fit = {name: dict(_results(fit)) for name, fit in fits.items()}
    return _with_row_names(pd.DataFrame(by_fit).fillna(""), "result")


def _results(fit: Fit) -> Iterator[tuple[str, str]]:
    yield "method", fit.spec.sampling.method
    yield "converged", "yes" if fit.converged else "no"
    if not fit.converged or fit.failed_assumptions:
        return
    for row in latest_table(fit).itertuples():
        yield row.quantity, wording.with_interval(row.median, row.q05, row.q95)
    if assessment_of(fit).is_quick:
        approximation = fit_details(fit).approximation
        for name, value in approximation.log_likelihood.items():
            yield f"log likelihood of {name}, at the mode", f"{value:,.1f}"
        yield "log marginal likelihood", f"{approximation.log_marginal_likelihood:,.1f}"


def _with_row_names(table: pd.DataFrame, title: str) -> pd.DataFrame:
    while title in table.columns:  # a user has given a fit that name
        title += "_"
    return table.rename_axis(title).reset_index()
