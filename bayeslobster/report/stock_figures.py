"""Figures of the stock's past and its futures."""

import math
from itertools import batched, cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import WHOLE_STOCK
from bayeslobster._util.wording import capital, percent, zone_name
from bayeslobster.inference.fit import Fit, assessment_of
from bayeslobster.management.projection import Projection, setup_of
from bayeslobster.report import drawing
from bayeslobster.report.drawing import (
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    RED,
    Picture,
    fan,
    season_axis,
    short,
)

_QUESTIONS = {
    "egg_ratio": "How much of unfished {eggs} remains?",
    "egg_ratio_equilibrium": "How much remains, against an unfished stock at mean recruitment?",
    "b_over_bmsy": "How does biomass compare with that at MSY?",
    "b_over_k": "How much of the unfished biomass remains?",
}
_LINES = ((RED, "--"), (GREEN, ":"), (PURPLE, "-."), ("black", (0, (6, 2, 1, 2, 1, 2))))
_STRATEGIES_IN_A_ROW = 6
_MOST_DRAWN = 18


def _zones(posterior: xr.Dataset) -> list[str]:
    zones = posterior["zone"].values.tolist() if "zone" in posterior.dims else []
    return [WHOLE_STOCK, *zones] if len(zones) > 1 else [WHOLE_STOCK]


def _past(posterior: xr.Dataset, name: str, zone: str) -> Floats:
    """The fitted draws, over [draw, season]."""
    if zone == WHOLE_STOCK:
        array = posterior.get(f"stock_{name}", posterior[name])
    else:
        array = posterior[name].sel(zone=zone)
    return array.to_numpy().reshape(-1, posterior.sizes["season"])


def ratios(fit: Fit, projection: Projection | None, mark: str) -> list[Picture]:
    assessment = assessment_of(fit)
    headline = assessment.headline
    eggs = assessment.stock().word("eggs") if assessment.has_stock else ""
    questions = {name: question.format(eggs=eggs) for name, question in _QUESTIONS.items()}
    return [
        _past_and_future(fit, projection, name, batch, question, headline[name].unit, mark)
        for name, question in questions.items()
        if name in fit.posterior
        for batch in _batches(projection)
    ]


def quantities(fit: Fit, projection: Projection | None, mark: str) -> list[Picture]:
    """Those that the spec names, or has a reference for."""
    assessment = assessment_of(fit)
    stock = assessment.stock()
    names = list(getattr(assessment.options, "quantities", ()))
    if projection:
        written = setup_of(projection).references.written
        names += [reference.quantity for reference in written.values() if reference.quantity]
    units = {"eggs": "eggs", "harvest_rate": "share", **stock.units}
    return [
        _past_and_future(
            fit,
            projection,
            name,
            batch,
            f"How has {stock.word(name)} changed?",
            units.get(name, "t"),
            mark,
        )
        for name in dict.fromkeys(names)
        if name in fit.posterior
        for batch in _batches(projection)
    ]


def _batches(projection: Projection | None) -> list[tuple[str, ...]]:
    """The strategies of each figure."""
    strategies = projection.draws["strategy"].values.tolist()[:_MOST_DRAWN] if projection else []
    return list(batched(strategies, _STRATEGIES_IN_A_ROW)) or [()]


def _past_and_future(
    fit: Fit,
    projection: Projection | None,
    name: str,
    strategies: tuple[str, ...],
    question: str,
    unit: str,
    mark: str,
) -> Picture:
    posterior = fit.posterior
    zones = _zones(fit.posterior)
    seasons = posterior["season"].values
    widths = [3.5] + [1] * len(strategies)
    figure, axes = drawing.grid(
        len(zones), len(widths), 1.75, sharey="row", sharex="col", width_ratios=widths
    )
    for row, zone in zip(axes, zones, strict=True):
        past = _past(posterior, name, zone)
        fan(row[0], seasons, past, BLUE, "Fitted: ")
        row[0].set_ylabel(f"{short(capital(zone_name(zone)), 20)}\n({unit})")
        if name not in _QUESTIONS:
            drawing.compact(row[0].yaxis)
        if projection:
            under_scenario = setup_of(projection).stock.scenario_ratios.get(name)
            shown = under_scenario if under_scenario in projection.draws else name
            label = "Projected: " if shown == name else "Projected, against usual recruitment: "
            for panel, strategy in zip(row[1:], strategies, strict=True):
                future = projection.draws[shown].sel(strategy=strategy, zone=zone)
                # The last fitted season's quantiles join the projected fan to the past.
                start = np.quantile(past[:, -1], np.linspace(0, 1, len(future)))
                joined = np.column_stack([start, future.to_numpy()])
                fan(panel, [seasons[-1], *future["season"].values], joined, ORANGE, label)
            _reference_lines(row, projection, name, zone)
        row[0].set_ylim(bottom=0)
    for n, title in enumerate(["History", *strategies]):
        axes[0, n].set_title(short(title, max(11, 60 // max(len(strategies), 1))))
        if n and projection:
            axes[-1, n].set_xticks(np.unique(projection.draws["season"].values[[0, -1]]))
    season_axis(axes[-1, 0], 6)
    axes[-1, 0].set_xlabel("Season")
    return drawing.finish(figure, question, mark)


def _reference_lines(panels: list[Axes], projection: Projection, name: str, zone: str) -> None:
    references = setup_of(projection).references
    stated_first = sorted(references.quantities, key=lambda each: each not in references.levels)
    for reference, (colour, dashes) in zip(stated_first, cycle(_LINES)):
        level = float(
            projection.draws["reference_level"].sel(reference=reference, zone=zone).median()
        )
        if np.isfinite(level) and name in references.quantities[reference]:
            kind = "Level" if reference in references.levels else "Median level"
            for panel in panels:
                label = f"{kind}: {short(reference, 30)}"
                panel.axhline(level, color=colour, ls=dashes, lw=1.2, label=label)


def history(fit: Fit, mark: str) -> Picture:
    posterior = fit.posterior
    zones = _zones(fit.posterior)
    quantities = {
        name: quantity
        for name, quantity in assessment_of(fit).headline.items()
        if name not in _QUESTIONS
    }
    figure, axes = drawing.grid(len(zones), len(quantities), 1.6, sharex=True)
    for row, zone in zip(axes, zones, strict=True):
        for panel, name in zip(row, quantities, strict=True):
            fan(panel, posterior["season"].values, _past(posterior, name, zone), BLUE)
            panel.set_ylim(bottom=0)
            drawing.compact(panel.yaxis)
        row[0].set_ylabel(short(capital(zone_name(zone)), 20))
    for top, bottom, quantity in zip(axes[0], axes[-1], quantities.values(), strict=True):
        top.set_title(f"{quantity.title} ({quantity.unit})")
        bottom.set_xlabel("Season")
        season_axis(bottom, 5)
    return drawing.finish(figure, "How large has the stock been, and how hard was it fished?", mark)


def kobe(fit: Fit, mark: str) -> list[Picture]:
    """Of a converged model that has reference points at MSY."""
    if "harvest_over_msy" not in fit.posterior or not fit.converged:
        return []
    biomass = _past(fit.posterior, "b_over_bmsy", WHOLE_STOCK)
    harvest = _past(fit.posterior, "harvest_over_msy", WHOLE_STOCK)
    path = np.median([biomass, harvest], axis=1)
    seasons = fit.posterior["season"].values
    last_season_extent = np.quantile([biomass[:, -1], harvest[:, -1]], 0.97, axis=1)
    extent = np.maximum(path.max(axis=1), last_season_extent)
    right, top = 1.15 * np.maximum(extent, 1.5)
    figure, ((panel,),) = drawing.grid(1, 1, 4)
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
            f"fished {'above' if overfishing else 'below'} the MSY rate: {percent(share)}"
        )
        corner = {
            "ha": "left" if overfished else "right",
            "va": "top" if overfishing else "bottom",
            "transform": panel.transAxes,
        }
        panel.text(0.01 if overfished else 0.99, 0.98 if overfishing else 0.02, words, **corner)
    thinned = slice(None, None, math.ceil(len(biomass) / 600))
    label = f"Draws for {seasons[-1]}, which the shares count"
    panel.plot(
        biomass[thinned, -1], harvest[thinned, -1], ".", color=BLUE, ms=3, alpha=0.4, label=label
    )
    panel.plot(*path, ".-", color="black", lw=1, label="The median of each season")
    for end in (0, -1):
        panel.annotate(
            str(seasons[end]), path[:, end], (5, 5), textcoords="offset points", fontweight="bold"
        )
    panel.set(
        xlabel="Biomass over Bmsy",
        ylabel="Harvest rate over that at MSY",
        xlim=(0, right),
        ylim=(0, top),
    )
    return [drawing.finish(figure, "Is the stock below Bmsy, and is it fished too hard?", mark)]
