"""Where a parameter can act: on animals that exist, in fishing that happened, or on an observation.

A term's value for anywhere else changes no prediction, so no data can inform it.
"""

import numpy as np

from bayeslobster._util.arrays import Array
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.parameters.terms import Grid
from bayeslobster.population.fishery import Fishery
from bayeslobster.population.gear import VULNERABILITY
from bayeslobster.population.predictions.series import Observations

_SURVEY = -1  # in place of a fleet


def reach(observations: Observations, name: str) -> Grid:
    """The points at which this parameter is used, as flat arrays."""
    fishery = observations.fishery
    table = name.removesuffix(".catchability")
    if table in observations.indices:
        return observations.indices[table].grid

    fleets = np.append(np.arange(len(fishery.fleets)), _SURVEY)
    steps = np.arange(fishery.calendar.steps)
    grid = fishery.structure.grid(
        fleet=fleets[:, None, None],
        season=np.array(fishery.seasons)[None, :, None],
        step=steps[None, None, :],
    )
    is_used = fishery.structure.own.occupied & _in_use(observations, name)[..., None, None]
    for change in fishery.structure.transfers.changes:
        if name in change.parameters():
            is_used = is_used & (fishery.structure.own.among(change.written.sex) > 0)
    *places, is_used = np.broadcast_arrays(*grid.values(), is_used)
    return {axis: at[is_used] for axis, at in zip(grid, places, strict=True)}


def _in_use(observations: Observations, name: str) -> Array:
    """[fleet and then survey, season, step, area] where the gear that has this parameter is set."""
    fishery = observations.fishery
    fishing = _fishing(fishery)
    if name == "catchability":
        return fishing[COMMERCIAL][None]
    if "fleet" not in fishery.gear.can_vary.get(name, ()):
        return np.ones((1, 1, 1, 1), bool)
    if name in fishery.structure.of_pots:
        for fleet, kind in fishery.gear.curves:
            fishing[fleet] &= kind != "selectivity"
    surveys_have_own = ("large_vulnerability", *fishery.structure.survey_parameters())
    of_surveys = {VULNERABILITY, *fishery.structure.of_pots} - set(surveys_have_own)
    in_surveys = "survey" in observations.sets and name in of_surveys
    return np.concatenate([fishing, np.full((1, *fishing.shape[1:]), in_surveys)])


def _fishing(fishery: Fishery) -> Array:
    """[fleet, season, step, area]. A declared fleet that takes no catch samples everywhere."""
    fishing = np.moveaxis(fishery.area_catch > 0, -1, 0).copy()
    fishing[COMMERCIAL] = fishery.area_conditioning_series > 0
    for fleet, name in enumerate(fishery.fleets.names):
        fishing[fleet] |= name in fishery.options.fleets and not fishery.takes_catch[fleet]
    return fishing
