"""The tests of docs/protocol.md, which were fixed before their networks were trained."""

from dataclasses import dataclass

from replay_core.experiments.rule import HIGHER, LOWER
from replay_core.science import Dynamics, Task

from ..studies.confirmation import LOSS, REACH, REGIONS, TRAVEL, without_kick
from .pairing import ANY_READING

READINGS = ("fast", "slow")
ADAPTING = ("adaptation", "both", "mild adaptation")
MARGIN = 5  # per cent: a loss that "keeps" allows, and the most that a negligible effect can be
OURS = "ours"
STRENGTH_SHARES = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)  # of the strength in the main tests
STILL_ARRIVING = 0.9  # a share of the paths that arrive in plain replay
USES_INPUT = 20  # per cent: the rise in tracking error, without input, of a network that uses it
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
    claim: str  # leak, adaptation or momentum, of the paper's abstract; OURS; or a further question
    statement: str
    metric: str
    after: str
    before: str
    direction: int
    threshold: float = 0

    @property
    def readings(self) -> tuple[str, ...]:
        return READINGS if self.after in ADAPTING else (ANY_READING,)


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
KICK_TESTS = (
    Test("speeds_without_kick", "kick", "Without the kick, momentum speeds replay up",
         REACH, "no kick", "plain replay", LOWER),
    Test("compresses_without_kick", "kick", "Without the kick, replay is faster than waking",
         REACH, "no kick", "awake", LOWER),
    Test("travels_without_kick", "kick", "Without the kick, momentum lengthens paths",
         TRAVEL, "no kick", "more noise", HIGHER),
)
UNCUED_LEAK = Test("leak_helps_integration", "input", "Leak lowers the loss with no barcode",
                   LOSS, "leak", "no leak", LOWER)
MILD_ADAPTATION = Test("mild_adaptation_slows", "strength", "Adaptation slows replay that arrives",
                       REACH, "mild adaptation", "plain replay", HIGHER)
# fmt: on
FURTHER_TESTS = (*KICK_TESTS, UNCUED_LEAK, MILD_ADAPTATION)
BY_NAME = {test.name: test for test in TESTS + FURTHER_TESTS}


def setting(condition: str, task: Task, reading: str) -> Dynamics | None:
    """What a test's `after` or `before` means for a task. None stands for the awake paths."""
    friction = min(task.grid.frictions)
    strengths, tau = task.grid.adaptation(reading) if reading in READINGS else ([0], 1)
    return {
        "awake": None,
        "plain replay": Dynamics(),
        "momentum": Dynamics(friction),
        "no kick": without_kick(friction),
        "adaptation": Dynamics(1, max(strengths), tau),
        "both": Dynamics(friction, max(strengths), tau),
        "more noise": Dynamics(noise_scale=friction**-0.5),
        "faster clock": Dynamics(step_size=1 / friction),
    }[condition]
