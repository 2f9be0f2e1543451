"""`radarlib find`."""

from typing import Any

import radarlib
from radarlib.app.cli.arguments import Command
from radarlib.app.cli.shared import GROUND
from radarlib.settings import whole


def _find(cases_csv: str, **arguments: Any) -> None:
    from radarlib.app.archive.find import report_path

    found = radarlib.find_cases(cases_csv=cases_csv, **arguments)
    radars = ", ".join(
        f"{n} of {radar}" for radar, n in found.cases["radar"].value_counts().items()
    )
    print(f"{cases_csv}: {len(found.cases)} cases ({radars}), from {found.volumes} volumes.")
    print_changes(found.cases)
    for why, count in found.passed_over["why"].value_counts().items():
        print(f"Passed over: {count} × {why}")
    if len(found.passed_over):
        print(f"{report_path(cases_csv)} names each file and its cause.")


def print_changes(cases: Any) -> None:
    """Say what was done with an edited cases.csv."""
    if (added := cases.attrs.get("added")) is not None:
        print(f"Your edited rows are kept. New rows: {', '.join(added) or 'none'}.")
    if "backup" in cases.attrs:
        print(f"The earlier file is kept as {cases.attrs['backup']}.")


def register(commands: Any) -> None:
    """Add these commands to the parser."""
    find = Command(
        commands,
        _find,
        "pair an archive's files into a cases.csv",
        usage="--ground DIR --satellite DIR -o CASES.csv [options]",
        example="radarlib find --ground archive --satellite granules -o mine/cases.csv",
    )
    add = find.add
    add("--ground", dest="ground_dir", required=True, metavar="DIR", help="the radar's volumes")
    add("--satellite", dest="satellite_dir", required=True, metavar="DIR", help="the granules")
    meaning = "the list of cases to write, or to extend if you edited it"
    add("-o", "--output", dest="cases_csv", required=True, metavar="CASES.csv", help=meaning)
    find.add_value("--min-rainy", whole(), "N", "fewest rainy footprints (default: 10)")
    add("--force", action="store_true", help="replace an edited CASES.csv; keeps a backup")
    find.add_jobs()
    find.add_settings([*GROUND, "max_gap_s"])
