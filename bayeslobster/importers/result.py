"""An imported assessment: a spec with its comments, its tables, and an account of the changes."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from bayeslobster._util.output import csv_writer, text_writer, write_new
from bayeslobster.errors import InputError
from bayeslobster.management.setup import own_setup
from bayeslobster.models import registry
from bayeslobster.spec.spec import load_spec

SPEC = "spec.yaml"
_WIDTH = 100
_DIGITS = 12


@dataclass
class Imported:
    source: str  # in words
    spec: dict[str, Any] = field(default_factory=dict)
    comments: dict[tuple[str, ...], str] = field(default_factory=dict)  # by the keys' path
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    exact: list[str] = field(default_factory=list)  # what means the same in both tools
    changed: list[str] = field(default_factory=list)  # what does not, and why

    def set(self, *keys: str, to: Any, why: str = "") -> None:
        """Give a key of the spec its value, and any comment."""
        section = self.spec
        for key in keys[:-1]:
            section = section.setdefault(key, {})
        section[keys[-1]] = to
        if why:
            self.comments[keys] = why

    def add_table(self, name: str, frame: pd.DataFrame, why: str = "") -> None:
        self.tables[name] = frame
        # The numbers are known to be plain, so the reader need not suspect codes or separators.
        self.set("data", name, to={"file": f"{name}.csv", "decimal": ".", "missing": []}, why=why)

    def note_change(self, sentence: str) -> None:
        if sentence not in self.changed:
            self.changed.append(sentence)

    def account(self) -> str:
        lines = [f"Imported from {self.source}."]
        for title, sentences in (("Translated exactly", self.exact), ("Changed", self.changed)):
            lines += ["", f"{title}:"]
            for sentence in sentences:
                lines += textwrap.wrap(
                    sentence, _WIDTH - 2, initial_indent="- ", subsequent_indent="  "
                )
        return "\n".join(lines)

    def text(self) -> str:
        lines = [f"# {line}".rstrip() for line in self.account().splitlines()]
        for key, value in self.spec.items():
            is_apart = isinstance(value, dict) or lines[-1].startswith((" ", "#"))
            lines += [""] * is_apart + list(self._lines((key,), _plain(value)))
        return "\n".join(lines) + "\n"

    def _lines(self, keys: tuple[str, ...], value: Any) -> Iterator[str]:
        """An entry is one line if it fits, unless it is a section or has comments inside."""
        indent = "  " * (len(keys) - 1)
        for line in textwrap.wrap(self.comments.get(keys, ""), _WIDTH - len(indent) - 2):
            yield f"{indent}# {line}"
        key = _flow([keys[-1]])[1:-1]
        one_line = f"{indent}{key}: {_flow([value])[1:-1]}"
        has_comments = any(path[:-1] == keys for path in self.comments)
        is_short = len(one_line) <= _WIDTH and not has_comments
        if isinstance(value, dict) and value and not (is_short and len(keys) > 1):
            yield f"{indent}{key}:"
            for inner, inner_value in value.items():
                yield from self._lines((*keys, inner), inner_value)
        elif isinstance(value, list) and not is_short and isinstance(value[0], dict | str):
            yield f"{indent}{key}:"
            yield from (f"{indent}  - {_flow([row])[1:-1]}" for row in value)
        else:
            yield one_line

    def check(self) -> None:
        """Refuse an assessment whose translation this package would not accept."""
        spec = yaml.safe_load(self.text())
        for name, frame in self.tables.items():
            spec["data"][name]["file"] = frame
        try:
            own_setup(registry.prepare(load_spec(spec)))
        except InputError as error:
            raise InputError(
                f"{self.source}: this was read, but is not a model that can be fitted here. "
                "Nothing was written. In the spec that it would make:",
                *error.problems,
            ) from None

    def write(self, folder: Path) -> None:
        writers = {
            f"{name}.csv": csv_writer(frame, digits=_DIGITS) for name, frame in self.tables.items()
        }
        write_new(folder, writers | {SPEC: text_writer(self.text())})


def _flow(value: Any) -> str:
    text = yaml.safe_dump(value, default_flow_style=True, sort_keys=False, width=10**6)
    return str(text).strip()


def _plain(value: Any) -> Any:
    """In Python's own types, with no digit that is only rounding."""
    if isinstance(value, dict):
        return {key: _plain(inner) for key, inner in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    if isinstance(value, float):
        rounded = float(f"{value:.{_DIGITS}g}")
        return int(rounded) if rounded.is_integer() and abs(rounded) < 1e15 else rounded
    return value
