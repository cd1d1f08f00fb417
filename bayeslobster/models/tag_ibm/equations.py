"""Growth, migration and fishing as each tag meets them (de Lestang et al. 2022).

Values are of one draw.
"""

import numpy as np

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster.kernels.tags import Grid, TagRates
from bayeslobster.observations.tags import mortality
from bayeslobster.observations.tags.reporting import reporting
from bayeslobster.processes.growth import logistic_curves, logistic_growth, logistic_rate
from bayeslobster.processes.movement import destinations, migrating


def growth_matrices(values: Values, known: Values) -> Array:
    """[step length, band, cell].

    An animal moults with the chance that gives a year's growth the CV `growth_cv`.

    A quadratic spline shares the moult's increment among bands, so the mean is exact and the matrix
    is smooth.
    """
    years = known["durations"][:, None, None]
    mean = logistic_growth(logistic_curves(values), known["lengths"], years[..., None])
    xp = namespace(mean)
    moults = years / (years + values["growth_cv"] ** 2)
    classes = mean.reshape((years.shape[0], -1))[:, None] / moults / known["width"]

    def beyond(band: Array) -> Array:
        """The mean excess over a number of classes."""
        near = xp.minimum(xp.maximum(classes - band + 0.5, 0), 1)
        return near**2 / 2 + xp.maximum(classes - band - 0.5, 0)

    band = known["bands"][:, None]
    at_least = (
        moults * known["fits"] * (xp.where(band > 1, beyond(band - 1), classes) - beyond(band))
    )
    nothing = xp.zeros_like(at_least[:, :1])
    return xp.concatenate([nothing + 1, at_least], axis=1) - xp.concatenate(
        [at_least, nothing], axis=1
    )


def movement_links(values: Values, known: Values) -> Array:
    """Two halves that each move 1 - sqrt(1 - share) move the whole share between them."""
    if "migration" not in values:
        return known["lengths"][None, :][:0]
    share = migrating(values, known)
    half = share / (1 + namespace(share).sqrt(1 - share))
    return known["stays"][:, None] + known["signs"] @ (
        half[known["move"]] * destinations(values, known)[:, None]
    )


def capture(values: Values, known: Values, gears: list[str]) -> Array:
    """The rate over each step, as [time, fleet, area, kind].

    All gears share one pattern through the season.
    """
    xp = namespace(values["catchability"])
    step = values["catchability"][known["step"], None]
    first = step * values.get("area_catchability", 1.0) * xp.ones_like(known["short"][:, 0])
    if "season_factor" in values:
        first = first * values["season_factor"].T[known["season"]]
    others = [
        step / values["tags.catchability"] * values[f"{gear}.catchability"] for gear in gears[1:]
    ]
    level, decline = (
        values[name][:, None, None] for name in ("undersize_catchability", "undersize_decline")
    )
    selected = xp.exp(known["undersize"] * xp.log(level) - decline * known["short"])
    return (xp.stack([first, *others], axis=1)[:, known["gear"]] * known["amount"])[
        ..., None
    ] * selected[known["gear"]]


def landed_share(values: Values, known: Values) -> Array:
    return (
        known["kept"]
        * (1 - known["graded"] - known["unstated"] * values.get("high_grading", 0.0))[..., None]
    )


def course(values: Values, known: Values, gears: list[str]) -> TagRates:
    fishing = capture(values, known, gears)[None]
    xp = namespace(fishing)
    if "mixing_catchability" in values:
        fishing = xp.concatenate([fishing, fishing * values["mixing_catchability"]])
    rate = 1 - known["is_recreational"] * (1 - values.get("recreational_reporting_rate", 1.0))
    if "reporting_rate" in values:
        rate = rate - known["is_commercial"] * (1 - reporting(values, known)[:, None])
    rate = rate[..., None, None]
    discard_mortality = mortality.killed(landed_share(values, known), values["discard_mortality"])
    deaths = values["natural_mortality" if "commercial" in gears else "apparent_mortality"]
    other = (deaths + mortality.MONTHS * values["shedding_rate"]) * known["years"]
    total = (fishing * mortality.ended(rate, discard_mortality)).sum(axis=2) + other[:, None, None]
    return TagRates(
        survive=xp.exp(-total),
        report=fishing * rate * mortality.mean_present(total)[:, :, None],
        growth=growth_matrices(values, known),
        movement=movement_links(values, known),
        rate=logistic_rate(logistic_curves(values), known["lengths"]).reshape((-1,)),
        # Half a class is the least error for which a sum over classes is smooth.
        error=xp.sqrt(values["length_error"] ** 2 + known["width"] ** 2 / 4)[None],
    )


def grid(known: Values) -> Grid:
    return Grid(*(known[name] for name in Grid._fields))


def retained(values: Values, known: Values) -> Array:
    """By group. A tag that is released again has passed this risk."""
    return 1 - known["new"] * (1 - values["initial_retention"])


def landed_by_fleet(
    values: Values, known: Values, gears: list[str], periods: Array, mix: Floats
) -> Floats:
    """[fleet, area, season] the share landed of each area's legal stock, held at its lengths and in
    its area.
    """
    fishing = capture(values, known, gears)
    landed = landed_share(values, known)
    # Research potting returns all alive.
    discard_mortality = fishing * np.where(
        known["is_research"][:, None, None],
        0,
        mortality.killed(landed, values["discard_mortality"]),
    )
    total = (
        discard_mortality.sum(axis=1, keepdims=True)
        + values["natural_mortality"] * known["years"][:, None, None, None]
    )
    by_kind = mortality.harvest_rate((fishing * landed)[periods], total[periods], axis=1)
    return np.einsum("yfak,ak->fay", by_kind, mix)
