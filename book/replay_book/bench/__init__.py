"""`replay-core bench`. `kernels` runs every part."""

from .kernels import bench
