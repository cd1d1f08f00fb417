"""Priors as PyMC variables."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslobster._util.arrays import Array, Floats, Values
from bayeslobster.parameters.declaration import SPREADS
from bayeslobster.parameters.pooling import ZoneScatter
from bayeslobster.parameters.resolve import ResolvedPrior, similarity_of
from bayeslobster.spec.empirical import at_score, link
from bayeslobster.spec.from_fit import correlation_root
from bayeslobster.spec.priors import Distribution, Prior

_FAMILIES = {
    "normal": pm.Normal,
    "lognormal": pm.LogNormal,
    "halfnormal": pm.HalfNormal,
    "beta": pm.Beta,
    "gamma": pm.Gamma,
    "uniform": pm.Uniform,
}


class OfTensors:
    """Goes before a PyMC distribution's base class, where the parameters need no checks or other
    names.
    """

    @classmethod
    def dist(cls, *parameters: Array, **options: Any) -> Array:
        return super().dist([pt.as_tensor(each) for each in parameters], **options)  # type: ignore[misc]


def add_parameters(
    priors: Mapping[str, ResolvedPrior], *, as_data: bool = False, centred: bool = True
) -> dict[str, Array]:
    """Add every parameter to the current model, except those for `add_centred_catchability`.

    `as_data` keeps the numbers of unpooled priors out of the graph, so that other numbers can
    share it. Without `centred`, pooled zones are half centred, which NUTS prefers where the data
    fix some and say little of others.
    """
    stated = [prior for resolved in priors.values() for prior in resolved.by_label]
    fitted_scores = _fitted_scores([prior for prior in stated if prior.from_fit])
    values = {
        name: _independent(name, resolved, fitted_scores, as_data=as_data)
        for name, resolved in priors.items()
        if not (resolved.pooled or resolved.centred_on_index)
    }
    scattered = {}
    for name, resolved in priors.items():
        if not resolved.pooled:
            continue
        values[name] = _variable(f"{name}.shared", resolved.distributions[:1], vector=False)
        if priors[similarity_of(name, priors)].median == 1:
            every_zone = pt.full(len(resolved.by_label), values[name])
            values[name] = pm.Deterministic(name, every_zone, dims=resolved.parameter.dim)
        else:
            scattered[name] = resolved
    if not scattered:
        return values
    similarities = [values[similarity_of(name, priors)] for name in scattered]
    return values | _pooled(scattered, values, similarities, centred=centred)


def without_zero_sds(priors: Mapping[str, ResolvedPrior]) -> dict[str, ResolvedPrior]:
    """An sd of 0 takes its term out of the model."""
    return {
        name: resolved
        for name, resolved in priors.items()
        if not (resolved.is_zero and name.endswith(SPREADS))
    }


def _fitted_scores(priors: Sequence[Prior]) -> dict[tuple[str | None, str | None], Array]:
    """The normal score of each value that is taken from a fit.

    Those from one fit are correlated as they were there.
    """
    if not priors:
        return {}
    sources, matrix = correlation_root(priors)
    root = pm.Data("fitted_correlation_root", matrix)
    pm.modelcontext(None).add_coord("fitted", [f"{source} of {file}" for file, source in sources])
    scores = root @ pm.Normal("fitted_score", dims="fitted", initval=np.zeros(len(sources)))
    return {key: scores[n] for n, key in enumerate(sources)}


def add_centred_catchability(
    name: str,
    resolved: ResolvedPrior,
    mean_log_prediction: Array,
    start: Array,
    *,
    as_data: bool = False,
) -> Array:
    """Add the mean log of a predicted index, under its catchability's lognormal prior.

        level = log(catchability) + the mean log of the prediction before catchability

    The model is the same as with catchability itself. But the data fix this sum whatever the
    stock's size, whereas catchability and size lie on a curved ridge that NUTS crosses slowly.
    """
    mu, sigma = _arguments(
        name, resolved.distributions, vector=bool(resolved.dims), as_data=as_data
    )
    return pm.Normal(
        name, mu + mean_log_prediction, sigma, dims=resolved.parameter.dim, initval=np.log(start)
    )


def _arguments(
    name: str, distributions: Sequence[Distribution], *, vector: bool, as_data: bool
) -> Array:
    if vector:
        arguments = np.array([distribution.arguments for distribution in distributions]).T
    else:
        arguments = np.array(distributions[0].arguments)
    if not as_data:
        return arguments
    return [pm.Data(f"{name}.argument_{n}", np.array(number)) for n, number in enumerate(arguments)]


def _variable(
    name: str,
    distributions: Sequence[Distribution],
    *,
    vector: bool,
    dims: str | None = None,
    as_data: bool = False,
) -> Array:
    first = distributions[0]
    arguments = _arguments(name, distributions, vector=vector, as_data=as_data)
    start = np.array([d.start for d in distributions]).reshape(-1 if vector else ())
    if first.family == "normal" and math.isfinite(first.lower):
        upper = first.upper if math.isfinite(first.upper) else None
        return pm.TruncatedNormal(
            name, *arguments, lower=first.lower, upper=upper, dims=dims, initval=start
        )
    return _FAMILIES[first.family](name, *arguments, dims=dims, initval=start)


def _independent(
    name: str, resolved: ResolvedPrior, scores: Mapping[Any, Array], *, as_data: bool
) -> Array:
    distributions = resolved.distributions
    dim = resolved.parameter.dim
    if resolved.natural and not any(resolved.free):
        return pm.Data(name, resolved.median, dims=dim)
    if not any(resolved.free):
        return (
            pm.Data(f"{name}.value", resolved.median) if as_data else pt.as_tensor(resolved.median)
        )
    families = {distribution.family for distribution in distributions}
    if len(families) == 1 and "empirical" not in families:
        return _variable(name, distributions, vector=dim is not None, dims=dim, as_data=as_data)

    def of_label(n: int, prior: Prior, distribution: Distribution) -> Array:
        if distribution.fixed:
            return pt.as_tensor(distribution.arguments[0], dtype="float64")
        if distribution.family != "empirical":
            return _variable(f"{name}.{n}", [distribution], vector=False)
        if prior.from_fit:
            score = scores[prior.from_fit, prior.source]
        else:
            score = pm.Normal(f"{name}.{n}", initval=0.0)
        knots = pm.Data(f"{name}.knots_{n}", distribution.knots)
        return at_score(score, knots, distribution.lower, distribution.upper)

    parts = [of_label(n, prior, distributions[n]) for n, prior in enumerate(resolved.by_label)]
    return pm.Deterministic(name, pt.stack(parts) if dim else parts[0], dims=dim)


def _pooled(
    priors: Mapping[str, ResolvedPrior],
    shared: Values,
    similarities: list[Array],
    *,
    centred: bool,
) -> dict[str, Array]:
    """Each zone's value of these parameters, under the prior of `pooling`.

    The scores of all parameters make one variable, since a variable each would double the size of
    the graph.
    """
    distributions = [resolved.distributions[0] for resolved in priors.values()]
    zone_counts = [len(resolved.by_label) for resolved in priors.values()]
    parameter_of_score = np.repeat(np.arange(len(priors)), zone_counts)
    labels = [f"{name}[{label}]" for name in priors for label in priors[name].parameter.labels]
    pm.modelcontext(None).add_coord("pooled", labels)

    mean, sd = np.array([prior.linked_moments for prior in distributions]).T
    linked_shared = [
        link(shared[name], prior.lower, prior.upper)
        for name, prior in zip(priors, distributions, strict=True)
    ]
    shared_score = (pt.stack(linked_shared) - mean) / sd
    scatter = ZoneScatter(
        shared_score[parameter_of_score], pt.stack(similarities)[parameter_of_score]
    )
    start = np.zeros(len(labels))
    if centred:
        score = pm.Normal("zone_score", scatter.mean, scatter.sd, dims="pooled", initval=start)
    else:
        half = pt.sqrt(scatter.sd)
        score = scatter.mean + half * pm.Normal(
            "zone_scatter", 0, half, dims="pooled", initval=start
        )

    linked = mean[parameter_of_score] + sd[parameter_of_score] * score
    lower, upper = np.array([(prior.lower, prior.upper) for prior in distributions]).T
    values = _unlinked(linked, lower[parameter_of_score], upper[parameter_of_score])
    parts = pt.split(values, zone_counts, n_splits=len(priors)) if len(priors) > 1 else [values]
    return {
        name: pm.Deterministic(name, part, dims=priors[name].parameter.dim)
        for name, part in zip(priors, parts, strict=True)
    }


def _unlinked(linked: Array, lower: Floats, upper: Floats) -> Array:
    """`empirical.unlink`, for a vector whose elements each have their own bounds."""
    floor = np.nan_to_num(lower, neginf=0)
    span = np.nan_to_num(upper - lower, posinf=0)
    bounded = floor + pt.where(span > 0, span * pt.sigmoid(linked), pt.exp(linked))
    return pt.where(np.isinf(lower), linked, bounded)
