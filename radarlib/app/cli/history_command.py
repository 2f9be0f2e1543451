"""The command `radarlib history`."""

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
    """Compute each radar's status and daily bias from your own tables.

    The column bias_db is ground radar minus satellite, so reverse the sign of PR - GR values. The
    column level_db rises when the radar reads higher, so reverse the sign of a relative calibration
    adjustment (RCA).
    """
    from radarlib.app.history.radars import periods_table
    from radarlib.app.history.status_table import as_criteria
    from radarlib.app.workbook.from_tables import write_history
    from radarlib.plot.text import table_text

    radars = write_history(biases, clutter, maintenance, out, as_criteria(**options))
    periods = periods_table(radars)[["radar", "start", "end", "bias_db", "ci_db", "n_cases"]]
    print(f"The mean bias of each period:\n{table_text(periods)}\n")
    status_options.print_warnings(radars)
    report = short_path(out / "report.html")
    print(f"Wrote {report}, with status.csv, daily.csv and periods.csv in the same folder.")
    return status_options.print_statuses(radars, alarm)


def register(commands: Any) -> None:
    """Add `history` to the subcommands."""
    usage = "[BIASES.csv] [--clutter C.csv] [--maintenance M.csv] -o DIR"
    history = Command(commands, _history, usage, "biases.csv --clutter clutter.csv -o history")
    meaning = "one row per overpass, with columns time and bias_db (optional: radar, ci_db, phase)"
    history.add("biases", nargs="?", type=Path, metavar="BIASES.csv", help=meaning)
    meaning = "one row per day, with columns date and level_db (optional: radar)"
    history.add("--clutter", type=Path, metavar="C.csv", help=meaning)
    meaning = "one row per maintenance visit, with the column date (optional: radar)"
    history.add("--maintenance", type=Path, metavar="M.csv", help=meaning)
    meaning = "the folder for status.csv, daily.csv, periods.csv and report.html"
    history.add("-o", "--output", dest="out", type=Path, required=True, metavar="DIR", help=meaning)
    status_options.add_flags(history)
    history.add_settings(["max_period_gap_days"])
