"""The headline quantities of a model that follows no stock, as sentences, a table and a figure."""

from typing import Any

import numpy as np
import pandas as pd

from bayeslobster.inference.fit import Fit
from bayeslobster.report import drawing, wording
from bayeslobster.report.drawing import BLUE, RED, Picture

WITHHELD = "no estimate"
_MOST_SAID = 12


def _headline(fit: Fit) -> pd.DataFrame:
    """Rows of the summary. One is `void` if a failed assumption covers it, or any of the seasons that it draws on."""
    rows = fit.summary[fit.summary["variable"].isin(list(fit._assessment.headline))]
    void = pd.Series(False, rows.index)
    for check in fit._own_checks:
        for failed in (row for row in check.table if row.get("verdict") == "fail"):
            void |= rows["season"].isin(["", failed.get("season")]) & rows["label"].isin(["", failed.get("area")])
    return rows.assign(void=void, place=(rows["label"] + " " + rows["season"].astype(str)).str.strip())


def _words(fit: Fit, row: Any) -> str:
    unit = fit._assessment.headline[row.variable].unit
    word = wording.ratio if row.q95 < 2 else wording.number
    return wording.with_interval(row.median, row.q05, row.q95, word, f" {unit}" if unit else "")


def statements(fit: Fit) -> list[str]:
    """Where there are many seasons, only each area's last is spoken of."""
    rows, said = _headline(fit), []
    if rows["place"].nunique() > _MOST_SAID:
        rows = rows[rows["place"].isin(rows.groupby(["variable", "label"])["place"].last())]
    for place, own in rows.groupby("place", sort=False):
        titles = [fit._assessment.headline[name].title.lower() for name in own["variable"]]
        if own["void"].any():
            where = f" for {place}" if place else ""
            said.append(f"No estimate of {' or '.join(titles)} is given{where}, because an assumption failed.")
        else:
            parts = [f"{title} was {_words(fit, row)}" for title, row in zip(titles, own.itertuples(), strict=True)]
            said.append(wording.capital((f"in {place}, " if place else "") + ", and ".join(parts) + "."))
    return said


def table(fit: Fit) -> list[dict[str, str]]:
    rows = _headline(fit).query("place != ''")
    return [
        {"Season" if (rows["label"] == "").all() else "Area and season": str(place)}
        | {
            fit._assessment.headline[row.variable].title: WITHHELD if row.void else _words(fit, row)
            for row in own.itertuples()
        }
        for place, own in (rows.groupby("place", sort=False) if fit.converged else ())
    ]


def figures(fit: Fit, mark: str) -> list[Picture]:
    rows = _headline(fit).query("season != ''")
    if rows.empty or rows["void"].all():
        return []
    names, areas = list(rows["variable"].unique()), list(rows["label"].unique())
    figure, axes = drawing.grid(len(areas), len(names), 2.0, sharex=True)
    for (name, area), own in rows.groupby(["variable", "label"]):
        panel, quantity, kept = axes[areas.index(area), names.index(name)], fit._assessment.headline[name], ~own["void"]
        seasons = own["season"].to_numpy(int)
        panel.vlines(seasons[kept], own["q05"][kept], own["q95"][kept], BLUE, label="90% interval")
        panel.plot(seasons[kept], own["median"][kept], "o", color=BLUE, label="Estimate" if fit._by_mode else "Median")
        if not kept.all():
            panel.plot(
                seasons[~kept], np.zeros((~kept).sum()), "x", color=RED, clip_on=False, label="Assumption failed"
            )
        title = quantity.title + (f" ({quantity.unit})" if quantity.unit else "")
        panel.set(title=drawing.short(f"{title}, area {area}" if area else title, 60), ylim=(0, None))
        drawing.season_axis(panel, 6)
        drawing.compact(panel.yaxis)
    for panel in axes[-1]:
        panel.set(xlabel="Season", xlim=(rows["season"].min() - 0.5, rows["season"].max() + 0.5))
    titles = " and ".join(fit._assessment.headline[name].title.lower() for name in names)
    return [drawing.finish(figure, f"What {'were' if len(names) > 1 else 'was'} {titles} in each season?", mark)]
