"""Fit each radar's history, from a summary of cases or from a user's own table of biases."""

import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from radarlib.app.history import joining, notices
from radarlib.app.history.clutter_steps import setup_changes
from radarlib.app.history.periods import CLUTTER_COLUMNS, COLUMNS, period_rows, radar_cells
from radarlib.errors import InputError, Notice, check_name
from radarlib.io.series import UNNAMED, Maintenance, as_biases, as_days, as_visits
from radarlib.io.warning_cells import about, items, read_warnings
from radarlib.series.daily import History, fit_history
from radarlib.series.overpasses import averaged, bias_series, drop_wide_intervals
from radarlib.series.status import Status
from radarlib.settings import METHODS, PeriodSettings

DAILY_COLUMNS = ["radar", "date", "bias_db", "ci_db", "scatter_db"]
_DEFAULT_NAME = "radar"  # Used if no table names the radar.
_SUMMARY_COLUMNS = {"case_id", "method", "status", "hold_out"}
_METADATA = ("latitude", "longitude", "band", "radar_in_file", "product", "product_version")
_UNKNOWN_DB = 99.0  # The half-width that is assumed for a case without an interval.


class RadarHistory(NamedTuple):
    """The data, the fit and the status of one radar, for `radarlib run` and `radarlib history`.

    Attributes
    ----------
    radar, source, method
        The radar's name, "real" or "simulated", and the method that gave its biases.
    cases
        The overpasses used in the fit, with ``segment``, ``is_outlier`` and their ``notices``.
    days
        The radar's rows of clutter.csv.
    fit
        The fit of the time series, or None if the radar has no bias and no clutter level.
    warnings
        The warnings that hold for all its periods.
    visits
        The times of its maintenance visits.
    gap_days
        The longest gap between two observations within a period.
    status
        The decision, once `status_table.with_status` has made it.
    traits
        The joint fit of its overpasses, as in traits.json, or None.
    """

    radar: str
    source: str
    method: str
    cases: pd.DataFrame
    days: pd.DataFrame
    fit: History | None
    warnings: list[Notice]
    visits: Sequence[pd.Timestamp] = ()
    gap_days: float = PeriodSettings.max_period_gap_days
    status: Status = Status("unknown", "")
    traits: dict[str, Any] | None = None

    @property
    def label(self) -> str:
        """The radar's name and source, such as "Subic (real)"."""
        return f"{self.radar} ({self.source})"

    @property
    def daily(self) -> pd.DataFrame:
        """A row for each day, with the columns of `daily_bias`."""
        daily = self.fit.daily if self.fit else pd.DataFrame()
        return daily.assign(radar=self.radar).reindex(columns=DAILY_COLUMNS)

    @property
    def periods(self) -> pd.DataFrame:
        """A row for each period, as in periods.csv."""
        return periods_table([self])

    @property
    def steps(self) -> pd.DataFrame:
        """One row for each step of the bias, as in `History.steps`."""
        return self.fit.steps if self.fit else pd.DataFrame()

    @property
    def changes(self) -> pd.DataFrame:
        """One row for each change of the clutter's scan setup: ``date``, ``before``, ``after``."""
        return pd.DataFrame(setup_changes(self.days), columns=["date", "before", "after"])

    @property
    def series_warnings(self) -> list[Notice]:
        """The warnings about the series as a whole, without those of its single overpasses."""
        if self.fit is None:
            return self.warnings
        return [
            *self.warnings,
            *notices.of_outliers(self.cases),
            *notices.of_clutter(self.fit.observed),
            *map(notices.of_disagreement, self.fit.disagreements),
        ]


def daily_bias(
    biases: pd.DataFrame | None,
    clutter: pd.DataFrame | None = None,
    maintenance: Maintenance = None,
) -> pd.DataFrame:
    """Estimate each radar's bias on each day, from its first observation to its last.

    The estimate comes from a Bayesian state-space model with steps, drift and outliers, which is
    solved with a Kalman filter and smoother. docs/periods.md describes the model.

    Parameters
    ----------
    biases
        A row for each overpass, with ``time`` (UTC) and ``bias_db`` (ground minus satellite). It
        may have ``radar``, the 95 % half-width ``ci_db``, and a ``phase`` of rain or snow.
    clutter
        A row for each day, with ``date`` and ``level_db``, which may have any zero and rises when
        the radar reads higher. It may have ``radar``, and the other columns of clutter.csv. A radar
        with clutter alone gets a history relative to its first day.
    maintenance
        The maintenance visits, at which a step is likely: a table with ``date`` and optionally
        ``radar``.

    Returns
    -------
    pandas.DataFrame
        ``radar``, ``date``, ``bias_db``, its 95 % half-width ``ci_db``, and ``scatter_db``: the
        standard deviation of an overpass about the daily bias, in addition to its stated error.
        Warnings are logged, and are also kept in ``attrs["warnings"]``.

    Examples
    --------
    >>> time = pd.date_range("2020-01-01", periods=8, freq="10D")
    >>> bias_db = [-3.1, -2.9, -3.0, -3.0, 1.0, 0.9, 1.1, 1.0]
    >>> daily = daily_bias(pd.DataFrame({"time": time, "bias_db": bias_db}))
    >>> len(daily), daily["bias_db"].iloc[[0, -1]].round().tolist()
    (71, [-3.0, 1.0])
    """
    radars = radar_histories(biases, None, maintenance, clutter, relative=True)
    radars = [radar for radar in radars if radar.fit]
    if not radars:
        raise InputError("The tables hold no bias and no clutter level. Give bias_db or level_db.")
    daily = pd.concat([radar.daily for radar in radars], ignore_index=True)
    warnings = [about(radar.radar, notice) for radar in radars for notice in radar.series_warnings]
    daily.attrs["warnings"] = warnings
    for notice in warnings:
        logging.getLogger("radarlib").warning("%s", notice)
    return daily


def stable_periods(
    summary: pd.DataFrame,
    method: str = "volume",
    maintenance: Maintenance = (),
    *,
    max_period_gap_days: float = PeriodSettings.max_period_gap_days,
    clutter: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Summarise each radar's daily bias as the periods between its steps.

    Parameters
    ----------
    summary
        The table that `run_cases` returns, summary.csv, or biases as `daily_bias` takes them.
    method
        The method whose biases are taken from a summary, such as "volume" or "paper".
    maintenance
        The visits, at which a period ends: a table as for `daily_bias`, or (radar, UTC date) pairs.
        A radar of None means every radar.
    max_period_gap_days
        A longer time between two observations ends a period.
    clutter
        The days that `measure_clutter` returns, or a table as for `daily_bias`. The steps of the
        clutter level then end periods, and carry the bias from one period to the next.

    Returns
    -------
    pandas.DataFrame
        A row for each period, as in periods.csv.

    Examples
    --------
    >>> time = pd.date_range("2020-01-01", periods=8, freq="10D")
    >>> bias_db = [-3.1, -2.9, -3.0, -3.0, 1.0, 0.9, 1.1, 1.0]
    >>> periods = stable_periods(pd.DataFrame({"time": time, "bias_db": bias_db}))
    >>> periods[["start", "bias_db", "n_cases"]].round({"bias_db": 0})
           start  bias_db  n_cases
    0 2020-01-01     -3.0        4
    1 2020-02-10      1.0        4
    """
    histories = radar_histories(summary, method, maintenance, clutter, max_period_gap_days)
    return periods_table(histories)


def daily_table(histories: list[RadarHistory]) -> pd.DataFrame:
    """Return the table daily.csv of all radars.

    It has the columns of `daily_bias`, and the columns by which `radarlib correct` recognises a
    radar's files.
    """
    tables = [
        each.daily.assign(source=each.source, **radar_cells(each.cases)) for each in histories
    ]
    empty = pd.DataFrame(columns=[*DAILY_COLUMNS, "source", *_METADATA[:4]])
    return pd.concat(tables or [empty], ignore_index=True)


def periods_table(histories: list[RadarHistory]) -> pd.DataFrame:
    """Return the table periods.csv of all radars. `CLUTTER_COLUMNS` appear only with clutter."""
    rows = [
        {"radar": radar.radar, "source": radar.source, "method": radar.method} | row
        for radar in histories
        if radar.fit
        for row in period_rows(radar.fit, radar.cases, radar.warnings)
    ]
    has_clutter = any(row["clutter_days"] for row in rows)
    return pd.DataFrame(rows, columns=[*COLUMNS, *CLUTTER_COLUMNS * has_clutter, "drift_db"])


def radar_histories(
    table: pd.DataFrame | None,
    method: str | None,
    maintenance: Maintenance,
    clutter: pd.DataFrame | None,
    max_period_gap_days: float = PeriodSettings.max_period_gap_days,
    relative: bool = False,
) -> list[RadarHistory]:
    """Group the biases, clutter levels and visits by radar, and fit each radar's history.

    Parameters
    ----------
    table
        A summary of cases, or a table of biases as `daily_bias` takes it.
    method
        The method whose biases are taken from a summary. None selects the summary's only method, or
        "volume" if it has several.
    maintenance, clutter, max_period_gap_days
        As in `stable_periods`.
    relative
        If true, radars with clutter alone are fitted too, relative to their first day. Radars with
        neither a bias nor a clutter level then get a record without a fit.

    Returns
    -------
    list of RadarHistory
        One record for each radar and source. The status is not yet decided.
    """
    gap_days = PeriodSettings(max_period_gap_days).max_period_gap_days
    table = pd.DataFrame() if table is None else table
    is_summary = set(getattr(table, "columns", ())) >= _SUMMARY_COLUMNS
    if is_summary and method is None:
        method = "volume" if table["method"].nunique() != 1 else table["method"].iloc[0]
    every = _cases_of_summary(table, str(method)) if is_summary else _cases_of_table(table)
    days = as_days(pd.DataFrame() if clutter is None else clutter)
    visits = as_visits(maintenance)
    every, days = _with_radar_name(every, days, [name for name, _ in visits if name])
    histories = []
    for (radar, source), rows in every.dropna(subset="bias_db").groupby(["radar", "source"]):
        its_days = joining.days_of(days, rows)
        times = joining.visits_to(str(radar), visits)
        cases = drop_wide_intervals(rows, times, gap_days) if is_summary else rows
        warnings = notices.of_series(cases, rows["case_id"].drop(cases.index))
        warnings += [] if is_summary else notices.of_averaged(rows) + notices.of_mixing(rows)
        warnings += notices.of_blanks((every["bias_db"].isna() & (every["radar"] == radar)).sum())
        warnings += notices.of_site(its_days, rows) if len(its_days) else []
        fit, cases = fit_cases(cases.reset_index(drop=True), its_days, times, gap_days)
        warnings += notices.of_unpaired_clutter(fit.unpaired_clutter if fit else ())
        names = str(radar), str(source), str(method) if is_summary else ""
        histories.append(RadarHistory(*names, cases, its_days, fit, warnings, times, gap_days))
    joined = [name for history in histories for name in history.days["radar"].unique()]
    for radar, its_days in days[~days["radar"].isin(joined) & relative].groupby("radar"):
        times = joining.visits_to(str(radar), visits)
        fit, cases = fit_cases(every[:0], its_days, times, gap_days)
        if fit:
            source = "simulated" if its_days["source"].eq("simulated").any() else "real"
            evidence = cases, its_days, fit, [notices.RELATIVE]
            histories.append(RadarHistory(str(radar), source, "", *evidence, times, gap_days))
    joining.warn_of_other_visits(visits, [history.radar for history in histories])
    if relative:
        named = table.loc[table["radar"].fillna("") != ""] if is_summary else every
        known = {(history.radar, history.source) for history in histories}
        for radar, source in sorted({*zip(named["radar"], named["source"], strict=True)} - known):
            histories.append(RadarHistory(radar, source, "", every[:0], days[:0], None, []))
    return histories


def fit_cases(
    cases: pd.DataFrame, days: pd.DataFrame, visits: Sequence[pd.Timestamp], gap_days: float
) -> tuple[History | None, pd.DataFrame]:
    """Fit one radar's history to its cases and its days of clutter.

    Return the fit, and the cases with the new columns ``segment`` and ``is_outlier``. The fit is
    None if there is no case and no clutter level.
    """
    has_clutter = days["level_db"].notna().any()
    if cases.empty and not has_clutter:
        return None, cases
    fit = fit_history(cases, days if has_clutter else None, visits, gap_days)
    observed = fit.observed[fit.observed["is_overpass"]].astype({"number": int})
    return fit, cases.assign(**observed.set_index("number")[["segment", "is_outlier"]])


def counted_cases(summary: pd.DataFrame, method: str = "volume") -> pd.DataFrame:
    """Return `bias_series` of a summary, with each case's warnings as a list in ``notices``.

    A workbook's summary has that column already. For a user's table it is read from the cells.
    """
    cases = bias_series(summary, method)
    if "notices" not in cases:
        parsed = map(read_warnings, cases["warnings"], cases["warning_codes"])
        cases["notices"] = pd.Series(list(parsed), cases.index, object)
    return cases


def _cases_of_summary(summary: pd.DataFrame, method: str) -> pd.DataFrame:
    """Return the cases of one method in a summary, with ``is_snow`` and a finite ``ci_db``."""
    check_name(method, {*METHODS, *summary["method"]}, "method")
    cases = counted_cases(summary, method)
    return cases.assign(
        ci_db=np.fmin(cases["ci_db"].astype(float), _UNKNOWN_DB),
        is_snow=["snow-used" in items(codes) for codes in cases["warning_codes"]],
    )


def _cases_of_table(table: pd.DataFrame) -> pd.DataFrame:
    """Return a user's table of biases as cases, with empty columns for what only a summary has."""
    biases = averaged(as_biases(table)).assign(**dict.fromkeys(_METADATA, np.nan))
    empty_lists = pd.Series([[]] * len(biases), dtype=object)
    return biases.assign(repeats=empty_lists, notices=empty_lists)


def _with_radar_name(
    cases: pd.DataFrame, days: pd.DataFrame, visited: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Fill in the radar's name in the table, of cases or of clutter, that names no radar.

    The name comes from the other table, or else from the `visited` radars. It is an error if they
    name several radars.
    """
    if UNNAMED not in {*cases["radar"], *days["radar"]}:
        return cases, days
    names = sorted({*cases["radar"], *days["radar"]} - {UNNAMED}) or visited or [_DEFAULT_NAME]
    if len({name.casefold() for name in names}) > 1:
        raise InputError(
            f"One table names the radars {', '.join(dict.fromkeys(names))}, but another table "
            "names none. Give it a column radar, so that its rows can be matched."
        )
    spelt = {"radar": {UNNAMED: names[0]}}
    return cases.replace(spelt), days.replace(spelt)
