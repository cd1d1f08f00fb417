"""The files of a prepared folder."""

import os
from pathlib import Path

from bayeslobster._util.output import Writer, csv_writer, text_writer, write_together
from bayeslobster._util.results import Chart
from bayeslobster.errors import InputError
from bayeslobster.preparation.result import Preparation, charts_of, losses, source_of
from bayeslobster.report import charts, drawing, logbook_figures
from bayeslobster.report.html import fill
from bayeslobster.report.statements import SIMULATED, UNCONVERGED, heading
from bayeslobster.spec import yaml_text


def write(prepared: Preparation, folder: Path) -> list[str]:
    """Replace the folder's tables and report.

    The spec is the user's to edit, so one that is there stays.
    """
    source = source_of(prepared)
    ending = []
    marks, label = ([SIMULATED], {"source": "simulated"}) if source.simulated else ([], {})
    if not prepared.converged:
        marks = [*marks, UNCONVERGED]
        label = label | {"note": UNCONVERGED}
    writers: dict[str, Writer] = {
        f"{name}.csv": csv_writer(table.assign(**label), digits=9)
        for name, table in prepared.tables.items()
    }
    inputs = [
        source.document.folder / each.file
        for each in source.data.values()
        if each and isinstance(each.file, str)
    ]
    for path in inputs:
        if any((folder / name).exists() and (folder / name).samefile(path) for name in writers):
            raise InputError(
                f"{path}: this input would be replaced by an output. Choose another folder."
            )
    if (folder / "fit.nc").exists():
        raise InputError(
            f"{folder}: holds the results of a fit, whose report would be replaced. Choose another."
        )
    with drawing.style():
        figures = _figures(prepared, heading(marks))
    dropped = prepared.tables["dropped"].rename(columns=str.capitalize).to_dict("records")
    page = fill(
        "preparation",
        title=source.title or "Prepared records",
        banners=marks,
        mark=heading(marks),
        prepared=prepared,
        dropped=dropped,
        figures=figures,
    )
    writers["report.html"] = text_writer(page)
    if prepared.spec:
        if not (kept := os.path.lexists(to_fit := folder / f"{prepared.spec['model']}.yaml")):
            spec = prepared.spec | {"data": {name: f"{name}.csv" for name in prepared.spec["data"]}}
            writers[to_fit.name] = text_writer(yaml_text.dump(spec))
        ending = [
            f"{'The spec that was there is unchanged. ' * kept}Next: bayeslobster run {to_fit}"
        ]
    write_together(folder, writers)
    return [
        *marks,
        "\n".join(losses(prepared.tables["dropped"])),
        *prepared.statements,
        *(f"Caution: {text}" for text in prepared.cautions),
        *ending,
    ]


def _figures(prepared: Preparation, mark: str) -> list[drawing.Picture]:
    if charts_of(prepared):
        return [each for chart in charts_of(prepared) for each in charts.draw(chart, mark)]
    if (table := prepared.tables.get("concentration")) is None:
        return logbook_figures.figures(prepared.tables, mark)
    names = {"length": "x", "sex": "series", "concentration": "median", "q05": "low", "q95": "high"}
    table = table.rename(columns=names).assign(
        panel=table["season"].astype(str) + ", " + table["part"]
    )
    return charts.draw(
        Chart("On which lengths is fishing concentrated?", "Length, mm", "Index", table, level=1),
        mark,
    )
