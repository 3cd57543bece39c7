"""Figures, in seaborn's manner.

Each function takes what a public call gave, draws on the matplotlib axes `ax` or else on the
current ones, and returns them. Colours, fonts and sizes come from your style.
"""

from .arena import activity_map, fixed_points, flow, movie, paths
from .tables import metric, reach_times

__all__ = ["activity_map", "fixed_points", "flow", "metric", "movie", "paths", "reach_times"]
