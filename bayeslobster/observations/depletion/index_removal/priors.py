"""The parameters of depletion surveys, and their default priors."""

from bayeslobster._util.arrays import Floats
from bayeslobster.observations.depletion.abundance import around
from bayeslobster.observations.depletion.index_removal.equations import CATCHABILITY, RELATIVE
from bayeslobster.observations.depletion.index_removal.surveys import NAME, Surveys
from bayeslobster.parameters.declaration import (
    NOT_NEGATIVE,
    POSITIVE,
    Parameter,
    lognormal,
    overdispersion,
)
from bayeslobster.spec.priors import Prior


def parameters(surveys: Surveys, guesses: Floats) -> dict[str, Parameter]:
    """`guesses` are of each catchability."""
    cells = surveys.cells
    options = surveys.options
    by_season = options.catchability == "by_season"
    meaning = "Catch rate per unit of stock"
    if surveys.later_surveys:
        meaning += f", in the survey {surveys.labels[0]}"
    declared = {
        CATCHABILITY: Parameter(
            meaning,
            POSITIVE,
            [around(guess) for guess in guesses],
            "cell" if by_season else "area",
            cells.labels if by_season else cells.areas,
            scales_index=True,
        )
    }
    if surveys.later_surveys:
        declared[RELATIVE] = Parameter(
            "Catchability in a later survey, relative to the first",
            POSITIVE,
            Prior(distribution="lognormal", lower=0.05, upper=20),
            "later_survey",
            surveys.later_surveys,
            scales_index=True,
        )
    if options.observation == "negative_binomial":
        declared[f"{NAME}.overdispersion"] = overdispersion("catchability")
    if options.observation == "lognormal":
        meaning = "Log sd of a catch rate beyond its stated cv"
        declared[f"{NAME}.error"] = Parameter(meaning, NOT_NEGATIVE, lognormal(0.2, 0.6))
    return declared
