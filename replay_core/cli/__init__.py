"""The `replay-core` command. Each subcommand is the function and the module of its name."""

import io
import sys
from collections.abc import Sequence
from importlib import import_module

import replay_core

from .parser import make_parser


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # on Windows, a pipe has no Greek letters
        sys.stdout.reconfigure(errors="backslashreplace")
    options = make_parser().parse_args(arguments)
    home = "replay_book" if options.command in ("bench", "init") else __name__
    try:
        getattr(import_module(f"{home}.{options.command}"), options.command)(options)
    except KeyboardInterrupt:
        resumes = " The same command resumes from the last checkpoints."
        print("\nStopped." + resumes * (options.command == "train"), file=sys.stderr)
        return 130
    except (replay_core.InputError, replay_core.StoreError) as error:
        print(f"replay-core: {error}", file=sys.stderr)
        return 1
    return 0
