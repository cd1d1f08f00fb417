"""Errors of an index that are absurd, or that are stated twice and disagree."""

from collections.abc import Iterator, Mapping

from bayeslobster._util import wording
from bayeslobster.observations.indices import stated_cvs
from bayeslobster.tables.reader import Data

_VALUES = {
    "cpue": "cpue",
    "survey": "index",
    "egg_index": "index",
    "puerulus": "index",
    "discards": "catch",
    "estimates": "estimate",
}
_LEAST_CV = 0.005
_MOST_CV = 1.0
_DISAGREEMENT = 1.25  # a ratio, which is more than rounding to one digit usually gives


def doubtful_errors(tables: Mapping[str, Data]) -> Iterator[str]:
    for name, column in _VALUES.items():
        if name not in tables or column not in tables[name].frame:
            continue
        data = tables[name]
        implied = stated_cvs(data.frame, column).dropna(how="all")
        if implied.empty:
            continue
        used = implied.notna().idxmax(axis=1)
        for error, rows in used.groupby(used):
            typical = implied.loc[rows.index, error].median()
            if not _LEAST_CV <= typical <= _MOST_CV:
                yield _absurd(data, str(error), typical)
        disagreeing = implied.index[implied.max(axis=1) > _DISAGREEMENT * implied.min(axis=1)]
        if len(disagreeing):
            kept = used[disagreeing[0]]
            stated = implied.loc[disagreeing[0]].dropna().index
            columns = wording.listed([kept, *(error for error in stated if error != kept)])
            yield (
                f"In {len(disagreeing)} rows of {data.origin}, from row "
                f"{data.row_number(disagreeing.min())}, the columns {columns} disagree. Only "
                f"{kept} is used. Keep the right one."
            )


def _absurd(data: Data, error: str, cv: float) -> str:
    opening = (
        f'The column "{data.headers[error]}" of {data.origin} implies a typical cv of '
        f"{wording.number(cv, 2)}, so the "
    )
    if cv > _MOST_CV:
        return opening + (
            "values count for almost nothing. A cv is a proportion, and an sd has the value's own "
            "unit."
        )
    return opening + (
        "values are taken as almost exact. If it is the sd of their logs, give `columns: {log_sd: "
        "its title}`."
    )
