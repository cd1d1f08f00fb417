"""The values of `biology` that a spec leaves to the western rock lobster's."""

from collections.abc import Iterable, Mapping
from typing import Any

from bayeslobster.fishery.biology import SEXES, default_biology


def biology_keys() -> list[str]:
    """Every key that has a default, as female.growth_rate."""
    defaults = default_biology()
    of_sexes = [f"{sex}.{key}" for sex in SEXES for key in defaults[sex]]
    return [key for key in defaults if key not in SEXES] + of_sexes


def borrowed(given: Mapping[str, Any], used: Iterable[str]) -> dict[str, float]:
    """The default of each `used` key that is not `given`."""
    values = {}
    for key in used:
        written: Any = given
        default: Any = default_biology()
        for part in key.split("."):
            written = (written or {}).get(part)
            default = default[part]
        if written is None:
            values[key] = default
    return values
