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
    named = [
        data.frame[key]
        for data in tables.values()
        for key in ("release_area", "area")
        if key in data.frame
    ]
    labels = options.areas or sorted(
        {label for column in named for label in column.unique() if label}, key=_natural
    )
    areas = list({normalise_label(label): label for label in labels}.values()) or [ONLY_ZONE]
    if len(areas) > _MOST_AREAS or WHOLE_STOCK in map(normalise_label, areas):
        raise InputError(
            f"{spec.place('options', 'areas')}: there may be {_MOST_AREAS} areas, and none called "
            f'"{WHOLE_STOCK}". '
            f"These are: {', '.join(areas[:50])}. Merge or rename them."
        )
    return areas


def _natural(label: str) -> tuple[int, str]:
    return len(label) if label.isdecimal() else 1000, label


class Links(Routes):
    """A link is a route, or staying, in the steps of one pattern."""

    def __init__(self, spec: Spec, options: Options, areas: list[str], calendar: Calendar) -> None:
        super().__init__(spec, options.moves, areas, calendar)
        active = self.active
        source = self.source
        end = self.end
        count = len(areas)
        links = list[tuple[int, int]]()
        signs = list[Floats]()
        self.links_of_step = np.zeros((calendar.steps, 2), int)
        self.hops = np.tile(np.eye(count), (calendar.steps, 1, 1))
        for pattern in np.unique(active[active.any(axis=1)], axis=0):
            own = np.flatnonzero(pattern[self.move])
            steps = (active == pattern).all(axis=1)
            first = len(links)
            links += [*((a, a) for a in range(count)), *zip(source[own], end[own], strict=True)]
            signs += [
                *(-1.0 * (pattern[self.move] & (source == a)) for a in range(count)),
                *np.eye(len(source))[own],
            ]
            self.links_of_step[steps] = first, len(links)
            self.hops[np.flatnonzero(steps)[:, None], source[own], end[own]] = 1
        self.links = np.array(links, int).reshape(-1, 2)
        # [link, route] how each route adds to each link
        self.signs = np.reshape(signs, (len(links), len(source)))
        self.leads = (np.linalg.matrix_power(self.hops.max(axis=0), count) > 0).astype(int)

    def reachable(self, steps: Array) -> Array:
        """[release time, recapture time, from, to] whether a tag can be there, half-way through
        that step's moves.
        """
        times = len(steps)
        count = len(self.leads)
        found = np.zeros((times, times, count, count), bool)
        at_start = np.zeros((times, count, count))
        for t, step in enumerate(steps):
            at_start[t] = np.eye(count)
            found[:, t] = at_start @ self.hops[step] > 0
            at_start = (found[:, t] @ self.hops[step] > 0).astype(float)
        return found


def midpoints(released: pd.Series, back: pd.Series, legal_size: float, width: float) -> Floats:
    """Of length classes, with an edge at the legal size. The kernel needs a multiple of four.

    Every class costs time, so a rare giant that never came `back` adds none, and is put in the
    last.
    """
    longest = np.fmax(released.quantile(0.999, "higher"), released[back].max())
    first, last = (
        math.floor((length - legal_size) / width) for length in (released.min(), longest + _ROOM)
    )
    count = math.ceil((max(last, 0) - first + 1) / 4) * 4
    return legal_size + width * (first + np.arange(count) + 0.5)
