"""The flags and the output on each radar's status, for `radarlib run` and `radarlib history`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from radarlib.app.cli.arguments import Command
from radarlib.app.cli.shared import ALARM, warn
from radarlib.settings import number

if TYPE_CHECKING:  # Importing pandas would slow --help.
    from radarlib.app.history.radars import RadarHistory

_SECTION = "each radar's status"


def add_flags(command: Command) -> None:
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
