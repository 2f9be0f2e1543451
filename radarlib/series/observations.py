"""Merge a radar's overpasses, clutter levels and visits into one series for the state-space model.

The clutter level equals the bias plus an unknown offset. That offset *restarts*, which means that
it becomes unknown again, whenever the setup of the sweep changes.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from radarlib import constants as c
from radarlib.model import SAME_ELEVATION_DEG
from radarlib.stats import SD_PER_MAD

DAY = pd.Timedelta(days=1)
NOON = DAY / 2
_FLAGS = ("is_overpass", "is_clutter", "is_snow", "is_visit", "restarts", "pattern_changed")


def gather(
    overpasses: pd.DataFrame | None,
    clutter: pd.DataFrame | None = None,
    visits: Sequence[pd.Timestamp] = (),
    smallest_dip: float = np.inf,
) -> pd.DataFrame:
    """Merge the observations and the visits into one table in time order, with no day missing.

    Parameters
    ----------
    overpasses
        Has ``time``, ``value``, its standard ``error``, and optionally ``is_snow``.
    clutter
        The table that `clutter_rows` returns. At least one of the two tables must have rows.
    visits
        The times of maintenance visits. Visits outside the span of the observations are ignored.
    smallest_dip
        The smallest depth of a dip, in the unit of ``value``. See `_dip_edges`.

    Returns
    -------
    pandas.DataFrame
        One row for each observation and visit, and a row at noon for each day that has neither.
        ``value`` is NaN in rows without an observation. ``day`` is the time in days since the first
        row. ``number`` is the observation's position in its input table. The `_FLAGS` are boolean
        columns. ``step_is_likely`` is true at visits, restarts and the edges of dips.
    """
    sources = {"is_clutter": clutter, "is_overpass": overpasses}
    parts = [
        table.assign(**{flag: True}, number=np.arange(len(table)))
        for flag, table in sources.items()
        if table is not None and len(table)
    ]
    times = pd.concat(parts)["time"]
    among = sorted({visit for visit in visits if times.min() < visit <= times.max()})
    if among:
        parts.insert(0, pd.DataFrame({"time": pd.DatetimeIndex(among), "is_visit": True}))
    days = pd.date_range(times.min().floor("D"), times.max().floor("D"))
    parts.append(pd.DataFrame({"time": days.difference(pd.concat(parts)["time"].dt.floor("D"))}))
    parts[-1]["time"] += NOON
    rows = pd.concat(filter(len, parts)).sort_values("time", kind="stable", ignore_index=True)
    rows = rows.reindex(columns=["time", "value", "error", "number", *_FLAGS])
    rows = rows.assign(
        **{flag: rows[flag].eq(True).astype(bool) for flag in _FLAGS},
        day=(rows["time"] - rows["time"][0]) / DAY,
        error=rows["error"].fillna(0),
    )
    likely = rows["is_visit"] | rows["restarts"] | rows.index.isin(_dip_edges(rows, smallest_dip))
    return rows.assign(step_is_likely=likely)


def _dip_edges(rows: pd.DataFrame, smallest: float) -> pd.Index:
    """Return the rows of the first overpass in each dip, and of the first overpass after it.

    A dip is a pair of consecutive overpasses that both lie below, or both above, the median of the
    overpasses on either side. They must differ from both medians by more than `smallest`, and by
    more than ``DIP_SIGMAS`` standard deviations.
    """
    value = rows["value"][rows["is_overpass"]]
    scatter = SD_PER_MAD * value.diff().abs().dropna().median() / 2**0.5
    margin = c.DIP_SIGMAS * np.maximum(rows["error"][value.index], scatter)
    margin = np.maximum(margin, smallest)
    before = value.rolling(3, min_periods=2).median().shift()
    after = value[::-1].rolling(3, min_periods=2).median()[::-1].shift(-2)
    low = np.maximum(value + margin, (value + margin).shift(-1)) < np.minimum(before, after)
    high = np.minimum(value - margin, (value - margin).shift(-1)) > np.maximum(before, after)
    begins = low | high
    return value.index[begins | begins.shift(2, fill_value=False)]


def clutter_rows(days: pd.DataFrame) -> pd.DataFrame:
    """Convert one radar's daily clutter levels to observations for `gather`.

    Parameters
    ----------
    days
        The radar's rows of clutter.csv, in order of date.

    Returns
    -------
    pandas.DataFrame
        One row for each day with a level, except during a brief change of setup. ``time`` is noon
        UTC. ``value`` is the level minus the median level, and ``error`` is its standard error,
        both in dB. ``restarts`` is true on the first day of a new setup. ``pattern_changed`` is
        true where the spatial pattern of the clutter changed.
    """
    days = days.dropna(subset="level_db").reset_index(drop=True)
    setup = setups(days)
    days = days[~_interludes(setup)]
    rows = {
        "time": (days["date"] + NOON).dt.as_unit("us"),
        "value": days["level_db"] - days["level_db"].median(),
        "error": (days["ci_db"] / 1.96).fillna(c.CLUTTER_ERROR_DB).clip(c.CLUTTER_ERROR_DB / 10),
        "restarts": setup[days.index].diff().fillna(0) != 0,
        "pattern_changed": _pattern_changes(days),
    }
    return pd.DataFrame(rows).reset_index(drop=True)


def setups(days: pd.DataFrame) -> pd.Series:
    """Number the scan setups of one radar's days, from 0 in order of first appearance.

    Parameters
    ----------
    days
        Rows of clutter.csv. A setup is defined by the columns ``setup``, ``field``, ``gate_m``,
        ``elevation_deg`` and ``pulse_us``. An empty cell means no change.

    Returns
    -------
    pandas.Series
        The setup number of each day. A setup that returns gets its earlier number.
    """
    columns = days[["setup", "field", "gate_m", "elevation_deg", "pulse_us"]].ffill().bfill()
    known: list[tuple] = []
    numbers = []
    for setup, field, gate_m, elevation_deg, pulse_us in columns.itertuples(index=False):
        current = str(setup), str(field), gate_m, elevation_deg, pulse_us
        same = [number for number, first in enumerate(known) if not _differ(current, first)]
        numbers.append(same[0] if same else len(known))
        known += [] if same else [current]
    return pd.Series(numbers, days.index, int)


def _differ(setup: tuple, other: tuple) -> bool:
    """Return whether two setups (label, field, gate_m, elevation_deg, pulse_us) differ."""
    return (
        setup[:2] != other[:2]
        or abs(setup[2] - other[2]) > c.SAME_GATE_FRACTION * other[2]
        or abs(setup[3] - other[3]) > SAME_ELEVATION_DEG + 1e-6
        or abs(setup[4] - other[4]) > c.SAME_PULSE_FRACTION * other[4]
    )


def _interludes(setup: pd.Series) -> pd.Series:
    """Mark the days of a brief change of setup: at most a week, before the former setup returns."""
    run = setup.ne(setup.shift()).cumsum()
    runs = setup.groupby(run).agg(["first", "size"])
    marked = pd.Series(False, runs.index)
    for number in runs.index[1:-1]:
        returns = runs["first"][number - 1] == runs["first"][number + 1] and not marked[number - 1]
        marked[number] = returns and runs["size"][number] <= c.WEEK_DAYS
    return run.map(marked).astype(bool)


def _pattern_changes(days: pd.DataFrame) -> pd.Series:
    """Mark the days on which the clutter level jumps and its spatial pattern changes.

    The pattern has changed if ``spread_db``, both on that day and as the median of the next week,
    is well above its maximum of the previous week.
    """
    spread_db = days["spread_db"]
    before_db = spread_db.rolling(c.WEEK_DAYS, min_periods=1).max().shift()
    after_db = np.minimum(spread_db[::-1].rolling(c.WEEK_DAYS, min_periods=1).median(), spread_db)
    grown = after_db > np.maximum(c.PATTERN_RATIO * before_db, before_db + c.PATTERN_DB)
    # A spread of 0 means that the map was made from that one scan, so it is no reference.
    return grown & (before_db > 0) & (days["level_db"].diff().abs() > c.SMALLEST_STEP_DB)
