"""Which parameters do the data fix only in combination?"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import linalg
from scipy.sparse import csgraph

from bayeslobster._util import wording
from bayeslobster._util.results import Check
from bayeslobster.inference.fit import Fit, assessment_of
from bayeslobster.parameters.declaration import element_name
from bayeslobster.spec.empirical import link

NAME = "confounding"
_LINKED = 0.8  # the least partial correlation that ties two parameters together
_INFLATED = 10  # the least ratio of a parameter's variance to that given all the others
_UNINFORMED = 0.7  # the least posterior sd over prior sd, of a combination that rests on its prior
_MOST_NAMED = 6
_DRAWS_A_PARAMETER = 3


def confounding(fit: Fit) -> Check:
    """Find groups that trade off against each other, in a way that only their priors limit.

    Parameters are logged, or logits if bounded. A group is joined by strong partial correlations.
    It is confounded if some combination a of its members keeps most of its prior variance:

        the greatest a' (posterior covariance) a / a' (prior covariance) a is near 1
    """
    posterior = _on_link_scale(fit, fit.posterior)
    prior = _on_link_scale(fit, fit.tree["prior"].to_dataset())
    # Zones that are fully pooled are one parameter.
    posterior = posterior.loc[:, ~posterior.round(9).T.duplicated()]
    if len(posterior) < _DRAWS_A_PARAMETER * posterior.shape[1]:
        return Check(NAME, "info", "Not made, because there are too few draws.")

    rows = []
    for group in _linked_groups(posterior):
        variances = linalg.eigvalsh(posterior[group].cov(), prior[group].cov())
        if (kept := float(np.sqrt(variances[-1]))) > _UNINFORMED:
            rows.append(
                {"parameters": ", ".join(group), "count": len(group), "prior_sd_kept": kept}
            )
    if not rows:
        return Check(NAME, "pass", "No parameters were found that the data fix only together.")
    groups = "; ".join(map(_named, rows))
    summary = (
        f"The data fix these only in combination, and their priors decide how each group is split: "
        f"{groups}. Use priors that you can defend, or data that separate them."
    )
    return Check(NAME, "warn", summary, rows)


def _named(row: dict[str, Any]) -> str:
    names = row["parameters"].split(", ")
    if len(names) > _MOST_NAMED:
        names = [*names[:_MOST_NAMED], "others"]
    return wording.listed(names)


def _on_link_scale(fit: Fit, draws: xr.Dataset) -> pd.DataFrame:
    """A column for each free parameter that varies."""
    columns = {}
    for name, resolved in assessment_of(fit).priors.items():
        if name not in draws:
            continue
        by_label = draws[name].to_numpy().reshape(-1, resolved.median.size).T
        labels = zip(resolved.parameter.labels, resolved.distributions, by_label, strict=True)
        for label, prior, values in labels:
            if not prior.fixed and np.ptp(values) > 0:
                inside = np.nextafter([prior.lower, prior.upper], [prior.upper, prior.lower])
                linked = link(np.clip(values, *inside), prior.lower, prior.upper)
                columns[element_name(name, label)] = linked
    return pd.DataFrame(columns)


def _linked_groups(draws: pd.DataFrame) -> list[list[str]]:
    if draws.shape[1] < 2:
        return []
    precision = np.linalg.pinv(draws.corr().to_numpy(), hermitian=True)
    inflation = precision.diagonal()
    partial_correlation = precision / np.sqrt(np.outer(inflation, inflation))
    count, group_of = csgraph.connected_components(np.abs(partial_correlation) > _LINKED)
    groups = [np.flatnonzero(group_of == n) for n in range(count)]
    return [
        draws.columns[members].tolist()
        for members in groups
        if len(members) > 1 and inflation[members].max() > _INFLATED
    ]
