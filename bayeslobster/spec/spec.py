"""The spec: which model, which tables, and every assumption."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from bayeslobster._util.schema import OneOrMore, Section
from bayeslobster.errors import InputError, Problems, suggest
from bayeslobster.fishery.biology import Biology, default_biology, with_defaults
from bayeslobster.fishery.calendar import Day
from bayeslobster.fishery.regulations import Regulation
from bayeslobster.spec.document import Document
from bayeslobster.spec.management import Management
from bayeslobster.spec.priors import WrittenPrior
from bayeslobster.spec.variation import Variation
from bayeslobster.tables.reader import Data, read_table
from bayeslobster.tables.source import Table, TableSource

type Overrides = Iterable[str | tuple[str, Any]] | Mapping[str, Any]
type Draws = Annotated[int, Field(ge=4, le=100_000)]
type Seed = Annotated[int, Field(ge=0, lt=2**63)]

_MAX_DRAWS = 4000
_MOST_IN_ALL = 1_000_000


def assignments(overrides: Overrides) -> Iterable[str | tuple[str, Any]]:
    return overrides.items() if isinstance(overrides, Mapping) else overrides


class Sampling(Section):
    method: Literal["nuts", "laplace", "mode"] = "nuts"
    seed: Seed = 1
    draws: Draws | None = None
    max_draws: Draws | None = None
    tune: Annotated[int, Field(ge=10, le=100_000)] = 400
    chains: Annotated[int, Field(ge=1, le=64)] = 4
    target_accept: Annotated[float, Field(gt=0, lt=1)] = 0.9
    tree_depth: Annotated[int, Field(ge=1, le=10)] | None = None
    sampler: Literal["nutpie", "pymc"] = "nutpie"
    adaptation: Literal["hessian", "low_rank", "diag"] = "hessian"

    def draw_range(self, usual: int) -> tuple[int, int]:
        """Draws per chain at first and at most.

        A stated number is extended only if a limit is stated too.
        """
        first = self.draws or min(usual, self.max_draws or usual)
        return first, self.max_draws or self.draws or _MAX_DRAWS

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.draws and self.max_draws and self.max_draws < self.draws:
            raise ValueError("max_draws is below draws. Raise it, or leave it out.")
        if self.chains * (self.max_draws or self.draws or 0) > _MOST_IN_ALL:
            raise ValueError(f"the chains may hold {_MOST_IN_ALL:,} draws in all. Ask for fewer.")
        return self


class Simulation(Section):
    """The truth that `simulate` uses. Each value is a number, or numbers under `by_zone`."""

    seed: Seed = 1
    values: dict[str, WrittenPrior] = {}


class FisherySpec(Section):
    """The keys that an assessment and a preparation of data share."""

    title: str = ""
    simulated: bool = False
    notes: list[str] = []
    data: dict[str, TableSource | None]
    season_start: Day = "1 Jan"
    biology: Biology = Field(default={}, validate_default=True)
    regulations: list[Regulation] = []
    options: dict[str, Any] = {}

    _document: Document = PrivateAttr(default_factory=lambda: Document({}))

    @field_validator("biology", mode="before")
    @classmethod
    def _fill_biology(cls, given: Any) -> Any:
        return with_defaults(given, default_biology()) if isinstance(given, Mapping) else given

    @classmethod
    def load(
        cls,
        source: "str | Path | Mapping[str, Any] | Document | FisherySpec",
        overrides: Overrides = (),
    ) -> Self:
        document = Document.load(source.document if isinstance(source, FisherySpec) else source)
        for assignment in assignments(overrides):
            document.set(assignment)
        document.refuse_other_kinds(cls)
        spec = document.validate(cls, document.content)
        spec._document = document
        return spec

    @property
    def document(self) -> Document:
        return self._document

    def place(self, *keys: object) -> str:
        return self._document.place(*keys)

    def read_tables(self, schemas: Mapping[str, Table]) -> dict[str, Data]:
        problems = Problems()
        tables = {}
        for name, source in self.data.items():
            if name not in schemas:
                problems.append(
                    f'{self.place("data", name)}: unknown table "{name}". {suggest(name, schemas)}'
                )
            elif source is not None:
                with problems.gather():
                    # Draws from a wide prior can look like slips.
                    drawn = self.simulated and not isinstance(source.file, str)
                    tables[name] = read_table(
                        name, schemas[name], source, self.document.folder, screened=not drawn
                    )
        problems.extend(
            f'{self.place("data")}: this needs the table "{name}". Add it, as `{name}: {name}.csv`.'
            for name, schema in schemas.items()
            if schema.required and not self.data.get(name)
        )
        problems.check()
        return tables


class Spec(FisherySpec):
    """A validated spec. `load_spec` makes one."""

    model: str
    steps: list[Day] | None = None
    priors: dict[str, WrittenPrior | None] = {}
    varies: dict[str, OneOrMore[Variation] | None] = {}
    sampling: Sampling = Sampling()
    simulation: Simulation = Simulation()
    management: Management | None = None


def load_spec(source: str | Path | Mapping[str, Any] | Spec, overrides: Overrides = ()) -> Spec:
    """Read a spec.

    Parameters
    ----------
    source : path, mapping or Spec
        The assessment. In a mapping, a DataFrame can stand wherever a file does.
    overrides : mapping or list of str
        Dotted keys and their values, or a list of `KEY=VALUE`.

    Returns
    -------
    Spec

    Examples
    --------
    >>> bl.load_spec("model_specs/biomass_dynamics.yaml", {"priors.intrinsic_growth": 0.3})
    """
    return Spec.load(source, overrides)


def load_management(
    source: str | Path | Mapping[str, Any] | Spec, overrides: Overrides, fitted: Spec
) -> tuple[Management, Document, list[str]]:
    """Read a `management` section, from a whole spec or from a document that holds only its keys.

    Without `economics` it takes the fitted spec's. The list names the tables that are still that
    spec's.
    """
    document = source.document.copy() if isinstance(source, Spec) else Document.load(source)
    if "management" not in document.content:
        if "model" in document.content:
            raise InputError(f"{document.name}: this spec has no `management` section. Add one.")
        document.refuse_other_kinds(Management)
        document.content = {"management": document.content}
        document.places = {("management", *keys): at for keys, at in document.places.items()}
    section = document.content["management"]
    kept = []
    if (
        isinstance(section, dict)
        and (source is fitted or not section.get("economics"))
        and fitted.management
    ):
        section["economics"] = fitted.document.copy().content["management"].get("economics")
        kept = ["prices", "costs"]
    for assignment in assignments(overrides):
        written = assignment if isinstance(assignment, str) else assignment[0]
        key = "management." + written.removeprefix("management.")
        document.set(key if isinstance(assignment, str) else (key, assignment[1]))
        path = key.partition("=")[0].strip().split(".")[1:3]
        kept = [name for name in kept if path != ["economics", name][: len(path)]]
    return (
        document.validate(Management, document.content["management"], "management"),
        document,
        kept,
    )
