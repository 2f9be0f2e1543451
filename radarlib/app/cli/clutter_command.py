"""`radarlib clutter`."""

import json
from pathlib import Path
from typing import Any

import radarlib
from radarlib.app.cli.arguments import Command
from radarlib.app.cli.shared import warn
from radarlib.settings import READING_OPTIONS, whole


def _clutter(as_json: bool, output: str, **arguments: Any) -> None:
    found = radarlib.measure_clutter(output=output, **arguments)
    if not as_json:
        return show(found, output)
    printed: dict[str, Any] = {
        name: _records(getattr(found, name)) for name in ("days", "steps", "changes", "passed_over")
    }
    printed["warnings"] = [vars(warning) for warning in found.warnings]
    print(json.dumps(printed, indent=2))
    return warn(found.warnings)


def _records(table: Any) -> list[dict[str, Any]]:
    dates = {name: table[name].dt.strftime("%Y-%m-%d") for name in table.select_dtypes("datetime")}
    table = table.assign(**dates).astype(object)
    return table.where(table.notna(), None).to_dict("records")


def show(found: Any, output: str | Path) -> None:
    """Print what `measure_clutter` returned."""
    from radarlib.app.archive.clutter.days import passed_over_path
    from radarlib.plot.text import clutter_lines

    for radar, days in found.days.groupby("radar"):
        print("\n  ".join(clutter_lines(radar, days, found.steps, found.changes)))
    warn(found.warnings)
    for why, count in found.passed_over["why"].value_counts().items():
        print(f"Passed over: {count} × {why}")
    if len(found.passed_over):
        print(f"{passed_over_path(output)} names each file and its cause.")
    print(f"{output} has each day's level. `radarlib run` uses a clutter.csv beside cases.csv.")


def register(commands: Any) -> None:
    """Add this command to the parser."""
    clutter = Command(
        commands,
        _clutter,
        "measure the ground clutter on each day, and date the changes of calibration",
        usage="PATH... [options]",
        example="radarlib clutter archive/2024 --radar Hilltop -o mine/clutter.csv",
    )
    clutter.add("paths", nargs="+", metavar="PATH", help="ground files, folders or archives")
    clutter.add(
        "-o",
        "--output",
        default="clutter.csv",
        metavar="CLUTTER.csv",
        help="the table of daily levels to write (default: clutter.csv)",
    )
    clutter.add(
        "--radar", metavar="NAME", help="the name to give the radar; of several, the one to take"
    )
    clutter.add_value("--scans-per-day", whole(1), "N", "most scans taken from a day (default: 8)")
    clutter.add("--json", dest="as_json", action="store_true", help="print days and steps as JSON")
    clutter.add_jobs()
    clutter.add_settings(READING_OPTIONS)
