"""Functions of path arrays, and the metrics of the results table that are made from them.

A new metric is a `@metric` in a file of its own, imported here.
"""

from . import standard
from .declared import METRICS, Trial, metrics_of
