"""What the age-structured model tells its user about the input, before any fitting."""

from collections.abc import Iterator, Mapping

import numpy as np

from bayeslobster.fishery.biology import FEMALE, SEXES, default_biology
from bayeslobster.fishery.regulations import RECREATIONAL
from bayeslobster.models.age_structured.data import Observations
from bayeslobster.models.age_structured.fishery import Fishery
from bayeslobster.models.outliers import outliers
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
    fishery = observations.fishery
    return [
        *outliers(fishery.tables),
        *_biology(fishery),
        *_extreme_priors(settings),
        *_evidence(observations, settings),
    ]


def _biology(fishery: Fishery) -> Iterator[str]:
    given, classes = fishery.spec.document.content.get("biology") or {}, fishery.classes
    defaults = [key for key in default_biology() if given.get(key) is None]
    for sex in filter(given.get, SEXES):
        defaults += [f"{sex}.{key}" for key in default_biology()[sex] if given[sex].get(key) is None]
    if defaults:
        yield f"The spec leaves part of the biology to the western rock lobster's values: {', '.join(defaults)}."
    legal = classes.mean(classes.legal).mean(axis=1)
    if legal[:, 0].max() > 0.9 or legal[:, 1].min() < 0.1:
        yield (
            "Animals should reach legal size at about age 1, and here they do not. Check that legal_size and "
            "entry_length are in mm, and close to each other."
        )
    kilograms = 1000 * classes.mean(classes.mass)[:, :, 1]
    if kilograms.min() < 0.02 or kilograms.max() > 10:
        yield (
            f"An animal of age 1 weighs {kilograms.min():.3g} to {kilograms.max():.3g} kg. Check that "
            "weight_coefficient gives kg from a length in mm."
        )
    if classes.mean(classes.mature)[:, FEMALE, -1].min() < 0.5:
        yield "Most of the oldest females are immature. Check maturity_size against their asymptotic_length."


def _extreme_priors(settings: Mapping[str, Setting]) -> Iterator[str]:
    if (mortality := settings["natural_mortality"].median.max()) > 1.5:
        yield f"Natural mortality of {mortality:.3g} a year is far above any lobster's. Check its prior."
    for name, setting in settings.items():
        if (cv := max(prior.cv or 0 for prior in setting.priors)) > 5:
            yield f"The prior of {name} has a cv of {cv:g}. A cv is a proportion, as 0.2 for 20%."


def _evidence(observations: Observations, settings: Mapping[str, Setting]) -> Iterator[str]:
    fishery, sets = observations.fishery, observations.sets
    indices = sets.keys() & {"cpue", "survey", "egg_index", "discards"}
    measured = {zone for name in indices for zone in sets[name].rows["zone"]}
    if fishery.by_catch and (blind := [zone for zone in fishery.zones if zone not in measured]):
        where = f" in zone {', '.join(blind)}" if measured else ""
        yield f"No table measures abundance{where}, so its stock size, egg ratio and every risk come from the priors."
    if not fishery.by_catch and "cpue" in sets:
        yield "Catch, effort and CPUE are all fitted. If the CPUE is that catch over that effort, it counts twice."
    released = "discards" in sets and (sets["discards"].rows["category"] == "setose").any()
    estimated = any(settings["setose_small"].free + settings["setose_large"].free)
    if estimated and not released and fishery.history.daily["protect_setose"].any():
        yield "There are no data on released setose females, so the setose share rests largely on its prior."
