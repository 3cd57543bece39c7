"""A table or paths in, a figure out."""

from .grids import metric_lines, reach_maps, region_histograms, survival_curves, time_courses
from .likeness import animal_and_replay, from_one_start, speed_limits
from .maps import oscillation_map, regime_maps, stable_regions
from .paths import (
    exploring_paths,
    overview,
    place_fields,
    region_traces,
    replay_paths,
    side_by_side,
    tracking,
)
from .rasters import rasters
from .recordings import cleaning, track
from .tables import curves, loss_curves, mean_and_spread, paired_dots, trade_off
from .verdicts import effects_by_seed, seed_picking
