"""The posterior under other priors, by Pareto-smoothed importance sampling of a fit's draws."""

import warnings
from dataclasses import dataclass
from typing import Any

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
    effective_draws: float


def _fixed_part(assessment: Assessment) -> dict[str, Any]:
    """The sections of the spec that must be the same for weights to stand for a fit."""
    spec = resolved_spec(assessment)
    return {key: section for key, section in spec.items() if key not in _FREE_TO_DIFFER}


def changed_priors(base: Assessment, other: Assessment) -> list[str] | None:
    """The parameters whose priors differ.

    It is None if anything differs that weights cannot stand for.
    """
    same_spec = _fixed_part(base) == _fixed_part(other)
    same_tables = base.tables.keys() == other.tables.keys() and all(
        data.frame.equals(other.tables[name].frame) for name, data in base.tables.items()
    )
    same_parameters = base.priors.keys() == other.priors.keys()
    if not (same_spec and same_tables and same_parameters) or base.pending_selection:
        return None
    changed = []
    for name, old in base.priors.items():
        new = other.priors[name]
        if (old.by_label, old.pooled) == (new.by_label, new.pooled):
            continue
        if not _covers(old, new):
            return None
        changed.append(name)
    return changed


def _covers(old: ResolvedPrior, new: ResolvedPrior) -> bool:
    """Whether draws under the old prior can stand for the new one.

    Weights cannot reach values that were never drawn, nor fix a parameter, and Pareto k would not
    show it.
    """
    if old.pooled != new.pooled:
        return False
    for before, after in zip(old.distributions, new.distributions, strict=True):
        if before == after and before.fixed:
            continue
        if {before.family, after.family} & {"fixed", "empirical"}:
            return False
        if old.pooled:
            in_range = (before.lower, before.upper) == (after.lower, after.upper)
        else:
            in_range = before.lower <= after.lower and after.upper <= before.upper
        if not in_range:
            return False
    return True


def reweight(fit: Fit, other: Assessment, changed: list[str]) -> Reweighted:
    """The fit under the `other` assessment's priors, if the weights can be trusted.

    weight of a draw ∝ new prior density / old prior density
    effective draws = min(bulk ESS / draws, 1) / sum(weight ** 2)
    """
    draws = flatten(fit.posterior)
    count = len(next(iter(draws.values())))
    if not changed:
        return Reweighted(_resampled(fit, other, np.arange(count)), 0.0, count)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        log_ratio = sum(
            log_density(name, other.priors, draws)
            - log_density(name, assessment_of(fit).priors, draws)
            for name in changed
        )
        possible = np.isfinite(log_ratio)
        if possible.sum() < MIN_ESS:
            return Reweighted(None, np.inf, float(possible.sum()))
        (log_weights,), (pareto_k,) = smoothed_weights(-np.asarray(log_ratio)[None, possible])
    weights = np.exp(log_weights)
    # The draws were autocorrelated to begin with, and uneven weights cost more of them.
    followed = [*changed, *other.headline, *(f"stock_{name}" for name in other.headline)]
    bulk_ess = fit.summary.loc[fit.summary["variable"].isin(followed), "ess_bulk"].median()
    effective_draws = min(bulk_ess / count, 1) / np.sum(weights**2)
    if not (pareto_k <= RELIABLE_K and effective_draws >= MIN_ESS):
        return Reweighted(None, pareto_k, effective_draws)
    picked = np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count)
    samples = np.flatnonzero(possible)[picked]
    return Reweighted(_resampled(fit, other, samples), pareto_k, effective_draws)


def _resampled(fit: Fit, other: Assessment, samples: NDArray[np.intp]) -> Fit:
    """Enough of a fit to summarise and to project.

    Copies are adjacent, so errors by batch means allow for them.
    """

    def pick(array: xr.DataArray) -> xr.DataArray:
        by_sample = array.to_numpy().reshape(len(samples), *array.shape[2:])
        return array.copy(data=by_sample[samples].reshape(array.shape))

    groups = {
        name: fit.tree[name].to_dataset().map(pick)
        for name in ("posterior", "state")
        if name in fit.tree
    }
    return Fit(xr.DataTree.from_dict({"/": xr.Dataset(attrs=fit.tree.attrs), **groups}), other)
