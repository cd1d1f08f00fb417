"""Weight, maturity and fecundity from a table, in place of the formulas of `biology`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster.errors import InputError, Problems
from bayeslobster.fishery.biology import FEMALE, SEXES, Classes
from bayeslobster.population.areas import Areas
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Column, Table

NAME = "at_length"
TABLE = Table(
    {
        "zone": Column("label", blank=True),
        "area": Column("label", blank=True),
        "sex": Column("label", blank=True, choices=SEXES),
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


def with_table(classes: Classes, data: Data | None, areas: Areas) -> tuple[Classes, Classes]:
    """From classes by zone, those by zone and by area. A zone has the mean of its areas' values."""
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
    areas_in_zone = np.bincount(areas.zone)[:, None, None, None]
    of_areas: dict[str, Any] = {}
    of_zones: dict[str, Any] = {}
    for column in columns:
        values = _interpolated(frame, column, by_area, areas, data.origin)
        zone_means = areas.total(values, 0) / areas_in_zone
        if column == "weight" and not np.allclose(values, zone_means[areas.zone], 1e-9, 0):
            raise InputError(
                f"{data.origin}: weights differ among the areas of a zone, and landings are "
                "valued by zone. Give each zone one weight at length."
            )
        of_areas[_FIELDS[column]] = values
        of_zones[_FIELDS[column]] = zone_means
    return replace(classes, **of_zones), replace(by_area, **of_areas)


def _labelled(data: Data, areas: Areas) -> pd.DataFrame:
    """With a zone, an area and a sex as the model spells them. A blank stands for every one."""
    labels = {key: data.frame.get(key, "") for key in ("zone", "area", "sex")}
    data = replace(data, frame=data.frame.assign(**labels))
    return data.relabel("zone", ["", *areas.zones]).relabel("area", ["", *areas.names]).frame


def _interpolated(
    frame: pd.DataFrame, column: str, classes: Classes, areas: Areas, origin: str
) -> Floats:
    """[area, sex, class, node] on lines between the table's lengths."""
    values = np.zeros(classes.length.shape)
    sexes = range(len(SEXES)) if column == "weight" else [FEMALE]
    for n, (area, zone) in enumerate(areas.zone_of.items()):
        in_area = frame["zone"].isin(["", zone]) & frame["area"].isin(["", area])
        for sex in sexes:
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
