"""The part of a report in which a manager moves a quota and the acceptable risk."""

from typing import Any

from bayeslobster._util import wording
from bayeslobster.management.projection import Projection, setup_of
from bayeslobster.management.risk import USUALLY


def explorer(projection: Projection) -> dict[str, Any]:
    grid = projection.tables["quota_grid"]
    management = setup_of(projection).management
    rows = [
        {
            "risk": row.risk,
            "mcse": row.mcse,
            "uncaught": bool(row.probability_shortfall > USUALLY),
            "effort": f"{row.effort_multiplier:.2f} times status quo's",
            "quota": f"{wording.number(row.quota_t)} t",
            "chance": wording.with_error(row.risk, row.mcse),
            "catch": f"{wording.number(row.catch)} t",
            "value": _value_text(row, projection),
        }
        for row in grid.itertuples()
    ]
    return {
        "rows": rows,
        "start": int((grid["quota_t"] - projection.draws.attrs["status_quo_catch"]).abs().argmin()),
        "limit": round(100 * management.acceptable_risk, 1),
        "draws": f"{grid['draws'].iloc[0]:,}",
    }


def _value_text(row: Any, projection: Projection) -> str:
    economics = setup_of(projection).management.economics
    if not economics:
        return "no prices are given"
    interval = (row.net_present_value, row.net_present_value_q05, row.net_present_value_q95)
    return wording.money(*interval, economics.currency)
