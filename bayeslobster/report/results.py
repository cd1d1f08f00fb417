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
from bayeslobster.management.optimum import Optimum
from bayeslobster.management.projection import Projection, projection_details, setup_of
from bayeslobster.management.status import status_table
from bayeslobster.report.estimates import exceedance
from bayeslobster.report.page import assumptions, references_of, render
from bayeslobster.report.statements import UNCONVERGED, banners, cautions, statements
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
_OCCASIONAL = ("excluded.csv", "exceedance.csv", "forecast.csv", "hindcast.csv", "skill.csv")
FOUND = "management.yaml"
_FOUND_HEADING = (
    "# Strategies that `bayeslobster optimise` found. It replaces this file, so copy it to edit "
    "it.\n"
)


@dataclass(frozen=True)
class Account:
    """What was found, as paragraphs."""

    statements: list[str]  # all of the report's
    brief: list[str]  # those that a command ends with


def write(result: Fit | Projection | Optimum, folder: Path, *, with_fit: bool) -> Account:
    """Replace the folder's results as one set."""
    optimum = result if isinstance(result, Optimum) else None
    result = result.projection if isinstance(result, Optimum) else result
    projection = result if isinstance(result, Projection) else None
    fit = projection_details(result).fit if isinstance(result, Projection) else result
    checks = run_checks(fit, projection)
    mark = " ".join(banners(fit))
    unconverged = "" if fit.converged else UNCONVERGED

    writers: dict[str, Writer] = {
        "report.html": text_writer(render(fit, projection, checks, optimum))
    }
    if with_fit:
        writers["fit.nc"] = partial(storage.write, fit.tree)
        writers["summary.csv"] = csv_writer(fit.summary, mark)
        writers["checks.json"] = checks_writer(checks)
        lists = {
            "excluded.csv": fit.excluded,
            "exceedance.csv": None if assessment_of(fit).has_stock else exceedance(fit),
        }
        lists |= assessment_of(fit).result_tables(fit.posterior)
        writers |= {
            name: csv_writer(table, mark) for name, table in lists.items() if table is not None
        }
    if projection is not None:
        tables = {
            "value": projection.value,
            "comparison": projection.comparison,
            **projection.tables,
        }
        writers["projection.nc"] = partial(storage.write, projection.draws)
        writers["risk.csv"] = csv_writer(projection.risk, unconverged)
        writers |= {f"{name}.csv": csv_writer(table, mark) for name, table in tables.items()}
    if assessment_of(fit).has_stock:
        writers["status.csv"] = csv_writer(
            status_table(fit, references_of(fit, projection)), unconverged
        )
    if optimum is not None:
        writers["optimum.csv"] = csv_writer(optimum.table, unconverged)
        writers |= _management_files(optimum, folder, mark)
    write_together(folder, writers, outdated=_PROJECTION_FILES + _OCCASIONAL * with_fit)
    said = [
        *banners(fit),
        *statements(fit, projection, checks, optimum),
        *(f"Caution: {text}" for text in cautions(checks)),
        *(f"Note: {text}" for text in assumptions(fit, projection)),
    ]
    return Account(said, at_a_glance(fit, projection, checks, optimum) if projection else said)


def checks_writer(checks: list[Check]) -> Writer:
    return text_writer(
        json.dumps([check.as_json() for check in checks], indent=1, allow_nan=False) + "\n"
    )


def refuse_to_replace_management(folder: Path) -> None:
    if (path := folder / FOUND).is_file() and not path.read_bytes().startswith(
        _FOUND_HEADING.strip().encode()
    ):
        raise InputError(
            f"{path}: is your own file, and the strategies that are found go there. Choose another "
            "folder."
        )


def _management_files(optimum: Optimum, folder: Path, mark: str) -> dict[str, Writer]:
    """The strategies, with the prices and costs that they were found under."""
    refuse_to_replace_management(folder)
    decision = setup_of(optimum.projection)
    content = dict(optimum.management)
    tables = {
        name: f"management_{name}.csv" for name in economics.TABLES if name in decision.tables
    }
    content["economics"] = content["economics"] | tables
    if pool := decision.management.pool:
        content["pool"] = {
            _seen_from(folder, decision.document.folder / path): weight
            for path, weight in pool.items()
        }
    text = yaml_text.dump(content)
    writers = {
        file: csv_writer(decision.tables[name].frame, digits=12) for name, file in tables.items()
    }
    return writers | {FOUND: text_writer(_FOUND_HEADING + f"# {mark}\n" * bool(mark) + text)}


def _seen_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on Windows, no relative path leads to another drive
        return path.resolve().as_posix()
