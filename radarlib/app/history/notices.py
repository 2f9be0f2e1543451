"""Build the warnings about a radar's history: its series, periods, cases and clutter.

A function that returns a list returns an empty one if there is nothing to warn of. docs/periods.md
and docs/clutter.md list the codes.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from radarlib import constants as c
from radarlib.errors import Notice
from radarlib.geometry import distance_m
from radarlib.io.ground.grouping import identity_in
from radarlib.io.warning_cells import grouped
from radarlib.model import SAME_SITE_M
from radarlib.pair import SUPERSEDED, superseded
from radarlib.series import clutter_levels
from radarlib.series.daily import Disagreement
from radarlib.series.overpasses import has_joint_fit

# The most names, outliers and kinds of warning that are listed, to keep long periods readable.
_MOST_NAMES = 3
_MOST_OUTLIERS = 12
_MOST_KINDS = 12
LASTING_CODES = ("pointing-azimuth", "pointing-elevation", "blocked-sector")
"""The codes of single overpasses' warnings that the joint fit's warnings replace."""
RELATIVE = Notice(
    "history-relative",
    "The radar has clutter levels but no overpass, so its history is relative to its first day.",
    "Add overpasses to get the absolute bias.",
)


def of_pooling(bias_db: float, ci_db: float | None, counted: int | None) -> list[Notice]:
    """Warn if a period's bias comes from too few overpasses, or is not significant.

    `ci_db` is the 95 % half-width of the bias, and `counted` is the number of overpasses behind it.
    Either may be None if it is unknown.
    """
    warnings = []
    if counted and counted < c.CONFIRMING_OVERPASSES:
        problem = f"The bias comes from fewer than three overpasses (only {counted})."
        warnings.append(Notice("few-cases", problem, "Add overpasses before you rely on it."))
    if ci_db is not None and abs(bias_db) <= ci_db:
        problem = f"The bias, {bias_db:+.2f} ± {ci_db:.2f} dB, is not significant."
        warnings.append(Notice("bias-not-significant", problem, "A correction may not help."))
    return warnings


def of_series(cases: pd.DataFrame, dropped_ids: Iterable[str]) -> list[Notice]:
    """Warn of mixed satellite versions, mixed radar names, and cases with too wide an interval.

    `cases` are the cases of one radar that count. `dropped_ids` are the ids of the cases that were
    left out for their interval. These warnings apply to all of the radar's periods.
    """
    warnings = []
    versions = {f"{a} {b}": 0 for a, b in cases[["product", "product_version"]].to_numpy()}
    # The letter after a version number marks a minor change, with the same calibration.
    if len({version.rstrip("ABCDEFG") for version in versions}) > 1:
        problem = f"The overpasses come from several satellite versions ({', '.join(versions)})."
        remedy = "Their calibrations may differ, which looks like a step. Use one version."
        warnings.append(Notice("versions-mixed", problem, remedy))
    if len(names := cases["radar_in_file"].dropna().unique()) > 1:
        problem = f"The files name different radars ({_abridged(names)})."
        remedy = "If they are not one radar, give each its own name in the column radar."
        warnings.append(Notice("names-mixed", problem, remedy))
    if listed := _abridged(dropped_ids):
        problem = f"These cases are left out for an interval over ±{c.FAULTY_INTERVAL_DB:g} dB"
        warnings.append(Notice("interval-wide", f"{problem}: {listed}."))
    return warnings


def of_cases(cases: pd.DataFrame, most: int = _MOST_KINDS) -> list[Notice]:
    """Merge the warnings of single cases into one warning for each code.

    Each merged warning quotes the case with the widest interval. Only the `most` most frequent
    codes are kept. Warnings of superseded satellite products and of repeated overpasses come first.
    """
    products = cases[["product", "product_version", "source"]].map(str).drop_duplicates()
    warnings = []
    for product, version, source in products.to_numpy():
        warnings += superseded(product, version, source == "simulated")
    if repeats := _abridged(case for others in cases["repeats"] for case in others):
        problem = (
            f"These cases are left out, because another case has the same overpass: {repeats}."
        )
        warnings.append(Notice("overpass-repeated", problem))
    least_certain_first = cases.sort_values("ci_db", ascending=False, na_position="first")
    labelled = []
    for case_id, notices in least_certain_first[["case_id", "notices"]].to_numpy():
        labelled += [(str(case_id), notice) for notice in notices if notice.code != SUPERSEDED]
    if has_joint_fit(cases):
        labelled = [(case_id, _without_figure(notice)) for case_id, notice in labelled]
    merged = grouped(labelled, len(cases))
    if rest := len(merged[most:]):
        problem = f"The cases have {rest} more kinds of warning, which are not shown here."
        merged[most:] = [Notice("more-warnings", problem, "See summary.csv.")]
    return warnings + merged


def _without_figure(notice: Notice) -> Notice:
    """Remove the numbers from one overpass's warning of a pointing error or of beam blockage.

    The joint fit of all overpasses gives better numbers. Other warnings are returned unchanged.
    """
    if notice.code not in LASTING_CODES:
        return notice
    fault = notice.code.replace("pointing-", "an error of ").replace("blocked-", "a blocked ")
    remedy = "The report has the result from all of the radar's overpasses."
    return Notice(notice.code, f"Fitted alone, the overpass suggests {fault}.", remedy)


def of_map(clutter_map: clutter_levels.ClutterMap | None, final: bool) -> list[Notice]:
    """Warn if no clutter map could be built, or if a map that is not yet `final` may hold rain."""
    if clutter_map is None:
        problem = (
            f"There is too little clutter for a level: fewer than {c.FEWEST_TARGETS} cells "
            f"within {c.CLUTTER_RANGE_M[1] / 1000:g} km have a steady echo of at least "
            f"{c.WEAKEST_TARGET_DBZ:g} dBZ that is well above the background."
        )
        remedy = (
            "Check that the field is unfiltered (--field), and that the files include the lowest "
            "sweep and some dry days. If they do, calibrate this radar with overpasses alone."
        )
        return [Notice("clutter-too-little", problem, remedy)]
    if not final and np.median(clutter_map.dry_dbz[clutter_map.quiet]) > c.CLUTTER_RAIN_DBZ:
        problem = "The clutter map may include rain: even its driest scans have widespread echo."
        return [Notice("clutter-map-wet", problem, "Add the scans of some dry days.")]
    return []


def of_outliers(cases: pd.DataFrame) -> list[Notice]:
    """Return a warning that names the cases marked ``is_outlier``, with their biases."""
    outliers = cases[cases["is_outlier"]]
    named = [f"{case.case_id} ({case.bias_db:+.1f} dB)" for case in outliers.itertuples()]
    problem = (
        "The bias leaves out these overpasses as outliers, because each is far from its "
        f"neighbours: {_abridged(named, _MOST_OUTLIERS)}."
    )
    remedy = "Check the radar on those days: a fault that only one overpass saw looks the same."
    return [Notice("overpass-outliers", problem, remedy)] if named else []


def of_averaged(cases: pd.DataFrame) -> list[Notice]:
    """Warn of the overpasses that have several rows in a user's table of biases."""
    listed = _abridged(cases["case_id"][cases["rows"] > 1])
    problem = f"These overpasses have several rows in the table, which are averaged: {listed}."
    return [Notice("overpass-repeated", problem, "Keep the row that you prefer.")] if listed else []


def of_mixing(cases: pd.DataFrame) -> list[Notice]:
    """Return a warning if a column of a user's table seems to distinguish several radars."""
    title = cases["split_by"].iloc[0]
    problem = f"The column {title!r} seems to distinguish several radars, which are pooled as one."
    remedy = "If it names radars, call it radar. If it does not, add a column radar with one name."
    return [Notice("radars-mixed", problem, remedy)] if title else []


def of_blanks(count: int) -> list[Notice]:
    """Warn that `count` rows of a radar have no bias in the user's table."""
    problem = f"Rows without a bias are ignored. The table has {count} for this radar."
    return [Notice("bias-missing", problem)] if count else []


def pattern_days(observed: pd.DataFrame) -> pd.Series:
    """Return the days in `observed` on which the clutter's spatial pattern changed."""
    return observed["time"][observed["pattern_changed"]].dt.floor("D")


def of_clutter(observed: pd.DataFrame) -> list[Notice]:
    """Warn of the days in `observed` with a changed clutter pattern, or an outlying level."""
    warnings = []
    if listed := _abridged(f"{day:%Y-%m-%d}" for day in pattern_days(observed)):
        problem = f"On {listed}, the clutter's spatial pattern changed together with its level."
        remedy = "The bias ignores this step. Check the antenna's pointing and the site."
        warnings.append(Notice("clutter-pattern-changed", problem, remedy))
    off = observed["time"][observed["is_clutter"] & observed["is_outlier"]]
    if listed := _abridged(f"{day:%Y-%m-%d}" for day in off):
        problem = f"The clutter level of these days is an outlier, and is ignored: {listed}."
        remedy = "Weather is the likely cause, but check the radar's log for a fault."
        warnings.append(Notice("clutter-outliers", problem, remedy))
    return warnings


def of_drift(periods: pd.DataFrame, by_clutter: bool) -> list[Notice]:
    """Return one warning for all periods that drift, which quotes the largest drift.

    If `by_clutter` is true, the warning attributes the drift to the clutter level, not to the bias.
    """
    periods = periods[periods["drift_db"] > c.DRIFT_DB]
    if periods.empty:
        return []
    most = periods.loc[periods["drift_db"].idxmax()]
    others = f" It drifts less in {len(periods) - 1} more of the periods." * (len(periods) > 1)
    subject = "clutter level" if by_clutter else "bias"
    span = f"from {most['start']:%Y-%m-%d} to {most['end']:%Y-%m-%d}"
    problem = f"The {subject} drifts over a range of {most['drift_db']:.1f} dB {span}.{others}"
    if by_clutter:
        remedy = "The radar or the clutter targets may be changing. Overpasses show which."
        return [Notice("clutter-drift", problem, remedy)]
    return [Notice("bias-drift", problem, "Use the daily bias instead of the period's mean.")]


def of_disagreement(conflict: Disagreement) -> Notice:
    """Warn that the clutter and the overpasses show different changes."""
    outcome = "The bias follows the overpasses, and the clutter is not used across this step."
    if conflict.is_drift or conflict.is_opposite:
        code = "clutter-conflict"
        outcome = "The bias follows the overpasses, and the conflicting clutter is not used."
        cause = "changing clutter targets, or a change of the antenna's elevation"
    elif abs(conflict.clutter_db) > abs(conflict.overpass_db):
        code = "clutter-step-denied"
        cause = "a change of the antenna's elevation, or of a clutter target"
    else:
        code = "overpass-step-denied"
        cause = "a new version of the satellite product"
    problem = f"The clutter and the overpasses conflict: {conflict.describe()}. {outcome}"
    remedy = (
        "Check the sign of level_db: it must rise when the radar reads higher, and a published RCA "
        f"has the opposite sign. If the sign is right, look for {cause}."
    )
    return Notice(code, problem, remedy)


def of_unpaired_clutter(spans: Iterable[tuple[pd.Timestamp, pd.Timestamp]]) -> list[Notice]:
    """Warn of the time spans of clutter that are not used because no overpass lies near them."""
    listed = _abridged(f"from {first:%Y-%m-%d} to {last:%Y-%m-%d}" for first, last in spans)
    problem = f"The clutter {listed} is not used, because no overpass lies within a week of it."
    remedy = "Check its dates, or add overpasses of that time."
    return [Notice("clutter-no-overlap", problem, remedy)] if listed else []


def of_site(days: pd.DataFrame, cases: pd.DataFrame) -> list[Notice]:
    """Warn if a radar's clutter rows and its cases give sites too far apart for one radar."""
    apart_m = distance_m(identity_in(days.iloc[0]).site, identity_in(cases.iloc[0]).site)
    problem = f"The clutter table and the cases give sites {apart_m / 1000:.0f} km apart."
    notice = Notice("clutter-site-differs", problem, "Check that both are of the same radar.")
    return [notice] if apart_m > SAME_SITE_M else []


def of_carrying(steps: int) -> Notice:
    """Return the warning for a period with no overpass, `steps` steps from the nearest one."""
    problem = "This period has no overpass. Its bias is carried from other periods by the clutter"
    remedy = "Confirm it with an overpass, as a change of elevation also moves the clutter level."
    return Notice("carried", f"{problem}, across {steps} step{'s' * (steps > 1)}.", remedy)


def of_latest_days(days: pd.DataFrame, last: pd.Timestamp | None) -> list[Notice]:
    """Warn if a radar's latest days have an outlying clutter level, or have long had no level.

    `last` is the date of the last valid level, or None if there is none.
    """
    later = days[days["date"] > last] if last else days
    if later["level_db"].notna().any():
        problem = f"Since {later['date'].min():%Y-%m-%d}, the clutter level differs from before."
        remedy = "Add more dry days to see whether this is a step or only weather."
        return [Notice("clutter-unconfirmed", problem, remedy)]
    if len(later) >= c.SILENT_DAYS:
        problem = f"No scan has given a clutter level since {later['date'].min():%Y-%m-%d}."
        remedy = (
            "Unless it rained all that time, the clutter map is out of date. Start a new table."
        )
        return [Notice("clutter-silent", problem, remedy)]
    return []


def _abridged(names: Iterable[Any], most: int = _MOST_NAMES) -> str:
    """Join the first `most` names with commas, and add how many more there are."""
    listed = [str(name) for name in names]
    rest = len(listed[most:])
    return ", ".join(listed[:most]) + (f" and {rest} more" if rest else "")
