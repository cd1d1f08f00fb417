"""A YAML document that remembers its line numbers.

It takes overrides, and puts its validation errors into words.
"""

import difflib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from bayeslobster._util.labels import mistyped
from bayeslobster._util.schema import EVERY
from bayeslobster.errors import InputError, match, suggest
from bayeslobster.spec import yaml_text
from bayeslobster.spec.priors import Prior
from bayeslobster.spec.yaml_text import Keys
from bayeslobster.tables.files import read_text

_MAX_BYTES = 2_000_000
_NAMED: dict[Keys, str] = {
    ("management", "strategies"): "strategy",
    ("management", "references"): "reference",
}
_NEEDS = {"model_type": "keys with values", "dict_type": "keys with values", "list_type": "a list"}
_PREPARE = ", or if these are raw records, use `prepare`"
# The key that marks each kind of file, and where such a file goes.
_KINDS = {
    "study": "a study. Give it to `study`",
    "model": "an assessment's spec. Give it to `run`, or name it as a study's `spec`",
    "acceptable_risk": "a management section. Give it to `project` or `optimise`, after a fit",
}


@dataclass
class Document:
    content: dict[str, Any]
    name: str = "spec"
    folder: Path = Path()
    places: dict[Keys, str] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)  # about the overrides that were applied

    @classmethod
    def load(cls, source: "str | Path | Mapping[str, Any] | Document") -> "Document":
        if isinstance(source, Document):
            return source.copy()
        if isinstance(source, Mapping):
            return cls(_copy(source))
        content, places = yaml_text.parse(read_text(Path(source), _MAX_BYTES), str(source))
        if not isinstance(content, dict):
            raise InputError(
                f"{source}: this holds no keys with values. Write a line for each, as `key: value`."
            )
        return cls(content, str(source), Path(source).parent, places)

    def copy(self) -> "Document":
        return Document(
            _copy(self.content), self.name, self.folder, dict(self.places), list(self.cautions)
        )

    def place(self, *keys: object) -> str:
        """Where a key is, or the nearest key above it that the user wrote."""
        path = tuple(str(key) for key in keys if key != EVERY)
        for length in range(len(path), 0, -1):
            if path[:length] in self.places:
                return f"{self.places[path[:length]]}, {'.'.join(path)}"
        return f"{self.name}, {'.'.join(path)}" if path else self.name

    def has(self, *keys: str) -> bool:
        """Whether a value was written under these keys."""
        value: Any = self.content
        for key in keys:
            value = value.get(key) if isinstance(value, dict) else None
        return value is not None

    def set(self, assignment: str | tuple[str, Any], at: str = "--set") -> None:
        """Override a key, given as `priors.natural_mortality.median=0.2` or as (key, value).

        `at` is where the override was written.
        """
        key, value = _key_and_value(assignment)
        place = f"{at} {key}"
        parts = key.split(".")
        path: Keys = ()
        holder: Any = self.content
        while parts:
            length = _key_length(holder, parts, path)
            name = ".".join(parts[:length])
            parts = parts[length:]
            parent = path
            path = (*parent, name)
            slot: Any = _list_index(holder, name, place) if isinstance(holder, list) else name
            is_last = not parts
            if isinstance(holder, dict):
                if is_last and value is None and _remove(holder, parent, name, place):
                    break
                if parent in _NAMED and holder and name not in holder:
                    self._check_new_name(_NAMED[parent], name, holder, place, is_whole=is_last)
            if is_last:
                holder[slot] = value
            else:
                holder = _section_at(holder, slot, path)
        self._move_place(path, at)

    def _move_place(self, path: Keys, at: str) -> None:
        """Faults at or under an overridden key are reported where the override was written."""
        self.places = {keys: was for keys, was in self.places.items() if keys[: len(path)] != path}
        for length in range(1, len(path) + 1):
            self.places.setdefault(path[:length], at)

    def _check_new_name(
        self, kind: str, name: str, names: Iterable[str], place: str, *, is_whole: bool
    ) -> None:
        """An override that is meant to change a strategy must not make another beside it."""
        if meant := mistyped(name, names):
            raise InputError(
                f'{place}: there is no {kind} "{name}". Did you mean "{meant}"? To add another, '
                "give it a name that is less alike."
            )
        # "Effort down 30%" beside "Effort down 20%" is meant.
        same_numbers = [
            other for other in names if re.findall(r"\d", other) == re.findall(r"\d", name)
        ]
        if not is_whole or difflib.get_close_matches(name, same_numbers, cutoff=0.88):
            self.cautions.append(
                f'{place}: there was no {kind} "{name}", so this adds one. {suggest(name, names)}'
            )

    def refuse_other_kinds(self, schema: type[BaseModel]) -> None:
        """A file that is meant for another command gets one message, and not one for each key."""
        marks = [key for key in _KINDS if key in self.content]
        if marks and not set(marks) & set(schema.model_fields):
            raise InputError(f"{self.place(marks[0])}: this key makes the file {_KINDS[marks[0]]}.")

    def validate[T: BaseModel](self, schema: type[T], content: Any, *prefix: str) -> T:
        try:
            return schema.model_validate(content)
        except ValidationError as error:
            raise InputError(*(self._word(detail, prefix) for detail in error.errors())) from None

    def _word(self, detail: Any, prefix: Keys) -> str:
        keys = (*prefix, *detail["loc"])
        kind = detail["type"]
        given = detail["input"]
        if kind == "extra_forbidden":
            return f'{self.place(*keys)}: unknown key "{keys[-1]}". {given}'
        if kind == "missing":
            hint = _PREPARE if keys == ("model",) else ""
            return f'{self.place(*keys[:-1])}: "{keys[-1]}" is missing. Add it{hint}.'
        if kind == "literal_error":
            valid = re.findall(r"'([^']*)'", detail["ctx"]["expected"])
            return f'{self.place(*keys)}: unknown value "{given}". {suggest(given, valid)}'
        if kind == "value_error":
            return f"{self.place(*keys)}: {detail['ctx']['error']}"
        wanted = (
            f"It should be {_NEEDS[kind]}"
            if kind in _NEEDS
            else detail["msg"].replace("Input", "It", 1)
        )
        return f"{self.place(*keys)}: {str(given)[:60]} is not allowed. {wanted}."


def _key_and_value(assignment: str | tuple[str, Any]) -> tuple[str, Any]:
    if not isinstance(assignment, str):
        return assignment[0], _copy(assignment[1])
    key, equals, text = assignment.partition("=")
    key = key.strip()
    if not equals or not key:
        raise InputError(f'--set "{assignment}": write it as KEY=VALUE, such as sampling.seed=2.')
    value, _ = yaml_text.parse(text, f"--set {key}", tuple(key.split(".")))
    return key, value


def _list_index(items: list[Any], name: str, place: str) -> int:
    if not (name.isdecimal() and int(name) < len(items)):
        raise InputError(
            f'{place}: "{name}" is no item of a list of {len(items)}. Items count from 0.'
        )
    return int(name)


def _remove(holder: dict[str, Any], parent: Keys, name: str, place: str) -> bool:
    """An override of null removes a strategy or a prior. Gives whether it removed one."""
    if parent == ("management", "strategies"):
        # In a file, a name with no keys is status quo. As an override it would pass for the old
        # strategy.
        del holder[match(name, holder, "strategy", place)]
        return True
    if parent == ("priors",) and name in holder:
        # So that any null that is left names a prior that the spec never had
        del holder[name]
        return True
    return False


def _section_at(holder: Any, slot: Any, path: Keys) -> Any:
    """The section or list there, made if need be. A table's file name moves to its `file`."""
    current = holder[slot] if isinstance(holder, list) else holder.get(slot)
    if not isinstance(current, dict | list):
        is_file_name = path[:-1] == ("data",) and current is not None
        holder[slot] = {"file": current} if is_file_name else {}
    return holder[slot]


def _key_length(holder: Iterable[Any], parts: list[str], path: Keys) -> int:
    """How many dotted parts make the next key. Names of parameters and strategies can hold dots."""
    if path == ("set",):  # of a study, whose keys are themselves dotted
        return len(parts)
    if path in (("priors",), ("simulation", "values")):
        ends = (n for n in range(1, len(parts)) if parts[n] in Prior.model_fields)
        return next(ends, len(parts))
    for length in range(len(parts), 1, -1):
        if ".".join(parts[:length]) in holder:
            return length
    return 1


def _copy(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _copy(item) for key, item in value.items()}
    return [_copy(item) for item in value] if isinstance(value, list | tuple) else value
