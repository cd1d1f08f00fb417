"""A study file: one spec, and the ways in which it is to be varied or repeated."""

import json
import math
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from bayeslobster._util.schema import Section
from bayeslobster.errors import InputError
from bayeslobster.spec.document import Document
from bayeslobster.spec.spec import Seed, Spec

BASE = "Base"
_MOST_FITS = 100_000
TRUTH = "truth."  # begins the key of a change to a risk study's truth, which its fit does not know
_USED_BY: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("replicates", "seed"), ("simulation", "calibration", "risk", "mse")),
    "keep_fits": ("simulation", "calibration"),
    "checks": ("simulation", "calibration", "risk"),
    **dict.fromkeys(("reweight", "ensemble"), ("sensitivity",)),
    **dict.fromkeys(("alternatives", "vary", "grid"), ("sensitivity", "simulation", "risk")),
    "assessments": ("mse",),
}

type Changes = dict[str, Any]  # dotted keys of the spec, and their values
type Levels = dict[str, Annotated[list[Any], Field(min_length=1)]]


def _spec(value: Any) -> Any:
    if isinstance(value, str | Path | dict | Spec):
        return value
    raise ValueError("this must be the name of a spec's file, or the spec's own keys.")


class RepeatedAssessment(Section):
    """What a control rule refits, to the catch and catch rates that the operating model gives."""

    every: Annotated[int, Field(ge=1, le=100)] = 3  # seasons
    model: Literal["biomass_dynamics", "age_structured"] = "biomass_dynamics"
    # These are the sections of its spec
    options: dict[str, Any] = {}
    priors: dict[str, Any] = {}
    biology: dict[str, Any] = {}
    regulations: list[dict[str, Any]] = []


class Design(Section):
    study: Literal["sensitivity", "simulation", "calibration", "risk", "mse"]
    title: str = ""
    spec: Annotated[Any, PlainValidator(_spec)]
    set: Changes = {}
    alternatives: dict[str, Changes | None] = {}
    vary: Levels = {}  # one key at a time
    grid: Levels = {}  # every combination
    reweight: bool = True
    replicates: Annotated[int, Field(ge=2, le=_MOST_FITS)] = 200
    seed: Seed = 1
    checks: Literal["none", "cheap", "all"] = "none"
    keep_fits: bool = False
    # How the alternatives are weighted in one statement of risk, or each one's weight
    ensemble: Literal["equal", "hindcast"] | dict[str, Annotated[float, Field(ge=0)]] | None = None
    assessments: dict[str, RepeatedAssessment] = {}  # by the strategy that goes by each

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        stated = [key for key in _USED_BY if key in self.model_fields_set]
        unused = [key for key in stated if self.study not in _USED_BY[key]]
        if unused:
            raise ValueError(f"a {self.study} study has no use for `{unused[0]}`. Remove it.")
        count = len(self.alternatives) + sum(map(len, self.vary.values()))
        if self.grid:
            count += math.prod(map(len, self.grid.values()))
        if self.study == "sensitivity" and not count:
            raise ValueError("a sensitivity study needs `alternatives`, `vary` or `grid`. Add one.")
        if BASE in self.alternatives:
            raise ValueError(
                f'"{BASE}" is the name of the spec as it stands. Rename that alternative.'
            )
        if count * (1 if self.study == "sensitivity" else self.replicates) > _MOST_FITS:
            raise ValueError(
                f"this makes over {_MOST_FITS:,} fits. List fewer values, or split the study."
            )
        return self

    @property
    def cells(self) -> list[tuple[str, Changes]]:
        """Each combination of the grid, with its name."""
        rows = [
            dict(zip(self.grid, values, strict=True))
            for values in product(*self.grid.values())
            if values
        ]
        return [(", ".join(in_words(*pair) for pair in row.items()), row) for row in rows]


def in_words(key: str, value: Any) -> str:
    name = key.removeprefix("priors.").removeprefix("options.")
    written = json.dumps(value, default=str).replace('"', "")
    return f"{name} {written}"


class StudyFile:
    """`specs` holds the base and each alternative, and `changes` what each alters."""

    def __init__(self, document: Document) -> None:
        document.refuse_other_kinds(Design)
        self.document = document
        self.design = document.validate(Design, document.content)
        base = self._changed(self._spec_document(), self.design.set, "set")
        self.specs = {BASE: Spec.load(base)}
        self.changes = {BASE: dict[str, Any]()}
        for name, changes, keys in self._alternatives():
            if name in self.specs:
                raise InputError(f'{document.place(*keys)}: "{name}" is listed twice. Keep one.')
            self.specs[name] = Spec.load(self._changed(base, changes, *keys))
            self.changes[name] = changes

    def _spec_document(self) -> Document:
        """The spec that is varied, whether the study names its file or holds it."""
        study = self.document
        spec = self.design.spec
        if isinstance(spec, Spec):
            return spec.document
        if not isinstance(spec, dict):
            return Document.load(study.folder / spec)
        places = {
            keys[1:]: at for keys, at in study.places.items() if keys[0] == "spec" and keys[1:]
        }
        return Document(spec, study.name, study.folder, places)

    def _alternatives(self) -> Iterator[tuple[str, Changes, tuple[str, ...]]]:
        """The name and changes of each, and the study's keys under which it is written."""
        for name, changes in self.design.alternatives.items():
            yield name, changes or {}, ("alternatives", name)
        for key, levels in self.design.vary.items():
            for level in levels:
                yield in_words(key, level), {key: level}, ("vary", key)
        for name, changes in self.design.cells:
            yield name, changes, ("grid",)

    def _changed(self, spec: Document, changes: Changes, *keys: str) -> Document:
        """A fault in a change is reported at its line of the study."""
        changed = spec.copy()
        places = self.document.places
        for key, value in changes.items():
            if self.design.study == "risk" and key.startswith(TRUTH) and keys != ("set",):
                continue
            at = places.get((*keys, key)) or places.get(keys) or self.document.name
            changed.set((key, value), at)
        return changed
