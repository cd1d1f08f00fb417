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
        settings = assessment.settings if assessment.natural else assessment.all_terms
        values = add_parameters(settings, as_data=True, centred=False)
        own = {name: array[past] for name, array in assessment.known.items()} | assessment.switches
        known = {name: pm.Data(f"forecast_{name}", array) for name, array in own.items()}
        seen, unseen = (
            pm.Data(f"forecast_{name}", np.flatnonzero(mask[past]))
            for name, mask in (("seen", series.seen), ("unseen", ~series.seen))
        )
        shocks = pm.Normal(
            "unseen_shock", dims="unseen", initval=np.zeros((~series.seen[past]).sum())
        )
        relation = equations.log_relation(
            values, known, known["effort"], per_effort=assessment.per_effort
        )
        centre, _ = equations.errors(
            values, known, relation, pt.zeros_like(known["effort"])[unseen].set(shocks)
        )
        assessment.catches.observe(pt.exp((relation + centre)[seen]), values)
    return model
