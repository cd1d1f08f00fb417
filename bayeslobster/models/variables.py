"""Priors as PyMC variables."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special

from bayeslobster.arrays import Array, namespace
from bayeslobster.models.parameters import Setting, similarity_of
from bayeslobster.spec.priors import Distribution

_FAMILIES = {
    "normal": pm.Normal,
    "lognormal": pm.LogNormal,
    "halfnormal": pm.HalfNormal,
    "beta": pm.Beta,
    "gamma": pm.Gamma,
    "uniform": pm.Uniform,
}


def add_parameters(settings: Mapping[str, Setting], *, as_data: bool = False) -> dict[str, Array]:
    """Add every parameter to the current model. A fixed one is a constant; an anchored one waits for `add_level`.

    `as_data` keeps the numbers of unpooled priors out of the graph, so that other numbers need no compiling.
    """
    values = {
        name: _independent(name, setting, as_data=as_data)
        for name, setting in settings.items()
        if not (setting.pooled or setting.anchored)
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
    return values | (_pool(pooled, values, similarities) if pooled else {})


def add_level(name: str, setting: Setting, anchor: Array, start: Array, *, as_data: bool = False) -> Array:
    """Add log(catchability) + anchor, the mean log of a predicted index, under the catchability's lognormal prior.

    The model is the same as with catchability itself. But the data fix this sum whatever the stock's size, whereas
    catchability and size lie on a curved ridge that NUTS crosses slowly.
    """
    mu, sigma = _arguments(name, setting.distributions, vector=bool(setting.dims), as_data=as_data)
    return pm.Normal(name, mu + anchor, sigma, dims=setting.parameter.dim, initval=np.log(start))


def _arguments(name: str, distributions: Sequence[Distribution], *, vector: bool, as_data: bool) -> Array:
    arguments = np.array([d.arguments for d in distributions]).T if vector else np.array(distributions[0].arguments)
    return (
        [pm.Data(f"{name}.argument_{n}", np.array(each)) for n, each in enumerate(arguments)] if as_data else arguments
    )


def _variable(
    name: str, distributions: Sequence[Distribution], *, vector: bool, dims: str | None = None, as_data: bool = False
) -> Array:
    first, arguments = distributions[0], _arguments(name, distributions, vector=vector, as_data=as_data)
    start = np.array([d.quantile(0.5) for d in distributions]).reshape(-1 if vector else ())
    if first.family == "normal" and math.isfinite(first.lower):
        upper = first.upper if math.isfinite(first.upper) else None
        return pm.TruncatedNormal(name, *arguments, lower=first.lower, upper=upper, dims=dims, initval=start)
    return _FAMILIES[first.family](name, *arguments, dims=dims, initval=start)


def _independent(name: str, setting: Setting, *, as_data: bool) -> Array:
    distributions, dim = setting.distributions, setting.parameter.dim
    if not any(setting.free):
        return pm.Data(f"{name}.value", setting.median) if as_data else pt.as_tensor(setting.median)
    if len({d.family for d in distributions}) == 1:
        return _variable(name, distributions, vector=dim is not None, dims=dim, as_data=as_data)
    parts = [
        d.arguments[0] if d.fixed else _variable(f"{name}.{n}", [d], vector=False) for n, d in enumerate(distributions)
    ]
    return pm.Deterministic(name, pt.stack([pt.as_tensor(part, dtype="float64") for part in parts]), dims=dim)


def _pool(settings: Mapping[str, Setting], shared: Mapping[str, Array], similarities: list[Array]) -> dict[str, Array]:
    """Zones scatter round a shared value, on the log or logit scale if the parameter is bounded.

    In standard scores of the prior on that scale, with r the similarity,
        shared ~ the prior,   zone ~ Normal(sqrt(r) shared, sqrt(1 - r)),
    so pooling leaves each zone's prior as wide as it was written, and exactly so if it is normal or lognormal.
    The scores of all parameters make one variable, since a variable each would double the time to compile.
    """
    priors = {name: setting.distributions[0] for name, setting in settings.items()}
    mean, sd = np.array([_moments(prior) for prior in priors.values()]).T
    owner = np.repeat(np.arange(len(settings)), [len(setting.priors) for setting in settings.values()])
    centre = (pt.stack([_link(shared[name], prior) for name, prior in priors.items()]) - mean) / sd
    similarity = pt.stack(similarities)[owner]
    labels = [f"{name}[{label}]" for name, setting in settings.items() for label in setting.parameter.labels]
    pm.modelcontext(None).add_coord("pooled", labels)
    score = pm.Normal(
        "zone_score",
        pt.sqrt(similarity) * centre[owner],
        pt.sqrt(1 - similarity),
        dims="pooled",
        initval=np.zeros(owner.size),
    )

    linked = mean[owner] + sd[owner] * score
    lower, upper = np.array([(prior.lower, prior.upper) for prior in priors.values()])[owner].T
    floor, span = np.nan_to_num(lower, neginf=0), np.nan_to_num(upper - lower, posinf=0)
    bounded = floor + pt.where(span > 0, span * pt.sigmoid(linked), pt.exp(linked))
    parts = pt.split(pt.where(np.isinf(lower), linked, bounded), np.bincount(owner), n_splits=len(settings))
    return {
        name: pm.Deterministic(name, part, dims=setting.parameter.dim)
        for (name, setting), part in zip(settings.items(), parts if len(settings) > 1 else [parts], strict=True)
    }


def _link(value: Array, prior: Distribution) -> Array:
    xp = namespace(value)
    if math.isinf(prior.lower):
        return value
    above = xp.log(value - prior.lower)
    return above if math.isinf(prior.upper) else above - xp.log(prior.upper - value)


def _moments(prior: Distribution) -> tuple[float, float]:
    """The prior's mean and sd on the linked scale, by Gauss-Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(11)
    inside = np.nextafter([prior.lower, prior.upper], [prior.upper, prior.lower])
    linked = _link(np.clip(prior.quantile(special.ndtr(nodes)), *inside), prior)
    mean = np.average(linked, weights=weights)
    return mean, np.sqrt(np.average((linked - mean) ** 2, weights=weights))
