"""Lists the public interface, a fact to a line, so that a later release can be held to it.

Run this with a release installed, to add what it offers to the snapshot that the tests keep:

    python tools/interface.py > tests/fixtures/interface/VERSION.txt

A later release must have every line of an earlier one, but for those that begin with `requires`. Of
these it may add none to an argument, flag, key or column that already existed.
"""

import dataclasses
import inspect
import typing
from collections.abc import Callable, Iterator
from typing import Any

import typer.main
from pydantic import BaseModel

import bayeslobster as bl
from bayeslobster.cli import app
from bayeslobster.models.registry import MODELS
from bayeslobster.preparation import concentration, logbook
from bayeslobster.spec.spec import Spec
from bayeslobster.spec.study import Design
from bayeslobster.tables import economics

REQUIRES = "requires "


def _arguments(name: str, function: Callable[..., Any]) -> Iterator[str]:
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        where = f"argument {name}({argument.name})"
        yield where
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"{where} is at position {position}"
        if argument.default is not argument.empty:
            yield f"{where} is {argument.default!r} by default"
        elif argument.kind is not argument.VAR_POSITIONAL:
            yield REQUIRES + where


def python_names() -> Iterator[str]:
    for name in bl.__all__:
        public = getattr(bl, name)
        yield f"name {name}"
        if not inspect.isclass(public):
            yield from _arguments(name, public)
            continue
        fields = (
            [field.name for field in dataclasses.fields(public)]
            if dataclasses.is_dataclass(public)
            else []
        )
        for attribute in {*vars(public), *fields}:
            if not attribute.startswith("_"):
                yield f"attribute {name}.{attribute}"
                if inspect.isfunction(method := vars(public).get(attribute)):
                    yield from _arguments(f"{name}.{attribute}", method)


def commands() -> Iterator[str]:
    program: Any = typer.main.get_command(app)
    for name, command in {"bayeslobster": program, **program.commands}.items():
        yield f"command {name}"
        positional = [
            parameter for parameter in command.params if parameter.param_type_name == "argument"
        ]
        for parameter in command.params:
            is_positional = parameter in positional
            for flag in [f"<{positional.index(parameter)}>"] if is_positional else parameter.opts:
                where = f"flag {name} {flag}"
                yield where
                if parameter.required:
                    yield REQUIRES + where
                elif parameter.default is not None:
                    yield f"{where} is {parameter.default} by default"


def inner_types(annotation: Any) -> Iterator[Any]:
    """The annotation, and every type that it is made of."""
    yield annotation
    if isinstance(annotation, typing.TypeAliasType):
        yield from inner_types(annotation.__value__)
    for argument in typing.get_args(annotation):
        yield from inner_types(argument)


def _keys(path: str, section: type[BaseModel]) -> Iterator[str]:
    for key, field in section.model_fields.items():
        where = f"key {path}.{key}"
        yield where
        if field.is_required():
            yield REQUIRES + where
        for inner in inner_types(field.annotation):
            if typing.get_origin(inner) is typing.Literal:
                yield from (f"{where} takes {choice}" for choice in typing.get_args(inner))
            elif inspect.isclass(inner) and issubclass(inner, BaseModel):
                # The keys of a table's source or of a prior are the same wherever one stands.
                shared = (
                    inner.__name__.lower()
                    if inner.__name__ in ("Source", "Prior", "Regulation")
                    else None
                )
                if inner is not section:
                    yield from _keys(shared or f"{path}.{key}", inner)


def _tables(owner: str, tables: Any) -> Iterator[str]:
    for name, table in tables.items():
        yield f"table {owner}.{name}"
        if table.required:
            yield f"{REQUIRES}table {owner}.{name}"
        for title, column in table.columns.items():
            where = f"column {owner}.{name}.{title}"
            yield where
            yield from (f"{where} takes {choice}" for choice in column.choices)
            if column.required:
                yield REQUIRES + where


def spec_keys() -> Iterator[str]:
    yield from _keys("spec", Spec)
    yield from _keys("study", Design)
    yield from _keys("logbook.options", logbook.Options)
    yield from _keys("concentration.options", concentration.Options)
    yield from _tables("economics", economics.TABLES)
    for name, model in MODELS.items():
        yield from _keys(f"{name}.options", model.Options)
        yield from _tables(name, model.schemas(model.Options()))


def interface() -> list[str]:
    return sorted({*python_names(), *commands(), *spec_keys()})


if __name__ == "__main__":
    print("\n".join(interface()))
