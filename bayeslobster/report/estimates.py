"""The headline quantities of a model that follows no stock, as sentences, a table and a figure."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.schema import WHOLE_STOCK
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.management.risk import probability_negative
from bayeslobster.report import drawing
from bayeslobster.report.drawing import BLUE, RED, Picture

WITHHELD = "no estimate"
_MOST_SENTENCES = 12
_WHOLE = wording.zone_name(WHOLE_STOCK)


def _headline(fit: Fit) -> pd.DataFrame:
    """Rows of the summary, with the whole stock's first where there are areas.

    These columns are added:
        stored: the posterior's name for the quantity.
        shown: its area, as the report names it.
        place: its season and area together.
        void: whether a failed assumption covers it, or any of the seasons that it draws on.
    """
    names = list(assessment_of(fit).headline)
    summary = fit.summary.assign(stored=fit.summary["variable"])
    rows = summary[summary["variable"].isin(names)]
    whole = summary[summary["variable"].isin([f"stock_{name}" for name in names])]
    if rows["label"].nunique() == 1:
        rows = rows.assign(shown="")
    else:
        whole = whole.assign(
            variable=whole["variable"].str.removeprefix("stock_"), label=WHOLE_STOCK, shown=_WHOLE
        )
        area_names = f"{assessment_of(fit).spatial_dim} " + rows["label"]
        rows = pd.concat([whole, rows.assign(shown=area_names.where(rows["label"] != "", ""))])
    void = pd.Series(False, rows.index)
    for check in fit_details(fit).own_checks:
        for test in check.table:
            if test.get("verdict") == "fail":
                in_season = rows["season"].isin(["", test.get("season")])
                in_area = rows["label"].isin(["", test.get("area")])
                void |= in_season & in_area
    place = (rows["season"].astype(str) + ", " + rows["shown"]).str.strip(", ")
    rows = rows.assign(void=void, place=place)
    return rows.sort_values("variable", key=lambda column: column.map(names.index), kind="stable")


def _estimate_text(fit: Fit, row: Any) -> str:
    quantity = assessment_of(fit).headline[row.variable]
    digits = quantity.digits or (2 if row.q95 < 2 else 3)
    unit = f" {quantity.unit}" if quantity.unit else ""
    number = partial(wording.number, digits=digits)
    return wording.with_interval(row.median, row.q05, row.q95, number, unit)


def _chance_above(fit: Fit, row: Any) -> tuple[float, float] | None:
    """The probability of exceeding the quantity's reference level, and its Monte Carlo error."""
    level = assessment_of(fit).headline[row.variable].reference
    if level is None or assessment_of(fit).by_mode or row.void:
        return None
    draws = fit.posterior[row.stored]
    at = {"season": row.season, "area": row.label}
    draws = draws.sel({dim: label for dim, label in at.items() if dim in draws.dims})
    share, error = probability_negative(level - draws.to_numpy().ravel())
    return float(share), float(error)


def exceedance(fit: Fit) -> pd.DataFrame | None:
    """The chance that each headline quantity is above its reference level, if any has one."""
    rows = []
    for row in _headline(fit).itertuples():
        if chance := _chance_above(fit, row):
            level = assessment_of(fit).headline[row.variable].reference
            rows.append((row.variable, row.label or WHOLE_STOCK, row.season, level, *chance))
    columns = ["quantity", "area", "season", "level", "probability_above", "mcse"]
    return pd.DataFrame(rows, columns=columns) if rows else None


def statements(fit: Fit) -> list[str]:
    """Of the whole stock, if that is known.

    Where there are many seasons, only each area's last is spoken of.
    """
    rows = _headline(fit)
    sentences = []
    headline = assessment_of(fit).headline
    if (rows["shown"] == _WHOLE).any():
        rows = rows[rows["shown"] == _WHOLE]
    if rows["place"].nunique() > _MOST_SENTENCES:
        rows = rows[rows["place"].isin(rows.groupby(["variable", "label"])["place"].last())]
    for place, estimates in rows.groupby("place", sort=False):
        titles = [headline[name].title.lower() for name in estimates["variable"]]
        if estimates["void"].any():
            where = f" for {place}" if place else ""
            sentences.append(
                f"No estimate of {' or '.join(titles)} is given{where}, because an assumption "
                "failed."
            )
            continue
        parts = [
            f"{title} was {_estimate_text(fit, row)}"
            for title, row in zip(titles, estimates.itertuples(), strict=True)
        ]
        opening = f"in {place.replace(', ', ', for ', 1)}, " if place else ""
        text = wording.capital(f"{opening}{', and '.join(parts)}.")
        for title, row in zip(titles, estimates.itertuples(), strict=True):
            if chance := _chance_above(fit, row):
                level = headline[row.variable].reference
                text += (
                    f" The probability that {title} exceeded {level:g} is "
                    f"{wording.with_error(*chance)}."
                )
        sentences.append(text)
    return sentences


def table(fit: Fit) -> list[dict[str, str]]:
    rows = _headline(fit).query("place != ''")
    columns = dict[str, dict[str, str]]()
    for row in rows.itertuples():
        quantity = assessment_of(fit).headline[row.variable]
        estimates = columns.setdefault(quantity.title, {})
        estimates[row.place] = WITHHELD if row.void else _estimate_text(fit, row)
        if chance := _chance_above(fit, row):
            chances = columns.setdefault(f"Probability above {quantity.reference:g}", {})
            chances[row.place] = wording.with_error(*chance)
    dims = []
    if (rows["season"] != "").any():
        dims.append("season")
    if rows["shown"].any():
        dims.append(assessment_of(fit).spatial_dim)
    place_title = " and ".join(dims).capitalize()
    return [
        {place_title: place}
        | {title: column.get(place, WITHHELD) for title, column in columns.items()}
        for place in rows["place"].unique()
    ]


def figures(fit: Fit, mark: str) -> list[Picture]:
    rows = _headline(fit).query("season != ''")
    if rows.empty or rows["void"].all():
        return []
    names = list(rows["variable"].unique())
    areas = list(rows["shown"].unique())
    figure, axes = drawing.grid(len(areas), len(names), 2.0 if len(areas) < 4 else 1.3, sharex=True)
    for (name, area), estimates in rows.groupby(["variable", "shown"]):
        panel = axes[areas.index(area), names.index(name)]
        quantity = assessment_of(fit).headline[name]
        kept = estimates[~estimates["void"]]
        seasons = kept["season"].to_numpy(int)
        panel.vlines(seasons, kept["q05"], kept["q95"], BLUE, label="90% interval")
        label = "Estimate" if assessment_of(fit).by_mode else "Median"
        panel.plot(seasons, kept["median"], "o", color=BLUE, label=label)
        failed = estimates.loc[estimates["void"], "season"].to_numpy(int)
        if len(failed):
            zeros = np.zeros(len(failed))
            panel.plot(failed, zeros, "x", color=RED, clip_on=False, label="Assumption failed")
        if quantity.reference:
            label = f"Reference level, {quantity.reference:g}"
            panel.axhline(quantity.reference, color=RED, ls="--", lw=1, label=label)
        title = quantity.title + (f" ({quantity.unit})" if quantity.unit else "")
        panel.set(title=drawing.short(f"{title}, {area}" if area else title, 60), ylim=(0, None))
        drawing.season_axis(panel, 6)
        drawing.compact(panel.yaxis)
    for panel in axes[-1]:
        panel.set(xlabel="Season", xlim=(rows["season"].min() - 0.5, rows["season"].max() + 0.5))
    titles = " and ".join(assessment_of(fit).headline[name].title.lower() for name in names)
    verb = "were" if len(names) > 1 else "was"
    return [drawing.finish(figure, f"What {verb} {titles} in each season?", mark)]
