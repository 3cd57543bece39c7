"""The paper's three questions, put to networks that replay a real animal's running."""

from collections.abc import Iterator, Sequence

from replay_core.experiments.evidence import HIGHER, LOWER, log_ratio

from ..design import Design
from ..studies import others
from ..sweep import AWAKE, Sweep
from .catalogue import contrast
from .empirical import within_networks
from .pairing import ANY_READING
from .rule import Claim, Evidence

FIGURE = "real_rats#animal-effects"
RATIO, REGIONS = "displacement_ratio", "early_regions"
LEAK = Claim(
    "leak_helps", "Leak lowers the loss", "final loss: leak against no leak", LOWER,
    FIGURE.replace("#", ".html#fig-"),
)  # fmt: skip
CONTRASTS = [
    contrast(*row, FIGURE)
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
HEADLINES = {
    "leak_helps": "Leak: final loss",
    "momentum_speeds": "Momentum: displacement ratio",
    "adaptation_slows": "Adaptation: displacement ratio",
    "adaptation_explores": "Adaptation: squares entered",
}


def gather(design: Design, sweeps: Sequence[Sweep]) -> Iterator[Evidence]:
    """Each sweep's networks at the corners of the grid, under both readings; and without leak."""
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
