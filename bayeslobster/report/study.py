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
from bayeslobster.report import charts, drawing, figures
from bayeslobster.report.drawing import Picture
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


def _study_banners(study: Study) -> list[str]:
    conditions = {
        SIMULATED: page_of(study).simulated,
        APPROXIMATE: page_of(study).is_quick,
        _INCOMPLETE: not study.converged,
    }
    return [text for text, holds in conditions.items() if holds]


def study_pictures(study: Study) -> list[Picture]:
    with drawing.style():
        return charts.draw_all(page_of(study).charts, heading(_study_banners(study)))


def write_study(study: Study, folder: Path) -> list[str]:
    check_folder(folder, review=False)
    warnings = _study_banners(study)
    of_every_table = " ".join(text for text in warnings if text != _INCOMPLETE)
    fits = study.tables["fits"]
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
        mark=heading(warnings),
        statements=study.statements,
        figures=study_pictures(study),
        tables=tables,
    )
    writers = _csv(study.tables, of_every_table)
    writers["report.html"] = text_writer(page)
    write_together(folder, writers, outdated=[f"{name}.csv" for name in _OF_A_STUDY])
    return [*warnings, *study.statements]


def _refit_banners(review: Review) -> list[str]:
    fit, *_ = subject_of(review)
    conditions = {
        _INCOMPLETE: fit.converged and not review.converged,
        _QUICK_REFITS: review.is_quick and APPROXIMATE not in banners(fit),
    }
    return [text for text, holds in conditions.items() if holds]


def review_pictures(review: Review) -> list[Picture]:
    fit, projection, _ = subject_of(review)
    mark = heading(banners(fit) + _refit_banners(review))
    by_place = figures.by_place(fit, projection, review.checks, None, mark)
    return figures.in_order(by_place)


def write_review(review: Review, folder: Path) -> list[str]:
    check_folder(folder, review=True)
    fit, projection, refitted = subject_of(review)
    refit_checks = [check for check in review.checks if check.name in refitted]
    tables = {check.name: pd.DataFrame(check.table) for check in refit_checks if check.table}
    tables["refits"] = review.fits
    if len(review.peels):
        tables["peels"] = review.peels
    of_refits = _refit_banners(review)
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
