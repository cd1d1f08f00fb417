"""The individual-based model's options."""

from typing import Annotated

from pydantic import Field, NonNegativeInt

from bayeslobster.observations.tags import reporting
from bayeslobster.processes.movement import Move


class Options(reporting.Options):
    areas: list[str] | None = None  # those that the tables name
    moves: list[Move] = []
    # Whether tags have a catchability of their own in the step of their release
    mixing: bool = False
    bin_width: Annotated[float, Field(ge=1, le=5)] = 2
    # The least time at liberty for which a recapture's length is used
    growth_after_days: NonNegativeInt = 90
