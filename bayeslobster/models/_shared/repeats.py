"""Data that would count twice, because a prior comes from a fit that observed them too."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from pathlib import Path

import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.output import fit_file
from bayeslobster.models.base import Assessment
from bayeslobster.tables.fit_file import open_fit

type Frames = Mapping[str, pd.DataFrame]

_TAGS = ("tags", "tag_captures", "tag_recoveries")
_TABLES_OF = {"tag_recoveries": _TAGS, "tags": _TAGS}  # of a data set, where they have other names
_MOST_OF = 0.5


def counted_twice(assessment: Assessment) -> list[str]:
    """Of the fits that the spec's priors name.

    One whose file is gone, as for a stored prior, cannot be compared.
    """
    fitted = [name for name, data in assessment.observed.items() if not data.is_conditioning]
    frames = {name: data.frame for name, data in assessment.tables.items()}
    users = {"this spec": _observed(fitted, frames)}
    fit_names = {
        prior.from_fit
        for resolved in assessment.priors.values()
        for prior in resolved.by_label
        if prior.from_fit
    }
    folder = assessment.spec.document.folder
    name_of_file = {fit_file(folder / name).resolve(): name for name in fit_names}
    for path, name in name_of_file.items():
        if path.is_file():
            users[f"the fit {name}"] = _observed_by_fit(path)
    return [
        f"{wording.capital(first)} and {second}, which gives a prior, {fault}. Remove the table or "
        "the prior."
        for (first, one), (second, other) in combinations(users.items(), 2)
        for fault in _shared(one, other)
    ]


def _observed_by_fit(path: Path) -> Frames:
    tree = open_fit(path)
    nodes = tree["tables"].children
    tables = {name: node.to_dataset().to_dataframe() for name, node in nodes.items()}
    return _observed(list(map(str, tree["observed_data"].data_vars)), tables)


def _observed(data_sets: list[str], tables: Frames) -> Frames:
    """The tables that hold these data sets."""
    return {
        table: tables[table]
        for name in data_sets
        for table in _TABLES_OF.get(name, [name])
        if table in tables
    }


def _distinct_rows(frame: pd.DataFrame) -> set[tuple[str, ...]]:
    return {tuple(row) for row in frame.astype(str).to_numpy()}


def _shared(one: Frames, other: Frames) -> Iterator[str]:
    for name in sorted(one.keys() & other.keys()):
        columns = [key for key in one[name] if key in other[name]]
        ours = _distinct_rows(one[name][columns])
        theirs = _distinct_rows(other[name][columns])
        if len(ours & theirs) > _MOST_OF * min(len(ours), len(theirs)):
            yield f"have the same rows of {name}, so those count twice"
    our_tags = one.keys() & _TAGS
    their_tags = other.keys() & _TAGS
    if our_tags and their_tags and not our_tags & their_tags:
        yield "both have tags, in different forms. If they are the same tags, they count twice"
    if "estimates" in one and their_tags:
        yield "may rest on the same tags, through the table estimates. If so, they count twice"
