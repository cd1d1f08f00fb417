"""Templates, in which users' text stays text."""

import re
from typing import Any

import jinja2
import pandas as pd

from bayeslobster._util import wording

_MOST_ROWS = 300


def _cell(text: object) -> str:
    """A table's heading names the interval, and what is in brackets stays on one line."""
    return re.sub(
        r"\((90% interval |(?=±))(.*?)\)",
        lambda found: f"({found[2]})".replace(" ", "\u00a0"),
        str(text),
    )


def rows_of(table: pd.DataFrame) -> list[dict[str, str]]:
    """A table of any columns as a page shows it. A long one is cut short, and says so."""

    def text(value: Any) -> str:
        if pd.isna(value):
            return ""
        if isinstance(value, bool):
            return "yes" if value else "no"
        return wording.number(value) if isinstance(value, float) else str(value)

    rows = [
        # So that a wide table's titles wrap
        {str(key).replace("_", " "): text(value) for key, value in row.items()}
        for row in table.head(_MOST_ROWS).to_dict("records")
    ]
    return rows + [{"": f"and {len(table) - _MOST_ROWS:,} more rows"}] * (len(table) > _MOST_ROWS)


def fill(template: str, **values: Any) -> str:
    loader = jinja2.PackageLoader("bayeslobster", "report")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters["cell"] = _cell
    return environment.get_template(f"{template}.html.jinja").render(**values)
