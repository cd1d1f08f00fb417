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
        lambda brackets: f"({brackets[2]})".replace(" ", "\u00a0"),
        str(text),
    )


def rows_of(table: pd.DataFrame, *, titles_as_given: bool = False) -> list[dict[str, str]]:
    """A table of any columns as a page shows it. A long one is cut short, and says so."""

    def text(value: Any) -> str:
        if pd.isna(value):
            return ""
        if isinstance(value, bool):
            return "yes" if value else "no"
        return wording.number(value) if isinstance(value, float) else str(value)

    def title(key: object) -> str:
        return str(key) if titles_as_given else str(key).replace("_", " ")  # so that it wraps

    rows = [
        {title(key): text(value) for key, value in row.items()}
        for row in table.head(_MOST_ROWS).to_dict("records")
    ]
    if len(table) > _MOST_ROWS:
        rows.append({"": f"and {len(table) - _MOST_ROWS:,} more rows"})
    return rows


def fill(template: str, **values: Any) -> str:
    loader = jinja2.PackageLoader("bayeslobster", "report")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters["cell"] = _cell
    return environment.get_template(f"{template}.html.jinja").render(**values)
