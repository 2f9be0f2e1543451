"""Each radar's history, from a summary of cases or from a user's own table of biases."""

import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from radarlib.app.history import joining, notices
from radarlib.app.history.clutter_steps import setup_changes
from radarlib.app.history.periods import CLUTTER_COLUMNS, COLUMNS, WIDE_DB, period_rows, radar_cells
from radarlib.errors import InputError, Notice, check_name
from radarlib.io.series import UNNAMED, Maintenance, as_biases, as_days, as_visits
from radarlib.io.warning_cells import about, items, read_warnings
from radarlib.series.daily import History, fit_history
from radarlib.series.observations import DAY
from radarlib.series.overpasses import averaged, bias_series
from radarlib.series.status import Status
from radarlib.settings import METHODS, PeriodSettings

DAILY_COLUMNS = ["radar", "date", "bias_db", "ci_db", "scatter_db"]
SOME_RADAR = "radar"  # The name of a radar that no table names.
_OF_SUMMARY = {"case_id", "method", "status", "hold_out"}
_FACTS = (*("latitude", "longitude", "band", "radar_in_file", "product", "product_version"),)
_UNKNOWN_DB = 99.0  # Stands for the interval of a case that has none.


class RadarHistory(NamedTuple):
    """Everything that is known of one radar. Both `radarlib run` and `radarlib history` use it.

    Attributes
    ----------
    radar, source, method
        The radar's name, "real" or "simulated", and the method that gave its biases.
    cases
        The overpasses that count, with ``segment``, ``is_outlier`` and their ``notices``.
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
        The decision, once `status.with_status` has made it.
    traits
        Its joint fit, as in traits.json, if it has one.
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
        """The name, with whether the data are real or simulated."""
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
        """The steps of the bias."""
        return self.fit.steps if self.fit else pd.DataFrame()

    @property
    def changes(self) -> pd.DataFrame:
        """The changes of the clutter's setup."""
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
        The visits, at which a step is likely: a table with ``date`` and perhaps ``radar``.

    Returns
    -------
    pandas.DataFrame
        ``radar``, ``date``, ``bias_db``, its 95 % half-width ``ci_db``, and ``scatter_db``: the
        standard deviation of an overpass about it, beyond any interval that was given. Warnings,
        such as of outliers, are logged, and kept in ``attrs["warnings"]``.

    Examples
    --------
    >>> time = pd.date_range("2020-01-01", periods=8, freq="10D")
    >>> bias_db = [-3.1, -2.9, -3.0, -3.0, 1.0, 0.9, 1.1, 1.0]
    >>> daily = daily_bias(pd.DataFrame({"time": time, "bias_db": bias_db}))
    >>> len(daily), daily["bias_db"].iloc[[0, -1]].round().tolist()
    (71, [-3.0, 1.0])
    """
    found = radar_histories(biases, None, maintenance, clutter, relative=True)
    found = [one for one in found if one.fit]
    if not found:
        raise InputError("There is no bias and no clutter level to make a history of.")
    daily = pd.concat([one.daily for one in found], ignore_index=True)
    daily.attrs["warnings"] = [
        about(one.radar, notice) for one in found for notice in one.series_warnings
    ]
    for notice in daily.attrs["warnings"]:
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
        Whose biases to use, of those in a summary.
    maintenance
        The visits, at which a period ends: a table as for `daily_bias`, or (radar, UTC date) pairs.
        A radar of None means every radar.
    max_period_gap_days
        A longer time between two observations ends a period.
    clutter
        The days that `measure_clutter` returns, or a table as for `daily_bias`. Their steps then
        divide the periods, and tie them together.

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
    found = radar_histories(summary, method, maintenance, clutter, max_period_gap_days)
    return periods_table(found)


def daily_table(histories: list[RadarHistory]) -> pd.DataFrame:
    """Return daily.csv: the columns of `daily_bias`, and those by which `correct` knows a radar."""
    tables = [one.daily.assign(source=one.source, **radar_cells(one.cases)) for one in histories]
    empty = pd.DataFrame(columns=[*DAILY_COLUMNS, "source", *_FACTS[:4]])
    return pd.concat(tables or [empty], ignore_index=True)


def periods_table(histories: list[RadarHistory]) -> pd.DataFrame:
    """Return periods.csv."""
    rows = [
        {"radar": one.radar, "source": one.source, "method": one.method} | row
        for one in histories
        if one.fit
        for row in period_rows(one.fit, one.cases, one.warnings)
    ]
    joined = any(row["clutter_days"] for row in rows)
    return pd.DataFrame(rows, columns=[*COLUMNS, *CLUTTER_COLUMNS * joined, "drift_db"])


def radar_histories(
    table: pd.DataFrame | None,
    method: str | None,
    maintenance: Maintenance,
    clutter: pd.DataFrame | None,
    max_period_gap_days: float = PeriodSettings.max_period_gap_days,
    relative: bool = False,
) -> list[RadarHistory]:
    """Fit each radar that has a bias.

    If `relative` is set, the radars that have clutter alone are fitted too, and those that have
    neither get a record with no fit.
    """
    gap_days = PeriodSettings(max_period_gap_days).max_period_gap_days
    table = pd.DataFrame() if table is None else table
    is_summary = set(getattr(table, "columns", ())) >= _OF_SUMMARY
    if is_summary and method is None:
        method = "volume" if table["method"].nunique() != 1 else table["method"].iloc[0]
    every = _of_summary(table, str(method)) if is_summary else _of_user(table)
    days = as_days(pd.DataFrame() if clutter is None else clutter)
    visits = as_visits(maintenance)
    every, days = _named(every, days, [name for name, _ in visits if name])
    found = []
    for (radar, source), cases in every.dropna(subset="bias_db").groupby(["radar", "source"]):
        own_days = joining.days_of(days, cases)
        times = joining.visits_to(str(radar), visits)
        vague = _vague(cases, times, gap_days) & is_summary
        warnings = notices.of_series(cases[~vague], cases["case_id"][vague])
        warnings += [] if is_summary else notices.of_averaged(cases) + notices.of_mixing(cases)
        warnings += notices.of_blanks((every["bias_db"].isna() & (every["radar"] == radar)).sum())
        warnings += notices.of_site(joining.apart_m(own_days, cases)) if len(own_days) else []
        cases = cases[~vague].reset_index(drop=True)
        if cases["ci_db"].min() > WIDE_DB and is_summary:  # That comes of a fault, which recurs.
            cases["shared_ci_db"] = cases["ci_db"].min()
        fit, cases = fit_cases(cases, own_days, times, gap_days)
        warnings += notices.of_unpaired_clutter(fit.unpaired_clutter if fit else ())
        names = str(radar), str(source), str(method) if is_summary else ""
        found.append(RadarHistory(*names, cases, own_days, fit, warnings, times, gap_days))
    joined = [name for one in found for name in one.days["radar"].unique()]
    alone = days[~days["radar"].isin(joined) & relative]
    for radar, own_days in alone.groupby("radar"):
        if own_days["level_db"].notna().any():
            times = joining.visits_to(str(radar), visits)
            fit, cases = fit_cases(every[:0], own_days, times, gap_days)
            source = "simulated" if own_days["source"].eq("simulated").any() else "real"
            names = str(radar), source, ""
            found.append(
                RadarHistory(*names, cases, own_days, fit, [notices.RELATIVE], times, gap_days)
            )
    joining.warn_of_other_visits(visits, [one.radar for one in found])
    if relative:
        named = table.loc[table["radar"].fillna("") != ""] if is_summary else every
        known = {(one.radar, one.source) for one in found}
        for radar, source in sorted({*zip(named["radar"], named["source"], strict=True)} - known):
            found.append(RadarHistory(radar, source, "", every[:0], days[:0], None, []))
    return found


def fit_cases(
    cases: pd.DataFrame, days: pd.DataFrame, visits: Sequence[pd.Timestamp], gap_days: float
) -> tuple[History | None, pd.DataFrame]:
    """Fit one radar, and return the fit and the cases with their ``segment`` and ``is_outlier``."""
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
        notices = map(read_warnings, cases["warnings"], cases["warning_codes"])
        cases["notices"] = pd.Series(list(notices), cases.index, object)
    return cases


def _of_summary(summary: pd.DataFrame, method: str) -> pd.DataFrame:
    check_name(method, {*METHODS, *summary["method"]}, "method")
    cases = counted_cases(summary, method)
    return cases.assign(
        ci_db=np.fmin(cases["ci_db"].astype(float), _UNKNOWN_DB),
        is_snow=["snow-used" in items(codes) for codes in cases["warning_codes"]],
    )


def _of_user(table: pd.DataFrame) -> pd.DataFrame:
    biases = averaged(as_biases(table)).assign(**dict.fromkeys(_FACTS, np.nan))
    empty_lists = pd.Series([[]] * len(biases), dtype=object)
    return biases.assign(repeats=empty_lists, notices=empty_lists)


def _named(
    cases: pd.DataFrame, days: pd.DataFrame, visited: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give a table that names no radar the one name that the other tables have."""
    if UNNAMED not in {*cases["radar"], *days["radar"]}:
        return cases, days
    names = sorted({*cases["radar"], *days["radar"]} - {UNNAMED}) or visited or [SOME_RADAR]
    if len({name.casefold() for name in names}) > 1:
        raise InputError(
            f"One table names the radars {', '.join(dict.fromkeys(names))}, and another names "
            "none. Give it a column radar."
        )
    spelt = {"radar": {UNNAMED: names[0]}}
    return cases.replace(spelt), days.replace(spelt)


def _vague(cases: pd.DataFrame, visits: list[pd.Timestamp], gap_days: float) -> pd.Series:
    """Mark the cases with a wide interval that have a better one with no visit or gap between."""
    visits_before = cases["time"].map(lambda time: sum(visit <= time for visit in visits))
    run = visits_before + (cases["time"].diff() / DAY > gap_days).cumsum()
    return (cases["ci_db"] > WIDE_DB) & (cases["ci_db"].groupby(run).transform("min") <= WIDE_DB)
