"""The tables that gather all cases: summary.csv and table1.csv."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from radarlib.app.workbook.cases import Case
from radarlib.app.workbook.compute import Results
from radarlib.app.workbook.store import FORMAT_VERSION, notices_of
from radarlib.errors import InputError
from radarlib.io.ground.grouping import Identity, distinct_names
from radarlib.io.warning_cells import warning_cells
from radarlib.model import NUMBERS, Site
from radarlib.series.overpasses import JOINT_COLUMNS
from radarlib.settings import METHODS, PeriodSettings, own_settings
from radarlib.units import iso

COLUMNS = [
    *("case_id", "source", "method", "status", "reason", "time", *NUMBERS, "warnings", "radar"),
    *("latitude", "longitude", "product", "product_version", "orbit", "gap_s", "hold_out"),
    *("planted_bias_db", "format_version", "warning_codes", "offset_db", "band", "radar_in_file"),
    *("shared_ci_db", *JOINT_COLUMNS.values(), "radome_loss_db", "standard_bias_db", "standard_n"),
]


def summary_table(cases: list[Case], results: Results) -> pd.DataFrame:
    """Return a row for each case and method, in the order of cases.csv.

    The columns of the joint fit are empty until `radars.with_joint` fills them.
    """
    rows: list[dict[str, Any]] = []
    for case in cases:
        for method in METHODS:
            record = results[case.case_id, method]
            standard = record.get("bias_steps", [{}])[0]
            known = {
                "source": "simulated" if case.scenario else "real",
                "time": case.time and iso(case.time.to_datetime64()),
            }
            derived = {
                "radar": case.radar or record.get("radar", ""),
                "radar_in_file": record.get("radar"),
                "band": record.get("known_band"),
                **warning_cells(notices_of(record)),
                "radome_loss_db": record.get("radome", {}).get("allowed_db"),
                "standard_bias_db": standard.get("bias_db"),
                "standard_n": standard.get("n") or None,
                "hold_out": case.hold_out,
                "planted_bias_db": case.scenario and case.scenario.bias_db,
                "format_version": FORMAT_VERSION,
            }
            rows.append(known | record | derived)
    located = [row for row in rows if "latitude" in row]
    named = [
        Identity(r["radar"], Site(r["latitude"], r["longitude"], 0), r["band"]) for r in located
    ]
    for row, name in zip(located, distinct_names(named), strict=True):
        row["radar"] = name
    types = {name: "float" for name in COLUMNS if name in NUMBERS or name.endswith("_db")}
    types |= {"n": "Int64", "orbit": "Int64", "standard_n": "Int64"}
    return pd.DataFrame(rows, columns=COLUMNS).astype(types)


def period_settings(cases: Iterable[Case]) -> dict[str, Any]:
    """Return the settings for finding stable periods. Cases that disagree raise an error."""
    agreed: dict[str, Any] = {}
    for case in cases:
        for name, value in own_settings(PeriodSettings, case.settings).items():
            if agreed.setdefault(name, value) != value:
                raise InputError(
                    f"{name} is {value:g} for {case.case_id}, and {agreed[name]:g} for an earlier "
                    "case. This setting applies to all cases, so give one value."
                )
    return agreed


def table1(cases: list[Case], summary: pd.DataFrame) -> pd.DataFrame:
    """Return Table 1 of Sugimoto (2003) for all cases, with the published values beside ours.

    ``bias_db`` is the bias by Sugimoto's method. Each of the user's own methods adds two columns,
    which are empty where the result is outdated. The standard estimator's two come last.
    """
    paper, volume = (summary[summary["method"] == m].reset_index(drop=True) for m in METHODS)
    published = pd.DataFrame([case.published for case in cases])
    columns = {
        **paper[["case_id", "source", "radar", "status", "time", "orbit"]],
        "published_orbit": published["published_orbit"].astype("Int64"),
        "points": paper["n"],
        "published_points": published["published_points"].astype("Int64"),
        "mean_satellite_dbz": paper["mean_satellite_dbz"],
        "published_mean_dbz": published["published_mean_dbz"],
        **paper[["bias_db", "ci_db", "sigma_db"]],
        "published_bias_db": published["published_bias_db"],
        "volume_bias_db": volume["bias_db"],
        "volume_ci_db": volume["ci_db"],
        "planted_bias_db": paper["planted_bias_db"],
        "offset_db": paper["offset_db"],
    }
    for name, rows in summary[~summary["method"].isin(METHODS)].groupby("method"):
        for number in ("bias_db", "ci_db"):
            columns[f"{name}_{number}"] = paper["case_id"].map(rows.set_index("case_id")[number])
    return pd.DataFrame(columns).join(volume[["standard_bias_db", "standard_n"]])
