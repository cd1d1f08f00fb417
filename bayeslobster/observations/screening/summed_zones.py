"""A zone or an area that is the sum of others, and would count their catch twice."""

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
        selected = source.where.values() if source else ()
        wanted = {normalise_label(label) for labels in selected for label in labels}
        for place in filter(data.frame.__contains__, _PLACES):
            for label, parts, is_sure in _sums(data.frame, place, column):
                if normalise_label(label) in wanted:
                    continue
                first_row = data.frame.index[data.frame[place] == label].min()
                message = (
                    f'{data.place(first_row, place)}: the {column} of "{label}" is the sum of '
                    f"{wording.listed(parts)} season after season, so it would count twice. "
                    "Delete its rows, or choose the others with `where`. If it is a real "
                    f"{place}, list it under `where` too."
                )
                (problems if is_sure else cautions).append(message)
    return cautions


def _rounding(totals: pd.DataFrame) -> float:
    """The most by which a value may have been rounded, to the tonne or to a few decimals."""
    values = totals.stack().dropna()
    exact = (digits for digits in range(3) if np.allclose(values, values.round(digits), rtol=0))
    return 10.0 ** -next(exact, 3) / 2


def _subsets(count: int) -> Iterator[list[int]]:
    """Of two or more places, with the largest first."""
    sizes = range(count, 1, -1) if count <= _MOST_FOR_SUBSETS else [count]
    for size in sizes:
        yield from map(list, combinations(range(count), size))


def _sums(frame: pd.DataFrame, place: str, column: str) -> Iterator[tuple[str, list[str], bool]]:
    """Each label whose totals are the sum of others', those others, and whether that is sure."""
    times = [key for key in (*_TIMES, "fleet", "category") if key in frame]
    if not times or frame[place].nunique() < 3:
        return
    totals = frame.groupby([*times, place])[column].sum(min_count=1).unstack(place)
    rounding = _rounding(totals)
    for label in totals:
        rows = totals[totals[label] > 0].fillna(0)
        others = [name for name in totals if name != label and rows[name].any()]
        if len(rows) < 2 or len(others) < 2:
            continue
        values = rows[others].to_numpy()
        whole = rows[label].to_numpy()
        for parts in _subsets(len(others)):
            allowed = np.minimum((len(parts) + 1) * rounding, 0.02 * whole) + 1e-3 * whole
            agrees = np.abs(values[:, parts].sum(axis=1) - whole) <= allowed
            if agrees.all():
                is_all_others = len(parts) == len(others)
                is_sure = len(set(whole)) >= (_CONVINCING if is_all_others else 2 * _CONVINCING)
                if is_sure or is_all_others:
                    yield str(label), [others[n] for n in parts], is_sure
                break
            if agrees.mean() >= _MOSTLY and len(set(whole[agrees])) >= 2 * _CONVINCING:
                # As when one of its cells is mistyped
                yield str(label), [others[n] for n in parts], False
                break
