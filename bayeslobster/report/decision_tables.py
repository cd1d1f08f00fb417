"""The tables that a manager decides from, as rows of text under their titles."""

import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.schema import ANY, WHOLE_STOCK
from bayeslobster._util.wording import number, with_error
from bayeslobster.management.projection import Projection, projection_details, setup_of
from bayeslobster.management.references import References
from bayeslobster.population.stock import Stock
from bayeslobster.report.verdicts import StrategySummary

type Row = dict[str, str]

VERDICT = "Acceptable?"


def _filled(row: Row) -> Row:
    return {title: text for title, text in row.items() if text}


def legend(projection: Projection) -> str:
    """What the decision table's columns hold."""
    setup = setup_of(projection)
    means = "Catch, effort and net value" if setup.valuation else "Catch and effort"
    return (
        f"{setup.question} {means} are commercial, and are means a season. Effort is a multiple "
        "of that in the status quo season."
    )


def decision_row(summary: StrategySummary) -> Row:
    economics = setup_of(summary.projection).management.economics
    value = summary.value
    verdict = summary.verdict
    if summary.reservations:
        verdict += f", but {wording.listed(summary.reservations)}"
    worst_zone = "no level" if len(setup_of(summary.projection).stock.zones) > 1 else ""
    if summary.zone_risks:
        zone, risk = max(summary.zone_risks.items(), key=lambda pair: pair[1].probability)
        worst_zone = f"{zone}: {wording.percent(risk.probability)}"
    row = {
        "Risk": str(summary.risk),
        VERDICT: verdict,
        "Worst zone": worst_zone,
        "Catch": f"{number(value['catch'])} t",
        "Effort": f"{value['effort_multiplier']:.2f}",
        "Net value": wording.amount(value["net_value"], economics.currency) if economics else "",
    }
    return {"Strategy": summary.strategy} | _filled(row)


def views_row(summary: StrategySummary) -> Row:
    """The same risk by other zones and seasons, and what stands behind it."""
    projection = summary.projection
    setup = setup_of(projection)
    ratio = next(iter(setup.stock.ratios))
    if summary.risk_rule.quantity in setup.ratios[ratio]:
        ratio = summary.risk_rule.quantity
    at_close = projection.draws[f"closing_{ratio}"].sel(strategy=summary.strategy, zone=WHOLE_STOCK)
    row = {
        "Risk, whole stock": str(summary.risk_if(zone=WHOLE_STOCK) or ""),
        "Risk, at least one zone": str(summary.risk_if(zone=ANY)) if summary.zone_risks else "",
        f"Risk at the end, in {setup.closing_season}": str(summary.risk_if(seasons="closing")),
    }
    for seasons in projection_details(projection).longer_horizon["seasons"].unique():
        row[f"Risk over {seasons} seasons"] = (
            str(summary.longer_risk[1]) if summary.longer_risk else "not run"
        )
    ratio_title = wording.capital(setup.stock.words[ratio])
    title = f"{ratio_title} in {setup.closing_season} (90% interval)"
    row[title] = wording.interval(at_close.to_numpy(), wording.ratio)
    if projection.value["probability_shortfall"].any():
        row["Chance of a shortfall"] = with_error(
            summary.value["probability_shortfall"], summary.value["mcse"]
        )
    return {"Strategy": summary.strategy} | _filled(row)


def gain_row(summary: StrategySummary) -> Row:
    value = summary.value
    economics = setup_of(summary.projection).management.economics
    mean, low, high = (value[f"effort_multiplier{end}"] for end in ("", "_q05", "_q95"))
    row = {
        "Strategy": summary.strategy,
        "Effort (90% interval)": f"{mean:.2f} (90% interval {low:.2f} to {high:.2f})",
    }
    gain = wording.with_interval(
        value["gain"], value["gain_q05"], value["gain_q95"], unit=" t a season"
    )
    # As between two quotas that are nearly always taken
    if number(value["gain_q05"]) == number(value["gain_q95"]):
        gain = f"{number(value['gain'])} t a season"
    if economics:
        gain = summary.money("gain")
        row["Net present value (90% interval)"] = summary.money("net_present_value")
        row["Its mean in the worst tenth of replicates"] = wording.amount(
            value["downside"], economics.currency
        )
    better = with_error(value["probability_better"], value["probability_better_mcse"])
    return row | {
        "Gain over status quo (90% interval)": "the same" if summary.is_status_quo else gain,
        "Chance of beating status quo": "the same" if summary.is_status_quo else better,
        "Mean change in catch between seasons": (
            f"{value['catch_variability']:.0%}" if value["catch"] else "no catch"
        ),
    }


def status_rows(status: pd.DataFrame, stock: Stock, references: References) -> list[Row]:
    """`status.csv` with a row for each zone.

    It gives the ratios that have levels, the quantity that risk is judged on, and the chance of
    being below each level.
    """
    cells = {(row.zone, row.quantity, row.reference): row for row in status.itertuples()}
    rows = []
    for zone in [WHOLE_STOCK, *stock.zones] if len(stock.zones) > 1 else [WHOLE_STOCK]:
        estimates: Row = {}
        chances: Row = {}
        for reference, (quantity, *_) in references.quantities.items():
            cell = cells.get((zone, quantity, reference))
            if len(stock.zones) == 1:  # whose level may be under its own name
                cell = cell or cells.get((stock.zones[0], quantity, reference))
            side = "above" if reference in references.above else "below"
            chance = "no level"
            if cell:
                chance = wording.percent(abs((side == "above") - cell.probability_below))
            if reference in references.levels:
                title = f"{wording.capital(stock.word(quantity))} (90% interval)"
                estimates.setdefault(title, "")
                if cell:
                    estimates[title] = wording.with_interval(
                        cell.median, cell.lower, cell.upper, wording.ratio
                    )
                    chance += f" (level {references.levels[reference][cell.zone]:g})"
            elif not chances:  # the first reference, by which risk is judged
                name = wording.capital(stock.word(quantity))
                title = f"{name}, {stock.unit(quantity)} (90% interval)"
                estimates[title] = (
                    wording.with_interval(cell.median, cell.lower, cell.upper) if cell else ""
                )
            chances[f'Chance of being {side} "{reference}"'] = chance
        rows.append({"Zone": "Whole stock" if zone == WHOLE_STOCK else zone} | estimates | chances)
    return rows
