"""Draws the figures that a model declares."""

from itertools import batched, cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayeslobster._util.results import Chart
from bayeslobster.report import drawing
from bayeslobster.report.drawing import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, Picture

_PANELS_IN_A_FIGURE = 16
_FEW = 9
_CROWD = 300
_GREATEST_RESIDUAL = 5
# By bubbles, and several
_HEIGHTS = {(False, False): 2.4, (False, True): 1.9, (True, False): 6.0, (True, True): 2.3}


def draw(chart: Chart, mark: str) -> list[Picture]:
    table = chart.table.assign(
        panel=chart.table.get("panel", ""), series=chart.table.get("series", "")
    )
    colours = dict(
        zip(
            pd.Categorical(table["series"]).categories,
            cycle((BLUE, ORANGE, GREEN, PURPLE, RED, SKY, "black")),
        )
    )
    if "bar" in table:
        return [_bars(chart, table, colours, mark)]
    pictures = []
    for names in batched(table["panel"].unique(), _PANELS_IN_A_FIGURE):
        bubbles = "residual" in table
        several = len(names) > 2
        figure, axes = drawing.panels(len(names), _HEIGHTS[bubbles, several], 2 if bubbles else 4)
        for panel, name in zip(axes, names, strict=True):
            own = table[table["panel"] == name].infer_objects()
            if named := own["x"].dtype.kind not in "if":
                codes, labels = pd.factorize(own["x"])
                own = own.assign(x=codes)
                tilt = 35 * (sum(map(len, labels)) > 110 / min(len(names), 4))
                panel.set_xticks(
                    range(len(labels)),
                    [text[:18] for text in labels],
                    rotation=tilt,
                    ha="right" if tilt else "center",
                )
                panel.set_xlim(-0.6, len(labels) - 0.4)
            for series, rows in own.groupby("series"):
                _series(panel, rows, colours[series], series, chart.centre, named=named)
            if chart.level is not None:
                panel.axhline(chart.level, color=GREY, lw=1, zorder=0)
            if chart.root:
                panel.set_yscale(
                    "function", functions=(lambda y: np.sqrt(np.maximum(y, 0)), np.square)
                )
            if "median" in own:
                panel.set_ylim(None if (own["low"] < 0).any() else 0, None)
                drawing.compact(panel.yaxis)
            panel.set(
                title=drawing.short(name, 36) if chart.x_title else "",
                xlabel=chart.x_title or name,
            )
            if panel.get_subplotspec().is_first_col():  # type: ignore[union-attr]
                panel.set_ylabel(chart.y_title + " (root scale)" * chart.root)
        pictures.append(drawing.finish(figure, chart.question, mark))
    return pictures


def _series(
    panel: Axes, rows: pd.DataFrame, colour: str, name: str, centre: str, *, named: bool
) -> None:
    x = rows["x"].to_numpy(float)
    if "residual" in rows:
        return _bubbles(panel, rows)
    if "median" in rows:
        label = f"{name or ('Predicted' if 'y' in rows else 'Estimate')}: {centre} and 90% interval"
        if rows["low"].isna().all():
            marked = [-1] if len(x) > _FEW else None
            panel.plot(
                x,
                rows["median"],
                color=colour,
                lw=1.1,
                marker="o",
                ms=4,
                markevery=marked,
                label=name,
            )
        elif named:
            errors = rows["median"] - rows["low"], rows["high"] - rows["median"]
            panel.errorbar(
                x,
                rows["median"],
                errors,
                fmt="_",
                ms=12,
                lw=3,
                color=colour,
                alpha=0.7,
                label=label,
            )
        else:
            panel.fill_between(x, rows["low"], rows["high"], color=colour, alpha=0.22, lw=0)
            panel.plot(x, rows["median"], color=colour, label=label)
        if "y" in rows:
            panel.plot(
                x, rows["y"], "o", color="black", ms=3, label="Observed", clip_on=False, zorder=3
            )
        return None
    crowded = len(rows) > _CROWD
    spread = np.random.default_rng(0).uniform(-0.3, 0.3, len(x)) * named
    panel.plot(
        x + spread,
        rows["y"],
        "o",
        color=colour,
        ms=1.8 if crowded else 4,
        alpha=0.5 if crowded else 1,
        label=name,
    )
    return None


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
    points = 0.65 * 72 * np.array(panel.get_position().size) * panel.figure.get_size_inches()  # type: ignore[union-attr]
    unit = min(300, min(points / [rows["x"].nunique(), rows["y"].nunique()]) ** 2)
    for sign, words, style in (
        (1, "above", {"color": ORANGE}),
        (-1, "below", {"facecolors": "none", "edgecolors": BLUE}),
    ):
        own = rows[sign * rows["residual"] > 0]
        size = unit * np.minimum(own["residual"].abs(), _GREATEST_RESIDUAL)
        panel.scatter(own["x"], own["y"], size, lw=0.7, **style)  # type: ignore[arg-type]
        panel.scatter([], [], 2 * unit, lw=0.7, label=f"2 sd {words} the prediction", **style)  # type: ignore[arg-type]
    panel.margins(0.04 + 0.3 / rows["x"].nunique())
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
