"""Apply `series.status.decide` to each radar, and write the result as status.csv and as text."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from radarlib.app.history.radars import RadarHistory, fit_cases
from radarlib.io.dates import parse_time, utc_now
from radarlib.io.storage import write_bytes
from radarlib.io.tables import write_table
from radarlib.series.observations import DAY
from radarlib.series.status import Criteria, State, decide
from radarlib.settings import PeriodSettings, number, parse_value

COLUMNS = ["radar", "source", "status", "bias_db", "ci_db", "date", "correction_db", "reason"]
STATUS_CSV = "status.csv"
_CRITERIA_JSON = "status.json"


def parse_as_of(value: Any) -> pd.Timestamp:
    """Return the UTC day of a date, or of the word "today"."""
    is_today = str(value).strip().casefold() == "today"
    return (utc_now() if is_today else parse_time(str(value))).floor("D")


def as_criteria(tolerance_db: Any = 0.0, as_of: Any = None, **settings: float) -> Criteria:
    """Validate the user's tolerance and date, and return them as the `Criteria` of the status.

    Of the `settings`, only ``max_period_gap_days`` is used.
    """
    tolerance_db = parse_value("tolerance_db", number(0), tolerance_db)
    day = None if as_of is None else parse_value("as_of", parse_as_of, as_of)
    gap_days = settings.get("max_period_gap_days", PeriodSettings.max_period_gap_days)
    return Criteria(tolerance_db, day, gap_days=gap_days)


def stored_criteria(out: Path, **settings: float) -> Criteria:
    """Return the criteria of the last run in a folder, so that a notebook gives the same status."""
    path = out / _CRITERIA_JSON
    return as_criteria(**json.loads(path.read_bytes()) if path.exists() else {}, **settings)


def with_status(histories: Iterable[RadarHistory], criteria: Criteria) -> list[RadarHistory]:
    """Decide each radar's status, and sort the radars with the most urgent first."""

    def urgency(history: RadarHistory) -> tuple[int, float, str]:
        size_db = abs(history.status.bias_db) if history.status.state == "correct" else 0.0
        return get_args(State).index(history.status.state), -size_db, history.label

    return sorted((_decided(history, criteria) for history in histories), key=urgency)


def _decided(history: RadarHistory, criteria: Criteria) -> RadarHistory:
    """Return `history` with its status, using only the data up to the day ``criteria.as_of``.

    The history is fitted again if it has later observations. Visits after that day, or after today
    if no day is given, are treated as planned and are ignored.
    """
    end = (criteria.as_of or utc_now().floor("D")) + DAY
    visits = [visit for visit in history.visits if visit < end]
    fit = history.fit
    cases = history.cases
    if criteria.as_of and fit and fit.observed["time"].iloc[-1] >= end:
        days = history.days[history.days["date"] < end]
        fit, cases = fit_cases(cases[cases["time"] < end], days, visits, criteria.gap_days)
    return history._replace(status=decide(fit, cases, visits, criteria, history.warnings))


def write_status(out: Path, histories: list[RadarHistory], criteria: Criteria) -> None:
    """Write status.csv to the folder `out`, and the criteria of the decision to status.json."""
    rows = []
    for history in histories:
        status = history.status
        row = status._asdict() | {"radar": history.radar, "source": history.source}
        row.update(status=status.state, correction_db=status.correction_db)
        rows.append(row | {"date": _iso_day(status.date)})
    write_table(out / STATUS_CSV, pd.DataFrame(rows, columns=COLUMNS))
    stored = {"tolerance_db": criteria.tolerance_db, "as_of": _iso_day(criteria.as_of)}
    write_bytes(out / _CRITERIA_JSON, json.dumps(stored).encode())


def status_line(history: RadarHistory) -> str:
    """Return a radar's status as one line for the terminal."""
    status = history.status
    line = f"{history.label}: {status.state}. {status.reason}"
    if pd.notna(status.bias_db):
        line += f" (Bias {status.bias_db:+.2f} ± {status.ci_db:.2f} dB on {_iso_day(status.date)}.)"
    return line


def _iso_day(time: pd.Timestamp | None) -> str | None:
    return None if time is None else f"{time:%Y-%m-%d}"
