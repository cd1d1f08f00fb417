"""A parameter's row in GMACS's control file, and the prior that stands for it."""

import math
from dataclasses import dataclass, replace
from typing import Any, NoReturn, Self

from bayeslobster.errors import InputError
from bayeslobster.importers.gmacs.tokens import Tokens
from bayeslobster.parameters.declaration import POSITIVE, Domain

UNIFORM, NORMAL, LOGNORMAL = range(3)
_PRIORS = {UNIFORM: "uniform", NORMAL: "normal", LOGNORMAL: "lognormal"}
_INSIDE = 0.02  # of its range, by which a start is kept from a bound
_VAGUE = 1000  # a vague prior's 95% interval reaches this many times its start, either way
_GREATEST_LOG = 50

type WrittenPrior = float | dict[str, Any]


@dataclass(frozen=True)
class Estimate:
    name: str
    place: str
    initial: float
    lower: float
    upper: float
    is_estimated: bool
    prior_type: int = UNIFORM
    centre: float = 0  # the mean of a normal prior, or the median of a lognormal
    spread: float = 0  # the sd of the one, or of the other's log

    @classmethod
    def read(cls, tokens: Tokens, name: str, last_phase: int, *, phase_first: bool = False) -> Self:
        """A row of seven values. Its phase comes before the prior in some, and after it in most."""
        initial = tokens.number(f"the initial value of {name}")
        place = tokens.place
        lower = tokens.number(f"the lower bound of {name}")
        upper = tokens.number(f"the upper bound of {name}")
        phase = tokens.integer(f"the phase of {name}") if phase_first else None
        prior_type = tokens.integer(f"the prior type of {name}", 0, 4)
        centre, spread = (tokens.number(f"a parameter of the prior of {name}") for _ in range(2))
        if phase is None:
            phase = tokens.integer(f"the phase of {name}")
        is_estimated = 1 <= phase <= last_phase
        estimate = cls(name, place, initial, lower, upper, is_estimated, prior_type, centre, spread)
        if is_estimated:
            estimate._check()
        return estimate

    def refuse(self, fault: str) -> NoReturn:
        raise InputError(f"{self.place}: {self.name} {fault}")

    def _check(self) -> None:
        if not (self.lower <= self.initial <= self.upper and self.lower < self.upper):
            self.refuse("does not start between its bounds. Mend the row.")
        if self.prior_type not in _PRIORS:
            self.refuse(
                f"has prior type {self.prior_type}, and only 0 (uniform), 1 (normal) or 2 "
                "(lognormal) can be imported. Change it, and then write your prior in the spec."
            )
        needs_centre = self.prior_type == LOGNORMAL
        if self.prior_type != UNIFORM and (self.spread <= 0 or (needs_centre and self.centre <= 0)):
            self.refuse(f"has an impossible {_PRIORS[self.prior_type]} prior. Mend p1 and p2.")
        if needs_centre and self.spread > 10:
            self.refuse("has a lognormal prior whose sd is over 10. Give it a uniform one.")

    def times(self, factor: float) -> Self:
        return replace(
            self,
            initial=self.initial * factor,
            lower=self.lower * factor,
            upper=self.upper * factor,
            centre=self.centre * factor,
            spread=self.spread * (factor if self.prior_type == NORMAL else 1),
        )

    def plus(self, shift: float) -> Self:
        """A lognormal prior does not stay one, and becomes uniform."""
        return replace(
            self,
            initial=self.initial + shift,
            lower=self.lower + shift,
            upper=self.upper + shift,
            centre=self.centre + shift,
            prior_type=NORMAL if self.prior_type == NORMAL else UNIFORM,
        )

    def exponential(self) -> Self:
        """Of a parameter that is a log. A normal prior becomes lognormal, and any other uniform."""
        is_normal = self.is_estimated and self.prior_type == NORMAL
        if max(abs(self.initial), abs(self.centre) * is_normal) > _GREATEST_LOG:
            self.refuse("is a logarithm, and is far too large for one. Mend the row.")
        if is_normal and self.spread > 10:
            is_normal = False

        def exp(value: float) -> float:
            return math.exp(min(max(value, -_GREATEST_LOG), _GREATEST_LOG))

        return replace(
            self,
            initial=exp(self.initial),
            lower=exp(self.lower),
            upper=exp(self.upper),
            centre=exp(self.centre),
            prior_type=LOGNORMAL if is_normal else UNIFORM,
        )

    def is_cut_by(self, domain: Domain) -> bool:
        return self.is_estimated and (self.lower < domain.lower or self.upper > domain.upper)

    def prior(self, domain: Domain = POSITIVE) -> WrittenPrior:
        """Its own prior, within what the parameter can be. It starts where GMACS does."""
        if not self.is_estimated:
            if not domain.holds(self.initial):
                self.refuse(f"gives {self.initial:.4g}, and here that must be {domain.words}.")
            return self.initial
        lower = max(self.lower, domain.lower)
        upper = min(self.upper, domain.upper)
        if lower >= upper:
            self.refuse(f"has no value within its bounds that is {domain.words}. Mend them.")
        margin = _INSIDE * (upper - lower)
        start = self.initial
        if not lower < start < upper:
            start = min(max(start, lower + margin), upper - margin)
        if self.prior_type == NORMAL:
            written = {"distribution": "normal", "mean": self.centre, "sd": self.spread}
        elif self.prior_type == LOGNORMAL:
            cv = math.sqrt(math.expm1(self.spread**2))
            written = {"distribution": "lognormal", "median": self.centre, "cv": cv}
        else:
            written = {"distribution": "uniform", "lower": lower, "upper": upper}
        return written | {"start": start}

    def scale_prior(self) -> WrittenPrior:
        """For a scale, on which a uniform prior becomes one that is nearly flat in the log."""
        prior = self.prior()
        if isinstance(prior, dict) and self.prior_type == UNIFORM:
            return vague(prior["start"])
        return prior


def vague(centre: float) -> dict[str, Any]:
    return {"distribution": "lognormal", "lower": centre / _VAGUE, "upper": centre * _VAGUE}
