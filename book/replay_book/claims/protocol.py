"""The tests of docs/protocol.md, which were fixed before the fresh networks were trained."""

from dataclasses import dataclass

from replay_core.experiments.evidence import HIGHER, LOWER
from replay_core.science import Dynamics, Task

from ..studies.confirmation import LOSS, REACH, REGIONS, TRAVEL
from .pairing import ANY_READING

READINGS = ("fast", "slow")
MARGIN = 5  # per cent: a loss that "keeps" allows, and the most that a negligible effect can be
OURS = "ours"
CLAIMS = {
    "leak": "The claim on leak",
    "adaptation": "The claim on adaptation",
    "momentum": "The claim on momentum",
    OURS: "Our own claim",
}


@dataclass(frozen=True)
class Test:
    """A network passes if its change from `before` to `after` is beyond `threshold` per cent."""

    name: str
    claim: str  # leak, adaptation or momentum, of the paper's abstract; or OURS
    statement: str
    metric: str
    after: str
    before: str
    direction: int
    threshold: float = 0

    @property
    def readings(self) -> tuple[str, ...]:
        return READINGS if self.after in ("adaptation", "both") else (ANY_READING,)


# fmt: off
TESTS = (
    Test("leak_lowers_loss", "leak", "Leak lowers the training loss",
         LOSS, "leak", "no leak", LOWER),
    Test("adaptation_slows", "adaptation", "Adaptation slows replay",
         REACH, "adaptation", "plain replay", HIGHER),
    Test("adaptation_explores", "adaptation", "Adaptation makes replay visit more regions",
         REGIONS, "adaptation", "plain replay", HIGHER),
    Test("momentum_speeds", "momentum", "Momentum speeds replay up",
         REACH, "momentum", "plain replay", LOWER),
    Test("momentum_compresses", "momentum", "With momentum, replay is faster than waking",
         REACH, "momentum", "awake", LOWER),
    Test("momentum_counters_slowing", "momentum", "Momentum counters adaptation's slowing",
         REACH, "both", "adaptation", LOWER),
    Test("momentum_keeps_exploration", "momentum", "Momentum keeps adaptation's visits",
         REGIONS, "both", "adaptation", HIGHER, -MARGIN),
    Test("momentum_travels_further", "momentum", "Momentum lengthens paths, beyond jitter",
         TRAVEL, "momentum", "more noise", HIGHER),
    Test("clock_is_as_fast", OURS, "Momentum is no faster than a faster clock",
         REACH, "momentum", "faster clock", HIGHER, -MARGIN),
)
# fmt: on
BY_NAME = {test.name: test for test in TESTS}


def setting(condition: str, task: Task, reading: str) -> Dynamics | None:
    """What a test's `after` or `before` means for a task. None stands for the awake paths."""
    friction = min(task.grid.frictions)
    strengths, tau = task.grid.adaptation(reading) if reading in READINGS else ([0], 1)
    return {
        "awake": None,
        "plain replay": Dynamics(),
        "momentum": Dynamics(friction),
        "adaptation": Dynamics(1, max(strengths), tau),
        "both": Dynamics(friction, max(strengths), tau),
        "more noise": Dynamics(noise_scale=friction**-0.5),
        "faster clock": Dynamics(step_size=1 / friction),
    }[condition]
