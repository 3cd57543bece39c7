"""Where positions live. They are arrays of shape (paths, times, dimensions)."""

import numpy as np


class Space:
    """A line, a plane or a volume."""

    def difference(self, to: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """The shortest move from `origin`."""
        return to - origin

    def unrolled(self, paths: np.ndarray) -> np.ndarray:
        """The paths in coordinates whose changes from step to step are the true moves."""
        return paths

    def embedded(self, paths: np.ndarray) -> np.ndarray:
        """The paths in coordinates where near positions have near values."""
        return paths
