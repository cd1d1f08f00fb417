"""A population model's tables, refilled with simulated observations."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster.errors import Problems
from bayeslobster.fishery.fleets import COMMERCIAL, FLEETS
from bayeslobster.population.predictions.series import Observations

_VALUE_COLUMNS = ("index", "cpue", "catch")


def simulated_tables(
    observations: Observations, drawn: Mapping[str, Floats], expected: Mapping[str, Floats]
) -> dict[str, pd.DataFrame]:
    """Seasons, gaps, stated errors and whatever the model is conditioned on stay as they were."""
    fishery = observations.fishery
    tables = {}
    for name, data in fishery.tables.items():
        if "period" in data.frame:
            frame = data.frame.drop(columns=["season", "step"])
        else:
            frame = data.frame.copy()
        if name == "catch" and not fishery.uncertain_catch:
            frame["catch"] = _catch(observations, drawn[name], expected[name])
        elif name in observations.sets:
            rows = observations.sets[name].rows
            column = next(column for column in _VALUE_COLUMNS if column in frame)
            values = pd.DataFrame({column: drawn[name], "cv": rows["cv"]}, rows.index)
            if name == "puerulus":
                values = _for_every_zone(observations, values)
            frame[column] = values[column]
            if "sd" in frame:
                frame = frame.drop(columns=["sd", "log_sd"], errors="ignore")
                frame["cv"] = values["cv"]
        tables[name] = frame
    return tables


def _for_every_zone(observations: Observations, values: pd.DataFrame) -> pd.DataFrame:
    """Fill the rows that repeat a shared series."""
    settlement = observations.fishery.puerulus
    frame = observations.fishery.tables["puerulus"].frame
    assert settlement is not None
    rows = observations.sets["puerulus"].rows
    by_key = values.set_index([rows["label"], rows["season"]])
    labels = settlement.label_of_row.reindex(frame.index)
    keys = pd.MultiIndex.from_arrays([labels, frame["season"]])
    return by_key.reindex(keys).set_index(frame.index)


def _catch(observations: Observations, drawn: Floats, expected: Floats) -> pd.Series:
    fishery = observations.fishery
    rows = observations.sets["catch"].rows
    frame = fishery.located["catch"].frame
    if fishery.catch_conditioned:
        short = rows[expected < 0.999 * rows["value"]].drop_duplicates("zone")
        Problems(
            f"{fishery.spec.place('simulation')}: this stock cannot supply the catch of "
            f"{fishery.areas.dim} {zone} in {season}. Raise median_recruits."
            for zone, season in zip(short["zone"], short["season"], strict=True)
        ).check()
        return frame["catch"]
    # Only a total is observed, so its commercial rows keep their proportions.
    keys = [key for key in ("zone", "season", "step") if key in rows]
    of_others = fishery.area_catch[..., 1:].sum(axis=(1, 3))[rows["t"], rows["z"]]
    of_others = of_others * ("step" not in rows)  # a step's total is commercial alone
    totals = pd.Series(np.maximum(drawn - of_others, 0), pd.MultiIndex.from_frame(rows[keys]))
    commercial = frame[frame["fleet"] == FLEETS[COMMERCIAL]] if "fleet" in frame else frame
    groups = commercial.groupby(keys)["catch"]
    share = (commercial["catch"] / groups.transform("sum")).fillna(1 / groups.transform("size"))
    total = totals.reindex(pd.MultiIndex.from_frame(commercial[keys])).to_numpy()
    return (share * total).reindex(frame.index).fillna(frame["catch"])
