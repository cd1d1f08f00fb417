"""Writes the spec's JSON Schema and docs/reference.md from the classes that validate a spec.

Run `uv run python -m tools.reference` after changing a key or a table. A test fails until you do.
"""

import inspect
import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from bayeslobster.models.registry import MODELS
from bayeslobster.spec import ranges
from bayeslobster.spec.spec import Spec
from bayeslobster.tables import economics
from bayeslobster.tables.source import Column

ROOT = Path(__file__).parent.parent
_SHORT = {"type": ["number", "string", "boolean", "array", "null"], "title": "shorthand"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_WORDS = {"string": "text", "integer": "whole number", "boolean": "true or false"}
_HAVE_DEFAULTS = ("Biology", "SexBiology")  # those of the western rock lobster
_INTRODUCTION = """# Every key and column

Every key and table, generated from the code by `python -m tools.reference`. [Specs](spec.md) and
each model's page explain them. A key or column in bold is required. Where a key takes a list, or
values by zone, one value will do. A number outside its usual range gets a caution, and one that is
far outside is [refused](spec.md#data-entry-errors).

"Names, each with" means a mapping, as `{A: 76, B: 77}`. A column that ends in `_t` may end in
`_kg`. The tables are those of the default options. A column `fleet` also takes any fleet that the
spec declares, and other options add columns, such as `state` and `sample_size`.

`init` puts `spec.schema.json` beside the spec, so an editor with YAML support completes keys and
marks unknown ones. `validate` checks much more.
"""


def _comment_on(key: str, source: str) -> str:
    """The comment that ends the key's line, or else the one above it."""
    if beside := re.search(rf"^    {key}: .*  # (?!type:)(.+)$", source, re.MULTILINE):
        return beside[1]
    above = re.search(rf"((?:^    # .+\n)+)    {key}: ", source, re.MULTILINE)
    return " ".join(above[1].replace("    # ", "").split()) if above else ""


class _AsWritten(GenerateJsonSchema):
    """Pydantic describes values as they are after shorthands are spelled out.

    An editor sees them before.
    """

    def function_before_schema(self, schema: Any) -> Any:
        inner, function = self.generate_inner(schema["schema"]), schema["function"]["function"]
        if inspect.ismethod(function):  # a section's own
            return inner
        if "additionalProperties" in inner and function.__name__ != "as_mapping":
            inner = inner | {
                "additionalProperties": {"anyOf": [inner["additionalProperties"], _SHORT]}
            }
        return {"anyOf": [inner, *([inner["items"]] if "items" in inner else []), _SHORT]}

    def function_plain_schema(self, schema: Any) -> Any:
        return {"type": "string"}

    def str_schema(self, schema: Any) -> Any:
        return {"type": ["string", "number"]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def model_schema(self, schema: Any) -> Any:
        found, section = super().model_schema(schema), schema["cls"]
        source = "".join(
            inspect.getsource(each)
            for each in section.__mro__
            if each.__module__.startswith("bayes")
        )
        for key, each in found["properties"].items():
            if comment := _comment_on(key, source):
                each["description"] = comment[0].upper() + comment[1:]
        if section.__name__ in _HAVE_DEFAULTS:
            found.pop("required")
        if "acceptable_risk" in found["properties"]:
            other = {"description": "In place of acceptable_risk, which is 1 less this"}
            found["properties"]["probability_above"] = (
                found["properties"]["acceptable_risk"] | other
            )
            found["required"].remove("acceptable_risk")
        return found


def schema() -> dict[str, Any]:
    sections = [Spec, *dict.fromkeys(model.Options for model in MODELS.values())]
    named, whole = models_json_schema(
        [(each, "validation") for each in sections], schema_generator=_AsWritten
    )
    spec = whole["$defs"].pop("Spec")
    spec["properties"]["model"] = {"enum": list(MODELS)}
    spec["allOf"] = [
        {
            "if": {"properties": {"model": {"const": name}}, "required": ["model"]},
            "then": {"properties": {"options": named[model.Options, "validation"]}},
        }
        for name, model in MODELS.items()
    ]
    heading = {
        "$schema": _AsWritten.schema_dialect,
        "title": "bayeslobster spec",
        "description": "One assessment.",
    }
    return spec | heading | whole


class _Page:
    """Each section is shown once, under the first key that leads to it."""

    def __init__(self, definitions: dict[str, Any]) -> None:
        self.definitions, self.titles, self.waiting = definitions, dict[str, str](), list[str]()

    def kind(self, node: Any, path: str) -> str:
        if "$ref" in node:
            name = node["$ref"].rpartition("/")[2]
            if "properties" not in self.definitions[name]:
                return self.kind(self.definitions[name], path)
            if name not in self.titles:
                self.titles[name] = path
                self.waiting.append(name)
            return (
                f"[section](#{re.sub(r'[^\w -]', '', self.titles[name]).replace(' ', '-').lower()})"
            )
        if "anyOf" in node:
            options = [
                each for each in node["anyOf"] if each.get("type") != "null" and each != _SHORT
            ]
            options = options[:1] if _SHORT in node["anyOf"] else options
            return " or ".join(dict.fromkeys(self.kind(each, path) for each in options))
        if "enum" in node or "const" in node:
            return ", ".join(f"`{each}`" for each in node.get("enum") or [node["const"]])
        if node.get("type") == "array":
            return f"list of {self.kind(node.get('prefixItems', [node.get('items')])[0], path)}"
        if isinstance(each := node.get("additionalProperties"), dict):
            return f"names, each with {self.kind(each, path + '.NAME')}"
        own = node.get("type", "any")
        own = own if isinstance(own, str) else own[0]
        bounds = [f"{sign} {node[key]:g}" for key, sign in _BOUNDS.items() if key in node]
        return " ".join([_WORDS.get(own, own), *bounds])

    def sections(self, node: Any, title: str) -> Iterator[str]:
        rows = []
        for key, each in node["properties"].items():
            given = each.get("default")
            default = (
                ""
                if given in (None, [], "") or isinstance(given, dict)
                else f"`{json.dumps(given)}`"
            )
            name = f"**`{key}`**" if key in node.get("required", ()) else f"`{key}`"
            kind = self.kind(each, key if title == "Top level" else f"{title}.{key}")
            plausible = _plausible(
                (*title.replace("Options of ", "options.").split("."), key), kind
            )
            rows.append(
                f"| {name} | {kind} | {plausible} | {default} | {each.get('description', '')} |"
            )
        heading = "| Key | Value | Unit, and usual range | Default | Note |"
        yield "\n".join([f"## {title}\n", heading, "|---|---|---|---|---|", *rows, ""])
        while self.waiting:
            name = self.waiting.pop(0)
            yield from self.sections(self.definitions[name], self.titles[name])


def _plausible(path: tuple[str, ...], kind: str) -> str:
    names = tuple(part for part in path if part != "NAME" and part not in MODELS)
    found = ranges.find(names, ranges.KEYS)
    if found is None or "section" in kind or kind.startswith("`"):
        return ""
    low, high = found.usual
    if found.scale == "seasons":
        return (
            f"season, from {low:g} before the data to {high:g} after "
            f"{'them' if found.is_fitted else 'the horizon'}"
        )
    if high == math.inf:
        return found.unit
    return f"{found.unit}, {low:g} to {high:g}" + f" x the {found.scale}" * bool(found.scale)


def _tables(tables: Any) -> str:
    def shown(name: str, column: Column) -> str:
        title = f"`{name}_t`" if column.kind == "mass" else f"`{name}`"
        return (
            f"**{title}**" if column.required else title
        ) + f" ({', '.join(column.choices)})" * bool(column.choices)

    rows = []
    for name, table in tables.items():
        columns = ", ".join(shown(*each) for each in table.columns.items())
        rows.append(f"| {f'**`{name}`**' if table.required else f'`{name}`'} | {columns} |")
    return "\n".join(["| Table | Columns |", "|---|---|", *rows, ""])


def files() -> dict[Path, str]:
    whole = schema()
    page = _Page(whole["$defs"])
    parts = [
        _INTRODUCTION,
        *page.sections(whole, "Top level"),
        "## Tables of economics\n",
        _tables(economics.TABLES),
    ]
    for (name, model), rule in zip(MODELS.items(), whole["allOf"], strict=True):
        options = whole["$defs"][rule["then"]["properties"]["options"]["$ref"].rpartition("/")[2]]
        parts += [f"## Tables of {name}\n", _tables(model.schemas(model.Options()))]
        parts += page.sections(options, f"Options of {name}")
    text = json.dumps(whole, separators=(",", ":"), sort_keys=True).replace('},"', '},\n"') + "\n"
    return {
        ROOT / "bayeslobster" / "spec.schema.json": text,
        ROOT / "docs" / "reference.md": "\n".join(parts),
    }


if __name__ == "__main__":
    for path, content in files().items():
        path.write_text(content, "utf-8", newline="\n")
