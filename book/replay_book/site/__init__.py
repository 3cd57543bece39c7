"""The Sphinx extension: it makes the build strict, and adds what notebooks cannot make."""

import logging
import os
from pathlib import Path
from typing import Any

from docutils import nodes
from pybtex.plugin import register_plugin
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment

from replay_core.progress import SITE_BUILD

from . import api, chapters, install, sources, status
from .bibliography import ByAuthor
from .code import code_pages
from .equations import visit_equation
from .live import networks_script

LIVE_SCRIPTS = ("live/networks.js", "live/replay.js", "live/figure.js")
FILLED_IN = {"api": api.fill, "status": status.fill, install.PAGE: install.fill}


def setup(app: Sphinx) -> dict[str, Any]:
    app.keep_going = True  # Sphinx then lists every warning, and fails if there was one
    app.add_config_value("comments_config", None, "")  # Jupyter Book sets it, used or not
    app.setup_extension("sphinx.ext.autodoc")
    app.setup_extension("replay_book.article")
    os.environ[SITE_BUILD] = "1"
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"  # our own kernel, not a user's of the same name
    if not app.verbosity:
        for handler in logging.getLogger("sphinx").handlers:
            handler.addFilter(_worth_reading)
    register_plugin("pybtex.style.formatting", "by_author", ByAuthor, force=True)
    app.add_node(nodes.math_block, override=True, html=(visit_equation, None))
    app.connect("config-inited", _add_templates)
    app.connect("config-inited", _load_scripts_once, priority=100)
    app.connect("env-get-outdated", _every_page)
    app.connect("env-before-read-docs", chapters.run_all)
    app.connect("source-read", chapters.hand_over)
    app.connect("source-read", _fill_in)
    app.connect("autodoc-skip-member", api.skip_bare_fields)
    app.connect("html-page-context", install.add_launchers, priority=600)  # after the theme's
    app.connect("html-page-context", _add_live_figure)
    app.connect("html-collect-pages", code_pages)
    app.connect("build-finished", sources.write_downloads)
    return {"parallel_read_safe": True}


def _worth_reading(record: logging.LogRecord) -> bool:
    """Sphinx has a line for each file that it copies. `jupyter-book build -v` shows them."""
    return record.levelno >= logging.WARNING or "replay_book" in record.name


def _add_templates(app: Sphinx, config: Config) -> None:
    config.templates_path.append(str(Path(__file__).with_name("templates")))


def _load_scripts_once(app: Sphinx, config: Config) -> None:
    """Jupyter Book puts every script in _static on every page. Ours go where they are needed."""
    ours = (*LIVE_SCRIPTS, config.mathjax_path)
    config.html_js_files = [name for name in config.html_js_files if name not in ours]


def _every_page(app: Sphinx, env: BuildEnvironment, *_: set[str]) -> set[str]:
    """Sphinx cannot tell that the package has changed, so no page is ever taken as current."""
    return env.found_docs


def _fill_in(app: Sphinx, page: str, source: list[str]) -> None:
    if page in FILLED_IN:
        text = sources.included(Path(app.env.doc2path(page))) or source[0]
        source[0] = FILLED_IN[page](app, text)


def _add_live_figure(app: Sphinx, page: str, *_: Any) -> None:
    if page == "index":
        # A script and not JSON, because a page opened from a file may not fetch.
        target = Path(app.outdir, "_static", LIVE_SCRIPTS[0])
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(networks_script(), encoding="utf-8")
        for script in LIVE_SCRIPTS:
            app.add_js_file(script, loading_method="defer")
