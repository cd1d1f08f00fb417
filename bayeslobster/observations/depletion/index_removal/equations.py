"""Survey catch rates fall in step with the stock (Ihde, Hoenig and Frusher 2008)."""

from bayeslobster._util.arrays import Array, Values, namespace
from bayeslobster.observations.depletion.abundance import EXPLOITATION, log_abundance
from bayeslobster.observations.depletion.index_removal.surveys import NAME

CATCHABILITY = f"{NAME}.catchability"
RELATIVE = f"{NAME}.relative_catchability"


def log_catch_rate(values: Values, known: Values) -> Array:
    """Catchability x the animals not yet removed, for each survey.

    The stock is closed within a season.

    A factor of catchability that is not among the values counts as 1.
    """
    exploitation = values[EXPLOITATION]
    cell = known["cell"]
    xp = namespace(exploitation)
    of_cell = log_abundance(values, known)
    if CATCHABILITY in values:
        of_cell = of_cell + xp.log(values[CATCHABILITY])[..., known["catchability_of_cell"]]
    if "catchability_deviation" in values:
        of_cell = (
            of_cell
            + values[f"{NAME}.catchability_sd"][..., None] * values["catchability_deviation"]
        )
    found = of_cell[..., cell] + xp.log1p(-exploitation[..., cell] * known["progress"])
    if RELATIVE in values:
        found = found + known["is_later"] * xp.log(values[RELATIVE])[..., known["later_survey"]]
    return found
