"""`radarlib history`."""

from pathlib import Path
from typing import Any

from radarlib.app.cli import status_options
from radarlib.app.cli.arguments import Command
from radarlib.app.cli.shared import short_path


def _history(
    biases: Path | None,
    clutter: Path | None,
    maintenance: Path | None,
    out: Path,
    alarm: bool,
    **options: Any,
) -> int:
    from radarlib.app.history.radars import periods_table
    from radarlib.app.history.status_table import as_criteria
    from radarlib.app.workbook.from_tables import write_history
    from radarlib.plot.text import table_text

    radars = write_history(biases, clutter, maintenance, out, as_criteria(**options))
    periods = periods_table(radars)[["radar", "start", "end", "bias_db", "ci_db", "n_cases"]]
    print(f"The mean bias of each period:\n{table_text(periods)}\n")
    status_options.print_warnings(radars)
    report = short_path(out / "report.html")
    print(f"See {report}, and status.csv, daily.csv and periods.csv beside it.")
    return status_options.print_statuses(radars, alarm)


def register(commands: Any) -> None:
    """Add this command to the parser."""
    history = Command(
        commands,
        _history,
        "turn your own table of biases into a status and a bias for each day",
        usage="[BIASES.csv] [--clutter C.csv] [--maintenance M.csv] -o DIR",
        example="radarlib history biases.csv --clutter clutter.csv -o history",
    )
    meaning = (
        "a row for each overpass: time and bias_db, and perhaps radar, ci_db and phase; bias_db is "
        "ground radar minus satellite, so reverse the sign of PR - GR"
    )
    history.add("biases", nargs="?", type=Path, metavar="BIASES.csv", help=meaning)
    meaning = (
        "a row for each day: date and level_db, and perhaps radar; level_db rises when the radar "
        "reads higher, so reverse the sign of an RCA"
    )
    history.add("--clutter", type=Path, metavar="C.csv", help=meaning)
    meaning = "a row for each visit: date, and perhaps radar"
    history.add("--maintenance", type=Path, metavar="M.csv", help=meaning)
    meaning = "where status.csv, daily.csv, periods.csv and report.html go"
    history.add("-o", "--output", dest="out", type=Path, required=True, metavar="DIR", help=meaning)
    status_options.add_flags(history)
    history.add_settings(["max_period_gap_days"])
