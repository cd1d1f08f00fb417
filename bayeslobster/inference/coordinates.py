"""What each element of a sampler's position stands for, in the names that a spec uses."""

import itertools
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pymc as pm
from numpy.typing import NDArray

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.inference.interpreted import interpreted
from bayeslobster.inference.log_density import Density, dims_of
from bayeslobster.parameters.declaration import SPREADS, element_name
from bayeslobster.parameters.resolve import ResolvedPrior, similarity_of

# How the names end of the parameters that say how much other things vary
_OF_VARIANCE = (*SPREADS, "similarity", "autocorrelation", "effective_size", "size_within")
# The variables of pooled zones, and the power of (1 - similarity) that scales each one's prior
_POOLED = {"zone_score": 0.5, "zone_scatter": 0.25}
_STATE_SPREAD = 0.2
_WIDEST_SPREAD = 1.5


@dataclass(frozen=True)
class Coordinates:
    """Each attribute has an entry for each element of the position."""

    names: list[str]  # such as natural_mortality[A]
    is_parameter: NDArray[np.bool_]  # as against a state, or the level of an index
    is_variance: NDArray[np.bool_]
    # The prior's sd on the sampler's scale, or a small one for a state. Starts differ by it.
    spread: Floats
    # For a similarity: the power of (1 - similarity) that scales the variance parameters it pools
    pooling_power: Floats

    @classmethod
    def of(
        cls, density: Density, priors: Mapping[str, ResolvedPrior], added: Collection[str] = ()
    ) -> "Coordinates":
        """`added` are the names of any variables of a user's own."""
        elements = list(_elements(density, priors, added))
        names = [element.name for element in elements]
        pooling_power = np.zeros(len(elements))
        for element in elements:
            if element.variable in _POOLED and element.is_variance:
                similarity = similarity_of(element.parameter, priors)
                if similarity in names and priors[similarity].distributions[0].upper == 1:
                    pooling_power[names.index(similarity)] += _POOLED[element.variable]
        is_variance = np.array([element.is_variance for element in elements], bool)
        spread = np.array([element.spread for element in elements])
        is_parameter = np.array([element.is_parameter for element in elements], bool)
        return cls(names, is_parameter, is_variance, spread, pooling_power)

    def dispersed(self, start: Floats, count: int, rng: np.random.Generator) -> Floats:
        """[start, element] within two prior sds, so that each parameter is tried high and low."""
        strata = rng.permuted(np.tile(np.arange(count), (len(self.names), 1)), axis=1).T
        shares = (strata + rng.random(strata.shape)) / count
        return start + self.spread * (4 * shares - 2)

    def leading(self, direction: Floats, most: int = 4) -> list[str]:
        """The elements that make up most of a direction."""
        shares = direction**2
        largest = np.argsort(-shares)[:most]
        return [self.names[n] for n in largest if shares[n] >= 0.1 * shares.max()]


@dataclass(frozen=True)
class _Element:
    variable: str  # of the PyMC model
    parameter: str
    name: str
    is_parameter: bool = False
    is_variance: bool = False
    spread: float = _STATE_SPREAD


def _elements(
    density: Density, priors: Mapping[str, ResolvedPrior], added: Collection[str]
) -> Iterator[_Element]:
    model = density.model
    for variable, shape in zip(model.free_RVs, density.shapes, strict=True):
        axes = [
            range(length) if model.coords.get(dim) is None else model.coords[dim]
            for dim, length in zip(dims_of(model, variable), shape, strict=True)
        ]
        spreads = _spreads_of_added(model, variable, shape) if variable.name in added else None
        for n, labels in enumerate(itertools.product(*axes)):
            element = _element(variable.name, ", ".join(map(str, labels)), n, priors)
            if spreads is not None:
                is_bounded = model.rvs_to_transforms[variable] is not None
                is_variance = is_bounded and variable.name.endswith((*_OF_VARIANCE, "sigma"))
                element = _Element(
                    variable.name, variable.name, element.name, True, is_variance, spreads.flat[n]
                )
            yield element


def _spreads_of_added(model: pm.Model, variable: Array, shape: tuple[int, ...]) -> Floats:
    """Of a user's variable: from draws of its prior, if it has one that can be drawn from."""
    transform = model.rvs_to_transforms[variable]
    if transform is not None:
        return np.ones(shape)
    try:
        with interpreted():
            low, high = np.quantile(pm.draw(variable, 50, random_seed=0), [0.16, 0.84], axis=0)
    except NotImplementedError:
        return np.full(shape, _WIDEST_SPREAD)
    return np.asarray(high - low) / 2


def _element(variable: str, label: str, n: int, priors: Mapping[str, ResolvedPrior]) -> _Element:
    """The nth element of a variable."""
    parameter = variable
    name = element_name(variable, label)
    if variable in _POOLED:
        parameter = label.partition("[")[0]
        name = label
    elif variable.endswith(".shared"):
        parameter = variable.removesuffix(".shared")
    elif variable not in priors and (numbered := re.fullmatch(r"(.+)\.(\d+)", variable)):
        parameter = numbered[1] if numbered[1] in priors else variable
        if parameter in priors:
            n = int(numbered[2])
            label = priors[parameter].parameter.labels[n]
            name = element_name(parameter, label)
    if parameter not in priors:
        return _Element(variable, parameter, name, spread=1 if "fitted" in name else _STATE_SPREAD)

    prior = priors[parameter].distributions[0 if priors[parameter].pooled else n]
    is_variance = parameter.endswith(_OF_VARIANCE) and prior.lower >= 0
    is_score = variable in _POOLED or prior.family == "empirical"
    spread = 1.0 if is_score else prior.linked_moments[1]
    if np.isfinite(prior.lower) and not is_score:
        spread = min(spread, _WIDEST_SPREAD)
    if prior.stated_start is not None and np.isfinite(prior.lower):
        spread = min(spread, _STATE_SPREAD)  # most of such a prior is no place to start
    return _Element(variable, parameter, name, True, is_variance, spread)
