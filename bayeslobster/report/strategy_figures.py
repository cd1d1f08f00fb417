"""Figures that compare strategies."""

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
    return (
        ("net_present_value", f"Net present value ({economics.currency})")
        if economics
        else ("catch", "Catch a season (t)")
    )


def trade_off(judged: list[StrategySummary], mark: str) -> Picture:
    """Each strategy's risk for the whole stock and for each zone, beside its value."""
    projection = judged[0].projection
    criterion = judged[0].criterion
    merit, merit_title = _merit(projection)
    zones = list(judged[0].zone_risks)
    row_height = 0.3 + 0.05 * min(len(zones), 8)
    figure, ((risk, worth),) = drawing.grid(
        1, 2, 0.6 + row_height * len(judged), sharey=True, width_ratios=[3, 2]
    )
    places = np.arange(len(judged))

    shown = [WHOLE_STOCK, *zones] if judged[0].risk_if(zone=WHOLE_STOCK) else zones
    if criterion.zone == ANY and (len(zones) > 1 or not shown):
        shown = [ANY, *shown]
    risks = {zone: [summary.risk_if(zone=zone) for summary in judged] for zone in shown}
    offsets = (np.arange(len(risks)) - (len(risks) - 1) / 2) * 0.8 / len(risks)
    zone_styles = cycle(zip(cycle((ORANGE, GREEN, PURPLE, SKY, GREY)), "D^v<>PX*", strict=False))
    for offset, (zone, found) in zip(offsets, risks.items(), strict=True):
        colour, shape = {WHOLE_STOCK: ("black", "s"), ANY: (BLUE, "o")}.get(zone) or next(
            zone_styles
        )
        probabilities, errors = np.array(
            [(each.probability, each.mcse) for each in found if each]
        ).T
        size = 7 if zone == criterion.zone else 4.5
        label = capital(zone_name(zone))[:36]
        risk.errorbar(
            probabilities,
            places + offset,
            xerr=2 * errors,
            fmt=shape,
            color=colour,
            ms=size,
            label=label,
        )
    risk.axvline(criterion.acceptable, color=RED, ls="--", label="Acceptable risk")
    risk.set(xlim=(-0.02, 1.02), ylim=(len(judged) - 0.5, -0.5))
    risk.set_xlabel(
        short(f'Risk of falling below "{criterion.reference}", with two Monte Carlo errors', 80)
    )
    risk.set_yticks(places, [short(summary.strategy, 28) for summary in judged])
    risk.xaxis.set_major_formatter(PercentFormatter(1))

    table = projection.comparison
    worth.hlines(places, table[f"{merit}_q05"], table[f"{merit}_q95"], BLUE)
    worth.plot(table[merit], places, "o", color=BLUE)
    worth.set_xlabel(f"{merit_title}: mean and 90% interval")
    drawing.compact(worth.xaxis)
    for panel in (risk, worth):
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
        for panel, (parameter, rows) in zip(
            axes, table.groupby("parameter", sort=False), strict=True
        ):
            for strategy, (colour, shape) in zip(strategies, _STYLES, strict=False):
                tenths = rows[rows["strategy"] == strategy]
                panel.plot(
                    tenths["value"],
                    tenths["risk"],
                    marker=shape,
                    ms=4,
                    color=colour,
                    label=f" {strategy[:36]}",
                )
            panel.axhline(
                setup_of(projection).criterion.acceptable,
                color=RED,
                ls="--",
                label="Acceptable risk",
            )
            panel.set(xlabel=short(parameter, 50), ylabel="Risk, given that value")
            panel.yaxis.set_major_formatter(PercentFormatter(1, 0))
            drawing.compact(panel.xaxis)
            panel.locator_params("x", nbins=6)
        pictures.append(
            drawing.finish(
                figure, "How does the risk depend on the most influential parameters?", mark
            )
        )
    return pictures


def frontier(projection: Projection, optimum: Optimum | None, mark: str) -> Picture:
    name, title = _merit(projection)
    table = projection.comparison
    figure, ((panel,),) = drawing.grid(1, 1, 3.4)
    if (grid := projection.tables.get("quota_grid")) is not None:
        most = max(2.5 * setup_of(projection).criterion.acceptable, table["risk"].max())
        grid = grid[grid["risk"].shift(fill_value=0) <= most]
        panel.plot(grid["risk"], grid[name], ".-", color=GREY, label="Constant quotas")
    if optimum:
        best = optimum.table[~optimum.table["strategy"].str.startswith(ALTERNATIVE)].sort_values(
            "acceptable_risk"
        )
        panel.plot(
            best["risk"],
            best[name],
            color=BLUE,
            alpha=0.5,
            label="The best found at each acceptable risk",
        )
    for row, (colour, shape) in zip(table.itertuples(), cycle(_STYLES)):
        label = row.strategy[:36] if len(table) <= len(_STYLES) else None
        panel.errorbar(
            row.risk,
            getattr(row, name),
            xerr=2 * row.mcse,
            fmt=shape,
            color=colour,
            label=label and f" {label}",
        )
    panel.axvline(
        setup_of(projection).criterion.acceptable, color=RED, ls="--", label="Acceptable risk"
    )
    panel.set(
        xlabel="Risk, with two Monte Carlo errors", ylabel=f"Mean {title[0].lower()}{title[1:]}"
    )
    panel.xaxis.set_major_formatter(PercentFormatter(1, 0))
    drawing.compact(panel.yaxis)
    return drawing.finish(figure, "How much does more risk buy?", mark)


def risk_over_time(judged: list[StrategySummary], mark: str) -> list[Picture]:
    criterion = judged[0].criterion
    pictures = []
    for some in batched(judged, len(_STYLES)):
        table = pd.concat([each.risks for each in some])
        table = table[table["quantity"].str.removeprefix("closing_") == criterion.quantity]
        table = table[(table["reference"] == criterion.reference) & (table["season"] != ANY)]
        zones = [zone for zone in table["zone"].unique() if zone != ANY]
        zones = sorted(zones, key=lambda zone: zone != WHOLE_STOCK)[
            : 1 if len(setup_of(judged[0].projection).stock.zones) == 1 else None
        ]
        figure, axes = drawing.panels(len(zones), 2.2, 4)
        for panel, zone in zip(axes, zones, strict=True):
            for (name, own), (colour, shape) in zip(
                table[table["zone"] == zone].groupby("strategy", sort=False), _STYLES, strict=False
            ):
                panel.plot(
                    own["season"].astype(int),
                    own["probability_below"],
                    marker=shape,
                    ms=4,
                    color=colour,
                    label=f" {name[:36]}",
                    clip_on=False,
                )
            panel.axhline(criterion.acceptable, color=RED, ls="--", label="Acceptable risk")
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


def _bands(table: pd.DataFrame, name: str) -> pd.DataFrame:
    return table.assign(median=table[name], low=table[f"{name}_q05"], high=table[f"{name}_q95"])


def equilibrium(projection: Projection, mark: str) -> Picture:
    table = projection.tables["equilibrium"]
    optima = projection.tables["optima"]
    decision = setup_of(projection)
    ratio = next(iter(decision.stock.ratios))
    economics = decision.management.economics
    titles = {"catch": "Yield (t a season)"} | (
        {"net_value": f"Net value ({economics.currency} a season)"} if economics else {}
    )
    figure, axes = drawing.panels(len(titles) + 1, 2.4)
    for panel, (name, title) in zip(
        axes, (titles | {ratio: capital(decision.stock.words[ratio])}).items(), strict=True
    ):
        panel.fill_between(
            table["harvest_rate"],
            table[f"{name}_q05"],
            table[f"{name}_q95"],
            color=BLUE,
            alpha=0.2,
            lw=0,
            label="90% interval",
        )
        panel.plot(table["harvest_rate"], table[name], color=BLUE, label="Mean")
        for optimum, colour, dashes in (("msy", ORANGE, "--"), ("mey", GREEN, ":")):
            if optimum in optima and optima[f"{optimum}_unreached"].mean() <= 0.05:
                panel.axvline(
                    optima[f"{optimum}_harvest_rate"].median(),
                    color=colour,
                    ls=dashes,
                    label=f"Median rate at {optimum.upper()}",
                )
        panel.set(title=title, xlabel="Harvest rate")
        drawing.compact(panel.yaxis)
    return drawing.finish(figure, "What lasts at each harvest rate?", mark)


def attribution(projection: Projection, mark: str) -> list[Picture]:
    table = projection.tables["attribution"].query(
        "zone == @WHOLE_STOCK and season != @TOTAL",
        local_dict={"WHOLE_STOCK": WHOLE_STOCK, "TOTAL": TOTAL},
    )
    table = _bands(table[table["quantity"] != "net_value"], "share").rename(
        columns={"season": "x", "regulation": "panel", "quantity": "series"}
    )
    table[["low", "median", "high"]] *= 100
    return charts.draw(
        Chart(
            "What difference has each regulation made?",
            "Season",
            "Change, %",
            table,
            level=0,
            centre="mean",
        ),
        mark,
    )
