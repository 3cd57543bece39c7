"""A table or paths in, a figure out."""

from .animal import distributions, from_the_end, kinds_of_motion, momentum_shares, scores
from .grids import early_courses, metric_lines, reach_maps, survival_curves, time_courses
from .likeness import animal_and_replay, from_one_start, speed_limits
from .maps import oscillation_map, regime_maps, stable_regions
from .mazes import curriculum, race, roaming, snapshots, visits_over_time
from .paths import overview, place_fields, replay_paths, side_by_side, tracking
from .rasters import rasters
from .recipes import recipe_lines
from .recordings import cleaning, track
from .report import (
    cell_quality,
    clock_shifts,
    confusion,
    events_by_epoch,
    example_events,
    maze_and_track,
    measured_fields,
)
from .synapses import (
    drag_and_look_ahead,
    principal_components,
    speed_against_fidelity,
    speeds_by_change,
)
from .tables import curves, densities, loss_curves, mean_and_spread, paired_dots, trade_off
from .verdicts import effects_by_seed, seed_picking
