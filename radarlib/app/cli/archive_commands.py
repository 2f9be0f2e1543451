"""The commands `radarlib fetch`, `sites`, `services`, `find` and `clutter`."""

import json
import platform
from pathlib import Path
from typing import Any

import radarlib
from radarlib.app.cli.arguments import Command
from radarlib.app.cli.shared import FAILED, GROUND, UNUSABLE, warn
from radarlib.errors import InputError
from radarlib.settings import READING_OPTIONS, whole


def _fetch(out: str | None, **arguments: Any) -> int:
    """Download the rainy TRMM and GPM overpasses of a radar.

    If the radar has a public archive, its volumes are downloaded too, and cases.csv is written. The
    satellite files need a free NASA Earthdata login.
    """
    orbits, overpasses, cases, warnings = radarlib.fetch_cases(out, **arguments)
    warn(warnings)
    codes = {warning.code for warning in warnings}
    if out is None or arguments["list_only"]:
        for orbit in orbits.itertuples():
            print(f"{orbit.start:%Y-%m-%d %H:%M}  {orbit.product}  {orbit.granule}")
        print(f"{len(orbits)} orbits may pass over the radar. Each time is the orbit's UTC start.")
        return FAILED if "scans-failed" in codes else 0
    failed = orbits[orbits["reason"] != ""]
    warn((f"{orbit.granule}: {orbit.reason}" for orbit in failed.itertuples()), "failed: ")
    counts = "".join(f", {n} {status}" for status, n in orbits["status"].value_counts().items())
    print(f"Checked {len(orbits)} orbits{counts}.")
    print(f"{Path(out, 'overpasses.csv')} lists {len(overpasses)} rainy overpasses.")
    if arguments["clutter"] and Path(out, "clutter.csv").is_file():
        _print_clutter(Path(out, "clutter.csv"))
    _print_changes(cases)
    if len(cases):
        print(f"{len(cases)} overpasses have a ground volume.", end=" ")
        print(f"Next: radarlib run {Path(out, 'cases.csv')}")
    elif len(overpasses):
        folders = f"--ground DIR --satellite {Path(out, 'satellite')}"
        print("Put the radar's volumes for those times in a folder DIR.")
        print(f"Next: radarlib find {folders} -o cases.csv")
    if len(failed) or "scans-failed" in codes:
        return FAILED
    return UNUSABLE if "nothing-fetched" in codes else 0


def _print_clutter(path: Path) -> None:
    """Print a summary of each radar's levels and steps in the clutter.csv at `path`."""
    from radarlib.app.history.clutter_steps import clutter_history
    from radarlib.io.clutter_files import read_days

    days = read_days(path)
    print(f"The daily clutter levels are in {path}.")
    _print_levels(days, clutter_history(days))


def _sites(text: str) -> None:
    """List the radars whose volumes `radarlib fetch` can download."""
    from radarlib.app.archive.fetch.stations import containing

    matches = containing(text)
    if not matches:
        raise InputError(f"No radar matches {text!r}. Run `radarlib sites` to list all radars.")
    print(f"{'name':16}{'network':10}{'latitude':>9}{'longitude':>11}  place")
    for station in matches:
        position = f"{station.site.latitude:9.4f}{station.site.longitude:11.4f}"
        print(f"{station.name:16}{station.network:10}{position}  {station.place}")


def _services() -> int:
    """Test each server that `radarlib fetch` uses.

    The test takes up to a minute and needs your Earthdata login. The exit status is 1 if a server
    fails.
    """
    from radarlib.app.archive.fetch.entry import check_ready

    check_ready()
    from radarlib.app.archive.fetch.services import check_services

    print(f"radarlib {radarlib.__version__}, Python {platform.python_version()}", flush=True)
    checks = check_services()
    for check in checks:
        verdict = "ok" if check.passed else "FAILED"
        print(f"{verdict:7}{check.service} ({check.seconds:.0f} s): {check.finding}")
    return 0 if all(check.passed for check in checks) else FAILED


def _find(cases_csv: str, **arguments: Any) -> None:
    """Pair satellite overpasses with ground volumes, and write a list of cases.

    Both folders are searched with their subfolders. An overpass becomes a case if it has enough
    rain and a ground volume close in time.
    """
    found = radarlib.find_cases(cases_csv=cases_csv, **arguments)
    counts = found.cases["radar"].value_counts()
    radars = ", ".join(f"{n} of {radar}" for radar, n in counts.items())
    print(f"Found {len(found.cases)} cases ({radars}) among {found.volumes} ground volumes.")
    print(f"The cases are in {cases_csv}.")
    _print_changes(found.cases)
    _print_passed_over(found.passed_over, cases_csv)


def _print_changes(cases: Any) -> None:
    """Print the rows that were added to an edited cases.csv, or the name of its backup."""
    if (added := cases.attrs.get("added")) is not None:
        print(f"Your edited rows are kept. New rows: {', '.join(added) or 'none'}.")
    if "backup" in cases.attrs:
        print(f"The previous list of cases was saved as {cases.attrs['backup']}.")


def _clutter(as_json: bool, output: str, **arguments: Any) -> None:
    """Measure the daily level of the ground clutter, and date the changes of calibration.

    The files must hold reflectivity from which no clutter has been filtered. A second run reads
    only the new files.
    """
    clutter = radarlib.measure_clutter(output=output, **arguments)
    if as_json:
        names = ("days", "steps", "changes", "passed_over")
        tables = {name: _records(getattr(clutter, name)) for name in names}
        print(json.dumps(tables | {"warnings": list(map(vars, clutter.warnings))}, indent=2))
    else:
        _print_levels(clutter.days, clutter)
        _print_passed_over(clutter.passed_over, output)
        print(f"Wrote {output}. `radarlib run` uses it if it is clutter.csv beside cases.csv.")
    warn(clutter.warnings)


def _records(table: Any) -> list[dict[str, Any]]:
    """Convert a DataFrame to rows for JSON, with dates as text and None for missing values."""
    dates = {name: table[name].dt.strftime("%Y-%m-%d") for name in table.select_dtypes("datetime")}
    table = table.assign(**dates).astype(object)
    return table.where(table.notna(), None).to_dict("records")


def _print_levels(days: Any, history: Any) -> None:
    """Print each radar's clutter levels, with the ``steps`` and setup ``changes`` in `history`."""
    from radarlib.plot.text import clutter_lines

    for radar, rows in days.groupby("radar"):
        print("\n  ".join(clutter_lines(radar, rows, history.steps, history.changes)))


def _print_passed_over(passed_over: Any, table: str) -> None:
    """Print the number of skipped files for each cause, and the path of the list beside `table`."""
    from radarlib.app.archive.find import passed_over_path

    for why, count in passed_over["why"].value_counts().items():
        print(f"Files skipped: {count} ({why})")
    if len(passed_over):
        print(f"{passed_over_path(table)} lists each skipped file with the cause.")


def register(commands: Any) -> None:
    """Add `fetch`, `sites`, `services`, `find` and `clutter` to the subcommands."""
    fetch = Command(
        commands,
        _fetch,
        usage="(--site NAME | --ground FILE |\n"
        "                       --latitude DEGREES --longitude DEGREES)\n"
        "                      --start YYYY-MM-DD (-o DIR | --list) [options]",
        example="--site KTLX --start 2024-05-01 --end 2024-07-31 -o ktlx",
    )
    add = fetch.add
    add("--site", metavar="NAME", help="the radar's name in `radarlib sites`, such as KTLX or AU66")
    meaning = "or any volume file of the radar, which gives its position"
    add("--ground", metavar="FILE", help=meaning)
    fetch.add_settings(["latitude", "longitude"])
    add("--start", required=True, metavar="YYYY-MM-DD", help="the first day, in UTC")
    add("--end", metavar="YYYY-MM-DD", help="the last day (default: today)")
    add("-o", "--output", dest="out", metavar="DIR", help="the folder for the files and the tables")
    add("--list", dest="list_only", action="store_true", help="or only list the orbits (no login)")
    fetch.add_value("--min-rainy", whole(1), "N", "rainy footprints needed (default: 10)")
    add("--force", action="store_true", help="replace an edited cases.csv, and keep a backup")
    meaning = "the satellite product version to prefer, such as 07"
    add("--product-version", metavar="NN", help=meaning)
    add("--clutter", action="store_true", help="also fetch daily scans, and write clutter.csv")
    fetch.add_value("--scans-per-day", whole(1), "N", "scans a day for --clutter (default: 4)")

    sites = Command(commands, _sites, usage="[TEXT]", example="brisbane")
    meaning = "list only the radars whose name, place or network contains this text"
    sites.add("text", nargs="?", default="", metavar="TEXT", help=meaning)

    Command(commands, _services, usage="", example="")

    usage = "--ground DIR --satellite DIR -o CASES.csv [options]"
    example = "--ground archive --satellite granules -o mine/cases.csv"
    find = Command(commands, _find, usage, example)
    add = find.add
    add("--ground", dest="ground_dir", required=True, metavar="DIR", help="ground radar files")
    add("--satellite", dest="satellite_dir", required=True, metavar="DIR", help="TRMM/GPM files")
    meaning = "the list of cases to write; if you have edited it, new cases are appended"
    add("-o", "--output", dest="cases_csv", required=True, metavar="CASES.csv", help=meaning)
    find.add_value("--min-rainy", whole(), "N", "rainy footprints that a case needs (default: 10)")
    add("--force", action="store_true", help="replace an edited CASES.csv, and keep a backup")
    find.add_jobs()
    find.add_settings([*GROUND, "max_gap_s"])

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
