"""What a quick fit keeps of its search for the mode, and whether that search succeeded."""

import json
from dataclasses import asdict, dataclass, field

from bayeslobster._util import wording

GRADIENT_TOLERANCE = 0.1
"""Of the gradient x the posterior sd, which is the distance left to the mode, in sds."""

RIVAL = 3.0
"""A mode within this of the best, in log probability, holds about 5% of the posterior or more."""

_MOST_IMPOSSIBLE = 0.2


@dataclass(frozen=True)
class OtherMode:
    log_probability: float  # of the posterior round it, less that round the best mode
    differs_in: list[str]  # the parameters that set it apart

    @property
    def is_rival(self) -> bool:
        return self.log_probability > -RIVAL


@dataclass(frozen=True)
class Approximation:
    largest_gradient: float  # along an axis of one posterior sd
    steepest: list[str]  # the parameters that make up the way still to go
    flat_in: list[str]  # those along which the Hessian is not positive definite, if it is not
    starts: int
    starts_agreeing: int  # that reached the best mode
    starts_lost: int  # that reached no mode
    is_settled: bool  # whether the last round of starts found no better mode
    other_modes: list[OtherMode]
    log_marginal_likelihood: float
    share_impossible: float  # of the normal draws, which were drawn again
    is_rough: bool = False  # whether the variance parameters' Hessian fell short of its precision
    # Of each data set, at the mode
    log_likelihood: dict[str, float] = field(default_factory=dict)
    # The mode on the sampler's scale, by `Coordinates.names`. Another search may start from it.
    position: dict[str, float] = field(default_factory=dict)

    @property
    def faults(self) -> list[str]:
        faults = []
        if not self.largest_gradient < GRADIENT_TOLERANCE:
            faults.append(
                f"the largest gradient, {self.largest_gradient:.2g} along "
                f"{wording.listed(self.steepest)}, is above {GRADIENT_TOLERANCE}"
            )
        if self.flat_in:
            faults.append(
                f"the Hessian is not positive definite, along {wording.listed(self.flat_in)}"
            )
        if not self.is_settled:
            faults.append("other starts kept finding better modes")
        faults += [
            f"another start found a second mode, which is about as probable and differs in "
            f"{wording.listed(mode.differs_in)}"
            for mode in self.other_modes
            if mode.is_rival
        ]
        if self.share_impossible > _MOST_IMPOSSIBLE:
            faults.append(
                f"{self.share_impossible:.0%} of the normal draws are impossible under the model"
            )
        return faults

    @property
    def converged(self) -> bool:
        return not self.faults

    def as_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Approximation":
        fields = json.loads(text)
        fields["other_modes"] = [OtherMode(**mode) for mode in fields["other_modes"]]
        return cls(**fields)
