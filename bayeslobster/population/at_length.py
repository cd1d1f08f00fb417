"""Weight, maturity and fecundity from a table, in place of the formulas of `biology`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster.errors import InputError, Problems
from bayeslobster.fishery.biology import SEXES, Classes
from bayeslobster.population.areas import Areas
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Column, Table

NAME = "at_length"
TABLE = Table(
    {
        "zone": Column("label", blank=True),
        "area": Column("label", blank=True),
        "sex": Column("label", blank=True, choices=SEXES),
        "season": Column("season"),  # from which these weights hold
        "length": Column("size", required=True),
        "weight": Column("mass", blank=True, is_rate=True),
        "maturity": Column("amount", blank=True, is_rate=True),
        "fecundity": Column("amount", blank=True, is_rate=True),  # eggs a season, in all broods
    }
)
_FIELDS = {"weight": "mass", "maturity": "mature", "fecundity": "fecundity"}
# The keys of `biology` that each column stands in for
REPLACES = {
    "weight": ("weight_coefficient", "weight_exponent"),
    "maturity": ("maturity_size",),
    "fecundity": ("fecundity_coefficient", "fecundity_exponent", "broods"),
}


def with_table(
    classes: Classes, data: Data | None, areas: Areas, sexes: Sequence[str], last_season: int
) -> tuple[Classes, Classes]:
    """From classes by zone, those by zone and by area. A zone has the mean of its areas' values.

    Weights that differ by season are ratios to those of the `last_season` of the fit.
    """
    by_area = classes if areas.dim == "zone" else classes.of_zones(areas.zone)
    if data is None:
        return classes, by_area
    frame = _labelled(data, areas)
    columns = [column for column in _FIELDS if column in frame]
    if not columns:
        raise InputError(f"{data.origin}: has no column weight, maturity or fecundity. Add one.")
    if "maturity" in frame:
        Problems(
            f"{data.place(row, 'maturity')}: is a share. Write 50% as 0.5."
            for row in frame.index[frame["maturity"] > 1]
        ).check()
    season = frame.get("season", pd.Series(0, frame.index))
    is_used = season <= max(last_season, season.min())
    areas_in_zone = np.bincount(areas.zone)[:, None, None, None]
    of_areas: dict[str, Any] = {}
    of_zones: dict[str, Any] = {}
    for column in columns:
        needed = sexes if column == "weight" else [classes.spawning_sex]
        by_season = {
            first: _interpolated(rows, column, by_area, areas, needed, data.origin)
            for first, rows in frame[is_used].groupby(season)
        }
        values = by_season[max(by_season)]
        of_areas[_FIELDS[column]] = values
        of_zones[_FIELDS[column]] = areas.total(values, 0) / areas_in_zone
        changes = any((each != values).any() for each in by_season.values())
        if column != "weight" and changes:
            raise InputError(
                f"{data.origin}: {column} differs between seasons, and only weight can. Give "
                "every season the same."
            )
        if column == "weight":
            _refuse_areas_apart(by_season.values(), areas, data.origin)
        if changes:
            last = np.maximum(by_area.mean(values), 1e-300)
            ratios = {first: by_area.mean(each) / last for first, each in by_season.items()}
            first_areas = np.unique(areas.zone, return_index=True)[1]
            of_areas["mass_ratios"] = ratios
            of_zones["mass_ratios"] = {first: each[first_areas] for first, each in ratios.items()}
    return replace(classes, **of_zones), replace(by_area, **of_areas)


def _refuse_areas_apart(weights: Iterable[Floats], areas: Areas, origin: str) -> None:
    first_of_zone = np.searchsorted(areas.zone, areas.zone)
    if not all(np.allclose(each, each[first_of_zone], 1e-9, 0) for each in weights):
        raise InputError(
            f"{origin}: weights differ among the areas of a zone, and landings are valued by zone. "
            "Give each zone one weight at length."
        )


def _labelled(data: Data, areas: Areas) -> pd.DataFrame:
    """With a zone, an area and a sex as the model spells them. A blank stands for every one."""
    labels = {key: data.frame.get(key, "") for key in ("zone", "area", "sex")}
    data = replace(data, frame=data.frame.assign(**labels))
    return data.relabel("zone", ["", *areas.zones]).relabel("area", ["", *areas.names]).frame


def _interpolated(
    frame: pd.DataFrame,
    column: str,
    classes: Classes,
    areas: Areas,
    sexes: Sequence[str],
    origin: str,
) -> Floats:
    """[area, sex, class, node] on lines between the table's lengths."""
    values = np.zeros(classes.length.shape)
    for n, (area, zone) in enumerate(areas.zone_of.items()):
        in_area = frame["zone"].isin(["", zone]) & frame["area"].isin(["", area])
        for sex in map(SEXES.index, sexes):
            applies = in_area & frame["sex"].isin(["", SEXES[sex]]) & frame[column].notna()
            rows = frame[applies].sort_values("length")
            lengths = rows["length"]
            least, most = classes.mean(classes.length)[n, sex, [0, -1]]
            covers = lengths.min() <= least + 1e-6 and most <= lengths.max() + 1e-6
            if not covers or lengths.duplicated().any():
                raise InputError(
                    f"{origin}: {SEXES[sex]}s of {areas.dim} {area} need one {column} at each "
                    f"length, from {least:.4g} mm or less to {most:.4g} mm or more. Add or remove "
                    "rows."
                )
            values[n, sex] = np.interp(classes.length[n, sex], lengths, rows[column])
    return values
