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
from bayeslobster.parameters.pooling import ZoneScatter
from bayeslobster.parameters.resolve import ResolvedPrior, similarity_of
from bayeslobster.spec.empirical import unlink
from bayeslobster.spec.from_fit import correlation_root
from bayeslobster.spec.priors import Distribution

_STORED_DRAWS = 1000


def log_priors(
    priors: Mapping[str, ResolvedPrior], draws: Mapping[str, Floats]
) -> dict[str, Floats]:
    """[sample] of each free parameter, up to a constant, on the scale on which its prior is normal.

    A power of this only narrows or widens the prior, whatever its family, and keeps its median and
    its pooling.
    """
    densities = {}
    for name, resolved in priors.items():
        if resolved.pooled and f"{name}.shared" not in draws:
            continue  # a term that this fit's model leaves out
        scores = [prior.score(values) for prior, values in _free_labels(resolved, draws[name])]
        if resolved.pooled:
            shared_score = resolved.distributions[0].score(draws[f"{name}.shared"])
            scatter = ZoneScatter(shared_score, draws[similarity_of(name, priors)])
            scores = [shared_score, *map(scatter.residual, scores)]
        if scores:
            densities[name] = -np.sum(np.square(scores), axis=0) / 2
    return densities


def _free_labels(resolved: ResolvedPrior, draws: Floats) -> list[tuple[Distribution, Floats]]:
    """The prior and the [sample] draws of each label of a parameter that is not fixed."""
    by_label = draws.reshape(len(draws), -1).T
    pairs = zip(resolved.distributions, by_label, strict=True)
    return [(prior, values) for prior, values in pairs if not prior.fixed]


def log_density(
    name: str, priors: Mapping[str, ResolvedPrior], draws: Mapping[str, Floats]
) -> Floats:
    """[sample] of one parameter's prior, up to terms that depend only on its values and bounds."""
    resolved = priors[name]
    labels = _free_labels(resolved, draws[name])
    if not resolved.pooled:
        return np.sum([prior.scipy.logpdf(values) for prior, values in labels], axis=0)
    prior = resolved.distributions[0]
    shared = draws[f"{name}.shared"]
    density = np.asarray(prior.scipy.logpdf(shared))
    similarity = draws[similarity_of(name, priors)]
    if np.all(similarity == 1):
        return density
    scatter = ZoneScatter(prior.linked_score(shared), similarity)
    _, linked_sd = prior.linked_moments
    for _, values in labels:
        residual = scatter.residual(prior.linked_score(values))
        density = density - residual**2 / 2 - np.log(linked_sd)
    return density


def prior_groups(
    assessment: Assessment, posterior: xr.Dataset, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """ArviZ's groups `prior` and `log_prior`, of the free parameters that a spec can name."""
    draws = flatten(posterior)
    priors = assessment.priors
    free = {name: prior for name, prior in priors.items() if any(prior.free)}
    values = _draw_parameters(priors, _STORED_DRAWS, rng)
    one_chain = xr.Dataset(coords={"chain": [0], "draw": range(_STORED_DRAWS)})
    drawn = by_chain(
        {name: (prior.dims, values[name]) for name, prior in free.items()},
        one_chain,
        assessment.coords,
    )
    densities = {name: ((), density) for name, density in log_priors(priors, draws).items()}
    return {"prior": drawn, "log_prior": by_chain(densities, posterior, {})}


def _draw_parameters(
    priors: Mapping[str, ResolvedPrior], count: int, rng: np.random.Generator
) -> dict[str, Floats]:
    stated = [prior for resolved in priors.values() for prior in resolved.by_label]
    sources, root = correlation_root([prior for prior in stated if prior.from_fit])
    correlated = root @ rng.standard_normal((len(sources), count))
    fitted_scores = dict(zip(sources, correlated, strict=True))
    values: dict[str, Floats] = {}
    # A pooled parameter waits for its similarity.
    for name, resolved in sorted(priors.items(), key=lambda item: item[1].pooled):
        scores = rng.standard_normal((len(resolved.by_label), count))
        if resolved.pooled:
            prior = resolved.distributions[0]
            shared = prior.quantile(rng.random(count))
            scatter = ZoneScatter(prior.linked_score(shared), values[similarity_of(name, priors)])
            mean, sd = prior.linked_moments
            drawn = unlink(mean + sd * scatter.score(scores), prior.lower, prior.upper)
        else:
            drawn = []
            for n, written in enumerate(resolved.by_label):
                score = fitted_scores.get((written.from_fit, written.source), scores[n])
                drawn.append(resolved.distributions[n].quantile(special.ndtr(score)))
        values[name] = np.transpose(drawn).reshape(count, *resolved.median.shape)
    return values


def draw_prior(assessment: Assessment, count: int, rng: np.random.Generator) -> xr.Dataset | None:
    """One chain of parameters and latent states.

    Those that could not have given what the model takes as known are left out, so there may be
    fewer or none.
    """
    priors = assessment.priors
    values = _draw_parameters(priors, count, rng)
    kept = []
    for n in range(count):
        parameters = {name: drawn[n, ...] for name, drawn in values.items()}
        labelled = {name: (priors[name].dims, value) for name, value in parameters.items()}
        with suppress(InputError):
            kept.append(labelled | assessment.attempt_latent(parameters, rng))
    if not kept:
        return None
    stacked = {
        name: (dims, np.array([draw[name][1] for draw in kept]))
        for name, (dims, _) in kept[0].items()
    }
    one_chain = xr.Dataset(coords={"chain": [0], "draw": range(len(kept))})
    return by_chain(stacked, one_chain, assessment.coords)
