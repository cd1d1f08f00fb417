"""The files of a study, and of a fit's review."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from bayeslobster._util.output import (
    Writer,
    check_writable,
    csv_writer,
    text_writer,
    write_together,
)
from bayeslobster.errors import InputError
from bayeslobster.report import charts, drawing
from bayeslobster.report.html import fill, rows_of
from bayeslobster.report.page import render, stock_status
from bayeslobster.report.results import checks_writer
from bayeslobster.report.statements import APPROXIMATE, SIMULATED, banners, heading
from bayeslobster.studies.result import Study, page_of
from bayeslobster.studies.review import REFITTING, Review, subject_of
from bayeslobster.studies.runner import CONVERGED

_OF_A_STUDY = (
    "fits",
    "quantities",
    "risks",
    "preferred",
    "estimates",
    "performance",
    "alarms",
    "ranks",
    "calibration",
    "outcomes",
    "reliability",
    "scores",
    "ensemble",
    "weights",
    "histories",
)
_OF_A_REVIEW = (*REFITTING, "refits", "peels")
_QUICK_REFITS = "APPROXIMATE REFITS: the checks that refit used quick fits."
_INCOMPLETE = (
    "NOT ALL CONVERGED: some fits failed or did not converge, and each is listed with its cause."
)


def check_folder(folder: Path, *, review: bool) -> None:
    """Refuse a folder whose report is of something else, before any time is spent."""
    check_writable(folder)
    is_same_kind = (folder / ("refits.csv" if review else "fits.csv")).exists()
    has_results = any((folder / name).exists() for name in ("report.html", "fit.nc", "checks.json"))
    if has_results and not is_same_kind:
        raise InputError(
            f"{folder}: holds other results, whose report would be replaced. Choose another."
        )


def _csv(tables: Mapping[str, pd.DataFrame], mark: str) -> dict[str, Writer]:
    return {f"{name}.csv": csv_writer(table, mark) for name, table in tables.items()}


def write_study(study: Study, folder: Path) -> list[str]:
    check_folder(folder, review=False)
    labels = {SIMULATED: page_of(study).simulated, APPROXIMATE: page_of(study).is_quick}
    warnings = [text for text, holds in labels.items() if holds]
    of_every_table = " ".join(warnings)
    if not study.converged:
        warnings.append(_INCOMPLETE)
    mark = heading(warnings)
    fits = study.tables["fits"]
    with drawing.style():
        figures = charts.draw_all(page_of(study).charts, mark)
    shown = {
        caption: study.tables[name]
        for name, caption in page_of(study).captions.items()
        if name in study.tables
    }
    shown["Each fit, with those that are not sound first"] = (
        fits.sort_values("status", key=lambda status: status == CONVERGED, kind="stable")
        .drop(columns="file", errors="ignore")
        .dropna(axis=1, how="all")
    )
    tables = {caption: rows_of(table) for caption, table in shown.items()}
    page = fill(
        "study",
        title=page_of(study).title,
        banners=warnings,
        mark=mark,
        statements=study.statements,
        figures=figures,
        tables=tables,
    )
    writers = _csv(study.tables, of_every_table)
    writers["report.html"] = text_writer(page)
    write_together(folder, writers, outdated=[f"{name}.csv" for name in _OF_A_STUDY])
    return [*warnings, *study.statements]


def write_review(review: Review, folder: Path) -> list[str]:
    check_folder(folder, review=True)
    fit, projection, refitted = subject_of(review)
    refit_checks = [check for check in review.checks if check.name in refitted]
    tables = {check.name: pd.DataFrame(check.table) for check in refit_checks if check.table}
    tables["refits"] = review.fits
    if len(review.peels):
        tables["peels"] = review.peels
    of_refits = [_INCOMPLETE] if fit.converged and not review.converged else []
    if review.is_quick and APPROXIMATE not in banners(fit):
        of_refits.append(_QUICK_REFITS)
    warnings = banners(fit) + of_refits
    status = stock_status(fit, projection)
    page = render(fit, projection, review.checks, status, for_review=True, more_banners=of_refits)
    writers = _csv(tables, " ".join(warnings))
    writers["report.html"] = text_writer(page)
    writers["checks.json"] = checks_writer(review.checks)
    write_together(folder, writers, outdated=[f"{name}.csv" for name in _OF_A_REVIEW])
    notable = [
        check
        for check in review.checks
        if check in refit_checks or check.verdict in ("warn", "fail")
    ]
    return [*warnings, *(f"{check.name}: {check.verdict}. {check.summary}" for check in notable)]
