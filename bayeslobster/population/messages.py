"""What a population model tells its user about the input, before any fitting."""

from collections.abc import Iterator, Mapping

import numpy as np

from bayeslobster.errors import Problems
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.observations.screening.outliers import outliers
from bayeslobster.observations.screening.timing import unused_timing
from bayeslobster.parameters.resolve import ResolvedPrior
from bayeslobster.population.fishery import Fishery
from bayeslobster.population.predictions.series import Observations

_OF_HALL_ET_AL = (
    *("selectivity_length", "selectivity_width", "large_vulnerability", "efficiency_creep"),
    *("puerulus_exponent", "setose_share", "setose_small", "setose_large"),
)


def notes(fishery: Fishery) -> list[str]:
    steps = fishery.calendar.step_names
    areas = fishery.areas
    zoned = len(fishery.zones) > 1
    zone_list = f"Zones: {', '.join(fishery.zones)}. " if zoned else ""
    conditioned_on = "catch" if fishery.catch_conditioned else "effort"
    counted = "Mature males" if fishery.structure.classes.mass_stands_for_eggs else "Eggs"
    messages = [
        f"{zone_list}Seasons: {fishery.seasons[0]} to {fishery.seasons[-1]}, in steps that begin "
        f"on {', '.join(steps)}.",
        f"The commercial fleet is conditioned on {conditioned_on}. {counted} are counted on "
        f"{steps[fishery.spawning_step]}.",
    ]
    if areas.dim == "area":
        listed = ", ".join(
            f"{area} (zone {zone})" if zoned else area for area, zone in areas.zone_of.items()
        )
        messages.append(
            f"Areas: {listed}. A projection shares a zone's catch among its areas as at status quo."
        )
    messages += fishery.structure.notes()
    if fishery.puerulus is not None:
        for n, label in enumerate(fishery.puerulus.observed.labels):
            zones = [
                zone
                for zone, series in zip(areas.names, fishery.puerulus.series_of_area, strict=True)
                if series == n
            ]
            if len(zones) > 1:
                sharing = f"{areas.dim.title()}s {' and '.join(zones)}"
                messages.append(
                    f'{sharing} share the puerulus series "{label}", which is observed once.'
                )
    for fleet, name in list(enumerate(fishery.fleets.names))[1:]:
        has_catch = fishery.recorded_catch[..., fleet].sum(axis=1) > 0
        for zone, recorded in zip(fishery.zones, has_catch.T, strict=True):
            if recorded.any() and not recorded.all():
                messages.append(
                    f"Zone {zone} has no {name} catch in {np.sum(~recorded)} seasons, and none is "
                    "assumed."
                )
    return messages


def borrowed_priors(fishery: Fishery, priors: Mapping[str, ResolvedPrior]) -> list[str]:
    """A note for a spec that borrows no biology, since these defaults still apply to it."""
    names = [name for name in _OF_HALL_ET_AL if name in priors and priors[name].is_default]
    if fishery.spec.biology.species != "none" or not names:
        return []
    return [f"These default priors come from the western rock lobster: {', '.join(names)}."]


def check_fleets(observations: Observations, priors: Mapping[str, ResolvedPrior]) -> None:
    """Refuse a fleet that does nothing, or whose curves nothing informs."""
    fishery = observations.fishery
    sampled = observations.fleets_sampled()
    seen = [fishery.named.summary(name, fishery.rules).seen for name in fishery.named.written]
    in_quantities = {fleet for gear in seen for fleet in gear[:2]}
    problems = Problems()
    for name in fishery.options.fleets:
        place = fishery.spec.place("options", "fleets", name)
        fleet = fishery.fleets.names.index(name)
        if not (fishery.takes_catch[fleet] or fleet in sampled | in_quantities):
            problems.append(
                f"{place}: no data inform this fleet. Give it rows of the catch table, with "
                f'"{name}" in the column fleet, or sizes, or a quantity. Or else remove it.'
            )
            continue
        uninformed = [
            parameter
            for (owner, _), curve in fishery.gear.curves.items()
            for parameter in curve.parameters()
            if owner == fleet
            and curve.name.startswith(f"{name}.")  # and not the commercial fleet's
            if fleet not in sampled and priors[parameter].is_default
        ]
        if uninformed:
            others = "" if fleet == COMMERCIAL else f' in a series "{name}"'
            sizes = f"Add its sizes{others}, or give" if fishery.structure.selective else "Give"
            problems.append(
                f"{place}: no data inform this fleet's curves. {sizes} values or priors for "
                f"{', '.join(uninformed)}."
            )
    problems.check()


def cautions(observations: Observations, priors: Mapping[str, ResolvedPrior]) -> list[str]:
    fishery = observations.fishery
    return [
        *outliers(fishery.tables),
        *unused_timing(fishery.tables, fishery.calendar),
        *_biology(fishery),
        *fishery.structure.cautions(priors),
        *_evidence(observations, priors),
        *(observations.recruit_index.cautions if observations.recruit_index else ()),
    ]


def _biology(fishery: Fishery) -> Iterator[str]:
    classes = fishery.structure.classes
    kilograms = 1000 * fishery.structure.landed_mass
    if kilograms.min() < 0.02 or kilograms.max() > 10:
        yield (
            f"An animal of about legal size weighs {kilograms.min():.3g} to {kilograms.max():.3g} "
            "kg. Check that weight_coefficient, or any table at_length, gives kg from mm."
        )
    if classes.mean(classes.mature)[:, :, -1].max(axis=1).min() < 0.5:
        yield (
            "Most females of the last class are immature. Check maturity_size against the size "
            "that they reach."
        )


def _evidence(observations: Observations, priors: Mapping[str, ResolvedPrior]) -> Iterator[str]:
    fishery = observations.fishery
    sets = observations.sets
    indices = sets.keys() & {"cpue", "survey", "egg_index", "abundance", "discards"}
    measured = {zone for name in indices for zone in sets[name].rows["zone"]}
    unmeasured = [area for area in fishery.areas.names if area not in measured]
    has_scale = any(data.informs_scale for data in observations.components.values())
    if fishery.catch_conditioned and unmeasured and not has_scale:
        where = f" in {fishery.areas.dim} {', '.join(unmeasured)}" if measured else ""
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
        any(resolved.free) for name, resolved in priors.items() if name.startswith("setose")
    )
    if estimated and not released and fishery.past_regulations.daily["protect_setose"].any():
        yield (
            "There are no data on released setose females, so the setose share rests largely on "
            "its prior."
        )
