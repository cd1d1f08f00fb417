"""A GMACS file as a stream of words. Line breaks mean nothing, and a comment runs from `#`."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NoReturn

import numpy as np

from bayeslobster._util.arrays import Floats
from bayeslobster._util.labels import without_controls
from bayeslobster.errors import InputError

_END = "9999"
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_LARGEST = 1e15
_MOST_BYTES = 50e6
_SHOWN = 40  # characters of a word
_OUT_OF_STEP = (
    "If the file is right for GMACS, it is not in the layout of version 2.20.17. Otherwise a value "
    "is missing or doubled, here or above."
)


class Tokens:
    def __init__(self, path: Path) -> None:
        self.name = without_controls(path.name)
        try:
            if not path.is_file() or path.stat().st_size > _MOST_BYTES:
                raise InputError(
                    f"{without_controls(str(path))}: there is no such input file. Give the folder "
                    "that holds gmacs.dat, and the three files that it names."
                )
            text = path.read_bytes().decode("utf-8-sig", "replace")
        except (OSError, ValueError) as error:
            raise InputError(f"{self.name}: cannot be read ({error}). Check its name.") from None
        self._words = [
            (number, word)
            for number, line in enumerate(re.split(r"\r\n?|\n", text), 1)
            for word in line.partition("#")[0].split()
        ]
        self._read = 0

    @property
    def place(self) -> str:
        """Of the word that was read last."""
        line = self._words[max(self._read - 1, 0)][0] if self._words else 1
        return f"{self.name}, line {line}"

    def refuse(self, fault: str) -> NoReturn:
        raise InputError(f"{self.place}: {fault}")

    def word(self, what: str) -> str:
        if self._read == len(self._words):
            self.refuse(f"the file ends before {what}. It is cut short, so copy it again.")
        self._read += 1
        return self._words[self._read - 1][1]

    def _refuse_word(self, what: str, wanted: str) -> NoReturn:
        word = without_controls(self._words[self._read - 1][1][:_SHOWN])
        self.refuse(f'{what} must be {wanted}, and is "{word}". {_OUT_OF_STEP}')

    def number(self, what: str, least: float = -_LARGEST, most: float = _LARGEST) -> float:
        word = self.word(what)
        value = float(word) if _NUMBER.fullmatch(word) else math.nan
        if not abs(value) <= _LARGEST:
            self._refuse_word(what, "a number")
        if not least <= value <= most:
            wanted = f"{least:g} or more" if most == _LARGEST else f"from {least:g} to {most:g}"
            self._refuse_word(what, wanted)
        return value

    def positive(self, what: str, most: float = _LARGEST) -> float:
        value = self.number(what, 0, most)
        if value < 1 / _LARGEST:
            self._refuse_word(what, "above 0")
        return value

    def integer(self, what: str, least: float = -_LARGEST, most: float = _LARGEST) -> int:
        value = self.number(what, least, most)
        if not value.is_integer():
            self._refuse_word(what, "a whole number")
        return int(value)

    def count(self, what: str, least: int = 0) -> int:
        """Of things that follow, so it cannot exceed the words that the file has."""
        return self.integer(what, least, max(len(self._words), least))

    def numbers(self, count: int, what: str, least: float = 0, most: float = _LARGEST) -> Floats:
        return np.array([self.number(what, least, most) for _ in range(count)])

    def skip(self, count: int, what: str) -> None:
        """Numbers that have no effect on the model."""
        self.numbers(count, what, -_LARGEST)

    def option(self, what: str, known: Mapping[int, str]) -> int:
        """A code, of which only the `known` ones can be imported."""
        code = self.number(what)
        if code not in known:
            offered = ", or ".join(f"{key} ({meaning})" for key, meaning in known.items())
            self.refuse(
                f"{what} is {code:g}, and only {offered} can be imported. If that is not the value "
                "of this option, the file is not in the layout of version 2.20.17."
            )
        return int(code)

    def none(self, what: str) -> None:
        """An option that must be off."""
        self.option(what, {0: "none"})

    def flag(self, what: str) -> bool:
        return bool(self.option(what, {0: "no", 1: "yes"}))

    def end(self) -> None:
        if self.word(f"its closing {_END}") != _END:
            self._refuse_word("the last value", _END)
        if self._read < len(self._words):
            self._read += 1
            self.refuse(f"values follow the closing {_END}. {_OUT_OF_STEP}")

    def skip_to_end(self) -> None:
        self._read = max(self._read, len(self._words) - 1)
        if self.word(f"its closing {_END}") != _END:
            self.refuse(f"the file does not end with {_END}. It is cut short, so copy it again.")
