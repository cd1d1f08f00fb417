"""What every check returns, and the figures that it or a model declares."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Chart:
    """A figure that a model or a check declares and the report draws.

    The table has `x`, and `panel` and `series` if there are several. It has points `y`, a band of
    `low`, `median` and `high`, or both; or else a `residual` to draw as a bubble at each point, or
    a `bar` for each name in `x`. A band whose ends are blank is a line.
    """

    question: str
    x_title: str  # if blank, each panel's name
    y_title: str
    table: pd.DataFrame
    level: float | None = None  # a line to compare with
    root: bool = False  # whether y has a square-root scale
    centre: str = "median"  # what the column `median` holds
    shows_misfit: bool = False  # as against an estimate
    marks_ends: bool = False  # whether a dot ends each line, as at the last season of a peel

    @staticmethod
    def either(second: pd.Series, *names: str) -> pd.Categorical:
        """One of two series for each row. Each keeps its colour in a chart that lacks the other."""
        return pd.Categorical.from_codes(second.to_numpy(int), names)

    @staticmethod
    def bands(draws: "xr.DataArray", **columns: str) -> pd.DataFrame:
        """The median and 90% interval.

        Each keyword names a column, and the dimension that it holds.
        """
        ends = draws.quantile([0.05, 0.5, 0.95], ("chain", "draw")).assign_coords(
            quantile=["low", "median", "high"]
        )
        table = ends.to_dataset("quantile").to_dataframe().reset_index()
        return table.rename(columns={dim: column for column, dim in columns.items()})


@dataclass(frozen=True)
class Check:
    name: str
    verdict: Literal["pass", "warn", "fail", "info"]
    summary: str  # plain sentences
    table: list[dict[str, Any]] = field(default_factory=list)
    charts: Sequence[Chart] = field(default=(), compare=False)

    def as_json(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("name", "verdict", "summary", "table")}
