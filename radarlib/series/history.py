"""What a table of daily clutter levels says of each radar: its steps, setups and warnings."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from radarlib.errors import InputError, Notice
from radarlib.geometry import distance_m
from radarlib.model import SAME_SITE_M, Site
from radarlib.series import cautions
from radarlib.series.clutter_steps import Stretch, find_stretches

COLUMNS = [
    *("radar", "date", "level_db", "ci_db", "n_used", "n_left_out", "n_rainy", "spread_db"),
    *("setup", "elevation_deg", "pulse_us", "gate_m", "field"),
    *("source", "latitude", "longitude", "band", "radar_in_file"),
]
COUNTS = ("n_used", "n_left_out", "n_rainy", "setup")
_TEXTS = ("radar", "field", "source", "band", "radar_in_file")
STEP_COLUMNS = ["radar", "date", "step_db", "ci_db", "earliest", "latest", "pattern_changed"]
CHANGE_COLUMNS = ["radar", "date", "before", "after"]
_SETUP = {"elevation_deg": "{:g}°", "pulse_us": "{:g} µs", "gate_m": "{:g} m gates", "field": "{}"}


class ClutterHistory(NamedTuple):
    """The stretches by radar, the steps between them, the changes of setup, and the warnings."""

    stretches: dict[str, list[Stretch]]
    steps: pd.DataFrame
    changes: pd.DataFrame
    warnings: list[Notice]


def as_days(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with the columns, the types and the order of clutter.csv."""
    if len(table) and (missing := [name for name in COLUMNS[:3] if name not in table]):
        raise InputError(f"The table of clutter levels has no column {missing[0]}. Add it.")
    table = table.reindex(columns=COLUMNS)
    date = pd.to_datetime(table["date"], utc=True).dt.tz_localize(None).dt.floor("D")
    types: dict[str, Any] = {name: float for name in COLUMNS if name != "date"}
    types |= dict.fromkeys(COUNTS, "Int64") | dict.fromkeys(_TEXTS, object)
    table = table.astype(types).assign(date=date.dt.as_unit("s"), radar=table["radar"].map(str))
    return table.sort_values(["radar", "date"], ignore_index=True)


def days_of(days: pd.DataFrame, cases: pd.DataFrame) -> pd.DataFrame:
    """Return the days of the radar that some cases are of. Simulated days never serve real cases.

    That radar has the cases' name, or else their site, their band and the name in their files.
    """
    first = cases.iloc[0]
    if first["source"] != "simulated":
        days = days[days["source"] != "simulated"]
    names = list(days["radar"].unique())
    found = [name for name in names if name == first["radar"]]
    found = found or [name for name in names if name.casefold() == str(first["radar"]).casefold()]
    found = found or [
        name
        for name, own in days[days["radar_in_file"].isin(cases["radar_in_file"].dropna())].groupby(
            "radar"
        )
        if apart_m(own, cases) < SAME_SITE_M
        and len({*own["band"].dropna(), *cases["band"].dropna()}) < 2
    ]
    return days[days["radar"].isin(found if len(found) == 1 else [])]


def apart_m(days: pd.DataFrame, cases: pd.DataFrame) -> float:
    """Return the distance between the sites of some days and some cases, or NaN if unknown."""
    return distance_m(_site(days), _site(cases))


def _site(rows: pd.DataFrame) -> Site:
    return Site(float(rows["latitude"].iloc[0]), float(rows["longitude"].iloc[0]), 0)


def clutter_history(days: pd.DataFrame) -> ClutterHistory:
    """Find the steps and the changes of setup in the rows of a clutter.csv."""
    stretches = {}
    steps = []
    changes = []
    warnings = []
    for name, own in days.groupby("radar"):
        radar = str(name)
        found = stretches[radar] = find_stretches(own)
        for after in found:
            if np.isfinite(after.step_db):
                span = after.earliest, after.latest
                size = round(after.step_db, 3), round(after.step_ci_db, 3)
                steps.append((radar, after.first, *size, *span, after.pattern_changed))
        setup = own["setup"].fillna(1).to_numpy(int)
        for index in np.flatnonzero(np.diff(setup)):
            old = own.iloc[index]
            new = own.iloc[index + 1]
            changes.append((radar, new["date"], _described(old), _described(new)))
        notices = [notice for stretch in found for notice in cautions.of_stretch(stretch)]
        notices += cautions.of_latest_days(own, found)
        warnings += [cautions.about(radar, notice) for notice in notices]
    step_table = pd.DataFrame(steps, columns=STEP_COLUMNS)
    return ClutterHistory(
        stretches, step_table, pd.DataFrame(changes, columns=CHANGE_COLUMNS), warnings
    )


def _described(day: pd.Series) -> str:
    facts = [form.format(day[name]) for name, form in _SETUP.items() if pd.notna(day[name])]
    return f"setup {day['setup']}" + (f" ({', '.join(facts)})" if facts else "")
