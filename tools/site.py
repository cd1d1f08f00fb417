"""MkDocs hooks, which make the site whole without a network.

The pages are plain Markdown, with links to files elsewhere in the repository. The site gets a copy
of each such file, and a page for each notebook.
"""

import html
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter
from nbconvert.preprocessors import CoalesceStreamsPreprocessor

with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
    import ziamath  # which finds its font in a way that Python 3.12 deprecates

ROOT = Path(__file__).parent.parent
_SIZE = 18  # pixels
_MARGIN = 1  # pixel, which ziamath leaves round a drawing
_OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)\)")
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)

ziamath.config.svg2 = False  # whose symbols would repeat their ids within a page
ziamath.config.precision = 2


def _in_site(path: str) -> str:
    """A browser shows a text file, where it would download a table or a spec."""
    if path.endswith(".ipynb"):
        return path.removesuffix(".ipynb") + ".md"
    return f"files/{path}.txt"


def _notebook(path: str, config: Any) -> Iterator[File]:
    name = Path(path).stem
    exporter = MarkdownExporter(preprocessors=[CoalesceStreamsPreprocessor])
    page, resources = exporter.from_filename(str(ROOT / path), {"unique_key": name})
    page = page.replace(' border="1" class="dataframe"', "")  # so that the theme styles it
    yield File.generated(config, _in_site(path), content=page)
    for image, content in resources["outputs"].items():
        yield File.generated(config, f"notebooks/{image}", content=content)


def on_files(files: Files, config: Any) -> Files:
    pages = files.documentation_pages()
    for path in sorted({path for page in pages for path in _OUTSIDE.findall(page.content_string)}):
        if path.endswith(".ipynb"):
            for file in _notebook(path, config):
                files.append(file)
        else:
            files.append(File.generated(config, _in_site(path), abs_src_path=str(ROOT / path)))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return _OUTSIDE.sub(lambda link: f"]({_in_site(link[1])})", markdown)


def on_page_content(content: str, **_: Any) -> str:
    """Each equation becomes an SVG drawing, so that a reader needs no font for mathematics."""

    def typeset(equation: re.Match[str]) -> str:
        tag, latex = equation.groups()
        drawn = ziamath.Latex(html.unescape(latex), size=_SIZE, inline=tag == "span")
        if drawn.getsize()[1] > 8 * _SIZE:  # as a bracket that ziamath has stretched without limit
            raise ValueError(f"This equation is drawn too tall. Write it in another way: {latex}")
        svg = drawn.svg().replace('fill="black"', 'fill="currentColor"')
        below_baseline = f"vertical-align: {drawn.getyofst() - _MARGIN:.1f}px"
        svg = svg.replace("<svg ", f'<svg style="{below_baseline}" ', 1)
        label = html.escape(html.unescape(latex).strip())
        style = "text-align: center; overflow-x: auto; margin: 1em 0" if tag == "div" else ""
        return f'<{tag} role="img" aria-label="{label}" style="{style}">{svg}</{tag}>'

    return _EQUATION.sub(typeset, content)
