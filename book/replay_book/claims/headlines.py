"""A sentence on each of the paper's three claims, for the front page, the verdict and the article.

The numbers and each claim's overall verdict are computed. The words around them are our reading of
the protocol's run, which the tests hold them to.
"""

import pandas as pd

from ..design import Design
from .verdict import follows_protocol, overall


def sentences(verdicts: pd.DataFrame) -> list[tuple[str, str]]:
    """For each claim: the claim with its verdict, and then how large it is, with the caveat."""
    effects = verdicts.set_index(["test", "reading", "task"]).effect.sort_index().abs()

    def size(test: str, task: str, reading: str = "any") -> str:
        return f"{effects[test, reading, task]:.0f}\u00a0%"

    def lead(claim: str, statement: str) -> str:
        return f"{statement}: this {overall(verdicts[verdicts.claim == claim])}."

    return [
        (lead("leak", "Leak helps a network learn"), size("leak_lowers_loss", "tmaze")),
    ]


def opening(design: Design, verdicts: pd.DataFrame) -> str:
    """As a list in Markdown."""
    if not follows_protocol(design):
        return (
            "**This is not the protocol's run,** which takes both mazes with their default `seeds`"
            " and `n_paths`. The tests below are the protocol's, on the networks that you chose."
        )
    numbered = enumerate(sentences(verdicts), start=1)
    return "\n".join(f"{n}. **{lead}** {text}" for n, (lead, text) in numbered)
