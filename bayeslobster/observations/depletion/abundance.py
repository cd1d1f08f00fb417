"""What index-removal and change-in-ratio share: abundance, and the priors of catchability."""

from bayeslobster._util.arrays import Array, Values, namespace
from bayeslobster.parameters.declaration import NOT_NEGATIVE, Parameter, fixed, halfnormal
from bayeslobster.spec.priors import Prior

EXPLOITATION = "cell_exploitation"


def around(guess: float) -> Prior:
    """A prior that takes its unit from the data and says nothing else."""
    return Prior(distribution="lognormal", lower=guess / 1000, upper=guess * 1000)


def catchability_sd(*, pooled: bool) -> Parameter:
    prior = halfnormal(0.15) if pooled else fixed(0)
    return Parameter("Sd of log catchability between seasons", NOT_NEGATIVE, prior)


def log_abundance(values: Values, design: Values) -> Array:
    """Of each cell: abundance = true removals / exploitation, in the unit of the removals."""
    exploitation = values[EXPLOITATION]
    logs = design["log_scale"] - namespace(exploitation).log(exploitation)
    if "removals_deviation" in values:
        logs = logs + values["removals_error"][..., None] * values["removals_deviation"]
    return logs
