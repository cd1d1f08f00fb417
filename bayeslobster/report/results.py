"""The files of a results folder."""

import json
from dataclasses import asdict
from functools import partial
from pathlib import Path

import pandas as pd

from bayeslobster.checks import run_checks
from bayeslobster.inference import storage
from bayeslobster.inference.fit import Fit
from bayeslobster.management.projection import Projection
from bayeslobster.output import Writer, csv_writer, text_writer, write_together
from bayeslobster.record import Check
from bayeslobster.report.estimates import exceedance
from bayeslobster.report.page import assumptions, render
from bayeslobster.report.statements import UNCONVERGED, cautions, marks, statements

PROJECTION_FILES = ("projection.nc", "risk.csv", "value.csv")
# Not the tables of a growth or settlement fit, which may be another model's input.
_OCCASIONAL = ("excluded.csv", "exceedance.csv", "forecast.csv", "hindcast.csv", "skill.csv")


def write(fit: Fit, projection: Projection | None, folder: Path, *, with_fit: bool) -> list[str]:
    """Replace the folder's results as one set, and give the report's opening lines."""
    checks, mark = run_checks(fit), " ".join(marks(fit))
    if projection is not None:
        checks += [Check("management", "warn", text) for text in projection._decision.cautions]

    def marked(table: pd.DataFrame, note: str) -> Writer:
        return csv_writer(table.assign(note=note) if note else table)

    writers: dict[str, Writer] = {"report.html": text_writer(render(fit, projection, checks))}
    if with_fit:
        writers["fit.nc"] = partial(storage.write, fit.tree)
        writers["summary.csv"] = marked(fit.summary, mark)
        writers["checks.json"] = text_writer(json.dumps(list(map(asdict, checks)), indent=1, allow_nan=False) + "\n")
        lists = {"excluded.csv": fit.excluded, "exceedance.csv": None if fit._assessment.has_stock else exceedance(fit)}
        lists |= fit._assessment.result_tables(fit.posterior)
        writers |= {name: marked(table, mark) for name, table in lists.items() if table is not None}
    if projection is not None:
        writers["projection.nc"] = partial(storage.write, projection.draws)
        writers["risk.csv"] = marked(projection.risk, "" if fit.converged else UNCONVERGED)
        writers["value.csv"] = marked(projection.value, mark)
    write_together(folder, writers, outdated=PROJECTION_FILES + _OCCASIONAL * with_fit)
    return [
        *marks(fit),
        *statements(fit, projection, checks),
        *(f"Caution: {text}" for text in cautions(checks)),
        *(f"Note: {text}" for text in assumptions(fit, projection)),
    ]
