"""A YAML document that remembers its line numbers, takes overrides, and words its validation errors."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel, ValidationError

from bayeslobster.errors import InputError, match, suggest
from bayeslobster.schema import EVERY
from bayeslobster.spec.priors import Prior
from bayeslobster.tables.files import read_text

type Keys = tuple[str, ...]

_MAX_BYTES, _MAX_VALUES, _MAX_DEPTH = 2_000_000, 100_000, 20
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

    @classmethod
    def load(cls, source: "str | Path | Mapping[str, Any] | Document") -> "Document":
        if isinstance(source, Document):
            return source.copy()
        if isinstance(source, Mapping):
            return cls(_copy(source))
        document = cls({}, str(source), Path(source).parent)
        content = document._parse(read_text(Path(source), _MAX_BYTES), str(source))
        if not isinstance(content, dict):
            raise InputError(f"{source}: this holds no keys with values. Write a line for each, as `key: value`.")
        document.content = content
        return document

    def copy(self) -> "Document":
        return Document(_copy(self.content), self.name, self.folder, dict(self.places))

    def place(self, *keys: object) -> str:
        """Where a key is, or the nearest key above it that the user wrote."""
        path = tuple(str(key) for key in keys if key != EVERY)
        found = next((self.places[path[:n]] for n in range(len(path), 0, -1) if path[:n] in self.places), self.name)
        return f"{found}, {'.'.join(path)}" if path else found

    def set(self, assignment: str | tuple[str, Any], at: str = "--set") -> None:
        """Override a key, given as `priors.natural_mortality.median=0.2` or as (key, value), which was written `at`."""
        if isinstance(assignment, str):
            key, equals, text = assignment.partition("=")
            if not equals or not key.strip():
                raise InputError(f'--set "{assignment}": write it as KEY=VALUE, such as sampling.seed=2.')
            key, value = key.strip(), Document({})._parse(text, f"--set {key}", tuple(key.strip().split(".")))
        else:
            key, value = assignment[0], _copy(assignment[1])
        parts, path = key.split("."), list[str]()
        holder: Any = self.content
        while True:
            length = _key_length(holder, parts, tuple(path))
            name, parts = ".".join(parts[:length]), parts[length:]
            path.append(name)
            if isinstance(holder, list) and not (name.isdecimal() and int(name) < len(holder)):
                raise InputError(f'{at} {key}: "{name}" is no item of a list of {len(holder)}. Items count from 0.')
            slot: Any = int(name) if isinstance(holder, list) else name
            if not parts and value is None and path[:-1] == ["management", "strategies"] and isinstance(holder, dict):
                # In a file, a name with no keys is status quo. As an override it would pass for the old strategy.
                del holder[match(name, holder, "strategy", f"{at} {key}")]
                break
            if not parts:
                holder[slot] = value
                break
            current = holder[slot] if isinstance(holder, list) else holder.get(slot)
            if not isinstance(current, dict | list):
                holder[slot] = {"file": current} if path[0] == "data" and len(path) == 2 and current is not None else {}
            holder = holder[slot]
        self.places = {keys: was for keys, was in self.places.items() if keys[: len(path)] != tuple(path)}
        for n in range(1, len(path) + 1):
            self.places.setdefault(tuple(path[:n]), at)

    def refuse_other_kinds(self, schema: type[BaseModel]) -> None:
        """A file that is meant for another command gets one message, and not one for each of its keys."""
        marks = [key for key in _KINDS if key in self.content]
        if marks and not set(marks) & set(schema.model_fields):
            raise InputError(f"{self.place(marks[0])}: this key makes the file {_KINDS[marks[0]]}.")

    def validate[T: BaseModel](self, schema: type[T], content: Any, *prefix: str) -> T:
        try:
            return schema.model_validate(content)
        except ValidationError as error:
            raise InputError(*(self._word(detail, prefix) for detail in error.errors())) from None

    def _word(self, detail: Any, prefix: Keys) -> str:
        keys, kind, given = (*prefix, *detail["loc"]), detail["type"], detail["input"]
        if kind == "extra_forbidden":
            return f'{self.place(*keys)}: unknown key "{keys[-1]}". {given}'
        if kind == "missing":
            return f'{self.place(*keys[:-1])}: "{keys[-1]}" is missing. Add it{_PREPARE * (keys == ("model",))}.'
        if kind == "literal_error":
            valid = re.findall(r"'([^']*)'", detail["ctx"]["expected"])
            return f'{self.place(*keys)}: unknown value "{given}". {suggest(given, valid)}'
        if kind == "value_error":
            return f"{self.place(*keys)}: {detail['ctx']['error']}"
        wanted = f"It should be {_NEEDS[kind]}" if kind in _NEEDS else detail["msg"].replace("Input", "It", 1)
        return f"{self.place(*keys)}: {str(given)[:60]} is not allowed. {wanted}."

    def _parse(self, text: str, name: str, path: Keys = ()) -> Any:
        try:
            _check_size(text, name)
            loader = yaml.SafeLoader(text)
            node = loader.get_single_node()
            return None if node is None else self._construct(loader, node, path, name)
        except (yaml.YAMLError, ValueError, KeyError, AttributeError) as error:
            if isinstance(error, InputError):
                raise
            mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None) or error
            line = f", line {mark.line + 1}" if mark else ""
            raise InputError(f"{name}{line}: not valid YAML ({problem}). Check indents, colons and quotes.") from None

    def _construct(self, loader: yaml.SafeLoader, node: yaml.Node, path: Keys, name: str) -> Any:
        """Like a safe load, except that keys stay text (a zone may be called NO or 1) and may not repeat."""
        if isinstance(node, yaml.ScalarNode) or not node.tag.endswith((":seq", ":map")):
            # A label in a table is text: area 010 is not the octal 8, and NO is not false.
            is_label = bool({"where", "columns", "sheet", "missing"} & set(path[-3:]))
            as_written = node.tag.endswith((":int", ":float", ":bool") * is_label + (":timestamp",))
            return node.value if as_written else loader.construct_object(node)
        if isinstance(node, yaml.MappingNode):
            seen: set[str] = set()
            for key, _ in node.value:
                if str(key.value) in seen:
                    raise InputError(f'{name}, line {key.start_mark.line + 1}: "{key.value}" is given twice. Keep one.')
                seen.add(str(key.value))
            node = yaml.MappingNode(node.tag, list(node.value))
            loader.flatten_mapping(node)
            children = [(str(key.value), key, value) for key, value in node.value]
        else:
            children = [(str(n), value, value) for n, value in enumerate(node.value)]
        built = {}
        for key, marked, value in children:
            self.places[*path, key] = f"{name}, line {marked.start_mark.line + 1}"
            built[key] = self._construct(loader, value, (*path, key), name)
        return built if isinstance(node, yaml.MappingNode) else list(built.values())


def _check_size(text: str, name: str) -> None:
    """Count values and depth as they would be with every alias written out, before anything is built."""
    values, opened, anchors = 0, list[list[Any]](), dict[str, tuple[int, int]]()  # each anchor's values and depth
    for event in yaml.parse(text, yaml.SafeLoader):
        own, depth, anchor = 1, 0, getattr(event, "anchor", None)
        if isinstance(event, yaml.CollectionEndEvent):
            anchor, before, depth = opened.pop()
            own, anchors[anchor] = 0, (values - before, depth)
        elif isinstance(event, yaml.AliasEvent):
            endless = any(anchor == each[0] for each in opened)
            own, depth = (_MAX_VALUES, 0) if endless else anchors.get(anchor or "", (1, 0))
        if opened:
            opened[-1][2] = max(opened[-1][2], depth + 1)
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append([anchor, values, 1])
        if (values := values + own) > _MAX_VALUES or len(opened) + depth > _MAX_DEPTH:
            raise InputError(
                f"{name}, line {event.start_mark.line + 1 if event.start_mark else 1}: a spec may hold {_MAX_VALUES:,} "
                f"values, {_MAX_DEPTH} deep, with its aliases written out. Check its aliases and its indents."
            )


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
