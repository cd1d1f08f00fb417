"""Phase plots: the path of the whole stock's status against how hard it was fished."""

import math
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import WHOLE_STOCK
from bayeslobster._util.wording import capital, percent
from bayeslobster.inference.fit import Fit, assessment_of
from bayeslobster.management.projection import Projection, references_of
from bayeslobster.report import drawing
from bayeslobster.report.drawing import BLUE, GREEN, ORANGE, RED, Picture
from bayeslobster.report.stock_figures import REFERENCE_LINES, past

_MOST_DRAWS = 600


def figures(fit: Fit, projection: Projection | None, mark: str) -> list[Picture]:
    if not fit.converged:
        return []
    if "harvest_over_msy" in fit.posterior:
        return [_kobe(fit, mark)]
    return [_egg_ratio_against_harvest_rate(fit, projection, mark)]


def _path(panel: Axes, fit: Fit, status: Floats, fishing: Floats) -> Floats:
    """Draw each season's medians, and the last season's draws. Gives how far they reach.

    `status` and `fishing` are [draw, season].
    """
    seasons = fit.posterior["season"].values
    medians = np.median([status, fishing], axis=1)
    last = np.array([status[:, -1], fishing[:, -1]])
    some = last[:, :: math.ceil(len(status) / _MOST_DRAWS)]
    panel.plot(*some, ".", color=BLUE, ms=3, alpha=0.4, label=f"Draws for {seasons[-1]}")
    panel.plot(*medians, ".-", color="black", lw=1, label="The median of each season")
    for end in (0, -1):
        place = tuple(medians[:, end])
        panel.annotate(str(seasons[end]), place, (5, 5), textcoords="offset points", weight="bold")
    return np.asarray(np.maximum(medians.max(axis=1), np.quantile(last, 0.97, axis=1)))


def _egg_ratio_against_harvest_rate(fit: Fit, projection: Projection | None, mark: str) -> Picture:
    figure, ((panel,),) = drawing.grid(1, 1, 3.4)
    ratio = past(fit.posterior, "egg_ratio", WHOLE_STOCK)
    right, top = _path(panel, fit, ratio, past(fit.posterior, "harvest_rate", WHOLE_STOCK))
    if references := references_of(fit, projection):
        for name, (colour, dashes) in zip(references.levels, cycle(REFERENCE_LINES)):
            level = references.levels[name].get(WHOLE_STOCK)
            if level is not None and "egg_ratio" in references.quantities[name]:
                label = f"Level: {drawing.short(name, 30)}"
                panel.axvline(level, color=colour, ls=dashes, label=label)
                right = max(right, level)
    panel.set(
        xlabel=capital(assessment_of(fit).stock().word("egg_ratio")),
        ylabel="Harvest rate",
        xlim=(0, 1.15 * right),
        ylim=(0, 1.15 * top),
    )
    return drawing.finish(figure, "How have the stock and its harvest rate moved together?", mark)


def _kobe(fit: Fit, mark: str) -> Picture:
    biomass = past(fit.posterior, "b_over_bmsy", WHOLE_STOCK)
    harvest = past(fit.posterior, "harvest_over_msy", WHOLE_STOCK)
    figure, ((panel,),) = drawing.grid(1, 1, 4)
    right, top = 1.15 * np.maximum(_path(panel, fit, biomass, harvest), 1.5)
    for overfished, overfishing, colour in (
        (True, True, RED),
        (True, False, ORANGE),
        (False, True, ORANGE),
        (False, False, GREEN),
    ):
        x_range = (0, 1) if overfished else (1, right)
        y_range = (1, top) if overfishing else (0, 1)
        panel.fill_between(x_range, *y_range, color=colour, alpha=0.13, lw=0)
        share = np.mean(
            ((biomass[:, -1] < 1) == overfished) & ((harvest[:, -1] > 1) == overfishing)
        )
        words = (
            f"{'Below' if overfished else 'Above'} Bmsy, "
            f"fished {'above' if overfishing else 'below'} the MSY rate: {percent(share)} of draws"
        )
        corner = {
            "ha": "left" if overfished else "right",
            "va": "top" if overfishing else "bottom",
            "transform": panel.transAxes,
        }
        panel.text(0.01 if overfished else 0.99, 0.98 if overfishing else 0.02, words, **corner)
    panel.set(
        xlabel="Biomass over Bmsy",
        ylabel="Harvest rate over that at MSY",
        xlim=(0, right),
        ylim=(0, top),
    )
    return drawing.finish(figure, "Is the stock below Bmsy, and is it fished too hard?", mark)
