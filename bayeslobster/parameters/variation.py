"""Parameters that differ among animals, fleets and seasons.

A parameter p has some terms, and each gives an effect e. With r = exp(the sum of the effects),

    a positive parameter becomes    p r
    a share becomes                 p r / (1 - p + p r), which multiplies its odds by r

A term with own values first puts its value in the place of p. A process asks for a parameter on a
grid, and need not know how it varies.
"""

import zlib
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayeslobster._util.arrays import Array, Floats, Ints, Values, namespace
from bayeslobster.errors import Problems, suggest
from bayeslobster.parameters.declaration import Parameter
from bayeslobster.parameters.resolve import ResolvedPrior
from bayeslobster.parameters.terms import Axes, Grid, Term, TermMaker
from bayeslobster.spec.spec import Spec
from bayeslobster.spec.variation import Future
from bayeslobster.tables.covariates import Covariates

_SHOWN = 3  # names in a caution
STEP_LENGTHS = "lengths of the steps"
"""Stands among the parameters of a process that differs in the seasons that are one step."""
MORTALITY_SHARES = "shares of natural mortality"
"""Likewise, for the steps' shares of a season's natural deaths."""


class Periods(NamedTuple):
    """A period is a set of seasons in which some parameters are the same."""

    seasons: Ints  # [period] the first of each, in the order of those given
    of_season: Ints  # [season] its period


@dataclass(frozen=True)
class Varying:
    terms: Sequence[Term]
    is_share: bool


class Variations:
    """Every parameter of a model that varies, by its name."""

    def __init__(self, varying: Mapping[str, Varying] | None = None) -> None:
        self.varying = dict(varying or {})
        # Inputs that differ by season. Each gives a key, which is equal in seasons that are alike.
        self.known: dict[str, Callable[[int], Hashable]] = {}
        self._periods: dict[object, Periods] = {}

    @classmethod
    def of(
        cls,
        spec: Spec,
        declared: Mapping[str, Parameter],
        can_vary: Mapping[str, Axes],
        seasons: Sequence[int],
        covariates: Covariates,
    ) -> "Variations":
        """`can_vary` has the parameters that the model takes through `apply` or `ratio`."""
        offered = [name for name in can_vary if name in declared]
        problems = Problems()
        varying = {}
        for name, terms in spec.varies.items():
            place = spec.place("varies", name)
            if name not in offered:
                fault = f"{name} cannot vary" if name in declared else f'unknown parameter "{name}"'
                problems.append(f"{place}: {fault} in this model. {suggest(name, offered)}")
                continue
            maker = TermMaker(name, declared[name], can_vary[name], seasons, covariates)
            with problems.gather():
                made = [maker.term(written, place) for written in terms or ()]
                if len({term.form.stem for term in made}) < len(made):
                    problems.append(f"{place}: two terms are of one kind. Give each a `name`.")
                if made:
                    varying[name] = Varying(made, declared[name].domain.upper == 1)
        problems.check()
        return cls(varying)

    def terms(self, names: Collection[str] | None = None) -> Iterator[Term]:
        for name, varying in self.varying.items():
            if names is None or name in names:
                yield from varying.terms

    def parameters(self) -> dict[str, Parameter]:
        return {
            name: parameter
            for term in self.terms()
            for name, parameter in term.form.parameters().items()
        }

    def check_priors(self, priors: Mapping[str, ResolvedPrior], spec: Spec) -> None:
        """Refuse ratios to a value that no ratio can move."""
        problems = Problems()
        for name, varying in self.varying.items():
            resolved = priors[name]
            immovable = np.isin(resolved.median, (0, 1) if varying.is_share else (0,)).all()
            has_own_values = any(term.own_values for term in varying.terms)
            if immovable and not any(resolved.free) and not has_own_values:
                problems.append(
                    f"{spec.place('varies', name)}: {name} is fixed at "
                    f"{resolved.median.flat[0]:g}, which no ratio can change. Give it a prior, or "
                    "use `own_values: true`."
                )
        problems.check()

    def own_values(self, name: str) -> list[str]:
        """The parameters that take this one's place in some seasons or cells."""
        return [own for term in self.terms([name]) if term.own_values for own in term.names]

    def unlike_priors(self, priors: Mapping[str, ResolvedPrior]) -> Iterator[str]:
        """Cautions of own values left to a default, where the spec overrules that default."""
        for name in self.varying:
            for own in self.own_values(name):
                if priors[own].is_default and not priors[name].is_default:
                    yield (
                        f"{own} has the default prior, {priors[own].by_label[0]}, and not the one "
                        f"that the spec gives {name}. That builds in a change, so state it too."
                    )

    def idle(self, reach: Callable[[str], Grid]) -> Iterator[str]:
        """Cautions of terms that act on nothing. `reach` gives the points that use a parameter."""
        for name, varying in self.varying.items():
            points = reach(name)
            for term in varying.terms:
                if unused := term.unused_at(points):
                    more = f" and {len(unused) - _SHOWN} more" * (len(unused) > _SHOWN)
                    yield (
                        f"No data can inform {', '.join(unused[:_SHOWN])}{more}: no animal, "
                        f"fishing or observation uses {name} there. Narrow the term with `where`, "
                        "or remove it."
                    )

    def differ(self, names: Collection[str], axis: str) -> bool:
        """Whether any of these parameters differs by an axis, or by `season`."""
        if axis == "season" and self.known.keys() & names:
            return True
        return any(
            term.in_time if axis == "season" else axis in term.axes for term in self.terms(names)
        )

    def periods(
        self, names: Collection[str], seasons: Sequence[int], draws: Values | None = None
    ) -> Periods:
        """Each projected season is a period of its own, unless `draws` shows that it is not."""
        key = tuple(names), tuple(seasons)
        if draws is None and key in self._periods:
            return self._periods[key]
        terms = [term for term in self.terms(names) if term.in_time]

        def signature(term: Term, season: int) -> object:
            ahead = season - term.form.seasons[-1] - 1
            if ahead < 0:
                return term.signature(season)
            if draws is None:
                return season
            future = draws[term.future_key]
            return future[:, :, min(ahead, future.shape[2] - 1)].tobytes()

        def of_all_terms(season: int) -> object:
            of_inputs = tuple(key(season) for name, key in self.known.items() if name in names)
            return of_inputs, *(signature(term, season) for term in terms)

        first_seen: dict[object, int] = {}
        firsts = [first_seen.setdefault(of_all_terms(year), n) for n, year in enumerate(seasons)]
        distinct, of_season = np.unique(firsts, return_inverse=True)
        periods = Periods(np.array(seasons)[distinct], of_season)
        if draws is None:
            self._periods[key] = periods
        return periods

    def apply(self, name: str, base: Array, values: Values, grid: Grid) -> Array:
        """The parameter on a grid. `base` is its own value, shaped to broadcast with that grid."""
        if name not in self.varying:
            return base
        varying = self.varying[name]
        effects = []
        for term in varying.terms:
            weight, effect = term.at(values, grid)
            if term.own_values:
                base = (1 - weight) * base + effect
            else:
                effects.append(effect)
        if not effects:
            return base
        scaled = base * namespace(*effects).exp(sum(effects[1:], effects[0]))
        return scaled / (1 - base + scaled) if varying.is_share else scaled

    def projected(
        self,
        draws: Values,
        count: int,
        futures: Mapping[str, Future],
        rng: np.random.Generator,
    ) -> dict[str, Floats]:
        """What `apply` needs beside the draws, for so many seasons after the fitted ones."""
        seed = int(rng.integers(2**32))
        ahead = {}
        for name, varying in self.varying.items():
            for term in filter(lambda term: term.in_time, varying.terms):
                # Parameters that follow one covariate meet the same seasons of it.
                source = term.written.covariate or term.form.stem
                own_rng = np.random.default_rng([seed, zlib.crc32(source.encode())])
                future = self._future(name, term, futures)
                ahead[term.future_key] = term.projected(draws, count, future, own_rng)
        return ahead

    @staticmethod
    def _future(name: str, term: Term, futures: Mapping[str, Future]) -> Future:
        usual: Future = "continue" if term.form.usual_future == "continue" else "last"
        return futures.get(term.form.stem) or futures.get(name) or usual

    def describe(self) -> list[str]:
        return [
            f"{name} varies {term.describe()}"
            for name, varying in self.varying.items()
            for term in varying.terms
        ]

    def describe_future(
        self, projected: Collection[str], futures: Mapping[str, Future], place: str
    ) -> list[str]:
        """A sentence on each term of the `projected` parameters that varies in time.

        Futures that name no such term are refused.
        """
        in_time = [
            (name, term) for name in projected for term in self.terms([name]) if term.in_time
        ]
        valid = list(dict.fromkeys(key for name, term in in_time for key in (name, term.form.stem)))
        problems = Problems(
            f'{place}: no parameter "{key}" of the projection varies in time. {suggest(key, valid)}'
            for key in futures
            if key not in valid
        )
        sentences = []
        for name, term in in_time:
            future = self._future(name, term, futures)
            first, last = term.form.seasons[0], term.form.seasons[-1]
            if isinstance(future, tuple) and not first <= future[0] <= future[1] <= last:
                problems.append(
                    f"{place}: choose seasons among the fitted ones, {first} to {last}."
                )
            sentences.append(f"{name} varies {term.describe()}, and {_future_words(term, future)}.")
        problems.check()
        return sentences


def _future_words(term: Term, future: Future) -> str:
    seasons = term.form.seasons
    if future == "continue" and term.written.covariate:
        return "takes the table's later values of that, or else a fitted season's at random"
    if future == "continue" and not term.written.blocks:
        return "goes on doing so"
    if future in ("last", "continue"):
        return f"stays as in {seasons[-1]}"
    first, last = (seasons[0], seasons[-1]) if future == "mean" else future
    return f"stays at its mean effect of {first} to {last}"
