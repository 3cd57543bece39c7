"""A chapter as Jupyter can show it: the same code, with its MyST turned into plain Markdown."""

import base64
import mimetypes
import re
from pathlib import Path
from typing import Any
from urllib.parse import quote

import nbformat
from docutils.nodes import make_id
from sphinx.environment import BuildEnvironment

from .bibliography import authors, plain_text
from .repository import Repository

ROLE = re.compile(
    r"\{(doc|ref|numref|eq|download|cite(?::\w+)?)\}`(?:([^`]*?)\s*<([^`<>]+)>|([^`]+))`"
)
DIRECTIVE = re.compile(r"^(:{3,}|`{3,})\{([\w-]+)\} *(.*?)\n(.*?)^\1 *$", re.DOTALL | re.MULTILINE)
OPTION = re.compile(r"^:([\w-]+): *(.*)\n", re.MULTILINE)
LABEL = re.compile(r"^\(([\w-]+)\)= *\n", re.MULTILINE)
SECTION = re.compile(r"\]\((?:(\w+)\.ipynb)?#([\w-]+)\)")
EQUATION = re.compile(r"\$\$((?:(?!\$\$).)+)\$\$(?: *\(([\w-]+)\))?", re.DOTALL)
NOTE = (
    "*This chapter needs the package replay-core: see the page Installing. Run all its cells to"
    " see the figures. Its links to other pages work when it lies in the book's folder, `book`.*"
)
INSTALL = """import importlib.util
import subprocess
import sys

# Colab starts without the package. Anywhere else, this cell does nothing.
if "google.colab" in sys.modules and not importlib.util.find_spec("replay_core"):
    source = "{requirement}"
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", source], check=True)"""


def for_jupyter(env: BuildEnvironment, page: str, stored: bytes, home: Repository | None) -> str:
    notebook, prose = nbformat.reads(stored.decode(), 4), _Prose(env, page)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = prose.convert(cell.source)
            if prose.attachments:
                cell.attachments, prose.attachments = prose.attachments, {}
        elif cell.cell_type == "code":  # its strings hold prose too, and must stay whole
            cell.source = "\n".join(
                ROLE.sub(lambda m: re.sub("['\"]", "’", prose.role(m)), line)
                for line in cell.source.split("\n")
            )
    added = [nbformat.v4.new_markdown_cell(NOTE, id="about")]
    if home:
        install = INSTALL.format(requirement=home.requirement)
        added.append(nbformat.v4.new_code_cell(install, id="install"))
    place = int(bool(notebook.cells) and notebook.cells[0].cell_type == "markdown")
    notebook.cells[place:place] = added
    if prose.cited:
        notebook.cells.append(nbformat.v4.new_markdown_cell(prose.references(), id="references"))
    notebook.nbformat_minor = max(notebook.nbformat_minor, 5)  # the first whose cells have ids
    return nbformat.writes(notebook) + "\n"


class _Prose:
    """Converts the cells of one `page`. Equations keep the numbers that they have on the site."""

    def __init__(self, env: BuildEnvironment, page: str) -> None:
        self.env, self.page = env, page
        self.cited: dict[str, Any] = {}
        self.attachments: dict[str, dict[str, str]] = {}

    def convert(self, text: str) -> str:
        text = SECTION.sub(self._section, text)
        text = LABEL.sub(r'<a id="\1"></a>\n\n', ROLE.sub(self.role, text))
        text = DIRECTIVE.sub(self._directive, EQUATION.sub(self._equation, text))
        return re.sub(r"\]\((docs/[\w-]+\.md)", r"](../\1", text)  # book/docs has only stubs

    def role(self, match: re.Match[str]) -> str:
        kind, text, target = match[1], match[2], match[3] or match[4]
        if kind.startswith("cite"):
            return self._citation(target.split(","), in_text=kind.startswith("cite:t"))
        if kind == "download":
            return f"[{text or target}]({target})"
        if kind == "doc":
            return f"[{text or self._title(target)}]({self._file(target)})"
        if kind == "eq":
            page, number = self._number(target)
            return f"({number}){self._elsewhere(page)}"
        page, anchor, title = self.env.domaindata["std"]["labels"].get(target, (self.page, "", ""))
        if kind == "numref":  # only the site numbers its figures
            return f"the figure `{target.removeprefix('fig-')}.png`{self._elsewhere(page)}"
        return f"[{text or title}]({self._file(page)}#{anchor})"

    def references(self) -> str:
        lines = []
        for entry in self.cited.values():
            fields = entry.fields
            url = f"https://doi.org/{fields['doi']}" if "doi" in fields else fields.get("url")
            title = plain_text(fields["title"])
            title = f"[{title}](<{url}>)" if url else title
            lines.append(f"- {authors(entry)} ({fields['year']}). {title}.")
        return "\n".join(["## References\n", *sorted(lines)])

    def _citation(self, keys: list[str], in_text: bool) -> str:
        known = self.env.domaindata["cite"]["bibdata"].data.entries
        entries = {key: known[key] for key in map(str.strip, keys) if key in known}
        self.cited |= entries
        form = "{} ({})" if in_text else "{}, {}"
        text = "; ".join(form.format(authors(e), e.fields["year"]) for e in entries.values())
        return text if in_text else f"({text})"

    def _number(self, label: str) -> tuple[str, str]:
        page, number = self.env.domaindata["math"]["objects"].get(label, (self.page, label))
        in_book = self.env.toc_fignumbers.get(page, {}).get("displaymath", {})
        return page, ".".join(map(str, in_book.get(make_id(f"equation-{label}"), [number])))

    def _equation(self, match: re.Match[str]) -> str:
        tag = rf" \tag{{{self._number(match[2])[1]}}}" if match[2] else ""
        return f"$$\n{match[1].strip()}{tag}\n$$"

    def _section(self, match: re.Match[str]) -> str:
        """Jupyter's anchor for a heading keeps its capitals and its punctuation."""
        page = match[1] or self.page
        *_, title = self.env.metadata[page].get("myst_slugs", {}).get(match[2], [match[2]])
        anchor = quote(title.replace(" ", "-").replace("’", "'"), safe="?,:'")
        return f"]({self._file(page)}#{anchor})"

    def _directive(self, match: re.Match[str]) -> str:
        _, kind, argument, body = match.groups()
        options, body = dict(OPTION.findall(body)), OPTION.sub("", body).strip()
        body = DIRECTIVE.sub(self._directive, body)
        if kind in ("figure", "image"):
            path = Path(self.env.doc2path(self.page)).parent / argument
            data = base64.b64encode(path.read_bytes()).decode()
            self.attachments[path.name] = {str(mimetypes.guess_type(path)[0]): data}
            return f"![{options.get('alt', '')}](attachment:{path.name})\n\n{body}"
        lines = [f"**{argument or kind.capitalize()}**", "", *body.splitlines()]
        return "".join(f"> {line}\n" for line in lines)

    def _title(self, page: str) -> str:
        title = self.env.titles.get(page.lstrip("/"))
        return title.astext() if title else page

    def _file(self, page: str) -> str:
        page = page.lstrip("/")
        return "" if page == self.page else page + Path(self.env.doc2path(page)).suffix

    def _elsewhere(self, page: str) -> str:
        return "" if page == self.page else f" in [{self._title(page)}]({self._file(page)})"
