"""Priors as PyMC variables."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslobster._util.arrays import Array, Values
from bayeslobster.parameters.declaration import SPREADS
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
    settings: Mapping[str, ResolvedPrior], *, as_data: bool = False, centred: bool = True
) -> dict[str, Array]:
    """Add every parameter to the current model, but for those that wait for
    `add_centred_catchability`.

    `as_data` keeps the numbers of unpooled priors out of the graph, so that other numbers need no
    compiling. Without `centred`, pooled zones are half centred, which NUTS prefers where the data
    fix some and say little of others.
    """
    scores = _fitted_scores(
        [prior for setting in settings.values() for prior in setting.priors if prior.from_fit]
    )
    values = {
        name: _independent(name, setting, scores, as_data=as_data)
        for name, setting in settings.items()
        if not (setting.pooled or setting.centred_on_index)
    }
    pooled = {}
    for name, setting in settings.items():
        if setting.pooled:
            values[name] = _variable(f"{name}.shared", setting.distributions[:1], vector=False)
            if settings[similarity_of(name, settings)].median == 1:
                values[name] = pm.Deterministic(
                    name, pt.full(len(setting.priors), values[name]), dims=setting.parameter.dim
                )
            else:
                pooled[name] = setting
    similarities = [values[similarity_of(name, settings)] for name in pooled]
    return values | (_pool(pooled, values, similarities, centred=centred) if pooled else {})


def without_zero_sds(settings: Mapping[str, ResolvedPrior]) -> dict[str, ResolvedPrior]:
    """An sd of 0 takes its term out of the model."""
    return {
        name: setting
        for name, setting in settings.items()
        if not (setting.is_zero and name.endswith(SPREADS))
    }


def _fitted_scores(priors: Sequence[Prior]) -> dict[tuple[str | None, str | None], Array]:
    """The normal score of each value that is taken from a fit.

    Those from one fit are correlated as they were there.
    """
    if not priors:
        return {}
    own, matrix = correlation_root(priors)
    root = pm.Data("fitted_correlation_root", matrix)
    pm.modelcontext(None).add_coord("fitted", [f"{source} of {file}" for file, source in own])
    scores = root @ pm.Normal("fitted_score", dims="fitted", initval=np.zeros(len(own)))
    return {key: scores[n] for n, key in enumerate(own)}


def add_centred_catchability(
    name: str, setting: ResolvedPrior, anchor: Array, start: Array, *, as_data: bool = False
) -> Array:
    """Add log(catchability) + anchor, the mean log of a predicted index, under the catchability's
    lognormal prior.

    The model is the same as with catchability itself. But the data fix this sum whatever the
    stock's size, whereas catchability and size lie on a curved ridge that NUTS crosses slowly.
    """
    mu, sigma = _arguments(name, setting.distributions, vector=bool(setting.dims), as_data=as_data)
    return pm.Normal(name, mu + anchor, sigma, dims=setting.parameter.dim, initval=np.log(start))


def _arguments(
    name: str, distributions: Sequence[Distribution], *, vector: bool, as_data: bool
) -> Array:
    arguments = (
        np.array([d.arguments for d in distributions]).T
        if vector
        else np.array(distributions[0].arguments)
    )
    return (
        [pm.Data(f"{name}.argument_{n}", np.array(each)) for n, each in enumerate(arguments)]
        if as_data
        else arguments
    )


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
    start = np.array([d.quantile(0.5) for d in distributions]).reshape(-1 if vector else ())
    if first.family == "normal" and math.isfinite(first.lower):
        upper = first.upper if math.isfinite(first.upper) else None
        return pm.TruncatedNormal(
            name, *arguments, lower=first.lower, upper=upper, dims=dims, initval=start
        )
    return _FAMILIES[first.family](name, *arguments, dims=dims, initval=start)


def _independent(
    name: str, setting: ResolvedPrior, scores: Mapping[Any, Array], *, as_data: bool
) -> Array:
    distributions = setting.distributions
    dim = setting.parameter.dim
    if setting.natural and not any(setting.free):
        return pm.Data(name, setting.median, dims=dim)
    if not any(setting.free):
        return pm.Data(f"{name}.value", setting.median) if as_data else pt.as_tensor(setting.median)
    if len(families := {d.family for d in distributions}) == 1 and "empirical" not in families:
        return _variable(name, distributions, vector=dim is not None, dims=dim, as_data=as_data)

    def part(n: int, prior: Prior, d: Distribution) -> Array:
        if d.family != "empirical":
            return (
                pt.as_tensor(d.arguments[0], dtype="float64")
                if d.fixed
                else _variable(f"{name}.{n}", [d], vector=False)
            )
        score = (
            scores[prior.from_fit, prior.source]
            if prior.from_fit
            else pm.Normal(f"{name}.{n}", initval=0.0)
        )
        return at_score(score, pm.Data(f"{name}.knots_{n}", d.knots), d.lower, d.upper)

    parts = [
        part(n, *pair) for n, pair in enumerate(zip(setting.priors, distributions, strict=True))
    ]
    return pm.Deterministic(name, pt.stack(parts) if dim else parts[0], dims=dim)


def _pool(
    settings: Mapping[str, ResolvedPrior],
    shared: Values,
    similarities: list[Array],
    *,
    centred: bool,
) -> dict[str, Array]:
    """Zones scatter round a shared value, on the log or logit scale if the parameter is bounded.

    In standard scores of the prior on that scale, with r the similarity,

        shared ~ the prior,   zone ~ Normal(sqrt(r) shared, sqrt(1 - r)),

    so pooling leaves each zone's prior as wide as it was written, and exactly so if it is normal or
    lognormal. The scores of all parameters make one variable, since a variable each would double
    the time to compile.
    """
    priors = {name: setting.distributions[0] for name, setting in settings.items()}
    mean, sd = np.array([prior.linked_moments for prior in priors.values()]).T
    owner = np.repeat(
        np.arange(len(settings)), [len(setting.priors) for setting in settings.values()]
    )
    centre = (
        pt.stack([link(shared[name], prior.lower, prior.upper) for name, prior in priors.items()])
        - mean
    ) / sd
    similarity = pt.stack(similarities)[owner]
    labels = [
        f"{name}[{label}]"
        for name, setting in settings.items()
        for label in setting.parameter.labels
    ]
    pm.modelcontext(None).add_coord("pooled", labels)
    expected = pt.sqrt(similarity) * centre[owner]
    start = np.zeros(owner.size)
    if centred:
        score = pm.Normal(
            "zone_score", expected, pt.sqrt(1 - similarity), dims="pooled", initval=start
        )
    else:
        scale = (1 - similarity) ** 0.25
        score = expected + scale * pm.Normal("zone_scatter", 0, scale, dims="pooled", initval=start)

    linked = mean[owner] + sd[owner] * score
    lower, upper = np.array([(prior.lower, prior.upper) for prior in priors.values()])[owner].T
    floor = np.nan_to_num(lower, neginf=0)
    span = np.nan_to_num(upper - lower, posinf=0)
    bounded = floor + pt.where(span > 0, span * pt.sigmoid(linked), pt.exp(linked))
    parts = pt.split(
        pt.where(np.isinf(lower), linked, bounded), np.bincount(owner), n_splits=len(settings)
    )
    return {
        name: pm.Deterministic(name, part, dims=setting.parameter.dim)
        for (name, setting), part in zip(
            settings.items(), parts if len(settings) > 1 else [parts], strict=True
        )
    }
