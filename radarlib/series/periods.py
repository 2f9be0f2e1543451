"""Group each radar's overpasses into periods of steady bias."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from radarlib.errors import InputError
from radarlib.model import Array
from radarlib.series import cautions
from radarlib.series.changepoints import OUTLIER_SIGMAS, segment
from radarlib.series.overpasses import bias_series
from radarlib.settings import PeriodSettings

COLUMNS = [
    *("radar", "source", "method", "start", "end", "bias_db", "ci_db", "n_cases", "cases"),
    *("outliers", "latitude", "longitude", "warnings", "warning_codes", "band", "radar_in_file"),
]
WIDE_DB = 3.0  # An interval beyond this leaves the reflectivity unsure by a factor of two.
_UNKNOWN_DB = 99.0  # Stands for the interval of a case that has none.
_MARGIN, _SECOND = pd.Timedelta(minutes=15), pd.Timedelta(seconds=1)
Maintenance = Iterable[tuple[str | None, Any]]


def stable_periods(
    summary: pd.DataFrame,
    method: str = "volume",
    maintenance: Maintenance = (),
    *,
    max_period_gap_days: float = PeriodSettings.max_period_gap_days,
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
    for (radar, source), cases in bias_series(summary, method).groupby(["radar", "source"]):
        dates = sorted(pd.Timestamp(date) for name, date in known if name in (None, radar))
        shared = {"radar": radar, "source": source, "method": method}
        rows += [shared | period for period in _periods(cases, dates, gap_days)]
    return pd.DataFrame(rows, columns=COLUMNS)


def _periods(
    cases: pd.DataFrame, dates: list[pd.Timestamp], gap_days: float
) -> Iterator[dict[str, Any]]:
    """Yield the periods of one radar. A vague case counts only in a stretch with no better one."""
    cases = cases.assign(ci_db=np.fmin(cases["ci_db"].astype(float), _UNKNOWN_DB))
    best_db = cases["ci_db"].groupby(_breaks(cases, dates, gap_days).cumsum()).transform("min")
    vague = (cases["ci_db"] > WIDE_DB) & (best_db <= WIDE_DB)
    general = cautions.of_series(cases[~vague], cases["case_id"][vague])
    cases = cases[~vague]
    bias, error = cases["bias_db"].to_numpy(float), cases["ci_db"].to_numpy() / 1.96
    period, sigma = segment(bias, error, _breaks(cases, dates, gap_days))
    parts = [part for _, part in cases.assign(sigma_db=sigma).groupby(period)]
    for part, span in zip(parts, _spans(parts, dates), strict=True):
        bias_db, ci_db, inside = _pool(part)
        own = cautions.of_pooling(bias_db, ci_db, int(inside.sum())) + cautions.of_cases(part)
        yield {
            **span,
            "bias_db": bias_db,
            "ci_db": ci_db,
            "n_cases": len(part),
            "cases": _listed(part["case_id"]),
            "outliers": _listed(part["case_id"][~inside]),
            **part[["latitude", "longitude"]].iloc[0],
            **cautions.warning_cells(own + general),
            "band": _listed(part["band"]),
            "radar_in_file": _listed(part["radar_in_file"]),
        }


def _listed(values: pd.Series) -> str:
    return cautions.SEPARATOR.join(map(str, values.dropna().unique()))


def _breaks(cases: pd.DataFrame, dates: list[pd.Timestamp], gap_days: float) -> Array:
    """Mark the cases that follow maintenance or a long gap."""
    epoch = np.array([sum(date <= time for date in dates) for time in cases["time"]])
    waited_days = (cases["time"].diff() / pd.Timedelta(days=1)).to_numpy()
    return (np.diff(epoch, prepend=epoch[0]) > 0) | (waited_days > gap_days)


def _spans(parts: list[pd.DataFrame], dates: list[pd.Timestamp]) -> list[dict[str, pd.Timestamp]]:
    """Run each period from the day of its first case to that of its last, but never overlap."""
    spans = []
    for part in parts:
        first, last = part["time"].iloc[0], part["time"].iloc[-1]
        start = max([(first - _MARGIN).floor("D"), *(d for d in dates if d <= first)])
        end = min([(last + _MARGIN).ceil("D"), *(d for d in dates if d > last)]) - _SECOND
        spans.append({"start": start, "end": end})
    for (before, earlier), (after, later) in pairwise(zip(parts, spans, strict=True)):
        if earlier["end"] >= later["start"]:
            last, first = before["time"].iloc[-1], after["time"].iloc[0]
            margin = min(_MARGIN, (first - last) / 2)
            earlier["end"], later["start"] = last + margin - _SECOND, first - margin
    return spans


def _pool(cases: pd.DataFrame) -> tuple[float, float, Array]:
    """Return the weighted mean of a period's cases, its interval, and which are no outliers."""
    bias, sigma = cases["bias_db"].to_numpy(float), cases["sigma_db"].to_numpy()
    inside = np.abs(bias - np.median(bias)) <= OUTLIER_SIGMAS * sigma
    # An unsure case agrees with anything, so its vote is small; the surest has only the next's.
    votes = np.maximum(sigma, np.sort(sigma)[:2].max()) ** -2
    if np.average(inside, weights=votes) < 0.6 - 1e-9:
        inside[:] = True  # With no clear majority, nobody can say which cases are the outliers.
    weight = inside / sigma**2
    mean = weight @ bias / weight.sum()
    counted = votes[inside].sum() / votes.max()
    excess = weight @ (bias - mean) ** 2 / max(counted - 1, 1)
    # What the cases get wrong alike does not average out, so that part of it is put back.
    shared = weight * np.nan_to_num(cases["shared_ci_db"].to_numpy(float)) / weight.sum()
    ci_db = np.sqrt(1.96**2 * max(excess, 1) / weight.sum() + shared.sum() ** 2 - shared @ shared)
    if cases["ci_db"].min() > WIDE_DB:  # So wide an interval comes of a fault, which would recur.
        ci_db = max(ci_db, cases["ci_db"].min())
    return float(mean), float(ci_db), inside
