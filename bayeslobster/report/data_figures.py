"""Figures of what went into a fit: which seasons each series covers, and the catch."""

from itertools import cycle

import numpy as np

from bayeslobster._util.wording import capital, zone_name
from bayeslobster.inference.fit import Fit, assessment_of
from bayeslobster.observations.base import ObservationModel
from bayeslobster.population.stock import Stock
from bayeslobster.report import drawing
from bayeslobster.report.drawing import COLOURS, Picture

_MOST_SERIES = 12  # of one data set, beyond which they share a row


def figures(fit: Fit, mark: str) -> list[Picture]:
    assessment = assessment_of(fit)
    by_season = [
        observed
        for observed in assessment.observed.values()
        if "season" in observed.rows and not observed.is_assumed
    ]
    pictures = [_coverage(by_season, mark)] if by_season else []
    if assessment.has_stock:
        pictures.append(_catches(assessment.stock(), mark))
    return pictures


def _seasons_by_series(observed: ObservationModel) -> dict[str, list[int]]:
    rows = observed.rows
    if observed.along != "season" or not 1 < len(observed.labels) <= _MOST_SERIES:
        return {observed.title: rows["season"].unique()}
    by_label = rows.groupby("label", sort=False)["season"].unique()
    return {f"{observed.title}: {label}": seasons for label, seasons in by_label.items()}


def _coverage(data_sets: list[ObservationModel], mark: str) -> Picture:
    rows = [
        (name, seasons, colour)
        for observed, colour in zip(data_sets, cycle(COLOURS))
        for name, seasons in _seasons_by_series(observed).items()
    ]
    figure, ((panel,),) = drawing.grid(1, 1, 0.18 * len(rows))
    for place, (_, seasons, colour) in enumerate(rows):
        panel.plot(seasons, np.full(len(seasons), place), "o", color=colour, ms=5.5)
    panel.set_yticks(range(len(rows)), [name[:60] for name, *_ in rows])
    panel.set(xlabel="Season", ylim=(len(rows) - 0.4, -0.6))
    panel.grid(axis="y", color="0.92")
    drawing.season_axis(panel, 10)
    return drawing.finish(figure, "Which seasons do the data cover?", mark)


def _catches(stock: Stock, mark: str) -> Picture:
    """A catch that is not known has no bar."""
    tonnes = np.nan_to_num(stock.recorded_catch.sum(axis=1))  # [season, zone, fleet]
    figure, axes = drawing.panels(len(stock.zones), 1.9)
    for zone, panel in enumerate(axes):
        below = np.zeros(len(stock.seasons))
        for name, catch, colour in zip(stock.fleets.names, tonnes[:, zone].T, cycle(COLOURS)):
            if catch.any():
                panel.bar(stock.seasons, catch, bottom=below, color=colour, label=capital(name))
                below = below + catch
        title = capital(zone_name(stock.zones[zone])) if len(axes) > 1 else ""
        panel.set(title=drawing.short(title, 36), xlabel="Season", ylabel="Recorded catch (t)")
        drawing.season_axis(panel, 5)
        drawing.compact(panel.yaxis)
    return drawing.finish(figure, "How much has each fleet landed?", mark)
