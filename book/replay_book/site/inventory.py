"""The project's own files. A site is public, so nothing else in a checkout may get into it."""

import json
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

from replay_core.store.fingerprint import PACKAGE

from ..shipped import shipped_specs

LISTING = "SOURCES.txt"  # in the site's source archive, which has no git to say what is ours
NEEDED = ("pyproject.toml", "README.md", "LICENSE", "_config.yml")
KINDS = re.compile(
    r"""\.git(attributes|ignore) | \.ci/run | \.github/workflows/\w+\.yml
    | CITATION\.cff | LICENSE | Makefile | (README|CHANGELOG)\.md
    | (_config|_toc|environment)\.yml
    | (make|hatch_build)\.py | pyproject\.toml | requirements\.lock
    | replay_core/(\w+/)*\w+\.py | replay_core/networks/[\w-]+\.safetensors
    | book/(_toc\.yml | references\.bib | \w+\.(ipynb|md) | docs/[\w-]+\.md | diagrams/[\w-]+\.svg)
    | book/_static/(\w+/)*([\w-]+\.(css|js) | LICENSE)
    | book/replay_book/(\w+/)*[\w-]+\.(py|html|typ|csl)
    | docs/[\w-]+\.(md|png|svg) | tests/\w+\.py | tests/fixtures/.+""",
    re.VERBOSE,
)


def git(root: Path, *arguments: str) -> str:
    """What git prints; or nothing, unless `root` itself is a clone and git is installed."""
    if not (root / ".git").exists():
        return ""
    try:
        done = subprocess.run(["git", "-C", str(root), *arguments], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return ""
    return done.stdout.decode("utf-8", "replace").strip()


def project_files(package: Path = PACKAGE) -> dict[str, bytes]:
    """The contents of each file, by its name in a clone, wherever `package` is installed."""
    if (package / "_book").is_dir():  # from a wheel
        root, listed = package / "_book", []
        homes = {"replay_core/": package, "book/replay_book/": package.with_name("replay_book")}
    else:
        root, homes = package.parent, {}
        listed = list(filter(None, git(root, "ls-files", "-z").split("\0")))
        if not listed and (root / LISTING).is_file():
            listed = (root / LISTING).read_text("utf-8").splitlines()
    if listed:
        paths = {name: root / name for name in listed}
    else:
        paths = _in_use(dict(_candidates(root, homes)))
    inside = package.parent.resolve()  # a link may lead anywhere
    return {
        name: without_outputs(path.read_bytes()) if path.suffix == ".ipynb" else path.read_bytes()
        for name, path in sorted(paths.items())
        if KINDS.fullmatch(name) and path.is_file() and path.resolve().is_relative_to(inside)
    }


def _candidates(root: Path, homes: dict[str, Path]) -> Iterator[tuple[str, Path]]:
    """Without the tests, since nothing tells their fixtures from a user's recordings."""
    yield from ((path.name, path) for path in root.glob("*"))
    usual = {f"{name}/": root / name for name in ("replay_core", "book", "docs")}
    for prefix, home in (usual | homes).items():
        for path in home.rglob("*"):
            if "_book" not in (name := path.relative_to(home)).parts:
                yield prefix + name.as_posix(), path


def _in_use(paths: dict[str, Path]) -> dict[str, Path]:
    """Where no list says what is ours: the program, its networks, and what the book's pages use."""
    contents = paths["book/_toc.yml"].read_text("utf-8") if "book/_toc.yml" in paths else ""
    pages = set(re.findall(r"(?:file|root): *([\w/-]+)", contents))
    shown = {
        name
        for name, path in paths.items()
        if path.suffix in (".md", ".ipynb") and name.removeprefix("book/").split(".")[0] in pages
    }
    prose = "".join(paths[name].read_text("utf-8") for name in {*shown, "README.md"} & set(paths))
    networks = {spec.name for spec in shipped_specs()}

    def is_used(name: str, path: Path) -> bool:
        if path.suffix in (".md", ".ipynb"):
            return name in shown or name in ("README.md", "CHANGELOG.md")
        if path.suffix in (".png", ".svg"):
            return path.name in prose
        return path.suffix != ".safetensors" or path.stem in networks

    return {name: path for name, path in paths.items() if is_used(name, path)}


def without_outputs(stored: bytes) -> bytes:
    """A chapter that was saved in Jupyter may show its reader's own data."""
    notebook = json.loads(stored)
    run = [cell for cell in notebook["cells"] if cell.get("outputs")]
    if not run:
        return stored
    for cell in run:
        cell.update(outputs=[], execution_count=None)
    notebook["metadata"].pop("widgets", None)
    return json.dumps(notebook, indent=1, ensure_ascii=False).encode() + b"\n"
