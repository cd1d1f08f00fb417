"""A YAML document that remembers its line numbers, takes overrides, and words its validation
errors.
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
        found = next(
            (self.places[path[:n]] for n in range(len(path), 0, -1) if path[:n] in self.places),
            self.name,
        )
        return f"{found}, {'.'.join(path)}" if path else found

    def has(self, *keys: str) -> bool:
        """Whether a value was written under these keys."""
        value: Any = self.content
        for key in keys:
            value = value.get(key) if isinstance(value, dict) else None
        return value is not None

    def set(self, assignment: str | tuple[str, Any], at: str = "--set") -> None:
        """Override a key, given as `priors.natural_mortality.median=0.2` or as (key, value), which
        was written `at`.
        """
        if isinstance(assignment, str):
            key, equals, text = assignment.partition("=")
            if not equals or not key.strip():
                raise InputError(
                    f'--set "{assignment}": write it as KEY=VALUE, such as sampling.seed=2.'
                )
            key = key.strip()
            value, _ = yaml_text.parse(text, f"--set {key}", tuple(key.split(".")))
        else:
            key = assignment[0]
            value = _copy(assignment[1])
        parts = key.split(".")
        path = list[str]()
        holder: Any = self.content
        while True:
            length = _key_length(holder, parts, tuple(path))
            name = ".".join(parts[:length])
            parts = parts[length:]
            path.append(name)
            if isinstance(holder, list) and not (name.isdecimal() and int(name) < len(holder)):
                raise InputError(
                    f'{at} {key}: "{name}" is no item of a list of {len(holder)}. Items count '
                    "from 0."
                )
            slot: Any = int(name) if isinstance(holder, list) else name
            if (
                not parts
                and value is None
                and path[:-1] == ["management", "strategies"]
                and isinstance(holder, dict)
            ):
                # In a file, a name with no keys is status quo. As an override it would pass for the
                # old strategy.
                del holder[match(name, holder, "strategy", f"{at} {key}")]
                break
            if (
                (kind := _NAMED.get(tuple(path[:-1])))
                and isinstance(holder, dict)
                and holder
                and name not in holder
            ):
                self._check_new_name(kind, name, holder, f"{at} {key}", is_whole=not parts)
            if (
                not parts
                and value is None
                and path[:-1] == ["priors"]
                and isinstance(holder, dict)
                and name in holder
            ):
                # So that any null that is left names a prior that the spec never had
                del holder[name]
                break
            if not parts:
                holder[slot] = value
                break
            current = holder[slot] if isinstance(holder, list) else holder.get(slot)
            if not isinstance(current, dict | list):
                holder[slot] = (
                    {"file": current}
                    if path[0] == "data" and len(path) == 2 and current is not None
                    else {}
                )
            holder = holder[slot]
        self.places = {
            keys: was for keys, was in self.places.items() if keys[: len(path)] != tuple(path)
        }
        for n in range(1, len(path) + 1):
            self.places.setdefault(tuple(path[:n]), at)

    def _check_new_name(
        self, kind: str, name: str, known: Iterable[str], place: str, *, is_whole: bool
    ) -> None:
        """An override that is meant to change a strategy must not make another beside it."""
        if meant := mistyped(name, known):
            raise InputError(
                f'{place}: there is no {kind} "{name}". Did you mean "{meant}"? To add another, '
                "give it a name that is less alike."
            )
        # "Effort down 30%" beside "Effort down 20%" is meant.
        same_numbers = [
            other for other in known if re.findall(r"\d", other) == re.findall(r"\d", name)
        ]
        if not is_whole or difflib.get_close_matches(name, same_numbers, cutoff=0.88):
            self.cautions.append(
                f'{place}: there was no {kind} "{name}", so this adds one. {suggest(name, known)}'
            )

    def refuse_other_kinds(self, schema: type[BaseModel]) -> None:
        """A file that is meant for another command gets one message, and not one for each of its
        keys.
        """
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
            return (
                f'{self.place(*keys[:-1])}: "{keys[-1]}" is missing. Add '
                f"it{_PREPARE * (keys == ('model',))}."
            )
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


def _key_length(holder: Iterable[Any], parts: list[str], path: Keys) -> int:
    """How many dotted parts make the next key. Names of parameters and strategies can hold dots."""
    if path == ("set",):  # of a study, whose keys are themselves dotted
        return len(parts)
    if path in (("priors",), ("simulation", "values")):
        return 2 if parts[1:] and parts[1] not in Prior.model_fields else 1
    return next((n for n in range(len(parts), 1, -1) if ".".join(parts[:n]) in holder), 1)


def _copy(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _copy(item) for key, item in value.items()}
    return [_copy(item) for item in value] if isinstance(value, list | tuple) else value
