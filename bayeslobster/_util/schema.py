"""The base of every section of a spec, and the kinds of value that sections share."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from bayeslobster.errors import InputError, Problems, match, suggest

WHOLE_STOCK = "all"  # in place of a zone
ANY = "any"  # in place of a zone or season
EVERY = "*"
"""The key under which a single value is kept when a setting could have differed by zone
or season.
"""


class Section(BaseModel):
    """Strict about keys. A null stands for the default."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _prepare(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        # An unknown key's value is replaced by advice, which pydantic hands back in its error.
        known = cls.model_fields
        return {
            k: v if k in known else suggest(k, known)
            for k, v in given.items()
            if v is not None or k not in known
        }


def parse_season(text: object) -> int:
    """1993, from `1993`, `1993/94` or `1993-1994`."""
    found = re.fullmatch(r"(\d{4})(?:\.0+|\s*[/\-\u2013]\s*(\d{2}|\d{4}))?", str(text).strip())
    if not found or (found[2] and int(found[2]) != (int(found[1]) + 1) % 10 ** len(found[2])):
        raise ValueError(
            f'"{text}" is not a season. Write the year in which it starts, as 1993 or 1993/94.'
        )
    return int(found[1])


def parse_span(text: object) -> str:
    """A month as `2015-03`, or else a season as `1960`."""
    if found := re.fullmatch(r"(\d{4}-(?:0[1-9]|1[0-2]))(?:-01(?: 00:00:00)?)?", str(text).strip()):
        return found[1]
    try:
        return str(parse_season(text))
    except ValueError:
        raise ValueError(
            f'"{text}" is not a period. Write a month as 2015-03, or a season as 1960.'
        ) from None


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def as_mapping(value: Any) -> Any:
    return value if isinstance(value, Mapping) else {EVERY: value}


type Season = Annotated[int, BeforeValidator(parse_season)]
type OneOrMore[T] = Annotated[list[T], BeforeValidator(as_list)]
type ByZone[T] = Annotated[dict[str, T], BeforeValidator(as_mapping)]


def match_zones[T](values: Mapping[str, T], zones: Sequence[str], place: str) -> dict[str, T]:
    """The value for each zone that has one."""
    named: dict[str, T] = {}
    problems = Problems()
    for label, value in values.items():
        if label != EVERY:
            with problems.gather():
                if (zone := match(label, zones, "zone", place)) in named:
                    problems.append(f'{place}: zone "{zone}" is given twice. Keep one.')
                named[zone] = value
    problems.check()
    return {
        zone: named[zone] if zone in named else values[EVERY]
        for zone in zones
        if zone in named or EVERY in values
    }


def every_zone[T](values: Mapping[str, T], zones: Sequence[str], place: str) -> list[T]:
    """The value for each zone, where every zone needs one."""
    found = match_zones(values, zones, place)
    if missing := [zone for zone in zones if zone not in found]:
        raise InputError(
            f"{place}: no value for zone {', '.join(missing)}. Give one for each zone, or one for "
            "all."
        )
    return list(found.values())
