"""Growth by sex and length in each of its three forms, and the default priors of each."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from bayeslobster._util.arrays import Array, Values, namespace
from bayeslobster.fishery.biology import SEXES
from bayeslobster.kernels import growth
from bayeslobster.kernels.growth import MONTHS
from bayeslobster.parameters.declaration import (
    NOT_NEGATIVE,
    POSITIVE,
    SHARE,
    Parameter,
    beta,
    fixed,
    lognormal,
)
from bayeslobster.spec.priors import Prior

type Form = Literal["monthly", "von_bertalanffy", "inverse_logistic"]

PHASES = ("immature female", "male", "mature female")
TIMING = ("region", "phase", "month")
TIMING_SCORES = {"month": ("month",), "phase": ("phase", "month"), "region": ("region", "month")}
_LOGISTIC = ("growth_maximum", "growth_inflection", "growth_minimum", "growth_width")
# A moult lasts more than a month. This keeps each month's variance, and correlates neighbours by
# about a half.
_NEIGHBOURS = sum(
    np.roll(np.eye(MONTHS), n, 0) * share for n, share in ((-1, 1), (0, 3), (1, 1))
) / np.sqrt(11)
_BEND = 0.5  # mm a year at which a line bends to stay positive
_MATURING = 1.0  # mm over which the phase changes


def logistic_curves(values: Values) -> list[Array]:
    """The four parameters, each over [..., place or 1, sex, 1]."""
    xp = namespace(values["growth_minimum"])
    by_place = [
        xp.stack([values[f"{sex}.{name}"] for sex in SEXES], axis=-1)[..., None]
        for name in _LOGISTIC[:2]
    ]
    return by_place + [values[name][..., None, :, None] for name in _LOGISTIC[2:]]


def logistic_rate(curves: list[Array], length: Array) -> Array:
    """Inverse-logistic growth, in mm a year.

    rate = maximum x (minimum + (1 - minimum) / (1 + exp((length - inflection) / width)))

    It falls from its maximum in small animals to the share `minimum` of that in large ones.
    """
    maximum, inflection, minimum, width = curves
    slowing = 1 + namespace(maximum).exp((length - inflection) / width)
    return maximum * (minimum + (1 - minimum) / slowing)


def logistic_growth(curves: list[Array], length: Array, years: Array) -> Array:
    """Over a short time, by the midpoint rule."""
    return years * logistic_rate(curves, length + years / 2 * logistic_rate(curves, length))


def _line(level: Array, slope: Array, beyond: Array) -> Array:
    """Von Bertalanffy growth, in mm a year: rate = level - slope x beyond.

    `level` is the rate at a reference length, `beyond` is the length above that, and `slope` is K.
    The rate bends to 0 at the asymptotic length, and stays there.
    """
    rate = level[..., None] - slope[..., None] * beyond
    return _BEND * namespace(rate).logaddexp(0, rate / _BEND)


def monthly_means(form: Form, values: Values, design: Values) -> Array:
    """[region, sex, month, length] the mean increment over a whole month, in mm, of one draw.

    In the monthly form it is the year's rate times that month's share of it, and females change to
    a curve and a timing of their own at maturity (Hall et al. 2000, section 4.1).
    """
    lengths = design["lengths"]
    every_month = np.ones((MONTHS, 1))
    if form == "inverse_logistic":
        return (
            logistic_growth(logistic_curves(values), lengths, 1 / MONTHS)[:, :, None] * every_month
        )
    xp = namespace(values["growth_rate"])
    beyond = lengths - design["legal_size"][:, None, None]
    level, slope = (
        xp.stack([values[name], values[name] * values[f"male.{name}_ratio"]], axis=1)
        for name in ("growth_at_legal_size", "growth_rate")
    )
    rate = _line(level, slope, beyond)
    if form == "von_bertalanffy":
        # A month's increment is less than a twelfth of the rate at its start, as growth slows.
        effective_years = -xp.expm1(-slope / MONTHS) / slope
        return (rate * effective_years[..., None])[:, :, None] * every_month
    timing = values["growth_timing"][..., None]
    past_maturity = lengths - design["maturity_size"][:, None]
    is_female = np.array([1.0, 0])[:, None, None]
    mature = (1 + xp.tanh(past_maturity / (2 * _MATURING)))[:, None, None] / 2 * is_female
    mature_rate = _line(
        values["mature.growth_at_maturity"], values["mature.growth_rate"], past_maturity
    )
    before_maturity = (1 - mature) * rate[:, :, None] * timing[:, :2]
    after_maturity = mature * mature_rate[:, None, None] * timing[:, 2, None]
    return before_maturity + after_maturity


def moments(form: Form, values: Values, design: Values) -> Array:
    """[(mean, variance), animal] of the true increments of `design["animals"]`.

    Each month's increment is gamma, with variance = `growth_scale` x mean.
    """
    table = monthly_means(form, values, design)
    scale = (values["growth_scale"] + 0 * design["legal_size"][:, None]).ravel()
    return growth.moments(table, scale, design["animals"], design["group"])


def timing(scores: Values, sd: Array, growing: Array) -> Array:
    """[region, phase, month] shares of the year's growth.

    All share a pattern, from which phases and regions stray.
    """
    logs = 1.2 * scores["month"] + 0.8 * scores["phase"] + sd * scores["region"][:, None]
    weight = namespace(logs).exp(logs @ _NEIGHBOURS) * growing
    return weight / weight.sum(axis=-1, keepdims=True)


def parameters(
    form: Form, legal_size: float, dim: str, labels: Sequence[str]
) -> dict[str, Parameter]:
    def pooled(meaning: str, prior: Prior, group: str = "growth") -> Parameter:
        return Parameter(
            meaning, POSITIVE, prior, dim, labels, pooled=True, similarity=f"{group}_similarity"
        )

    if form == "inverse_logistic":
        declared = {}
        minimum_prior = beta(2, 8)
        for sex in SEXES:
            declared[f"{sex}.growth_maximum"] = pooled(
                "Of small animals, mm a year", lognormal(15, 0.4)
            )
            declared[f"{sex}.growth_inflection"] = pooled(
                "Length at which growth has half slowed", lognormal(1.1 * legal_size, 0.15)
            )
        return declared | {
            "growth_minimum": Parameter(
                "Growth of large animals, as a share of the maximum",
                SHARE,
                minimum_prior,
                "sex",
                SEXES,
            ),
            "growth_width": Parameter(
                "Scale, in mm, over which growth slows", POSITIVE, lognormal(8, 0.4), "sex", SEXES
            ),
        }
    declared = {
        "growth_at_legal_size": pooled("Of females, mm a year", lognormal(0.1 * legal_size, 0.8)),
        "growth_rate": pooled(
            "Von Bertalanffy's K for females, per year", lognormal(0.2, 0.7), "growth_rate"
        ),
        "male.growth_at_legal_size_ratio": pooled(
            "Males' growth at legal size over females'", lognormal(1.1, 0.3), "male_growth"
        ),
        "male.growth_rate_ratio": pooled(
            "Males' growth rate over females'", lognormal(1, 0.5), "male_growth"
        ),
    }
    if form == "monthly":
        declared |= {
            "mature.growth_at_maturity": pooled(
                "Of mature females, mm a year", lognormal(0.06 * legal_size, 0.8)
            ),
            "mature.growth_rate": pooled("Their K, per year", lognormal(0.15, 0.7), "growth_rate"),
            "growth_timing_sd": Parameter(
                "Sd of a month's log share between regions",
                NOT_NEGATIVE,
                lognormal(0.3, 0.5) if len(labels) > 1 else fixed(0),
            ),
        }
    return declared
