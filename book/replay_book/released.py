"""What the notebooks of earlier releases meant by their parameters."""

from typing import Any


def as_the_notebook_meant(parameters: dict[str, Any]) -> dict[str, Any]:
    """65ec76b's notebook has no `clean`, and never meant its threshold of 0.9 for SLEAP."""
    if "clean" not in parameters and parameters.get("likelihood_threshold") == 0.9:
        return parameters | {"likelihood_threshold": None}
    return parameters
