"""One run of one chapter: its parameters in, and its figures, tables and results out."""

import io
import json
import os
from collections.abc import Callable, Iterable, MutableMapping, Sequence
from dataclasses import fields
from importlib.metadata import version
from inspect import getfullargspec
from pathlib import Path
from typing import Any

import pandas as pd
import torch
from IPython.display import HTML, Image, Markdown, display
from threadpoolctl import threadpool_limits

from replay_core.experiments.sweep import TOO_FEW_PATHS
from replay_core.experiments.table import OPTIONAL, tidy
from replay_core.experiments.workers import Workers
from replay_core.progress import SITE_BUILD, progress, reporting_to
from replay_core.science import Dynamics, InputError, Model, Task, get_task, make_recipe
from replay_core.store import fingerprint
from replay_core.store.networks import SHIPPED

from .design import Design
from .markup import folded, table_html
from .outputs import Outputs, as_csv
from .parameters import read_parameters
from .plots.style import Plot
from .shipped import VERDICT_SEEDS
from .sweep import Sweep

SETTINGS = getfullargspec(make_recipe).kwonlyargs
NOT_APPLICABLE = "*There is nothing to show here with this run's settings.*"


def _relative(path: Path) -> str:
    try:
        return Path(os.path.relpath(path)).as_posix()
    except ValueError:  # on another of Windows' drives
        return path.absolute().as_posix()


class Chapter:
    """Checks the parameters in a notebook's `namespace`, and puts their clean values back.

    If the chapter serves only one `kind` of task, it refuses the others. With
    `verdict_seeds`, it shows all the networks that the verdicts use, where they are shipped.
    """

    def __init__(
        self,
        name: str,
        namespace: MutableMapping[str, Any],
        kind: type[Task] | Any = Task,
        verdict_seeds: bool = False,
    ) -> None:
        self._verdict_seeds = verdict_seeds
        self.name, self.parameters = name, read_parameters(namespace)
        namespace.update(self.parameters)
        # A chapter's own sums are small. On a busy machine, threads wait far longer than they work.
        torch.set_num_threads(1)
        threadpool_limits(1)
        given = {key: value for key, value in self.parameters.items() if value is not None}
        tasks = [get_task(task) for task in given.get("tasks", ())]
        if unfit := [task.name for task in tasks if not isinstance(task, kind)]:
            needed = "a maze" if kind.__name__ == "Maze" else "a task with place cells"
            raise InputError(f"The chapter {name} needs {needed}, but tasks has {unfit[0]!r}.")
        choices = {each.name: given[each.name] for each in fields(Design) if each.name in given}
        choices["tasks"] = tasks
        choices["training"] = {key: given[key] for key in SETTINGS if key in given}
        share = int(os.environ.get(SITE_BUILD) or 0) or None  # of the cores, beside other chapters
        choices["workers"] = Workers(given.get("workers", share), given.get("scheduler"))
        self.design = Design(**choices)

        self.folder = Path(given.get("output_dir", f"results/{name}")).expanduser()
        inputs = {key: value for key, value in given.items() if key.endswith("_file")}
        self._outputs = Outputs(self.folder, inputs.values(), self.say)
        # The notebook writes this one itself.
        simulates = "spikes_file" in self.parameters and "spikes_file" not in given
        simulates &= name not in ("recording_report", "real_replay")
        if simulates and self._outputs.is_an_input("simulated.nwb"):
            raise InputError(
                "This chapter writes simulated.nwb, which is your trajectory_file. Choose another"
                " output_dir."
            )
        self._said: set[str] = set()
        self._rows: list[dict[str, Any]] = []
        self._networks: dict[str, str] = {}
        frictions, strengths = self.design.frictions or [1], self.design.adaptation_strengths or [0]
        if max(frictions) < 1 or min(strengths) > 0:
            self.say(
                "**This grid has no plain replay,** which needs a friction of 1 and a strength of"
                " 0. Changes across the grid are taken from its mildest setting, with a friction"
                f" of {max(frictions):g} and a strength of {min(strengths):g}."
            )

    def sweep(
        self, reading: str | None = None, tasks: Sequence[Task] | None = None, **training: Any
    ) -> list[Sweep]:
        """Replay each task's networks over the grid of frictions and strengths.

        Another `reading` gives nothing if the reader has set adaptation themselves.
        """
        design = self.design
        if reading and design.own_adaptation:
            return []
        tasks = design.tasks if tasks is None else tasks
        return self.run(self.plan(task, design.grid(task, reading), **training) for task in tasks)

    def plan(self, task: Task, settings: Sequence[Dynamics], **training: Any) -> Sweep:
        usual = self.design.plan(task, settings, **training)
        if self._verdict_seeds and usual.spec(VERDICT_SEEDS[-1]).path.is_relative_to(SHIPPED):
            return self.design.plan(task, settings, VERDICT_SEEDS, **training)
        return usual

    def run(self, plans: Iterable[Sweep]) -> list[Sweep]:
        """Train and measure what `plans` need, and add it to results.csv."""
        sweeps = self.design.fill(plans)
        for sweep in sweeps:
            self._rows += sweep.rows()
            if self.design.takes_stored_seeds(sweep):
                self._say_once(
                    f"**{sweep.label}: this run has only the seeds that are trained already,"
                    f" {', '.join(map(str, sweep.seeds))}.** By the authors' recipe, another takes"
                    " hours. To train more, list them in `seeds`."
                )
            if self.design.n_paths and sweep.nearer_than_awake():
                self._say_once(f"**Too few paths:** {TOO_FEW_PATHS}")
        self.credit(sweeps)
        return sweeps

    def credit(self, sweeps: Iterable[Sweep]) -> None:
        """Name the networks of `sweeps` in settings.json."""
        for sweep in sweeps:
            self._networks |= {sweep.spec(seed).name: sweep.checksums[seed] for seed in sweep.seeds}
        self._save_results()

    def record(self, table: pd.DataFrame, metrics: Sequence[str], **shared: Any) -> None:
        """Add per-seed `metrics` of a table to results.csv, with their means as the pooled rows."""
        table = table.assign(**shared)
        keys = [name for name in [*tidy([]), "label"] if name in table and name != "seed"]
        long = table.reindex(columns=[*keys, "seed", *metrics]).melt(
            [*keys, "seed"], var_name="metric"
        )
        pooled = long.groupby([*keys, "metric"], sort=False).value.mean().reset_index()
        self._rows += long.to_dict("records") + pooled.to_dict("records")
        self._save_results()

    def each(self, job: Callable[[Model], Any], models: Sequence[Model]) -> list:
        """Do `job` for each network, under one progress bar, and name them in settings.json."""
        self._networks |= {f"{m.task.name}-seed{m.seed}": m.checksum for m in models}
        in_turn = progress(models, "Networks", len(models))
        return [reporting_to(lambda _: None, job, model) for model in in_turn]

    def add(self, table: pd.DataFrame) -> None:
        """Add what `measure` gave for single networks to results.csv, pooled by their means."""
        usual = {name: OPTIONAL[name] for name in ("cell", "recipe", "training")}
        rows = table[table.seed.notna()].fillna(usual)
        keys = [name for name in rows if name not in ("seed", "value")]
        pooled = rows.groupby(keys, sort=False, dropna=False).value.mean().reset_index()
        self._rows += rows.to_dict("records") + pooled.to_dict("records")
        self._save_results()

    def say(self, markdown: str) -> None:
        """Show prose whose numbers this run computed."""
        if markdown:
            display(Markdown(markdown))

    def _say_once(self, markdown: str) -> None:
        if markdown not in self._said:
            self._said.add(markdown)
            self.say(markdown)

    def table(
        self, table: pd.DataFrame, caption: str = "", save_as: str | None = None, fold: bool = False
    ) -> None:
        """With `fold`, only the caption shows until it is clicked."""
        if save_as:
            self.save(save_as, table)
        html = folded(table_html(table), caption) if fold else table_html(table, caption)
        display(Markdown(NOT_APPLICABLE) if table.empty else HTML(html))

    def save(self, name: str, table: pd.DataFrame) -> None:
        self._outputs.write(f"{name}.csv", as_csv(table))

    def show(
        self, plot: Plot | None, name: str, caption: str, alt: str, paper: str = "", fold: str = ""
    ) -> None:
        """Save a figure with its data, and show it. `paper` is the figure that it answers to, and
        `fold` a line to hide it behind on the site."""
        picture, data = f"{name}.png", f"{name}.csv"
        if plot is None:
            for outdated in (picture, data):
                self._outputs.remove(outdated)
            self.say(NOT_APPLICABLE)
            return
        buffer = io.BytesIO()
        plot.figure.savefig(buffer, format="png", metadata={"Software": None})
        self._outputs.write(picture, buffer.getvalue())
        self.save(name, plot.data.rename(columns=lambda column: column.replace("\n", " ")))
        origin = f"Compare the paper's {paper}." if paper else "Not in the paper."
        if not os.environ.get(SITE_BUILD):
            display(Image(buffer.getvalue(), width=640, alt=alt), Markdown(f"{caption} *{origin}*"))
            return
        module, line = plot.source
        code = f'<a href="code/{module}.html#line-{line}">Code</a>'
        figure = (
            f"```{{figure}} {_relative(self._outputs.path(picture))}\n"
            f":name: fig-{name}\n:figclass: result\n"
            f":alt: {json.dumps(alt, ensure_ascii=False)}\n\n"
            f"{caption} *{origin}* {self.download(data, 'Data (CSV)')} · {code}\n```"
        )
        self.say(folded(figure, fold))

    def download(self, name: str, text: str = "") -> str:
        """Markdown for a file that this run wrote: a link on the site, and its name elsewhere."""
        path = self._outputs.path(name)
        if os.environ.get(SITE_BUILD):
            return f"{{download}}`{text or path.name} <{_relative(path)}>`"
        return f"`{path.name}`"

    def _save_results(self) -> None:
        self.save("results", tidy(self._rows))
        used = {"chapter": self.name, "parameters": self.parameters, "networks": self._networks}
        used |= {"version": version("replay-core"), "code": fingerprint.installed()}
        self._outputs.write("settings.json", json.dumps(used, indent=2).encode())
