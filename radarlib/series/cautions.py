"""What the person who applies a period's bias should know first."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from radarlib.errors import Notice
from radarlib.pair import SUPERSEDED, superseded
from radarlib.series import clutter
from radarlib.series.clutter_steps import DRIFT_DB, Stretch

SEPARATOR = " | "
FEWEST_CASES = 3  # With fewer, no case can show another to be an outlier.
_SILENT_DAYS = 10  # Longer than rain usually lasts without a dry scan.
_MOST_NAMES, _MOST_KINDS = 3, 12  # These keep a period of 500 cases readable.


def items(cell: Any) -> list[str]:
    """Return the entries of a cell that lists several, or none if it is empty."""
    return [] if pd.isna(cell) or cell == "" else re.split(r"\s*\|\s*", str(cell))


def warning_cells(notices: Iterable[Notice]) -> dict[str, str]:
    """Return the two columns that list some warnings and their codes, in the same order."""
    notices = list(notices)
    return {
        "warnings": SEPARATOR.join(notice.replace("|", "/") for notice in notices),
        "warning_codes": SEPARATOR.join(notice.code for notice in notices),
    }


def read_warnings(texts: Any, codes: Any) -> list[Notice]:
    """Undo `warning_cells`. A table of release 0.1, or an edited one, may lack the codes."""
    texts, codes = items(texts), items(codes)
    codes = codes if len(codes) == len(texts) else ["other"] * len(texts)
    return [Notice(code, text) for code, text in zip(codes, texts, strict=True)]


def of_pooling(bias_db: float, ci_db: float | None, counted: int | None) -> list[Notice]:
    """Return the warnings about a period's own figure, which `counted` cases went into."""
    found = []
    if counted and counted < FEWEST_CASES:
        problem = f"It rests on {counted} case{'s' * (counted > 1)}, fewer than three."
        found.append(Notice("few-cases", problem, "Add overpasses before you rely on it."))
    if ci_db is not None and abs(bias_db) <= ci_db:
        problem = f"Its bias, {bias_db:+.2f} ± {ci_db:.2f} dB, does not differ from zero."
        found.append(Notice("bias-not-significant", problem, "A correction may do no good."))
    return found


def of_series(cases: pd.DataFrame, vague: Iterable[str]) -> list[Notice]:
    """Return the warnings that hold for all of a radar's periods. `vague` cases were left out."""
    found = []
    versions = (cases["product"] + " " + cases["product_version"].astype(str)).unique()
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


def of_cases(cases: pd.DataFrame) -> list[Notice]:
    """Return the warnings of a period's cases: each kind once, in the words of its first case."""
    products = cases[["product", "product_version", "source"]].astype(str).drop_duplicates()
    found = [
        notice
        for product, version, source in products.to_numpy()
        for notice in superseded(product, version, source == "simulated")
    ]
    if repeats := _some(case for others in cases["repeats"] for case in others):
        problem = f"Not counted, as their overpass is counted already: {repeats}."
        found.append(Notice("overpass-repeated", problem))
    kinds: dict[str, dict[str, list[Notice]]] = {}
    for case_id, texts, codes in cases[["case_id", "warnings", "warning_codes"]].to_numpy():
        for notice in read_warnings(texts, codes):
            kind = notice if notice.code == "other" else notice.code
            kinds.setdefault(kind, {}).setdefault(str(case_id), []).append(notice)
    kinds.pop(SUPERSEDED, None)
    commonest = sorted(kinds.values(), key=len, reverse=True)
    for by_case in commonest[:_MOST_KINDS]:
        first, own = next(iter(by_case.items()))
        share = f"{len(by_case)} of {len(cases)} cases, such as " if len(by_case) > 1 else ""
        found.append(Notice(own[0].code, f"In {share}{first}: {' '.join(own)}"))
    if rest := len(commonest[_MOST_KINDS:]):
        found.append(Notice("more-warnings", f"Its cases have {rest} more.", "See summary.csv."))
    return found


def about(subject: str, notice: Notice) -> Notice:
    """Return a warning with what it is about in front."""
    return Notice(notice.code, f"{subject}: {notice.problem}", notice.remedy)


def of_map(clutter_map: clutter.ClutterMap | None, final: bool) -> list[Notice]:
    """Return the warnings about a clutter map, or about the lack of one."""
    if clutter_map is None:
        problem = (
            f"There is too little clutter for a level: fewer than {clutter.FEWEST_TARGETS} cells "
            f"within {clutter.FARTHEST_M / 1000:g} km hold a steady echo of "
            f"{clutter.WEAKEST_TARGET_DBZ:g} dBZ that stands out."
        )
        remedy = (
            "Check that the field is unfiltered (--field), that the files hold the lowest sweep, "
            "and that some are from dry days. Otherwise only the overpasses can serve at this site."
        )
        return [Notice("clutter-too-little", problem, remedy)]
    if not final and np.median(clutter_map.dry_dbz[clutter_map.quiet]) > clutter.RAIN_DBZ:
        problem = "Even the driest scans have echo almost everywhere, so they may be in rain."
        return [Notice("clutter-map-wet", problem, "Add the scans of some dry days.")]
    return []


def of_stretch(stretch: Stretch) -> list[Notice]:
    """Return the warnings about a stretch of clutter levels, and the step that began it."""
    found = []
    if stretch.pattern_changed:
        problem = f"At the step of {stretch.first:%Y-%m-%d} the clutter's pattern changed too."
        remedy = "Check the antenna's pointing and the targets. No bias is carried across it."
        found.append(Notice("clutter-pattern-changed", problem, remedy))
    if stretch.drift_db > DRIFT_DB:
        problem = (
            f"The clutter level drifts over {stretch.drift_db:.1f} dB, with no step, from "
            f"{stretch.first:%Y-%m-%d} to {stretch.last:%Y-%m-%d}."
        )
        remedy = "The radar may be ageing, or the season changing the targets."
        found.append(Notice("clutter-drift", problem, remedy))
    if listed := _some(f"{day:%Y-%m-%d}" for day in stretch.astray if day <= stretch.last):
        problem = f"The clutter level was briefly off on {listed}."
        remedy = "That is taken for weather, but a fault of those days would look the same."
        found.append(Notice("clutter-outliers", problem, remedy))
    return found


def of_disagreement(between: str, clutter_db: float, overpass_db: float, ci_db: float) -> Notice:
    """Return the warning that the two sources tell different changes `between` two periods."""
    problem = (
        f"Between {between} the clutter changes by {clutter_db:+.1f} dB, but the overpasses by "
        f"{overpass_db:+.1f} ± {ci_db:.1f} dB, so these periods are not tied."
    )
    if abs(clutter_db) > abs(overpass_db):
        remedy = "Look for a slipped elevation, or a changed target."
        return Notice("clutter-step-denied", problem, remedy)
    return Notice(
        "overpass-step-denied", problem, "Look for a new version of the satellite product."
    )


def of_carrying(steps: int) -> Notice:
    """Return the warning of a period whose nearest overpass lies some `steps` away."""
    problem = (
        "It has no overpass of its own. Its bias is carried by the clutter, across "
        f"{steps} step{'s' * (steps > 1)}."
    )
    return Notice("carried", problem, "Had the elevation slipped instead, it would look the same.")


def of_latest_days(days: pd.DataFrame, stretches: list[Stretch]) -> list[Notice]:
    """Return a warning if the days after a radar's last stretch need a look."""
    later = days[days["date"] > stretches[-1].last] if stretches else days
    if later["level_db"].notna().any():
        problem = f"The clutter level has been off since {later['date'].min():%Y-%m-%d}."
        remedy = "One more dry day will tell whether that is a step."
        return [Notice("clutter-unconfirmed", problem, remedy)]
    if len(later) >= _SILENT_DAYS:
        problem = f"No scan has given a clutter level since {later['date'].min():%Y-%m-%d}."
        remedy = "If it has not rained all that time, the map no longer fits: start a new table."
        return [Notice("clutter-silent", problem, remedy)]
    return []


def _some(names: Iterable[Any]) -> str:
    listed = [str(name) for name in names]
    rest = len(listed[_MOST_NAMES:])
    return ", ".join(listed[:_MOST_NAMES]) + (f" and {rest} more" if rest else "")
