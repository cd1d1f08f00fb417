"""The posterior under other priors, from the draws of a fit, by Pareto-smoothed importance
sampling.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayeslobster._util.draws import flatten
from bayeslobster.checks.calibration import RELIABLE_K, smoothed_weights
from bayeslobster.inference.convergence import MIN_ESS
from bayeslobster.inference.fit import Fit, assessment_of
from bayeslobster.inference.prior import log_density
from bayeslobster.inference.storage import resolved_spec
from bayeslobster.models.base import Assessment
from bayeslobster.parameters.resolve import ResolvedPrior

_FREE_TO_DIFFER = ("priors", "management", "title", "notes", "simulation")


@dataclass(frozen=True)
class Reweighted:
    fit: Fit | None  # None if the weights cannot be trusted
    pareto_k: float
    draws: float  # that the weights are worth


def changed_priors(base: Assessment, other: Assessment) -> list[str] | None:
    """The parameters whose priors differ, or None if anything differs that weights cannot stand
    for.
    """
    ours, theirs = (
        {k: v for k, v in resolved_spec(each).items() if k not in _FREE_TO_DIFFER}
        for each in (base, other)
    )
    same_tables = base.tables.keys() == other.tables.keys() and all(
        data.frame.equals(other.tables[name].frame) for name, data in base.tables.items()
    )
    if (
        ours != theirs
        or not same_tables
        or base.settings.keys() != other.settings.keys()
        or base.pending_selection
    ):
        return None
    pairs = {name: (setting, other.settings[name]) for name, setting in base.settings.items()}
    changed = [
        name
        for name, (old, new) in pairs.items()
        if (old.priors, old.pooled) != (new.priors, new.pooled)
    ]
    return changed if all(_covers(*pairs[name]) for name in changed) else None


def _covers(old: ResolvedPrior, new: ResolvedPrior) -> bool:
    """Weights cannot reach values that were never drawn, nor fix a parameter, and Pareto k would
    not show it.
    """
    return old.pooled == new.pooled and all(
        (a == b and a.fixed)
        or (
            not {a.family, b.family} & {"fixed", "empirical"}
            and (
                (a.lower, a.upper) == (b.lower, b.upper)
                if old.pooled
                else a.lower <= b.lower and b.upper <= a.upper
            )
        )
        for a, b in zip(old.distributions, new.distributions, strict=True)
    )


def reweight(fit: Fit, other: Assessment, changed: list[str]) -> Reweighted:
    draws = flatten(fit.posterior)
    count = len(next(iter(draws.values())))
    if not changed:
        return Reweighted(_resampled(fit, other, np.arange(count)), 0.0, count)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        ratio = sum(
            log_density(n, other.settings, draws)
            - log_density(n, assessment_of(fit).settings, draws)
            for n in changed
        )
        if (possible := np.isfinite(ratio)).sum() < MIN_ESS:
            return Reweighted(None, np.inf, float(possible.sum()))
        (logs,), (pareto_k,) = smoothed_weights(-np.asarray(ratio)[None, possible])
    weights = np.exp(logs)
    # The draws were autocorrelated to begin with, and uneven weights cost more of them.
    followed = [*changed, *other.headline, *(f"stock_{name}" for name in other.headline)]
    worth = fit.summary.loc[fit.summary["variable"].isin(followed), "ess_bulk"].median()
    worth = min(worth / count, 1) / np.sum(weights**2)
    if not (pareto_k <= RELIABLE_K and worth >= MIN_ESS):
        return Reweighted(None, pareto_k, worth)
    picked = np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count)
    return Reweighted(_resampled(fit, other, np.flatnonzero(possible)[picked]), pareto_k, worth)


def _resampled(fit: Fit, other: Assessment, samples: NDArray[np.intp]) -> Fit:
    """Enough of a fit to summarise and to project.

    Copies are adjacent, so errors by batch means allow for them.
    """

    def pick(array: xr.DataArray) -> xr.DataArray:
        return array.copy(
            data=array.to_numpy()
            .reshape(len(samples), *array.shape[2:])[samples]
            .reshape(array.shape)
        )

    groups = {
        name: fit.tree[name].to_dataset().map(pick)
        for name in ("posterior", "state")
        if name in fit.tree
    }
    return Fit(xr.DataTree.from_dict({"/": xr.Dataset(attrs=fit.tree.attrs), **groups}), other)
