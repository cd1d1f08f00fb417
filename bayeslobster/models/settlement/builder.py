"""The settlement index as a PyMC model."""

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslobster.arrays import Array
from bayeslobster.models.autoregression import autoregressive
from bayeslobster.models.variables import add_parameters

if TYPE_CHECKING:
    from bayeslobster.models.settlement import SettlementIndex


def build(assessment: "SettlementIndex") -> pm.Model:
    """A site's log settlement is its own level, plus anomalies of the coast, its zone and itself."""
    with pm.Model(coords=assessment.coords) as model:
        values: dict[str, Array] = add_parameters(assessment.settings)
        for name, dim, sd in assessment.layers:
            shape = len(assessment.coords[dim]), len(assessment.coords["season"])
            mean, start = assessment.centre(name, values), assessment.start if dim == "site" else np.zeros(shape)
            drawn = autoregressive(name, mean, values[sd], values["site_autocorrelation"], (dim, "season"), start)
            values[name] = pt.specify_shape(drawn, shape)  # so that the coast's one row broadcasts
        assessment.counts.observe(assessment.expected(values), values)
    return model
