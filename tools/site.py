"""MkDocs hooks, which make the site whole without a network or any script of mathematics.

The pages are plain Markdown, with links to files elsewhere in the repository. The site gets a copy
of each such file, and a page for each notebook.
"""

import html
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter

ROOT = Path(__file__).parent.parent
_OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)\)")
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def _in_site(path: str) -> str:
    """A browser shows a text file, where it would download a table or a spec."""
    if path.endswith(".ipynb"):
        return path.removesuffix(".ipynb") + ".md"
    return f"files/{path}.txt"


def _notebook(path: str, config: Any) -> Iterator[File]:
    name = Path(path).stem
    page, resources = MarkdownExporter().from_filename(str(ROOT / path), {"unique_key": name})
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
    """Browsers typeset MathML themselves."""

    def typeset(equation: re.Match[str]) -> str:
        tag, latex = equation.groups()
        mathml = convert(html.unescape(latex), display="block" if tag == "div" else "inline")
        if unknown := re.search(r"\\[a-zA-Z]+", mathml):
            raise ValueError(f"{unknown[0]} cannot be typeset, in: {latex}")
        return f'<{tag} class="arithmatex">{mathml}</{tag}>'

    return _EQUATION.sub(typeset, content)
