"""The commands `radarlib fetch`, `radarlib sites` and `radarlib services`."""

import platform
from pathlib import Path
from typing import Any

import radarlib
from radarlib.app.cli.arguments import Command
from radarlib.app.cli.clutter_command import print_levels
from radarlib.app.cli.find_command import print_changes
from radarlib.app.cli.shared import FAILED, UNUSABLE, warn
from radarlib.errors import InputError
from radarlib.settings import whole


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
    print_changes(cases)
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
    print_levels(days, clutter_history(days))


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


def register(commands: Any) -> None:
    """Add `fetch`, `sites` and `services` to the subcommands."""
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
    add(
        "--ground", metavar="FILE", help="or any volume file of the radar, which gives its position"
    )
    fetch.add_settings(["latitude", "longitude"])
    add("--start", required=True, metavar="YYYY-MM-DD", help="the first day, in UTC")
    add("--end", metavar="YYYY-MM-DD", help="the last day (default: today)")
    add("-o", "--output", dest="out", metavar="DIR", help="the folder for the files and the tables")
    add("--list", dest="list_only", action="store_true", help="or only list the orbits (no login)")
    fetch.add_value("--min-rainy", whole(1), "N", "rainy footprints needed (default: 10)")
    add("--force", action="store_true", help="replace an edited cases.csv, and keep a backup")
    add(
        "--product-version",
        metavar="NN",
        help="the satellite product version to prefer, such as 07",
    )
    add("--clutter", action="store_true", help="also fetch daily scans, and write clutter.csv")
    fetch.add_value("--scans-per-day", whole(1), "N", "scans a day for --clutter (default: 4)")

    sites = Command(commands, _sites, usage="[TEXT]", example="brisbane")
    meaning = "list only the radars whose name, place or network contains this text"
    sites.add("text", nargs="?", default="", metavar="TEXT", help=meaning)

    Command(commands, _services, usage="", example="")
