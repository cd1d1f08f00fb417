"""Templates, in which users' text stays text."""

import re
from typing import Any

import jinja2


def _cell(text: object) -> str:
    """A table's heading names the interval, and what is in brackets stays on one line."""
    return re.sub(r"\((90% interval |(?=±))(.*?)\)", lambda found: f"({found[2]})".replace(" ", "\u00a0"), str(text))


def fill(template: str, **values: Any) -> str:
    loader = jinja2.PackageLoader("bayeslobster", "report")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["cell"] = _cell
    return environment.get_template(f"{template}.html.jinja").render(**values)
