"""Read and clean an animal's tracked positions. See docs/tracking-files.md."""

from replay_core.tracking.read import read_track, track_from_arrays
from replay_core.tracking.track import Track
