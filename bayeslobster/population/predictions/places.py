"""Where and when, in a population model, the rows of another assessment's table were observed."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.arrays import Array, Floats, namespace
from bayeslobster.errors import InputError, Problems, normalise_label, suggest
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.observations.catch import outside
from bayeslobster.observations.depletion.cells import Cells, Removals
from bayeslobster.population.dynamics import Trajectory
from bayeslobster.population.fishery import SPIN_UP_SEASONS, Fishery
from bayeslobster.tables.reader import Data

_SLACK = 1.1
_MOST_OF = 0.8
_FAR = 3
# Roughly, the mass of an animal of just legal size over that of the mean one landed
_SMALLEST = 0.65


def areas_of(fishery: Fishery, data: Data, column: str, labels: pd.Series | None = None) -> Array:
    """The model's area for each label, by default those of the column. A blank gives -1."""
    areas = fishery.areas
    labels = data.frame.get(column) if labels is None else labels
    if labels is None:
        return np.full(len(data.frame), 0 if len(areas.names) == 1 else -1)
    if len(areas.names) == 1:
        return np.zeros(len(labels), int)
    # An area also answers to its label in the catch table, or to its zone's name, where no other
    # does.
    others = [(label, name) for (_, label), name in areas.written.items()]
    others += [(normalise_label(zone), name) for name, zone in areas.zone_of.items()]
    count = Counter(label for label, _ in set(others))
    area_of = {label: name for label, name in others if count[label] == 1}
    area_of |= {normalise_label(name): name for name in areas.names}
    index = {label: areas.names.index(name) for label, name in area_of.items()} | {"": -1}
    Problems(
        f'{data.place(row, column)}: the model has no {areas.dim} "{label}". '
        f"{suggest(label, areas.names)}"
        for row, label in labels.drop_duplicates().items()
        if normalise_label(label) not in index
    ).check()
    return labels.map(lambda label: index[normalise_label(label)]).to_numpy(int)


def located(fishery: Fishery, data: Data) -> pd.DataFrame:
    """Each row's season `t` and area `z`, counted from 0."""
    frame = data.frame
    area = areas_of(fishery, data, "area")
    if "season" not in frame or (area < 0).any():
        lacking = "area" if "season" in frame else "season"
        raise InputError(
            f"{data.origin}: a population model needs each row's {lacking}. Add a column "
            f'"{lacking}", or name the one that holds it in the spec, as `columns: {{{lacking}: '
            "its title}`."
        )
    strays = frame[~frame["season"].isin(fishery.seasons)].drop_duplicates("season")
    Problems(outside(data, row, fishery.seasons) for row in strays.index).check()
    fishery.structure.single_step.refuse_timed(frame["season"].to_numpy(), data.origin)
    return pd.DataFrame({"t": frame["season"] - fishery.seasons[0], "z": area})


def catch_taken(fishery: Fishery, where: pd.DataFrame) -> Floats:
    """[row, step + 1] the share of its season's catch taken before each step.

    Effort stands in if that is unknown.
    """
    catch = fishery.area_catch.sum(axis=-1)[where["t"], :, where["z"]]
    conditioning_series = fishery.area_conditioning_series[where["t"], :, where["z"]]
    timed = fishery.catch_conditioned or "step" in fishery.tables["catch"].frame
    amount = np.where((catch.sum(axis=1) > 0)[:, None] & timed, catch, conditioning_series)
    taken = np.pad(amount.cumsum(axis=1), [(0, 0), (1, 0)])
    return np.asarray(taken / np.maximum(taken[:, -1:], 1e-300))


def share_removed(
    fishery: Fishery, cells: Cells, removals: Removals
) -> tuple[pd.Series, list[str]]:
    """Each row's removals as a share of the catch of its season and area.

    Also gives any doubts that they are that catch.
    """
    data = cells.data
    where = located(fishery, cells.data)
    by_mass = removals.unit == "t"
    catch = pd.Series(fishery.area_catch.sum(axis=(1, 3))[where["t"], where["z"]], where.index)
    tonnes = data.frame["removals"] * (1 if by_mass else fishery.structure.landed_mass[where["z"]])
    about = "" if by_mass else "about "
    excessive = tonnes[tonnes > catch * (_SLACK if by_mass else _FAR)]
    Problems(
        f"{data.place(row, 'removals')}: is {about}{wording.number(tonnes[row])} t, and the catch "
        f"of that season and {fishery.areas.dim} is {wording.number(catch[row])} t. Give those of "
        "the same place, and end the title in _t or _kg for a mass."
        for row in excessive.groupby(cells.of_row).idxmax()
    ).check()
    share = tonnes / catch.where(catch > 0)
    doubts = []
    if share.max() < _MOST_OF * (1 if by_mass else _SMALLEST):
        taken = "the catch so far" if by_mass else "the whole catch by each season's last row"
        doubts.append(
            f"The removals of {data.origin} reach at most {about}{share.max():.0%} of a season's "
            f"catch, and are taken to be {taken} in the whole {fishery.areas.dim}. If not, its "
            "depletion is misread."
        )
    if by_mass and catch.isna().any():
        doubts.append(
            f"Where a season's catch is unknown, its last removals in {data.origin} are taken to "
            "be all of it."
        )
    if by_mass:
        return share.clip(upper=1).fillna(removals.progress), doubts
    return removals.progress, doubts


def pooling(fishery: Fishery, data: Data, labels: pd.Series | None) -> list[str]:
    """A note, if a model of one area holds a table's several."""
    count = 0 if labels is None else len(set(labels) - {""})
    if len(fishery.areas.names) > 1 or count <= 1:
        return []
    return [
        f"The model has one {fishery.areas.dim}, so it holds all {count} areas of {data.origin}."
    ]


def with_areas(fishery: Fishery, data: Data) -> Data:
    """The table with any column `zone` folded into `area`."""
    frame = data.frame
    if "zone" not in frame:
        return data
    pairs = zip(frame["zone"], frame.get("area", frame["zone"]), strict=True)
    area = [
        fishery.areas.written.get((zone, normalise_label(label)), label) for zone, label in pairs
    ]
    headers = {"area": data.headers["zone"], **data.headers}
    return replace(data, frame=frame.drop(columns="zone").assign(area=area), headers=headers)


def days_fished(fishery: Fishery) -> Floats:
    """[area, day + 1] commercial days at full pot usage, from the first day of the first season."""
    usage = fishery.rules.open_by_day[..., COMMERCIAL].reshape(-1, len(fishery.areas.names))
    return np.pad(usage.cumsum(axis=0), [(1, 0), (0, 0)]).T


class WithinStepAbundance:
    """Rows that each count the stock when a `share` of the catch of a `step` has been taken.

    Within a step, deaths keep pace with the catch. So the count falls in a line from its start to
    its end.
    """

    def __init__(self, fishery: Fishery, where: pd.DataFrame, step: Array, share: Floats) -> None:
        time = (where["t"].to_numpy() + SPIN_UP_SEASONS) * fishery.calendar.steps + step
        distinct, self.of_row = np.unique(
            np.column_stack([time, where["z"]]), axis=0, return_inverse=True
        )
        self.time, self.area = distinct.T
        self.share = np.clip(share, 0, 1)

    def count(self, trajectory: Trajectory, sample: str) -> Array:
        numbers, mortality = (
            trajectory.at(array, self.time, self.area) for array in trajectory.output[2:4]
        )
        counted = numbers * trajectory.sample_weight(sample, self.time, self.area)
        dead = (-counted * namespace(mortality).expm1(-mortality)).sum(axis=1)
        return counted.sum(axis=1)[self.of_row] - self.share * dead[self.of_row]
