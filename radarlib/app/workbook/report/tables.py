"""Build the report's tables, with column headings in plain language."""

from typing import Any

import pandas as pd

from radarlib.app.history.radars import RadarHistory
from radarlib.app.workbook.book import Workbook
from radarlib.app.workbook.report import traits, words
from radarlib.constants import DRIFT_DB
from radarlib.plot.text import setting_text, with_columns
from radarlib.series.overpasses import bias_series


def overview(radars: list[RadarHistory]) -> pd.DataFrame:
    """Return a row for each radar, with its status on its latest day."""
    rows = []
    for radar in radars:
        status = radar.status
        has_bias = pd.notna(status.bias_db)
        faults = ", ".join(traits.faults(radar.traits) if radar.traits else ())
        rows.append(
            {
                "Radar": radar.label,
                "Status": status.state,
                "Latest bias": words.measured(status.bias_db, status.ci_db) if has_bias else "",
                "Latest period": words.span(status.since, status.date) if status.date else "",
                "Reason": status.reason + (f" Also check: {faults}." if faults else ""),
            }
        )
    return pd.DataFrame(rows)


def history(periods: pd.DataFrame) -> pd.DataFrame:
    """Return a table row for each stable period, and for each gap of whole days between periods."""
    one_day = pd.Timedelta(days=1)
    rows = []
    first_free = None
    for period in periods.to_dict("records"):
        last_free = period["start"].floor("D") - one_day
        if first_free is not None and first_free <= last_free:
            rows.append({"When": words.span(first_free, last_free), "Basis": "no observation"})
        basis = words.overpasses(period["n_cases"]) if period["n_cases"] else "the clutter alone"
        drift_db = period.get("drift_db", 0)
        drift = f"; drifts over {drift_db:.1f} dB" if drift_db > DRIFT_DB else ""
        rows.append(
            {
                "When": words.span(period["start"], period["end"]),
                "Period's bias (dB)": period["bias_db"],
                "± (dB)": period["ci_db"],
                "Basis": ("carried by the clutter" if period.get("carried") else basis) + drift,
            }
        )
        first_free = period["end"].floor("D") + one_day
    return pd.DataFrame(rows, columns=["When", "Period's bias (dB)", "± (dB)", "Basis"])


def overpasses(book: Workbook, radar: RadarHistory, rows: pd.DataFrame) -> pd.DataFrame:
    """Tabulate the successful overpasses in a radar's summary `rows`.

    The bias is from the joint fit where available, and excludes any trial offset.
    """
    counted = set(bias_series(rows)["case_id"])
    table = []
    for row in rows.query("status == 'ok'").sort_values("time").to_dict("records"):
        facts = book.stored(row["case_id"], "volume").details
        fit = "" if pd.isna(row["joint_bias_db"]) else "joint_"
        first, *others = facts["ground_files"]
        files = [first + f" and {len(others)} more" * bool(others), *facts["satellite_files"]]
        given = [
            "a given horizon" if name == "horizon" else f"{name} = {setting_text(value)}"
            for name, value in book.case(row["case_id"]).settings.items()
        ]
        table.append(
            {
                "Overpass": row["case_id"],
                "Date": words.day(row["time"]),
                "Satellite": f"{row['product']} {row['product_version']}",
                "Joint fit's bias (dB)": row[f"{fit}bias_db"] - row["offset_db"],
                "± (dB)": row[f"{fit}ci_db"],
                "Note": _note(row, radar.cases, counted),
                "Files and settings": ", ".join(files + given),
            }
        )
    return pd.DataFrame(table)


def _note(row: dict[Any, Any], fitted: pd.DataFrame, counted: set[str]) -> str:
    """Return why an overpass does not count towards the radar's bias, or "" if it counts."""
    if row["hold_out"]:
        return "held out"
    if row["case_id"] not in counted:
        return "repeat"
    rows = fitted[fitted["case_id"] == row["case_id"]]
    if rows.empty:
        return "too uncertain"
    return "outlier" if rows["is_outlier"].any() else ""


def without_result(rows: pd.DataFrame) -> pd.DataFrame:
    """Tabulate the cases in the summary `rows` for which volume matching gave no bias."""
    rows = rows.query("method == 'volume' and status != 'ok'")
    reasons = rows["reason"].map(with_columns)
    return pd.DataFrame({"Overpass": rows["case_id"], "Result": rows["status"], "Why": reasons})
