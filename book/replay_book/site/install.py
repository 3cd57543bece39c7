"""From the site to a running copy: the install page's downloads, and the buttons for the cloud."""

import re
import shutil
from functools import cache
from html import escape
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

from replay_core.store.fingerprint import PACKAGE

from .archives import write_archives
from .inventory import NEEDED, project_files
from .repository import READERS_BRANCH, Repository, find_repository

PAGE, FOLDER, FIRST_CHAPTER = "docs/install", "get", "underdamped_replay"
# docs/install.md has words of its own between these, for those who read it in the repository.
DOWNLOADS = re.compile(r"<!-- downloads -->.*?<!-- /downloads -->", re.DOTALL)
REPOSITORY = "<!-- repository -->\n"


@cache
def repository_of(book: Path) -> Repository | None:
    """A book that `init` wrote out has none: it may lie in a repository, but not in ours."""
    root = PACKAGE.parent
    return find_repository(root) if book.resolve() == (root / "book").resolve() else None


def fill(app: Sphinx, text: str) -> str:
    if DOWNLOADS.search(text):
        offer = downloads(project_files(), Path(app.outdir, FOLDER))
        text = DOWNLOADS.sub(lambda _: offer, text)
    return text.replace(REPOSITORY, from_repository(repository_of(Path(app.srcdir))))


def downloads(files: dict[str, bytes], folder: Path) -> str:
    if missing := [name for name in NEEDED if name not in files]:
        shutil.rmtree(folder, ignore_errors=True)
        return (
            "**This site has no source archive and no wheel,** because the copy of replay-core that"
            f" built it lacks `{missing[0]}`. Ask whoever built the site for the code."
        )
    labels = ("Source archive", "Wheel")
    links = {
        f"{label} ({path.stat().st_size / 1e6:.0f} MB)": f"../{FOLDER}/{path.name}"
        for label, path in zip(labels, write_archives(files, folder), strict=True)
    }
    text = (
        f"{_buttons(links, ' download')}\n\nEither one holds the book, its code and its networks."
    )
    if "tests/conftest.py" not in files:
        text += " This archive has no tests, since the site was not built from a clone."
    return text


def from_repository(repository: Repository | None) -> str:
    if repository is None:
        return ""
    launchers = repository.launchers(FIRST_CHAPTER)
    text = (
        f"## From the repository\n\nA clone takes the place of the source archive:\n\n"
        f"```bash\ngit clone {repository.url}.git\n```\n\n"
        "If the repository is public, you can also run a chapter in the cloud, which first takes"
        " some minutes to install. Each chapter has these links, under the rocket at its top.\n\n"
        + _buttons({f"Open in {service}": url for service, url in launchers.items()})
    )
    if "Colab" in launchers:
        text += (
            f"\n\nColab reads the branch `{READERS_BRANCH}`, which the workflow `book` writes"
            " whenever it publishes the site."
        )
    return text + "\n"


def _buttons(links: dict[str, str], attribute: str = "") -> str:
    anchors = (f'<a href="{escape(url)}"{attribute}>{text}</a>' for text, url in links.items())
    return f'<p class="buttons">{" ".join(anchors)}</p>'


def add_launchers(app: Sphinx, page: str, _: str, context: dict[str, Any], doctree: Any) -> None:
    repository = repository_of(Path(app.srcdir))
    if repository and context.get("page_source_suffix") == ".ipynb":
        links = [
            {"type": "link", "text": service, "url": url, "icon": "fas fa-play"}
            for service, url in repository.launchers(page).items()
        ]
        group = {"type": "group", "icon": "fas fa-rocket", "tooltip": "Run this chapter"}
        context["header_buttons"].insert(0, group | {"buttons": links, "label": "launch-buttons"})
