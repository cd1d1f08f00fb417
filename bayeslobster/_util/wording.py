"""Numbers as a manager reads them."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import ANY, WHOLE_STOCK


def number(value: float, digits: int = 3) -> str:
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    rounded = float(f"{value:.{digits}g}")
    places = digits - 1 - math.floor(math.log10(abs(rounded)))
    return f"{round(value, places):,.{max(places, 0)}f}"


def ratio(value: float) -> str:
    return number(value, 2)


def percent(probability: float) -> str:
    """Draws cannot show that something is impossible or certain."""
    if probability < 0.01:
        return "under 1%"
    if probability > 0.99:
        return "over 99%"
    return f"{probability:.0%}"


def with_error(probability: float, mcse: float) -> str:
    return f"{percent(probability)} (± {max(mcse, 0.001):.1%})"


def interval(draws: Floats, word: Callable[[float], str] = number, unit: str = "") -> str:
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95])
    return with_interval(median, low, high, word, unit)


def with_interval(
    centre: float, low: float, high: float, word: Callable[[float], str] = number, unit: str = ""
) -> str:
    span = (
        f"90% interval {word(low)} to {word(high)}"
        if low <= high
        else "no interval: fixed, or near a limit"
    )
    return f"{word(centre)}{unit} ({span})"


def amount(value: float, currency: str, size: float | None = None) -> str:
    """In millions if it, or else `size`, is as large."""
    scale, word = (1e6, " million") if abs(size or value) >= 1e6 else (1.0, "")
    return f"{'minus ' if value < 0 else ''}{currency}{number(abs(value) / scale)}{word}"


def money(mean: float, low: float, high: float, currency: str) -> str:
    size = max(abs(low), abs(high), 1)
    ends = " to ".join(number(end / (1e6 if size >= 1e6 else 1)) for end in (low, high))
    return f"{amount(mean, currency, size)} (90% interval {ends})"


def zone_name(zone: str) -> str:
    return {WHOLE_STOCK: "the whole stock", ANY: "at least one zone"}.get(zone, f"zone {zone}")


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def seasons(years: Iterable[int]) -> str:
    """As 1990 to 1993 and 1997."""
    ordered = np.unique(list(years))
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return listed([f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs])


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def uncapital(text: str) -> str:
    return text[:1].lower() + text[1:]
