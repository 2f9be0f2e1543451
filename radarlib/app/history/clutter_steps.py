"""Find each radar's steps, changes of setup and warnings in its clutter levels alone."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from radarlib import constants as c
from radarlib.app.history import notices
from radarlib.errors import Notice
from radarlib.io.series import as_days
from radarlib.io.warning_cells import about
from radarlib.series.clutter_levels import ClutterMap
from radarlib.series.daily import History, fit_history
from radarlib.series.observations import setups

STEP_COLUMNS = ["radar", "date", "step_db", "ci_db", "earliest", "latest", "pattern_changed"]
CHANGE_COLUMNS = ["radar", "date", "before", "after"]
_SETUP = {"elevation_deg": "{:g}°", "pulse_us": "{:g} µs", "gate_m": "{:g} m gates", "field": "{}"}


class ClutterHistory(NamedTuple):
    """The daily clutter levels of one or more radars, and what they show without overpasses.

    Attributes
    ----------
    days
        The rows of clutter.csv.
    steps, changes
        The steps of the level (`STEP_COLUMNS`), and the changes of scan setup (`CHANGE_COLUMNS`).
    warnings
        The warnings, each beginning with the radar's name.
    steady_since, known_until
        The span of days in which none of the radars has a step. None if no day has a level.
    maps
        In a workbook, the radar's clutter map for each setup number. Otherwise empty.
    """

    days: pd.DataFrame
    steps: pd.DataFrame
    changes: pd.DataFrame
    warnings: list[Notice]
    steady_since: pd.Timestamp | None
    known_until: pd.Timestamp | None
    maps: dict[int, ClutterMap]


def clutter_history(days: pd.DataFrame) -> ClutterHistory:
    """Find the steps and the changes of setup in the rows of a clutter.csv."""
    steady = []
    steps = []
    changes = []
    warnings = []
    for name, rows in days.groupby("radar"):
        radar = str(name)
        changes += [(radar, *change) for change in setup_changes(rows)]
        of_fit = []
        last = None
        if rows["level_db"].notna().any():
            history = fit_history(None, rows)
            dates = _valid_days(history, -1)["time"].dt.floor("D")
            last = dates.iloc[-1]
            steady.append((dates.iloc[0], last))
            new_patterns = notices.pattern_days(history.observed)
            for step in history.steps.round({"step_db": 3, "ci_db": 3}).to_dict("records"):
                is_new = new_patterns.between(step["earliest"], step["latest"]).any()
                steps.append(step | {"radar": radar, "pattern_changed": bool(is_new)})
            of_fit = notices.of_clutter(history.observed[:-1])
            of_fit += notices.of_drift(history.periods, by_clutter=True)
        warnings += [about(radar, notice) for notice in of_fit + notices.of_latest_days(rows, last)]
    return ClutterHistory(
        days=days,
        steps=pd.DataFrame(steps, columns=STEP_COLUMNS),
        changes=pd.DataFrame(changes, columns=CHANGE_COLUMNS),
        warnings=warnings,
        steady_since=max((first for first, _ in steady), default=None),
        known_until=min((last for _, last in steady), default=None),
        maps={},
    )


def zero_db(days: pd.DataFrame) -> float:
    """Return the reference level of one setup, which is subtracted from its daily levels, in dB.

    It is the mean over the valid days of the first period. Only days within ``SMALLEST_STEP_DB`` of
    the initial level are used, so that a later drift does not move the reference.
    """
    level_db = _valid_days(fit_history(None, as_days(days)), 0)["value"] + days["level_db"].median()
    # Too few days give no reliable median, so the first day is then used alone.
    opening = level_db.iloc[: c.OPENING_DAYS if len(level_db) >= c.OPENING_DAYS else 1]
    opening_db = opening.quantile(0.5, interpolation="lower")
    return float(level_db[(level_db - opening_db).abs() < c.SMALLEST_STEP_DB].mean())


def setup_changes(days: pd.DataFrame) -> list[tuple[pd.Timestamp, str, str]]:
    """Return (date, old setup, new setup) for each change of scan setup in one radar's days."""
    number = setups(days)
    days = days.assign(setup=number + 1 if days["setup"].isna().all() else days["setup"])
    return [
        (days["date"].iloc[i + 1], _described(days.iloc[i]), _described(days.iloc[i + 1]))
        for i in np.flatnonzero(np.diff(number))
    ]


def _valid_days(history: History, period: int) -> pd.DataFrame:
    """Return the observations that are not outliers in the period at position `period`."""
    observed = history.observed
    in_period = observed["segment"] == history.periods.index[period]
    return observed[in_period & ~observed["is_outlier"]]


def _described(day: pd.Series) -> str:
    """Describe a day's scan setup, such as "setup 2 (0.5°, 500 m gates, TH)"."""
    facts = [form.format(day[name]) for name, form in _SETUP.items() if pd.notna(day[name])]
    return f"setup {day['setup']}" + (f" ({', '.join(facts)})" if facts else "")
