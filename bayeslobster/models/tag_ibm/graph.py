"""The individual-based model in PyMC.

The likelihood is of how many of each group of tags come back, and then of when, where and how long.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.random.op import RandomVariable

from bayeslobster._util.arrays import Array
from bayeslobster.kernels import tags
from bayeslobster.kernels.tags import Grid, TagRates
from bayeslobster.models._shared.tagging_graph import add_catchability, begin
from bayeslobster.models.tag_ibm import equations
from bayeslobster.models.tag_ibm.simulation import draw_recaptures
from bayeslobster.observations.tags.distributions import Binomials
from bayeslobster.observations.tags.reporting import SD
from bayeslobster.parameters.variables import OfTensors

if TYPE_CHECKING:
    from bayeslobster.models.tag_ibm.model import TagIbm


def build(assessment: "TagIbm") -> pm.Model:
    model, values, design = begin(assessment)
    with model:
        add_catchability(assessment, values)
        if SD in values:
            dims = ("area", "study_season")
            zeros = np.zeros([len(assessment.coords[dim]) for dim in dims])
            score = pm.Normal("season_score", dims=dims, initval=zeros)
            values["season_factor"] = pm.Deterministic(
                "season_factor", pt.exp(values[SD] * score), dims=dims
            )
        tag_rates = equations.tag_rates(assessment.varied(values), design, assessment.study.gears)
        grid = equations.grid(design)
        chance = tags.ever_reported(tag_rates, grid, design["groups"], design["late"])
        retained = equations.retained(values, design)
        Binomials("tags", design["released"], retained * chance, observed=design["reported"])
        Recaptures(
            "recaptures",
            design["recapture_design"],
            chance[design["recapture_group"]],
            *tag_rates,
            *grid,
            observed=design["recapture_fates"],
        )
    return model


def _unpack(parameters: Array) -> tuple[TagRates, Grid]:
    rate_count = len(TagRates._fields)
    return TagRates(*parameters[:rate_count]), Grid(*parameters[rate_count:])


class _RecapturesRV(RandomVariable):
    name = "recaptures"
    dtype = "float64"
    signature = (
        "(n,four),(n),(v,t,a,k),(v,t,f,a,k),(m,b,c),(j,l),(c),(one),"
        "(t,three),(j,two),(a,a),(s),(l)->(n,four)"
    )

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, design: Array, chance: Array, *others: Any) -> Array:
        return draw_recaptures(*_unpack(others[:-1]), design, rng)


class Recaptures(OfTensors, pm.Continuous):
    """The time, area, fleet and length of each recapture, given that it was reported.

    `chance` is that of being reported. `design` is each one's time, cell and lateness of release,
    and its excess of growth.
    """

    rv_op = _RecapturesRV()

    def logp(value: Array, design: Array, chance: Array, *others: Array) -> Array:
        log_chance_of_fates, _ = tags.recaptured(*_unpack(others), design, value)
        return log_chance_of_fates - pt.log(chance).sum()
