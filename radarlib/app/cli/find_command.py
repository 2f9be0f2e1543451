"""The command `radarlib find`."""

from typing import Any

import radarlib
from radarlib.app.cli.arguments import Command
from radarlib.app.cli.shared import GROUND, print_passed_over
from radarlib.settings import whole


def _find(cases_csv: str, **arguments: Any) -> None:
    """Pair satellite overpasses with ground volumes, and write a list of cases.

    Both folders are searched with their subfolders. An overpass becomes a case if it has enough
    rain and a ground volume close in time.
    """
    from radarlib.app.archive.find import passed_over_path

    found = radarlib.find_cases(cases_csv=cases_csv, **arguments)
    counts = found.cases["radar"].value_counts()
    radars = ", ".join(f"{n} of {radar}" for radar, n in counts.items())
    print(f"Found {len(found.cases)} cases ({radars}) among {found.volumes} ground volumes.")
    print(f"The cases are in {cases_csv}.")
    print_changes(found.cases)
    print_passed_over(found.passed_over, passed_over_path(cases_csv))


def print_changes(cases: Any) -> None:
    """Print the rows that were added to an edited cases.csv, or the name of its backup."""
    if (added := cases.attrs.get("added")) is not None:
        print(f"Your edited rows are kept. New rows: {', '.join(added) or 'none'}.")
    if "backup" in cases.attrs:
        print(f"The previous list of cases was saved as {cases.attrs['backup']}.")


def register(commands: Any) -> None:
    """Add `find` to the subcommands."""
    find = Command(
        commands,
        _find,
        usage="--ground DIR --satellite DIR -o CASES.csv [options]",
        example="--ground archive --satellite granules -o mine/cases.csv",
    )
    add = find.add
    add("--ground", dest="ground_dir", required=True, metavar="DIR", help="ground radar files")
    add("--satellite", dest="satellite_dir", required=True, metavar="DIR", help="TRMM/GPM files")
    meaning = "the list of cases to write; if you have edited it, new cases are appended"
    add("-o", "--output", dest="cases_csv", required=True, metavar="CASES.csv", help=meaning)
    find.add_value("--min-rainy", whole(), "N", "rainy footprints that a case needs (default: 10)")
    add("--force", action="store_true", help="replace an edited CASES.csv, and keep a backup")
    find.add_jobs()
    find.add_settings([*GROUND, "max_gap_s"])
