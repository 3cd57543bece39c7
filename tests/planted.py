"""Events whose motion is known, made with none of the package's code."""

import numpy as np

from replay_core.spikes import RateMaps

TICK = 0.001


def gaussian_maps(rng, n_cells, dimensions, size=2.0, width=0.1):
    """True maps, and the function of (..., dimensions) places that they sample."""
    bins = 40 if dimensions == 1 else 20
    centres, edges = rng.uniform(0, size, (n_cells, dimensions)), np.linspace(0, size, bins + 1)

    def rates(places):
        squares = np.square(places[..., None, :] - centres).sum(axis=-1)
        return 0.1 + 15 * np.exp(-0.5 * squares / width**2)

    grid = np.stack(np.meshgrid(*[(edges[1:] + edges[:-1]) / 2] * dimensions, indexing="ij"), -1)
    shaped = np.moveaxis(rates(grid), -1, 0)
    maps = RateMaps(shaped, (edges,) * dimensions, np.ones(shaped.shape[1:]), tuple(range(n_cells)))
    return maps, rates


def path(rng, kind, ticks, dimensions, size=2.0, speed=5.0, persistence=0.3, diffusion=0.5):
    moves = rng.normal(size=(ticks, dimensions))
    if kind == "scattered":
        return rng.uniform(0, size, moves.shape)
    if kind == "momentum":
        kept = np.exp(-TICK / persistence)
        moves[1:] *= np.sqrt(1 - kept**2)
        decay = kept ** np.arange(ticks)[:, None]
        moves = np.cumsum(moves / decay, axis=0) * decay * speed / dimensions**0.5 * TICK
    else:
        moves *= np.sqrt(2 * diffusion * TICK) * (kind == "diffusion")
    free = rng.uniform(0, size, dimensions) + moves.cumsum(axis=0)
    return size - abs(free % (2 * size) - size)


def fire(rng, paths, rates, gain=3.0):
    """Each cell's Poisson spikes, and the events, which are a few seconds apart."""
    times, cells, starts = [], [], 1.0 + 2 * np.arange(len(paths))
    for start, each in zip(starts, paths, strict=True):
        expected = gain * TICK * rates(each)
        ticks, fired = np.nonzero(rng.random(expected.shape) < expected)
        times.append(start + TICK * (ticks + rng.random(len(ticks))))
        cells.append(fired)
    times, cells = np.concatenate(times), np.concatenate(cells)
    events = np.column_stack([starts, starts + TICK * np.array(list(map(len, paths)))])
    return [times[cells == cell] for cell in range(expected.shape[1])], events


def session(seed, kinds, n_cells=40, dimensions=1, width=0.1, gain=3.0, **motion):
    """Spikes, maps and an event of 120 to 300 ms for each of `kinds`; and the paths."""
    rng = np.random.default_rng(seed)
    maps, rates = gaussian_maps(rng, n_cells, dimensions, width=width)
    paths = [path(rng, kind, rng.integers(120, 300), dimensions, **motion) for kind in kinds]
    spikes, events = fire(rng, paths, rates, gain)
    return (spikes, maps, events), paths
