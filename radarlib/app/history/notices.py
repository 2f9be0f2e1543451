"""What the person who applies a period's bias should know first."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from radarlib import constants as c
from radarlib.errors import Notice
from radarlib.io.warning_cells import grouped
from radarlib.model import SAME_SITE_M
from radarlib.pair import SUPERSEDED, superseded
from radarlib.series import clutter_levels
from radarlib.series.daily import Disagreement
from radarlib.series.overpasses import has_joint_fit

_SILENT_DAYS = 10  # Longer than rain usually lasts without a dry scan.
# These keep a period of 500 cases readable.
_MOST_NAMES = 3
_MOST_OUTLIERS = 12
_MOST_KINDS = 12
LASTING_CODES = ("pointing-azimuth", "pointing-elevation", "blocked-sector")
"""The warnings of single overpasses that the joint fit's own replace."""
RELATIVE = Notice(
    "history-relative",
    "It has clutter alone, so its history is relative: zero is its first day, whatever its bias.",
    "Add overpasses to get the bias itself.",
)


def of_pooling(bias_db: float, ci_db: float | None, counted: int | None) -> list[Notice]:
    """Return the warnings about a period's own figure, which `counted` cases went into."""
    found = []
    if counted and counted < c.CONFIRMING_OVERPASSES:
        problem = f"It rests on {counted} case{'s' * (counted > 1)}, fewer than three."
        found.append(Notice("few-cases", problem, "Add overpasses before you rely on it."))
    if ci_db is not None and abs(bias_db) <= ci_db:
        problem = f"Its bias, {bias_db:+.2f} ± {ci_db:.2f} dB, does not differ from zero."
        found.append(Notice("bias-not-significant", problem, "A correction may do no good."))
    return found


def of_series(cases: pd.DataFrame, vague: Iterable[str]) -> list[Notice]:
    """Return the warnings that hold for all of a radar's periods. `vague` cases were left out."""
    found = []
    versions = {f"{a} {b}": 0 for a, b in cases[["product", "product_version"]].to_numpy()}
    # The letter after a version number marks a minor change, with the same calibration.
    if len({version.rstrip("ABCDEFG") for version in versions}) > 1:
        problem = f"Satellite versions are mixed ({', '.join(versions)}): they can fake a step."
        found.append(Notice("versions-mixed", problem))
    if len(names := cases["radar_in_file"].dropna().unique()) > 1:
        problem = f"The files name different radars ({_some(names)})."
        remedy = "If they are not one radar, give each its own name in the column radar."
        found.append(Notice("names-mixed", problem, remedy))
    if listed := _some(vague):
        found.append(Notice("interval-wide", f"Not counted, for too wide an interval: {listed}."))
    return found


def of_cases(cases: pd.DataFrame, most: int = _MOST_KINDS) -> list[Notice]:
    """Return at `most` so many kinds of the cases' warnings, quoting the least certain case."""
    products = cases[["product", "product_version", "source"]].map(str).drop_duplicates()
    found = [
        notice
        for product, version, source in products.to_numpy()
        for notice in superseded(product, version, source == "simulated")
    ]
    if repeats := _some(case for others in cases["repeats"] for case in others):
        problem = f"Not counted, as their overpass is counted already: {repeats}."
        found.append(Notice("overpass-repeated", problem))
    least_certain_first = cases.sort_values("ci_db", ascending=False, na_position="first")
    labelled = [
        (str(case_id), notice)
        for case_id, notices in least_certain_first[["case_id", "notices"]].to_numpy()
        for notice in notices
        if notice.code != SUPERSEDED
    ]
    if has_joint_fit(cases):
        labelled = [(case_id, _without_figure(notice)) for case_id, notice in labelled]
    merged = grouped(labelled, len(cases))
    if rest := len(merged[most:]):
        problem = f"The cases have {rest} more kinds of warning."
        merged[most:] = [Notice("more-warnings", problem, "See summary.csv.")]
    return found + merged


def _without_figure(notice: Notice) -> Notice:
    """Remove the figures from a warning of pointing or blockage, as the joint fit has better."""
    if notice.code not in LASTING_CODES:
        return notice
    fault = notice.code.replace("pointing-", "an error of ").replace("blocked-", "a blocked ")
    remedy = "The report has the result from all of the radar's overpasses."
    return Notice(notice.code, f"Fitted alone, the overpass suggests {fault}.", remedy)


def of_map(clutter_map: clutter_levels.ClutterMap | None, final: bool) -> list[Notice]:
    """Return the warnings about a clutter map, or about the lack of one."""
    if clutter_map is None:
        problem = (
            f"There is too little clutter for a level: fewer than {c.FEWEST_TARGETS} cells "
            f"within {c.CLUTTER_RANGE_M[1] / 1000:g} km hold a steady echo of "
            f"{c.WEAKEST_TARGET_DBZ:g} dBZ that stands out."
        )
        remedy = (
            "Check that the field is unfiltered (--field), that the files hold the lowest sweep, "
            "and that some are from dry days. Otherwise only the overpasses can serve at this site."
        )
        return [Notice("clutter-too-little", problem, remedy)]
    if not final and np.median(clutter_map.dry_dbz[clutter_map.quiet]) > c.CLUTTER_RAIN_DBZ:
        problem = "Even the driest scans have echo almost everywhere, so they may be in rain."
        return [Notice("clutter-map-wet", problem, "Add the scans of some dry days.")]
    return []


def of_outliers(cases: pd.DataFrame) -> list[Notice]:
    """Return the warning that names the outliers among some cases."""
    far = cases[cases["is_outlier"]]
    named = [f"{i} ({db:+.1f} dB)" for i, db in zip(far["case_id"], far["bias_db"], strict=True)]
    problem = (
        "The bias leaves out these overpasses as outliers, because each is far from its "
        f"neighbours: {_some(named, _MOST_OUTLIERS)}."
    )
    remedy = "Check the radar on those days: a fault that only one overpass saw looks the same."
    return [Notice("overpass-outliers", problem, remedy)] if named else []


def of_averaged(cases: pd.DataFrame) -> list[Notice]:
    """Return the warning of the overpasses that a user's table has in several rows."""
    listed = _some(cases["case_id"][cases["rows"] > 1])
    problem = f"These overpasses have several rows, and count once, with their mean: {listed}."
    return [Notice("overpass-repeated", problem, "Keep the row that you prefer.")] if listed else []


def of_mixing(cases: pd.DataFrame) -> list[Notice]:
    """Return a warning if a column of a user's table seems to distinguish several radars."""
    title = cases["split_by"].iloc[0]
    problem = f"The column {title!r} seems to distinguish several radars, which are pooled as one."
    remedy = "If it names radars, call it radar. If it does not, add a column radar with one name."
    return [Notice("radars-mixed", problem, remedy)] if title else []


def of_blanks(count: int) -> list[Notice]:
    """Return the warning of the rows of a user's table that hold no bias."""
    problem = f"{count} of its rows {'has' if count == 1 else 'have'} no bias, and cannot count."
    return [Notice("bias-missing", problem)] if count else []


def pattern_days(observed: pd.DataFrame) -> pd.Series:
    """Return the days, among some observations, on which the clutter's pattern changed."""
    return observed["time"][observed["pattern_changed"]].dt.floor("D")


def of_clutter(observed: pd.DataFrame) -> list[Notice]:
    """Return the warnings about the days of clutter among some observations."""
    found = []
    if listed := _some(f"{day:%Y-%m-%d}" for day in pattern_days(observed)):
        problem = f"At the step of {listed} the clutter's pattern changed too."
        remedy = "Check the antenna's pointing and the targets. No bias is carried across it."
        found.append(Notice("clutter-pattern-changed", problem, remedy))
    off = observed["time"][observed["is_clutter"] & observed["is_outlier"]]
    if listed := _some(f"{day:%Y-%m-%d}" for day in off):
        problem = f"The clutter level was briefly off on {listed}."
        remedy = "That is taken for weather, but a fault of those days would look the same."
        found.append(Notice("clutter-outliers", problem, remedy))
    return found


def of_drift(periods: pd.DataFrame, by_clutter: bool) -> list[Notice]:
    """Return one warning for the periods that drift, in the figures of the one that does most."""
    periods = periods[periods["drift_db"] > c.DRIFT_DB]
    if periods.empty:
        return []
    most = periods.loc[periods["drift_db"].idxmax()]
    others = f" It drifts less in {len(periods) - 1} more of its periods." * (len(periods) > 1)
    problem = (
        f"The {'clutter level' if by_clutter else 'bias'} drifts over {most['drift_db']:.1f} dB, "
        f"with no step, from {most['start']:%Y-%m-%d} to {most['end']:%Y-%m-%d}.{others}"
    )
    if by_clutter:
        remedy = "The radar may be ageing, or the season changing the targets."
        return [Notice("clutter-drift", problem, remedy)]
    return [Notice("bias-drift", problem, "The daily bias follows it, and one figure cannot.")]


def of_disagreement(found: Disagreement) -> Notice:
    """Return the warning that the clutter and the overpasses show different changes."""
    outcome = "The bias follows the overpasses, and the clutter does not tie these periods."
    if found.is_drift or found.is_opposite:
        code = "clutter-conflict"
        outcome = "The bias follows the overpasses, and the conflicting clutter is not used."
        cause = "changing clutter targets, or a change of the antenna's elevation"
    elif abs(found.clutter_db) > abs(found.overpass_db):
        code = "clutter-step-denied"
        cause = "a slipped elevation, or a changed target"
    else:
        code = "overpass-step-denied"
        cause = "a new version of the satellite product"
    problem = (
        f"The two sources conflict. Between {found.first:%Y-%m-%d} and {found.last:%Y-%m-%d} the "
        f"clutter {'drifts' if found.is_drift else 'changes'} by {found.clutter_db:+.1f} dB, but "
        f"the overpasses by {found.overpass_db:+.1f} ± {found.ci_db:.1f} dB. {outcome}"
    )
    remedy = (
        "Check the sign of level_db: it must rise when the radar reads higher, and a published RCA "
        f"has the opposite sign. If the sign is right, look for {cause}."
    )
    return Notice(code, problem, remedy)


def of_unpaired_clutter(spans: Iterable[tuple[pd.Timestamp, pd.Timestamp]]) -> list[Notice]:
    """Return the warning about the stretches of clutter that have no overpass."""
    listed = _some(f"from {first:%Y-%m-%d} to {last:%Y-%m-%d}" for first, last in spans)
    problem = f"The clutter {listed} is not used, because no overpass lies within a week of it."
    remedy = "Check its dates, or add overpasses of that time."
    return [Notice("clutter-no-overlap", problem, remedy)] if listed else []


def of_site(distance_m: float) -> list[Notice]:
    """Return a warning if the clutter and the cases are so far apart that they are two radars."""
    problem = f"The clutter's site lies {distance_m / 1000:.0f} km from that of the cases."
    notice = Notice("clutter-site-differs", problem, "Check that they are one radar.")
    return [notice] if distance_m > SAME_SITE_M else []


def of_carrying(steps: int) -> Notice:
    """Return the warning of a period whose nearest overpass lies some `steps` away."""
    problem = (
        "It has no overpass of its own. Its bias is carried by the clutter, across "
        f"{steps} step{'s' * (steps > 1)}."
    )
    return Notice("carried", problem, "Had the elevation slipped instead, it would look the same.")


def of_latest_days(days: pd.DataFrame, last: pd.Timestamp | None) -> list[Notice]:
    """Return a warning if the days after a radar's `last` sound level need a look."""
    later = days[days["date"] > last] if last else days
    if later["level_db"].notna().any():
        problem = f"The clutter level has been off since {later['date'].min():%Y-%m-%d}."
        remedy = "One more dry day will tell whether that is a step."
        return [Notice("clutter-unconfirmed", problem, remedy)]
    if len(later) >= _SILENT_DAYS:
        problem = f"No scan has given a clutter level since {later['date'].min():%Y-%m-%d}."
        remedy = "If it has not rained all that time, the map no longer fits: start a new table."
        return [Notice("clutter-silent", problem, remedy)]
    return []


def _some(names: Iterable[Any], most: int = _MOST_NAMES) -> str:
    listed = [str(name) for name in names]
    rest = len(listed[most:])
    return ", ".join(listed[:most]) + (f" and {rest} more" if rest else "")
