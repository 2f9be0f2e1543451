"""`radarlib fetch`."""

from pathlib import Path
from typing import Any

import radarlib
from radarlib.cli.shared import FAILED, add_number, command, warn
from radarlib.settings import whole


def _fetch(out: str | None, **arguments: Any) -> int:
    orbits, overpasses, cases, warnings = radarlib.fetch_cases(out, **arguments)
    warn(warnings)
    if out is None or arguments["list_only"]:
        for orbit in orbits.itertuples():
            print(f"{orbit.start:%Y-%m-%d %H:%M}  {orbit.product}  {orbit.granule}")
        print(f"{len(orbits)} orbits may come within range. The times are their starts, in UTC.")
        return 0
    failed = orbits[orbits["reason"] != ""]
    warn((f"{orbit.granule}: {orbit.reason}" for orbit in failed.itertuples()), "failed: ")
    counts = "".join(f", {n} {status}" for status, n in orbits["status"].value_counts().items())
    print(f"{len(orbits)} orbits{counts}.")
    print(f"{Path(out, 'overpasses.csv')} lists {len(overpasses)} rainy passes.")
    if len(cases):
        print(f"{len(cases)} have a ground volume. Next: radarlib run {Path(out, 'cases.csv')}")
    elif len(overpasses):
        folders = f"--ground DIR --satellite {Path(out, 'satellite')}"
        print(f"Put the volumes of those times in DIR. Next: radarlib find {folders} -o cases.csv")
    return FAILED if len(failed) else 0


def register(commands: Any) -> None:
    """Add these commands to the parser."""
    add = command(
        commands, _fetch, "download a radar's rainy overpasses", ["latitude", "longitude"]
    )
    add("--site", metavar="NAME", help="a NEXRAD name, such as KTLX")
    add("--ground", metavar="FILE", help="any one volume of the radar")
    add("--start", required=True, metavar="DATE", help="YYYY-MM-DD, UTC")
    add("--end", metavar="DATE", help="the last day (default: today)")
    add("-o", "--output", dest="out", metavar="DIR")
    add("--list", dest="list_only", action="store_true", help="only list the orbits; no login")
    add_number(add, "--min-rainy", whole(1), "fewest rainy footprints (default 10)")
    add("--force", action="store_true", help="replace a cases.csv that was edited")
