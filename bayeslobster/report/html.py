"""Templates, in which users' text stays text."""

from typing import Any

import jinja2


def fill(template: str, **values: Any) -> str:
    loader = jinja2.PackageLoader("bayeslobster", "report")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.get_template(f"{template}.html.jinja").render(**values)
