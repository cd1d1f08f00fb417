"""A GMACS assessment as a spec of the size-structured model."""

from pathlib import Path
from typing import Any

from bayeslobster.importers.gmacs import files, fleets, observations, stock
from bayeslobster.importers.gmacs.blocks import Parameters
from bayeslobster.importers.gmacs.frame import Frame
from bayeslobster.importers.result import Imported

_SECTIONS = ("model", "title", "notes", "data", "season_start", "steps", "options", "varies")
_LATER_SECTIONS = ("biology", "regulations", "priors", "sampling", "management")
_BIOMASS = "mature_male_biomass"


def translate(path: Path) -> Imported:
    read = files.read(path)
    frame = Frame(read)
    title = read.stock.replace("_", " ")
    imported = Imported(f'the GMACS assessment "{title}"')
    imported.set("model", to="size_structured")
    imported.set("title", to=title)
    imported.set("notes", to=["Imported from GMACS. The spec's first lines say what was changed."])
    parameters = Parameters(imported, frame.years)
    stock.add_classes(frame, imported)
    stock.add_calendar(frame, imported, parameters)
    stock.add_recruitment(frame, imported, parameters)
    stock.add_growth(frame, imported, parameters)
    fleets.add_fleets(frame, imported, parameters)
    fleets.add_catch(frame, imported)
    observations.add_indices(frame, imported, parameters)
    observations.add_sizes(frame, imported)
    observations.add_tags(frame, imported)
    observations.note_omissions(frame, imported)
    parameters.note_changes()
    imported.set("sampling", "seed", to=1)
    _add_management(frame, imported)
    imported.comments["priors",] = "A number is fixed. `start` is GMACS's initial value."
    in_order = [key for key in _SECTIONS + _LATER_SECTIONS if key in imported.spec]
    imported.spec = {key: imported.spec[key] for key in in_order}
    return imported


def _add_management(frame: Frame, imported: Imported) -> None:
    settings = frame.files.projection
    years = settings.recruitment_years
    by_ratio = {"spawning_ratio": settings.spawning_ratio, "recruits_of": years}
    bmsy = by_ratio if settings.tier == 3 else {"seasons": years}
    references: dict[str, dict[str, Any]] = {"Bmsy": bmsy}
    if settings.closure:
        references = {"closure limit": bmsy | {"fraction": settings.closure}} | references
    if settings.tier != 3:
        references[f"B{settings.spawning_ratio:.0%}"] = by_ratio
    references["unfished"] = {"at": "unfished", "recruits_of": years}

    imported.set(
        "management", "acceptable_risk", to=0.1, why="Assumed. It applies to the first reference."
    )
    imported.set("management", "horizon", to=5)
    imported.set("management", "settlement", to={"like": years}, why="Future recruitment")
    imported.set(
        "management",
        "references",
        to={name: {"quantity": _BIOMASS, **written} for name, written in references.items()},
        why=f"Of tier {settings.tier}",
    )
    future = {
        name: settings.mortality_years
        if name == "natural_mortality"
        else settings.selectivity_years
        for name in imported.spec.get("varies", ())
        if name != "median_recruits" and name.startswith(("natural", "discard", *_fishing(frame)))
    }
    if future:
        imported.set("management", "future", to=future)
    strategies = {"Status quo": {}, "No directed fishing": {"quota_t": 0}}
    imported.set("management", "strategies", to=strategies)
    imported.exact.append("The definitions of Bmsy and of unfished biomass, with their years.")
    imported.note_change(
        "The overfishing limit and GMACS's projections are not imported. Two strategies stand in "
        "their place, for you to edit. An equilibrium here has the directed fishery alone, with "
        "the last year's weights and shares of natural mortality."
    )


def _fishing(frame: Frame) -> list[str]:
    """How the names begin of the parameters of the fleets that take a catch."""
    return [f"{frame.fleet_names[fleet]}." for fleet in set(frame.catch["fleet"])]
