"""Decide a radar's status: whether to correct it, investigate it, or leave it alone.

`decide` is the only place where this decision is made. It applies its rules in the order of the
table in docs/report.md, and the first rule that holds gives the status.

A bias B with the 95 % half-width L is significant if

    |B| > √(L² + satellite calibration² + band conversion²)

The last two terms are systematic errors, which no number of overpasses reduces.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import pandas as pd

from radarlib import constants as c
from radarlib.errors import Notice
from radarlib.series.daily import History
from radarlib.series.observations import DAY
from radarlib.series.overpasses import interval_floor_db
from radarlib.settings import PeriodSettings

State = Literal["correct", "investigate", "ok", "unknown"]
NEEDS_ACTION = ("correct", "investigate")
UNRELIABLE = {
    "band-assumed": "the radar's band is only assumed",
    "satellite-superseded": "the satellite product has a superseded calibration",
    "radars-mixed": "the table seems to mix several radars",
}
"""The warnings that make a bias unfit to apply, by code."""


class Criteria(NamedTuple):
    """The user's choices for the decision.

    Attributes
    ----------
    tolerance_db
        The smallest bias that is worth acting on.
    as_of
        The UTC day for which the status is wanted. None means the day of the latest evidence.
    widest_db
        The widest 95 % half-width with which a bias may be applied.
    gap_days
        The age, on the day `as_of`, at which evidence is out of date.
    """

    tolerance_db: float = 0.0
    as_of: pd.Timestamp | None = None
    widest_db: float = c.WIDEST_INTERVAL_DB
    gap_days: float = PeriodSettings.max_period_gap_days


class Status(NamedTuple):
    """A radar's status, with the reason and the bias of the latest day that has evidence.

    Attributes
    ----------
    state, reason
        The decision, and its explanation for the user.
    codes
        The codes of the warnings that led to the decision.
    bias_db, ci_db, date
        The bias and its 95 % half-width on `date`, the last day with an observation.
    since
        The start of the latest period.
    conversion_db
        The systematic error of the conversion from the satellite's band to the radar's.
    """

    state: State
    reason: str
    codes: tuple[str, ...] = ()
    bias_db: float = math.nan
    ci_db: float = math.nan
    date: pd.Timestamp | None = None
    since: pd.Timestamp | None = None
    conversion_db: float = math.nan

    @property
    def correction_db(self) -> float:
        """The amount to add to the reflectivity, or NaN unless the state is ``correct``."""
        return -self.bias_db if self.state == "correct" else math.nan


class _Finding(NamedTuple):
    """A reason against acting on the bias, with the codes of the warnings that go with it."""

    text: str
    codes: tuple[str, ...] = ()


def decide(
    history: History | None,
    overpasses: pd.DataFrame,
    visits: Sequence[pd.Timestamp],
    criteria: Criteria,
    warnings: Sequence[Notice] = (),
) -> Status:
    """Decide the status of one radar.

    Parameters
    ----------
    history
        The fit of the radar's series, or None if it has no observation.
    overpasses
        The overpasses of that fit, in time order, with ``time``, ``bias_db``, ``ci_db``,
        ``is_snow``, ``is_outlier``, ``segment`` and ``notices`` (a list of warnings each).
    visits
        The times of the maintenance visits that have taken place.
    criteria
        The tolerance, the day of the decision and the limits.
    warnings
        The warnings that hold for the whole series.

    Returns
    -------
    Status
        The decision. Its bias and interval are those of the last row of ``history.daily``.
    """
    if history is None:
        return Status("unknown", "No overpass gives a bias.")
    latest = history.daily.iloc[-1]
    status = Status("unknown", "", date=latest["date"], since=history.periods["start"].iloc[-1])
    if len(overpasses):
        # With any overpass in rain, the model fits the snow's offset, and the interval has it.
        phase = "snow" if overpasses["is_snow"].all() else "rain"
        status = status._replace(
            bias_db=latest["bias_db"],
            ci_db=latest["ci_db"],
            conversion_db=c.BAND_CONVERSION_DB[phase],
        )
    if outdated := _outdated(history, visits, criteria):
        return status._replace(reason=outdated)
    if overpasses.empty:
        return _from_clutter_alone(status, history, visits, criteria)

    total_db = math.hypot(status.ci_db, c.SATELLITE_CALIBRATION_DB, status.conversion_db)
    is_biased = abs(status.bias_db) > max(total_db, criteria.tolerance_db)
    side = "high" if status.bias_db > 0 else "low"
    reads = f"The radar reads {abs(status.bias_db):.1f} dB too {side}"
    of_overpasses = supporting(history, overpasses)["notices"]
    codes = {notice.code for notices in (warnings, *of_overpasses) for notice in notices}
    unreliable = [_Finding(text, (code,)) for code, text in UNRELIABLE.items() if code in codes]
    anomalies = list(_anomalies(history, overpasses, visits, criteria))
    if anomalies:
        return _explained(status, "investigate", "Check the radar: {}.", anomalies + unreliable)
    weaknesses = [*_weaknesses(history, overpasses, status, is_biased, criteria), *unreliable]
    if weaknesses and is_biased:
        template = reads + ", but do not apply that figure yet: {}."
        return _explained(status, "investigate", template, weaknesses)
    if weaknesses:
        return _explained(status, "unknown", "There is too little evidence: {}.", weaknesses)
    if is_biased:
        change = "Subtract {:.1f} dB from" if status.bias_db > 0 else "Add {:.1f} dB to"
        reason = f"{reads}. {change.format(abs(status.bias_db))} its reflectivity."
        return status._replace(state="correct", reason=reason)
    reason = f"No significant bias: it lies within the total uncertainty of ±{total_db:.1f} dB."
    if abs(status.bias_db) > total_db:
        reason = f"The bias lies within the tolerance of ±{criteria.tolerance_db:g} dB."
    return status._replace(state="ok", reason=reason)


def supporting(history: History, overpasses: pd.DataFrame) -> pd.DataFrame:
    """Return the overpasses of the latest period, and of periods linked to it by clutter."""
    ties = history.periods["tie"]
    return overpasses[overpasses["segment"].map(ties) == ties.iloc[-1]]


def _explained(status: Status, state: State, template: str, findings: list[_Finding]) -> Status:
    """Return `status` with a new state, and a reason that lists the findings in `template`."""
    reason = template.format("; ".join(finding.text for finding in findings))
    codes = tuple(code for finding in findings for code in finding.codes)
    return status._replace(state=state, reason=reason, codes=codes)


def _outdated(history: History, visits: Sequence[pd.Timestamp], criteria: Criteria) -> str:
    """Return why the evidence no longer describes the radar, or an empty string if it does."""
    last_time = history.observed["time"].iloc[-1]
    if later := [visit for visit in visits if visit > last_time]:
        return (
            f"The radar was serviced on {max(later):%Y-%m-%d}, since its last observation. "
            "Wait for new overpasses."
        )
    age_days = (criteria.as_of - last_time.floor("D")).days if criteria.as_of else 0
    if age_days > criteria.gap_days:
        return (
            f"The evidence is out of date: on {criteria.as_of:%Y-%m-%d} it is {age_days} days old, "
            f"and the limit is {criteria.gap_days:g}. Add recent overpasses."
        )
    return ""


def _from_clutter_alone(
    status: Status, history: History, visits: Sequence[pd.Timestamp], criteria: Criteria
) -> Status:
    """Decide on a relative history. It has no bias, but can show a recent, unexplained step."""
    steps = history.steps
    is_recent = (status.date - steps["latest"]) / DAY <= criteria.gap_days
    is_large = steps["step_db"].abs() > max(c.SATELLITE_CALIBRATION_DB, criteria.tolerance_db)
    is_since_visit = steps["earliest"] > max(visits, default=pd.Timestamp.min) + DAY
    change_db = steps["step_db"][is_recent & is_large & is_since_visit].sum()
    relative = "Clutter alone gives only a relative history. Add overpasses to get the bias."
    if abs(change_db) <= c.SATELLITE_CALIBRATION_DB:
        return status._replace(reason=relative)
    reason = f"Check the radar: its clutter level has recently changed by {change_db:+.1f} dB."
    return status._replace(state="investigate", reason=f"{reason} {relative}")


def _anomalies(
    history: History, overpasses: pd.DataFrame, visits: Sequence[pd.Timestamp], criteria: Criteria
) -> Iterator[_Finding]:
    """Yield the signs that the radar has just changed, or that its two sources conflict."""
    observed = history.observed
    bias_db = observed["level"].iloc[-1]
    last_time = observed["time"].iloc[-1]

    def matters(change_db: float) -> bool:
        largest_db = max(abs(bias_db), abs(bias_db + change_db))
        return abs(change_db) > c.SUSPECT_CHANGE_DB and largest_db > criteria.tolerance_db

    # The estimate has moved to a level that too few observations confirm.
    steady = _steady_tail(observed)
    if len(steady) < len(observed) and not _is_confirmed(steady):
        before = observed.iloc[-len(steady) - 1]
        since = steady["time"].iloc[0]
        is_expected = any(before["time"] < visit <= since for visit in visits)
        is_expected |= (since - before["time"]) / DAY > criteria.gap_days
        if matters(before["level"] - bias_db) and not is_expected:
            yield _Finding(
                f"the bias seems to have changed by {bias_db - before['level']:+.1f} dB since "
                f"{before['time']:%Y-%m-%d}, which too few observations confirm",
                ("overpass-outliers", "clutter-unconfirmed"),
            )
            return

    # The estimate has not followed the latest overpass.
    last = overpasses.iloc[-1]
    residual_db, sigma_db = _last_residual(history, overpasses)
    is_far = last["is_outlier"] or abs(residual_db) > c.SUSPECT_SIGMAS * sigma_db
    if is_far and matters(residual_db) and len(supporting(history, overpasses[-1:])):
        yield _Finding(
            f"the latest overpass, of {last['time']:%Y-%m-%d}, reads {last['bias_db']:+.1f} dB and "
            "disagrees with the other observations",
            ("overpass-outliers",),
        )

    # The estimate has not followed the latest day of clutter.
    clutter = observed[observed["is_clutter"]]
    if len(clutter) and clutter["time"].iloc[-1] > last["time"] - DAY:
        offset_db = clutter["value"] - clutter["level"]
        offset_db = offset_db[clutter["restarts"].cumsum() == clutter["restarts"].sum()]
        residual_db = offset_db.iloc[-1] - offset_db.iloc[-3 * c.CONFIRMING_DAYS :].median()
        if matters(residual_db):
            yield _Finding(
                f"the latest clutter level, of {clutter['time'].iloc[-1]:%Y-%m-%d}, differs from "
                f"the earlier ones by {residual_db:+.1f} dB",
                ("clutter-unconfirmed",),
            )

    if steady["pattern_changed"].any() and supporting(history, overpasses).empty:
        text = "the clutter's level and pattern have changed since the last overpass"
        yield _Finding(text, ("clutter-pattern-changed",))
    for conflict in history.disagreements[-1:]:
        is_recent = (last_time - conflict.last) / DAY <= criteria.gap_days
        if is_recent and matters(conflict.clutter_db - conflict.overpass_db):
            codes = ("clutter-conflict", "clutter-step-denied", "overpass-step-denied")
            yield _Finding(conflict.describe(), codes)


def _weaknesses(
    history: History, overpasses: pd.DataFrame, status: Status, is_biased: bool, criteria: Criteria
) -> Iterator[_Finding]:
    """Yield the reasons why the latest bias is not known well enough to act on."""
    support = supporting(history, overpasses)
    count = int((~support["is_outlier"]).sum())
    if count == 0:
        yield _Finding("the clutter's setup has changed since the last overpass")
    elif count < c.CONFIRMING_OVERPASSES:
        text = f"the latest period has {count} of the {c.CONFIRMING_OVERPASSES} overpasses needed"
        yield _Finding(text, ("few-cases",))
    elif not _is_confirmed(_steady_tail(history.observed)):
        yield _Finding("too few observations confirm the latest level")

    is_tolerable = abs(status.bias_db) + status.ci_db <= criteria.tolerance_db
    if status.ci_db > criteria.widest_db and not is_tolerable:
        yield _Finding(f"the interval is wider than ±{criteria.widest_db:g} dB")
    elif interval_floor_db(support):
        yield _Finding(f"every overpass is uncertain by over ±{c.FAULTY_INTERVAL_DB:g} dB")
    if is_biased and status.conversion_db > criteria.widest_db:
        text = f"the overpasses saw only snow, which is uncertain by ±{status.conversion_db:g} dB"
        yield _Finding(text, ("snow-used",))


def _steady_tail(observed: pd.DataFrame) -> pd.DataFrame:
    """Return the last observations, back to the latest step or change of the estimated bias."""
    last = observed.iloc[-1]
    is_alike = observed["segment"] == last["segment"]
    is_alike &= (observed["level"] - last["level"]).abs() <= c.SUSPECT_CHANGE_DB
    return observed[is_alike[::-1].cummin()[::-1]]


def _is_confirmed(steady: pd.DataFrame) -> bool:
    """Return whether enough valid overpasses or days of clutter confirm the level of `steady`."""
    valid = steady[~steady["is_outlier"]]
    enough_overpasses = valid["is_overpass"].sum() >= c.CONFIRMING_OVERPASSES
    return bool(enough_overpasses or valid["is_clutter"].sum() >= c.CONFIRMING_DAYS)


def _last_residual(history: History, overpasses: pd.DataFrame) -> tuple[float, float]:
    """Return the last overpass minus the estimated bias, and its standard deviation, in dB."""
    observed = history.observed[history.observed["is_overpass"]]
    residual_db = overpasses["bias_db"].to_numpy() - observed["level"]
    if overpasses["is_snow"].iloc[-1]:
        residual_db -= residual_db[overpasses["is_snow"].to_numpy()].median()
    sigma_db = math.hypot(observed["error"].iloc[-1], history.daily["scatter_db"].iloc[-1])
    return residual_db.iloc[-1], sigma_db
