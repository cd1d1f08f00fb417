"""What a population model tells its user about the input, before any fitting."""

from collections.abc import Iterator, Mapping

import numpy as np

from bayeslobster.fishery.biology import FEMALE, SEXES, default_biology
from bayeslobster.fishery.regulations import RECREATIONAL
from bayeslobster.observations.screening.outliers import outliers
from bayeslobster.observations.screening.timing import unused_timing
from bayeslobster.parameters.resolve import ResolvedPrior
from bayeslobster.population.fishery import Fishery
from bayeslobster.population.predictions.series import Observations


def notes(fishery: Fishery) -> list[str]:
    steps = fishery.calendar.step_names
    areas = fishery.areas
    zoned = len(fishery.zones) > 1
    said = [
        f"Zones: {', '.join(fishery.zones)}. "
        * zoned
        + f"Seasons: {fishery.seasons[0]} to {fishery.seasons[-1]}, in steps that begin on "
        f"{', '.join(steps)}.",
        (
            "The commercial fleet is conditioned on "
            f"{'catch' if fishery.catch_conditioned else 'effort'}. Eggs are counted on "
            f"{steps[fishery.spawning_step]}."
        ),
    ]
    if areas.dim == "area":
        listed = ", ".join(area + f" (zone {zone})" * zoned for area, zone in areas.zone_of.items())
        said.append(
            f"Areas: {listed}. A projection shares a zone's catch among its areas as at status quo."
        )
    said += fishery.structure.notes()
    if fishery.settlement is not None:
        for n, label in enumerate(fishery.settlement.observed.labels):
            zones = [
                zone
                for zone, series in zip(areas.names, fishery.settlement.series_of_area, strict=True)
                if series == n
            ]
            if len(zones) > 1:
                sharing = f"{areas.dim.title()}s {' and '.join(zones)}"
                said.append(
                    f'{sharing} share the puerulus series "{label}", which is observed once.'
                )
    recreational = fishery.recorded_catch[..., RECREATIONAL].sum(axis=1) > 0
    for zone, recorded in zip(fishery.zones, recreational.T, strict=True):
        if recorded.any() and not recorded.all():
            said.append(
                f"Zone {zone} has no recreational catch in {np.sum(~recorded)} seasons, and none "
                "is assumed."
            )
    return said


def cautions(observations: Observations, settings: Mapping[str, ResolvedPrior]) -> list[str]:
    fishery = observations.fishery
    return [
        *outliers(fishery.tables),
        *unused_timing(fishery.tables, fishery.calendar),
        *_biology(fishery),
        *fishery.structure.cautions(settings),
        *_evidence(observations, settings),
    ]


def _biology(fishery: Fishery) -> Iterator[str]:
    given = fishery.spec.document.content.get("biology") or {}
    classes = fishery.structure.classes
    defaults = [key for key in default_biology() if given.get(key) is None]
    for sex in filter(given.get, SEXES):
        defaults += [
            f"{sex}.{key}" for key in default_biology()[sex] if given[sex].get(key) is None
        ]
    if defaults := [key for key in defaults if not key.endswith(fishery.structure.unused_biology)]:
        yield (
            "The spec leaves part of the biology to the western rock lobster's values: "
            f"{', '.join(defaults)}."
        )
    kilograms = 1000 * fishery.structure.landed_mass
    if kilograms.min() < 0.02 or kilograms.max() > 10:
        yield (
            f"An animal of about legal size weighs {kilograms.min():.3g} to {kilograms.max():.3g} "
            "kg. Check that weight_coefficient gives kg from a length in mm."
        )
    if classes.mean(classes.mature)[:, FEMALE, -1].min() < 0.5:
        yield (
            "Most females of the last class are immature. Check maturity_size against the size "
            "that they reach."
        )


def _evidence(observations: Observations, settings: Mapping[str, ResolvedPrior]) -> Iterator[str]:
    fishery = observations.fishery
    sets = observations.sets
    indices = sets.keys() & {"cpue", "survey", "egg_index", "discards"}
    measured = {zone for name in indices for zone in sets[name].rows["zone"]}
    if (
        fishery.catch_conditioned
        and not any(each.informs_scale for each in observations.components.values())
        and (blind := [zone for zone in fishery.areas.names if zone not in measured])
    ):
        where = f" in {fishery.areas.dim} {', '.join(blind)}" if measured else ""
        yield (
            f"No table measures abundance{where}, so its stock size, egg ratio and every risk come "
            "from the priors."
        )
    if not fishery.catch_conditioned and "cpue" in sets:
        yield (
            "Catch, effort and CPUE are all fitted. If the CPUE is that catch over that effort, it "
            "counts twice."
        )
    released = "discards" in sets and (sets["discards"].rows["category"] == "setose").any()
    estimated = any(
        any(setting.free) for name, setting in settings.items() if name.startswith("setose")
    )
    if estimated and not released and fishery.history.daily["protect_setose"].any():
        yield (
            "There are no data on released setose females, so the setose share rests largely on "
            "its prior."
        )
