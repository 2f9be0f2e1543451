"""Select the warnings to show for a radar, and sort them by their effect on the result.

Warnings that need no action are hidden here, but the CSV tables keep every warning code.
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
_NO_LIMIT = 1000  # More kinds of warning than a radar can have.


def of_radar(radar: RadarHistory) -> list[Notice]:
    """Return the warnings to show for a radar, with those that decided its status first."""
    warnings = list(radar.series_warnings)
    if radar.fit:
        observed = radar.fit.observed
        clutter = observed[observed["is_clutter"]]
        periods = radar.fit.periods
        clutter_drifts = periods["clutter_drift_db"] > c.DRIFT_DB
        warnings += notices.of_drift(periods[clutter_drifts], by_clutter=True)
        warnings += notices.of_drift(periods[~clutter_drifts], by_clutter=False)
        valid = clutter["time"][~clutter["is_outlier"]]
        # Later days that the fit left out have their own warning, and are not "off".
        left_out = [span[1] for span in (*radar.fit.unpaired_clutter, *radar.fit.disagreements)]
        if len(valid) and all(last < valid.iloc[-1] for last in left_out):
            warnings += notices.of_latest_days(radar.days, valid.iloc[-1].floor("D"))
    return _shown(warnings, radar.cases, radar.traits, radar.status.codes)


def of_joint_fit(joint: dict[str, Any], cases: pd.DataFrame) -> list[Notice]:
    """Return a radar's pointing and blockage warnings, from its joint fit and its `cases`."""
    cases = counted_cases(cases).assign(joint_bias_db=0.0)
    of_cases = notices.of_cases(cases, _NO_LIMIT)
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
    warnings = []
    for (radar, source), own in periods.groupby(["radar", "source"], sort=False):
        cases = counted[(counted["radar"] == radar) & (counted["source"] == source)]
        case_codes = {one.code for one in notices.of_cases(cases, _NO_LIMIT)}
        of_series = [one for one in of_periods(own) if one.code not in case_codes]
        joint = (fits or {}).get((radar, source)) if method == "volume" else None
        warnings += lines(f"{radar} ({source})", _shown(of_series, cases, joint))
    return warnings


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
    """Merge the warnings of a radar's time series, cases and joint fit into one sorted list.

    Warnings that need no action are dropped. Warnings with a code in `deciding` come first.
    """
    warnings = list(of_series)
    if len(cases):
        warnings += notices.of_cases(cases.assign(notices=_without_dry_radomes(cases)), _NO_LIMIT)
    if joint:  # The joint fit replaces the pointing and blockage warnings of single overpasses.
        warnings = [one for one in warnings if one.code not in _OF_JOINT_FIT]
        warnings += of_joint_fit(joint, cases)
    needed = [one for one in warnings if one.code not in _NEED_NO_ACTION]
    needed.sort(key=lambda one: (one.code not in deciding, _rank(one.code)))
    return [Notice(one.code, with_columns(one.problem), with_columns(one.remedy)) for one in needed]


def _without_dry_radomes(cases: pd.DataFrame) -> pd.Series:
    """Return each case's warnings, without the wet-radome warning if the loss is negligible."""
    losses_db = cases.reindex(columns=["radome_loss_db"])["radome_loss_db"]
    kept = [
        [one for one in own if not (one.code == "wet-radome" and loss_db < c.LEAST_LOSS_DB)]
        for own, loss_db in zip(cases["notices"], losses_db, strict=True)
    ]
    return pd.Series(kept, cases.index, object)


def _rank(code: str) -> int:
    """Return the sort position of a warning code, with the most serious codes first.

    An unlisted code ranks just before the effects that the bias already allows for.
    """
    order = [*_MAY_BE_WRONG, *_MAY_HAVE_CHANGED, None, *_ALLOWED_FOR]
    return order.index(code if code in order else None)
