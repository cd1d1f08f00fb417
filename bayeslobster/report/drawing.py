"""What all figures share: their look, their bands, and their form in a page."""

import base64
import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bayeslobster._util.arrays import Floats
from bayeslobster._util.labels import without_controls
from bayeslobster.report.fonts import use_fonts_for

# Okabe and Ito's colours, which people with colour blindness can tell apart.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
PURPLE = "#cc79a7"
GREY = "#999999"
SKY = "#56b4e9"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY, "black")
WIDTH = 10.5
_STYLE: Any = {
    "text.parse_math": False,  # a user's $ stays a $
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,  # to find a place for each title would take a seventh of the time
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
}


@dataclass(frozen=True)
class Picture:
    question: str
    figure: Figure
    note: str = ""  # on any label that could not be drawn

    @property
    def png(self) -> str:
        """In base64."""
        buffer = io.BytesIO()
        with style():
            self.figure.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
        return base64.b64encode(buffer.getvalue()).decode()


@contextmanager
def style() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # of which `finish` makes one note
        yield


def grid(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(WIDTH, 1.1 + rows * height))
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def panels(count: int, height: float, columns: int = 3) -> tuple[Figure, list[Axes]]:
    columns = 2 if count == 4 else min(columns, count)
    figure, axes = grid(math.ceil(count / columns), columns, height)
    for spare in axes.flat[count:]:
        spare.remove()
    return figure, list(axes.flat[:count])


def short(text: str, width: int) -> str:
    return textwrap.fill(text, width, max_lines=3, placeholder="...")


def fan(axes: Axes, seasons: Any, draws: Floats, colour: str, label: str = "") -> None:
    """The median, and 50% and 90% bands, of [draw, season]."""
    quantiles = np.quantile(draws, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
    seasons = np.asarray(seasons, float)
    if len(seasons) == 1:
        quantiles = quantiles.repeat(2, axis=1)
        seasons = seasons + np.array([-0.3, 0.3])
    q05, q25, median, q75, q95 = quantiles
    axes.fill_between(
        seasons, q05, q95, color=colour, alpha=0.18, lw=0, label=f"{label}90% interval"
    )
    axes.fill_between(
        seasons, q25, q75, color=colour, alpha=0.3, lw=0, label=f"{label}50% interval"
    )
    axes.plot(seasons, median, color=colour, lw=1.4, label=f"{label}median")


def season_axis(axes: Axes, ticks: int = 4) -> None:
    axes.xaxis.set_major_locator(
        MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    )


def compact(axis: Any, *, commas: bool = True) -> None:
    """Tick labels with no offset or shared exponent to overlook."""

    def label(value: float, _: Any) -> str:
        if 1e6 <= abs(value) < 1e10:
            return f"{value / 1e6:g}M"
        return format(value, ",g" if commas else "g")

    axis.set_major_formatter(FuncFormatter(label))


def finish(figure: Figure, question: str, mark: str, padding: float = 0.04) -> Picture:
    """Add the title and legend, and lay the figure out.

    `mark` is the report's banners in short. It is drawn in, so that it stays with a figure that is
    copied out of the report.
    """
    title = f"{question}  [{mark}]" if mark else question
    figure.suptitle(title, fontsize=11.5, fontweight="bold", x=0.01, ha="left")
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        columns = int(np.clip(160 // (max(map(len, entries)) + 8), 1, 4))
        figure.legend(
            list(entries.values()), list(entries), loc="outside lower center", ncols=columns
        )
    texts = figure.findobj(Text)
    for text in texts:
        text.set_text(without_controls(text.get_text()))
    note = use_fonts_for(texts)
    # Laying out once here spares `savefig` a trial drawing.
    ConstrainedLayoutEngine(h_pad=padding).execute(figure)
    return Picture(question, figure, note)
