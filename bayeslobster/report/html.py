"""Pages from templates, in which users' text stays text."""

import base64
import hashlib
import re
from collections import Counter
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from bayeslobster._util import wording
from bayeslobster._util.output import csv_text

type Rows = list[dict[str, str]]

_MOST_ROWS = 300
_SCRIPTS = ("page.js", "explorer.js")
_HEADING = re.compile(r"<h([23])>(.*?)</h\1>")


@dataclass
class _Entry:
    """A heading in the list of contents."""

    anchor: str
    title: Markup
    parts: list["_Entry"] = field(default_factory=list)


def rows_of(table: pd.DataFrame, *, titles_as_given: bool = False) -> Rows:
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


def fill(template: str, *, title: str, banners: list[str], mark: str, **values: Any) -> str:
    """A whole page. Its headings make its list of contents."""
    loader = jinja2.PackageLoader("bayeslobster", "report")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"cell": _cell, "prose": _prose, "slug": _slug, "csv": _csv_address}
    body = environment.get_template(f"{template}.html.jinja").render(mark=mark, **values)
    body, contents = _with_anchors(body)
    script = "\n".join(map(_packaged, _SCRIPTS))
    return environment.get_template("frame.html.jinja").render(
        title=title,
        banners=banners,
        mark=mark,
        body=body,
        contents=contents,
        style=_packaged("page.css"),
        script=script,
        # The page's policy lets no other script run.
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _packaged(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _with_anchors(body: str) -> tuple[str, list[_Entry]]:
    """Users' text is escaped by now, so every heading is one of the template's."""
    contents = list[_Entry]()
    seen = Counter[str]()

    def anchored(heading: re.Match[str]) -> str:
        level, title = heading.groups()
        slug = _slug(title)
        seen[slug] += 1
        entry = _Entry(slug if seen[slug] == 1 else f"{slug}-{seen[slug]}", Markup(title))
        (contents if level == "2" else contents[-1].parts).append(entry)
        return f'<h{level} id="{entry.anchor}">{title}</h{level}>'

    return _HEADING.sub(anchored, body), contents


def _slug(text: str) -> str:
    """For an anchor, or the name of a file."""
    return "-".join(re.findall(r"[a-z0-9]+", text.lower())[:10]) or "untitled"


def _prose(text: str) -> Markup:
    """A message that was written for a terminal has keys and commands between backticks."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _cell(text: object) -> Markup:
    """A table's heading names the interval, and what is in brackets stays on one line."""
    return _prose(
        re.sub(
            r"\((90% interval |(?=±))(.*?)\)",
            lambda brackets: f"({brackets[2]})".replace(" ", "\u00a0"),
            str(text),
        )
    )


def _csv_address(rows: Rows, mark: str) -> str:
    """The table as a link that holds its own CSV file."""
    content = csv_text(pd.DataFrame(rows), mark).encode()
    return f"data:text/csv;base64,{base64.b64encode(content).decode()}"
