"""Growth, migration and fishing as each tag meets them (de Lestang et al. 2022).

Values are of one draw. A kind is a set of sexes and length classes that are fished alike.
"""

import numpy as np

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster.kernels.tags import Grid, TagRates, moults
from bayeslobster.observations.tags import mortality
from bayeslobster.observations.tags.reporting import LEVEL, reporting
from bayeslobster.processes.growth import logistic_curves, logistic_growth, logistic_rate
from bayeslobster.processes.movement import destinations, migrating


def growth_matrices(values: Values, design: Values) -> Array:
    """The chance of growing by each number of classes in a step, over [step length, band, cell].

    An animal moults with the chance t / (t + growth_cv ** 2) in a step of t years, which gives a
    year's growth that CV.
    """
    years = design["durations"][:, None, None]
    mean_increment = logistic_growth(logistic_curves(values), design["lengths"], years[..., None])
    moult_chance = years / (years + values["growth_cv"] ** 2)
    by_cell = mean_increment.reshape((years.shape[0], -1))
    classes_per_moult = by_cell / moult_chance[:, 0] / design["width"]
    return moults(classes_per_moult, moult_chance[:, 0, 0], design["fits"])


def movement_links(values: Values, design: Values) -> Array:
    """The share that takes each link in half a step, over [link, class].

    Two halves that each move 1 - sqrt(1 - share) move the whole share between them.
    """
    if "migration" not in values:
        return design["lengths"][None, :][:0]
    share = migrating(values, design)
    half = share / (1 + namespace(share).sqrt(1 - share))
    by_route = half[design["move"]] * destinations(values, design)[:, None]
    return design["stays"][:, None] + design["signs"] @ by_route


def capture(values: Values, design: Values, gears: list[str]) -> Array:
    """The rate of capture over each step, as [time, fleet, area, kind].

        F = catchability x effort x selectivity
        selectivity = undersize_catchability x exp(-undersize_decline x mm under the legal size)

    Selectivity is 1 from the legal size up. All gears share one pattern through the season.
    """
    xp = namespace(values["catchability"])
    by_step = values["catchability"][design["step"], None]
    every_area = xp.ones_like(design["short"][:, 0])
    first_gear = by_step * values.get("area_catchability", 1.0) * every_area
    if "season_factor" in values:
        first_gear = first_gear * values["season_factor"].T[design["season"]]
    if f"{LEVEL} by period" in values:
        first_gear = first_gear * values[f"{LEVEL} by period"][:, None]
    other_gears = [
        by_step / values["tags.catchability"] * values[f"{gear}.catchability"] for gear in gears[1:]
    ]
    catchability = xp.stack([first_gear, *other_gears], axis=1)[:, design["gear"]]
    just_under = values["undersize_catchability"][:, None, None]
    decline = values["undersize_decline"][:, None, None]
    selectivity = xp.exp(design["undersize"] * xp.log(just_under) - decline * design["short"])
    return (catchability * design["amount"])[..., None] * selectivity[design["gear"]]


def landed_share(values: Values, design: Values) -> Array:
    """Of the catch: what the regulations let be kept, less what is put back by choice."""
    by_choice = values.get("high_grading", 0.0)
    if "high_grading by period" in values:
        by_choice = values["high_grading by period"][:, None, None]
    not_graded = 1 - design["graded"] - design["unstated"] * by_choice
    return design["kept"] * not_graded[..., None]


def _reporting_rates(values: Values, design: Values) -> Array:
    """Over [time or 1, fleet, 1, 1]. Observed trips and research report every tag."""
    rate = 1 - design["is_recreational"] * (1 - values.get("recreational_reporting_rate", 1.0))
    if "reporting_rate" in values:
        rate = rate - design["is_commercial"] * (1 - reporting(values, design)[:, None])
    return rate[..., None, None]


def tag_rates(values: Values, design: Values, gears: list[str]) -> TagRates:
    """The rates that a tag meets in each step.

        Z = sum over fleets of F (r + (1 - r) k) + M + b
        survive = exp(-Z)
        report = r F (1 - exp(-Z)) / Z

    A fleet reports the share r of its tags, and kills the share k of its catch. M and b are natural
    mortality and shedding over the step.
    """
    fishing = capture(values, design, gears)[None]
    xp = namespace(fishing)
    if "mixing_catchability" in values:
        fishing = xp.concatenate([fishing, fishing * values["mixing_catchability"]])
    reported = _reporting_rates(values, design)
    killed = mortality.killed(landed_share(values, design), values["discard_mortality"])
    cause = "natural_mortality" if "commercial" in gears else "apparent_mortality"
    deaths = mortality.by_period(values, cause)
    other_loss = (deaths + mortality.MONTHS * values["shedding_rate"]) * design["years"]
    fishing_loss = (fishing * mortality.ended(reported, killed)).sum(axis=2)
    total = fishing_loss + other_loss[:, None, None]
    return TagRates(
        survive=xp.exp(-total),
        report=fishing * reported * mortality.mean_present(total)[:, :, None],
        growth=growth_matrices(values, design),
        movement=movement_links(values, design),
        rate=logistic_rate(logistic_curves(values), design["lengths"]).reshape((-1,)),
        # Half a class is the least error for which a sum over classes is smooth.
        error=xp.sqrt(values["length_error"] ** 2 + design["width"] ** 2 / 4)[None],
    )


def grid(design: Values) -> Grid:
    return Grid(*(design[name] for name in Grid._fields))


def retained(values: Values, design: Values) -> Array:
    """The share of each group's tags that are not lost at once, as none released again are."""
    return 1 - design["new"] * (1 - values["initial_retention"])


def landed_by_fleet(
    values: Values, design: Values, gears: list[str], periods: Array, legal_mix: Floats
) -> Array:
    """The share of each area's legal stock that is landed, over [fleet, area, season].

    The stock is held at its lengths and in its area. `legal_mix` is its make-up, over [area, kind].
    """
    fishing = capture(values, design, gears)
    xp = namespace(fishing)
    landed = landed_share(values, design)
    killed = mortality.killed(landed, values["discard_mortality"])
    # Research potting returns all alive.
    fishing_deaths = fishing * xp.where(design["is_research"][:, None, None], 0, killed)
    natural_deaths = mortality.by_period(values, "natural_mortality") * design["years"]
    total = fishing_deaths.sum(axis=1, keepdims=True) + natural_deaths[:, None, None, None]
    by_kind = mortality.harvest_rate((fishing * landed)[periods], total[periods], axis=1)
    if xp is np:
        return np.einsum("yfak,ak->fay", by_kind, legal_mix)
    # PyTensor's einsum compiles a graph of its own, and warns if there is one area.
    return (by_kind * legal_mix).sum(axis=-1).transpose(1, 2, 0)


def stock_totals(harvest_rate: Array, biomass: Array) -> tuple[Array, Array]:
    """The whole stock's legal biomass and harvest rate, from each area's over [..., area, season].

    Both are NaN where an area has no biomass. That is kept out of the sums, and so out of the
    gradients of other seasons.
    """
    xp = namespace(biomass)
    missing = xp.isnan(biomass)
    weight = xp.where(missing, 1, biomass)
    total = weight.sum(axis=-2)
    rate = (xp.where(missing, 0, harvest_rate) * weight).sum(axis=-2) / total
    incomplete = missing.any(axis=-2)
    return xp.where(incomplete, np.nan, total), xp.where(incomplete, np.nan, rate)
