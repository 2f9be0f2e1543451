"""What all periods are made of: the cases that count, their spans of time, and their mean."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from radarlib.errors import Notice
from radarlib.model import Array
from radarlib.series import cautions
from radarlib.series.changepoints import OUTLIER_SIGMAS, segment

WIDE_DB = 3.0  # An interval beyond this leaves the reflectivity unsure by a factor of two.
SECOND = pd.Timedelta(seconds=1)
_UNKNOWN_DB = 99.0  # Stands for the interval of a case that has none.
_MARGIN = pd.Timedelta(minutes=15)  # A case's ground volume lies within this of its overpass.


class Pooled(NamedTuple):
    """The mean of some cases, its interval, and which of the cases are no outliers.

    ``shared_ci_db`` is the part of the interval that all of a radar's cases have alike.
    """

    bias_db: float
    ci_db: float
    shared_ci_db: float
    inside: Array


def counted(cases: pd.DataFrame, starts: Array) -> tuple[pd.DataFrame, list[Notice]]:
    """Return the cases that count, and the warnings for the whole series.

    `starts` marks the cases that must start a period. A vague case counts only if none between
    the same two of those is better.
    """
    cases = cases.assign(ci_db=np.fmin(cases["ci_db"].astype(float), _UNKNOWN_DB))
    best_db = cases["ci_db"].groupby(starts.cumsum()).transform("min")
    vague = (cases["ci_db"] > WIDE_DB) & (best_db <= WIDE_DB)
    return cases[~vague], cautions.of_series(cases[~vague], cases["case_id"][vague])


def breaks(cases: pd.DataFrame, dates: list[pd.Timestamp], gap_days: float) -> Array:
    """Mark the cases that follow maintenance or a long gap."""
    epoch = np.array([sum(date <= time for date in dates) for time in cases["time"]])
    waited_days = (cases["time"].diff() / pd.Timedelta(days=1)).to_numpy()
    return (np.diff(epoch, prepend=epoch[0]) > 0) | (waited_days > gap_days)


def steady_parts(cases: pd.DataFrame, starts: Array) -> list[pd.DataFrame]:
    """Cut the cases at `starts` and at their own steps. Each gains its ``sigma_db``."""
    period, sigma = segment(
        cases["bias_db"].to_numpy(float), cases["ci_db"].to_numpy() / 1.96, starts
    )
    return [part for _, part in cases.assign(sigma_db=sigma).groupby(period)]


def listed(values: pd.Series) -> str:
    """Return the distinct values of a column as one cell."""
    return cautions.SEPARATOR.join(map(str, values.dropna().unique()))


def radar_cells(cases: pd.DataFrame) -> dict[str, Any]:
    """Return the columns by which `correct` knows the files of the cases' radar."""
    return {
        **cases[["latitude", "longitude"]].iloc[0],
        "band": listed(cases["band"]),
        "radar_in_file": listed(cases["radar_in_file"]),
    }


def spans_of(parts: list[pd.DataFrame], dates: list[pd.Timestamp]) -> list[dict[str, pd.Timestamp]]:
    """Run each period from the day of its first case to that of its last, but never overlap."""
    spans = []
    for part in parts:
        first, last = part["time"].iloc[0], part["time"].iloc[-1]
        start = max([(first - _MARGIN).floor("D"), *(d for d in dates if d <= first)])
        end = min([(last + _MARGIN).ceil("D"), *(d for d in dates if d > last)]) - SECOND
        spans.append({"start": start, "end": end})
    for (before, earlier), (after, later) in pairwise(zip(parts, spans, strict=True)):
        if earlier["end"] >= later["start"]:
            last, first = before["time"].iloc[-1], after["time"].iloc[0]
            margin = min(_MARGIN, (first - last) / 2)
            earlier["end"], later["start"] = last + margin - SECOND, first - margin
    return spans


def pool(cases: pd.DataFrame) -> Pooled:
    """Return the weighted mean of a period's cases."""
    bias, sigma = cases["bias_db"].to_numpy(float), cases["sigma_db"].to_numpy()
    inside = np.abs(bias - np.median(bias)) <= OUTLIER_SIGMAS * sigma
    # An unsure case agrees with anything, so its vote is small; the surest has only the next's.
    votes = np.maximum(sigma, np.sort(sigma)[:2].max()) ** -2
    if np.average(inside, weights=votes) < 0.6 - 1e-9:
        inside[:] = True  # With no clear majority, nobody can say which cases are the outliers.
    weight = inside / sigma**2
    mean = weight @ bias / weight.sum()
    voices = votes[inside].sum() / votes.max()
    excess = weight @ (bias - mean) ** 2 / max(voices - 1, 1)
    # What the cases get wrong alike does not average out, so that part of it is put back.
    shared = weight * np.nan_to_num(cases["shared_ci_db"].to_numpy(float)) / weight.sum()
    ci_db = np.sqrt(1.96**2 * max(excess, 1) / weight.sum() + shared.sum() ** 2 - shared @ shared)
    if cases["ci_db"].min() > WIDE_DB:  # So wide an interval comes of a fault, which would recur.
        ci_db = max(ci_db, cases["ci_db"].min())
    return Pooled(float(mean), float(ci_db), float(shared.sum()), inside)
