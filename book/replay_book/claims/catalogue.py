"""The paper's empirical claims about replay, each as a contrast between two settings."""

from dataclasses import dataclass

import numpy as np

from replay_core.experiments.rule import HIGHER, LOWER

from .rule import Claim

REACH = "reach_time_restricted"
MEASURES = {
    REACH: "restricted mean reach time",
    "wasserstein": "Wasserstein distance",
    "path_length": "path length",
    "early_displacement": "mean displacement, steps 1 to 100",
    "early_variance": "variance, steps 1 to 100",
    "regions_visited": "regions visited",
    "displacement_ratio": "displacement ratio",
    "early_regions": "squares entered, steps 1 to 100",
}
EVERYWHERE = "mazes biased unbiased"
KEEPS = float(np.log(0.95))


@dataclass(frozen=True)
class Contrast:
    """`after` against `before`, each of: awake, plain, momentum, adaptation, both, or mild
    (adaptation with the grid's second friction). `where` lists the kinds of task that the paper
    means: mazes, biased and unbiased."""

    claim: Claim
    metric: str
    after: str
    before: str
    where: str = EVERYWHERE

    @property
    def needs_adaptation(self) -> bool:
        return self.after != "momentum"


def contrast(
    name: str,
    statement: str,
    metric: str,
    direction: int,
    pair: str,
    figure: str,
    where: str = EVERYWHERE,
) -> Contrast:
    after, before = pair.split(" / ")
    threshold = KEEPS if "keeps" in name else 0
    measure = f"{MEASURES[metric]}: {after} against {before}"
    chapter, anchor = figure.split("#")
    claim = Claim(name, statement, measure, direction, f"{chapter}.html#fig-{anchor}", threshold)
    return Contrast(claim, metric, after, before, where)


_REPLAY, _EXPLORE, _TANH = "underdamped_replay#", "exploration#", "tanh_networks#"
# fmt: off
RELU = [
    contrast("momentum_shortens_reach", "Momentum shortens reach time",
             REACH, LOWER, "momentum / plain", _REPLAY + "reach"),
    contrast("momentum_beats_awake", "With momentum, replay arrives sooner than awake",
             REACH, LOWER, "momentum / awake", _REPLAY + "reach"),
    contrast("adaptation_lengthens_reach", "Adaptation lengthens reach time",
             REACH, HIGHER, "adaptation / plain", _REPLAY + "reach", "mazes"),
    contrast("adaptation_shortens_reach", "Adaptation shortens the biased rat's reach time",
             REACH, LOWER, "adaptation / plain", _REPLAY + "reach", "biased"),
    contrast("momentum_counters_slowing", "Under adaptation, momentum shortens reach time",
             REACH, LOWER, "both / adaptation", _REPLAY + "reach"),
    contrast("momentum_raises_wasserstein", "Momentum raises the Wasserstein distance",
             "wasserstein", HIGHER, "momentum / plain", _REPLAY + "wasserstein"),
    contrast("adaptation_raises_wasserstein", "Adaptation raises the Wasserstein distance",
             "wasserstein", HIGHER, "adaptation / plain", _REPLAY + "wasserstein",
             "mazes unbiased"),
    contrast("adaptation_lowers_wasserstein",
             "Adaptation lowers the biased rat's Wasserstein distance",
             "wasserstein", LOWER, "adaptation / plain", _REPLAY + "wasserstein", "biased"),
    contrast("momentum_restores_fidelity",
             "Under adaptation, momentum lowers the Wasserstein distance",
             "wasserstein", LOWER, "both / adaptation", _REPLAY + "wasserstein"),
    contrast("momentum_raises_path_length", "Momentum lengthens paths",
             "path_length", HIGHER, "momentum / plain", _EXPLORE + "path-length"),
    contrast("momentum_raises_displacement", "Momentum raises early displacement",
             "early_displacement", HIGHER, "momentum / plain", _EXPLORE + "displacement"),
    contrast("momentum_raises_variance", "Momentum raises variance",
             "early_variance", HIGHER, "momentum / plain", _EXPLORE + "variance"),
    contrast("adaptation_raises_path_length", "Adaptation lengthens paths",
             "path_length", HIGHER, "adaptation / plain", _EXPLORE + "path-length", "mazes"),
    contrast("adaptation_raises_regions", "Adaptation raises regions visited",
             "regions_visited", HIGHER, "adaptation / plain", _EXPLORE + "regions"),
    contrast("momentum_adds_path_length", "Under adaptation, momentum lengthens paths",
             "path_length", HIGHER, "both / adaptation", _EXPLORE + "path-length"),
    contrast("momentum_adds_variance", "Under adaptation, momentum raises variance",
             "early_variance", HIGHER, "both / adaptation", _EXPLORE + "variance"),
    contrast("momentum_keeps_regions", "Under adaptation, momentum keeps regions visited",
             "regions_visited", HIGHER, "both / adaptation", _EXPLORE + "regions"),
]
TANH = [
    contrast("tanh_momentum_shortens_reach", "tanh: momentum shortens reach time",
             REACH, LOWER, "momentum / plain", _TANH + "tanh-reach"),
    contrast("tanh_adaptation_lengthens_reach", "tanh: adaptation lengthens reach time",
             REACH, HIGHER, "adaptation / plain", _TANH + "tanh-reach", "mazes"),
    contrast("tanh_adaptation_shortens_reach",
             "tanh: adaptation shortens the biased rat's reach time",
             REACH, LOWER, "adaptation / plain", _TANH + "tanh-reach", "biased"),
    contrast("tanh_momentum_restores_fidelity",
             "tanh: under adaptation, mild momentum lowers the Wasserstein distance",
             "wasserstein", LOWER, "mild / adaptation", _TANH + "tanh-wasserstein", "mazes"),
]
# The paper says that either can happen, so each is judged on the task that favours it most.
TANH_MIXED = [
    contrast(f"tanh_momentum_can_{verb}_paths", f"tanh: in some task, momentum {verb}s paths",
             "path_length", direction, "momentum / plain", _TANH + "tanh-path-length")
    for verb, direction in (("lengthen", HIGHER), ("shorten", LOWER))
]
TANH_REGIONS = Claim(
    "tanh_visits_fewer_regions", "tanh replay visits fewer regions than ReLU replay",
    "regions visited under adaptation: tanh against ReLU", LOWER,
    "tanh_networks.html#fig-tanh-regions")
LEAK = Claim(
    "leak_lowers_loss", "Leak lowers the loss",
    "final loss: leak against no leak", LOWER, "leakage_ablation.html#fig-losses")
LEAK_MASKED = Claim(
    "leak_helps_more_under_masking", "Leak helps more under masking",
    "loss ratio of leak to no leak: last k against k = 1", LOWER,
    "leakage_ablation.html#fig-losses")
MASKING = Claim(
    "masking_improves_replay", "Masked training steadies replay",
    "Wasserstein distance of plain replay: masked against unmasked training", LOWER,
    "replication.html#fig-control-effects")
ROOT_TWO = Claim(
    "root_two_hurts", "Replay is better without the √2 on the noise",
    "Wasserstein distance of plain replay: without √2 against with it", LOWER,
    "replication.html#fig-control-effects")
SCALED_NOISE = Claim(
    "scaled_noise_helps", "With the noise scaled by √(2λ), mild momentum improves replay",
    "Wasserstein distance under that noise: the grid's second friction against its first", LOWER,
    "replication.html#fig-control-effects")
NOISE_ALONE = Claim(
    "scaled_noise_beats_momentum", "That scaled noise does better without the momentum",
    "Wasserstein distance under the same noise: first friction against second", LOWER,
    "replication.html#fig-control-effects")
# fmt: on
