"""Phy and Kilosort: a folder with each spike's sample and cluster, and the clusters' labels."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ...science import InputError
from ...tracking.samples import check_size
from ..units import MOST_SPIKES, Units, grouped
from .request import Request

FILES = re.compile(r"spike_(times|clusters|templates)\.npy|params\.py|cluster_(group|KSLabel)\.tsv")
LABELS = ("cluster_group.tsv", "cluster_groups.csv", "cluster_KSLabel.tsv")
LONGEST_RUN = 500  # of cluster 0, with no other cluster's spike between


def read(files: list[Path], request: Request) -> Units:
    request.has_one_part()

    def first(*names: str) -> Path | None:
        return next(filter(Path.is_file, map(files[0].with_name, names)), None)

    samples = _column(files[0].with_name("spike_times.npy"))
    if not (clustering := first("spike_clusters.npy", "spike_templates.npy")):
        raise InputError("This NumPy .npy file of times has no spike_clusters.npy beside it.")
    clusters, settings = _column(clustering).astype(np.int32), first("params.py")
    # params.py is a program, so it is searched, and never run.
    text = settings.read_text("latin-1") if settings else ""
    stated = re.search(
        r"(?m)^sample_rate *= *(?:[\w.]+\()?(\d[\d_]*\.?\d*(e\+?\d+)?)\)?\s*(#|$)", text
    )
    if not request.rate and samples.dtype.kind == "f" and (samples % 1).any():
        raise InputError("The times are not whole samples. Give spike_clock_rate: 1 for seconds.")
    rate = 1 if request.rate == 1 else request.ticks(stated and float(stated[1]), "params.py")
    units = Units(grouped(clusters, samples / rate), "Phy or Kilosort")
    runs = np.diff(np.flatnonzero(np.r_[True, clusters != 0, True]))
    if runs.max() > max(LONGEST_RUN, 100 * runs.mean()) and (samples[:-1] <= samples[1:]).all():
        raise InputError(f"{clustering.name} has a run of zeros, as a half-downloaded file has.")
    if table := first(*LABELS):
        try:
            rows = pd.read_csv(table, sep="[\t,]", engine="python", dtype=str).iloc[:, :2].dropna()
            stated_labels = {int(name): label.strip() for name, label in rows.to_numpy()}
        except ValueError as error:
            raise InputError(
                f"{table.name} is no table of cluster and label ({error!s:.60})."
            ) from None
        units.labels = {name: stated_labels.get(name, "unsorted") for name in units}
    units.notes |= {"Clock rate": f"{rate:g} Hz", "Labels from": table.name if table else ""}
    return units


def _column(file: Path) -> np.ndarray:
    try:
        values = np.load(file, mmap_mode="r").squeeze()
    except (ValueError, EOFError) as error:
        raise InputError(f"{file.name} is cut short, or is no array of numbers.") from error
    if values.ndim > 1 or values.dtype.kind not in "iuf":
        raise InputError(f"{file.name} must have a number for each spike, not {values.shape}.")
    check_size(values.size, MOST_SPIKES, "spikes")
    return np.asarray(values).ravel()
