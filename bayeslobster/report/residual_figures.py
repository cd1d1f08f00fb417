"""Figures of where a fit misses: residuals over time, and each season's sizes."""

from collections.abc import Iterator
from itertools import batched

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from bayeslobster._util.results import Chart
from bayeslobster._util.schema import WHOLE_STOCK
from bayeslobster.inference.fit import Fit, assessment_of
from bayeslobster.inference.fitted_table import fitted_values
from bayeslobster.observations.length_compositions.samples import Compositions
from bayeslobster.observations.lognormal import Lognormal
from bayeslobster.report import drawing
from bayeslobster.report.drawing import RED, Picture

_MOST_SEASONS = 12
_SERIES_IN_A_FIGURE = 8


def over_time(fit: Fit) -> Iterator[Chart]:
    """The residuals of `fitted.csv`. Data by size have figures of their own."""
    for name, observed in assessment_of(fit).observed.items():
        rows = observed.rows
        is_tested = not (observed.is_conditioning or observed.is_assumed)
        along = observed.along
        if not is_tested or along not in ("season", "day") or along not in rows or "length" in rows:
            continue
        with np.errstate(all="ignore"):
            residuals = observed.residual(fitted_values(fit)[name])
        table = pd.DataFrame({"panel": rows["label"], "x": rows[along], "y": residuals})
        table = table[np.isfinite(residuals)].replace({"panel": {WHOLE_STOCK: ""}})
        unit = "log(observed / fitted)" if isinstance(observed, Lognormal) else "Pearson residual"
        question = f"{observed.title}: do the residuals drift, or come in runs?"
        if table["x"].nunique() > 1:
            yield Chart(question, observed.along_title, unit, table, level=0)


def sizes_by_season(fit: Fit, mark: str) -> Iterator[Picture]:
    for name, sizes in assessment_of(fit).observed.items():
        # Recaptures by size are compositions too, but of releases and not of seasons.
        if not isinstance(sizes, Compositions) or "middle" not in sizes.rows:
            continue
        rows = sizes.rows.assign(fitted=fitted_values(fit)[name])
        for series in batched(rows.groupby("label", sort=False), _SERIES_IN_A_FIGURE):
            most = min(max(rows["season"].nunique() for _, rows in series), _MOST_SEASONS)
            figure, axes = drawing.panels(len(series), 0.8 + 0.26 * most, columns=4)
            for panel, (label, of_series) in zip(axes, series, strict=True):
                _stack_seasons(panel, of_series)
                panel.set(title=drawing.short(label, 30), xlabel=f"{sizes.measure}, mm")
            yield drawing.finish(figure, "Does the model follow the sizes in each season?", mark)


def _stack_seasons(panel: Axes, rows: pd.DataFrame) -> None:
    """One series' shares in each mm, with a line for each of some evenly spaced seasons."""
    bins = rows.groupby(["season", "length", "middle"], as_index=False)[["value", "fitted"]].sum()
    bins["width"] = 2 * (bins["middle"] - bins["length"])
    totals = bins.groupby("season")[["value", "fitted"]].transform("sum")
    shares = (bins[["value", "fitted"]] / totals).div(bins["width"], axis=0).fillna(0)
    bins[["value", "fitted"]] = shares / max(shares.max(axis=None), 1e-12)
    seasons = bins["season"].unique()
    seasons = np.unique(seasons[np.linspace(0, len(seasons) - 1, _MOST_SEASONS).astype(int)])
    bars = []
    lines = []
    for place, season in enumerate(seasons):
        own = bins[bins["season"] == season]
        edges = np.column_stack([own["length"], own["length"] + own["width"]]).ravel()
        heights = np.pad(own["value"].to_numpy().repeat(2), 1)
        bars.append(np.column_stack([np.pad(edges, 1, "edge"), heights - place]))
        lines.append(np.column_stack([own["middle"], own["fitted"] - place]))
    panel.add_collection(PolyCollection(bars, color="0.7", lw=0, label="Observed share"))
    panel.add_collection(LineCollection(lines, color=RED, lw=1.1, label="Fitted"))
    panel.set_yticks(-np.arange(len(seasons)), seasons)
    panel.autoscale()
