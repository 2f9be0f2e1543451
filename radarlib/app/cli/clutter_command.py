"""The command `radarlib clutter`."""

import json
from typing import Any

import radarlib
from radarlib.app.cli.arguments import Command
from radarlib.app.cli.shared import print_passed_over, warn
from radarlib.settings import READING_OPTIONS, whole


def _clutter(as_json: bool, output: str, **arguments: Any) -> None:
    """Measure the daily level of the ground clutter, and date the changes of calibration.

    The files must hold reflectivity from which no clutter has been filtered. A second run reads
    only the new files.
    """
    from radarlib.app.archive.find import passed_over_path

    clutter = radarlib.measure_clutter(output=output, **arguments)
    if as_json:
        names = ("days", "steps", "changes", "passed_over")
        tables = {name: _records(getattr(clutter, name)) for name in names}
        print(json.dumps(tables | {"warnings": list(map(vars, clutter.warnings))}, indent=2))
    else:
        print_levels(clutter.days, clutter)
        print_passed_over(clutter.passed_over, passed_over_path(output))
        print(f"Wrote {output}. `radarlib run` uses it if it is clutter.csv beside cases.csv.")
    warn(clutter.warnings)


def _records(table: Any) -> list[dict[str, Any]]:
    """Convert a DataFrame to rows for JSON, with dates as text and None for missing values."""
    dates = {name: table[name].dt.strftime("%Y-%m-%d") for name in table.select_dtypes("datetime")}
    table = table.assign(**dates).astype(object)
    return table.where(table.notna(), None).to_dict("records")


def print_levels(days: Any, history: Any) -> None:
    """Print each radar's clutter levels, with the ``steps`` and setup ``changes`` in `history`."""
    from radarlib.plot.text import clutter_lines

    for radar, rows in days.groupby("radar"):
        print("\n  ".join(clutter_lines(radar, rows, history.steps, history.changes)))


def register(commands: Any) -> None:
    """Add `clutter` to the subcommands."""
    example = "archive/2024 --radar Hilltop -o mine/clutter.csv"
    clutter = Command(commands, _clutter, usage="PATH... [options]", example=example)
    clutter.add("paths", nargs="+", metavar="PATH", help="ground files, folders or archives")
    meaning = "the table of daily clutter levels to write (default: clutter.csv)"
    clutter.add("-o", "--output", default="clutter.csv", metavar="CLUTTER.csv", help=meaning)
    meaning = "the radar's name in the table; if the files hold several radars, the one to measure"
    clutter.add("--radar", metavar="NAME", help=meaning)
    clutter.add_value("--scans-per-day", whole(1), "N", "scans to measure on each day (default: 8)")
    clutter.add("--json", dest="as_json", action="store_true", help="print the result as JSON")
    clutter.add_jobs()
    clutter.add_settings(READING_OPTIONS)
