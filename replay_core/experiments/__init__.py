"""Settings in, a tidy table out."""

from .. import behaviour  # it adds its tasks to those that can be named
