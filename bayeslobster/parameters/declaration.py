"""How a model declares a parameter: its meaning, its domain and its default prior."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayeslobster._util.arrays import Floats
from bayeslobster.spec.priors import Prior


@dataclass(frozen=True)
class Domain:
    """The values that a parameter can take.

    A fixed value may lie on an end only where that is allowed.
    """

    lower: float
    upper: float
    words: str
    ends: tuple[float, ...] = ()

    def holds(self, value: float) -> bool:
        return self.lower < value < self.upper or value in self.ends


REAL = Domain(-math.inf, math.inf, "any number")
POSITIVE = Domain(0, math.inf, "above 0")
NOT_NEGATIVE = Domain(0, math.inf, "0 or more", (0,))
SHARE = Domain(0, 1, "from 0 to 1", (0, 1))
ABOVE_0_TO_1 = Domain(0, 1, "above 0 and at most 1", (1,))
BELOW_ONE = Domain(0, 1, "at least 0 and below 1", (0,))
CREEP = Domain(-0.5, 0.5, "a yearly proportion, as 0.01 for 1%")


@dataclass(frozen=True)
class Parameter:
    meaning: str
    domain: Domain
    default: Prior | Sequence[Prior]  # one, or one for each label
    dim: str | None = None
    labels: Sequence[str] = ("",)
    # The zone of each label, where labels are not themselves zones
    zones: Sequence[str] | None = None
    pooled: bool = False  # whether zones that have one prior learn from each other
    scales_index: bool = False  # whether it is the catchability of an index
    # Whether it is taken from the data and gives another its meaning, so a simulation keeps it
    is_unit: bool = False
    # Whether it is the score of a random effect, which a simulation draws and a report leaves out
    is_random_effect: bool = False
    similarity: str = "zone_similarity"  # the parameter that says how strongly it is pooled


SPREADS = ("_sd", "error", "overdispersion")  # how the names of sds end


def lognormal(median: float, cv: float) -> Prior:
    return Prior(distribution="lognormal", median=median, cv=cv)


def lognormals(medians: Floats, cv: float) -> Prior | list[Prior]:
    """One for each label, or just one if they are alike."""
    return (
        [lognormal(median, cv) for median in medians]
        if np.ptp(medians)
        else lognormal(medians[0], cv)
    )


def normal(mean: float, sd: float) -> Prior:
    return Prior(distribution="normal", mean=mean, sd=sd)


def halfnormal(sd: float) -> Prior:
    return Prior(distribution="halfnormal", sd=sd)


def beta(alpha: float, beta: float) -> Prior:
    return Prior(distribution="beta", alpha=alpha, beta=beta)


def fixed(value: float) -> Prior:
    return Prior(distribution="fixed", value=value)


def overdispersion(of: str) -> Parameter:
    return Parameter(
        f"CV of {of} between samples, beyond counting error", NOT_NEGATIVE, halfnormal(0.2)
    )


def element_name(parameter: str, label: str) -> str:
    """As reports write it: natural_mortality[A], or the name alone if there is no label."""
    return f"{parameter}[{label}]" if label else parameter
