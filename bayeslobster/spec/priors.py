"""Priors as data: how they are written, and the distribution that each stands for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from statistics import NormalDist
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PositiveFloat, model_validator
from scipy import special

from bayeslobster._util.schema import Section
from bayeslobster.spec import empirical

type Family = Literal[
    "fixed", "normal", "lognormal", "halfnormal", "beta", "gamma", "uniform", "empirical"
]

_INTERVAL = ("lower", "upper")
_FORMS: dict[str, list[tuple[str, ...]]] = {
    "fixed": [("value",)],
    "normal": [("mean", "sd"), _INTERVAL],
    "lognormal": [("median", "cv"), _INTERVAL],
    "halfnormal": [("sd",)],
    "beta": [("mean", "sd"), ("alpha", "beta"), _INTERVAL],
    "gamma": [("mean", "cv"), ("mean", "sd"), _INTERVAL],
    "uniform": [_INTERVAL],
    "empirical": [("quantiles",)],
}
_SUPPORT = {
    "lognormal": (0, math.inf),
    "halfnormal": (0, math.inf),
    "gamma": (0, math.inf),
    "beta": (0, 1),
}


@dataclass(frozen=True)
class Distribution:
    """A family and its arguments in PyMC's order. A normal is cut off at `lower` and `upper`.

    The arguments of an empirical distribution are its quantiles, and it is bounded as its parameter
    is.
    """

    family: Family
    arguments: tuple[float, ...]
    lower: float = -math.inf
    upper: float = math.inf
    stated_start: float | None = None

    @property
    def start(self) -> float:
        """Where a search for the mode begins."""
        return float(self.quantile(0.5)) if self.stated_start is None else self.stated_start

    @property
    def fixed(self) -> bool:
        return self.family == "fixed"

    @cached_property
    def scipy(self) -> Any:
        from scipy import stats

        first = self.arguments[0]
        second = self.arguments[-1]
        match self.family:
            case "normal":
                lower_score = (self.lower - first) / second
                upper_score = (self.upper - first) / second
                return stats.truncnorm(lower_score, upper_score, first, second)
            case "lognormal":
                return stats.lognorm(second, scale=math.exp(first))
            case "halfnormal":
                return stats.halfnorm(scale=first)
            case "beta":
                return stats.beta(first, second)
            case "gamma":
                return stats.gamma(first, scale=1 / second)
            case "uniform":
                return stats.uniform(first, second - first)
        raise ValueError("A fixed value has no density.")

    @property
    def knots(self) -> Any:
        return empirical.link(np.array(self.arguments), self.lower, self.upper)

    def quantile(self, probability: Any) -> Any:
        """Without `scipy.stats`, whose import would take a third of the time of `validate`."""
        share = np.asarray(probability, float)
        first = self.arguments[0]
        second = self.arguments[-1]
        match self.family:
            case "normal":
                below, above = special.ndtr((np.array([self.lower, self.upper]) - first) / second)
                return first + second * special.ndtri(below + share * (above - below))
            case "lognormal":
                return np.exp(first + second * special.ndtri(share))
            case "halfnormal":
                return first * math.sqrt(2) * special.erfinv(share)
            case "beta":
                return special.betaincinv(first, second, share)
            case "gamma":
                return special.gammaincinv(first, share) / second
            case "empirical":
                score = np.asarray(special.ndtri(share))
                return empirical.at_score(score, self.knots, self.lower, self.upper)
        return first + share * (second - first)  # uniform, or fixed

    @cached_property
    def linked_moments(self) -> tuple[float, float]:
        """The mean and sd of the log or logit of a bounded value, by Gauss-Hermite quadrature."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(11)
        inside = np.nextafter([self.lower, self.upper], [self.upper, self.lower])
        values = np.clip(self.quantile(special.ndtr(nodes)), *inside)
        linked = empirical.link(values, self.lower, self.upper)
        mean = np.average(linked, weights=weights)
        return mean, np.sqrt(np.average((linked - mean) ** 2, weights=weights))

    def linked_score(self, value: Any) -> Any:
        """In standard scores on that scale, on which zones are pooled."""
        mean, sd = self.linked_moments
        return (empirical.link(value, self.lower, self.upper) - mean) / sd

    def score(self, value: Any) -> Any:
        """On the scale on which this distribution is a standard normal."""
        if self.family == "empirical":
            return empirical.score_of(value, self.knots, self.lower, self.upper)
        return special.ndtri(np.clip(self.scipy.cdf(value), 1e-15, 1 - 1e-15))


def _shorthand(given: Any) -> Any:
    if isinstance(given, Mapping | Prior):
        return given
    if isinstance(given, bool | list):
        raise ValueError("a prior is a number, or a `distribution` with its parameters.")
    return {"distribution": "fixed", "value": given}


def _path_as_text(path: Any) -> Any:
    return str(path) if isinstance(path, PathLike) else path


class Prior(Section):
    """A distribution by its natural parameters or by a central interval, or one for each zone."""

    distribution: Family | None = None
    value: float | None = None
    mean: float | None = None
    median: PositiveFloat | None = None
    sd: PositiveFloat | None = None
    cv: PositiveFloat | None = None
    alpha: PositiveFloat | None = None
    beta: PositiveFloat | None = None
    lower: float | None = None
    upper: float | None = None
    mass: Annotated[float, Field(gt=0, lt=1)] | None = None
    start: float | None = None  # of the search for the mode, in place of the median
    by_zone: "dict[str, WrittenPrior | None] | None" = None
    from_fit: Annotated[str, BeforeValidator(_path_as_text)] | None = None
    # What is taken from that fit: the parameter's name there, its quantiles, and its correlations
    # with others.
    source: str | None = None
    quantiles: list[float] | None = None
    correlations: dict[str, Annotated[float, Field(ge=-1, le=1)]] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given = {key for key, value in self if value is not None} - {"distribution", "by_zone"}
        if any(prior and prior.by_zone for prior in (self.by_zone or {}).values()):
            raise ValueError("`by_zone` cannot hold another `by_zone`. Remove the inner one.")
        if self.distribution is None:
            if given - {"from_fit"} or not (given or self.by_zone is not None):
                families = ", ".join(list(_FORMS)[:-1])
                raise ValueError(
                    f"the prior needs a `distribution` ({families}), or else `from_fit` or "
                    "`by_zone` alone."
                )
            return self
        if self.distribution == "empirical":
            given -= {"from_fit", "source", "correlations"}
        elif self.distribution != "fixed":
            given.discard("start")
        forms = _FORMS[self.distribution]
        if "lower" in given and self.distribution != "uniform":
            given.discard("mass")
        if given not in map(set, forms):
            ways = ", or ".join(" and ".join(form) for form in forms)
            raise ValueError(
                f"a {self.distribution} prior takes {ways}. This one has "
                f"{', '.join(sorted(given)) or 'none'}."
            )
        self.resolve()
        return self

    def resolve(self) -> Distribution:
        distribution = replace(self._distribution(), stated_start=self.start)
        if self.start is not None and not distribution.lower < self.start < distribution.upper:
            raise ValueError("`start` must lie inside the prior's limits. Move or remove it.")
        return distribution

    def _distribution(self) -> Distribution:
        assert self.distribution is not None
        if self.quantiles is not None:
            if len(self.quantiles) != len(empirical.SCORES) or np.diff(self.quantiles).min() <= 0:
                raise ValueError(
                    f"this needs {len(empirical.SCORES)} rising quantiles. Use `from_fit` to make "
                    "them."
                )
            return Distribution("empirical", tuple(self.quantiles))
        given = {key: value for key, value in self if isinstance(value, float) and key != "start"}
        low, high = _SUPPORT.get(self.distribution, (-math.inf, math.inf))
        for key in ("mean", *_INTERVAL):
            if key in given and not low < given[key] < high:
                raise ValueError(
                    f"the {key} of a {self.distribution} prior must be between {low} and {high}, "
                    "ends excluded."
                )
        if "lower" not in given:
            arguments = _from_moments(self.distribution, given)
            return Distribution(self.distribution, arguments, low, high)
        lower = given["lower"]
        upper = given["upper"]
        if lower >= upper:
            raise ValueError("`lower` must be below `upper`. To fix a parameter, write one number.")
        if self.distribution == "uniform":
            return Distribution("uniform", (lower, upper), lower, upper)
        arguments = _from_interval(self.distribution, lower, upper, given.get("mass", 0.95))
        return Distribution(self.distribution, arguments, low, high)

    def __str__(self) -> str:
        if self.quantiles:
            return f"from {self.from_fit or 'quantiles'} (median {np.median(self.quantiles):.4g})"
        if self.distribution == "fixed":
            return f"fixed at {self.value:.4g}"
        numbers = [f"{key} {value:.4g}" for key, value in self if isinstance(value, float)]
        return f"{self.distribution}({', '.join(numbers)})"


type WrittenPrior = Annotated[Prior, BeforeValidator(_shorthand)]
Prior.model_rebuild()


def _from_moments(family: Family, given: dict[str, float]) -> tuple[float, ...]:
    match family:
        case "lognormal":
            return math.log(given["median"]), math.sqrt(math.log1p(given["cv"] ** 2))
        case "gamma":
            shape = (given.get("cv") or given["sd"] / given["mean"]) ** -2
            return shape, shape / given["mean"]
        case "beta" if "mean" in given:
            mean = given["mean"]
            size = mean * (1 - mean) / given["sd"] ** 2 - 1
            if size <= 0:
                raise ValueError(
                    "a beta prior with this mean needs an sd under "
                    f"{math.sqrt(mean * (1 - mean)):.3g}."
                )
            return mean * size, (1 - mean) * size
    forms = [form for form in _FORMS[family] if set(form) == given.keys()]
    return tuple(given[key] for form in forms for key in form)


def _from_interval(family: Family, lower: float, upper: float, mass: float) -> tuple[float, ...]:
    """The arguments that put `mass` between the bounds, and equal shares outside them."""
    tails = np.array([1 - mass, 1 + mass]) / 2
    width = 2 * NormalDist().inv_cdf(tails[1])
    if family in ("normal", "lognormal"):
        low, high = np.log([lower, upper]).tolist() if family == "lognormal" else (lower, upper)
        return (low + high) / 2, (high - low) / width

    from scipy import optimize

    def misfit(log_arguments: Any) -> Any:
        cdf = Distribution(family, tuple(np.exp(log_arguments))).scipy.cdf([lower, upper])
        return special.ndtri(np.clip(cdf, 1e-300, 1 - 1e-16)) - special.ndtri(tails)

    mean = (lower + upper) / 2
    largest_sd = 0.9 * math.sqrt(mean * (1 - mean)) if family == "beta" else mean
    sd = min((upper - lower) / width, largest_sd)
    start = np.log(_from_moments(family, {"mean": mean, "sd": sd}))
    solved = optimize.least_squares(misfit, start, xtol=1e-13)
    if solved.cost > 1e-10:
        raise ValueError(
            f"no {family} distribution fits this interval. Give its mean and sd instead."
        )
    return tuple(np.exp(solved.x).tolist())
