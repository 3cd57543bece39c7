"""The place code of a position, and the position of a place code."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from torch import Tensor

from .kernels import decoder

N_CELLS = 512
LEAST_COSINE, LEAST_HEIGHT = 0.5, 0.1


class Decoded(NamedTuple):
    positions: np.ndarray
    has_bump: np.ndarray  # False where the activity looks like no position at all


@dataclass(frozen=True, eq=False)
class PlaceCells:
    """Activity is the softmax over cells of -|position - centre|^2 / (2 width^2)."""

    centres: Tensor
    width: float

    def encode(self, positions: Tensor) -> Tensor:
        """(..., 2) positions as (..., cells) activity."""
        centres = self.centres.to(positions)
        # Lengths are taken from the arena's middle, so that a far origin costs no precision.
        middle = centres.mean(dim=0)
        centres, positions = (centres - middle) / self.width, (positions - middle) / self.width
        logits = positions @ centres.T - 0.5 * centres.square().sum(dim=1)
        # The floor, a relative 4e-18, keeps the tails clear of slow subnormal numbers.
        return (logits - logits.amax(dim=-1, keepdim=True)).clamp(min=-40).softmax(dim=-1)

    def decode(self, activity: Tensor) -> Decoded:
        """The positions whose codes fit (..., cells) activity best, in the least-squares sense.

        The search starts at the mean centre of the three most active cells. There is a bump
        where the activity has roughly the fitted code's shape, and a tenth of its height.
        """
        rows = activity.detach().reshape(-1, len(self.centres)).float().contiguous().numpy()
        middle = self.centres.mean(dim=0)
        xs, ys = ((self.centres - middle) / self.width).float().T.contiguous().numpy()
        fits = np.empty((len(rows), 4))
        decoder.decode(rows, xs, ys, fits)
        fits = fits.reshape(*activity.shape[:-1], 4)
        has_bump = (fits[..., 2] > LEAST_COSINE) & (fits[..., 3] > LEAST_HEIGHT)
        return Decoded(fits[..., :2] * self.width + middle.numpy(), has_bump)
