"""Put book/replay_book at the top of a wheel. An editable install reads it where it is."""

from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class BookPackage(BuildHookInterface):
    # In pyproject.toml, `sources` cannot map a folder inside another, and `force-include` would
    # give an editable install a stale copy.
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version != "editable":
            build_data["force_include"]["book/replay_book"] = "replay_book"
