"""The base of every section of a spec, and the kinds of value that sections share."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, model_validator

from bayeslobster.errors import InputError, Problems, match, suggest

WHOLE_STOCK = "all"  # in place of a zone
ANY = "any"  # in place of a zone or season
EVERY = "*"
"""The key of a single value, where a setting could have differed by zone or season."""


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
        fields = cls.model_fields
        return {
            key: value if key in fields else suggest(key, fields)
            for key, value in given.items()
            if value is not None or key not in fields
        }


def _is_next_year(year: str, later: str) -> bool:
    """`later` may be only its last two digits."""
    return int(later) == (int(year) + 1) % (100 if len(later) == 2 else 10_000)


def parse_season(text: object) -> int:
    """1993, from `1993`, `1993/94` or `1993-1994`."""
    years = re.fullmatch(r"(\d{4})(?:\.0+|\s*[/\-\u2013]\s*(\d{2}|\d{4}))?", str(text).strip())
    if not years or (years[2] and not _is_next_year(years[1], years[2])):
        raise ValueError(
            f'"{text}" is not a season. Write the year in which it starts, as 1993 or 1993/94.'
        )
    return int(years[1])


def parse_span(text: object) -> str:
    """A month as `2015-03`, or else a season as `1960`."""
    if month := re.fullmatch(r"(\d{4}-(?:0[1-9]|1[0-2]))(?:-01(?: 00:00:00)?)?", str(text).strip()):
        return month[1]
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


def _span(value: Any) -> Any:
    seasons = [parse_season(season) for season in as_list(value)]
    if len(seasons) not in (1, 2) or seasons[0] > seasons[-1]:
        raise ValueError("give one season, or the first and last, as [1980, 1984].")
    return seasons[0], seasons[-1]


def _name(text: str) -> str:
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,59}", text):
        raise ValueError(
            f'"{text}" cannot be part of a variable\'s name. Use small letters, digits and _, and '
            "begin with a letter."
        )
    return text


type Name = Annotated[str, AfterValidator(_name)]
type Span = Annotated[tuple[int, int], BeforeValidator(_span)]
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
                zone = match(label, zones, "zone", place)
                if zone in named:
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
    by_zone = match_zones(values, zones, place)
    if missing := [zone for zone in zones if zone not in by_zone]:
        raise InputError(
            f"{place}: no value for zone {', '.join(missing)}. Give one for each zone, or one for "
            "all."
        )
    return list(by_zone.values())
