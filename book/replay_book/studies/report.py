"""A report on one recording, with no network: its cells, its decoding, and its replay."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from replay_core import Track, spikes
from replay_core.spikes.motion import movement, spells
from replay_core.tracking.intervals import intervals_of, outside, shared
from replay_core.tracking.samples import listing

from . import stack
from .running import Halves

DIRECTIONS = ("forward", "reverse", "unclear")
ALL = "all"
CONVINCING = 0.001  # the p at which the opening sentence says that there is replay
SPARSE = 0.5  # of a plane's bins: an animal that runs through fewer is probably on a maze


def share(count: int, total: int) -> str:
    return f"{count:,} of {total:,}" + (f" ({100 * count / total:.0f} %)" if total else "")


@dataclass(eq=False)
class Report:
    """A recording's maps, decoding and scored events. Given no `events`, it finds them."""

    units: spikes.Units
    track: Track
    rest: Any = None
    epochs: dict[str, Any] | None = None
    events: Any = None
    directional: bool | None = None
    bin_size: float | None = None
    threshold: float = 3.0
    shuffles: int = 1000
    alpha: float = 0.05

    def __post_init__(self) -> None:
        units, track, moved = self.units, self.track, movement(self.track)
        split = track.positions.shape[1] == 1 if self.directional is None else self.directional
        self.maps = spikes.rate_maps(units, track, bin_size=self.bin_size, directional=split)
        self.halves, self.searched = Halves(units, self.maps, self.bin_size), np.nan
        tracked = spells(moved.times)
        if self.events is None:
            rest = intervals_of("rest", () if self.rest is None else self.rest, open_ends=True)
            self.events = spikes.find_events(units, track, rest=rest, threshold=self.threshold)
            quiet = np.r_[spells(moved.times[~moved.runs]), shared(rest, outside(tracked))]
            self.searched = np.diff(shared(quiet, units.recorded.clip(*units.span))).sum()
        epochs = self.epochs or {"tracked": tracked, "untracked": outside(tracked)}
        test: dict[str, Any] = {"shuffles": self.shuffles, "alpha": self.alpha}
        self.table = spikes.score_events(units, self.maps, self.events, **test, epochs=epochs)
        self.table["epoch"] = self.table.epoch.replace("", "in no epoch")
        rows = []
        for epoch, part in self.table.groupby("epoch", sort=False):
            rate = spikes.false_positive_rate(units, self.maps, part, **test)
            passed = part[part.significant]
            rows.append(
                {
                    "epoch": epoch,
                    "events": len(part),
                    "scored": part.p.count(),
                    "passed": len(passed),
                }
                | {"permuted": round(np.nan_to_num(rate) * part.p.count())}
                | {
                    way: int((passed.get("direction", passed.reason) == way).sum())
                    for way in DIRECTIONS
                }
            )
        columns = ["epoch", "events", "scored", "passed", "permuted", *DIRECTIONS]
        self.counts = pd.DataFrame(rows, columns=columns).set_index("epoch").astype(int)
        self.total = self.counts.sum()

    def answer(self) -> str:
        """The first thing that the page says."""
        from scipy.special import bdtrc  # slow to import

        events, scored, passed, permuted = self.total.iloc[:4]
        if not scored:
            return f"**Nothing can be said about replay:** {share(0, events)} events can be scored."
        chance = max(self.alpha, permuted / scored)
        is_clear = bdtrc(passed - 1, scored, chance) < CONVINCING  # a one-sided binomial test
        verdict = "There is replay." if is_clear else "There is no clear evidence of replay."
        text = (
            f"**{verdict}** {share(passed, scored)} scored events pass at p < {self.alpha:g},"
            f" against {share(permuted, scored)} once the cells' identities are permuted."
        )
        if is_clear:
            speed = self.table.speed[self.table.significant].median()
            text += f" Those that pass move at a median of {speed:.1f} m/s."
        if is_clear and self.maps.is_directional:
            forward, reverse = (share(self.total[way], passed) for way in DIRECTIONS[:2])
            text += f" Of them, {forward} are forward and {reverse} are reverse."
        return text

    def limits(self) -> list[str]:
        """Warnings about what the results can mean, even though the files are sound."""
        ways, found = self.maps.occupancy.sum(axis=-1), []
        if self.maps.is_directional and ways.min() < 0.1 * ways.max():
            found.append(
                "The track shows running in one direction only. So forward means along that"
                " direction. An event that is called reverse could be forward replay of untracked"
                " runs the other way, if the same cells fire in those."
            )
        if len(self.maps.edges) == 2 and (self.maps.occupancy > 0).mean() < SPARSE:
            found.append(
                "The animal runs through under half of the arena. If this is a maze, give its graph"
                " as maze_file, so that events can be followed round its corners."
            )
        return found

    def cells(self) -> pd.DataFrame:
        """A row for every unit in the file, used or not."""
        units, table = self.units, self.maps.table().assign(stability=self.halves.stability())
        table["spikes"] = list(map(len, units.values()))
        left = [
            {"cell": name, "used": False, "reason": f"labelled {label}"}
            for name, label in units.left_out.items()
        ]
        table = pd.concat([table, pd.DataFrame(left)], ignore_index=True) if left else table
        table.insert(1, "name", [units.names.get(name, name) for name in table.cell])
        table.insert(2, "label", [units.labels.get(name, "") for name in table.cell])
        return table

    def fates(self) -> pd.DataFrame:
        """How many units were used, and why the others were not."""
        cells = self.cells()
        causes = cells.reason.str.replace(r"[,:].*| of unit.*", "", regex=True).replace("", "used")
        return stack(
            {"Units that are": cause, "How many": share(len(part), len(cells))}
            | {"Which": "the rest" if cause == "used" else listing(map(str, part.cell), 10)}
            for cause, part in sorted(cells.groupby(causes), key=lambda item: item[0] == "used")
        )

    def about_fields(self) -> str:
        used = self.cells().query("used")
        stable = share(int((used.stability > 0.5).sum()), len(used))
        return (
            f"Among the {len(used):,} cells used, the median peak is {used.peak_rate.median():.1f}"
            f" Hz, and the median information {used.information.median():.2f} bits a spike."
            f" {stable} have a stability over 0.5."
        )

    def about_decoding(self) -> str:
        halves, errors = self.halves, self.maps.errors_by_shift
        if not len(halves.true):
            return "Half of the running is too little to make maps from, so none is held out."
        text = (
            f"The median error is **{100 * halves.error():.0f} cm** over {len(halves.true):,} time"
            f" bins, where guessing gives {100 * halves.error(guessing=True):.0f} cm."
        )
        if errors is not None and len(errors):
            shift = f"{errors.idxmin():+g} s" if errors.idxmin() else "nothing"
            text += f" Running decodes best with {shift} added to the spike times."
        return text

    def about_events(self) -> str:
        events, scored = self.total.iloc[:2]
        found = f"There are {events:,} bursts in the {self.searched:,.0f} s that were searched."
        source = found if np.isfinite(self.searched) else f"You gave {events:,} events."
        return f"{source} {share(scored, events)} have enough spikes to be scored."

    def by_epoch(self) -> pd.DataFrame:
        counts = self.counts.T.assign(**{ALL: self.total} if len(self.counts) > 1 else {}).T
        ways = DIRECTIONS if self.maps.is_directional else ()
        return stack(
            {"Epoch": epoch, "Pass": share(row.passed, row.scored)}
            | {"Pass with cells permuted": share(row.permuted, row.scored)}
            | {way.capitalize(): share(row[way], row.passed) for way in ways}
            for epoch, row in counts.iterrows()
        )

    def by_arms(self) -> pd.DataFrame:
        """The events that pass, counted by the arms of the maze that they cover."""
        passed = self.table[self.table.significant]
        ways = DIRECTIONS if self.maps.is_directional else ()
        return stack(
            {"Path": arms, "Events": share(len(part), len(passed))}
            | {way.capitalize(): share((part.direction == way).sum(), len(part)) for way in ways}
            for arms, part in sorted(passed.groupby("arms"), key=lambda item: -len(item[1]))
        )

    def metrics(self) -> dict[str, float]:
        """For results.csv."""
        speeds = self.table.speed[self.table.significant]
        found = {"cells_used": self.maps.used.sum(), "running_error": self.halves.error()}
        return found | self.total.to_dict() | {"decoded_speed": speeds.dropna().median()}


def sources(*reports: dict[str, str]) -> pd.DataFrame:
    """A table of what was read from the spikes' file, and from the track's."""
    return stack(
        {"Of": title, "What": label, "Found": text}
        for title, report in zip(("spikes", "track"), reports, strict=True)
        for label, text in report.items()
    )


def recovery(outcomes: pd.DataFrame) -> pd.DataFrame:
    """A table of how many planted events were found, from each seed's `w_maze.outcome`."""
    return stack(
        {"Seed": row.seed, "Sweeps that pass": share(row.detected, row.sweeps)}
        | {"Right direction": share(row.right_direction, row.detected)}
        | {"Right arms": share(row.right_arms, row.detected)}
        | {"Scrambled bursts that pass": share(row.scrambled_passed, row.scrambled)}
        for row in outcomes.itertuples()
    )
