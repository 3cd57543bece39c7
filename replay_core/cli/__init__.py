"""The `replay-core` command."""

import argparse
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from ..science import InputError
from ..store.files import StoreError
from .bench import PARTS, bench
from .init import init
from .inspect import FILE_FLAGS, inspect
from .train import TRAINING_FLAGS, train


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("replay-core", description="Replay in noisy RNNs, as a book.")
    parser.add_argument("--version", action="version", version=version("replay-core"))
    commands = parser.add_subparsers(dest="command", required=True)

    writer = commands.add_parser("init", help="write the book's source into a folder")
    writer.add_argument("folder", type=Path, metavar="DIR")

    reader = commands.add_parser("inspect", help="report on a tracking file, and draw it")
    reader.add_argument("file", metavar="FILE")
    for name, text in FILE_FLAGS.items():
        # Messages spell an argument as Python does, so that spelling works too.
        flags = dict.fromkeys([f"--{name.replace('_', '-')}", f"--{name}"])
        reader.add_argument(*flags, metavar="VALUE", help=text)
    reader.add_argument("--picture", type=Path, metavar="PATH", help="default: NAME-track.png")

    trainer = commands.add_parser("train", help="train networks into your store")
    trainer.add_argument("tasks", nargs="*", metavar="TASK", help="such as tmaze or rat_biased")
    trainer.add_argument("--seeds", nargs="+", help="such as 7, 0 1 2, or 0-19")
    for name, text in TRAINING_FLAGS.items():
        trainer.add_argument(f"--{name}", help=text)
    trainer.add_argument(
        "--shipped",
        action="store_true",
        help="train the shipped networks afresh and compare; tasks and seeds narrow it down",
    )
    trainer.add_argument("--into", type=Path, metavar="DIR", help="where --shipped puts them")
    trainer.add_argument("--workers", type=int, help="local processes (default: one a core)")
    trainer.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")

    timer = commands.add_parser("bench", help="time the fast paths against plain baselines")
    timer.add_argument("--seconds", type=float, default=3, help="how long to time each")
    timer.add_argument("--only", choices=PARTS, help="time one part")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        if options.command == "init":
            init(options.folder)
        elif options.command == "inspect":
            inspect(options)
        elif options.command == "train":
            train(options)
        else:
            bench(options.seconds, options.only)
    except (InputError, StoreError) as error:
        print(f"replay-core: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        resumes = " The same command resumes from the last checkpoints."
        print("\nStopped." + resumes * (options.command == "train"), file=sys.stderr)
        return 130
    return 0
