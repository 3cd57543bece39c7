"""The place code of a position, and the position of a place code."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ..stand_ins import fastest
from .base import Population


@dataclass(frozen=True, eq=False)
class PlaceCells(Population):
    """Activity is the softmax over cells of -|position - landmark|^2 / (2 width^2)."""

    width: float

    def encode(self, positions: Tensor) -> Tensor:
        centres = self.landmarks.to(positions)
        # Lengths are taken from the arena's middle, so that a far origin costs no precision.
        middle = centres.mean(dim=0)
        centres, positions = (centres - middle) / self.width, (positions - middle) / self.width
        logits = positions @ centres.T - 0.5 * centres.square().sum(dim=1)
        # The floor, a relative 4e-18, keeps the tails clear of slow subnormal numbers.
        return (logits - logits.amax(dim=-1, keepdim=True)).clamp(min=-40).softmax(dim=-1)

    def fit(self, activity: Tensor) -> np.ndarray:
        return fastest(least_squares)(self, activity)


@torch.enable_grad()
def least_squares(cells: PlaceCells, activity: Tensor) -> np.ndarray:
    """The authors' decoder: 51 Adam steps on the squared error, from the top three cells' mean."""
    positions = cells.landmarks[activity.topk(3).indices].mean(dim=-2).requires_grad_()
    adam = torch.optim.Adam([positions], lr=cells.width / 20)
    for _ in range(51):
        adam.zero_grad()
        (cells.encode(positions) - activity).square().sum().backward()
        adam.step()
    code = cells.encode(positions)
    height = (code * activity).sum(dim=-1) / code.square().sum(dim=-1)
    fits = torch.column_stack([positions, torch.cosine_similarity(code, activity), height])
    return fits.detach().double().numpy()
