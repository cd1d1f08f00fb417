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
_MOST_SAID = 12
_WHOLE = wording.zone_name(WHOLE_STOCK)


def _headline(fit: Fit) -> pd.DataFrame:
    """Rows of the summary, with the whole stock's first where there are areas.

    `stored` is the posterior's name for it.

    One is `void` if a failed assumption covers it, or any of the seasons that it draws on.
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
        rows = pd.concat(
            [
                whole,
                rows.assign(
                    shown=(f"{assessment_of(fit).place} " + rows["label"]).where(
                        rows["label"] != "", ""
                    )
                ),
            ]
        )
    void = pd.Series(False, rows.index)
    for check in fit_details(fit).own_checks:
        for failed in (row for row in check.table if row.get("verdict") == "fail"):
            void |= rows["season"].isin(["", failed.get("season")]) & rows["label"].isin(
                ["", failed.get("area")]
            )
    rows = rows.assign(
        void=void, place=(rows["season"].astype(str) + ", " + rows["shown"]).str.strip(", ")
    )
    return rows.sort_values("variable", key=lambda column: column.map(names.index), kind="stable")


def _words(fit: Fit, row: Any) -> str:
    quantity = assessment_of(fit).headline[row.variable]
    word = partial(wording.number, digits=quantity.digits or (2 if row.q95 < 2 else 3))
    return wording.with_interval(
        row.median, row.q05, row.q95, word, f" {quantity.unit}" if quantity.unit else ""
    )


def _above(fit: Fit, row: Any) -> tuple[float, float] | None:
    """The probability of exceeding the quantity's reference level, and its Monte Carlo error."""
    if (
        (level := assessment_of(fit).headline[row.variable].reference) is None
        or assessment_of(fit).by_mode
        or row.void
    ):
        return None
    draws = fit.posterior[row.stored]
    at = {"season": row.season, "area": row.label}
    draws = draws.sel({dim: label for dim, label in at.items() if dim in draws.dims})
    share, error = probability_negative(level - draws.to_numpy().ravel())
    return float(share), float(error)


def exceedance(fit: Fit) -> pd.DataFrame | None:
    rows = [
        (
            row.variable,
            row.label or WHOLE_STOCK,
            row.season,
            assessment_of(fit).headline[row.variable].reference,
            *found,
        )
        for row in _headline(fit).itertuples()
        if (found := _above(fit, row))
    ]
    return (
        pd.DataFrame(
            rows, columns=["quantity", "area", "season", "level", "probability_above", "mcse"]
        )
        if rows
        else None
    )


def statements(fit: Fit) -> list[str]:
    """Of the whole stock, if that is known.

    Where there are many seasons, only each area's last is spoken of.
    """
    rows = _headline(fit)
    said = []
    headline = assessment_of(fit).headline
    if (rows["shown"] == _WHOLE).any():
        rows = rows[rows["shown"] == _WHOLE]
    if rows["place"].nunique() > _MOST_SAID:
        rows = rows[rows["place"].isin(rows.groupby(["variable", "label"])["place"].last())]
    for place, own in rows.groupby("place", sort=False):
        titles = [headline[name].title.lower() for name in own["variable"]]
        if own["void"].any():
            where = f" for {place}" if place else ""
            said.append(
                f"No estimate of {' or '.join(titles)} is given{where}, because an assumption "
                "failed."
            )
            continue
        parts = [
            f"{title} was {_words(fit, row)}"
            for title, row in zip(titles, own.itertuples(), strict=True)
        ]
        text = wording.capital(
            (f"in {place.replace(', ', ', for ', 1)}, " if place else "")
            + ", and ".join(parts)
            + "."
        )
        for title, row in zip(titles, own.itertuples(), strict=True):
            if found := _above(fit, row):
                level = headline[row.variable].reference
                text += (
                    f" The probability that {title} exceeded {level:g} is "
                    f"{wording.with_error(*found)}."
                )
        said.append(text)
    return said


def table(fit: Fit) -> list[dict[str, str]]:
    rows = _headline(fit).query("place != ''")
    cells = dict[str, dict[str, str]]()
    for row in rows.itertuples():
        quantity = assessment_of(fit).headline[row.variable]
        cells.setdefault(quantity.title, {})[row.place] = WITHHELD if row.void else _words(fit, row)
        if found := _above(fit, row):
            cells.setdefault(f"Probability above {quantity.reference:g}", {})[row.place] = (
                wording.with_error(*found)
            )
    parts = {"season": (rows["season"] != "").any(), assessment_of(fit).place: rows["shown"].any()}
    first = " and ".join(word for word, there in parts.items() if there).capitalize()
    return [
        {first: place} | {title: column.get(place, WITHHELD) for title, column in cells.items()}
        for place in (rows["place"].unique() if cells else ())
    ]


def figures(fit: Fit, mark: str) -> list[Picture]:
    rows = _headline(fit).query("season != ''")
    if rows.empty or rows["void"].all():
        return []
    names = list(rows["variable"].unique())
    areas = list(rows["shown"].unique())
    figure, axes = drawing.grid(len(areas), len(names), 2.0 if len(areas) < 4 else 1.3, sharex=True)
    for (name, area), own in rows.groupby(["variable", "shown"]):
        panel = axes[areas.index(area), names.index(name)]
        quantity = assessment_of(fit).headline[name]
        kept = ~own["void"]
        seasons = own["season"].to_numpy(int)
        panel.vlines(seasons[kept], own["q05"][kept], own["q95"][kept], BLUE, label="90% interval")
        panel.plot(
            seasons[kept],
            own["median"][kept],
            "o",
            color=BLUE,
            label="Estimate" if assessment_of(fit).by_mode else "Median",
        )
        if not kept.all():
            panel.plot(
                seasons[~kept],
                np.zeros((~kept).sum()),
                "x",
                color=RED,
                clip_on=False,
                label="Assumption failed",
            )
        if quantity.reference:
            panel.axhline(
                quantity.reference,
                color=RED,
                ls="--",
                lw=1,
                label=f"Reference level, {quantity.reference:g}",
            )
        title = quantity.title + (f" ({quantity.unit})" if quantity.unit else "")
        panel.set(title=drawing.short(f"{title}, {area}" if area else title, 60), ylim=(0, None))
        drawing.season_axis(panel, 6)
        drawing.compact(panel.yaxis)
    for panel in axes[-1]:
        panel.set(xlabel="Season", xlim=(rows["season"].min() - 0.5, rows["season"].max() + 0.5))
    titles = " and ".join(assessment_of(fit).headline[name].title.lower() for name in names)
    return [
        drawing.finish(
            figure, f"What {'were' if len(names) > 1 else 'was'} {titles} in each season?", mark
        )
    ]
