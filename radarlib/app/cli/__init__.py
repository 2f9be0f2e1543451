"""The `radarlib` command. Each subcommand is a few lines over a public function."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence

import radarlib
from radarlib.app.cli import (
    clutter_command,
    correct_command,
    fetch_command,
    find_command,
    history_command,
    overpass_commands,
    workbook_commands,
)
from radarlib.app.cli.arguments import formatter
from radarlib.app.cli.shared import FAILED, INTERRUPTED, UNUSABLE
from radarlib.errors import RadarlibError, UnusableOverpassError

_EPILOG = """`radarlib COMMAND --help` explains a command.

example:
  radarlib bias --ground volume.h5 --satellite 2A.GPM.Ku.HDF5 --band C"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if argv is None:  # Searching the libraries' objects for garbage would slow each command.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    arguments = vars(_parser().parse_args(argv))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # Not every terminal can show σ and °.
            stream.reconfigure(errors="backslashreplace")
    try:
        return arguments.pop("command")(**arguments) or 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except (RadarlibError, OSError) as error:
        print(f"radarlib: {error}", file=sys.stderr)
        return UNUSABLE if isinstance(error, UnusableOverpassError) else FAILED
    except KeyboardInterrupt:
        print("radarlib: interrupted. What was finished is kept.", file=sys.stderr)
        return INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="radarlib",
        description=str(radarlib.__doc__).split("\n")[0],
        epilog=_EPILOG,
        formatter_class=formatter,
    )
    parser.add_argument("--version", action="version", version=radarlib.__version__)
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for group in (
        workbook_commands,
        overpass_commands,
        fetch_command,
        find_command,
        clutter_command,
        history_command,
        correct_command,
    ):
        group.register(commands)
    return parser
