"""Figures of the stock's past and its futures."""

from itertools import batched, cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from bayeslobster._util.arrays import Floats
from bayeslobster._util.results import Chart
from bayeslobster._util.schema import WHOLE_STOCK
from bayeslobster._util.wording import capital, zone_name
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
REFERENCE_LINES = ((RED, "--"), (GREEN, ":"), (PURPLE, "-."), ("black", (0, (6, 2, 1, 2, 1, 2))))
_STRATEGIES_IN_A_ROW = 6
_MOST_DRAWN = 18


def _zones(posterior: xr.Dataset) -> list[str]:
    zones = posterior["zone"].values.tolist() if "zone" in posterior.dims else []
    return [WHOLE_STOCK, *zones] if len(zones) > 1 else [WHOLE_STOCK]


def past(posterior: xr.Dataset, name: str, zone: str) -> Floats:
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
    return [
        _past_and_future(
            fit,
            projection,
            name,
            batch,
            f"How has {stock.word(name)} changed?",
            stock.unit(name),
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
        fitted = past(posterior, name, zone)
        fan(row[0], seasons, fitted, BLUE, "Fitted: ")
        row[0].set_ylabel(f"{short(capital(zone_name(zone)), 20)}\n({unit})")
        if name not in _QUESTIONS:
            drawing.compact(row[0].yaxis)
        if projection:
            under_scenario = setup_of(projection).stock.scenario_ratios.get(name)
            shown = under_scenario if under_scenario in projection.draws else name
            label = "Projected: " if shown == name else "Projected, against usual recruitment: "
            # The last fitted season's quantiles join the projected fan to the past.
            ranks = np.linspace(0, len(fitted) - 1, projection.draws.sizes["sample"])
            start = np.interp(ranks, np.arange(len(fitted)), np.sort(fitted[:, -1]))
            for panel, strategy in zip(row[1:], strategies, strict=True):
                future = projection.draws[shown].sel(strategy=strategy, zone=zone)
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
    for reference, (colour, dashes) in zip(stated_first, cycle(REFERENCE_LINES)):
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
            fan(panel, posterior["season"].values, past(posterior, name, zone), BLUE)
            panel.set_ylim(bottom=0)
            drawing.compact(panel.yaxis)
        row[0].set_ylabel(short(capital(zone_name(zone)), 20))
    for top, bottom, quantity in zip(axes[0], axes[-1], quantities.values(), strict=True):
        top.set_title(f"{quantity.title} ({quantity.unit})")
        bottom.set_xlabel("Season")
        season_axis(bottom, 5)
    return drawing.finish(figure, "How large has the stock been, and how hard was it fished?", mark)


def at_a_glance(fit: Fit, mark: str) -> Picture:
    """The whole stock's first ratio and its harvest rate, for a summary that has no strategies."""
    headline = assessment_of(fit).headline
    ratio = next(name for name in headline if name in _QUESTIONS)
    figure, axes = drawing.panels(2, 2)
    for panel, name in zip(axes, (ratio, "harvest_rate"), strict=True):
        fan(panel, fit.posterior["season"].values, past(fit.posterior, name, WHOLE_STOCK), BLUE)
        title = f"{headline[name].title} ({headline[name].unit})"
        panel.set(title=title, xlabel="Season", ylim=(0, None))
        season_axis(panel, 5)
    return drawing.finish(figure, "What state is the whole stock in?", mark)


def recruitment(fit: Fit) -> list[Chart]:
    """Each draw's recruits over their own mean, so that doubt about the stock's size drops out."""
    if "recruits" not in fit.posterior:
        return []
    recruits = fit.posterior["recruits"]
    bands = Chart.bands(recruits / recruits.mean("season"), panel="zone", x="season").dropna()
    question = "Which seasons had strong or weak recruitment?"
    return [Chart(question, "Season", "Recruits over their mean", bands, level=1)]
