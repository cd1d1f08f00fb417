"""The options of the size-structured model."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from bayeslobster._util.schema import ByZone, OneOrMore, Season, Section
from bayeslobster.fishery.calendar import Day
from bayeslobster.fishery.curves import WrittenCurve
from bayeslobster.observations.growth_increments.options import IncrementOptions
from bayeslobster.population import options
from bayeslobster.population.predictions.length_tables import SizeSamples
from bayeslobster.processes.movement import Move

type Span = Annotated[list[PositiveFloat], Field(min_length=2, max_length=2)]
type Sampled = Literal["caught", "landed", "released", "survey"]


class Window(Section):
    from_day: Day
    to_day: Day


class Options(options.Options):
    """A length that is left out is set from the legal size."""

    conditioning: Literal["catch", "effort", "catch_with_error"] | None = None  # type: ignore[assignment]
    only_sex: Literal["female", "male"] | None = None
    by_area: bool = True
    single_step_until: Season | None = None  # the last of any early seasons that are one step
    size_measure: Annotated[str, Field(max_length=40)] = "carapace length"
    size_range: Span | None = None
    bin_width: Annotated[float, Field(ge=0.25, le=50)] = 2
    # In place of those two
    bin_edges: Annotated[list[PositiveFloat], Field(min_length=4)] | None = None
    recruit_areas: OneOrMore[str] = []  # every area
    recruit_sizes: Span | None = None
    recruit_curve: WrittenCurve | None = None
    recruit_shares: dict[Day, PositiveFloat] = {}  # all on the season's first day
    seasonal_mortality: Window | None = None
    large_between: Span | None = None
    setose_curve: WrittenCurve | None = None
    moves: list[Move] = []
    curve: Literal["von_bertalanffy", "inverse_logistic", "schnute", "linear"] | None = None
    moult_curve: WrittenCurve | None = None  # the share that grows, in each step with growth
    growth_lengths: Span | None = None  # at which Schnute's curve is stated
    growth_steps: OneOrMore[PositiveInt] = []  # at whose ends animals moult; by default, all
    growth_regions: dict[str, str] = {}
    sizes_of: ByZone[Sampled] = {}  # by series
    pool_sizes: bool = True
    size_samples: SizeSamples = SizeSamples()
    growth_increments: IncrementOptions = IncrementOptions()

    @model_validator(mode="after")
    def _rising(self) -> Self:
        for name in ("size_range", "bin_edges", "recruit_sizes", "large_between", "growth_lengths"):
            if any(low >= high for low, high in pairwise(getattr(self, name) or [])):
                raise ValueError(f"the lengths of {name} must rise. Put them in order.")
        if self.bin_edges and self.size_range:
            raise ValueError("bin_edges and size_range both give the classes. Keep one.")
        return self

    @model_validator(mode="after")
    def _of_the_curve(self) -> Self:
        if self.growth_lengths and self.curve != "schnute":
            raise ValueError("growth_lengths has no use without `curve: schnute`. Remove it.")
        if self.growth_increments.selectivity and self.curve == "schnute":
            raise ValueError(
                "normal increments cannot allow for the pots' selectivity. Remove "
                "`growth_increments.selectivity`, or choose another `curve`."
            )
        return self
