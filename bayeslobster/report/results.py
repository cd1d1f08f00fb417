"""The files of a results folder."""

import json
import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from bayeslobster._util.output import Writer, csv_writer, text_writer, write_together
from bayeslobster._util.results import Check
from bayeslobster.checks.registry import run_checks
from bayeslobster.errors import InputError
from bayeslobster.inference import storage
from bayeslobster.inference.fit import Fit, assessment_of
from bayeslobster.inference.fitted_table import fitted_table
from bayeslobster.management.optimum import Optimum
from bayeslobster.management.projection import Projection, projection_details, setup_of
from bayeslobster.report import figures, variation
from bayeslobster.report.drawing import Picture
from bayeslobster.report.estimates import exceedance
from bayeslobster.report.page import assumptions, render, stock_status
from bayeslobster.report.statements import (
    APPROXIMATE,
    UNCONVERGED,
    banners,
    cautions,
    heading,
    statements,
)
from bayeslobster.report.terminal import at_a_glance
from bayeslobster.spec import yaml_text
from bayeslobster.tables import economics

_TABLES = (
    "risk",
    "value",
    "comparison",
    "quota_grid",
    "equilibrium",
    "optima",
    "catch_by_grade",
    "attribution",
    "optimum",
    "status",
    "longer_horizon",
    "risk_by_parameter",
)
_PROJECTION_FILES = ("projection.nc", *(f"{name}.csv" for name in _TABLES))
# Not the tables of a growth or settlement fit, which may be another model's input.
_OCCASIONAL = (
    "excluded.csv",
    "exceedance.csv",
    "forecast.csv",
    "hindcast.csv",
    "skill.csv",
    "variation.csv",
)
_MANAGEMENT_FILE = "management.yaml"
_MANAGEMENT_HEADING = (
    "# Strategies that `bayeslobster optimise` found. It replaces this file, so copy it to edit "
    "it.\n"
)


@dataclass(frozen=True)
class Account:
    """What was found, as paragraphs."""

    statements: list[str]  # all of the report's
    brief: list[str]  # those that a command ends with


def _parts(result: Fit | Projection | Optimum) -> tuple[Fit, Projection | None, Optimum | None]:
    if isinstance(result, Fit):
        return result, None, None
    if isinstance(result, Projection):
        return projection_details(result).fit, result, None
    return projection_details(result.projection).fit, result.projection, result


def pictures(result: Fit | Projection | Optimum) -> list[Picture]:
    fit, projection, optimum = _parts(result)
    checks = run_checks(fit, projection)
    by_place = figures.by_place(fit, projection, checks, optimum, heading(banners(fit)))
    return figures.in_order(by_place)


def write(result: Fit | Projection | Optimum, folder: Path, *, with_fit: bool) -> Account:
    """Replace the folder's results as one set."""
    fit, projection, optimum = _parts(result)
    checks = run_checks(fit, projection)
    mark = " ".join(banners(fit))
    doubts = " ".join(text for text in banners(fit) if text in (UNCONVERGED, APPROXIMATE))

    status = stock_status(fit, projection)
    page = render(fit, projection, checks, status, optimum)
    writers: dict[str, Writer] = {"report.html": text_writer(page)}
    if with_fit:
        writers["fit.nc"] = partial(storage.write, fit.tree)
        writers["summary.csv"] = csv_writer(fit.summary, mark)
        writers["fitted.csv"] = csv_writer(fitted_table(fit), mark, digits=10)
        writers["checks.json"] = checks_writer(checks)
        fit_tables = {
            "excluded.csv": fit.excluded,
            "variation.csv": variation.table(fit),
            "exceedance.csv": None if assessment_of(fit).has_stock else exceedance(fit),
        }
        fit_tables |= assessment_of(fit).result_tables(fit.posterior)
        writers |= {
            name: csv_writer(table, mark) for name, table in fit_tables.items() if table is not None
        }
    if projection is not None:
        tables = {
            "value": projection.value,
            "comparison": projection.comparison,
            **projection.tables,
        }
        writers["projection.nc"] = partial(storage.write, projection.draws)
        writers["risk.csv"] = csv_writer(projection.risk, doubts)
        writers |= {f"{name}.csv": csv_writer(table, mark) for name, table in tables.items()}
    if status is not None:
        writers["status.csv"] = csv_writer(status, doubts)
    if optimum is not None:
        writers["optimum.csv"] = csv_writer(optimum.table, doubts)
        writers |= _management_files(optimum, folder, mark)
    outdated = _PROJECTION_FILES + _OCCASIONAL if with_fit else _PROJECTION_FILES
    write_together(folder, writers, outdated=outdated)
    paragraphs = [
        *banners(fit),
        *([checks[0].summary] if assessment_of(fit).is_quick and fit.converged else []),
        *statements(fit, projection, checks, optimum),
        *(f"Caution: {text}" for text in cautions(checks)),
        *(f"Note: {text}" for text in assumptions(fit, projection)),
    ]
    brief = at_a_glance(fit, projection, checks, optimum) if projection else paragraphs
    return Account(paragraphs, brief)


def checks_writer(checks: list[Check]) -> Writer:
    records = [check.as_json() for check in checks]
    return text_writer(json.dumps(records, indent=1, allow_nan=False) + "\n")


def refuse_to_replace_management(folder: Path) -> None:
    path = folder / _MANAGEMENT_FILE
    if path.is_file() and not path.read_bytes().startswith(_MANAGEMENT_HEADING.strip().encode()):
        raise InputError(
            f"{path}: is your own file, and the strategies that are found go there. Choose another "
            "folder."
        )


def _management_files(optimum: Optimum, folder: Path, mark: str) -> dict[str, Writer]:
    """The strategies, with the prices and costs that they were found under."""
    refuse_to_replace_management(folder)
    setup = setup_of(optimum.projection)
    content = dict(optimum.management)
    tables = {name: f"management_{name}.csv" for name in economics.TABLES if name in setup.tables}
    content["economics"] = content["economics"] | tables
    if pool := setup.management.pool:
        content["pool"] = {
            _seen_from(folder, setup.document.folder / path): weight
            for path, weight in pool.items()
        }
    text = yaml_text.dump(content)
    writers = {
        file: csv_writer(setup.tables[name].frame, digits=12) for name, file in tables.items()
    }
    banner = f"# {mark}\n" if mark else ""
    return writers | {_MANAGEMENT_FILE: text_writer(_MANAGEMENT_HEADING + banner + text)}


def _seen_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on Windows, no relative path leads to another drive
        return path.resolve().as_posix()
