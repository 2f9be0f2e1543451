"""Read a workbook's clutter.csv, and match its radars to the radars of the cases."""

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
    """Read the daily clutter levels from the clutter.csv beside cases.csv.

    The simulated example that `radarlib init` copies is ignored once the workbook no longer has the
    synthetic example cases.
    """
    path = clutter_path(cases[0].folder)
    days = read_days(path)
    if days["radar"].eq(UNNAMED).any() and len({case.radar for case in cases}) > 1:
        raise InputError(f"{path}: the cases belong to several radars. Add a column named radar.")
    is_example = len(days) and filecmp.cmp(path, EXAMPLE_CLUTTER, shallow=False)
    has_examples = any(case.scenario and case.case_id.startswith("paper-") for case in cases)
    return days[:0] if is_example and not has_examples else days


def case_radars(days: pd.DataFrame, summary: pd.DataFrame) -> dict[tuple[str, str], str]:
    """Map each (radar, source) of the cases to its name in the clutter table `days`, if any."""
    series = bias_series(summary).groupby(["radar", "source"])
    found = {(str(radar), str(source)): days_of(days, cases) for (radar, source), cases in series}
    return {key: own["radar"].iloc[0] for key, own in found.items() if len(own)}


def unjoined(days: pd.DataFrame, summary: pd.DataFrame) -> list[str]:
    """Return the radars in the clutter table `days` that match no case with a bias."""
    return sorted(set(days["radar"]) - set(case_radars(days, summary).values()))


def by_radar(
    path: Path, days: pd.DataFrame, summary: pd.DataFrame
) -> dict[tuple[str, str], ClutterHistory]:
    """Return the clutter history of each (radar, source), with the maps stored beside `path`.

    A radar that also has cases is listed under the name that the cases use.
    """
    names = case_radars(days, summary)
    for name in unjoined(days, summary):
        simulated = (days["source"][days["radar"] == name] == "simulated").any()
        names[name, "simulated" if simulated else "real"] = name
    maps = read_maps(path) if names else {}
    histories = {}
    for key, name in sorted(names.items()):
        radar_days = days[days["radar"] == name]
        if radar_days["level_db"].notna().any():
            radar_maps = {setup: one for (radar, setup), one in maps.items() if radar == name}
            histories[key] = clutter_history(radar_days)._replace(maps=radar_maps)
    return histories
