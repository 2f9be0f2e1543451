"""The command `radarlib history`, whose status flags and output `radarlib run` shares."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from radarlib.app.cli.arguments import Command
from radarlib.app.cli.shared import ALARM, short_path, warn
from radarlib.settings import number

if TYPE_CHECKING:  # Importing pandas would slow --help.
    from radarlib.app.history.radars import RadarHistory

_SECTION = "each radar's status"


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
    print_warnings(radars)
    report = short_path(out / "report.html")
    print(f"Wrote {report}, with status.csv, daily.csv and periods.csv in the same folder.")
    return print_statuses(radars, alarm)


def add_status_flags(command: Command) -> None:
    """Add --alarm, --tolerance-db and --as-of to a command."""
    meaning = f"exit with status {ALARM} if any radar's status is 'correct' or 'investigate'"
    command.add("--alarm", action="store_true", help=meaning, section=_SECTION)
    meaning = "the smallest bias that calls for a correction (default: any significant bias)"
    command.add_value("--tolerance-db", number(0), "DB", meaning, section=_SECTION)
    meaning = (
        "give the status on this date (YYYY-MM-DD or 'today'); the status is 'unknown' if the "
        "latest data are then older than --max-period-gap-days"
    )
    command.add_value("--as-of", _day, "DATE", meaning, section=_SECTION)


def _day(text: str) -> Any:
    """Parse the date of ``--as-of``. The import is delayed because pandas would slow the help."""
    from radarlib.app.history.status_table import parse_as_of

    return parse_as_of(text)


def print_warnings(radars: Sequence["RadarHistory"]) -> None:
    """Print each radar's warnings on standard error."""
    from radarlib.app.workbook.report import cautions

    for radar in radars:
        warn(cautions.lines(radar.label, cautions.of_radar(radar), radar.status.codes), "")


def print_statuses(radars: Sequence["RadarHistory"], alarm: bool) -> int:
    """Print each radar's status, and return the command's exit status.

    The exit status is `ALARM` if `alarm` is set and a radar needs action. Otherwise it is 0.
    """
    from radarlib.app.history.status_table import status_line
    from radarlib.series.status import NEEDS_ACTION

    print("", *map(status_line, radars), sep="\n")
    needs_action = any(radar.status.state in NEEDS_ACTION for radar in radars)
    return ALARM if alarm and needs_action else 0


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
    add_status_flags(history)
    history.add_settings(["max_period_gap_days"])
