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
_LUNAR_MONTH = 29.53  # days


def figures(tables: Mapping[str, pd.DataFrame], mark: str) -> list[Picture]:
    def by_panel(
        name: str, draw: Callable[[Axes, pd.DataFrame], None], question: str, key: str = "season"
    ) -> Iterator[Picture]:
        """A panel for each value of `key` in the table, all on one vertical scale."""
        for groups in batched(tables[name].groupby(key), _PANELS_IN_A_FIGURE):
            figure, axes = drawing.panels(len(groups), 2.0, columns=2 if key == "season" else 3)
            for panel, (title, rows) in zip(axes, groups, strict=True):
                draw(panel, rows)
                panel.set_title(f"Season {title}" if key == "season" else str(title))
            limits = [limit for panel in axes for limit in panel.get_ylim()]
            for panel in axes:
                panel.set_ylim(min(limits), max(limits))
            yield drawing.finish(figure, question, mark)

    return [
        *by_panel("records", _records, "Which logbook records were kept?"),
        _mean_mass(tables["mean_mass"], mark),
        *by_panel("daily", _rates, "How did catch rates change?"),
        *by_panel("daily", _ratio, "Did the ratio of legal to undersize animals fall?"),
        *by_panel(
            "autocorrelation", _autocorrelation, "Does the legal catch rate follow the moon?"
        ),
        *by_panel(
            "exploitation", _exploitation, "Do the two estimators agree, and stay above zero?"
        ),
        *by_panel(
            "length_differences",
            _differences,
            "In which months did undersize animals moult?",
            key="period",
        ),
    ]


def _records(panel: Axes, rows: pd.DataFrame) -> None:
    days = range(rows["day"].min(), rows["day"].max() + 1)
    counts = rows.set_index("day").reindex(days, fill_value=0)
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


def _rates(panel: Axes, rows: pd.DataFrame) -> None:
    for name, colour, shape, dashes in (
        ("legal", BLUE, "o", "-"),
        ("undersize", ORANGE, "^", "--"),
    ):
        title = name.capitalize()
        daily = rows[f"{name}_rate"]
        smoothed = rows[f"{name}_rate_smoothed"]
        panel.plot(rows["day"], daily, shape, ms=2.5, color=colour, label=f"{title}: daily")
        panel.plot(rows["day"], smoothed, dashes, color=colour, label=f"{title}: moving average")
    panel.set(xlabel=_DAY, ylabel="Animals per unit of effort", ylim=(0, None))


def _ratio(panel: Axes, rows: pd.DataFrame) -> None:
    panel.plot(rows["day"], rows["ratio"], "o", ms=2.5, color=BLUE)
    panel.set(xlabel=_DAY, ylabel="Legal per undersize", ylim=(0, None))


def _autocorrelation(panel: Axes, rows: pd.DataFrame) -> None:
    panel.vlines(rows["lag"], 0, rows["autocorrelation"], BLUE, lw=1)
    for lag in np.arange(_LUNAR_MONTH, rows["lag"].max(), _LUNAR_MONTH):
        panel.axvline(lag, color=GREEN, ls=":", label="Whole lunar months")
    panel.axhline(0, color=GREY, lw=0.8)
    panel.set(xlabel="Lag (days)", ylabel="Autocorrelation")


def _exploitation(panel: Axes, rows: pd.DataFrame) -> None:
    for (name, words), colour, shape, dashes in zip(
        ESTIMATORS.items(), (BLUE, ORANGE), "o^", ("-", "--"), strict=True
    ):
        title = words.capitalize()
        days = rows["day"]
        panel.plot(days, rows[name], shape, ms=2, alpha=0.4, color=colour, label=f"{title}: daily")
        panel.plot(days, rows[f"{name}_smoothed"], dashes, color=colour, label=f"{title}: smoothed")
    panel.axhline(0, color="black", lw=0.8)
    lowest_smoothed = rows.filter(like="_smoothed").min()
    low_daily = rows[list(ESTIMATORS)].quantile(0.05)
    lowest = np.nanmin([-0.1, *lowest_smoothed, *low_daily])
    panel.set(xlabel="Starting day", ylabel="Exploitation in a period", ylim=(1.1 * lowest, 1))


def _differences(panel: Axes, rows: pd.DataFrame) -> None:
    label = "Change from the month before, and 90% interval"
    panel.errorbar(
        rows["length"], rows["change"], 1.645 * rows["se"], fmt="o", ms=4, color=BLUE, label=label
    )
    panel.axhline(0, color=GREY, lw=0.8)
    panel.set(xlabel="Start of the length bin (mm)", ylabel="Share of undersize")
