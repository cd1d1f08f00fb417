"""The parameters of a surplus-production model, and their default priors."""

from collections.abc import Mapping

from bayeslobster.models.biomass_dynamics.data import ProductionData
from bayeslobster.observations.lognormal import Lognormal
from bayeslobster.parameters.declaration import (
    CREEP,
    NOT_NEGATIVE,
    POSITIVE,
    REAL,
    Parameter,
    beta,
    fixed,
    lognormal,
    normal,
)

SHAPES = {"schaefer": 2, "fox": 1}


def parameters(data: ProductionData, indices: Mapping[str, Lognormal]) -> dict[str, Parameter]:
    capacity = 10 * data.catch.mean()
    shape = SHAPES.get(data.options.production)
    declared = {
        "intrinsic_growth": Parameter("The growth rate r, per year", POSITIVE, lognormal(0.4, 0.7)),
        "capacity": Parameter("The unfished biomass K, t", POSITIVE, lognormal(capacity, 1.5)),
        "production_shape": Parameter(
            "Pella and Tomlinson's n", POSITIVE, fixed(shape) if shape else lognormal(1.3, 0.6)
        ),
        "initial_b_over_k": Parameter("Biomass over capacity at the start", POSITIVE, beta(2, 1.5)),
        "process_sd": Parameter(
            "Log sd of a season's shock to biomass", POSITIVE, lognormal(0.08, 0.5)
        ),
    }
    if data.has_settlement:
        declared["settlement_effect"] = Parameter(
            "Power of settlement in legal biomass", REAL, normal(0, 0.25)
        )
    if "cpue" in indices:
        declared["efficiency_creep"] = Parameter(
            "Yearly rise in fishing power", CREEP, normal(0.01, 0.005)
        )
    for name, index in indices.items():
        guesses = [lognormal(2 * level / capacity, 10) for level in index.level()]
        meaning = f"{index.title} per tonne"
        declared[f"{name}.catchability"] = Parameter(
            meaning, POSITIVE, guesses, f"{name}_series", index.labels, scales_index=True
        )
        meaning = f"Log sd of {index.title.lower()} beyond its stated cv"
        declared[f"{name}.error"] = Parameter(meaning, NOT_NEGATIVE, lognormal(0.1, 0.5))
    return declared
