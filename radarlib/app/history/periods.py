"""The rows of periods.csv: a radar's periods, with their cases and their warnings."""

from typing import Any

import pandas as pd

from radarlib import constants as c
from radarlib.app.history import notices
from radarlib.errors import Notice
from radarlib.io.warning_cells import SEPARATOR, warning_cells
from radarlib.series.daily import History

COLUMNS = [
    *("radar", "source", "method", "start", "end", "bias_db", "ci_db", "n_cases", "cases"),
    *("outliers", "latitude", "longitude", "warnings", "warning_codes", "band", "radar_in_file"),
]
CLUTTER_COLUMNS = ["carried", "n_tied", "clutter_days"]
WIDE_DB = 3.0  # An interval beyond this leaves the reflectivity unsure by a factor of two.


def period_rows(fit: History, cases: pd.DataFrame, general: list[Notice]) -> list[dict[str, Any]]:
    """Return the periods that an overpass is tied to, or all if the history is relative."""
    rows = []
    ties = cases["segment"].map(fit.periods["tie"])
    for segment, period in fit.periods.to_dict("index").items():
        own = cases[cases["segment"] == segment]
        tied = cases[ties == period["tie"]]
        if tied.empty and len(cases):
            continue
        observed = fit.observed[fit.observed["segment"] == segment]
        clutter_days = int(observed["is_clutter"].sum())
        counted = int((~tied["is_outlier"]).sum())
        if (least_db := tied["ci_db"].min()) > WIDE_DB:  # That comes of a fault, which recurs.
            period["ci_db"] = max(period["ci_db"], least_db)
        found = [
            notices.of_disagreement(one)
            for one in fit.disagreements
            if one.first <= period["end"] and period["start"] <= one.last
        ]
        if len(cases):
            found += notices.of_pooling(period["bias_db"], period["ci_db"], counted)
        if own.empty and len(cases):
            found.insert(0, notices.of_carrying(int((tied["segment"] - segment).abs().min())))
        found += notices.of_outliers(own)
        by_clutter = period["clutter_drift_db"] > c.DRIFT_DB
        found += notices.of_drift(fit.periods.loc[[segment]], by_clutter)
        found += notices.of_clutter(observed) + notices.of_cases(tied) + general
        rows.append(
            {
                **period,
                "n_cases": len(own),
                "cases": _listed((own if len(own) else tied)["case_id"]),
                "outliers": _listed(own["case_id"][own["is_outlier"]]),
                **radar_cells(tied),
                **warning_cells(found),
                "carried": own.empty and len(cases) > 0,
                "n_tied": counted,
                "clutter_days": clutter_days,
            }
        )
    return rows


def radar_cells(cases: pd.DataFrame) -> dict[str, Any]:
    """Return the columns by which `correct` knows the files of the cases' radar."""
    return {
        **{name: next(iter(cases[name]), float("nan")) for name in ("latitude", "longitude")},
        "band": _listed(cases["band"]),
        "radar_in_file": _listed(cases["radar_in_file"]),
    }


def _listed(values: pd.Series) -> str:
    """Return the distinct values of a column as one cell."""
    return SEPARATOR.join(map(str, values.dropna().unique()))
