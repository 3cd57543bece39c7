"""A few sentences on each of the paper's claims, for the front page, the verdict and the article.

The numbers and each claim's overall verdict are computed. The words around them are our reading of
the protocol's run, which the tests hold them to.
"""

import pandas as pd

from ..design import Design
from ..markup import SIGNS
from .protocol import OURS
from .verdict import RECIPES, follows_protocol, overall


def answer(verdicts: pd.DataFrame) -> str:
    papers = verdicts[verdicts.claim != OURS]
    hold, fail, unsure = ((papers.verdict == each).sum() for each in SIGNS)
    return (
        "The paper's main effects replicate, though most are confirmed in only one of its two"
        f" mazes. We fixed {len(papers)} comparisons before training the networks: {hold} hold,"
        f" {fail} fail, and {unsure} are inconclusive. The sizes here are for the median network."
    )


def _per_cent(changes: pd.Series) -> str:
    """Such as '3 to 10 %', from the least to the most of the changes, without their signs."""
    ends = dict.fromkeys(f"{size:.0f}" for size in changes.abs().quantile([0, 1]))
    return " to ".join(ends) + "\u00a0%"


def sentences(verdicts: pd.DataFrame, further: pd.DataFrame) -> list[tuple[str, str]]:
    """For each claim: the claim with its verdict, and then how large it is, with the caveat."""
    tests = pd.concat([verdicts, further])

    def size(test: str, task: str = "") -> str:
        return _per_cent(tests.effect[(tests.test == test) & tests.task.str.startswith(task)])

    def lead(claim: str, statement: str) -> str:
        return f"{statement}: this {overall(verdicts[verdicts.claim == claim])}."

    return [
        (
            lead("leak", "Leak helps a network learn"),
            "Units whose activity fades gradually lower the training loss by"
            f" {size('leak_lowers_loss', 'tmaze')} in a T-maze. The gain is small and unconfirmed"
            f" in a triangular maze ({size('leak_lowers_loss', 'triangle')}), and in a T-maze"
            f" that cannot be solved from memory ({size('leak_helps_integration')}).",
        ),
        (
            lead("adaptation", "Adaptation slows replay and makes it explore"),
            "When active units tire, most replays miss their goal. If they tire so little that"
            f" replay still arrives, it takes {size('mild_adaptation_slows')} longer. In the"
            f" triangle, full adaptation adds {size('adaptation_explores', 'triangle')} more visits"
            " to the corners. We need settings from the authors' code, since the printed ones do"
            " not work for us.",
        ),
        (
            lead("momentum", "Momentum compresses replay and offsets that slowing"),
            "In the triangle, activity that keeps some of its velocity arrives"
            f" {size('momentum_compresses', 'triangle')} sooner than waking paths, and offsets"
            " adaptation. The T-maze is inconclusive.",
        ),
    ]


def on_the_rat(rats: pd.DataFrame) -> list[tuple[str, str]]:
    """The same for the biased rat, by both recipes; or nothing, if the run left it out."""
    if rats.empty or (biased := rats[rats.task == "rat_biased"].set_index("test")).empty:
        return []
    sooner, later = (
        _per_cent(biased.loc[test, list(RECIPES)].astype(float))
        for test in ("momentum_compresses", "compresses_without_kick")
    )
    return [
        (
            "A simulated rat's replay beats the rat, as the authors report, but by a kick at the"
            " start.",
            f"With momentum it arrives {sooner} sooner. The network's first step is a jump, which"
            f" momentum carries on; without that, replay takes {later} longer than the rat. The"
            " mazes' speed-up needs no such kick.",
        )
    ]


def opening(
    design: Design, verdicts: pd.DataFrame, further: pd.DataFrame, rats: pd.DataFrame
) -> str:
    """As a list in Markdown."""
    if not follows_protocol(design):
        return (
            "**This is not the protocol's run,** which takes both mazes with their default `seeds`"
            " and `n_paths`. The tests below are the protocol's, on the networks that you chose."
        )
    numbered = enumerate(sentences(verdicts, further), start=1)
    items = (f"{n}. **{lead}** {text}" for n, (lead, text) in numbered)
    after = (f"\n**{lead}** {text}" for lead, text in on_the_rat(rats))
    return "\n".join([answer(verdicts), "", *items, *after])
