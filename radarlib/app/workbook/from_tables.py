"""`radarlib history`: compute the status, daily bias and report from a user's CSV tables."""

from pathlib import Path

import pandas as pd

from radarlib.app.history.radars import RadarHistory, periods_table, radar_histories
from radarlib.app.history.status_table import STATUS_CSV, with_status, write_status
from radarlib.app.workbook import pages
from radarlib.app.workbook.cases import read_maintenance
from radarlib.app.workbook.report.sections import Page
from radarlib.errors import InputError
from radarlib.io.clutter_files import read_days
from radarlib.io.series import read_biases, write_daily
from radarlib.io.tables import write_table
from radarlib.series.status import Criteria

_OUTPUTS = (STATUS_CSV, "daily.csv", "periods.csv", pages.REPORT)


def write_history(
    biases: Path | None,
    clutter: Path | None,
    maintenance: Path | None,
    out: Path,
    criteria: Criteria,
) -> list[RadarHistory]:
    """Fit each radar's time series to CSV tables, and write the results.

    Parameters
    ----------
    biases, clutter, maintenance
        The tables of overpass biases, daily clutter levels and maintenance visits. At least one of
        the first two is required.
    out
        The folder for status.csv, daily.csv, periods.csv and report.html.
    criteria
        The limits that decide a radar's status.

    Returns
    -------
    list of RadarHistory
        The radars, each with its status.
    """
    if not biases and not clutter:
        raise InputError("Give a table of biases, one of clutter levels (--clutter), or both.")
    _check_paths([path for path in (biases, clutter, maintenance) if path], out)
    table = read_biases(biases) if biases else pd.DataFrame(columns=["radar"])
    days = read_days(clutter) if clutter else pd.DataFrame(columns=["radar"])
    names = [*table["radar"].dropna(), *days["radar"]]
    visits = read_maintenance(maintenance, names) if maintenance else []
    histories = radar_histories(table, None, visits, days, criteria.gap_days, relative=True)
    fitted = [history for history in histories if history.fit]
    if not fitted:
        raise InputError(f"{biases or clutter}: no row has a value. Enter at least one value.")
    daily = pd.concat([history.daily for history in fitted], ignore_index=True)
    periods = periods_table(fitted)
    if relative := [history.radar for history in fitted if history.cases.empty]:
        daily["relative"] = daily["radar"].isin(relative)
        periods["relative"] = periods["radar"].isin(relative)
    radars = with_status(histories, criteria)
    write_daily(out / "daily.csv", daily)
    write_table(out / "periods.csv", periods)
    write_status(out, radars, criteria)
    Page(radars).write(out)
    return radars


def _check_paths(inputs: list[Path], out: Path) -> None:
    """Raise an error if an input is missing, or if `out` would overwrite inputs or a run."""
    if out.is_file():
        raise InputError(f"{out}: this is a file. Name a folder.")
    if (out / "table1.csv").exists() or any(out.glob("cases/*/volume.json")):
        raise InputError(
            f"{out}: this folder holds the results of `radarlib run`, whose report and tables "
            "would be replaced. Choose another folder, such as -o history."
        )
    for path in inputs:
        if not path.is_file():
            raise InputError(f"{path}: no such file. Check the path.")
        if path.resolve() in [(out / name).resolve() for name in _OUTPUTS]:
            raise InputError(f"{path}: the output would replace it. Choose another folder.")
