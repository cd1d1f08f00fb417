"""The part of a report that compares strategies."""

from typing import Any

import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.schema import ANY, WHOLE_STOCK
from bayeslobster.management.attribution import TOTAL
from bayeslobster.management.optimum import Optimum
from bayeslobster.management.projection import Projection, projection_details, setup_of
from bayeslobster.management.risk_by_parameter import turning_points
from bayeslobster.report import advice, decision_tables, strategy_figures
from bayeslobster.report.explorer import explorer
from bayeslobster.report.verdicts import summaries
from bayeslobster.spec import yaml_text

type Rows = list[dict[str, str]]


def section(projection: Projection, optimum: Optimum | None, mark: str) -> dict[str, Any]:
    """Of a converged fit."""
    judged = summaries(projection)
    tables = projection.tables
    hold = setup_of(projection).management.attribution
    return {
        "legend": decision_tables.legend(projection),
        "table": list(map(decision_tables.decision_row, judged)),
        "views": list(map(decision_tables.views_row, judged)),
        "gains": list(map(decision_tables.gain_row, judged)),
        "found": optimum and yaml_text.dump(optimum.management["strategies"]),
        "risks": _risk_rows(projection),
        "turning_points": _turning_rows(projection),
        "explorer": explorer(projection) if "quota_grid" in tables else None,
        "long_run": advice.long_run(projection) if "optima" in tables else [],
        "hold": hold,
        "attribution": _attribution_rows(projection) if hold else [],
        "figures": {
            "opening": [strategy_figures.trade_off(judged, mark)],
            "risk": [
                strategy_figures.frontier(projection, optimum, mark),
                *strategy_figures.risk_over_time(judged, mark),
            ],
            "parameters": strategy_figures.risk_by_parameter(projection, mark),
            "long_run": [strategy_figures.equilibrium(projection, mark)]
            if "optima" in tables
            else [],
            "attribution": strategy_figures.attribution(projection, mark) if hold else [],
        },
    }


def _turning_rows(projection: Projection) -> Rows:
    if projection_details(projection).risk_by_parameter.empty:
        return []
    points = turning_points(
        projection_details(projection).risk_by_parameter, setup_of(projection).criterion.acceptable
    )
    return [
        {
            "Parameter": point.parameter,
            "Strategy": point.strategy,
            "Risk in its lowest tenth": wording.percent(point.risk_in_lowest_tenth),
            "Risk in its highest tenth": wording.percent(point.risk_in_highest_tenth),
            "Unacceptable": f"{point.unsafe_side} {wording.number(point.turns_at)}",
            "Draws that lie there": f"{point.share_unsafe:.0%}",
            "Share of the prior's sd that the data leave": f"{point.prior_share:.0%}",
        }
        for point in points.dropna(subset="turns_at").itertuples()
    ]


def _risk_rows(projection: Projection) -> Rows:
    rows: dict[Any, dict[str, str]] = {}
    stock = setup_of(projection).stock
    titles = {
        zone: wording.capital(wording.zone_name(zone)) for zone in (WHOLE_STOCK, *stock.zones, ANY)
    }
    for each in projection.risk[projection.risk["season"] == ANY].to_dict("records"):
        key = each["reference"], each["quantity"], each["strategy"]
        names = {"Reference": f"{key[0]} ({stock.words[key[1]]})", "Strategy": key[2]}
        row = rows.setdefault(key, names | dict.fromkeys(titles.values(), "no level"))
        row[titles[each["zone"]]] = wording.with_error(each["probability_below"], each["mcse"])
    order = list(dict.fromkeys(key[:2] for key in rows))
    return [rows[key] for key in sorted(rows, key=lambda key: order.index(key[:2]))]


def _attribution_rows(projection: Projection) -> Rows:
    table = projection.tables["attribution"]
    decision = setup_of(projection)
    cells = table[table["zone"] == WHOLE_STOCK].set_index(["regulation", "quantity", "season"])
    last = decision.stock.seasons[-1]

    def ends(row: pd.Series, name: str) -> tuple[float, float, float]:
        return row[name], row[f"{name}_q05"], row[f"{name}_q95"]

    rows = []
    for name in table["regulation"].unique():
        eggs = wording.with_interval(
            *ends(cells.loc[name, "eggs", last], "share"), lambda share: f"{share:+.1%}"
        )
        catch = wording.with_interval(*ends(cells.loc[name, "catch", TOTAL], "effect"), unit=" t")
        rows.append(
            {"Regulation": name, f"Egg production in {last}": eggs, "Catch, all seasons": catch}
        )
        if economics := decision.management.economics:
            priced = (name, "net_value", TOTAL) in cells.index
            value = (
                wording.money(
                    *ends(cells.loc[name, "net_value", TOTAL], "effect"), economics.currency
                )
                if priced
                else "no price for some months"
            )
            rows[-1]["Net value, all seasons"] = value
    return rows
