"""Data that would count twice, because a prior comes from a fit that observed them too."""

from collections.abc import Iterator, Mapping
from itertools import combinations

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
    own = [name for name, data in assessment.observed.items() if not data.exact]
    users = {
        "this spec": _observed(own, {name: data.frame for name, data in assessment.tables.items()})
    }
    written = {
        prior.from_fit
        for each in assessment.settings.values()
        for prior in each.priors
        if prior.from_fit
    }
    for path, name in {
        fit_file(assessment.spec.document.folder / name).resolve(): name for name in written
    }.items():
        if path.is_file():
            tree = open_fit(path)
            tables = {
                key: node.to_dataset().to_dataframe()
                for key, node in tree["tables"].children.items()
            }
            users[f"the fit {name}"] = _observed(
                list(map(str, tree["observed_data"].data_vars)), tables
            )
    return [
        f"{wording.capital(first)} and {second}, which gives a prior, {fault}. Remove the table or "
        "the prior."
        for (first, one), (second, other) in combinations(users.items(), 2)
        for fault in _shared(one, other)
    ]


def _observed(sets: list[str], tables: Frames) -> Frames:
    return {
        table: tables[table]
        for name in sets
        for table in _TABLES_OF.get(name, [name])
        if table in tables
    }


def _shared(one: Frames, other: Frames) -> Iterator[str]:
    for name in sorted(one.keys() & other.keys()):
        columns = [key for key in one[name] if key in other[name]]
        ours, theirs = (
            {tuple(row) for row in x[name][columns].astype(str).to_numpy()} for x in (one, other)
        )
        if len(ours & theirs) > _MOST_OF * min(len(ours), len(theirs)):
            yield f"have the same rows of {name}, so those count twice"
    forms = [each.keys() & _TAGS for each in (one, other)]
    if all(forms) and not forms[0] & forms[1]:
        yield "both have tags, in different forms. If they are the same tags, they count twice"
    if "estimates" in one and forms[1]:
        yield "may rest on the same tags, through the table estimates. If so, they count twice"
