"""Group each radar's overpasses into periods of steady bias."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from radarlib.errors import InputError
from radarlib.periods.changepoints import OUTLIER_SIGMAS, segment

COLUMNS = [
    *("radar", "source", "method", "start", "end", "bias_db", "ci_db", "n_cases", "cases"),
    *("outliers", "latitude", "longitude", "warnings"),
]
SAME_OVERPASS = pd.Timedelta(minutes=10)
_MARGIN, _SECOND = pd.Timedelta(minutes=15), pd.Timedelta(seconds=1)
Maintenance = Iterable[tuple[str | None, Any]]


def bias_series(summary: pd.DataFrame, method: str = "volume") -> pd.DataFrame:
    """Return the cases that count towards periods, in time order, with each overpass once.

    Of several results for one overpass, that of the newest product version counts, and the others
    are named in its ``repeats``.
    """
    cases = summary[(summary["method"] == method) & (summary["status"] == "ok")]
    cases = cases[~cases["hold_out"].astype(bool)]
    cases = cases.assign(time=pd.to_datetime(cases["time"], utc=True).dt.tz_localize(None))
    cases = cases.sort_values(["time", "case_id"], ignore_index=True)
    kept = []
    for _, radar in cases.groupby(["radar", "source"]):
        for _, same in radar.groupby((radar["time"].diff() > SAME_OVERPASS).cumsum()):
            # "v7" of 2A25 is older than every "V0x" of 2A-PR, so lower case sorts first.
            order = same["product_version"].astype(str).str.swapcase()
            best = same.loc[order.idxmax()].to_dict()
            kept.append(best | {"repeats": [c for c in same["case_id"] if c != best["case_id"]]})
    return pd.DataFrame(kept, columns=[*cases.columns, "repeats"])


def stable_periods(
    summary: pd.DataFrame, method: str = "volume", maintenance: Maintenance = ()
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

    Returns
    -------
    pandas.DataFrame
        A row for each period, as in periods.csv.
    """
    rows, known = [], list(maintenance)
    if unknown := {name for name, _ in known} - {None, *summary["radar"]}:
        raise InputError(
            f"The maintenance dates name the radar {unknown.pop()}, which no case has. "
            "Spell it as in the radar column of summary.csv."
        )
    for (radar, source), cases in bias_series(summary, method).groupby(["radar", "source"]):
        dates = sorted(pd.Timestamp(date) for name, date in known if name in (None, radar))
        epoch = np.array([sum(date <= time for date in dates) for time in cases["time"]])
        breaks = np.diff(epoch, prepend=epoch[0]) > 0
        bias, error = cases["bias_db"].to_numpy(float), cases["ci_db"].to_numpy(float) / 1.96
        period, sigma = segment(bias, error, breaks)
        shared = {"radar": radar, "source": source, "method": method, "warnings": _warnings(cases)}
        parts = [part for _, part in cases.assign(sigma_db=sigma).groupby(period)]
        spans = _spans(parts, dates)
        rows += [shared | span | _pool(part) for part, span in zip(parts, spans, strict=True)]
    return pd.DataFrame(rows, columns=COLUMNS)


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


def _pool(cases: pd.DataFrame) -> dict[str, Any]:
    """Return the weighted mean of a period's cases, without its outliers."""
    bias, sigma = cases["bias_db"].to_numpy(float), cases["sigma_db"].to_numpy()
    inside = np.abs(bias - np.median(bias)) <= OUTLIER_SIGMAS * sigma
    if inside.mean() < 0.6:  # With no clear majority, nobody can say which cases are the outliers.
        inside[:] = True
    weight = inside / sigma**2
    mean = weight @ bias / weight.sum()
    excess = weight @ (bias - mean) ** 2 / max(inside.sum() - 1, 1)
    return {
        "bias_db": float(mean),
        "ci_db": float(1.96 * np.sqrt(max(excess, 1) / weight.sum())),
        "n_cases": len(cases),
        "cases": " | ".join(map(str, cases["case_id"])),
        "outliers": " | ".join(map(str, cases["case_id"][~inside])),
        "latitude": cases["latitude"].iloc[0],
        "longitude": cases["longitude"].iloc[0],
    }


def _warnings(cases: pd.DataFrame) -> str:
    found = []
    versions = (cases["product"] + " " + cases["product_version"].astype(str)).unique()
    # The letter after a version number marks a minor change, with the same calibration.
    if len({version.rstrip("ABCDEFG") for version in versions}) > 1:
        found.append(f"Satellite versions are mixed ({', '.join(versions)}): they can fake a step.")
    if repeats := [str(case) for others in cases["repeats"] for case in others]:
        found.append(f"Not counted, as their overpass is counted already: {', '.join(repeats)}.")
    codes = cases.get("warning_codes", ())  # A summary.csv of release 0.1 has none.
    if assumed := sum("band-assumed" in str(cell).split(" | ") for cell in codes):
        found.append(f"S band was assumed in {assumed} of the cases: give the band.")
    return " | ".join(found)
