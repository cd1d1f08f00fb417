"""Who catches tags, and where."""

from collections.abc import Mapping, Sequence
from typing import Literal, get_args

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array
from bayeslobster.errors import InputError, Problems, normalise_label
from bayeslobster.tables.reader import Data

Kind = Literal["commercial", "observed", "recreational", "research"]
KINDS: tuple[str, ...] = get_args(Kind)
COMMERCIAL, OBSERVED, RECREATIONAL, RESEARCH = range(4)


class Fleets:
    """The kind of fleet that each of the user's labels names. A blank is commercial."""

    def __init__(self, labels: Mapping[Kind, Sequence[str]], place: str) -> None:
        self.kind_of = {"": COMMERCIAL} | {kind: number for number, kind in enumerate(KINDS)}
        stated = dict[str, int]()
        for kind, labels_of_kind in labels.items():
            number = KINDS.index(kind)
            for label in labels_of_kind:
                if stated.setdefault(normalise_label(label), number) != number:
                    raise InputError(f"{place}: a label stands under two kinds of fleet. Keep one.")
        self.kind_of |= stated

    def kinds(self, data: Data, column: str = "fleet") -> pd.Series:
        labels = data.frame.get(column, pd.Series("", data.frame.index))
        kind_of = {label: self.kind_of.get(normalise_label(label), -1) for label in labels.unique()}
        kinds = labels.map(kind_of)
        Problems(
            f'{data.place(row, column)}: unknown fleet "{label}". Use one of {", ".join(KINDS)}, '
            f"or say which it is under `options`, as `fleets: {{research: [{label}]}}`."
            for row, label in labels[kinds < 0].sort_index().drop_duplicates().items()
        ).check()
        return kinds


def area_of(data: Data, areas: Sequence[str] | None) -> Array:
    """Each row's area. With no `areas`, all are one."""
    if areas is None or ("area" not in data.frame and len(areas) == 1):
        return np.zeros(len(data.frame), int)
    if "area" not in data.frame:
        raise InputError(
            f'{data.origin}: no column "area", and the model has {len(areas)} areas. Name the one '
            "that holds it in the spec, as `columns: {area: its title}`."
        )
    return pd.Index(areas).get_indexer(data.relabel("area", list(areas)).frame["area"])
