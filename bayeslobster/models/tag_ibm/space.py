"""Areas, the moves that are permitted between them, and length classes."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats
from bayeslobster._util.schema import WHOLE_STOCK
from bayeslobster.errors import InputError, normalise_label
from bayeslobster.fishery.calendar import Calendar
from bayeslobster.models.tag_ibm.options import Options
from bayeslobster.observations.catch import ONLY_ZONE
from bayeslobster.processes.movement import Routes
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.reader import Data

_MOST_AREAS = 40
_ROOM = 20  # mm above the longest release


def area_names(spec: Spec, options: Options, tables: Mapping[str, Data]) -> list[str]:
    """By default, every area with a release or some effort.

    One named only by a recapture is likely a slip.
    """
    named = set[str]()
    for data in tables.values():
        for column in ("release_area", "area"):
            if column in data.frame:
                named.update(data.frame[column].unique())
    labels = options.areas or sorted(filter(None, named), key=_numbers_first)
    areas = list({normalise_label(label): label for label in labels}.values()) or [ONLY_ZONE]
    if len(areas) > _MOST_AREAS or WHOLE_STOCK in map(normalise_label, areas):
        raise InputError(
            f"{spec.place('options', 'areas')}: there may be {_MOST_AREAS} areas, and none called "
            f'"{WHOLE_STOCK}". These are: {", ".join(areas[:50])}. Merge or rename them.'
        )
    return areas


def _numbers_first(label: str) -> tuple[int, str]:
    return len(label) if label.isdecimal() else 1000, label


class Links(Routes):
    """A link is a route, or staying, in the steps of one pattern."""

    def __init__(self, spec: Spec, options: Options, areas: list[str], calendar: Calendar) -> None:
        super().__init__(spec, options.moves, areas, calendar)
        active = self.active
        source = self.source
        end = self.end
        area_count = len(areas)
        links = list[tuple[int, int]]()
        signs = list[Floats]()
        self.links_of_step = np.zeros((calendar.steps, 2), int)
        # [step, from, to] 1 if half of that step's migration can make the journey
        self.hops = np.tile(np.eye(area_count), (calendar.steps, 1, 1))
        for pattern in np.unique(active[active.any(axis=1)], axis=0):
            is_open = pattern[self.move]
            open_routes = np.flatnonzero(is_open)
            steps = np.flatnonzero((active == pattern).all(axis=1))
            first_link = len(links)
            for area in range(area_count):  # staying, from which each route out is taken away
                links.append((area, area))
                signs.append(-1.0 * (is_open & (source == area)))
            for route in open_routes:
                links.append((source[route], end[route]))
                signs.append(np.eye(len(source))[route])
            self.links_of_step[steps] = first_link, len(links)
            self.hops[steps[:, None], source[open_routes], end[open_routes]] = 1
        self.links = np.array(links, int).reshape(-1, 2)
        # [link, route] how each route adds to each link
        self.signs = np.reshape(signs, (len(links), len(source)))
        self.leads = (np.linalg.matrix_power(self.hops.max(axis=0), area_count) > 0).astype(int)

    def reachable(self, steps: Array) -> Array:
        """Whether a tag can be there, half-way through the moves of the step of recapture.

        The result is over [release time, recapture time, from, to].
        """
        times = len(steps)
        areas = len(self.leads)
        reachable = np.zeros((times, times, areas, areas), bool)
        at_start = np.zeros((times, areas, areas))
        for time, step in enumerate(steps):
            at_start[time] = np.eye(areas)
            reachable[:, time] = at_start @ self.hops[step] > 0
            at_start = (reachable[:, time] @ self.hops[step] > 0).astype(float)
        return reachable


def midpoints(lengths: pd.Series, recaptured: pd.Series, legal_size: float, width: float) -> Floats:
    """Of length classes, with an edge at the legal size. The kernel needs a multiple of four.

    `lengths` are at release. Every class costs time, so a rare giant that was never recaptured adds
    none, and is put in the last.
    """
    longest = np.fmax(lengths.quantile(0.999, "higher"), lengths[recaptured].max())
    first = math.floor((lengths.min() - legal_size) / width)
    last = math.floor((longest + _ROOM - legal_size) / width)
    count = math.ceil((max(last, 0) - first + 1) / 4) * 4
    return legal_size + width * (first + np.arange(count) + 0.5)
