"""A page for each plotting module, so that a figure can link to the lines that drew it."""

from collections.abc import Iterator
from pathlib import Path

from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer
from sphinx.application import Sphinx

from .. import plots


def code_pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    for path in sorted(Path(plots.__file__).parent.glob("[!_.]*.py")):
        module = f"{plots.__name__}.{path.stem}"
        source = path.read_text(encoding="utf-8")
        listing = highlight(source, PythonLexer(), HtmlFormatter(linespans="line"))
        body = f"<h1>{path.name}</h1><p>The module <code>{module}</code>.</p>{listing}"
        yield f"code/{module}", {"title": module, "body": body}, "page.html"
