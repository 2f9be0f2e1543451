"""Build the rows of periods.csv: a radar's periods, with their cases and their warnings."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from radarlib import constants as c
from radarlib.app.history import notices
from radarlib.errors import Notice
from radarlib.io.warning_cells import SEPARATOR, warning_cells
from radarlib.series.daily import History
from radarlib.series.overpasses import interval_floor_db

COLUMNS = [
    *("radar", "source", "method", "start", "end", "bias_db", "ci_db", "n_cases", "cases"),
    *("outliers", "latitude", "longitude", "warnings", "warning_codes", "band", "radar_in_file"),
]
CLUTTER_COLUMNS = ["carried", "n_tied", "clutter_days"]


def period_rows(fit: History, cases: pd.DataFrame, general: list[Notice]) -> Iterator[dict]:
    """Yield one row of periods.csv for each period of a radar.

    A period is skipped if it has no overpass and the clutter links it to none. A radar with clutter
    alone has a relative history, and all of its periods are given.

    Parameters
    ----------
    fit
        The radar's fitted history.
    cases
        Its overpasses, with ``segment`` and ``is_outlier``.
    general
        The warnings to add to every period.
    """
    ties = cases["segment"].map(fit.periods["tie"])
    for segment, period in fit.periods.to_dict("index").items():
        inside = cases[cases["segment"] == segment]
        tied = cases[ties == period["tie"]]
        is_carried = inside.empty and len(cases) > 0
        if is_carried and tied.empty:
            continue
        observed = fit.observed[fit.observed["segment"] == segment]
        counted = int((~tied["is_outlier"]).sum())
        period["ci_db"] = max(period["ci_db"], interval_floor_db(tied))
        warnings = []
        if is_carried:
            warnings.append(notices.of_carrying(int((tied["segment"] - segment).abs().min())))
        for conflict in fit.disagreements:
            if conflict.first <= period["end"] and period["start"] <= conflict.last:
                warnings.append(notices.of_disagreement(conflict))
        if len(cases):
            warnings += notices.of_pooling(period["bias_db"], period["ci_db"], counted)
        warnings += notices.of_outliers(inside)
        by_clutter = period["clutter_drift_db"] > c.DRIFT_DB
        warnings += notices.of_drift(fit.periods.loc[[segment]], by_clutter)
        warnings += notices.of_clutter(observed) + notices.of_cases(tied) + general
        yield {
            **period,
            "n_cases": len(inside),
            "cases": _listed((tied if is_carried else inside)["case_id"]),
            "outliers": _listed(inside["case_id"][inside["is_outlier"]]),
            **radar_cells(tied),
            **warning_cells(warnings),
            "carried": is_carried,
            "n_tied": counted,
            "clutter_days": int(observed["is_clutter"].sum()),
        }


def radar_cells(cases: pd.DataFrame) -> dict[str, Any]:
    """Return the site, band and stored name by which `radarlib correct` recognises a radar."""
    return {
        **{name: next(iter(cases[name]), float("nan")) for name in ("latitude", "longitude")},
        "band": _listed(cases["band"]),
        "radar_in_file": _listed(cases["radar_in_file"]),
    }


def _listed(values: pd.Series) -> str:
    """Join the distinct values of a column into the text of one CSV cell."""
    return SEPARATOR.join(map(str, values.dropna().unique()))
