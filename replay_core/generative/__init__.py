"""Our extension: a recipe whose replay moves as an animal does. It is not the paper's method.

`session` finds the running in a recording, and `task` offers it to a network. `scores` are what
`trainer` minimises, and `measures` say how like the animal a replay is. `clock` asks that of
a replay that has been sped up.
"""

from . import clock, measures
from .mazes import MazeRuns
from .task import Runs
