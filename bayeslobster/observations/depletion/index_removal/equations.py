"""Survey catch rates fall in step with the stock (Ihde, Hoenig and Frusher 2008)."""

from bayeslobster._util.arrays import Array, Values, namespace
from bayeslobster.observations.depletion.abundance import EXPLOITATION, log_abundance
from bayeslobster.observations.depletion.index_removal.surveys import NAME

CATCHABILITY = f"{NAME}.catchability"
RELATIVE = f"{NAME}.relative_catchability"


def log_catch_rate(values: Values, design: Values) -> Array:
    """The log of each survey's expected catch per unit of effort.

        catch rate = catchability x (N - r) = catchability x N (1 - exploitation x progress)

    N is the cell's abundance and r the removals before the survey. The stock is closed within a
    season. A factor of catchability that is not among the values counts as 1.
    """
    exploitation = values[EXPLOITATION]
    cell = design["cell"]
    xp = namespace(exploitation)
    of_cell = log_abundance(values, design)
    if CATCHABILITY in values:
        of_cell = of_cell + xp.log(values[CATCHABILITY])[..., design["catchability_of_cell"]]
    if "catchability_deviation" in values:
        sd = values[f"{NAME}.catchability_sd"][..., None]
        of_cell = of_cell + sd * values["catchability_deviation"]
    logs = of_cell[..., cell] + xp.log1p(-exploitation[..., cell] * design["progress"])
    if RELATIVE in values:
        logs = logs + design["is_later"] * xp.log(values[RELATIVE])[..., design["later_survey"]]
    return logs
