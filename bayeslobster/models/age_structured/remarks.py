"""What the age-structured model tells its user about the input, before any fitting."""

from collections.abc import Mapping

import numpy as np

from bayeslobster.fishery.biology import SEXES, default_biology
from bayeslobster.fishery.regulations import RECREATIONAL
from bayeslobster.models.age_structured.data import Observations
from bayeslobster.models.age_structured.fishery import Fishery
from bayeslobster.models.parameters import Setting


def notes(fishery: Fishery) -> list[str]:
    steps = fishery.calendar.step_names
    said = [
        f"Zones: {', '.join(fishery.zones)}. Seasons: {fishery.seasons[0]} to {fishery.seasons[-1]}, "
        f"in steps that begin on {', '.join(steps)}.",
        f"The commercial fleet is conditioned on {'catch' if fishery.by_catch else 'effort'}. "
        f"Eggs are counted on {steps[fishery.spawning_step]}.",
    ]
    if fishery.settlement is not None:
        for n, label in enumerate(fishery.settlement.observed.labels):
            zones = [
                zone
                for zone, series in zip(fishery.zones, fishery.settlement.series_of_zone, strict=True)
                if series == n
            ]
            if len(zones) > 1:
                said.append(f'Zones {" and ".join(zones)} share the puerulus series "{label}", which is observed once.')
    recreational = fishery.recorded_catch[..., RECREATIONAL].sum(axis=1) > 0
    for zone, recorded in zip(fishery.zones, recreational.T, strict=True):
        if recorded.any() and not recorded.all():
            said.append(f"Zone {zone} has no recreational catch in {np.sum(~recorded)} seasons, and none is assumed.")
    return said


def cautions(observations: Observations, settings: Mapping[str, Setting]) -> list[str]:
    fishery, sets, said = observations.fishery, observations.sets, []
    spec = fishery.spec
    given = spec.document.content.get("biology") or {}
    defaults = [key for key in default_biology() if given.get(key) is None]
    defaults += [
        f"{sex}.{key}"
        for sex in SEXES
        if given.get(sex)
        for key in default_biology()[sex]
        if given[sex].get(key) is None
    ]
    if defaults:
        said.append(f"The spec leaves part of the biology to the western rock lobster's values: {', '.join(defaults)}.")
    if fishery.by_catch and not sets.keys() & {"cpue", "survey", "egg_index", "discards"}:
        said.append(
            "No table measures abundance, so the stock's size, its egg ratio and every risk come from the priors."
        )
    if not fishery.by_catch and "cpue" in sets:
        said.append(
            "Catch, effort and CPUE are all fitted. If the CPUE is that catch over that effort, it counts twice."
        )
    released = "discards" in sets and (sets["discards"].rows["category"] == "setose").any()
    estimated = any(settings["setose_small"].free + settings["setose_large"].free)
    proposed = (
        [row for each in spec.management.strategies.values() for row in each.regulations] if spec.management else []
    )
    if estimated and not released and any(row.protect_setose for row in (*spec.regulations, *proposed)):
        said.append("There are no data on released setose females, so the setose share rests largely on its prior.")
    return said
