"""The clutter.csv beside cases.csv, sorted by the radars of the cases."""

import filecmp
from pathlib import Path

import pandas as pd

from radarlib.app.history.clutter_steps import ClutterHistory, clutter_history
from radarlib.app.history.joining import days_of
from radarlib.app.workbook.cases import Case
from radarlib.app.workbook.template import EXAMPLE_CLUTTER, clutter_path
from radarlib.errors import InputError
from radarlib.io.clutter_files import read_days, read_maps
from radarlib.io.series import UNNAMED
from radarlib.series.overpasses import bias_series


def read_clutter(cases: list[Case]) -> pd.DataFrame:
    """Return the days of the clutter.csv beside some cases.

    The simulated one that `radarlib init` copies serves only the synthetic cases, so that it
    does not linger in a workbook whose cases were replaced.
    """
    path = clutter_path(cases[0].folder)
    days = read_days(path)
    if days["radar"].eq(UNNAMED).any() and len({case.radar for case in cases}) > 1:
        raise InputError(f"{path}: the cases are of several radars. Give it a column radar.")
    is_example = len(days) and filecmp.cmp(path, EXAMPLE_CLUTTER, shallow=False)
    stand_ins = any(case.scenario and case.case_id.startswith("paper-") for case in cases)
    return days[:0] if is_example and not stand_ins else days


def case_radars(days: pd.DataFrame, summary: pd.DataFrame) -> dict[tuple[str, str], str]:
    """Return the name in `days` of each (radar, source) of the cases that has one."""
    series = bias_series(summary).groupby(["radar", "source"])
    found = {(str(radar), str(source)): days_of(days, cases) for (radar, source), cases in series}
    return {key: own["radar"].iloc[0] for key, own in found.items() if len(own)}


def unjoined(days: pd.DataFrame, summary: pd.DataFrame) -> list[str]:
    """Return the radars of `days` that no case is of."""
    return sorted(set(days["radar"]) - set(case_radars(days, summary).values()))


def by_radar(
    path: Path, days: pd.DataFrame, summary: pd.DataFrame
) -> dict[tuple[str, str], ClutterHistory]:
    """Return the clutter of each (radar, source), under the name of its cases if it has any."""
    names = case_radars(days, summary)
    for name in unjoined(days, summary):
        simulated = (days["source"][days["radar"] == name] == "simulated").any()
        names[name, "simulated" if simulated else "real"] = name
    maps = read_maps(path) if names else {}
    found = {}
    for key, name in sorted(names.items()):
        own = days[days["radar"] == name]
        if own["level_db"].notna().any():
            own_maps = {setup: one for (radar, setup), one in maps.items() if radar == name}
            found[key] = clutter_history(own)._replace(maps=own_maps)
    return found
