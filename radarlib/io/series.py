"""Read and check the tables of a radar's history: biases, clutter levels and maintenance visits.

Each kind of table has one `Schema`, which applies to CSV files and to DataFrames alike.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from radarlib import constants as c
from radarlib.errors import InputError
from radarlib.io.dates import parse_end, parse_time
from radarlib.io.headers import named_in, plain_title
from radarlib.io.schema import Schema, read_checked
from radarlib.io.tables import Table, read_columns, write_table
from radarlib.series.observations import setups
from radarlib.settings import choice, number, whole, yes_no

CLUTTER_COLUMNS = [
    *("radar", "date", "level_db", "ci_db", "n_used", "n_left_out", "n_rainy", "spread_db"),
    *("setup", "elevation_deg", "pulse_us", "gate_m", "field"),
    *("source", "latitude", "longitude", "band", "radar_in_file"),
]
COUNTS = ("n_used", "n_left_out", "n_rainy", "setup")
UNNAMED = ""  # The radar's name in a table that names no radar.

# The parser of each column, in groups from which the schemas below are built.
_BIAS = number(-c.LARGEST_BIAS_DB, c.LARGEST_BIAS_DB)
_RADAR = {
    **dict.fromkeys(("radar", "radar_in_file"), str),
    "source": choice("real", "simulated"),
    "latitude": number(-90, 90),
    "longitude": number(-180, 360),
    "band": choice("S", "C", "X", "Ku", "Ka"),
}
_OVERPASS = {
    **{"time": parse_time, "bias_db": _BIAS, "ci_db": number(0), "shared_ci_db": number(0)},
    **dict.fromkeys(("radar", "case_id"), str),
    **dict.fromkeys(("method", "source"), str.lower),
    "phase": choice("rain", "snow"),
}
_RESULT = {
    **dict.fromkeys(("status", "product", "product_version", "warnings", "warning_codes"), str),
    **dict.fromkeys(("bias_db", "joint_bias_db", "joint_ci_db", "joint_shared_ci_db"), number()),
    **{"offset_db": number(), "hold_out": yes_no},
}
_LEVEL = {
    **{"date": parse_time, "level_db": number(), "elevation_deg": number(-90, 90)},
    **dict.fromkeys(("ci_db", "spread_db", "pulse_us", "gate_m", *COUNTS), number(0, 1e6)),
    **dict.fromkeys(("setup", "field"), str),
    "source": str.lower,  # In a user's table, any source but "simulated" is real.
}
_CORRECTION = {**_RADAR, "bias_db": _BIAS, "ci_db": number(0), "relative": yes_no}
_PERIOD = {
    **{"start": parse_time, "end": parse_end, "n_cases": whole(), "n_tied": whole()},
    **dict.fromkeys(("cases", "warnings", "warning_codes"), str),
}
_DAY_COLUMNS = ("radar", "date", "bias_db")
_PERIOD_COLUMNS = ("radar", "start", "end", "bias_db")

BIASES = Schema("biases", _OVERPASS, ("time", "bias_db"), ("time",), "time")
SUMMARY = Schema("results", _RADAR | _OVERPASS | _RESULT, ("time", "bias_db"), (), "time")
CLUTTER = Schema("clutter levels", _RADAR | _LEVEL, ("date", "level_db"), ("date",), "date")
VISITS = Schema("visits", {"radar": str, "date": parse_time}, ("date",), ("date",), "date", True)
DAILY = Schema("days", _CORRECTION | {"date": parse_time}, _DAY_COLUMNS, _DAY_COLUMNS, "date")
PERIODS = Schema("periods", _CORRECTION | _PERIOD, _PERIOD_COLUMNS, _PERIOD_COLUMNS)

Maintenance: TypeAlias = pd.DataFrame | Iterable[tuple[str | None, Any]] | None
Visits = list[tuple[str | None, pd.Timestamp]]


def read_biases(source: Path | pd.DataFrame) -> pd.DataFrame:
    """Read and check a table with the bias of each overpass, from a CSV file or a DataFrame.

    Rows without a bias are kept, so that they can be reported. The user's extra columns are kept as
    text. A summary.csv written by ``radarlib run`` is recognised by its columns, and is read with
    the schema `SUMMARY`.
    """
    if isinstance(source, Path):
        titles = read_columns(source, BIASES.needed, BIASES.parsers).layout.titles
        if {"case_id", "method", "status", "hold_out"} <= set(titles):
            return read_checked(source, SUMMARY)[0].fillna({"hold_out": 0})
    biases, table = read_checked(source, BIASES)
    if isinstance(source, Path) and {"paper", "volume"} <= set(biases["method"]):
        problem = "the table mixes the methods paper and volume. Keep the rows of only one method."
        raise InputError(f"{table.name}: {problem}")
    biases = biases.assign(radar=_radar_names(biases, table))
    return biases.assign(**{title: cells for title, cells in table.others if title not in biases})


def as_biases(table: pd.DataFrame) -> pd.DataFrame:
    """Convert a user's table of biases to the columns that the time series analysis needs.

    The rows are sorted by time. An overpass without a ``case_id`` is named after its time. If the
    table names no radar but another column seems to distinguish radars, ``split_by`` holds that
    column's title.
    """
    checked = read_biases(table)
    biases = {
        "radar": checked["radar"],
        "source": np.where(checked["source"].eq("simulated"), "simulated", "real"),
        "case_id": checked["case_id"].fillna(checked["time"].dt.strftime("%Y-%m-%dT%H:%M")),
        "time": checked["time"],
        "bias_db": checked["bias_db"],
        "ci_db": checked["ci_db"].clip(upper=c.LARGEST_BIAS_DB),
        "shared_ci_db": checked["shared_ci_db"],
        "is_snow": checked["phase"].eq("snow"),
        "split_by": _splitting_column(checked, table) if checked["radar"].eq(UNNAMED).all() else "",
    }
    return pd.DataFrame(biases).sort_values(["time", "bias_db"], ignore_index=True)


def _splitting_column(biases: pd.DataFrame, table: pd.DataFrame) -> str:
    """Return the title of an extra column that seems to identify radars, or an empty string.

    The column must divide the biases into groups, with two or more rows per group on average. One
    of two conditions must also hold:

    - Its title ends in "radar", "site" or "station", with an optional "name", "id" or "code".
    - The groups alternate in time, and their biases differ by the Kruskal-Wallis test.
    """
    rows = biases.dropna(subset="bias_db").sort_values("time")
    for title, cells in table.drop(columns=list(_OVERPASS), errors="ignore").items():
        labels = cells.reset_index(drop=True).map(str)[rows.index]
        groups = rows["bias_db"].groupby(labels)
        if not 2 <= groups.ngroups <= len(rows) / 2 or named_in([str(title)], _OVERPASS):
            continue
        if re.search(r"(radar|site|station)(_?(name|id|code))?$", plain_title(str(title))):
            return str(title)
        from scipy.stats import kruskal  # It is slow to import, and seldom needed.

        alternates = labels.ne(labels.shift()).sum() > 2 * groups.ngroups
        differs = np.ptp(groups.median()) > c.WIDEST_INTERVAL_DB
        if alternates and differs and kruskal(*(db for _, db in groups)).pvalue < c.SPLIT_P_VALUE:
            return str(title)
    return ""


def as_days(source: Path | pd.DataFrame) -> pd.DataFrame:
    """Read and check daily clutter levels, from a CSV file or a DataFrame.

    The result has the columns of clutter.csv, and is sorted by radar and date. Setups that the user
    named in words are numbered from 1. Levels that look like fill values are refused.
    """
    days, table = read_checked(source, CLUTTER)
    days["radar"] = _radar_names(days, table)
    days["date"] = days["date"].dt.floor("D").dt.as_unit("s")
    setup = pd.to_numeric(days["setup"], errors="coerce")
    has_names = setup.count() < days["setup"].count()
    days["setup"] = days.groupby("setup", sort=False).ngroup() + 1 if has_names else setup
    days = days.round(dict.fromkeys(COUNTS, 0)).astype(dict.fromkeys(COUNTS, "Int64"))
    days = days[CLUTTER_COLUMNS].sort_values(["radar", "date"])
    if isinstance(source, Path) and (is_repeat := days.duplicated(["radar", "date"])).any():
        problem = "an earlier row has the same radar and day. Delete one of the two rows."
        raise table.row(days.index[is_repeat][0]).error("date", problem)
    for _, radar_days in days.dropna(subset="level_db").groupby("radar"):
        _check_levels(radar_days, table)
    return days.reset_index(drop=True)


def as_visits(maintenance: Maintenance) -> Visits:
    """Convert maintenance visits, given as a table or as pairs, to (radar, UTC time) pairs.

    A visit whose radar is None applies to every radar.
    """
    if not isinstance(maintenance, pd.DataFrame):
        try:
            maintenance = pd.DataFrame(list(maintenance or ()), columns=["radar", "date"])
        except (TypeError, ValueError):
            raise InputError("Give the visits as a table, or as (radar, date) pairs.") from None
    visits, _ = read_checked(maintenance, VISITS)
    return list(zip(visits["radar"], visits["date"], strict=True))


def write_daily(path: Path, daily: pd.DataFrame) -> None:
    """Write the table of daily biases as CSV, with dates in the form YYYY-MM-DD."""
    write_table(path, daily.assign(date=pd.to_datetime(daily["date"]).dt.strftime("%Y-%m-%d")))


def _check_levels(days: pd.DataFrame, table: Table) -> None:
    """Raise an `InputError` if one radar's clutter levels contain a fill value, such as -99.

    `days` must be in time order. A fill value shows as a jump between consecutive rows of one
    setup. Of the two levels, the one farther from the median is suspected.

    Real levels can jump too (by 20 dB in Darwin's record). The lowest limit, ``FILL_JUMP_DB``,
    therefore applies only to a level that looks like a constant: a whole number, or an exact repeat
    of a neighbouring level. Other levels have the wider limit ``ANY_JUMP_DB``, or
    ``MEASURED_JUMP_DB`` if ``n_used`` shows that they were measured from scans.
    """
    if not days["level_db"].max() - days["level_db"].min() > c.FILL_JUMP_DB:
        return
    for _, setup_days in days.groupby(setups(days)):
        level_db = setup_days["level_db"]
        median_db = level_db.quantile(0.5, interpolation="higher")
        is_repeated = level_db.diff(1).eq(0) | level_db.diff(-1).eq(0)
        is_constant = level_db.mod(1).eq(0) | is_repeated
        widest_db = np.where(setup_days["n_used"].fillna(0) > 0, c.MEASURED_JUMP_DB, c.ANY_JUMP_DB)
        limit_db = np.where(is_constant, c.FILL_JUMP_DB, widest_db)
        is_fill = pd.Series(False, setup_days.index)
        for neighbour_db in (level_db.shift(1), level_db.shift(-1)):
            is_farther = (level_db - median_db).abs() >= (neighbour_db - median_db).abs()
            is_fill |= is_farther & ((level_db - neighbour_db).abs() > limit_db)
        if is_fill.any():
            first = setup_days.index[is_fill][0]
            problem = (
                f"level_db is {level_db[first]:g} on {setup_days['date'][first]:%Y-%m-%d} but "
                f"mostly near {median_db:g}, which suggests a fill value. Leave missing levels "
                "empty. If the scale changed, give each scale its own number in a column setup."
            )
            raise table.row(first).error("level_db", problem)


def _radar_names(values: pd.DataFrame, table: Table) -> pd.Series:
    """Return the column of radar names, which must be filled in every row or in none."""
    is_unnamed = values["radar"].isna()
    if is_unnamed.any() and not is_unnamed.all():
        problem = "some rows name no radar, while others do. Enter the radar's name in every row."
        raise table.row(int(is_unnamed.argmax())).error("radar", problem)
    return values["radar"].where(~is_unnamed, UNNAMED)
