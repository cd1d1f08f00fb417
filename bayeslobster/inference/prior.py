"""Parameters in the scores of their priors, and draws from those priors."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import xarray as xr
from scipy import special

from bayeslobster._util.arrays import Floats
from bayeslobster._util.draws import flatten
from bayeslobster.errors import InputError
from bayeslobster.models.base import Assessment, by_chain
from bayeslobster.parameters.resolve import ResolvedPrior, similarity_of
from bayeslobster.spec.empirical import unlink
from bayeslobster.spec.from_fit import correlation_root

_STORED_DRAWS = 1000


def log_priors(
    settings: Mapping[str, ResolvedPrior], draws: Mapping[str, Floats]
) -> dict[str, Floats]:
    """[sample] of each free parameter, up to a constant, on the scale on which its prior is normal.

    A power of this only narrows or widens the prior, whatever its family, and keeps its median and
    its pooling.
    """
    found = {}
    for name, setting in settings.items():
        if setting.pooled and f"{name}.shared" not in draws:
            continue  # a term that this fit's model leaves out
        own = draws[name].reshape(len(draws[name]), -1).T
        scores = [
            prior.score(each)
            for prior, each in zip(setting.distributions, own, strict=True)
            if not prior.fixed
        ]
        if setting.pooled:
            shared = setting.distributions[0].score(draws[f"{name}.shared"])
            similarity = draws[similarity_of(name, settings)]
            scores = [
                shared,
                *(
                    (each - similarity**0.5 * shared) / np.sqrt(np.maximum(1 - similarity, 1e-12))
                    for each in scores
                ),
            ]
        if scores:
            found[name] = -np.sum(np.square(scores), axis=0) / 2
    return found


def log_density(
    name: str, settings: Mapping[str, ResolvedPrior], draws: Mapping[str, Floats]
) -> Floats:
    """[sample] of one parameter's prior, up to terms that depend only on its values and
    its bounds.
    """
    setting = settings[name]
    own = draws[name].reshape(len(draws[name]), -1).T
    if not setting.pooled:
        pairs = zip(setting.distributions, own, strict=True)
        return np.sum(
            [prior.scipy.logpdf(each) for prior, each in pairs if not prior.fixed], axis=0
        )
    prior = setting.distributions[0]
    shared = draws[f"{name}.shared"]
    similarity = draws[similarity_of(name, settings)]
    if np.all(similarity == 1):
        return np.asarray(prior.scipy.logpdf(shared))
    scatter = prior.linked_score(own) - similarity**0.5 * prior.linked_score(shared)
    zones = -(scatter**2) / (2 * (1 - similarity)) - np.log(prior.linked_moments[1])
    return np.asarray(prior.scipy.logpdf(shared) + zones.sum(axis=0))


def prior_groups(
    assessment: Assessment, posterior: xr.Dataset, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """ArviZ's groups `prior` and `log_prior`, of the free parameters that a spec can give
    a prior.
    """
    draws = flatten(posterior)
    settings = assessment.settings
    free = {name: prior for name, prior in settings.items() if any(prior.free)}
    values = _draw_parameters(settings, _STORED_DRAWS, rng)
    one_chain = xr.Dataset(coords={"chain": [0], "draw": range(_STORED_DRAWS)})
    drawn = by_chain(
        {name: (prior.dims, values[name]) for name, prior in free.items()},
        one_chain,
        assessment.coords,
    )
    densities = {name: ((), density) for name, density in log_priors(settings, draws).items()}
    return {"prior": drawn, "log_prior": by_chain(densities, posterior, {})}


def _draw_parameters(
    settings: Mapping[str, ResolvedPrior], count: int, rng: np.random.Generator
) -> dict[str, Floats]:
    values: dict[str, Floats] = {}
    sources, root = correlation_root(
        [each for setting in settings.values() for each in setting.priors if each.from_fit]
    )
    fitted = dict(zip(sources, root @ rng.standard_normal((len(sources), count)), strict=True))
    for name, setting in sorted(settings.items(), key=lambda item: item[1].pooled):
        scores = rng.standard_normal((len(setting.priors), count))
        priors = setting.distributions
        if setting.pooled:
            prior = priors[0]
            similarity = values[similarity_of(name, settings)]
            mean, sd = prior.linked_moments
            shared = prior.linked_score(prior.quantile(rng.random(count)))
            drawn = unlink(
                mean + sd * (similarity**0.5 * shared + (1 - similarity) ** 0.5 * scores),
                prior.lower,
                prior.upper,
            )
        else:
            scores = np.array(
                [
                    fitted.get((p.from_fit, p.source), own)
                    for p, own in zip(setting.priors, scores, strict=True)
                ]
            )
            drawn = [
                prior.quantile(special.ndtr(each))
                for prior, each in zip(priors, scores, strict=True)
            ]
        values[name] = np.transpose(drawn).reshape(count, *setting.median.shape)
    return values


def draw_prior(assessment: Assessment, count: int, rng: np.random.Generator) -> xr.Dataset | None:
    """One chain of parameters and latent states.

    Those that could not have given what the model takes as known are left out, so there may be
    fewer or none.
    """
    settings = assessment.settings
    values = _draw_parameters(settings, count, rng)
    kept = []
    for n in range(count):
        own = {name: each[n, ...] for name, each in values.items()}
        with suppress(InputError):
            kept.append(
                {name: (settings[name].dims, each) for name, each in own.items()}
                | assessment.attempt_latent(own, rng)
            )
    if not kept:
        return None
    flat = {
        name: (dims, np.array([each[name][1] for each in kept]))
        for name, (dims, _) in kept[0].items()
    }
    return by_chain(
        flat, xr.Dataset(coords={"chain": [0], "draw": range(len(kept))}), assessment.coords
    )
