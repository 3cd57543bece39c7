"""The Sphinx extension that sets the article as a PDF, from the chapters' results."""

from typing import Any

from sphinx.application import Sphinx


def setup(app: Sphinx) -> dict[str, Any]:
    return {"parallel_read_safe": True}
