"""How the parameters that vary have changed over the fitted seasons, as a table and figures."""

import numpy as np
import pandas as pd

from bayeslobster._util.draws import flatten
from bayeslobster._util.results import Chart
from bayeslobster.inference.fit import Fit, assessment_of
from bayeslobster.parameters.terms import Term

_MOST_PANELS = 12


def _by_season(term: Term, fit: Fit) -> pd.DataFrame:
    """The term's ratio or own value, in each season and cell where it has one."""
    posterior = fit.posterior
    priors = assessment_of(fit).priors
    draws = flatten(posterior[[name for name in term.form.parameters() if name in posterior]])
    fixed = {name: priors[name].median[None] for name in term.form.parameters()}
    weights, effects = term.by_season(fixed | draws)
    values = effects if term.own_values else np.exp(effects)
    median, lower, upper = np.quantile(values, [0.5, 0.05, 0.95], axis=0)
    season, cell = np.indices(median.shape)
    columns = {
        "term": term.form.stem,
        "kind": "value" if term.own_values else "ratio",
        "label": np.array(term.cell_labels)[cell].ravel(),
        "season": np.array(term.form.seasons)[season].ravel(),
        "median": median.ravel(),
        "lower": lower.ravel(),
        "upper": upper.ravel(),
    }
    shown = term.acts & ((weights > 0) | (not term.own_values))
    return pd.DataFrame(columns)[shown.ravel()].sort_values(["label", "season"])


def table(fit: Fit) -> pd.DataFrame | None:
    terms = assessment_of(fit).variations.terms()
    parts = [_by_season(term, fit) for term in terms if term.in_time]
    return pd.concat(parts, ignore_index=True) if parts else None


def charts(fit: Fit) -> list[Chart]:
    made = []
    for name, varying in assessment_of(fit).variations.varying.items():
        for term in filter(lambda term: term.in_time, varying.terms):
            rows = _by_season(term, fit)
            rows = rows[rows["label"].isin(rows["label"].unique()[:_MOST_PANELS])]
            titles = {"label": "panel", "season": "x", "lower": "low", "upper": "high"}
            unit = "Odds over the baseline's" if varying.is_share else "Multiple of the baseline"
            made.append(
                Chart(
                    f"How did {name} vary {term.form.describe()}?",
                    "Season",
                    "Value" if term.own_values else unit,
                    rows.rename(columns=titles).drop(columns=["term", "kind"]),
                    level=None if term.own_values else 1,
                )
            )
    return made
