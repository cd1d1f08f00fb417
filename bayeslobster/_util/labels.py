"""Users' labels: which differ by no more than a typing error, and how to show them safely."""

import re
from collections.abc import Iterable
from itertools import takewhile

from bayeslobster.errors import normalise_label

_LEAST_LETTERS = 4  # in a word that one wrong letter does not turn into another name
# Control characters, but for the tab and the ends of lines, and those that reverse the direction of
# text.
_CONTROLS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def without_controls(text: str, replacement: str = "?") -> str:
    return _CONTROLS.sub(replacement, text)


def differ_by_punctuation(first: str, second: str) -> bool:
    """As `preharvest.` and `pre-harvest` do from `preharvest`.

    In a number, only a mark at the end is stray.
    """

    def bare(label: str) -> str:
        trimmed = normalise_label(label).rstrip(".,;:").strip("*'\"` ")
        return re.sub(r"(?<=[^\W\d])[-_. ]+|[-_. ]+(?=[^\W\d])", "", trimmed)

    return normalise_label(first) != normalise_label(second) and bare(first) == bare(second)


def differ_by_a_letter(first: str, second: str) -> bool:
    """By one letter that is dropped, added, changed or swapped with its neighbour.

    `Logbok` differs so from `Logbook`. Names that are told apart on purpose by one character, as
    `Zone A`, `SiteB` and `Pot2` are, do not count.
    """
    words = [
        (one, other)
        for one, other in zip(first.split(), second.split(), strict=False)
        if normalise_label(one) != normalise_label(other)
    ]
    if len(first.split()) != len(second.split()) or len(words) != 1:
        return False
    one, other = words[0]
    is_short = max(len(one), len(other)) < _LEAST_LETTERS
    is_reordered = len(one) >= 3 and sorted(one) == sorted(other)
    if is_short and not is_reordered:
        return False
    # Letters at the start
    shared = len(list(takewhile(bool, map(str.__eq__, one.lower(), other.lower()))))
    if shared > 1 and not one[shared - 1].islower():  # a suffix to a code, as in LFA31a or VIIb
        return False
    one = one[shared:]
    other = other[shared:]
    while one and other and one[-1].casefold() == other[-1].casefold():
        one = one[:-1]
        other = other[:-1]
    one_edit = max(len(one), len(other)) == 1 or (len(one) == 2 and one == other[::-1])
    return one_edit and (one + other).isalpha() and (one + other).islower()


def mistyped(label: str, names: Iterable[str]) -> str | None:
    """The known name that the label seems to be a typing error for."""
    for name in names:
        if label != name and (
            normalise_label(label) == normalise_label(name)
            or differ_by_punctuation(label, name)
            or differ_by_a_letter(label, name)
        ):
            return name
    return None
