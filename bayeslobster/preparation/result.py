"""What a preparation gives, and its account of what each step dropped."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayeslobster._util.results import Chart
from bayeslobster.spec.spec import FisherySpec


@dataclass(frozen=True)
class Preparation:
    """`tables` holds each step's result by name, and `dropped` among them.

    Any `spec` is one to `fit` them.
    """

    tables: dict[str, pd.DataFrame]
    spec: dict[str, Any] | None
    statements: list[str]
    cautions: list[str]
    _source: FisherySpec = field(repr=False)
    _charts: Sequence[Chart] = field(default=(), repr=False)  # of one that a model made
    converged: bool = True  # of any fit behind it


class Ledger:
    def __init__(self) -> None:
        self.rows: list[dict[str, Any]] = []

    def record(
        self, step: str, what: str, reason: str, dropped: pd.Series, weight: Any = 1
    ) -> None:
        """`dropped` is true or false for each thing that reached the step."""
        reached = dropped | True
        self.rows.append(
            {
                "step": step,
                "dropped": round((dropped * weight).sum()),
                "of": round((reached * weight).sum()),
                "what": what,
                "reason": reason,
            }
        )

    def drop(
        self, frame: pd.DataFrame, step: str, what: str, reason: str, dropped: pd.Series
    ) -> pd.DataFrame:
        self.record(step, what, reason, dropped, frame.get("count", 1))
        return frame[~dropped]

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows)


def losses(dropped: pd.DataFrame) -> list[str]:
    return [
        f"{row.step.capitalize()}: dropped {row.dropped:,} of {row.of:,} {row.what}, which "
        f"{row.reason}."
        for row in dropped.itertuples()
        if row.dropped
    ]


def source_of(prepared: Preparation) -> FisherySpec:
    return prepared._source


def charts_of(prepared: Preparation) -> Sequence[Chart]:
    return prepared._charts
