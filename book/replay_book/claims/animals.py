"""The paper's three questions, put to networks that replay a real animal's running."""

from collections.abc import Iterator, Sequence

from replay_core.experiments.rule import HIGHER, LOWER

from ..design import Design
from ..studies import others
from ..sweep import AWAKE, Sweep
from .catalogue import contrast
from .empirical import within_networks
from .pairing import ANY_READING
from .rule import Claim, Evidence
from .t_interval import log_ratio

# The titles of the claims in each of the chapter's two figures of per-seed effects.
HEADLINES = {
    "leak_helps": "Leak: final loss",
    "momentum_speeds": "Momentum: displacement ratio",
    "adaptation_slows": "Adaptation: displacement ratio",
    "adaptation_explores": "Adaptation: squares entered",
}
OTHERS = {
    "momentum_offsets_slowing": "Momentum under adaptation: displacement ratio",
    "momentum_keeps_ground": "Momentum under adaptation: squares entered",
    "momentum_costs_fidelity": "Momentum: Wasserstein distance",
    "adaptation_costs_fidelity": "Adaptation: Wasserstein distance",
    "momentum_regains_fidelity": "Momentum under adaptation: Wasserstein distance",
}
FIGURES = {"animal-effects": HEADLINES, "animal-other-effects": OTHERS}
_FIGURE_OF = {claim: figure for figure, titles in FIGURES.items() for claim in titles}
RATIO, REGIONS = "displacement_ratio", "early_regions"
LEAK = Claim(
    "leak_helps", "Leak lowers the loss", "final loss: leak against no leak", LOWER,
    f"real_rats.html#fig-{_FIGURE_OF['leak_helps']}",
)  # fmt: skip
CONTRASTS = [
    contrast(*row, f"real_rats#{_FIGURE_OF[row[0]]}")
    for row in (
        ("momentum_speeds", "Momentum speeds replay up", RATIO, HIGHER, "momentum / plain"),
        ("adaptation_slows", "Adaptation slows replay", RATIO, LOWER, "adaptation / plain"),
        ("adaptation_explores", "Adaptation makes replay cover more ground",
         REGIONS, HIGHER, "adaptation / plain"),
        ("momentum_offsets_slowing", "Under adaptation, momentum speeds replay up",
         RATIO, HIGHER, "both / adaptation"),
        ("momentum_keeps_ground", "Under adaptation, momentum keeps the ground covered",
         REGIONS, HIGHER, "both / adaptation"),
        ("momentum_costs_fidelity", "Momentum raises the Wasserstein distance",
         "wasserstein", HIGHER, "momentum / plain"),
        ("adaptation_costs_fidelity", "Adaptation raises the Wasserstein distance",
         "wasserstein", HIGHER, "adaptation / plain"),
        ("momentum_regains_fidelity", "Under adaptation, momentum lowers the Wasserstein distance",
         "wasserstein", LOWER, "both / adaptation"),
    )
]  # fmt: skip


def gather(design: Design, sweeps: Sequence[Sweep]) -> Iterator[Evidence]:
    """The evidence on each claim: from each sweep's networks under both readings of adaptation,
    and from networks trained without leak."""
    for sweep in sweeps:
        task, leaky = sweep.task, sweep.recipe.architecture.leak
        plans = {
            reading: design.plan(task, design.grid(task, None if reading == "custom" else reading))
            for reading in others.adaptations(design, task)
        }
        without = [design.plan(task, [], leak=False)] if leaky else []
        design.fill([*plans.values(), *without])
        for control in without:
            losses = (each.per_seed("final_loss", AWAKE) for each in (sweep, control))
            yield Evidence(LEAK, task.name, ANY_READING, log_ratio(*losses))
        for each in CONTRASTS:
            for reading in list(plans)[: None if each.needs_adaptation else 1]:
                yield from within_networks(each, plans[reading], reading)
