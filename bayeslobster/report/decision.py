"""The part of a report that compares strategies."""

from typing import Any

import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.results import Check
from bayeslobster._util.schema import ANY, WHOLE_STOCK
from bayeslobster.management.attribution import TOTAL
from bayeslobster.management.optimum import Optimum
from bayeslobster.management.projection import Projection, setup_of
from bayeslobster.report import advice, decision_tables
from bayeslobster.report.explorer import explorer
from bayeslobster.report.html import Rows
from bayeslobster.report.verdicts import summaries
from bayeslobster.spec import yaml_text


def section(projection: Projection, optimum: Optimum | None, checks: list[Check]) -> dict[str, Any]:
    """What the template shows of a converged fit's strategies."""
    strategies = summaries(projection)
    has_long_run = "optima" in projection.tables
    hold = setup_of(projection).management.attribution
    return {
        "legend": decision_tables.legend(projection),
        "table": list(map(decision_tables.decision_row, strategies)),
        "views": list(map(decision_tables.views_row, strategies)),
        "gains": list(map(decision_tables.gain_row, strategies)),
        "optimised": yaml_text.dump(optimum.management["strategies"]) if optimum else None,
        "risks": _risk_rows(projection),
        "turning_points": _turning_rows(checks),
        "explorer": explorer(projection) if "quota_grid" in projection.tables else None,
        "long_run": advice.long_run(projection) if has_long_run else [],
        "hold": hold,
        "attribution": _attribution_rows(projection) if hold else [],
    }


def _turning_rows(checks: list[Check]) -> Rows:
    """The turning points that the check of parameters found."""
    records = next((check.table for check in checks if check.name == "risk_parameters"), [])
    if not records:
        return []
    points = pd.DataFrame(records).astype({"prior_share": float})
    return [
        {
            "Parameter": point.parameter,
            "Strategy": point.strategy,
            "Risk in its lowest tenth": wording.percent(point.risk_in_lowest_tenth),
            "Risk in its highest tenth": wording.percent(point.risk_in_highest_tenth),
            "Unacceptable": f"{point.unsafe_side} {wording.number(point.turns_at)}",
            "Draws that lie there": f"{point.share_unsafe:.0%}",
            "Posterior sd over prior sd": f"{point.prior_share:.0%}",
        }
        for point in points.dropna(subset="turns_at").itertuples()
    ]


def _risk_rows(projection: Projection) -> Rows:
    """A row for each reference level and strategy, with a column for each zone."""
    by_level: dict[tuple[str, str], dict[str, dict[str, str]]] = {}
    stock = setup_of(projection).stock
    titles = {
        zone: wording.capital(wording.zone_name(zone)) for zone in (WHOLE_STOCK, *stock.zones, ANY)
    }
    for risk in projection.risk[projection.risk["season"] == ANY].itertuples():
        level = (risk.reference, risk.quantity)
        is_above = risk.reference in setup_of(projection).references.above
        probability = risk.probability_above if is_above else risk.probability_below
        names = {
            "Reference": f"{risk.reference} ({stock.word(risk.quantity)}{', above' * is_above})",
            "Strategy": risk.strategy,
        }
        empty_row = names | dict.fromkeys(titles.values(), "no level")
        row = by_level.setdefault(level, {}).setdefault(risk.strategy, empty_row)
        row[titles[risk.zone]] = wording.with_error(probability, risk.mcse)
    return [row for by_strategy in by_level.values() for row in by_strategy.values()]


def _attribution_rows(projection: Projection) -> Rows:
    table = projection.tables["attribution"]
    setup = setup_of(projection)
    economics = setup.management.economics
    cells = table[table["zone"] == WHOLE_STOCK].set_index(["regulation", "quantity", "season"])
    last = setup.stock.seasons[-1]

    def interval(row: pd.Series, name: str) -> tuple[float, float, float]:
        return row[name], row[f"{name}_q05"], row[f"{name}_q95"]

    rows = []
    for name in table["regulation"].unique():
        eggs = interval(cells.loc[name, "eggs", last], "share")
        catch = interval(cells.loc[name, "catch", TOTAL], "effect")
        row = {
            "Regulation": name,
            f"Egg production in {last}": wording.with_interval(*eggs, "{:+.1%}".format),
            "Catch, all seasons": wording.with_interval(*catch, unit=" t"),
        }
        if economics and (name, "net_value", TOTAL) in cells.index:
            value = interval(cells.loc[name, "net_value", TOTAL], "effect")
            row["Net value, all seasons"] = wording.money(*value, economics.currency)
        elif economics:
            row["Net value, all seasons"] = "no price for some months"
        rows.append(row)
    return rows
