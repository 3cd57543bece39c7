"""Figures that a chapter draws itself. The code that drew them is on the chapter's own page."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from torch import Tensor

from replay_core.science import Paths

from ..studies import stack
from .paths import path_rows
from .style import Plot, use_style

ROUTES = 6  # the walks take the triangle's routes in turn


def hold_back() -> None:
    """Stop Jupyter from showing a figure when it is drawn, so that it appears once, captioned."""
    plt.close(plt.figure())  # loading Jupyter's backend would undo `ioff`, so load it first
    plt.ioff()
    use_style()


def with_paths(figure: Figure, panels: Mapping[str, Tensor]) -> Plot:
    """The figure that `draw` made in "Replay from scratch", and the paths in each of its panels."""
    plt.close(figure)
    rows = []
    for title, run in panels.items():
        positions = run.double().transpose(0, 1).numpy()
        rows += path_rows(Paths(positions, np.arange(len(positions)) % ROUTES), panel=title)
    return Plot(figure, stack(rows))
