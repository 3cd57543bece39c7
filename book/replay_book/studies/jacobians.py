"""A linear approximation of a trained maze network, near the end of each route.

The *Jacobian* is the matrix of the slopes of the network's step with respect to its state.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from replay_core.science import STEPS, Dynamics, torch_stream
from replay_core.science.running import awake_paths, replay_states
from replay_core.store.trained import TrainedModel

PATHS_A_ROUTE = 40
WINDOW = 20


class Linearisation(NamedTuple):
    state: np.ndarray  # (routes, units)
    jacobian: np.ndarray  # (routes, units, units)

    @property
    def eigenvalues(self) -> np.ndarray:
        return np.linalg.eigvals(self.jacobian).ravel()


def linearise(model: TrainedModel) -> Linearisation:
    """Each route's mean state and mean Jacobian, over paths, noise and replay steps 80 to 100."""
    routes = len(model.landmarks)
    paths = awake_paths(model, PATHS_A_ROUTE * routes)
    run = replay_states(model, paths, Dynamics())
    late = torch.stack(list(islice(run, STEPS - WINDOW, STEPS))).nan_to_num()
    groups = [late[:, paths.routes == route].flatten(0, 1) for route in range(routes)]
    means = torch.stack([states.mean(dim=0) for states in groups])
    jacobians = torch.stack([_mean_jacobian(model, states) for states in groups]).nan_to_num()
    return Linearisation(means.double().numpy(), jacobians.double().numpy())


def _mean_jacobian(model: TrainedModel, states: Tensor) -> Tensor:
    noise = model.network.draw_noise(len(states), torch_stream(model.seed, "linearisation"))
    return torch.autograd.functional.jacobian(
        lambda shift: model.network.step(states + shift, noise).mean(dim=0),
        torch.zeros(states.shape[1]),
    )
