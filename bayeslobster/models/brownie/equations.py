"""Brownie et al.'s recovery model with instantaneous rates (Hoenig et al. 1998; de Lestang et al.
2022).
"""

from bayeslobster._util.arrays import Array, Values, namespace
from bayeslobster.observations.tags import mortality
from bayeslobster.observations.tags.reporting import reporting


def fishing_mortality(values: Values, known: Values) -> Array:
    """The rate of capture over each period. A factor that is not among the values counts as 1."""
    found = known["effort"] * values.get("period_factor", 1.0)
    return found * values["catchability"][..., known["step"]] if "catchability" in values else found


def landed_and_killed(values: Values, known: Values) -> tuple[Array, Array]:
    """Shares of each period's captures."""
    landed = 1 - known["graded"] - known["unstated"] * values["high_grading"][..., None]
    return landed, mortality.killed(landed, values["discard_mortality"][..., None])


def recovery_chances(values: Values, known: Values) -> Array:
    """For each cohort and period, the chance that a tag is kept, lasts until then, and is caught
    and reported.

    Capture, death and shedding compete within a period. `exposed` is the share of it that follows
    the release.
    """
    fishing = fishing_mortality(values, known)
    rate = reporting(values, known)
    period = known["period"]
    rate = rate + (1 - rate) * known["observed"]
    xp = namespace(fishing)
    other = values["natural_mortality"] + mortality.MONTHS * values["shedding_rate"]
    exposure = known["exposed"]
    if "mixing_catchability" in values:
        exposure = exposure * (
            1 + known["unmixed"] * (values["mixing_catchability"][..., known["mixing_lag"]] - 1)
        )
    ending = fishing * mortality.ended(rate, landed_and_killed(values, known)[1])
    total = exposure * ending[..., period] + other[..., None] * known["years_exposed"]
    before = xp.cumsum(total, axis=-1) - total
    present = xp.exp(before[..., known["first_cell"]] - before) * mortality.mean_present(total)
    retained = 1 - known["new"] * (1 - values["initial_retention"][..., None])
    return retained * present * exposure * (rate * fishing)[..., period]


def harvest_rate(values: Values, known: Values, periods: Array) -> Array:
    """For each season, whose periods are a row of `periods`."""
    fishing = fishing_mortality(values, known)
    landed, killed = landed_and_killed(values, known)
    total = fishing * killed + values["natural_mortality"][..., None] * known["years"]
    return mortality.harvest_rate((fishing * landed)[..., periods], total[..., periods])
