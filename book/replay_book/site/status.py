"""The tables of the status page."""

import platform
from datetime import UTC, datetime
from importlib.metadata import version

import pandas as pd

from replay_core.fast.simd import HAS_BFLOAT16
from replay_core.machine import cores, processor
from replay_core.store import files, fingerprint
from replay_core.store.networks import SHIPPED

from ..markup import table_html

PACKAGES = ("replay-core", *fingerprint.LIBRARIES, "pandas", "matplotlib", "jupyter-book")


def build_facts() -> str:
    facts = {
        "Built": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        "System": f"{platform.system()}, {platform.machine()}",
        "Processor": f"{processor()}, {cores()} cores",
        "bfloat16 products": "yes" if HAS_BFLOAT16 else "no",
        "Code fingerprint": fingerprint.installed(),
        "Python": platform.python_version(),
    } | {name: version(name) for name in PACKAGES}
    return table_html(pd.DataFrame(facts.items(), columns=["Item", "Value"]))


def shipped_networks() -> str:
    rows = []
    for path in SHIPPED.glob("[!.]*.safetensors"):
        record = files.read(path)
        notes, kind = record.metadata, path.stem.partition("-seed")[0]
        if scoring := notes["recipe"].get("scoring"):
            steps = round(1 / (1 - notes["recipe"]["architecture"]["retention"]))
            kind += f", generative, time constant {steps}" + ", mean error" * (
                not scoring["spread"]
            )
        elif len(notes["recipe"]["epochs"]) == 1:
            kind += ", unmasked"
        rows.append((kind, notes["seed"], notes["seconds"], notes["products"], record.checksum))
    table = pd.DataFrame(
        sorted(rows), columns=["Network", "Seed", "Seconds", "Products", "Checksum"]
    )
    return table_html(table)
