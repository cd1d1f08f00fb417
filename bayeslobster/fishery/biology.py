"""Growth, weight and egg production, and the lengths found in each class of a population model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.resources import files
from typing import Annotated, Any, Literal

import numpy as np
import yaml
from numpy.typing import NDArray
from pydantic import Field, PositiveFloat

from bayeslobster._util.arrays import Array, Floats, namespace
from bayeslobster._util.schema import ByZone, Section, every_zone
from bayeslobster.errors import InputError
from bayeslobster.fishery.calendar import Day

SEXES = ("female", "male")
FEMALE = 0
LENGTHS = 10, 600  # mm, beyond which a length is a slip
_NODES = np.linspace(-4, 4, 81)

type Place = Callable[..., str]  # where a key of the spec is


class SexBiology(Section):
    """Von Bertalanffy growth, and weight in kg as coefficient x length ^ exponent."""

    asymptotic_length: ByZone[PositiveFloat]
    growth_rate: ByZone[PositiveFloat]
    weight_coefficient: ByZone[PositiveFloat]
    weight_exponent: ByZone[PositiveFloat]


class Berried(Section):
    """The share of mature females that carry eggs on these days."""

    from_day: Day
    to_day: Day
    share: Annotated[float, Field(ge=0, le=1)]


class RepeatSpawning(Section):
    """Broods rise from 1 to `broods` on a logistic curve of length."""

    length: ByZone[PositiveFloat]
    width: ByZone[PositiveFloat]


class Biology(Section):
    # Whose values stand for those that are left out. With `none`, leaving one out is an error.
    species: Literal["western rock lobster", "none"] | None = None
    legal_size: ByZone[PositiveFloat]
    entry_length: ByZone[PositiveFloat]
    moult_increment: PositiveFloat
    length_cv: Annotated[float, Field(gt=0, le=0.2)]
    female: SexBiology
    male: SexBiology
    maturity_size: ByZone[PositiveFloat]
    maturity_width: ByZone[PositiveFloat] | None = None
    fecundity_coefficient: ByZone[PositiveFloat]
    fecundity_exponent: ByZone[PositiveFloat]
    broods: ByZone[PositiveFloat]
    repeat_spawning: RepeatSpawning | None = None
    spawning_day: Day | None = None
    berried: Berried | None = None


@cache
def default_biology() -> dict[str, Any]:
    text = files(__package__).joinpath("western_rock_lobster.yaml").read_text("utf-8")
    return dict(yaml.safe_load(text))


def with_defaults(given: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    merged = {**defaults, **{key: value for key, value in given.items() if value is not None}}
    for sex in SEXES:
        if sex in defaults and isinstance(given.get(sex), Mapping):
            merged[sex] = with_defaults(given[sex], defaults[sex])
    return merged


@dataclass(frozen=True)
class Classes:
    """The lengths within each class, as a fine histogram.

    Arrays broadcast to [zone, group, class, node]. A group is one state and sex, in that order, and
    so just a sex if there are no states.
    """

    length: Floats
    share: Floats  # of the class, at each node
    width: Floats  # mm over which a node's animals are spread
    entry_width: Floats  # the same, as a minimum size sees it
    legal_size: Floats
    moult_increment: float
    mass: Floats  # tonnes per animal
    mature: Floats  # share of the node that is mature and of the `spawning_sex`
    fecundity: Floats  # eggs of a mature female
    open_from: float = np.inf  # the length above which animals are not told apart
    states: tuple[str, ...] = ("",)
    empty_groups: tuple[int, ...] = ()  # a state that one sex never reaches, or a sex left out
    spawning_sex: str = SEXES[FEMALE]
    # From each of these seasons, [zone, sex, class] multiples of `mass`
    mass_ratios: Mapping[int, Floats] = field(default_factory=dict)

    def weight_period(self, season: int) -> int:
        """The season whose weights hold in this one, or 0 if they never change."""
        begun = [first for first in self.mass_ratios if first <= season]
        return max(begun, default=min(self.mass_ratios, default=0))

    def of_males_alone(self) -> "Classes":
        """Their maturity takes the place of the females'. This must come before any states."""
        return replace(self, mature=self.mature[:, ::-1], spawning_sex="male")

    @property
    def mass_stands_for_eggs(self) -> bool:
        return self.spawning_sex != SEXES[FEMALE]

    @property
    def occupied(self) -> NDArray[np.bool_]:
        """[group, 1] whether it can hold animals."""
        return ~np.isin(np.arange(len(self.sex_of_group)), self.empty_groups)[:, None]

    def has_any(self, sex: str | None, states: Sequence[str] | None) -> bool:
        """Whether there can be animals of this sex and these states. A blank is any."""
        return bool((self.among(sex, states) * self.occupied).any())

    @property
    def eggs(self) -> Floats:
        return self.mature * (self.mass if self.mass_stands_for_eggs else self.fecundity)

    @property
    def sex_of_group(self) -> NDArray[np.intp]:
        return np.tile(np.arange(len(SEXES)), len(self.states))

    @property
    def state_of_group(self) -> NDArray[np.intp]:
        return np.repeat(np.arange(len(self.states)), len(SEXES))

    def among(self, sex: str | None = None, states: Sequence[str] | None = None) -> Floats:
        """[group, 1] 1 for those of this sex and these states. A blank is any."""
        of_sex = np.array([not sex or sex == name for name in SEXES])
        of_state = np.array([not states or name in states for name in self.states])
        return 1.0 * np.outer(of_state, of_sex).reshape(-1, 1)

    def with_states(self, states: Sequence[str], mature: Sequence[str]) -> "Classes":
        """If any states are `mature`, they take the place of maturity at length."""
        if not states:
            return self
        by_group = {
            name: array[:, np.tile(np.arange(len(SEXES)), len(states))]
            for name, array in vars(self).items()
            if np.ndim(array) == 4 and array.shape[1] == len(SEXES)
        }
        classes = replace(self, states=tuple(states), **by_group)
        if not mature:
            return classes
        is_mature = classes.among(self.spawning_sex, mature)[..., None]
        return replace(classes, mature=is_mature * np.ones(classes.length.shape))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.length.shape[:-1]

    def above(self, limit: Floats | float, *, minimum: bool = False) -> Floats:
        """The share of each node at or above a length.

        A limit that falls inside a node takes part of it.
        """
        return _above(self.length, self.entry_width if minimum else self.width, limit)

    @property
    def legal(self) -> Floats:
        return self.above(self.legal_size, minimum=True)

    def mean(self, by_node: Floats) -> Floats:
        return np.sum(by_node * self.share, axis=-1)

    def of_zones(self, zones: NDArray[np.intp]) -> "Classes":
        """Of bins, whose widths are alike in every zone."""
        names = ("length", "legal_size", "mass", "mature", "fecundity")
        return replace(self, **{name: getattr(self, name)[zones] for name in names})


def _above(length: Floats, width: Floats, limit: Floats | float) -> Floats:
    return np.clip((length - limit) / width + 0.5, 0, 1)


def logistic(length: Array, middle: Array, width: Array) -> Array:
    return (1 + namespace(middle, width).tanh((length - middle) / (2 * width))) / 2


def age_classes(
    biology: Biology, zones: Sequence[str], max_age: int, *, spread: bool, place: Place
) -> Classes:
    """Ages 0 to `max_age`, where animals reach `entry_length` at age 1.

    With `spread`, lengths at an age are normal. Without, an age has one length, except that a
    minimum size sees it spread evenly over one moult increment (Hall et al. 2000, equation 4.42).
    """

    by_zone, by_sex = _readers(biology, zones, place)
    age = np.arange(max_age + 1)[:, None]
    asymptotic_length = by_sex("asymptotic_length")
    entry_length = by_zone("entry_length")
    mean = asymptotic_length - (asymptotic_length - entry_length) * np.exp(
        -by_sex("growth_rate") * (age - 1)
    )
    if np.any(asymptotic_length <= entry_length) or np.any(mean <= 0):
        raise InputError(
            f"{place('biology')}: growth gives no rising, positive length at every age. Each "
            "asymptotic_length must exceed entry_length, and growth_rate is per year."
        )
    if np.any(mean[:, :, -1:].max(axis=1, keepdims=True) <= by_zone("legal_size")):
        raise InputError(
            f"{place('biology', 'legal_size')}: no animal grows to this size. Give all lengths "
            "in mm."
        )
    if spread:
        length = mean * (1 + biology.length_cv * _NODES)
        share = np.exp(-(_NODES**2) / 2)
        width = mean * biology.length_cv * (_NODES[1] - _NODES[0])
        entry_width = width
    else:
        length = mean
        share = np.ones(1)
        width = np.array(1e-9)
        entry_width = np.array(biology.moult_increment)
    classes = _classes(biology, zones, place, length, share / share.sum(), width, entry_width)
    if np.any(classes.mature.max(axis=(1, 2, 3)) == 0):
        raise InputError(
            f"{place('biology', 'maturity_size')}: no female grows to this size. Give it in mm."
        )
    return classes


def length_classes(
    biology: Biology, zones: Sequence[str], midpoints: Floats, width: Floats | float, place: Place
) -> Classes:
    """Bins, within which lengths are spread evenly."""
    length = midpoints[:, None] + np.zeros((len(zones), len(SEXES), 1, 1))
    spread = np.array(width, float)[..., None]
    return _classes(biology, zones, place, length, np.ones(1), spread, spread)


def _readers(
    biology: Biology, zones: Sequence[str], place: Place
) -> tuple[Callable[..., Floats], ...]:
    """Functions that give a key's values by zone, and by zone and sex."""

    def by_zone(*path: str) -> Floats:
        value: Any = biology
        for key in path:
            value = getattr(value, key)
        return np.array(every_zone(value, zones, place("biology", *path)))[:, None, None, None]

    def by_sex(key: str) -> Floats:
        return np.concatenate([by_zone(sex, key) for sex in SEXES], axis=1)

    return by_zone, by_sex


def _classes(
    biology: Biology,
    zones: Sequence[str],
    place: Place,
    length: Floats,
    share: Floats,
    width: Floats,
    entry_width: Floats,
) -> Classes:
    by_zone, by_sex = _readers(biology, zones, place)
    mature = _above(length, width, by_zone("maturity_size"))
    broods = by_zone("broods")
    if biology.maturity_width:
        mature = logistic(length, by_zone("maturity_size"), by_zone("maturity_width"))
    if biology.repeat_spawning:
        repeating = logistic(
            length, by_zone("repeat_spawning", "length"), by_zone("repeat_spawning", "width")
        )
        broods = 1 + (broods - 1) * repeating
    mature = mature * (np.arange(2) == FEMALE)[:, None, None]
    fecundity = broods * by_zone("fecundity_coefficient") * length ** by_zone("fecundity_exponent")
    return Classes(
        length=length,
        share=share,
        width=width,
        entry_width=entry_width,
        legal_size=by_zone("legal_size"),
        moult_increment=biology.moult_increment,
        mass=by_sex("weight_coefficient") * length ** by_sex("weight_exponent") / 1000,
        mature=mature,
        fecundity=fecundity,
    )
