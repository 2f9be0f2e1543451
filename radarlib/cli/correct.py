"""`radarlib correct`."""

from typing import Any

import radarlib
from radarlib.cli.shared import FAILED, add_jobs, command, warn
from radarlib.settings import READING_OPTIONS


def _correct(**arguments: Any) -> int:
    done = radarlib.correct_files(**arguments)
    refused = done[done["reason"] != ""]
    warn(refused["reason"], "refused: ")
    for bias_db, count in done["bias_db"].value_counts(sort=False).items():
        print(f"{count} files: bias of {bias_db:+.2f} dB removed.")
    print(f"{len(done) - len(refused)} written to {arguments['out']}, {len(refused)} refused.")
    return FAILED if len(refused) else 0


def register(commands: Any) -> None:
    """Add these commands to the parser."""
    add = command(
        commands, _correct, "write copies of ground files with the bias removed", READING_OPTIONS
    )
    add("files", nargs="+", metavar="FILE", help="files or folders")
    add("--bias-db", type=float, metavar="X", help="the bias to subtract: ground minus satellite")
    add("--periods", metavar="PERIODS.csv", help="take each file's bias from its period")
    add("-o", "--output", dest="out", required=True, metavar="DIR")
    add("--nearest-period", action="store_true", help="allow a date outside every period")
    add("--again", action="store_true", help="allow a file that is already corrected")
    add("--overwrite", action="store_true", help="replace copies that exist")
    add_jobs(add)
