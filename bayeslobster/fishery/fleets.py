"""The fleets of a fishery. There is always a commercial and a recreational one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from bayeslobster._util.schema import OneOrMore, Section
from bayeslobster.fishery.curves import WrittenCurve

FLEETS = ("commercial", "recreational")
COMMERCIAL = 0
RECREATIONAL = 1

type FleetName = Literal["commercial", "recreational"] | str  # or one that the spec adds


class Fleet(Section):
    """A fleet that takes no catch is a survey."""

    selectivity: WrittenCurve | None = None  # by default the commercial fleet's, or the pots'
    retention: WrittenCurve | None = None  # the share that it keeps, of those that it may
    regulated: bool = True  # if not, it heeds only the regulations that name it
    sizes: OneOrMore[str] | None = None  # the series of samples from it; by default, of its name


def _may_be_empty(given: Any) -> Any:
    return {} if given is None else given


type WrittenFleet = Annotated[Fleet, BeforeValidator(_may_be_empty)]


@dataclass(frozen=True)
class Fleets:
    """The commercial fleet is the first, and the recreational the second."""

    names: tuple[str, ...] = FLEETS
    settings: tuple[Fleet, ...] = (Fleet(), Fleet())

    @classmethod
    def of(cls, written: Mapping[str, Fleet]) -> "Fleets":
        fleets = dict.fromkeys(FLEETS, Fleet()) | dict(written)
        return cls(tuple(fleets), tuple(fleets.values()))

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, fleet: int) -> Fleet:
        return self.settings[fleet]

    def items(self) -> list[tuple[str, Fleet]]:
        return list(zip(self.names, self.settings, strict=True))


USUAL_FLEETS = Fleets()
