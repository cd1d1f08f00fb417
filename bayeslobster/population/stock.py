"""What management asks of a model that can be projected."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from bayeslobster._util.arrays import Floats
from bayeslobster.errors import Problems
from bayeslobster.fishery.fleets import COMMERCIAL, USUAL_FLEETS, Fleets
from bayeslobster.fishery.regulations import Regulation, RegulationSchedule
from bayeslobster.spec.management import Scenario
from bayeslobster.spec.variation import Future

if TYPE_CHECKING:
    import xarray as xr

type Amounts = dict[str, Floats]
"""Over [sample, season, zone]: the stock's `amount`, `legal_biomass`, `catch`, `recreational_catch`
and `effort`, and under `base_of(ratio)` what the amount is divided by to give each ratio. A model
may add `recruits`, `settlement` relative to its median, the `other_catch` of any further fleets,
its `Stock.quantities`, and the total of each of a plan's `value_per_animal`.
"""
type ControlRule = Callable[[int, Amounts], Floats]
"""[sample, zone] multiples of a plan's `ruled` fishing in a season, from 0, given the amounts of
those before.
"""


def base_of(ratio: str) -> str:
    return f"base of {ratio}"


@dataclass(frozen=True)
class CompiledStrategy:
    """One strategy, in a form that a model can run."""

    regulation_schedule: RegulationSchedule
    # [zone] whether the commercial fleet takes a catch or exerts an effort
    catch_conditioned: NDArray[np.bool_]
    catch: Floats  # [season, step, zone, fleet] tonnes, and 0 for a fleet that exerts an effort
    # [season, step, zone, earlier step] weights on the draw's usual effort, and 0 under a quota
    effort: Floats
    # [season or 1, fitted season, zone] weights on the seasons whose fishing is usual
    status_quo_weights: Floats
    # Money or mass for an animal that meets a commercial pot, over
    # [term, block, step, zone, sex, class].
    value_per_animal: Mapping[str, Floats] = field(default_factory=dict)
    # Whether the closing season's fishing is wanted, and not only the stock that it starts with
    fishes_closing_season: bool = False
    ruled: tuple[int, ...] = (COMMERCIAL,)  # the fleets whose fishing a control rule multiplies


class Stock(ABC):
    amount: ClassVar[str]  # what reference levels protect
    # The quantities that each key of a reference is held against
    ratios: ClassVar[Mapping[str, tuple[str, ...]]]
    # Of a ratio that cannot see a change in recruitment, the form that is judged under a scenario
    # for settlement.
    scenario_ratios: ClassVar[Mapping[str, str]] = {}
    words: Mapping[str, str]  # for the amount, and each of those
    has_sizes: ClassVar[bool] = True

    fleets: Fleets = USUAL_FLEETS
    zones: list[str]
    seasons: list[int]
    past_regulations: RegulationSchedule  # the regulations of the fitted seasons
    spawning_step: int  # at whose start the amount is counted
    catch_conditioned: bool  # how the commercial fleet was conditioned
    has_settlement: bool
    can_replay: bool = True  # whether a projector can run the fitted seasons again
    recorded_catch: Floats  # [season, step, zone, fleet] tonnes; NaN where unknown
    # [season, step, zone] the commercial catch or effort that the model is conditioned on
    conditioning_series: Floats

    @property
    def quantities(self) -> dict[str, int]:
        """Each named quantity, and the step in which it is counted."""
        return {}

    @property
    def units(self) -> dict[str, str]:
        """Of the named quantities."""
        return {}

    def unit(self, quantity: str) -> str:
        return {"eggs": "eggs", "harvest_rate": "share", **self.units}.get(quantity, "t")

    def word(self, quantity: str) -> str:
        return self.words.get(quantity, quantity.replace("_", " "))

    def describe_future(self, futures: Mapping[str, Future], place: str) -> list[str]:
        """How each parameter that varies in time is projected. One that does not is an error."""
        Problems(
            f'{place}: "{name}" does not vary in time in this fit. Remove it.' for name in futures
        ).check()
        return []

    @abstractmethod
    def regulation_schedule(
        self, seasons: Sequence[int], changes: Sequence[Regulation] = ()
    ) -> RegulationSchedule: ...

    @abstractmethod
    def describe(self, scenario: Scenario, place: str) -> str:
        """The scenario in a sentence. One that this model cannot run is an error."""

    @abstractmethod
    def projector(
        self,
        tree: "xr.DataTree",
        seasons: range,
        scenario: Scenario,
        rng: np.random.Generator,
        futures: Mapping[str, Future] | None = None,
    ) -> "Projector":
        """Over the seasons that follow the fit or else, to replay them, over the fitted ones."""


class Projector(ABC):
    """One future for each posterior draw. Every plan meets the same futures."""

    past: Amounts  # of the fitted seasons
    timing: Floats  # [fitted season, step, zone] posterior mean commercial landings
    # [sample, fitted season, step, zone] commercial, in the unit of `Amounts`
    effort_by_step: Floats
    bytes_a_sample: int  # that a batch holds
    remarks: list[str]  # what the scenario does to these futures
    cpue_power: Floats | None = None  # [sample] if catch rates are a power of the stock
    cautions: Sequence[str] = ()  # where it could not be followed

    @abstractmethod
    def prepare(self, plan: CompiledStrategy) -> Any:
        """Whatever a batch needs of a plan."""

    @abstractmethod
    def batch(self, samples: NDArray[np.intp]) -> "Batch": ...


class Batch(ABC):
    """Some of the futures, ready to run."""

    @abstractmethod
    def run(
        self, prepared: Any, rule: ControlRule | None = None, most_effort: Floats | None = None
    ) -> Amounts:
        """Commercial fishing stops short where it would need more than `most_effort`, over
        [sample, season, zone].
        """

    @abstractmethod
    def equilibrium(self, prepared: Any, multiples: Floats) -> Amounts:
        """A season after endless ones at [sample, level] multiples of the plan's first effort, in
        place of seasons.

        A sample that has no equilibrium is NaN.
        """
