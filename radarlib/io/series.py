"""Tables of biases, of clutter levels and of visits, as users hold them: checked and typed."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from radarlib import constants as c
from radarlib.errors import InputError
from radarlib.io.headers import named_in, plain_title
from radarlib.io.schema import Schema, read_checked
from radarlib.io.tables import Table, parse_end, parse_time, read_columns, write_table
from radarlib.series.observations import setups
from radarlib.settings import choice, number, whole, yes_no

CLUTTER_COLUMNS = [
    *("radar", "date", "level_db", "ci_db", "n_used", "n_left_out", "n_rainy", "spread_db"),
    *("setup", "elevation_deg", "pulse_us", "gate_m", "field"),
    *("source", "latitude", "longitude", "band", "radar_in_file"),
]
COUNTS = ("n_used", "n_left_out", "n_rainy", "setup")
UNNAMED = ""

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
_OF_DAY = ("radar", "date", "bias_db")
_OF_PERIOD = ("radar", "start", "end", "bias_db")

BIASES = Schema("biases", _OVERPASS, ("time", "bias_db"), ("time",), "time")
SUMMARY = Schema("results", _RADAR | _OVERPASS | _RESULT, ("time", "bias_db"), (), "time")
CLUTTER = Schema("clutter levels", _RADAR | _LEVEL, ("date", "level_db"), ("date",), "date")
VISITS = Schema("visits", {"radar": str, "date": parse_time}, ("date",), ("date",), "date", True)
DAILY = Schema("days", _CORRECTION | {"date": parse_time}, _OF_DAY, _OF_DAY, "date")
PERIODS = Schema("periods", _CORRECTION | _PERIOD, _OF_PERIOD, _OF_PERIOD)

Maintenance: TypeAlias = pd.DataFrame | Iterable[tuple[str | None, Any]] | None
Visits = list[tuple[str | None, pd.Timestamp]]


def read_biases(source: Path | pd.DataFrame) -> pd.DataFrame:
    """Return a user's biases, checked. A row without a bias is kept, so that it can be reported.

    A summary.csv keeps the columns by which it is known as a summary, as it would in Python.
    """
    if isinstance(source, Path):
        titles = read_columns(source, BIASES.needed, BIASES.parsers).layout.titles
        if {"case_id", "method", "status", "hold_out"} <= set(titles):
            return read_checked(source, SUMMARY)[0].fillna({"hold_out": 0})
    biases, table = read_checked(source, BIASES)
    if isinstance(source, Path) and {"paper", "volume"} <= set(biases["method"]):
        raise InputError(
            f"{table.name}: it has each overpass by two methods. Keep the rows of one."
        )
    biases = biases.assign(radar=_names(biases, table))
    return biases.assign(**{title: cells for title, cells in table.others if title not in biases})


def as_biases(table: pd.DataFrame) -> pd.DataFrame:
    """Return a user's biases in time order, each named by its ``case_id`` or else by its time."""
    own = read_biases(table)
    biases = {
        "radar": own["radar"],
        "source": np.where(own["source"].eq("simulated"), "simulated", "real"),
        "case_id": own["case_id"].fillna(own["time"].dt.strftime("%Y-%m-%dT%H:%M")),
        "time": own["time"],
        "bias_db": own["bias_db"],
        "ci_db": own["ci_db"].clip(upper=c.LARGEST_BIAS_DB),
        "shared_ci_db": own["shared_ci_db"],
        "is_snow": own["phase"].eq("snow"),
        "split_by": _splitting_column(own, table) if own["radar"].eq(UNNAMED).all() else "",
    }
    return pd.DataFrame(biases).sort_values(["time", "bias_db"], ignore_index=True)


def _splitting_column(biases: pd.DataFrame, table: pd.DataFrame) -> str:
    """Return the title of a user's column that seems to name radars, or an empty text.

    Its values repeat. Either its title ends in a word such as "site", or it divides the biases
    into groups that alternate in time and differ clearly (by the Kruskal-Wallis test).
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
        if alternates and differs and kruskal(*(own for _, own in groups)).pvalue < c.SPLIT_P_VALUE:
            return str(title)
    return ""


def as_days(source: Path | pd.DataFrame) -> pd.DataFrame:
    """Return clutter levels with the columns, the types and the order of clutter.csv."""
    days, table = read_checked(source, CLUTTER)
    days["radar"] = _names(days, table)
    days["date"] = days["date"].dt.floor("D").dt.as_unit("s")
    setup = pd.to_numeric(days["setup"], errors="coerce")
    has_names = setup.count() < days["setup"].count()
    days["setup"] = days.groupby("setup", sort=False).ngroup() + 1 if has_names else setup
    days = days.round(dict.fromkeys(COUNTS, 0)).astype(dict.fromkeys(COUNTS, "Int64"))
    days = days[CLUTTER_COLUMNS].sort_values(["radar", "date"])
    if isinstance(source, Path) and (is_repeat := days.duplicated(["radar", "date"])).any():
        problem = "an earlier row has this radar and day too. Delete one."
        raise table.row(days.index[is_repeat][0]).error("date", problem)
    for _, own in days.dropna(subset="level_db").groupby("radar"):
        _check_levels(own, table)
    return days.reset_index(drop=True)


def as_visits(maintenance: Maintenance) -> Visits:
    """Return (radar, UTC time) pairs, from such pairs or a table. None stands for every radar."""
    if not isinstance(maintenance, pd.DataFrame):
        try:
            maintenance = pd.DataFrame(list(maintenance or ()), columns=["radar", "date"])
        except (TypeError, ValueError):
            raise InputError("Give the visits as a table, or as (radar, date) pairs.") from None
    visits, _ = read_checked(maintenance, VISITS)
    return list(zip(visits["radar"], visits["date"], strict=True))


def write_daily(path: Path, daily: pd.DataFrame) -> None:
    """Write daily.csv."""
    write_table(path, daily.assign(date=pd.to_datetime(daily["date"]).dt.strftime("%Y-%m-%d")))


def _check_levels(days: pd.DataFrame, table: Table) -> None:
    """Refuse a fill value, such as 0 or -99, among one radar's levels, which are in time order.

    It shows as a jump from one day to the next, within one setup. Of the two days, the one farther
    from the median is suspect. Real levels can jump as far (by 20 dB in Darwin's record), so it
    must also look like a constant: a whole number, or the very level of the day before or after.
    Any other level is refused only beyond a wider limit.
    """
    if not days["level_db"].max() - days["level_db"].min() > c.FILL_JUMP_DB:
        return
    for _, own in days.groupby(setups(days)):
        level_db = own["level_db"]
        usual_db = level_db.quantile(0.5, interpolation="higher")
        is_repeated = level_db.diff(1).eq(0) | level_db.diff(-1).eq(0)
        is_constant = level_db.mod(1).eq(0) | is_repeated
        widest_db = np.where(own["n_used"].fillna(0) > 0, c.MEASURED_JUMP_DB, c.ANY_JUMP_DB)
        limit_db = np.where(is_constant, c.FILL_JUMP_DB, widest_db)
        is_fill = pd.Series(False, own.index)
        for neighbour_db in (level_db.shift(1), level_db.shift(-1)):
            is_farther = (level_db - usual_db).abs() >= (neighbour_db - usual_db).abs()
            is_fill |= is_farther & ((level_db - neighbour_db).abs() > limit_db)
        if is_fill.any():
            first = own.index[is_fill][0]
            problem = (
                f"level_db is {level_db[first]:g} on {own['date'][first]:%Y-%m-%d}, and mostly "
                f"near {usual_db:g}, so one of these looks like a fill value. Leave each day with "
                "no value empty. If the scale changed, number the scales in a column setup."
            )
            raise table.row(first).error("level_db", problem)


def _names(values: pd.DataFrame, table: Table) -> pd.Series:
    """Return the radars' names, which must be given in all rows or in none."""
    is_unnamed = values["radar"].isna()
    if is_unnamed.any() and not is_unnamed.all():
        problem = "some rows name no radar. Fill them in."
        raise table.row(int(is_unnamed.argmax())).error("radar", problem)
    return values["radar"].where(~is_unnamed, UNNAMED)
