"""A catch forecast as a PyMC model."""

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslobster.models.catch_forecast import equations
from bayeslobster.parameters.variables import add_parameters

if TYPE_CHECKING:
    from bayeslobster.models.catch_forecast.model import CatchForecast


def build(assessment: "CatchForecast") -> pm.Model:
    """Each catch is lognormal given all before it.

    A season that was not seen has a latent shock in its place.

    The graph that is sampled has every ARMA term, and switches off those beyond the order.
    """
    series = assessment.series
    past = assessment.series.past
    with pm.Model(coords=assessment.coords) as model:
        priors = assessment.priors if assessment.natural else assessment.all_terms
        values = add_parameters(priors, as_data=True, centred=False)
        fitted = {name: array[past] for name, array in assessment.design.items()}
        fitted |= assessment.switches
        design = {name: pm.Data(f"forecast_{name}", array) for name, array in fitted.items()}
        is_seen = series.seen[past]
        seen = pm.Data("forecast_seen", np.flatnonzero(is_seen))
        unseen = pm.Data("forecast_unseen", np.flatnonzero(~is_seen))
        shocks = pm.Normal("unseen_shock", dims="unseen", initval=np.zeros((~is_seen).sum()))
        relation = equations.log_relation(
            values, design, design["effort"], per_effort=assessment.per_effort
        )
        shock_of_row = pt.zeros_like(design["effort"])[unseen].set(shocks)
        centre, _ = equations.errors(values, design, relation, shock_of_row)
        assessment.catches.observe(pt.exp((relation + centre)[seen]), values)
    return model
