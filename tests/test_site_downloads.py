"""What the site hands out: its archives, the repository's address, and notebooks for Jupyter.

The addresses here are made up, and none is contacted.
"""

import email
import os
import shutil
import sys
import tarfile
import zipfile
from types import SimpleNamespace

import nbformat
import pytest
from conftest import ROOT, run
from packaging.requirements import Requirement

from replay_book.site import install
from replay_book.site.archives import write_archives
from replay_book.site.equations import clauses
from replay_book.site.inventory import KINDS, git, project_files
from replay_book.site.repository import READERS_BRANCH, Repository, find_repository, public_url
from replay_core.store.networks import SHIPPED

needs_git = pytest.mark.skipif(not shutil.which("git"), reason="needs git")
NETWORK = f"replay_core/networks/{min(SHIPPED.glob('tmaze-*')).name}"
COPIED = (
    "pyproject.toml README.md LICENSE _config.yml CITATION.cff environment.yml hatch_build.py"
    f" make.py Makefile requirements.lock book/_toc.yml book/index.ipynb docs/install.md {NETWORK}"
    " replay_core/__init__.py book/replay_book/__init__.py tests/conftest.py CHANGELOG.md"
).split()
STRAYS = [
    "rat.nwb",
    ".env",
    "out.ipynb",
    "analysis.py",
    "book/out.ipynb",
    "book/rat.csv",
    "book/results/index/results.csv",
    "docs/diary.md",
    "docs/my-rat.png",
    "replay_core/networks/my_rat-seed0.safetensors",
    "tests/fixtures/my_rat.csv",
]
MADE_UP = "https://github.com/no-such-lab/no-such-book"


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A few of the project's files, in a folder of their own."""
    shipped = [SimpleNamespace(name=(ROOT / NETWORK).stem)]  # naming them all takes seconds
    monkeypatch.setattr("replay_book.site.inventory.shipped_specs", lambda: shipped)
    for name in COPIED:
        (tmp_path / "project" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(ROOT / name, tmp_path / "project" / name)
    return tmp_path / "project"


@pytest.fixture(autouse=True)
def outside_actions(monkeypatch):
    for name in [name for name in os.environ if name.startswith("GITHUB_")]:
        monkeypatch.delenv(name)


def unpacked(project, folder):
    source, _ = write_archives({name: (project / name).read_bytes() for name in COPIED}, folder)
    with tarfile.open(source) as archive:
        archive.extractall(folder, filter="data")
    return folder / source.name.removesuffix(".tar.gz")


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a clone")
def test_no_tracked_file_is_of_a_kind_that_the_archive_leaves_out():
    assert not [name for name in git(ROOT, "ls-files").splitlines() if not KINDS.fullmatch(name)]


@pytest.mark.parametrize("kind", [pytest.param("clone", marks=needs_git), "archive", "bare copy"])
def test_a_users_files_and_outputs_stay_out_of_the_archives(kind, project, tmp_path):
    if kind == "archive":
        project = unpacked(project, tmp_path / "get")
    if kind == "clone":
        (project / "book/added by mistake.csv").write_text("private", "utf-8")
        run("git", "init", cwd=project)
        run("git", "add", ".", cwd=project)
    for name in STRAYS + ["replay_core/scratch.py"] * (kind != "bare copy"):
        (project / name).parent.mkdir(parents=True, exist_ok=True)
        (project / name).write_text("private", "utf-8")
    notebook = nbformat.read(project / "book/index.ipynb", 4)
    cell = next(cell for cell in notebook.cells if cell.cell_type == "code")
    cell.outputs = [nbformat.v4.new_output("stream", text="my rat's secret")]
    nbformat.write(notebook, project / "book/index.ipynb")

    files = project_files(project / "replay_core")
    assert set(COPIED) - set(files) == ({"tests/conftest.py"} if kind == "bare copy" else set())
    assert set(files) <= set(COPIED) and b"secret" not in files["book/index.ipynb"]


@pytest.mark.skipif(sys.platform == "win32", reason="links need privileges there")
def test_a_link_out_of_the_project_is_not_followed(project, tmp_path):
    (tmp_path / "private.md").write_text("private", "utf-8")
    (project / "docs/install.md").unlink()
    (project / "docs/install.md").symlink_to(tmp_path / "private.md")
    assert "docs/install.md" not in project_files(project / "replay_core")


def test_the_archives_are_made_again_only_when_a_file_changes(project, tmp_path):
    files = project_files(project / "replay_core")
    for path in (paths := write_archives(files, tmp_path)):
        os.utime(path, (0, 0))
    assert not any(path.stat().st_mtime for path in write_archives(files, tmp_path))
    write_archives(files | {"docs/install.md": b"# Edited"}, tmp_path)
    assert all(path.stat().st_mtime for path in paths)


def test_our_wheel_is_the_one_that_hatchling_makes_from_our_source_archive(project, tmp_path):
    folder = unpacked(project, tmp_path / "ours")
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=folder)
    described = []
    for wheel in (*tmp_path.glob("ours/*.whl"), *tmp_path.glob("*.whl")):
        with zipfile.ZipFile(wheel) as archive:
            members = {name.split("info/")[-1]: archive.read(name) for name in archive.namelist()}
        metadata = email.message_from_bytes(members.pop("METADATA"))
        needs = {
            Requirement(text.lower().replace("_", "-"))
            for text in metadata.get_all("Requires-Dist")
        }
        facts = [metadata[key] for key in ("Name", "Version", "Requires-Python")]
        described.append((members | {"WHEEL": None, "RECORD": None}, needs, facts))
    ours, theirs = described
    assert ours == theirs


def test_the_page_says_so_if_there_can_be_no_archives(project, tmp_path):
    files = project_files(project / "replay_core")
    assert "has no tests" in install.downloads(files, tmp_path / "get")
    del files["pyproject.toml"]
    assert "no source archive and no wheel" in install.downloads(files, tmp_path / "get")
    assert not (tmp_path / "get").exists()


@pytest.mark.parametrize(
    ("remote", "url"),
    [
        (f"{MADE_UP}.git", MADE_UP),
        ("git@github.com:no-such-lab/no-such-book.git", MADE_UP),
        ("ssh://git@github.com:22/no-such-lab/no-such-book/", MADE_UP),
        ("https://me:t0ken@github.com/no-such-lab/no-such-book?token=t0ken#x", MADE_UP),
        ("https://t0ken@git.example.org:8443/a/b/c.git", "https://git.example.org:8443/a/b/c"),
        ("https://me:t0/ken@git.example.org/a/b", None),
        ("me@server.example.org:/home/me/book.git", None),
        ("https://git.example.org/a/<b>", None),
        ("http://localhost:3000/a/b", None),
        ("http://127.0.0.1/a/b", None),
        ("https://nas.local/a/b", None),
        ("/home/me/book", None),
        ("../book.git", None),
        ("file:///home/me/book", None),
        (r"C:\Users\me\book", None),
        ("", None),
    ],
)
def test_only_a_public_address_is_shown_and_without_credentials(remote, url):
    assert public_url(remote) == url


@needs_git
def test_the_address_comes_from_actions_or_from_this_very_clone(tmp_path, monkeypatch):
    run("git", "init", cwd=tmp_path)
    assert find_repository(tmp_path) is None and install.from_repository(None) == ""
    run("git", "remote", "add", "origin", f"{MADE_UP}.git", cwd=tmp_path)
    (inner := tmp_path / "unpacked").mkdir()
    assert find_repository(tmp_path) == Repository(MADE_UP) and find_repository(inner) is None
    for name, value in {"REPOSITORY": "no-lab/fork", "SHA": "abc1", "WORKSPACE": tmp_path}.items():
        monkeypatch.setenv(f"GITHUB_{name}", str(value))
    assert find_repository(tmp_path) == Repository("https://github.com/no-lab/fork", "abc1")
    assert find_repository(inner) is None and install.repository_of(tmp_path / "book") is None


def test_colab_opens_the_branch_that_the_workflow_writes_and_only_on_github():
    page = install.from_repository(Repository(MADE_UP))
    assert f"git clone {MADE_UP}.git" in page and "/gh/no-such-lab/no-such-book/HEAD?" in page
    assert f"/no-such-book/blob/{READERS_BRANCH}/book/{install.FIRST_CHAPTER}.ipynb" in page
    assert f"heads/{READERS_BRANCH}\n" in (ROOT / ".github/workflows/book.yml").read_text("utf-8")
    elsewhere = install.from_repository(Repository("https://git.example.org/a/b"))
    assert "Colab" not in elsewhere and "git/https%3A%2F%2Fgit.example.org%2Fa" in elsewhere


PROSE = """# Page

(here)=
## A part

$$
a = b
$$ (sum)

:::{admonition} In the default run
:class: default-run
{eq}`sum` is in {ref}`this part <here>`, after {cite:t}`lee2002`. [More](docs/install.md)
:::

{download}`Download <page.ipynb>`, or go [up](#a-part).

```{bibliography}
```"""


def test_a_site_with_an_address_offers_notebooks_that_install_only_on_colab(tmp_path, monkeypatch):
    (tmp_path / "book/docs").mkdir(parents=True)
    for name in ("_config.yml", "book/references.bib"):
        shutil.copy(ROOT / name, tmp_path / name)
    with (tmp_path / "_config.yml").open("a", encoding="utf-8") as config:
        config.write("    nb_execution_mode: 'off'\n")
    contents = "format: jb-book\nroot: page\nchapters:\n  - file: docs/install\n"
    (tmp_path / "book/_toc.yml").write_text(contents, "utf-8")
    (tmp_path / "book/docs/install.md").write_text(f"# Install\n\n{install.REPOSITORY}", "utf-8")
    cells = [nbformat.v4.new_markdown_cell(PROSE), nbformat.v4.new_code_cell("1")]
    metadata = nbformat.read(ROOT / "book/index.ipynb", 4).metadata
    notebook = nbformat.v4.new_notebook(cells=cells, metadata=metadata)
    nbformat.write(notebook, tmp_path / "book/page.ipynb")
    program = f"""from replay_book.site import install, sources
install.repository_of = sources.repository_of = lambda _: install.Repository({MADE_UP!r}, "abc1")
from jupyter_book.cli.main import main; main()"""
    run(sys.executable, "-c", program, "build", "book", cwd=tmp_path)

    site = tmp_path / "_build/html"
    assert f"{MADE_UP}.git" in (site / "docs/install.html").read_text("utf-8")
    page = (site / "page.html").read_text("utf-8")
    assert all(url in page for url in Repository(MADE_UP, "abc1").launchers("page").values())
    prose, _, setup, code, references = nbformat.read(
        *site.glob("_downloads/*/page.ipynb"), 4
    ).cells
    assert r"a = b \tag{1}" in prose.source and '<a id="here">' in prose.source
    said = "> (1) is in [this part](#here), after Lee and Wilson (2002). [More](../docs/install.md)"
    assert "[up](#A-part)" in prose.source
    assert said in prose.source and code.source == "1" and "doi.org" in references.source

    commands = []
    monkeypatch.setattr("subprocess.run", lambda command, **_: commands.append(command))
    monkeypatch.setattr("importlib.util.find_spec", lambda _: None)
    exec(setup.source, {})
    assert not commands
    monkeypatch.setitem(sys.modules, "google.colab", sys)
    exec(setup.source, {})
    assert commands[0][-1] == f"git+{MADE_UP}.git@abc1"


@pytest.mark.parametrize(
    ("tex", "pieces"),
    [
        (r"a = -b + f(c - d), \qquad e^+", [["a ", "{}= -b ", "{}+ f(c - d), "], [" e^+"]]),
        (
            r"\lVert a - b \rVert \le \frac{c + d}{2}",
            [[r"\lVert a - b \rVert ", r"{}\le \frac{c + d}{2}"]],
        ),
        (r"\begin{aligned} a &= b \\ c &= d \end{aligned}", None),
        (r"\left( a + b \right.", None),
    ],
)
def test_an_equation_is_cut_only_outside_its_brackets(tex, pieces):
    assert clauses(tex) == (pieces or [[tex]])
