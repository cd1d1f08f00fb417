"""Figures that compare strategies."""

from collections.abc import Callable
from itertools import batched, cycle

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from bayeslobster._util.results import Chart
from bayeslobster._util.schema import ANY, WHOLE_STOCK
from bayeslobster._util.wording import capital, zone_name
from bayeslobster.management.attribution import TOTAL
from bayeslobster.management.optimum import ALTERNATIVE, Optimum
from bayeslobster.management.projection import Projection, projection_details, setup_of
from bayeslobster.report import charts, drawing
from bayeslobster.report.drawing import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, Picture, short
from bayeslobster.report.verdicts import StrategySummary

_STYLES = list(zip(cycle((BLUE, ORANGE, GREEN, PURPLE, "black")), "osD^v<>PX*", strict=False))
_WORTH_DRAWING = 0.02  # a risk


def _merit(projection: Projection) -> tuple[str, str]:
    """The column of the comparison that strategies are ranked by, and its axis."""
    economics = setup_of(projection).management.economics
    if economics:
        return "net_present_value", f"Net present value ({economics.currency})"
    return "catch", "Catch a season (t)"


def _acceptable_risk_line(draw_line: Callable[..., object], projection: Projection) -> None:
    """`draw_line` is a panel's `axhline` or `axvline`."""
    acceptable = setup_of(projection).risk_rule.acceptable
    draw_line(acceptable, color=RED, ls="--", label="Acceptable risk")


def trade_off(summaries: list[StrategySummary], mark: str) -> Picture:
    """Each strategy's risk for the whole stock and for each zone, beside its value."""
    projection = summaries[0].projection
    risk_rule = summaries[0].risk_rule
    merit, merit_title = _merit(projection)
    zones = list(summaries[0].zone_risks)
    row_height = 0.3 + 0.05 * min(len(zones), 8)
    figure, ((risk_panel, value_panel),) = drawing.grid(
        1, 2, 0.6 + row_height * len(summaries), sharey=True, width_ratios=[3, 2]
    )
    places = np.arange(len(summaries))

    shown = [WHOLE_STOCK, *zones] if summaries[0].risk_if(zone=WHOLE_STOCK) else zones
    if risk_rule.zone == ANY and (len(zones) > 1 or not shown):
        shown = [ANY, *shown]
    risks = {zone: [summary.risk_if(zone=zone) for summary in summaries] for zone in shown}
    offsets = (np.arange(len(risks)) - (len(risks) - 1) / 2) * 0.8 / len(risks)
    zone_styles = cycle(zip(cycle((ORANGE, GREEN, PURPLE, SKY, GREY)), "D^v<>PX*", strict=False))
    combined_styles = {WHOLE_STOCK: ("black", "s"), ANY: (BLUE, "o")}
    for offset, (zone, by_strategy) in zip(offsets, risks.items(), strict=True):
        colour, shape = combined_styles.get(zone) or next(zone_styles)
        probabilities = np.array([risk.probability for risk in by_strategy if risk])
        errors = np.array([risk.mcse for risk in by_strategy if risk])
        size = 7 if zone == risk_rule.zone else 4.5
        label = capital(zone_name(zone))[:36]
        y = places + offset
        risk_panel.errorbar(
            probabilities, y, xerr=2 * errors, fmt=shape, color=colour, ms=size, label=label
        )
    _acceptable_risk_line(risk_panel.axvline, projection)
    risk_panel.set(xlim=(-0.02, 1.02), ylim=(len(summaries) - 0.5, -0.5))
    risk_panel.set_xlabel(
        short(
            f'Risk of being {risk_rule.side} "{risk_rule.reference}", with two Monte Carlo errors',
            80,
        )
    )
    risk_panel.set_yticks(places, [short(summary.strategy, 28) for summary in summaries])
    risk_panel.xaxis.set_major_formatter(PercentFormatter(1))

    table = projection.comparison
    value_panel.hlines(places, table[f"{merit}_q05"], table[f"{merit}_q95"], BLUE)
    value_panel.plot(table[merit], places, "o", color=BLUE)
    value_panel.set_xlabel(f"{merit_title}: mean and 90% interval")
    drawing.compact(value_panel.xaxis)
    for panel in (risk_panel, value_panel):
        for place in places[::2]:
            panel.axhspan(place - 0.5, place + 0.5, color="black", alpha=0.04, lw=0)
    return drawing.finish(figure, "What does each strategy risk, and what does it yield?", mark)


def risk_by_parameter(projection: Projection, mark: str) -> list[Picture]:
    table = projection_details(projection).risk_by_parameter
    if table.empty or table["risk"].max() < _WORTH_DRAWING:
        return []
    pictures = []
    for strategies in batched(table["strategy"].unique(), len(_STYLES)):
        figure, axes = drawing.panels(table["parameter"].nunique(), 2.2)
        by_parameter = table.groupby("parameter", sort=False)
        for panel, (parameter, rows) in zip(axes, by_parameter, strict=True):
            for strategy, (colour, shape) in zip(strategies, _STYLES, strict=False):
                tenths = rows[rows["strategy"] == strategy]
                label = f" {strategy[:36]}"
                panel.plot(
                    tenths["value"], tenths["risk"], marker=shape, ms=4, color=colour, label=label
                )
            _acceptable_risk_line(panel.axhline, projection)
            panel.set(xlabel=short(parameter, 50), ylabel="Risk, given that value")
            panel.yaxis.set_major_formatter(PercentFormatter(1, 0))
            drawing.compact(panel.xaxis)
            panel.locator_params("x", nbins=6)
        question = "How does the risk depend on the most influential parameters?"
        pictures.append(drawing.finish(figure, question, mark))
    return pictures


def frontier(projection: Projection, optimum: Optimum | None, mark: str) -> Picture:
    merit, title = _merit(projection)
    table = projection.comparison
    figure, ((panel,),) = drawing.grid(1, 1, 3.4)
    grid = projection.tables.get("quota_grid")
    if grid is not None:
        greatest_risk = max(2.5 * setup_of(projection).risk_rule.acceptable, table["risk"].max())
        grid = grid[grid["risk"].shift(fill_value=0) <= greatest_risk]
        panel.plot(grid["risk"], grid[merit], ".-", color=GREY, label="Constant quotas")
    if optimum:
        is_alternative = optimum.table["strategy"].str.startswith(ALTERNATIVE)
        best = optimum.table[~is_alternative].sort_values("acceptable_risk")
        label = "The best found at each acceptable risk"
        panel.plot(best["risk"], best[merit], color=BLUE, alpha=0.5, label=label)
    has_legend = len(table) <= len(_STYLES)
    for row, (colour, shape) in zip(table.itertuples(), cycle(_STYLES)):
        entry = f" {row.strategy[:36]}" if has_legend and row.strategy else None
        value = getattr(row, merit)
        panel.errorbar(row.risk, value, xerr=2 * row.mcse, fmt=shape, color=colour, label=entry)
    _acceptable_risk_line(panel.axvline, projection)
    panel.set(
        xlabel="Risk, with two Monte Carlo errors", ylabel=f"Mean {title[0].lower()}{title[1:]}"
    )
    panel.xaxis.set_major_formatter(PercentFormatter(1, 0))
    drawing.compact(panel.yaxis)
    return drawing.finish(figure, "How much does more risk buy?", mark)


def risk_over_time(summaries: list[StrategySummary], mark: str) -> list[Picture]:
    risk_rule = summaries[0].risk_rule
    pictures = []
    projection = summaries[0].projection
    for batch in batched(summaries, len(_STYLES)):
        table = pd.concat([summary.risks for summary in batch])
        table = table[table["quantity"].str.removeprefix("closing_") == risk_rule.quantity]
        table = table[(table["reference"] == risk_rule.reference) & (table["season"] != ANY)]
        zones = [zone for zone in table["zone"].unique() if zone != ANY]
        zones.sort(key=lambda zone: zone != WHOLE_STOCK)
        if len(setup_of(projection).stock.zones) == 1:
            zones = zones[:1]
        figure, axes = drawing.panels(len(zones), 2.2, 4)
        for panel, zone in zip(axes, zones, strict=True):
            by_strategy = table[table["zone"] == zone].groupby("strategy", sort=False)
            for (name, rows), (colour, shape) in zip(by_strategy, _STYLES, strict=False):
                seasons = rows["season"].astype(int)
                risks = rows[risk_rule.column]
                label = f" {name[:36]}"
                panel.plot(
                    seasons, risks, marker=shape, ms=4, color=colour, label=label, clip_on=False
                )
            _acceptable_risk_line(panel.axhline, projection)
            panel.set(
                title=short(capital(zone_name(zone)), 36),
                xlabel="Season",
                ylabel="Risk in that season",
                ylim=(0, min(panel.get_ylim()[1], 1)),
            )
            panel.yaxis.set_major_formatter(PercentFormatter(1, 0))
            drawing.season_axis(panel, 6)
        pictures.append(drawing.finish(figure, "When does the risk come?", mark))
    return pictures


def equilibrium(projection: Projection, mark: str) -> Picture:
    table = projection.tables["equilibrium"]
    optima = projection.tables["optima"]
    setup = setup_of(projection)
    ratio = next(iter(setup.stock.ratios))
    economics = setup.management.economics
    titles = {"catch": "Yield (t a season)"}
    if economics:
        titles["net_value"] = f"Net value ({economics.currency} a season)"
    titles[ratio] = capital(setup.stock.words[ratio])
    figure, axes = drawing.panels(len(titles), 2.4)
    rates = table["harvest_rate"]
    for panel, (name, title) in zip(axes, titles.items(), strict=True):
        low = table[f"{name}_q05"]
        high = table[f"{name}_q95"]
        panel.fill_between(rates, low, high, color=BLUE, alpha=0.2, lw=0, label="90% interval")
        panel.plot(rates, table[name], color=BLUE, label="Mean")
        for optimum, colour, dashes in (("msy", ORANGE, "--"), ("mey", GREEN, ":")):
            if optimum in optima and optima[f"{optimum}_unreached"].mean() <= 0.05:
                rate = optima[f"{optimum}_harvest_rate"].median()
                label = f"Median rate at {optimum.upper()}"
                panel.axvline(rate, color=colour, ls=dashes, label=label)
        panel.set(title=title, xlabel="Harvest rate")
        drawing.compact(panel.yaxis)
    return drawing.finish(figure, "What is the equilibrium at each harvest rate?", mark)


def attribution(projection: Projection, mark: str) -> list[Picture]:
    table = projection.tables["attribution"]
    is_shown = (table["zone"] == WHOLE_STOCK) & (table["season"] != TOTAL)
    table = table[is_shown & (table["quantity"] != "net_value")]
    table = table.rename(columns={"season": "x", "regulation": "panel", "quantity": "series"})
    table = table.assign(
        median=100 * table["share"], low=100 * table["share_q05"], high=100 * table["share_q95"]
    )
    question = "What difference has each regulation made?"
    return charts.draw(Chart(question, "Season", "Change, %", table, level=0, centre="mean"), mark)
