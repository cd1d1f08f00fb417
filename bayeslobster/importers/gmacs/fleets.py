"""A GMACS model's fleets and their catches, in a spec."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayeslobster._util import wording
from bayeslobster.errors import InputError, Problems
from bayeslobster.importers.gmacs import control_file
from bayeslobster.importers.gmacs.blocks import Parameters, by_label, runs
from bayeslobster.importers.gmacs.data_file import BOTH, DISCARDED, MASS, RETAINED
from bayeslobster.importers.gmacs.estimates import Estimate
from bayeslobster.importers.gmacs.frame import Frame
from bayeslobster.importers.result import Imported
from bayeslobster.parameters.declaration import SHARE

_FATES = {RETAINED: "landed", DISCARDED: "released", BOTH: "caught"}
_LOG_19 = math.log(19)  # widths of a logistic curve, from its midpoint to its 95% point


def add_fleets(frame: Frame, imported: Imported, parameters: Parameters) -> None:
    control = frame.control
    for fleet, name in frame.fleet_names.items():
        selectivity = control.selectivity[fleet - 1]
        retention = control.retention[fleet - 1]
        if selectivity.kind == control_file.ZERO:
            raise InputError(f"{selectivity.place}: fleet {fleet} has data, and selects nothing.")
        has_catch = fleet in frame.catch["fleet"].to_numpy()
        if has_catch and not (frame.keeps_nothing(fleet) or control.retains[fleet - 1]):
            raise InputError(
                f"{retention.place}: fleet {fleet} has a retention curve, and its flag says that "
                "it does not retain. That cannot be imported. Give it type 6, or set the flag."
            )
        written = {"selectivity": _curve(frame, parameters, f"{name}.selectivity", selectivity)}
        if retention.kind not in (control_file.ONE, control_file.ZERO):
            written["retention"] = _curve(frame, parameters, f"{name}.retention", retention)
        why = f"GMACS's fleet {fleet}, {frame.data.fleet_names[fleet - 1]}"
        imported.set("options", "fleets", name, to=written, why=why)
    imported.set("priors", "setose_share", to=0)
    imported.set("priors", "efficiency_creep", to=0)
    imported.exact.append("Each fleet's selectivity and retention, with their blocks and scaling.")


def _curve(frame: Frame, parameters: Parameters, name: str, curve: control_file.Curve) -> Any:
    midpoints = frame.data.midpoints
    if curve.kind == control_file.ONE:
        return {"shape": "table", "at": midpoints[:1], "values": [1]}
    written: dict[str, Any] = {"shape": "logistic"}
    if curve.kind == control_file.BY_CLASS:
        written = {"shape": "free", "at": midpoints}
        heights = zip(midpoints, curve.parameters, strict=True)
        by_knot = {f"{knot:g}": height.in_year for knot, height in heights}
        parameters.in_blocks(f"{name}.height", by_knot, SHARE)
    else:
        midpoint, second = curve.parameters
        width = second.in_year if curve.kind == control_file.LOGISTIC else _width(midpoint, second)
        parameters.in_blocks(f"{name}.midpoint", {"": midpoint.in_year})
        parameters.in_blocks(f"{name}.width", {"": width})
        is_estimated = any(midpoint.in_year(year).is_estimated for year in frame.years)
        if curve.kind == control_file.LOGISTIC_95 and is_estimated:
            parameters.imported.note_change(
                f"{name} has a width in place of its 95% point. The width's prior is that point's, "
                "less the midpoint's initial value, over log(19)."
            )
    if curve.scaled_to:
        written["one_at"] = midpoints[curve.scaled_to - 1]
    return written


def _width(
    midpoint: control_file.Blocked, upper_point: control_file.Blocked
) -> Callable[[int], Estimate]:
    def in_year(year: int) -> Estimate:
        width = upper_point.in_year(year).plus(-midpoint.in_year(year).initial).times(1 / _LOG_19)
        return replace(width, name=f"{width.name}, less the midpoint,")

    return in_year


def add_catch(frame: Frame, imported: Imported) -> None:
    rows = frame.placed(frame.catch)
    _check_catch(frame, rows)
    # A fleet that releases all is the same as one that lands just those that die.
    is_bycatch = rows["fleet"].map(frame.keeps_nothing)
    amount = rows["value"] * rows["discard_mortality"].where(is_bycatch, 1)
    table = pd.DataFrame(
        {
            "fleet": rows["fleet"].map(frame.fleet_names),
            "season": rows["season"],
            "step": rows["step"],
            "fate": rows["type"].map(_FATES).mask(is_bycatch, _FATES[RETAINED]),
            "catch_t": amount.where(rows["units"] == MASS),
            "animals": (amount * frame.animals_in_a_unit).where(rows["units"] != MASS),
            "log_sd": np.sqrt(np.log1p(rows["cv"] ** 2) / rows["emphasis"]),
        }
    )[amount > 0]
    table = pd.concat([table, _no_fishing(frame, table)]).sort_values(["fleet", "fate", "season"])
    imported.add_table("catch", table.dropna(axis=1, how="all"))
    imported.set("options", "conditioning", to="catch_with_error")
    imported.set("options", "unlisted_seasons", to="zero")
    _add_discard_mortality(frame, imported, rows[~is_bycatch])

    imported.exact.append("Every catch, with its error. An emphasis divides that error's variance.")
    if bycatch := sorted(set(rows.loc[is_bycatch, "fleet"].map(frame.fleet_names))):
        imported.exact.append(
            f"The deaths caused by {wording.listed(bycatch)}. A fleet that keeps nothing is given "
            "as landing its dead discards, so that a projection carries them on."
        )
    imported.note_change(
        "Each fishing's true landings are estimated in place of its F, under a prior that is "
        "several times wider than its error. That is nearly flat in log F, and samples better."
    )
    if np.any(frame.control.f_penalties):
        imported.note_change(
            "The penalties on F's deviations are dropped. They tell mean F from its deviations, "
            "which are not parameters here, and they are no proper prior."
            + _strength(frame.control.f_penalties[1].max())
        )


def _strength(weight_on_squares: float) -> str:
    if not weight_on_squares:
        return ""
    return f" The strongest was like an sd of {(2 * weight_on_squares) ** -0.5:.2g} in log F."


def _check_catch(frame: Frame, rows: pd.DataFrame) -> None:
    fishing = ["fleet", "year", "season"]
    every_row = frame.data.catch
    has_emphasis = every_row.index.isin(rows.index)
    counts = pd.Series(has_emphasis).groupby([every_row[key] for key in fishing]).transform("any")
    keeps_nothing = rows["fleet"].map(frame.keeps_nothing)
    by_year = rows.groupby(["fleet", "year"])["discard_mortality"]
    faults = {
        "no catch of this fleet and time has any emphasis, so nothing gives its F": every_row[
            ~counts
        ],
        "this is a retained catch, and its fleet retains nothing": rows[
            keeps_nothing & (rows["type"] == RETAINED)
        ],
        "another row gives this fleet a different discard mortality in this year": rows[
            rows["discard_mortality"] != by_year.transform("first")
        ],
    }
    Problems(
        f"{place}: {fault}. That cannot be imported."
        for fault, faulty in faults.items()
        for place in faulty["place"][:1]
    ).check()


def _no_fishing(frame: Frame, table: pd.DataFrame) -> pd.DataFrame:
    """Rows of 0 for the directed fleet, which show that the first and last seasons are whole."""
    name = frame.fleet_names[frame.directed_fleet]
    fished = set(table.loc[table["fleet"] == name, ["season", "step"]].itertuples(index=False))
    return pd.DataFrame(
        {"fleet": name, "season": season, "step": step, "fate": _FATES[RETAINED], "catch_t": 0.0}
        for season in (frame.years[0], frame.years[-1])
        for step in sorted(set(table["step"]))
        if (season, step) not in fished
    )


def _add_discard_mortality(frame: Frame, imported: Imported, rows: pd.DataFrame) -> None:
    """The directed fleet's first is the parameter. In a year with no row, the last one's holds."""
    name = "discard_mortality"
    terms = []
    for fleet in sorted(set(rows["fleet"]), key=lambda fleet: fleet != frame.directed_fleet):
        stated = rows[rows["fleet"] == fleet].groupby("year")[name].first()
        by_year = stated.reindex(frame.years).ffill().bfill()
        blocks, values = runs(dict(zip(frame.years, by_year, strict=True)))
        first = values.pop(next(iter(values)))
        own = frame.fleet_names[fleet]
        scope = {"where": {"fleet": own}, "own_values": True}
        if fleet == frame.directed_fleet:
            imported.set("priors", name, to=first)
        else:
            terms.append({"name": own, **scope})
            imported.set("priors", f"{name}.{own}_value", to=first)
        if values:
            terms.append({"name": f"{own}_block", **scope, "blocks": blocks})
            imported.set("priors", f"{name}.{own}_block_value", to=by_label(values))
    if terms:
        imported.set("varies", name, to=terms)
