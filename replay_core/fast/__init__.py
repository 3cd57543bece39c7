"""Compiled inner loops. Each stands in for a plain function, and is tested against it."""

from numba.extending import register_jitable

from ..generative.trainer import GenerativeTrainer
from ..science import Model, Recipe
from ..science.cells.leaky import FixedLeak, LearnedLeak, LearnedNoise
from ..science.codes import Coordinates, HeadingCells, PlaceCells
from ..science.codes.place import least_squares
from ..science.metrics import distances
from ..science.running import for_shared_noise
from ..science.stand_ins import STAND_INS
from ..science.training.trainers import TRAINERS, Trainer
from . import asleep, decoder
from .generative import FusedGenerativeTrainer
from .maze_pass import MazePass, MazeTrainer
from .place import PANEL
from .place_pass import FAST_PRECISION, PlacePass
from .simd import HAS_AVX2, kernel
from .soap import quickened

for helper in (distances.distances_along, distances.evenly):
    register_jitable(helper)
STAND_INS[distances.frechet] = kernel(distances.frechet)
STAND_INS[least_squares] = decoder.least_squares
STAND_INS[for_shared_noise] = asleep.for_shared_noise


def make_trainer(model: Model, recipe: Recipe) -> Trainer:
    """The recipe's trainer, with a compiled pass if it allows one and one fits the model."""
    plain, cell, code = TRAINERS[recipe.optimiser], type(model.network), model.code
    fused, tuning = recipe.engine == "fused", recipe.tuning
    if recipe.scoring:
        fused &= cell is LearnedNoise and recipe.architecture.activation == "plain_relu"
        fused &= recipe.architecture.units % PANEL == 0
        if not fused:
            return GenerativeTrainer(model, recipe)
        return quickened(FusedGenerativeTrainer(model, recipe))
    whole_fixed_paths = tuning.batches and tuning.score_every == 1 and not tuning.short_paths
    # With narrow vectors, as on ARM, the system's own products win in a large network.
    worth_it = HAS_AVX2 or recipe.architecture.units < 256
    if fused and worth_it and cell is FixedLeak and type(code) in (PlaceCells, HeadingCells):
        trainer = plain(model, recipe, FAST_PRECISION)
        trainer.gradient = PlacePass(model, recipe.batch)
        return trainer
    in_a_maze = cell is LearnedLeak and type(code) is Coordinates and code.shape == (2, 2)
    if not (fused and in_a_maze and whole_fixed_paths):
        return plain(model, recipe)
    if plain is Trainer:
        return MazeTrainer(model, recipe)
    trainer = plain(model, recipe)
    trainer.gradient = MazePass(model, recipe)
    return quickened(trainer)
