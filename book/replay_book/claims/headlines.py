"""A sentence on each of the paper's three claims, for the front page, the verdict and the article.

The numbers and each claim's overall verdict are computed. The words around them are our reading of
the protocol's run, which the tests hold them to.
"""

import pandas as pd

from ..design import Design
from ..markup import SIGNS
from .protocol import OURS
from .verdict import follows_protocol, overall


def answer(verdicts: pd.DataFrame) -> str:
    papers = verdicts[verdicts.claim != OURS]
    hold, fail, unsure = ((papers.verdict == each).sum() for each in SIGNS)
    return (
        "The paper's main effects replicate, though not all in both of its mazes. We fixed"
        f" {len(papers)} comparisons in advance, and made them on fresh networks: {hold} hold,"
        f" {fail} fails, and {unsure} are inconclusive. The sizes here are for the median network."
    )


def sentences(verdicts: pd.DataFrame) -> list[tuple[str, str]]:
    """For each claim: the claim with its verdict, and then how large it is, with the caveat."""

    def sizes(test: str, task: str = "") -> list[str]:
        """The least and the most of the median changes, without their signs."""
        rows = verdicts[(verdicts.test == test) & verdicts.task.str.startswith(task)]
        return [f"{size:.0f}" for size in rows.effect.abs().quantile([0, 1])]

    def lead(claim: str, statement: str) -> str:
        return f"{statement}: this {overall(verdicts[verdicts.claim == claim])}."

    leak, slower = sizes("leak_lowers_loss"), sizes("adaptation_slows")
    visits, sooner = sizes("adaptation_explores", "triangle"), sizes("momentum_compresses")
    return [
        (
            lead("leak", "Leak helps a network learn"),
            f"Units whose activity fades gradually lower the training loss by {leak[1]}\u00a0% in"
            f" a T-maze, but their {leak[0]}\u00a0% in a triangular maze is too small to confirm.",
        ),
        (
            lead("adaptation", "Adaptation slows replay and makes it explore"),
            f"Units that tire delay arrival at the goal by at least {slower[0]}\u00a0% in both"
            f" mazes and add {' to '.join(visits)}\u00a0% more visits in the triangle, but only"
            " with settings from the authors' code, since the printed ones do not work for us.",
        ),
        (
            lead("momentum", "Momentum compresses replay and offsets that slowing"),
            f"Activity that keeps some of its velocity arrives {' to '.join(sooner)}\u00a0% sooner"
            " than waking paths in both mazes, but it clearly offsets adaptation only in the"
            " triangle, and a simulated rat's replay stays slower than the rat.",
        ),
    ]


def opening(design: Design, verdicts: pd.DataFrame) -> str:
    """As a list in Markdown."""
    if not follows_protocol(design):
        return (
            "**This is not the protocol's run,** which takes both mazes with their default `seeds`"
            " and `n_paths`. The tests below are the protocol's, on the networks that you chose."
        )
    numbered = enumerate(sentences(verdicts), start=1)
    items = (f"{n}. **{lead}** {text}" for n, (lead, text) in numbered)
    return "\n".join([answer(verdicts), "", *items])
