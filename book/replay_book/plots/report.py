"""The figures of the report on a recording."""

import numpy as np

from replay_core.spikes.pictures import label_places

from ..studies import stack
from ..studies.report import DIRECTIONS, Report
from .rasters import decoded_rows, spike_rows
from .style import BLUE, GREY, INK, ORANGE, RED, Plot, legend_below, panels, use_style

MOST_POINTS = 20_000


def maze_and_track(report: Report, flat: np.ndarray) -> Plot | None:
    """The maze's arms, over `flat`, which has the positions as they were tracked."""
    if not (graph := report.maps.graph):
        return None
    figure, (axes,) = panels(1, height=3.3, extra=0)
    flat = flat[:: len(flat) // MOST_POINTS + 1]
    axes.plot(*flat.T, ".", color=GREY, markersize=1, alpha=0.4)
    middles = graph.points((graph.arm_ends[1:] + graph.arm_ends[:-1]) / 2)
    for (arm, nodes), middle in zip(graph.arms.items(), middles, strict=True):
        line = np.array([graph.nodes[node] for node in nodes])
        axes.plot(*line.T, color=BLUE, linewidth=1.2)
        head = {"arrowstyle": "-|>", "color": BLUE, "shrinkB": 0}
        axes.annotate("", line[-1], 0.9 * line[-1] + 0.1 * line[-2], arrowprops=head)
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
        axes.text(middle[0], middle[1], arm, ha="center", va="center", bbox=box, parse_math=False)
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    lines = {f"arm {arm}": [graph.nodes[n] for n in nodes] for arm, nodes in graph.arms.items()}
    parts = (
        {"Part": name} | dict(zip(("x (m)", "y (m)"), np.transpose(points), strict=True))
        for name, points in ({"tracked": flat} | lines).items()
    )
    return Plot(figure, stack(parts))


def measured_fields(report: Report) -> Plot:
    maps = report.maps
    use_style()
    where = dict(zip("xy" if len(maps.edges) == 2 else ["place"], maps.places.T, strict=True))
    if maps.is_directional:
        where["way"] = np.where(np.nonzero(maps.occupancy)[0], "down", "up")
    names = (name for name, used in zip(maps.cells, maps.used, strict=True) if used)
    rows = zip(names, maps.fields.round(3), strict=True)
    return Plot(
        maps.plot(), stack({"cell": name} | where | {"rate": rates} for name, rates in rows)
    )


def cell_quality(report: Report) -> Plot:
    cells = report.cells().dropna(subset=["information", "stability"])
    figure, (axes,) = panels(1, height=2.6)
    for used, label, style in ((True, "used", "o"), (False, "not used", "x")):
        if len(part := cells[cells.used == used]):
            look = {"color": BLUE if used else RED, "label": f"{label} (n = {len(part):,})"}
            axes.plot(part.information, part.stability, style, alpha=0.7, **look)  # type: ignore[arg-type]
    axes.set(xlabel="Spatial information (bits a spike)", ylabel="Stability", ylim=(None, 1.05))
    legend_below(figure)
    return Plot(figure, cells[["cell", "information", "stability", "used"]])


def confusion(report: Report) -> Plot | None:
    maps, parts = report.maps, []
    if not len(report.halves.true):
        return None
    figure, every = panels(len(maps.edges), height=3.8 / len(maps.edges) ** 0.5, extra=0)
    for axis, (axes, edges) in enumerate(zip(every, maps.edges, strict=True)):
        counts = report.halves.confusion(axis)
        shares = counts / counts.sum(axis=1, keepdims=True).clip(1)
        shown = axes.pcolormesh(edges, edges, shares.T, cmap="Blues", vmin=0, vmax=0.6)
        for which in "xy":
            label_places(axes, which, maps)
        name = f"{'xy'[axis]} (m)" if len(every) > 1 else axes.get_xlabel().lower()
        axes.set(aspect="equal", xlabel=f"True {name}", ylabel=f"Decoded {name}")
        true, decoded = np.nonzero(counts)
        parts.append({"axis": axis, "true": edges[true], "decoded": edges[decoded]})
        parts[-1]["time bins"] = counts[true, decoded]
    figure.colorbar(shown, ax=every, label="Share of a true place's time bins", extend="max")
    return Plot(figure, stack(parts))


def clock_shifts(report: Report) -> Plot | None:
    errors = report.maps.errors_by_shift
    if errors is None or not len(errors):
        return None
    figure, (axes,) = panels(1, height=2.2, extra=0)
    reach = max(10, 1.3 * abs(errors.idxmin()))
    errors = errors.loc[-reach:reach]
    axes.plot(errors.index, 100 * errors, color=BLUE)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set(xlabel="Seconds added to the spike times", ylabel="Mean error (cm)", ylim=(0, None))
    return Plot(figure, errors.rename("error (m)").reset_index())


def events_by_epoch(report: Report) -> Plot | None:
    from scipy.special import betaincinv  # slow to import

    if not len(counts := report.counts[report.counts.scored > 0]):
        return None
    figure, (axes,) = panels(1, height=0.9 + 0.55 * len(counts))
    kinds = DIRECTIONS if report.maps.is_directional else ("passed",)
    rows, left = np.arange(len(counts)), np.zeros(len(counts))
    for kind, colour in zip(kinds, (BLUE, ORANGE, GREY), strict=False):
        widths = 100 * (counts[kind] / counts.scored).to_numpy()
        axes.barh(rows - 0.12, widths, 0.45, left, color=colour, label=kind)
        left = left + widths
    # Clopper and Pearson's exact interval, which reaches 0 if none passes and 1 if all do.
    passes, fails = counts.permuted, counts.scored - counts.permuted
    low = betaincinv(passes, fails + 1, 0.025).where(passes > 0, 0)
    high = betaincinv(passes + 1, fails, 0.975).where(fails > 0, 1)
    chance = 100 * np.array([passes / counts.scored, low, high])
    bars = abs(chance[1:] - chance[0])
    axes.errorbar(chance[0], rows + 0.28, xerr=bars, fmt="D", color=INK, label="cells permuted")
    labels = [f"{epoch!s:.24}\n(n = {n:,})" for epoch, n in counts.scored.items()]
    axes.set_yticks(rows, labels, parse_math=False)
    axes.set(xlabel="Scored events that pass (%)", xlim=(0, None), ylim=(len(rows) - 0.4, -0.6))
    legend_below(figure)
    return Plot(figure, counts.assign(permuted_low=low, permuted_high=high).reset_index())


def example_events(report: Report, most: int = 6) -> Plot | None:
    if not report.table.p.count():
        return None
    use_style()
    best = report.table.sort_values(["p", "score"], ascending=[True, False]).head(most)
    (cells, paths), parts = report.table._source, []
    names = ["x (m)", "y (m)"][: len(report.maps.edges)]
    for event in best.dropna(subset="p").to_dict("records"):
        start, stop = event["start"], event["stop"]
        found, path = cells.decode(start, stop), paths[start, stop]
        times = (path[:, 0] + 0.5) * (stop - start) / len(found.times)
        fitted = {"Part": "fitted path", "Time (s)": times}
        fitted |= dict(zip(names, path[:, 1:].T, strict=True))
        title = {
            name: event[name] for name in ("start", "p", "speed", "direction") if name in event
        }
        rows = [spike_rows(cells, start, stop), decoded_rows(report.maps, found, start), fitted]
        parts += [title | each for each in rows]
    return Plot(best.plot_events(most), stack(parts).round(5))
