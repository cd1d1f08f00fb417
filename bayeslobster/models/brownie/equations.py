"""Brownie et al.'s recovery model, with instantaneous rates.

The sources are Hoenig et al. (1998) and de Lestang et al. (2022). Over a period, F is the rate of
capture, M that of natural death and b that of shedding. Of the catch, the share h is put back, of
which d dies, and r is the share of caught tags that are reported.
"""

from bayeslobster._util.arrays import Array, Values, namespace
from bayeslobster.observations.tags import mortality
from bayeslobster.observations.tags.reporting import LEVEL, reporting


def fishing_mortality(values: Values, design: Values) -> Array:
    """F = effort x catchability x the period's own factor, over [..., period].

    A factor that is not among the values counts as 1.
    """
    fishing = design["effort"] * values.get("period_factor", 1.0)
    fishing = fishing * values.get(f"{LEVEL} by period", 1.0)
    if "catchability" in values:
        fishing = fishing * values["catchability"][..., design["step"]]
    return fishing


def landed_and_killed(values: Values, design: Values) -> tuple[Array, Array]:
    """The shares of each period's captures that are landed, 1 - h, and die, k = 1 - h + h d."""
    landed = 1 - design["graded"] - design["unstated"] * mortality.by_period(values, "high_grading")
    return landed, mortality.killed(landed, values["discard_mortality"][..., None])


def recovery_chances(values: Values, design: Values) -> Array:
    """The chance that a tag is reported, for each cohort and period.

        Z = F (r + (1 - r) k) + M + b
        chance = initial_retention x exp(-earlier Z) x r F (1 - exp(-Z)) / Z

    Capture, death and shedding compete within a period. `exposed` is the share of it that follows
    the release.
    """
    fishing = fishing_mortality(values, design)
    xp = namespace(fishing)
    period = design["period"]
    fishers_reporting = reporting(values, design)
    # Observed trips report every tag.
    reported = fishers_reporting + (1 - fishers_reporting) * design["observed"]
    deaths = mortality.by_period(values, "natural_mortality")
    if "natural_mortality by period" in values:
        deaths = deaths[..., period]
    yearly_loss = deaths + mortality.MONTHS * values["shedding_rate"][..., None]
    exposure = design["exposed"]
    if "mixing_catchability" in values:
        mixing = values["mixing_catchability"][..., design["mixing_lag"]]
        exposure = exposure * (1 + design["unmixed"] * (mixing - 1))
    _, killed = landed_and_killed(values, design)
    fishing_loss = fishing * mortality.ended(reported, killed)
    total = exposure * fishing_loss[..., period] + yearly_loss * design["years_exposed"]
    # One running sum serves all cohorts, each of which starts at its `first_cell`.
    earlier = xp.cumsum(total, axis=-1) - total
    survival = xp.exp(earlier[..., design["first_cell"]] - earlier)
    present = survival * mortality.mean_present(total)
    retained = 1 - design["new"] * (1 - values["initial_retention"][..., None])
    return retained * present * exposure * (reported * fishing)[..., period]


def harvest_rate(values: Values, design: Values, periods: Array) -> Array:
    """The share landed in each season, whose periods are a row of `periods`.

    Z = k F + M
    harvest rate = sum over periods of exp(-earlier Z) x (1 - h) F (1 - exp(-Z)) / Z
    """
    fishing = fishing_mortality(values, design)
    landed, killed = landed_and_killed(values, design)
    total = fishing * killed + mortality.by_period(values, "natural_mortality") * design["years"]
    return mortality.harvest_rate((fishing * landed)[..., periods], total[..., periods])
