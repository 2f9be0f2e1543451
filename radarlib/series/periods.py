"""Group each radar's overpasses into periods of steady bias."""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from radarlib.errors import InputError
from radarlib.series import cautions, pooling
from radarlib.series.history import as_days, days_of
from radarlib.series.joined import joined_periods
from radarlib.series.overpasses import bias_series
from radarlib.settings import PeriodSettings

COLUMNS = [
    *("radar", "source", "method", "start", "end", "bias_db", "ci_db", "n_cases", "cases"),
    *("outliers", "latitude", "longitude", "warnings", "warning_codes", "band", "radar_in_file"),
]
CLUTTER_COLUMNS = ["carried", "n_tied", "clutter_days"]
Maintenance = Iterable[tuple[str | None, Any]]


def stable_periods(
    summary: pd.DataFrame,
    method: str = "volume",
    maintenance: Maintenance = (),
    *,
    max_period_gap_days: float = PeriodSettings.max_period_gap_days,
    clutter: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Find the periods in which each radar's bias was steady.

    Parameters
    ----------
    summary
        The table that `run_cases` returns, or summary.csv.
    method
        Whose biases to use.
    maintenance
        (radar, UTC date) pairs at which a period must end. A radar of None means every radar.
    max_period_gap_days
        A longer time between two cases ends a period.
    clutter
        The days that `measure_clutter` returns, or clutter.csv. Their steps then divide the
        periods, and tie them together.

    Returns
    -------
    pandas.DataFrame
        A row for each period, as in periods.csv.
    """
    rows, known = [], list(maintenance)
    gap_days = PeriodSettings(max_period_gap_days).max_period_gap_days
    if unknown := {name for name, _ in known} - {None, *summary["radar"]}:
        raise InputError(
            f"The maintenance dates name the radar {unknown.pop()}, which no case has. "
            "Spell it as in the radar column of summary.csv."
        )
    days = as_days(pd.DataFrame() if clutter is None else clutter)
    for (radar, source), cases in bias_series(summary, method).groupby(["radar", "source"]):
        dates = sorted(pd.Timestamp(date) for name, date in known if name in (None, radar))
        shared = {"radar": radar, "source": source, "method": method}
        if (own_days := days_of(days, cases))["level_db"].notna().any():
            periods = joined_periods(cases, own_days, dates, gap_days)
        else:
            periods = list(_periods(cases, dates, gap_days))
        rows += [shared | period for period in periods]
    joined = any(row["clutter_days"] for row in rows)
    return pd.DataFrame(rows, columns=COLUMNS + (CLUTTER_COLUMNS if joined else []))


def _periods(
    cases: pd.DataFrame, dates: list[pd.Timestamp], gap_days: float
) -> Iterator[dict[str, Any]]:
    """Yield the periods of one radar, from its overpasses alone."""
    cases, general = pooling.counted(cases, pooling.breaks(cases, dates, gap_days))
    parts = pooling.steady_parts(cases, pooling.breaks(cases, dates, gap_days))
    for part, span in zip(parts, pooling.spans_of(parts, dates), strict=True):
        pooled = pooling.pool(part)
        own = cautions.of_pooling(pooled.bias_db, pooled.ci_db, int(pooled.inside.sum()))
        yield {
            **span,
            "bias_db": pooled.bias_db,
            "ci_db": pooled.ci_db,
            "n_cases": len(part),
            "cases": pooling.listed(part["case_id"]),
            "outliers": pooling.listed(part["case_id"][~pooled.inside]),
            **pooling.radar_cells(part),
            **cautions.warning_cells(own + cautions.of_cases(part) + general),
            "carried": False,
            "n_tied": int(pooled.inside.sum()),
            "clutter_days": 0,
        }
