"""The spec: which model, which tables, and every assumption."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from bayeslobster.errors import InputError
from bayeslobster.fishery.biology import Biology, default_biology, with_defaults
from bayeslobster.fishery.calendar import Day
from bayeslobster.fishery.regulations import Regulation
from bayeslobster.schema import Section
from bayeslobster.spec.document import Document
from bayeslobster.spec.management import Management
from bayeslobster.spec.priors import WrittenPrior
from bayeslobster.tables.source import TableSource

type Overrides = Iterable[str | tuple[str, Any]] | Mapping[str, Any]
type Draws = Annotated[int, Field(ge=4, le=100_000)]
type Seed = Annotated[int, Field(ge=0, lt=2**63)]

_DRAWS, _MAX_DRAWS = 1000, 4000


class Sampling(Section):
    seed: Seed = 1
    draws: Draws | None = None
    max_draws: Draws | None = None
    tune: Annotated[int, Field(ge=10, le=100_000)] = 400
    chains: Annotated[int, Field(ge=1, le=64)] = 4
    target_accept: Annotated[float, Field(gt=0, lt=1)] = 0.9
    sampler: Literal["nutpie", "pymc"] = "nutpie"
    adaptation: Literal["hessian", "low_rank", "diag"] = "hessian"

    @property
    def draw_range(self) -> tuple[int, int]:
        """Draws per chain at first and at most. A stated number is extended only if a limit is stated too."""
        first = self.draws or min(_DRAWS, self.max_draws or _DRAWS)
        return first, self.max_draws or self.draws or _MAX_DRAWS

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.draws and self.max_draws and self.max_draws < self.draws:
            raise ValueError("max_draws is below draws. Raise it, or leave it out.")
        return self


class Simulation(Section):
    """The truth that `simulate` uses. Each value is a number, or numbers under `by_zone`."""

    seed: Seed = 1
    values: dict[str, WrittenPrior] = {}


class Spec(Section):
    """A validated spec. `load_spec` makes one."""

    model: str
    title: str = ""
    simulated: bool = False
    notes: list[str] = []
    data: dict[str, TableSource | None]
    season_start: Day = "1 Jan"
    steps: list[Day] | None = None
    biology: Biology = Field(default={}, validate_default=True)
    regulations: list[Regulation] = []
    options: dict[str, Any] = {}
    priors: dict[str, WrittenPrior | None] = {}
    sampling: Sampling = Sampling()
    simulation: Simulation = Simulation()
    management: Management | None = None

    _document: Document = PrivateAttr(default_factory=lambda: Document({}))

    @field_validator("biology", mode="before")
    @classmethod
    def _fill_biology(cls, given: Any) -> Any:
        return with_defaults(given, default_biology()) if isinstance(given, Mapping) else given

    @property
    def document(self) -> Document:
        return self._document

    def place(self, *keys: object) -> str:
        return self._document.place(*keys)


def load_spec(source: str | Path | Mapping[str, Any] | Spec, overrides: Overrides = ()) -> Spec:
    """Read a spec from a YAML file or a mapping. In a mapping, a DataFrame can stand wherever a file does.

    `overrides` maps dotted keys to values, or lists them as `KEY=VALUE`.
    """
    if isinstance(source, Spec):
        known = source.document
        document = Document(Document.load(known.content).content, known.name, known.folder, dict(known.places))
    else:
        document = Document.load(source)
    for assignment in overrides.items() if isinstance(overrides, Mapping) else overrides:
        document.set(assignment)
    spec = document.validate(Spec, document.content)
    spec._document = document
    return spec


def load_management(source: str | Path | Mapping[str, Any] | Spec) -> tuple[Management, Document]:
    """Read a `management` section, from a whole spec or from a document that holds only its keys."""
    document = source.document if isinstance(source, Spec) else Document.load(source)
    if "management" not in document.content:
        if "model" in document.content:
            raise InputError(f"{document.name}: this spec has no `management` section. Add one.")
        document.content = {"management": document.content}
        document.places = {("management", *keys): at for keys, at in document.places.items()}
    return document.validate(Management, document.content["management"], "management"), document
