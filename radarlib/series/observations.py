"""One radar's overpasses, clutter levels and visits, as one series in time order."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from radarlib import constants as c
from radarlib.model import SAME_ELEVATION_DEG
from radarlib.stats import SD_PER_MAD

DAY = pd.Timedelta(days=1)
NOON = DAY / 2
WEEK = 7  # In days with a level.
_FLAGS = ("is_overpass", "is_clutter", "is_snow", "is_visit", "restarts", "pattern_changed")


def gather(
    overpasses: pd.DataFrame | None,
    clutter: pd.DataFrame | None = None,
    visits: Sequence[pd.Timestamp] = (),
    smallest_dip: float = np.inf,
) -> pd.DataFrame:
    """Return a row for each observation, each visit among them, and each other day between.

    `overpasses` has ``time``, ``value``, its standard ``error`` and perhaps ``is_snow``. `clutter`
    is what `clutter_rows` returns. ``number`` is an observation's place in its own table. A step
    is likely at a visit, at a restart, and at the edges of a dip of at least `smallest_dip`.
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
    """Return where two overpasses together leave those on both sides, and where that ends."""
    value = rows["value"][rows["is_overpass"]]
    scatter = SD_PER_MAD * value.diff().abs().dropna().median() / 2**0.5
    far = c.DIP_SIGMAS * np.maximum(rows["error"][value.index], scatter)
    far = np.maximum(far, smallest)
    before = value.rolling(3, min_periods=2).median().shift()
    after = value[::-1].rolling(3, min_periods=2).median()[::-1].shift(-2)
    low = np.maximum(value + far, (value + far).shift(-1)) < np.minimum(before, after)
    high = np.minimum(value - far, (value - far).shift(-1)) > np.maximum(before, after)
    begins = low | high
    return value.index[begins | begins.shift(2, fill_value=False)]


def clutter_rows(days: pd.DataFrame) -> pd.DataFrame:
    """Return the days with a level. Its offset ``restarts`` with each new setup."""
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
    """Number the days' setups, by the column ``setup`` and by how the sweep was made.

    An empty cell means no change.
    """
    facts = days[["setup", "field", "gate_m", "elevation_deg", "pulse_us"]].ffill().bfill()
    firsts: list[tuple] = []
    numbers = []
    for setup, field, gate_m, elevation_deg, pulse_us in facts.itertuples(index=False):
        own = str(setup), str(field), gate_m, elevation_deg, pulse_us
        same = [number for number, first in enumerate(firsts) if not _differ(own, first)]
        numbers.append(same[0] if same else len(firsts))
        firsts += [] if same else [own]
    return pd.Series(numbers, days.index, int)


def _differ(one: tuple, other: tuple) -> bool:
    return (
        one[:2] != other[:2]
        or abs(one[2] - other[2]) > 0.01 * other[2]
        or abs(one[3] - other[3]) > SAME_ELEVATION_DEG + 1e-6
        or abs(one[4] - other[4]) > c.SAME_PULSE_FRACTION * other[4]
    )


def _interludes(setup: pd.Series) -> pd.Series:
    """Mark up to a week of another setup, after which the former returns. It counts as a gap."""
    run = setup.ne(setup.shift()).cumsum()
    runs = setup.groupby(run).agg(["first", "size"])
    marked = pd.Series(False, runs.index)
    for number in runs.index[1:-1]:
        returns = runs["first"][number - 1] == runs["first"][number + 1]
        marked[number] = returns and runs["size"][number] <= WEEK and not marked[number - 1]
    return run.map(marked).astype(bool)


def _pattern_changes(days: pd.DataFrame) -> pd.Series:
    """Mark the days on which the level jumps, and the targets' spread grows for good."""
    spread_db = days["spread_db"]
    before_db = spread_db.rolling(WEEK, min_periods=1).max().shift()
    after_db = np.minimum(spread_db[::-1].rolling(WEEK, min_periods=1).median(), spread_db)
    grown = after_db > np.maximum(c.PATTERN_RATIO * before_db, before_db + c.PATTERN_DB)
    # A map of one scan has no spread.
    return grown & (before_db > 0) & (days["level_db"].diff().abs() > c.SMALLEST_STEP_DB)
