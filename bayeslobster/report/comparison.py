"""The files of a comparison of fits."""

from pathlib import Path

from bayeslobster._util import wording
from bayeslobster._util.output import csv_writer, text_writer, write_together
from bayeslobster._util.results import Chart
from bayeslobster.checks.comparison import Comparison, fits_of
from bayeslobster.errors import InputError
from bayeslobster.report import charts, drawing
from bayeslobster.report.html import fill, rows_of
from bayeslobster.report.statements import banners, heading


def _mark(compared: Comparison) -> str:
    """The banners, in short, of the fits whose numbers are shown."""
    shown = set(compared.shared["fit"])
    if compared.ranking is not None:
        shown.update(compared.ranking["fit"])
    texts = [
        text
        for name, fit in fits_of(compared).items()
        if name in shown or (fit.converged and not fit.failed_assumptions)
        for text in banners(fit)
    ]
    return heading(list(dict.fromkeys(texts)))


def pictures(compared: Comparison) -> list[drawing.Picture]:
    overlays = []
    for quantity, bands in compared.shared.groupby("quantity"):
        bands = bands.rename(columns={"season": "x", "q05": "low", "q95": "high"})
        bands = bands.assign(series=(bands["fit"] + " " + bands["part"]).str.strip())
        title = quantity.replace("_", " ")
        question = f"Do the fits agree on {title}?"
        overlays.append(Chart(question, "Season", wording.capital(title), bands))
    with drawing.style():
        return charts.draw_all(overlays, _mark(compared))


def write(compared: Comparison, folder: Path) -> list[str]:
    if any((folder / name).exists() for name in ("fit.nc", "projection.nc")):
        raise InputError(
            f"{folder}: holds other results, whose report would be replaced. Choose another."
        )
    fits = fits_of(compared)
    warnings = [f"{name}: {text}" for name, fit in fits.items() for text in banners(fit)]
    mark = _mark(compared)
    ranking = [] if compared.ranking is None else compared.ranking.round(2).to_dict("records")
    differences = compared.differences
    results = compared.results
    page = fill(
        "comparison",
        title="A comparison of fits",
        banners=warnings,
        mark=mark,
        statements=compared.statements,
        ranking=ranking,
        differences=rows_of(differences, titles_as_given=True),
        results=rows_of(results, titles_as_given=True),
        figures=pictures(compared),
    )
    tables = {
        "ranking.csv": compared.ranking,
        "shared.csv": compared.shared,
        "differences.csv": differences,
        "results.csv": results,
    }
    writers = {name: csv_writer(table, mark) for name, table in tables.items() if table is not None}
    write_together(folder, writers | {"report.html": text_writer(page)}, outdated=tables)
    return [*warnings, *compared.statements]
