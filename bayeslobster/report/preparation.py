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
    banners = _banners(prepared)
    label = {}
    if source.simulated:
        label["source"] = "simulated"
    if not prepared.converged:
        label["note"] = UNCONVERGED
    writers: dict[str, Writer] = {
        f"{name}.csv": csv_writer(table.assign(**label), digits=9)
        for name, table in prepared.tables.items()
    }
    inputs = [
        source.document.folder / entry.file
        for entry in source.data.values()
        if entry and isinstance(entry.file, str)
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
    dropped = prepared.tables["dropped"].rename(columns=str.capitalize).to_dict("records")
    page = fill(
        "preparation",
        title=source.title or "Prepared records",
        banners=banners,
        mark=heading(banners),
        prepared=prepared,
        dropped=dropped,
        figures=pictures(prepared),
    )
    writers["report.html"] = text_writer(page)
    ending = []
    if prepared.spec:
        spec_path = folder / f"{prepared.spec['model']}.yaml"
        next_step = f"Next: bayeslobster run {spec_path}"
        if os.path.lexists(spec_path):
            ending.append(f"The spec that was there is unchanged. {next_step}")
        else:
            files = {name: f"{name}.csv" for name in prepared.spec["data"]}
            writers[spec_path.name] = text_writer(yaml_text.dump(prepared.spec | {"data": files}))
            ending.append(next_step)
    write_together(folder, writers)
    return [
        *banners,
        "\n".join(losses(prepared.tables["dropped"])),
        *prepared.statements,
        *(f"Caution: {text}" for text in prepared.cautions),
        *ending,
    ]


def _banners(prepared: Preparation) -> list[str]:
    conditions = {SIMULATED: source_of(prepared).simulated, UNCONVERGED: not prepared.converged}
    return [text for text, holds in conditions.items() if holds]


def pictures(prepared: Preparation) -> list[drawing.Picture]:
    with drawing.style():
        return _figures(prepared, heading(_banners(prepared)))


def _figures(prepared: Preparation, mark: str) -> list[drawing.Picture]:
    if charts_of(prepared):
        return charts.draw_all(charts_of(prepared), mark)
    table = prepared.tables.get("concentration")
    if table is None:
        return logbook_figures.figures(prepared.tables, mark)
    names = {"length": "x", "sex": "series", "concentration": "median", "q05": "low", "q95": "high"}
    panels = table["season"].astype(str) + ", " + table["part"]
    table = table.rename(columns=names).assign(panel=panels)
    question = "On which lengths is fishing concentrated?"
    return charts.draw(Chart(question, "Length, mm", "Index", table, level=1), mark)
