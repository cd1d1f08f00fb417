"""Figures of the stock's past and its futures."""

from itertools import batched, cycle

import numpy as np
import xarray as xr
from matplotlib.ticker import PercentFormatter

from bayeslobster.arrays import Floats
from bayeslobster.inference.fit import Fit
from bayeslobster.management.projection import Projection
from bayeslobster.report import drawing
from bayeslobster.report.drawing import BLUE, GREEN, ORANGE, PURPLE, RED, Picture, fan, season_axis, short
from bayeslobster.report.statements import Outcome
from bayeslobster.schema import WHOLE_STOCK
from bayeslobster.wording import capital, zone_name

_EGG_QUESTIONS = {
    "egg_ratio": "How much of unfished egg production remains?",
    "egg_ratio_equilibrium": "How much remains, against an unfished stock at mean recruitment?",
}
_LINES = ((RED, "--"), (GREEN, ":"), (PURPLE, "-."), ("black", (0, (6, 2, 1, 2, 1, 2))))
_STRATEGIES_IN_A_ROW = 6


def _zones(posterior: xr.Dataset) -> list[str]:
    zones = posterior["zone"].values.tolist()
    return [WHOLE_STOCK, *zones] if len(zones) > 1 else [WHOLE_STOCK]


def _past(posterior: xr.Dataset, name: str, zone: str) -> Floats:
    array = posterior[f"stock_{name}"] if zone == WHOLE_STOCK else posterior[name].sel(zone=zone)
    return array.to_numpy().reshape(-1, posterior.sizes["season"])


def egg_ratios(fit: Fit, projection: Projection | None, mark: str) -> list[Picture]:
    strategies = projection.draws["strategy"].values.tolist() if projection else []
    return [
        _egg_ratio(fit, projection, name, some, mark)
        for name in _EGG_QUESTIONS
        for some in list(batched(strategies, _STRATEGIES_IN_A_ROW)) or [()]
    ]


def _egg_ratio(fit: Fit, projection: Projection | None, name: str, strategies: tuple[str, ...], mark: str) -> Picture:
    posterior, zones = fit.posterior, _zones(fit.posterior)
    seasons, widths = posterior["season"].values, [3.5] + [1] * len(strategies)
    figure, axes = drawing.grid(len(zones), len(widths), 1.75, sharey="row", sharex="col", width_ratios=widths)
    for row, zone in zip(axes, zones, strict=True):
        past = _past(posterior, name, zone)
        fan(row[0], seasons, past, BLUE, "Fitted: ")
        row[0].set_ylabel(f"{short(capital(zone_name(zone)), 20)}\n(share of unfished)")
        if projection:
            for panel, strategy in zip(row[1:], strategies, strict=True):
                future = projection.draws[name].sel(strategy=strategy, zone=zone)
                joined = np.column_stack([past[:, -1], future.to_numpy()])
                fan(panel, [seasons[-1], *future["season"].values], joined, ORANGE, "Projected: ")
            for (reference, levels), (colour, dashes) in zip(projection._decision.levels.items(), cycle(_LINES)):
                for panel in row if zone in levels else ():
                    panel.axhline(levels[zone], color=colour, ls=dashes, lw=1.2, label=f"Level: {short(reference, 30)}")
        row[0].set_ylim(bottom=0)
    for n, title in enumerate(["History", *strategies]):
        axes[0, n].set_title(short(title, max(11, 60 // max(len(strategies), 1))))
        if n and projection:
            axes[-1, n].set_xticks(np.unique(projection.draws["season"].values[[0, -1]]))
    season_axis(axes[-1, 0], 6)
    axes[-1, 0].set_xlabel("Season")
    return drawing.finish(figure, _EGG_QUESTIONS[name], mark)


def history(fit: Fit, mark: str) -> Picture:
    posterior, zones = fit.posterior, _zones(fit.posterior)
    quantities = {name: each for name, each in fit._assessment.headline.items() if name not in _EGG_QUESTIONS}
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


def trade_off(judged: list[Outcome], mark: str) -> Picture:
    management = judged[0].projection._decision.management
    figure, ((risk, worth),) = drawing.grid(1, 2, 0.8 + 0.3 * len(judged), sharey=True)
    name, places = "net_value" if management.economics else "catch", np.arange(len(judged))
    rows, values = [each.risk(each.zone) for each in judged], [each.value for each in judged]
    risk.errorbar(
        [row["probability_below"] for row in rows], places, xerr=[2 * row["mcse"] for row in rows],
        fmt="s", color=ORANGE, label="Risk, with two Monte Carlo errors",
    )  # fmt: skip
    risk.axvline(management.acceptable_risk, color=RED, ls="--", label="Acceptable risk")
    risk.set(xlim=(-0.02, 1.02), ylim=(len(judged) - 0.5, -0.5))
    risk.set_xlabel(short(f'Risk of falling below "{judged[0].reference}" ({zone_name(judged[0].zone)})', 70))
    risk.set_yticks(places, [short(each.strategy, 28) for each in judged])
    risk.xaxis.set_major_formatter(PercentFormatter(1))
    worth.hlines(
        places, *([value[f"{name}_{end}"] for value in values] for end in ("q05", "q95")), BLUE, label="90% interval"
    )
    worth.plot([value[name] for value in values], places, "o", color=BLUE, label="Mean")
    unit = management.economics.currency if management.economics else "t"
    worth.set_xlabel(f"{capital(name.replace('_', ' '))} a season ({unit})")
    drawing.compact(worth.xaxis)
    return drawing.finish(figure, "What does each strategy risk, and what does it yield?", mark)
