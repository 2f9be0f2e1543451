"""The `radarlib` command line. Each subcommand calls a public function and prints its result."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence

import radarlib
from radarlib.app.cli import (
    archive_commands,
    correct_command,
    history_command,
    overpass_commands,
    workbook_commands,
)
from radarlib.app.cli.arguments import formatter
from radarlib.app.cli.shared import FAILED, INTERRUPTED, UNUSABLE
from radarlib.errors import RadarlibError, UnusableOverpassError

_EPILOG = """Run `radarlib COMMAND --help` to see the options of a command.

example:
  radarlib bias --ground volume.h5 --satellite 2A.GPM.Ku.HDF5 --band C"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run one `radarlib` command and return its exit status.

    Expected errors are printed on standard error, without a traceback.

    Parameters
    ----------
    argv
        The words after the program's name. The default is this process's command line.

    Returns
    -------
    int
        0 on success, 1 after an error, and 130 after Ctrl-C. The status is 3 if no overpass is
        usable, or if ``--alarm`` was given and a radar needs action.
    """
    if argv is None:  # Garbage collection over the imported libraries would slow each command.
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
        print("radarlib: interrupted. Finished files are kept.", file=sys.stderr)
        return INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    """Build the argument parser with all subcommands, in the order that the help lists them."""
    parser = argparse.ArgumentParser(
        prog="radarlib",
        description=str(radarlib.__doc__).split("\n")[0],
        epilog=_EPILOG,
        formatter_class=formatter,
    )
    parser.add_argument("--version", action="version", version=radarlib.__version__)
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    workbook_commands.register(commands)
    overpass_commands.register(commands)
    archive_commands.register(commands)
    history_command.register(commands)
    correct_command.register(commands)
    return parser
