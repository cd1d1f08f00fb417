"""What every model offers. Importing and preparing a model needs no PyMC."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats, Values
from bayeslobster._util.draws import draws_of
from bayeslobster._util.results import Chart, Check
from bayeslobster._util.schema import Section
from bayeslobster.errors import InputError
from bayeslobster.fishery.borrowed import borrowed
from bayeslobster.observations.base import HeldOutRows, ObservationModel
from bayeslobster.observations.row_labels import labels_in
from bayeslobster.observations.tags.recoveries import Recoveries
from bayeslobster.parameters.resolve import ResolvedPrior
from bayeslobster.parameters.variation import Variations
from bayeslobster.population.stock import Stock
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Table

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

THINNED = "thinned_draw"  # the dimension, in place of draw, of the predictions of a large data set
_THINNED_VALUES = 10**7  # draws x rows, for each run of the sampler
FISHERY_SECTIONS = ("steps", "biology", "regulations")

# Arrays, each with its dimensions after the draw
type Labelled = Mapping[str, tuple[tuple[str, ...], Floats]]
type Refit = Callable[
    [Sequence[Assessment], Sequence[Mapping[str, Floats]], int],
    Iterator[list[tuple[xr.Dataset, int]]],
]
"""Short fits of each assessment, under each change to its graph's data.

Each gives its draws and its divergences.
"""


@dataclass(frozen=True)
class Quantity:
    """A headline quantity.

    In a population model it is over [zone, season], and the whole stock's is `stock_NAME`.
    """

    title: str
    unit: str
    reference: float | None = None  # a level whose chance of being exceeded is stated
    digits: int | None = None  # significant ones, where the usual two or three would not do


def thinning(posterior: "xr.Dataset", observed: Mapping[str, ObservationModel]) -> slice:
    """The draws of each chain that predict the large data sets."""
    rows = sum(len(each.rows) for each in observed.values() if each.thinned)
    wanted = np.clip(_THINNED_VALUES // max(rows, 1), 100, 400)
    return slice(
        None, None, max(1, posterior.sizes["chain"] * posterior.sizes["draw"] // int(wanted))
    )


def by_chain(
    flat: Labelled, like: "xr.Dataset", coords: Mapping[str, Sequence[Any]]
) -> "xr.Dataset":
    """The reverse of `flatten`, for draws that follow from those of `like`."""
    import xarray as xr

    lead = like.sizes["chain"], like.sizes["draw"]
    return xr.Dataset(
        {
            name: (("chain", "draw", *dims), each.reshape(*lead, *each.shape[1:]))
            for name, (dims, each) in flat.items()
        },
        {"chain": like["chain"], "draw": like["draw"]}
        | {dim: list(coords[dim]) for dims, _ in flat.values() for dim in dims},
    )


@dataclass(frozen=True)
class Findings:
    """How a report opens, for a model whose results are more than estimates by season."""

    heading: str
    statements: list[str]
    table: list[dict[str, str]]
    charts: list[Chart]


@dataclass(frozen=True)
class Derived:
    """What follows from parameter draws. Each has the dimensions chain and draw first."""

    quantities: "xr.Dataset"  # joins the posterior
    expected: "xr.Dataset"  # what each observation's likelihood is centred on
    state: "xr.Dataset | None" = None  # what a projection resumes from


@dataclass(frozen=True)
class FreeParameter:
    """Something that `method: mode` estimates, and the values that it may take."""

    dims: tuple[str, ...]
    start: Floats
    lower: Floats | float
    upper: Floats | float
    ends: tuple[float, ...] = ()  # the limits on which an estimate may lie

    @classmethod
    def of(cls, priors: Mapping[str, ResolvedPrior]) -> dict[str, "FreeParameter"]:
        """The parameters that are not fixed. Their priors only say where the search starts."""
        unknowns = {}
        for name, resolved in priors.items():
            if any(resolved.free):
                domain = resolved.parameter.domain
                free = resolved.shaped(resolved.free) > 0
                start = resolved.start
                lower = np.where(free, domain.lower, start)
                upper = np.where(free, domain.upper, start)
                unknowns[name] = cls(resolved.dims, start, lower, upper, domain.ends)
        return unknowns


class Assessment(ABC):
    """A spec and its tables, checked against a model."""

    Options: ClassVar[type[Section]]
    has_stock: ClassVar[bool] = False  # whether it follows a population, and projects
    sections: ClassVar[tuple[str, ...]] = ()  # those of `FISHERY_SECTIONS` that it uses
    # Whether its graph takes every size and prior from `pm.Data`
    shape_generic: bool = False
    # Whether its graph is numerically stable as written, which spares each fit rewriting it
    stable_as_written: ClassVar[bool] = False
    can_vary: ClassVar[bool] = False  # whether it takes the spec's `varies`
    sampling_defaults: ClassVar[Mapping[str, float]] = {}  # in place of the spec's
    spatial_dim: ClassVar[str] = "area"  # what a headline quantity differs by, beside the season
    # Whether its quantities depend on the observations, as well as on a draw
    forecasts: ClassVar[bool] = False
    # The parameter that `check` fixes at other values, unless told another
    profiled: ClassVar[str | None] = None
    first_draws: ClassVar[int] = 1000  # a chain, before any extension, unless the spec says
    # Files in `kernels`: those that a first fit compiles in a second process, and in its own
    kernels_aside: ClassVar[tuple[str, ...]] = ()
    other_kernels: ClassVar[tuple[str, ...]] = ()
    # Whether a fit keeps what is derived, and its state, to seven digits, as there is so much of it
    rounds_quantities: ClassVar[bool] = False
    # Whether its posterior has a long ridge, on which longer paths cost less than more draws do
    has_ridge: ClassVar[bool] = False

    natural: bool = False  # whether this is the copy from which `build` makes the generative model
    extension: str | None = None  # the name of any function that added to the model that was fitted
    headline: Mapping[str, Quantity]
    coords: dict[str, Sequence[Any]]
    priors: dict[str, ResolvedPrior]  # each parameter and its prior
    observed: Mapping[str, ObservationModel]
    # Those of them that measure the size of a stock, beyond its trend
    informs_scale: Sequence[str] = ()

    def __init__(self, spec: Spec, options: Any, tables: dict[str, Data]) -> None:
        self.spec = spec
        self.options = options
        self.tables = tables
        # The prices and costs of the spec's `management`
        self.economics_tables: dict[str, Data] = {}
        self.variations = Variations()
        self.notes: list[str] = []  # how the input was understood
        self.cautions: list[str] = []  # what a reader of the results must know
        self.objections: list[str] = []  # of a stored fit: why today's rules would refuse its input
        # Forecasts as if from earlier seasons, which the fit keeps
        self.hindcast: pd.DataFrame | None = None

    @property
    def by_mode(self) -> bool:
        return self.spec.sampling.method == "mode"

    @property
    def is_quick(self) -> bool:
        return self.spec.sampling.method == "laplace"

    @property
    def sampled_priors(self) -> Mapping[str, ResolvedPrior]:
        """Those of the reparameterised model, which may have terms that the fit leaves out."""
        return self.priors

    @staticmethod
    @abstractmethod
    def schemas(options: Any) -> Mapping[str, Table]:
        """The tables that the model reads under these options."""

    @classmethod
    def read_tables(cls, spec: Spec, schemas: Mapping[str, Table]) -> dict[str, Data]:
        return spec.read_tables(schemas)

    @property
    def pending_selection(self) -> str | None:
        """Any option that leaves the model itself to be chosen by `select_structure`."""
        return None

    def select_structure(self, refit: Refit) -> Self:
        """The assessment to fit, once any earlier fits have settled what the spec leaves open."""
        return self

    def build(self, *, reparameterised: bool = False) -> "pm.Model":
        """The generative model in its natural parameters or, `reparameterised`, one that suits
        NUTS.

        The two have the same posterior.
        """
        if reparameterised:
            return self.graph()
        natural = copy.copy(self)
        natural.natural = True
        natural.priors = {name: replace(prior, natural=True) for name, prior in self.priors.items()}
        return natural.graph()

    @abstractmethod
    def graph(self) -> "pm.Model":
        """The PyMC model: the generative one if `natural`, and otherwise the one that
        is sampled.
        """

    def graph_quantities(self, values: Values) -> Labelled:
        """Quantities that a user may put in a likelihood, from the PyMC model's variables
        by name.
        """
        return {}

    def hold_out(self, held_out: HeldOutRows) -> dict[str, Floats]:
        """The changes to the sampled density's arguments that take these rows out of the
        likelihood.
        """
        return {
            key: each
            for name, rows in held_out.items()
            for key, each in self.observed[name].hold_out(rows).items()
        }

    @abstractmethod
    def derive(self, posterior: "xr.Dataset") -> Derived: ...

    def without_error(self, name: str, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        """[draw, row] a data set's predicted values, with no term of the observation error.

        A model that puts such a term in `Derived.expected` must take it out here.
        """
        return self.observed[name].without_error(expected, values)

    def row_labels(self, name: str) -> pd.DataFrame:
        """Of each row of a data set, as its table wrote them.

        A model whose rows sum those of a table must say what their labels are.
        """
        rows = self.observed[name].rows
        if name not in self.tables or isinstance(self.observed[name], Recoveries):
            return labels_in(rows)
        return labels_in(self.tables[name].frame.loc[rows.index])

    @abstractmethod
    def draw_latent(self, values: Mapping[str, Floats], rng: np.random.Generator) -> dict[str, Any]:
        """The random states that lie between parameters and data, each as (dimensions, values)."""

    def attempt_latent(
        self, values: Mapping[str, Floats], rng: np.random.Generator
    ) -> dict[str, Any]:
        """The same, but with no second try if they could not have given what the model takes as
        known.
        """
        return self.draw_latent(values, rng)

    @abstractmethod
    def simulated_tables(
        self, observations: Mapping[str, Floats], expected: Mapping[str, Floats]
    ) -> dict[str, pd.DataFrame]:
        """The model's tables, with these observations in place of their own."""

    def simulate(
        self, point: "xr.Dataset", expected: Mapping[str, Floats], rng: np.random.Generator
    ) -> dict[str, pd.DataFrame]:
        """New tables from one draw."""
        values = {name: each[0, 0] for name, each in draws_of(point).items()}
        drawn = dict[str, Floats]()
        for name, data in self.observed.items():
            design, of_design = data.given(drawn).designed_for(expected[name], values)
            drawn[name] = design.draw(of_design, values, rng)
        return self.simulated_tables(drawn, expected)

    @property
    def excluded(self) -> pd.DataFrame | None:
        """Each record that was set aside, and why, if the model reads single records."""
        return None

    @property
    def latent_count(self) -> int:
        """How many random states of a stock it has, such as recruitments."""
        return 0

    def borrowed(self) -> dict[str, float]:
        """The western rock lobster's values that it uses, by their keys in a spec."""
        given = self.spec.document.content.get("biology") or {}
        values = borrowed(given, self.biology_used())
        return {f"biology.{key}": value for key, value in values.items()}

    def biology_used(self) -> list[str]:
        """Of the keys of `biology` that have a default."""
        return []

    def describe(self) -> list[str]:
        """The model's structure, in a line for each part."""
        return self.variations.describe()

    def result_tables(self, posterior: "xr.Dataset") -> dict[str, pd.DataFrame]:
        """Further files of a results folder, by name."""
        return {}

    def findings(self, posterior: "xr.Dataset") -> Findings | None:
        return None

    def input_checks(self) -> list[Check]:
        return []

    def charts(self, tree: "xr.DataTree") -> list[Chart]:
        return []

    def checks(self, posterior: "xr.Dataset") -> list[Check]:
        """Tests of the model's own assumptions.

        A failed row of a check's table names the estimates that it voids.
        """
        return []

    def likelihood(self) -> "Likelihood":
        raise InputError(
            f"{self.spec.place('sampling', 'method')}: this model's states have no meaning without "
            "their priors, so it has no maximum-likelihood fit. Remove `method`."
        )

    def status(self, posterior: "xr.Dataset") -> str:
        """Of a model that has a stock, its state in the last season."""
        return ""

    def stock(self) -> Stock:
        raise InputError(
            f"{self.spec.place('management')}: this model cannot be projected. Remove `management`."
        )


@dataclass(frozen=True)
class Likelihood:
    """A model without its priors, for `method: mode`."""

    unknowns: dict[str, FreeParameter]
    # Of each data set, from draws of every parameter
    expected: Callable[[Mapping[str, Floats]], dict[str, Floats]]
