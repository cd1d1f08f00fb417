"""Parameters in the scores of their priors, and draws from those priors."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy import special

from bayeslobster.arrays import Floats
from bayeslobster.errors import InputError
from bayeslobster.models.parameters import Setting, similarity_of
from bayeslobster.models.protocol import Assessment


def log_priors(settings: Mapping[str, Setting], draws: Mapping[str, Floats]) -> dict[str, Floats]:
    """[sample] of each free parameter, up to a constant, on the scale on which its prior is normal.

    A power of this only narrows or widens the prior, whatever its family, and keeps its median and its pooling.
    """
    found = {}
    for name, setting in settings.items():
        own = draws[name].reshape(len(draws[name]), -1).T
        scores = [prior.score(each) for prior, each in zip(setting.distributions, own, strict=True) if not prior.fixed]
        if setting.pooled:
            shared, similarity = (
                setting.distributions[0].score(draws[f"{name}.shared"]),
                draws[similarity_of(name, settings)],
            )
            scores = [
                shared,
                *((each - similarity**0.5 * shared) / np.sqrt(np.maximum(1 - similarity, 1e-12)) for each in scores),
            ]
        if scores:
            found[name] = -np.sum(np.square(scores), axis=0) / 2
    return found


def draw_prior(assessment: Assessment, count: int, rng: np.random.Generator) -> xr.Dataset | None:
    """One chain of parameters and latent states. Those that could not have given what the model takes as known are
    left out, so there may be fewer or none.

    Zones are pooled in their priors' normal scores, and priors from one fit are drawn independently.
    """
    settings, values, kept = assessment.settings, dict[str, Floats](), []
    for name, setting in sorted(settings.items(), key=lambda item: item[1].pooled):
        scores = rng.standard_normal((len(setting.priors), count))
        if setting.pooled:
            similarity = values[similarity_of(name, settings)]
            scores = similarity**0.5 * rng.standard_normal(count) + (1 - similarity) ** 0.5 * scores
        drawn = [prior.quantile(special.ndtr(each)) for prior, each in zip(setting.distributions, scores, strict=True)]
        values[name] = np.transpose(drawn).reshape(count, *setting.median.shape)
    for n in range(count):
        own = {name: each[n, ...] for name, each in values.items()}
        try:
            kept.append(
                {name: (settings[name].dims, each) for name, each in own.items()} | assessment.draw_latent(own, rng)
            )
        except InputError:
            continue
    if not kept:
        return None
    dims = {name: (dims,) if isinstance(dims, str) else dims for name, (dims, _) in kept[0].items()}
    coords = {dim: list(assessment.coords[dim]) for each in dims.values() for dim in each}
    return xr.Dataset(
        {name: (("chain", "draw", *own), np.array([[each[name][1] for each in kept]])) for name, own in dims.items()},
        coords | {"chain": [0], "draw": range(len(kept))},
    )
