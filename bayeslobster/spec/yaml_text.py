"""YAML text as values, by the rules of YAML 1.2, with the line of each key.

PyYAML follows YAML 1.1, in which `076` is 62, `1:30` is 90 and `NO` is false. Here it only parses,
and each plain value is read by the core schema of 1.2. A number also remembers how it was typed, in
case it is a label.
"""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import yaml

from bayeslobster.errors import InputError

type Keys = tuple[str, ...]

_MAX_VALUES = 100_000
_MAX_DEPTH = 20
_PLAIN = "tag:bayeslobster:plain"
_NULLS = ("", "~", "null", "Null", "NULL")
_BOOLEANS = {
    spell(word): word == "true"
    for word in ("true", "false")
    for spell in (str.lower, str.title, str.upper)
}
# YAML 1.1 let an underscore part the thousands, and that can mean nothing else
_DIGITS = r"\d+(?:_\d+)*"
_WHOLE = re.compile(rf"[-+]?{_DIGITS}", re.ASCII)
_DECIMAL = re.compile(rf"[-+]?(\.\d+|{_DIGITS}(\.\d*)?)([eE][-+]?\d+)?", re.ASCII)
# Whose values are compared with a table's text
_OF_TABLES = {"where", "columns", "sheet", "missing"}
_LARGE_AMOUNTS = {
    "quota_t",
    "effort",
    "recreational_t",
    "catch_t",
    "pot_lifts",
    "between",
    "choices",
}


class _Typed:
    """A number whose text is not its usual one.

    As a label, `1.10` and `01` stay as they were typed.
    """

    text: str

    def __str__(self) -> str:
        return self.text

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return type(self), (self.text,)


class TypedInt(_Typed, int):
    def __new__(cls, text: str) -> Self:
        number = int.__new__(cls, text)
        number.text = text
        return number


class TypedFloat(_Typed, float):
    def __new__(cls, text: str) -> Self:
        number = float.__new__(cls, text)
        number.text = text
        return number


class _Loader(yaml.SafeLoader):
    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        if kind is yaml.ScalarNode and implicit[0] and value != "<<":
            return _PLAIN
        return super().resolve(kind, value, implicit)


class _Dumper(yaml.SafeDumper):
    """Text that either version of YAML would take for something else is put in quotes."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        tag = super().resolve(kind, value, implicit)
        is_text = kind is yaml.ScalarNode and tag.endswith(":str")
        if is_text and implicit[0] and not isinstance(_plain_value(value), str):
            return _PLAIN
        return tag


_Dumper.add_multi_representer(_Typed, lambda dumper, number: dumper.represent_data(number.text))


def dump(content: Any, width: int = 120) -> str:
    return yaml.dump(
        content,
        Dumper=_Dumper,
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=width,
    )


def parse(text: str, name: str, path: Keys = ()) -> tuple[Any, dict[Keys, str]]:
    """The value, and where each key was written.

    `path` is the keys above it, if it is part of a document.
    """
    places: dict[Keys, str] = {}
    try:
        _check_size(text, name)
        loader = _Loader(text)
        node = loader.get_single_node()
        value = None if node is None else _construct(loader, node, path, name, places)
        return value, places
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, KeyError, AttributeError) as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or error
        raise InputError(
            f"{name}{line}: not valid YAML ({problem}). Check indents, colons and quotes."
        ) from None


def _plain_value(text: str) -> Any:
    """`yes` and `no` stay text. A key that is a switch reads them itself."""
    if text in _NULLS:
        return None
    if text in _BOOLEANS:
        return _BOOLEANS[text]
    if _WHOLE.fullmatch(text):
        return int(text) if str(int(text)) == text else TypedInt(text)
    if _DECIMAL.fullmatch(text):
        return float(text) if str(float(text)) == text else TypedFloat(text)
    return text


def _construct(
    loader: _Loader, node: yaml.Node, path: Keys, name: str, places: dict[Keys, str]
) -> Any:
    """Like a safe load, except that keys may not repeat, and stay text: a zone may be NO or 1."""
    if node.tag == _PLAIN:
        stays_text = _OF_TABLES.intersection(path[-3:]) and node.value not in _NULLS
        return node.value if stays_text else _plain_value(node.value)
    if isinstance(node, yaml.ScalarNode) or not node.tag.endswith((":seq", ":map")):
        return loader.construct_object(node)
    _refuse_thousands_marks(node, path, name)
    if isinstance(node, yaml.MappingNode):
        seen: set[str] = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise InputError(
                    f'{name}, line {key.start_mark.line + 1}: "{key.value}" is given twice. Keep '
                    "one."
                )
            seen.add(str(key.value))
        node = yaml.MappingNode(node.tag, list(node.value))
        loader.flatten_mapping(node)
        children = [(str(key.value), key, value) for key, value in node.value]
    else:
        children = [(str(n), value, value) for n, value in enumerate(node.value)]
    built = {}
    for key, marked, value in children:
        places[*path, key] = f"{name}, line {marked.start_mark.line + 1}"
        built[key] = _construct(loader, value, (*path, key), name, places)
    return built if isinstance(node, yaml.MappingNode) else list(built.values())


def _refuse_thousands_marks(node: yaml.Node, path: Keys, name: str) -> None:
    """Inside brackets, a comma ends a value.

    So `[3,500, 3,200]` is four numbers, and `{A: 3,500}` has a key 500.
    """
    is_mapping = isinstance(node, yaml.MappingNode)
    parts = [part for pair in node.value for part in pair] if is_mapping else node.value
    pairs = [(one, other) for one, other in pairwise(parts) if one.tag == other.tag == _PLAIN]
    touching = [
        (one, other) for one, other in pairs if other.start_mark.index == one.end_mark.index + 1
    ]
    spaced_elsewhere = len(touching) < len(pairs)
    is_amount = bool(_LARGE_AMOUNTS.intersection(key for keys in path for key in keys.split(".")))
    for one, other in touching:
        if not (
            re.fullmatch(r"[1-9]\d{0,2}", one.value) and re.fullmatch(r"\d{3}(\.\d+)?", other.value)
        ):
            continue
        if is_mapping:
            is_split = any(key is other and not value.value for key, value in node.value)
        else:
            unlike = float(other.value) > 10 * float(one.value)
            is_split = is_amount and (other.value[0] == "0" or spaced_elsewhere or unlike)
        if is_split:
            raise InputError(
                f"{name}, line {one.start_mark.line + 1}, {'.'.join(path)}: "
                f"{one.value},{other.value} is read as two numbers. Write "
                f"{one.value}{other.value} or, if it is two, put a space after the comma."
            )


@dataclass
class _OpenCollection:
    """A list or mapping whose end has not yet been read."""

    anchor: Any
    values_before: int
    depth: int = 1


def _check_size(text: str, name: str) -> None:
    """Count values and depth, with every alias written out, before anything is built."""
    values = 0
    opened = list[_OpenCollection]()
    anchors = dict[str, tuple[int, int]]()  # each anchor's values and depth
    for event in yaml.parse(text, yaml.SafeLoader):
        added = 1
        depth = 0
        anchor = getattr(event, "anchor", None)
        if isinstance(event, yaml.CollectionEndEvent):
            closed = opened.pop()
            added = 0
            depth = closed.depth
            anchors[closed.anchor] = (values - closed.values_before, depth)
        elif isinstance(event, yaml.AliasEvent):
            endless = any(anchor == collection.anchor for collection in opened)
            added, depth = (_MAX_VALUES, 0) if endless else anchors.get(anchor or "", (1, 0))
        if opened:
            opened[-1].depth = max(opened[-1].depth, depth + 1)
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append(_OpenCollection(anchor, values))
        values += added
        if values > _MAX_VALUES or len(opened) + depth > _MAX_DEPTH:
            raise InputError(
                f"{name}, line {event.start_mark.line + 1 if event.start_mark else 1}: a spec may "
                f"hold {_MAX_VALUES:,} values, {_MAX_DEPTH} deep, with its aliases written out. "
                "Check its aliases and its indents."
            )
