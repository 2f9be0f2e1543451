"""What a table of daily clutter levels says by itself: each radar's steps, setups and warnings."""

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
_OPENING_DAYS = 10


class ClutterHistory(NamedTuple):
    """Some rows of clutter.csv, with their steps, their changes of setup and their warnings.

    No radar among them shows a step from ``steady_since`` to ``known_until``. In a workbook,
    ``maps`` has the radar's clutter map of each setup.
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
    for name, own in days.groupby("radar"):
        radar = str(name)
        changes += [(radar, *change) for change in setup_changes(own)]
        found = []
        last = None
        if own["level_db"].notna().any():
            history = fit_history(None, own)
            dates = _sound_days(history, -1)["time"].dt.floor("D")
            last = dates.iloc[-1]
            steady.append((dates.iloc[0], last))
            new_patterns = notices.pattern_days(history.observed)
            for step in history.steps.round({"step_db": 3, "ci_db": 3}).to_dict("records"):
                is_new = new_patterns.between(step["earliest"], step["latest"]).any()
                steps.append(step | {"radar": radar, "pattern_changed": bool(is_new)})
            found = notices.of_clutter(history.observed[:-1])
            found += notices.of_drift(history.periods, by_clutter=True)
        warnings += [about(radar, one) for one in found + notices.of_latest_days(own, last)]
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
    """Return the level of one setup's first period, as far as it stays where it began."""
    level_db = _sound_days(fit_history(None, as_days(days)), 0)["value"] + days["level_db"].median()
    # A few days have no typical level, so the first stands for them.
    opening = level_db.iloc[: _OPENING_DAYS if len(level_db) >= _OPENING_DAYS else 1]
    opening_db = opening.quantile(0.5, interpolation="lower")
    return float(level_db[(level_db - opening_db).abs() < c.SMALLEST_STEP_DB].mean())


def setup_changes(days: pd.DataFrame) -> list[tuple[pd.Timestamp, str, str]]:
    """Return the date of each new setup among one radar's days, and what it was and became."""
    number = setups(days)
    days = days.assign(setup=number + 1 if days["setup"].isna().all() else days["setup"])
    return [
        (days["date"].iloc[i + 1], _described(days.iloc[i]), _described(days.iloc[i + 1]))
        for i in np.flatnonzero(np.diff(number))
    ]


def _sound_days(history: History, period: int) -> pd.DataFrame:
    observed = history.observed
    own = observed["segment"] == history.periods.index[period]
    return observed[own & ~observed["is_outlier"]]


def _described(day: pd.Series) -> str:
    facts = [form.format(day[name]) for name, form in _SETUP.items() if pd.notna(day[name])]
    return f"setup {day['setup']}" + (f" ({', '.join(facts)})" if facts else "")
