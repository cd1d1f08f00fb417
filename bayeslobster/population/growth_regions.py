"""Which region of a table of growth each area of a size model follows."""

from typing import TYPE_CHECKING

from bayeslobster.errors import InputError, Problems, match, normalise_label
from bayeslobster.tables.reader import Data

if TYPE_CHECKING:
    from bayeslobster.population.lengths import Sizes


def regions_of_areas(sizes: "Sizes", data: Data) -> list[str]:
    """The table's region for each area.

    It is as `growth_regions` says, or the one with the area's name or its zone's, or the only one.
    """
    areas = sizes.areas
    place = sizes.spec.place("options", "growth_regions")
    written = [region for region in data.frame.get("region", []) if region]
    regions = {normalise_label(region): region for region in written} or {"": ""}
    if sizes.options.growth_regions and "" in regions:
        raise InputError(f"{place}: {data.origin} has no regions. Remove it.")
    named = {}
    for name, region in sizes.options.growth_regions.items():
        area = match(name, [*areas.zones, *areas.names], "area", place)
        named[area] = match(region, regions.values(), "region", place)
    matched = [
        named.get(area)
        or named.get(zone)
        or regions.get(normalise_label(area))
        or regions.get(normalise_label(zone))
        for area, zone in areas.zone_of.items()
    ]
    Problems(
        f"{data.origin}: none of the regions {', '.join(regions.values())} has the name of "
        f"{areas.dim} {area}. Choose one under `options`, as `growth_regions: {{{area}: "
        f"{next(iter(regions.values()))}}}`."
        for area, region in zip(areas.names, matched, strict=True)
        if region is None and len(regions) > 1
    ).check()
    return [region or next(iter(regions.values())) for region in matched]


def source_in_words(data: Data, areas: list[str], regions: list[str]) -> str:
    borrowed = [
        f"{area} grows as {region}"
        for area, region in zip(areas, regions, strict=True)
        if region != area
    ]
    source = f"Growth is that of {data.origin}"
    return f"{source}, where {', '.join(borrowed)}" if any(regions) and borrowed else source
