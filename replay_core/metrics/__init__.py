"""Plain functions of path arrays, which are (paths, times, 2) unless a docstring says otherwise."""

from .distances import gaussian_wasserstein, route_error, sliced_wasserstein
from .exploration import (
    displacement_exponent,
    mean_displacement,
    path_length,
    regions,
    regions_visited,
    variance,
)
from .reach import first_arrival, restricted_mean, survival

__all__ = [
    "displacement_exponent",
    "first_arrival",
    "gaussian_wasserstein",
    "mean_displacement",
    "path_length",
    "regions",
    "regions_visited",
    "restricted_mean",
    "route_error",
    "sliced_wasserstein",
    "survival",
    "variance",
]
