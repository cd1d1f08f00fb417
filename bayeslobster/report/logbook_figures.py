"""A figure for each step of preparing a logbook."""

from collections.abc import Callable, Iterator, Mapping
from itertools import batched

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayeslobster.preparation.series import ESTIMATORS
from bayeslobster.report import drawing
from bayeslobster.report.drawing import BLUE, GREEN, GREY, ORANGE, Picture

_DAY = "Day of the season"
_PANELS_IN_A_FIGURE = 12


def figures(tables: Mapping[str, pd.DataFrame], mark: str) -> list[Picture]:
    def each(
        key: str, name: str, draw: Callable[[Axes, pd.DataFrame], None], question: str
    ) -> Iterator[Picture]:
        for some in batched(tables[name].groupby(key), _PANELS_IN_A_FIGURE):
            figure, axes = drawing.panels(len(some), 2.0, columns=2 if key == "season" else 3)
            for panel, (title, own) in zip(axes, some, strict=True):
                draw(panel, own)
                panel.set_title(f"Season {title}" if key == "season" else str(title))
            ends = [end for panel in axes for end in panel.get_ylim()]
            for panel in axes:
                panel.set_ylim(min(ends), max(ends))
            yield drawing.finish(figure, question, mark)

    return [
        *each("season", "records", _records, "Which logbook records were kept?"),
        _mean_mass(tables["mean_mass"], mark),
        *each("season", "daily", _rates, "How did catch rates change?"),
        *each("season", "daily", _ratio, "Did the ratio of legal to undersize animals fall?"),
        *each(
            "season",
            "autocorrelation",
            _autocorrelation,
            "Does the legal catch rate follow the moon?",
        ),
        *each(
            "season",
            "exploitation",
            _exploitation,
            "Do the two estimators agree, and stay above zero?",
        ),
        *each(
            "period",
            "length_differences",
            _differences,
            "In which months did undersize animals moult?",
        ),
    ]


def _records(panel: Axes, own: pd.DataFrame) -> None:
    counts = own.set_index("day").reindex(
        range(own["day"].min(), own["day"].max() + 1), fill_value=0
    )
    edges = np.append(counts.index, counts.index[-1] + 1) - 0.5
    panel.stairs(counts["records"], edges, fill=True, color=ORANGE, label="Dropped")
    panel.stairs(counts["kept"], edges, fill=True, color=BLUE, label="Kept")
    panel.set(xlabel=_DAY, ylabel="Records a day")


def _mean_mass(table: pd.DataFrame, mark: str) -> Picture:
    figure, (panel,) = drawing.panels(1, 2.0)
    panel.errorbar(
        pd.to_datetime(table["period"]), table["mean_mass_kg"], 1.645 * table["se_kg"],
        fmt="o", ms=4, color=BLUE, label="Monthly mean and 90% interval",
    )  # fmt: skip
    panel.set(xlabel="Month", ylabel="Mass (kg)")
    return drawing.finish(figure, "What did a legal animal weigh?", mark)


def _rates(panel: Axes, own: pd.DataFrame) -> None:
    for name, colour, shape, dashes in (
        ("legal", BLUE, "o", "-"),
        ("undersize", ORANGE, "^", "--"),
    ):
        panel.plot(
            own["day"],
            own[f"{name}_rate"],
            shape,
            ms=2.5,
            color=colour,
            label=f"{name.capitalize()}: daily",
        )
        panel.plot(
            own["day"],
            own[f"{name}_rate_smoothed"],
            dashes,
            color=colour,
            label=f"{name.capitalize()}: moving average",
        )
    panel.set(xlabel=_DAY, ylabel="Animals per unit of effort", ylim=(0, None))


def _ratio(panel: Axes, own: pd.DataFrame) -> None:
    panel.plot(own["day"], own["ratio"], "o", ms=2.5, color=BLUE)
    panel.set(xlabel=_DAY, ylabel="Legal per undersize", ylim=(0, None))


def _autocorrelation(panel: Axes, own: pd.DataFrame) -> None:
    panel.vlines(own["lag"], 0, own["autocorrelation"], BLUE, lw=1)
    for lag in np.arange(29.53, own["lag"].max(), 29.53):
        panel.axvline(lag, color=GREEN, ls=":", label="Whole lunar months")
    panel.axhline(0, color=GREY, lw=0.8)
    panel.set(xlabel="Lag (days)", ylabel="Autocorrelation")


def _exploitation(panel: Axes, own: pd.DataFrame) -> None:
    for (name, words), colour, shape, dashes in zip(
        ESTIMATORS.items(), (BLUE, ORANGE), "o^", ("-", "--"), strict=True
    ):
        panel.plot(
            own["day"],
            own[name],
            shape,
            ms=2,
            alpha=0.4,
            color=colour,
            label=f"{words.capitalize()}: daily",
        )
        panel.plot(
            own["day"],
            own[f"{name}_smoothed"],
            dashes,
            color=colour,
            label=f"{words.capitalize()}: smoothed",
        )
    panel.axhline(0, color="black", lw=0.8)
    lowest = np.nanmin(
        [-0.1, *own.filter(like="_smoothed").min(), *own[list(ESTIMATORS)].quantile(0.05)]
    )
    panel.set(xlabel="Starting day", ylabel="Exploitation in a period", ylim=(1.1 * lowest, 1))


def _differences(panel: Axes, own: pd.DataFrame) -> None:
    label = "Change from the month before, and 90% interval"
    panel.errorbar(
        own["length"], own["change"], 1.645 * own["se"], fmt="o", ms=4, color=BLUE, label=label
    )
    panel.axhline(0, color=GREY, lw=0.8)
    panel.set(xlabel="Start of the length bin (mm)", ylabel="Share of undersize")
