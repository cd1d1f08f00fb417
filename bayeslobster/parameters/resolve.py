"""The prior that each parameter ends up with, from its default and the spec."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import match_zones
from bayeslobster.errors import InputError, Problems, suggest
from bayeslobster.parameters.declaration import SHARE, Domain, Parameter, fixed
from bayeslobster.spec.from_fit import take_from_fits
from bayeslobster.spec.priors import Distribution, Prior
from bayeslobster.spec.spec import Spec

_ALIKE = 0.88  # the share of two names that matches, if one is a typing error for the other
_SIMILARITY = Parameter(
    "Correlation between zones' parameters", SHARE, Prior(distribution="beta", alpha=4, beta=4)
)


@dataclass(frozen=True)
class ResolvedPrior:
    """A parameter with a prior for each of its labels."""

    parameter: Parameter
    by_label: list[Prior]
    pooled: bool
    is_default: bool
    # Whether the parameter is a PyMC variable of its own name, even if it is fixed
    natural: bool = False

    @cached_property
    def distributions(self) -> list[Distribution]:
        domain = self.parameter.domain
        stated = [prior.resolve() for prior in self.by_label]
        return [
            replace(d, lower=max(d.lower, domain.lower), upper=min(d.upper, domain.upper))
            for d in stated
        ]

    @property
    def free(self) -> list[bool]:
        return [not distribution.fixed for distribution in self.distributions]

    @property
    def is_zero(self) -> bool:
        return not any(self.free) and not self.median.any()

    @property
    def centred_on_index(self) -> bool:
        """Whether it is sampled through `variables.add_centred_catchability`."""
        lognormal = all(d.family == "lognormal" for d in self.distributions)
        return self.parameter.scales_index and lognormal and not self.natural

    def shaped(self, values: Sequence[float]) -> Floats:
        return np.array(values, float).reshape(-1 if self.parameter.dim else ())

    @property
    def median(self) -> Floats:
        return self.shaped([distribution.quantile(0.5) for distribution in self.distributions])

    @property
    def start(self) -> Floats:
        """Where a search begins: the median, unless the prior says otherwise."""
        stated = self.shaped([d.stated_start is not None for d in self.distributions]) > 0
        return np.where(stated, self.shaped([d.start for d in self.distributions]), self.median)

    @property
    def dims(self) -> tuple[str, ...]:
        return (self.parameter.dim,) if self.parameter.dim else ()

    def as_fixed(self) -> Parameter:
        """The parameter, with the medians of these priors as its default values."""
        return replace(self.parameter, default=[fixed(value) for value in self.median.ravel()])

    def as_written(self) -> dict[str, Any]:
        """The prior as a spec would state it, with nothing left to a default."""
        written = [prior.model_dump(exclude_none=True) for prior in self.by_label]
        if self.pooled or self.parameter.dim is None:
            return written[0]
        return {"by_zone": dict(zip(self.parameter.labels, written, strict=True))}


def resolve(parameters: Mapping[str, Parameter], spec: Spec) -> dict[str, ResolvedPrior]:
    """Apply a spec's priors.

    Pooled parameters bring their similarity, which `NAME.similarity` overrides for one.
    """
    problems = Problems()
    priors = dict[str, ResolvedPrior]()
    given = take_from_fits(spec, {name: parameter.labels for name, parameter in parameters.items()})

    def add(name: str, parameter: Parameter) -> None:
        with problems.gather():
            priors[name] = apply_prior(parameter, given.get(name), spec.place("priors", name))

    for name, parameter in parameters.items():
        add(name, parameter)
    for name in [name for name, resolved in priors.items() if resolved.pooled]:
        override = f"{name}.similarity"
        add(override if spec.priors.get(override) else parameters[name].similarity, _SIMILARITY)
    valid = [*parameters, "zone_similarity"]
    for name, parameter in parameters.items():
        if parameter.pooled:
            valid += [f"{name}.similarity", parameter.similarity]
    # A null may be left from a table or an option that was removed, and then does no harm.
    problems.extend(
        f'{spec.place("priors", name)}: unknown prior "{name}" for this model, these tables and '
        f"these options. {suggest(name, valid)}"
        for name, prior in spec.priors.items()
        if name not in valid
        and (prior is not None or difflib.get_close_matches(name, valid, cutoff=_ALIKE))
    )
    problems.check()
    return priors


def similarity_of(name: str, priors: Mapping[str, ResolvedPrior]) -> str:
    """The parameter that says how strongly this one is pooled."""
    override = f"{name}.similarity"
    return override if override in priors else priors[name].parameter.similarity


def apply_prior(parameter: Parameter, given: Prior | None, place: str) -> ResolvedPrior:
    labels = parameter.labels
    default = parameter.default
    priors = [default] * len(labels) if isinstance(default, Prior) else list(default)
    if given and (given.distribution or given.by_zone is None):
        priors = [given.model_copy(update={"by_zone": None})] * len(labels)
    if given and given.by_zone is not None:
        if parameter.dim is None:
            raise InputError(f"{place}: this parameter does not differ by zone. Remove `by_zone`.")
        zones = parameter.zones or labels
        by_zone = match_zones(given.by_zone, list(dict.fromkeys([*zones, *labels])), place)
        priors = [
            by_zone.get(label) or by_zone.get(zone) or prior
            for label, zone, prior in zip(labels, zones, priors, strict=True)
        ]
    for prior in priors:
        _check_domain(prior, parameter.domain, place)
    shared = (
        len(labels) > 1
        and not (given and given.by_zone is not None)
        and priors[0].distribution not in ("fixed", "empirical")
    )
    return ResolvedPrior(parameter, priors, parameter.pooled and shared, given is None)


def _check_domain(prior: Prior, domain: Domain, place: str) -> None:
    if prior.distribution is None:
        raise InputError(
            f"{place}: `from_fit` cannot be used here. Write a distribution or a number."
        )
    distribution = prior.resolve()
    if prior.start is not None and not domain.lower < prior.start < domain.upper:
        raise InputError(f"{place}: its `start` is impossible. It must be {domain.words}.")
    if distribution.family == "empirical":
        quantiles = distribution.arguments
        if not domain.lower < min(quantiles) < max(quantiles) < domain.upper:
            raise InputError(
                f"{place}: {prior} allows impossible values. This parameter must be {domain.words}."
            )
    elif distribution.family in ("fixed", "normal"):
        centre = distribution.arguments[0]
        within = domain.lower <= centre <= domain.upper
        if not (domain.holds(centre) if distribution.fixed else within):
            raise InputError(
                f"{place}: {centre:g} is impossible. This parameter must be {domain.words}."
            )
    elif distribution.lower < domain.lower or distribution.upper > domain.upper:
        raise InputError(
            f"{place}: {prior} allows impossible values. This parameter must be {domain.words}. "
            "Use a beta, a normal (which is cut off at the limits), or a uniform inside them."
        )
