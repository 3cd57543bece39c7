"""What each page's download button gives. Sphinx would copy the source, MyST, stubs and all."""

import re
from pathlib import Path

from bs4 import BeautifulSoup, PageElement, Tag
from sphinx.application import Sphinx

from .install import repository_of
from .inventory import without_outputs
from .notebooks import for_jupyter

STUB = re.compile(r"```\{include\} (\S+)\n(?::.*\n)*```\s*")
BLOCKS = ("p", "div", "section", "dl", "dd", "ul", "ol", "details", "summary", "aside")


def included(path: Path) -> str | None:
    """The page that the stub at `path` stands for, if it is a stub."""
    stub = STUB.fullmatch(path.read_text("utf-8"))
    return (path.parent / stub[1]).read_text("utf-8") if stub else None


def write_downloads(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.name != "html":
        return
    for page in app.env.found_docs & app.env.all_docs.keys():
        source = Path(app.env.doc2path(page))
        name = page + source.suffix
        if source.suffix == ".ipynb":
            stored = without_outputs(source.read_bytes())
            text = for_jupyter(app.env, page, stored, repository_of(Path(app.srcdir)))
        elif (manual := included(source)) and "<!--" not in manual:
            text = manual
        else:  # the build filled it in
            html = Path(app.outdir, f"{page}.html").read_text("utf-8")
            text = as_markdown(html[html.index("<article") : html.index("</article>")])
        copies = [Path(app.outdir, "_sources", name)]
        if name in app.env.dlfiles:
            copies.append(Path(app.outdir, "_downloads", app.env.dlfiles[name][1]))
        for copy in filter(Path.is_file, copies):
            copy.write_text(text, "utf-8", newline="\n")


def as_markdown(html: str) -> str:
    article = BeautifulSoup(html, "html.parser")
    for clutter in article.select(".headerlink, .citation .label"):
        clutter.decompose()
    return re.sub(r" *\n\s*\n ?", "\n\n", _markdown(article)).strip() + "\n"


def _markdown(node: PageElement) -> str:
    if not isinstance(node, Tag):
        return re.sub(r"\s+", " ", node.get_text())
    name = node.name
    if name == "pre":
        return f"\n\n```\n{node.get_text().rstrip()}\n```\n\n"
    if name == "code":
        return f"`{node.get_text()}`"
    if name == "dt":  # a signature
        return f"\n\n### `{node.get_text().strip()}`\n\n"
    if name == "table":
        rows = [[_markdown(cell).strip() for cell in row(["th", "td"])] for row in node("tr")]
        rows.insert(1, ["---"] * len(rows[0]))
        return "\n\n" + "".join(f"| {' | '.join(row)} |\n" for row in rows) + "\n"
    text = "".join(map(_markdown, node.children))
    if re.fullmatch(r"h\d", name):
        return f"\n\n{'#' * int(name[1])} {text}\n\n"
    if name == "li":
        return f"\n- {text.strip()}"
    if name == "a" and "://" in str(node.get("href")):
        return f"[{text}](<{node['href']}>)"
    if name in ("strong", "em"):
        return f"**{text}**" if name == "strong" else f"*{text}*"
    return f"\n\n{text}\n\n" if name in BLOCKS else text
