"""`radarlib fetch`, `radarlib sites` and `radarlib services`."""

import platform
from pathlib import Path
from typing import Any

import radarlib
from radarlib.app.cli.arguments import Command
from radarlib.app.cli.find_command import print_changes
from radarlib.app.cli.shared import FAILED, UNUSABLE, warn
from radarlib.errors import InputError
from radarlib.settings import whole


def _fetch(out: str | None, **arguments: Any) -> int:
    orbits, overpasses, cases, warnings = radarlib.fetch_cases(out, **arguments)
    warn(warnings)
    codes = {warning.code for warning in warnings}
    if out is None or arguments["list_only"]:
        for orbit in orbits.itertuples():
            print(f"{orbit.start:%Y-%m-%d %H:%M}  {orbit.product}  {orbit.granule}")
        print(f"{len(orbits)} orbits may come within range. The times are their starts, in UTC.")
        return FAILED if "scans-failed" in codes else 0
    failed = orbits[orbits["reason"] != ""]
    warn((f"{orbit.granule}: {orbit.reason}" for orbit in failed.itertuples()), "failed: ")
    counts = "".join(f", {n} {status}" for status, n in orbits["status"].value_counts().items())
    print(f"{len(orbits)} orbits{counts}.")
    print(f"{Path(out, 'overpasses.csv')} lists {len(overpasses)} rainy passes.")
    if arguments["clutter"] and Path(out, "clutter.csv").is_file():
        _show_history(Path(out, "clutter.csv"))
    print_changes(cases)
    if len(cases):
        print(f"{len(cases)} passes have a ground volume.", end=" ")
        print(f"Next: radarlib run {Path(out, 'cases.csv')}")
    elif len(overpasses):
        folders = f"--ground DIR --satellite {Path(out, 'satellite')}"
        print(f"Put the volumes of those times in DIR. Next: radarlib find {folders} -o cases.csv")
    if len(failed) or "scans-failed" in codes:
        return FAILED
    return UNUSABLE if "nothing-fetched" in codes else 0


def _show_history(path: Path) -> None:
    from radarlib.app.history.clutter_steps import clutter_history
    from radarlib.io.clutter_files import read_days
    from radarlib.plot.text import clutter_lines

    days = read_days(path)
    history = clutter_history(days)
    print(f"{path} has the daily level of the clutter.")
    for radar, own in days.groupby("radar"):
        print("\n  ".join(clutter_lines(str(radar), own, history.steps, history.changes)))


def _sites(text: str) -> None:
    from radarlib.app.archive.fetch.stations import containing

    found = containing(text)
    if not found:
        raise InputError(f"No name, place or network has {text!r} in it. Leave it out to see all.")
    print(f"{'name':16}{'network':10}{'latitude':>9}{'longitude':>11}  place")
    for station in found:
        position = f"{station.site.latitude:9.4f}{station.site.longitude:11.4f}"
        print(f"{station.name:16}{station.network:10}{position}  {station.place}")


def _services() -> int:
    from radarlib.app.archive.fetch.ready import check_ready

    check_ready()
    from radarlib.app.archive.fetch.services import check_services

    print(f"radarlib {radarlib.__version__}, Python {platform.python_version()}", flush=True)
    checks = check_services()
    for check in checks:
        verdict = "ok" if check.passed else "FAILED"
        print(f"{verdict:7}{check.service} ({check.seconds:.0f} s): {check.finding}")
    return 0 if all(check.passed for check in checks) else FAILED


def register(commands: Any) -> None:
    """Add these commands to the parser."""
    fetch = Command(
        commands,
        _fetch,
        "download a radar's rainy overpasses",
        usage="(--site NAME | --ground FILE |\n"
        "                       --latitude DEGREES --longitude DEGREES)\n"
        "                      --start YYYY-MM-DD (-o DIR | --list) [options]",
        example="radarlib fetch --site KTLX --start 2024-05-01 --end 2024-07-31 -o ktlx",
    )
    add = fetch.add
    add("--site", metavar="NAME", help="such as KTLX, fivih, Guaviare or AU66; see `sites`")
    add("--ground", metavar="FILE", help="or any one volume of the radar")
    fetch.add_settings(["latitude", "longitude"])
    add("--start", required=True, metavar="YYYY-MM-DD", help="the first day, in UTC")
    add("--end", metavar="YYYY-MM-DD", help="the last day (default: today)")
    add("-o", "--output", dest="out", metavar="DIR", help="where the files and the tables go")
    add("--list", dest="list_only", action="store_true", help="or only list the orbits; no login")
    fetch.add_value("--min-rainy", whole(1), "N", "fewest rainy footprints (default: 10)")
    add("--force", action="store_true", help="replace an edited cases.csv; keeps a backup")
    add("--product-version", metavar="NN", help="such as 07; taken wherever it has an orbit")
    add("--clutter", action="store_true", help="also fetch scans of each day, for clutter.csv")
    fetch.add_value("--scans-per-day", whole(1), "N", "scans that --clutter takes (default: 4)")

    sites = Command(
        commands,
        _sites,
        "list the radars whose volumes `fetch` can download",
        usage="[TEXT]",
        example="radarlib sites brisbane",
    )
    meaning = "part of a name, place or network (default: list all)"
    sites.add("text", nargs="?", default="", metavar="TEXT", help=meaning)

    Command(
        commands,
        _services,
        "try each server that `fetch` uses, within a minute",
        usage="",
        example="radarlib services",
    )
