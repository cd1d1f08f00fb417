"""The files of a comparison of fits."""

from pathlib import Path

from bayeslobster._util import wording
from bayeslobster._util.output import csv_writer, text_writer, write_together
from bayeslobster._util.results import Chart
from bayeslobster.checks.comparison import Comparison, fits_of
from bayeslobster.errors import InputError
from bayeslobster.report import charts, drawing
from bayeslobster.report.html import fill
from bayeslobster.report.statements import banners, heading


def write(compared: Comparison, folder: Path) -> list[str]:
    if any((folder / name).exists() for name in ("fit.nc", "projection.nc")):
        raise InputError(
            f"{folder}: holds other results, whose report would be replaced. Choose another."
        )
    found = [(name, text) for name, fit in fits_of(compared).items() for text in banners(fit)]
    warnings = [f"{name}: {text}" for name, text in found]
    used = {*compared.shared["fit"], *(() if compared.ranking is None else compared.ranking["fit"])}
    mark = heading(list(dict.fromkeys(text for name, text in found if name in used)))
    figures = []
    with drawing.style():
        for quantity, own in compared.shared.groupby("quantity"):
            own = own.rename(columns={"season": "x", "q05": "low", "q95": "high"})
            own = own.assign(series=(own["fit"] + " " + own["part"]).str.strip())
            words = quantity.replace("_", " ")
            figures += charts.draw(
                Chart(f"Do the fits agree on {words}?", "Season", wording.capital(words), own), mark
            )
    ranking = [] if compared.ranking is None else compared.ranking.round(2).to_dict("records")
    page = fill(
        "comparison",
        title="A comparison of fits",
        banners=warnings,
        mark=mark,
        said=compared.statements,
        ranking=ranking,
        figures=figures,
    )
    tables = {"ranking.csv": compared.ranking, "shared.csv": compared.shared}
    writers = {name: csv_writer(table, mark) for name, table in tables.items() if table is not None}
    write_together(folder, writers | {"report.html": text_writer(page)}, outdated=tables)
    return [*warnings, *compared.statements]
