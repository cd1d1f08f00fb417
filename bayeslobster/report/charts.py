"""Draws the figures that a model declares."""

from collections.abc import Iterable
from itertools import batched, cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayeslobster._util.results import Chart
from bayeslobster.report import drawing
from bayeslobster.report.drawing import BLUE, COLOURS, GREY, ORANGE, Picture

_PANELS_IN_A_FIGURE = 16
_FEW = 9
_CROWD = 300
_GREATEST_RESIDUAL = 5
# A panel's height, by whether it has bubbles, and whether there are over two panels
_HEIGHTS = {(False, False): 2.4, (False, True): 1.9, (True, False): 6.0, (True, True): 2.3}


def draw_all(charts: Iterable[Chart], mark: str) -> list[Picture]:
    return [picture for chart in charts for picture in draw(chart, mark)]


def draw(chart: Chart, mark: str) -> list[Picture]:
    table = chart.table.assign(
        panel=chart.table.get("panel", ""), series=chart.table.get("series", "")
    )
    series_names = pd.Categorical(table["series"]).categories
    colours = dict(zip(series_names, cycle(COLOURS)))
    if "bar" in table:
        return [_bars(chart, table, colours, mark)]
    pictures = []
    bubbles = "residual" in table
    for names in batched(table["panel"].unique(), _PANELS_IN_A_FIGURE):
        several = len(names) > 2
        figure, axes = drawing.panels(len(names), _HEIGHTS[bubbles, several], 2 if bubbles else 4)
        for panel, name in zip(axes, names, strict=True):
            rows = table[table["panel"] == name].infer_objects()
            categorical = rows["x"].dtype.kind not in "if"
            if categorical:
                codes, labels = pd.factorize(rows["x"])
                rows = rows.assign(x=codes)
                _label_categories(panel, list(labels), columns=min(len(names), 4))
            for series, points in rows.groupby("series"):
                if bubbles:
                    _bubbles(panel, points)
                elif "median" in points:
                    _intervals(panel, points, colours[series], series, chart, categorical)
                else:
                    _points(panel, points, colours[series], series, categorical)
            if rows["x"].dtype.kind == "i" and not (categorical or bubbles):
                drawing.season_axis(panel, 5)
                if rows["x"].nunique() == 1:
                    panel.set_xlim(rows["x"].min() - 0.9, rows["x"].max() + 0.9)
            _finish_panel(panel, chart, rows, name)
        pictures.append(drawing.finish(figure, chart.question, mark))
    return pictures


def _label_categories(panel: Axes, labels: list[str], columns: int) -> None:
    """Labels are tilted if they would not fit side by side."""
    tilted = sum(map(len, labels)) > 110 / columns
    panel.set_xticks(
        range(len(labels)),
        [text[:18] for text in labels],
        rotation=35 if tilted else 0,
        ha="right" if tilted else "center",
    )
    panel.set_xlim(-0.6, len(labels) - 0.4)


def _finish_panel(panel: Axes, chart: Chart, rows: pd.DataFrame, name: str) -> None:
    """The reference level, the vertical scale and the titles."""
    if chart.level is not None:
        panel.axhline(chart.level, color=GREY, lw=1, zorder=0)
    y_title = chart.y_title
    if chart.root:
        panel.set_yscale("function", functions=(lambda y: np.sqrt(np.maximum(y, 0)), np.square))
        y_title += " (root scale)"
    if "median" in rows:
        panel.set_ylim(None if (rows["low"] < 0).any() else 0, None)
        drawing.compact(panel.yaxis)
    title = drawing.short(name, 36) if chart.x_title else ""
    panel.set(title=title, xlabel=chart.x_title or name)
    if panel.get_subplotspec().is_first_col():  # type: ignore[union-attr]
        panel.set_ylabel(y_title)


def _intervals(
    panel: Axes, rows: pd.DataFrame, colour: str, name: str, chart: Chart, categorical: bool
) -> None:
    """A series' estimates as a line, error bars or a band, with any observations over them."""
    x = rows["x"].to_numpy(float)
    median = rows["median"]
    default_name = "Predicted" if "y" in rows else "Estimate"
    label = f"{name or default_name}: {chart.centre} and 90% interval"
    if rows["low"].isna().all():
        marked = [-1] * chart.marks_ends if len(x) > _FEW else None
        panel.plot(x, median, color=colour, lw=1.1, marker="o", ms=4, markevery=marked, label=name)
    elif categorical:
        errors = median - rows["low"], rows["high"] - median
        panel.errorbar(
            x, median, errors, fmt="_", ms=12, lw=3, color=colour, alpha=0.7, label=label
        )
    else:
        panel.fill_between(x, rows["low"], rows["high"], color=colour, alpha=0.22, lw=0)
        panel.plot(x, median, color=colour, label=label)
    if "y" in rows:
        panel.plot(
            x, rows["y"], "o", color="black", ms=3, label="Observed", clip_on=False, zorder=3
        )


def _points(panel: Axes, rows: pd.DataFrame, colour: str, name: str, categorical: bool) -> None:
    x = rows["x"].to_numpy(float)
    if categorical:
        x = x + np.random.default_rng(0).uniform(-0.3, 0.3, len(x))
    crowded = len(rows) > _CROWD
    size = 1.8 if crowded else 4
    panel.plot(x, rows["y"], "o", color=colour, ms=size, alpha=0.5 if crowded else 1, label=name)


def _bars(chart: Chart, table: pd.DataFrame, colours: dict[str, str], mark: str) -> Picture:
    """Every panel has the same names, in the table's order."""
    names = pd.Index(table["x"].unique())
    panels = table["panel"].unique()
    figure, (axes,) = drawing.grid(1, len(panels), 0.8 + 0.22 * len(names), sharey=True)
    for panel, name in zip(axes, panels, strict=True):
        for series, rows in table[table["panel"] == name].groupby("series"):
            panel.barh(
                names.get_indexer(rows["x"]), rows["bar"], color=colours[series], label=series
            )
        panel.axvline(chart.level or 0, color=GREY, lw=1)
        panel.set(
            title=drawing.short(name, 100 // len(panels)),
            xlabel=drawing.short(chart.y_title, 100 // len(panels)),
        )
    axes[0].set_yticks(range(len(names)), [name[:70] for name in names])
    axes[0].invert_yaxis()
    return drawing.finish(figure, chart.question, mark)


def _bubbles(panel: Axes, rows: pd.DataFrame) -> None:
    """Area is in proportion to the residual."""
    panel_points = 0.65 * 72 * np.array(panel.get_position().size) * panel.figure.get_size_inches()  # type: ignore[union-attr]
    unit_area = min(300, min(panel_points / [rows["x"].nunique(), rows["y"].nunique()]) ** 2)
    for sign, side, style in (
        (1, "above", {"color": ORANGE}),
        (-1, "below", {"facecolors": "none", "edgecolors": BLUE}),
    ):
        signed = rows[sign * rows["residual"] > 0]
        size = unit_area * np.minimum(signed["residual"].abs(), _GREATEST_RESIDUAL)
        panel.scatter(signed["x"], signed["y"], size, lw=0.7, **style)  # type: ignore[arg-type]
        panel.scatter([], [], 2 * unit_area, lw=0.7, label=f"2 sd {side} the prediction", **style)  # type: ignore[arg-type]
    panel.margins(0.04 + 0.3 / rows["x"].nunique())
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
