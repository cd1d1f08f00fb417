"""A zone or an area that is the sum of others, whatever it is called, and would count their catch
twice.
"""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from bayeslobster._util import wording
from bayeslobster.errors import Problems, normalise_label
from bayeslobster.spec.spec import FisherySpec
from bayeslobster.tables.reader import Data

_AMOUNTS = {"catch": "catch", "effort": "effort", "discards": "catch", "sizes": "count"}
_PLACES = ("zone", "area")
_TIMES = ("season", "period")
_MOST_FOR_SUBSETS = 10  # places, above which only the sum of all the others is tried
_MOSTLY = 0.75
_CONVINCING = 3  # distinct values. Fewer can agree by chance, or because quotas are round numbers


def summed_zones(spec: FisherySpec, tables: Mapping[str, Data], problems: Problems) -> list[str]:
    """Adds a problem for each that surely is, and gives a caution for each that may be."""
    cautions: list[str] = []
    for name, column in _AMOUNTS.items():
        if name not in tables or column not in tables[name].frame:
            continue
        data = tables[name]
        source = spec.data.get(name)
        wanted = (
            {normalise_label(label) for labels in source.where.values() for label in labels}
            if source
            else set()
        )
        for place in filter(data.frame.__contains__, _PLACES):
            for label, parts, is_sure in _sums(data.frame, place, column):
                if normalise_label(label) in wanted:
                    continue
                first_row = data.frame.index[data.frame[place] == label].min()
                said = (
                    f'{data.place(first_row, place)}: the {column} of "{label}" is the sum of '
                    f"{wording.listed(parts)} season after season, so it would count twice. "
                    "Delete its rows, or choose the others with `where`. If it is a real "
                    f"{place}, list it under `where` too."
                )
                (problems if is_sure else cautions).append(said)
    return cautions


def _sums(frame: pd.DataFrame, place: str, column: str) -> Iterator[tuple[str, list[str], bool]]:
    """Each label whose totals are the sum of some others', those others, and whether that is beyond
    doubt.
    """
    times = [key for key in (*_TIMES, "fleet", "category") if key in frame]
    if not times or frame[place].nunique() < 3:
        return
    totals = frame.groupby([*times, place])[column].sum(min_count=1).unstack(place)
    # Each value may have been rounded, to the tonne or to fewer digits than that.
    known = totals.stack().dropna()
    rounding = (
        10.0
        ** -next(
            (digits for digits in range(3) if np.allclose(known, known.round(digits), rtol=0)), 3
        )
        / 2
    )
    for label, own in totals.items():
        rows = totals[own > 0].fillna(0)
        others = [name for name in totals if name != label and rows[name].any()]
        if len(rows) < 2 or len(others) < 2:
            continue
        sizes = range(len(others), 1, -1) if len(others) <= _MOST_FOR_SUBSETS else [len(others)]
        values = rows[others].to_numpy()
        whole = rows[label].to_numpy()
        for parts in (
            list(parts) for size in sizes for parts in combinations(range(len(others)), size)
        ):
            allowed = np.minimum((len(parts) + 1) * rounding, 0.02 * whole) + 1e-3 * whole
            agrees = np.abs(values[:, parts].sum(axis=1) - whole) <= allowed
            if (
                not agrees.all()
                and agrees.mean() >= _MOSTLY
                and len(set(whole[agrees])) >= 2 * _CONVINCING
            ):
                # As when one of its cells is mistyped
                yield str(label), [others[n] for n in parts], False
                break
            if agrees.all():
                needed = _CONVINCING if len(parts) == len(others) else 2 * _CONVINCING
                if len(set(whole)) >= needed or len(parts) == len(others):
                    yield str(label), [others[n] for n in parts], len(set(whole)) >= needed
                break
