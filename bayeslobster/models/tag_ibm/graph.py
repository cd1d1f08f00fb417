"""The individual-based model in PyMC: how many of each group of tags come back, and then when,
where and how long.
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
from bayeslobster.models.tag_ibm.fates import draw_recaptures
from bayeslobster.observations.tags.distributions import Binomials
from bayeslobster.observations.tags.reporting import SD
from bayeslobster.parameters.variables import OfTensors

if TYPE_CHECKING:
    from bayeslobster.models.tag_ibm.model import TagIbm


def build(assessment: "TagIbm") -> pm.Model:
    model, values, known = begin(assessment)
    with model:
        add_catchability(assessment, values)
        if SD in values:
            dims = ("area", "study_season")
            score = pm.Normal(
                "season_score",
                dims=dims,
                initval=np.zeros([len(assessment.coords[d]) for d in dims]),
            )
            values["season_factor"] = pm.Deterministic(
                "season_factor", pt.exp(values[SD] * score), dims=dims
            )
        course = equations.course(values, known, assessment.study.gears)
        grid = equations.grid(known)
        chance = tags.ever_reported(course, grid, known["groups"], known["late"])
        Binomials(
            "tags",
            known["released"],
            equations.retained(values, known) * chance,
            observed=known["reported"],
        )
        design = known["recapture_design"], chance[known["recapture_group"]]
        Recaptures("recaptures", *design, *course, *grid, observed=known["recapture_fates"])
    return model


def _unpack(parameters: Array) -> tuple[TagRates, Grid]:
    return TagRates(*parameters[: len(TagRates._fields)]), Grid(
        *parameters[len(TagRates._fields) :]
    )


class _RecapturesRV(RandomVariable):
    name = "recaptures"
    dtype = "float64"
    signature = (
        "(n,four),(n),(v,t,a,k),(v,t,f,a,k),(m,b,c),(j,l),(c),(one),"
        "(t,three),(j,two),(a,a),(s),(k,s),(l)->(n,four)"
    )

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, design: Array, chance: Array, *others: Any) -> Array:
        return draw_recaptures(*_unpack(others[:-1]), design, rng)


class Recaptures(OfTensors, pm.Continuous):
    """The time, area, fleet and length of each recapture, given that it was reported, which has
    this `chance`.

    `design` is each one's time, cell and lateness of release, and its excess of growth.
    """

    rv_op = _RecapturesRV()

    def logp(value: Array, design: Array, chance: Array, *others: Array) -> Array:
        return tags.recaptured(*_unpack(others), design, value)[0] - pt.log(chance).sum()
