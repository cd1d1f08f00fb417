"""The decision at a glance, as a command ends with it."""

import textwrap

from rich.cells import cell_len

from bayeslobster._util import wording
from bayeslobster._util.results import Check
from bayeslobster.inference.fit import Fit, assessment_of
from bayeslobster.management.optimum import Optimum
from bayeslobster.management.projection import Projection, projection_details
from bayeslobster.report import advice
from bayeslobster.report.decision_tables import VERDICT, Row, decision_row, legend
from bayeslobster.report.statements import MOST_CAUTIONS, banners, cautions, statements
from bayeslobster.report.verdicts import summaries

_WIDTH = 110
_NUMBERS = ("Catch", "Effort", "Net value")  # which line up on the right


def at_a_glance(
    fit: Fit, projection: Projection, checks: list[Check], optimum: Optimum | None
) -> list[str]:
    """Paragraphs: the stock's status, the decision table, and the cautions that matter most."""
    if not fit.converged:
        return [*banners(fit), *statements(fit, projection, checks)]
    strategies = summaries(projection)
    rows = [decision_row(summary) for summary in strategies]
    footnotes: list[str] = []
    for row, summary in zip(rows, strategies, strict=True):
        if summary.reservations:
            reference = f"[{len(footnotes) + 1}]"
            reservations = wording.capital("; ".join(summary.reservations))
            footnotes.append(_wrapped(f"{reference} {reservations}."))
            row[VERDICT] = f"{summary.verdict}, but {reference}"
    searches = [
        *(advice.search(optimum) if optimum else ()),
        *projection_details(projection).solved.values(),
    ]
    warnings = cautions(checks)
    shown = [f"Caution: {text}" for text in warnings[:MOST_CAUTIONS]]
    if len(warnings) > len(shown):
        shown[-1] += f" (The report has {len(warnings) - len(shown)} more.)"
    return [
        *banners(fit),
        *([checks[0].summary] if assessment_of(fit).is_quick else []),
        *searches,
        _wrapped(assessment_of(fit).status(fit.posterior)),
        _wrapped(legend(projection)),
        "\n".join([*_lines(rows), *footnotes]),
        *shown,
    ]


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False)


def _lines(rows: list[Row]) -> list[str]:
    """A row of the table is never wrapped, so that it can be searched for."""
    columns = []
    for title in rows[0]:
        cells = [title, *(" ".join(row[title].split()) for row in rows)]
        width = max(map(cell_len, cells))
        cells.insert(1, "-" * width)
        column = []
        for cell in cells:
            gap = " " * (width - cell_len(cell))
            column.append(gap + cell if title in _NUMBERS else cell + gap)
        columns.append(column)
    return ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
