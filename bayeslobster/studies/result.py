"""What a study gives."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from bayeslobster._util.results import Chart


@dataclass(frozen=True)
class Study:
    """`tables` are by name, and `tables["fits"]` has a row for every fit, however it ended."""

    statements: list[str]
    tables: dict[str, pd.DataFrame] = field(repr=False)
    converged: bool  # whether every fit did
    _title: str = field(repr=False)
    _simulated: bool = field(repr=False)
    _captions: dict[str, str] = field(repr=False)  # of the tables that the report shows
    _charts: list[Chart] = field(repr=False)
    _is_quick: bool = field(default=False, repr=False)  # whether any of its fits is


class StudyPage(NamedTuple):
    """What a study's report shows beside its statements and tables."""

    title: str
    simulated: bool
    captions: dict[str, str]
    charts: list[Chart]
    is_quick: bool


def page_of(study: Study) -> StudyPage:
    return StudyPage(
        study._title, study._simulated, study._captions, study._charts, study._is_quick
    )
