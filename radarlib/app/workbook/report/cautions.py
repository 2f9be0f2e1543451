"""The warnings that are shown for a radar: each kind once, in order of its effect on the result.

The tables keep every code. Warnings that need no action are left out only here.
"""

from collections.abc import Collection, Iterable
from typing import Any

import pandas as pd

from radarlib import constants as c
from radarlib.app.history import notices
from radarlib.app.history.radars import RadarHistory, counted_cases
from radarlib.app.workbook.report import traits
from radarlib.errors import Notice
from radarlib.io.warning_cells import of_periods
from radarlib.plot.text import with_columns
from radarlib.series.status import UNRELIABLE

_MAY_BE_WRONG = (
    *UNRELIABLE,
    *("clutter-conflict", "clutter-no-overlap"),
    *("clutter-step-denied", "overpass-step-denied", "clutter-site-differs", "names-mixed"),
    *("versions-mixed", "radar-malfunction", "sweeps-disagree", "phases-disagree", "snow-used"),
)
_MAY_HAVE_CHANGED = (
    *("clutter-unconfirmed", "overpass-outliers", "clutter-pattern-changed", "bias-drift"),
    *("clutter-drift", "clutter-silent", "faulty-sweep", "sweep-dropped"),
)
_ALLOWED_FOR = (
    *("poor-agreement", "gases-unstated", "pointing-azimuth", "pointing-elevation"),
    *("blocked-sector", "wet-radome", "not-weather", "odd-area", "clutter-outliers"),
    *("blockage-suspected", "interval-wide", "overpass-repeated"),
)
_NEED_NO_ACTION = ("bias-not-significant", "more-warnings")
_OF_JOINT_FIT = (*notices.LASTING_CODES, "blockage-suspected")
_EVERY_KIND = 1000


def of_radar(radar: RadarHistory) -> list[Notice]:
    """Return the warnings to show for a radar, with those that decided its status first."""
    found = radar.series_warnings
    if radar.fit:
        observed = radar.fit.observed
        clutter = observed[observed["is_clutter"]]
        has_clutter = radar.fit.periods["clutter_drift_db"] > c.DRIFT_DB
        found = [
            *found,
            *notices.of_drift(radar.fit.periods[has_clutter], by_clutter=True),
            *notices.of_drift(radar.fit.periods[~has_clutter], by_clutter=False),
        ]
        valid = clutter["time"][~clutter["is_outlier"]]
        # Later days that the fit left out have their own warning, and are not "off".
        left_out = [span[1] for span in (*radar.fit.unpaired_clutter, *radar.fit.disagreements)]
        if len(valid) and all(last < valid.iloc[-1] for last in left_out):
            found += notices.of_latest_days(radar.days, valid.iloc[-1].floor("D"))
    return _shown(found, radar.cases, radar.traits, radar.status.codes)


def of_joint_fit(joint: dict[str, Any], cases: pd.DataFrame) -> list[Notice]:
    """Return the warnings about the antenna and the horizon of the radar of some `cases`."""
    cases = counted_cases(cases).assign(joint_bias_db=0.0)
    of_cases = notices.of_cases(cases, _EVERY_KIND)
    return traits.warnings(joint, [one for one in of_cases if one.code in notices.LASTING_CODES])


def by_radar(
    summary: pd.DataFrame,
    periods: pd.DataFrame,
    method: str = "volume",
    fits: dict[Any, Any] | None = None,
) -> list[str]:
    """Return `lines` for each radar of a summary and its periods.

    `fits` has the joint fit of each (radar, source).
    """
    counted = counted_cases(summary, method)
    found = []
    for (radar, source), own in periods.groupby(["radar", "source"], sort=False):
        cases = counted[(counted["radar"] == radar) & (counted["source"] == source)]
        case_codes = {one.code for one in notices.of_cases(cases, _EVERY_KIND)}
        of_series = [one for one in of_periods(own) if one.code not in case_codes]
        joint = (fits or {}).get((radar, source)) if method == "volume" else None
        found += lines(f"{radar} ({source})", _shown(of_series, cases, joint))
    return found


def lines(label: str, warnings: list[Notice], deciding: Collection[str] = ()) -> list[str]:
    """Return a heading and a line for each warning of a radar. "!" marks the `deciding` codes."""
    entries = [f"  {'!' if one.code in deciding else '-'} {one}" for one in warnings]
    return [f"warning: {label}:", *entries] if entries else []


def _shown(
    of_series: Iterable[Notice],
    cases: pd.DataFrame,
    joint: dict[str, Any] | None,
    deciding: Collection[str] = (),
) -> list[Notice]:
    """Add the warnings of the cases and of their joint fit, and select and sort them all."""
    found = list(of_series)
    if len(cases):
        found += notices.of_cases(cases.assign(notices=_without_dry_radomes(cases)), _EVERY_KIND)
    if joint:  # It replaces what single overpasses say of the antenna and the horizon.
        found = [one for one in found if one.code not in _OF_JOINT_FIT]
        found += of_joint_fit(joint, cases)
    needed = [one for one in found if one.code not in _NEED_NO_ACTION]
    needed.sort(key=lambda one: (one.code not in deciding, _rank(one.code)))
    return [Notice(one.code, with_columns(one.problem), with_columns(one.remedy)) for one in needed]


def _without_dry_radomes(cases: pd.DataFrame) -> pd.Series:
    """Return the cases' warnings, without that of a wet radome where it caused no loss."""
    losses_db = cases.reindex(columns=["radome_loss_db"])["radome_loss_db"]
    kept = [
        [one for one in own if not (one.code == "wet-radome" and loss_db < c.LEAST_LOSS_DB)]
        for own, loss_db in zip(cases["notices"], losses_db, strict=True)
    ]
    return pd.Series(kept, cases.index, object)


def _rank(code: str) -> int:
    """Return a code's place in the order of effect. Unlisted ones precede those allowed for."""
    order = [*_MAY_BE_WRONG, *_MAY_HAVE_CHANGED, None, *_ALLOWED_FOR]
    return order.index(code if code in order else None)
