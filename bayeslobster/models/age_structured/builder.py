"""The age-structured assessment as a PyMC model."""

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslobster.models.autoregression import autoregressive
from bayeslobster.models.variables import add_level, add_parameters

if TYPE_CHECKING:
    from bayeslobster.models.age_structured import AgeStructured


def build(assessment: "AgeStructured") -> pm.Model:
    """Settlement drives recruitment, the engine carries recruits through the fishery, and each data set observes it.

    Egg ratios and the other reported quantities are left out of the graph, which would otherwise compile and sample
    more slowly. `derive` computes them from the draws.
    """
    fishery, observations = assessment.fishery, assessment.observations
    with pm.Model(coords=assessment.coords) as model:
        values = add_parameters(assessment.settings)
        log_settlement = None
        if (settlement := fishery.settlement) is not None:
            start = np.log(settlement.observed.level())[:, None] * np.ones(len(settlement.seasons))
            log_settlement = autoregressive(
                "log_settlement",
                pt.log(values["median_settlement"])[:, None],
                values["settlement_sd"],
                values["settlement_autocorrelation"],
                dims=("puerulus_series", "settlement_season"),
                start=start,
            )
        # The data inform recruitment itself, so it is sampled directly and not as a deviation from its expectation.
        log_recruits = autoregressive(
            "log_recruits",
            fishery.expected_log_recruits(values, log_settlement, fishery.cohorts),
            values["recruitment_sd"],
            values["recruitment_autocorrelation"],
            dims=("zone", "cohort"),
            start=np.log(assessment.settings["median_recruits"].median)[:, None] + np.zeros(len(fishery.cohorts)),
        )
        driver = pm.Data("conditioned_on", fishery.driver, dims=("season", "step", "zone"))
        course = fishery.run(fishery.population(observations.tallies()), values, pt.exp(log_recruits), driver)
        for name, measured in observations.measured(course, values, log_settlement).items():
            observed, setting = observations.sets[name], assessment.settings.get(f"{name}.catchability")
            if setting and setting.anchored:
                values[f"{name}.level"] = add_level(
                    f"{name}.level", setting, observed.anchor(measured), observed.level()
                )
            observed.observe(observed.expected(measured, values), values)
    return model
