"""Estimate one radar's daily bias and its periods, from its overpasses and its clutter levels.

The estimate comes from the switching state-space model in `posterior`, and the periods from the
segmentation in `segments`. The overpasses fix the absolute bias, and the clutter shows how it
changes from day to day. Before the fit, the clutter is checked against the overpasses. Where the
two sources conflict, the overpasses are trusted.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from radarlib import constants as c
from radarlib.model import Array
from radarlib.series.observations import DAY, clutter_rows, gather
from radarlib.series.posterior import Parameters, Prior
from radarlib.series.segments import SegmentedSeries, fit_series, segment_level

_MEDIANS = Parameters(**{name: median for name, (median, _) in c.BIAS_PRIORS.items()})
PRIOR = Prior(_MEDIANS, c.MILD_OUTLIER_DB, c.SMALLEST_STEP_DB)
_SECOND = pd.Timedelta(seconds=1)
_MARGIN = pd.Timedelta(minutes=15)  # A case's ground volume lies within this of its overpass.


class Disagreement(NamedTuple):
    """A conflict in which the clutter level and the overpasses' bias change by different amounts.

    Attributes
    ----------
    first, last
        The times of the two overpasses between which the changes are measured.
    clutter_db, overpass_db
        The change according to each source.
    ci_db
        The 95 % half-width of the difference between the two changes.
    is_drift
        True if the sources diverge gradually, and False if they diverge in a step.
    is_trend
        True if the changes are those of straight lines fitted from `first` to `last`. They may then
        differ from the actual change between those two days.
    """

    first: pd.Timestamp
    last: pd.Timestamp
    clutter_db: float
    overpass_db: float
    ci_db: float
    is_drift: bool = False
    is_trend: bool = False

    @property
    def is_opposite(self) -> bool:
        """Whether both sources changed significantly, and in opposite directions."""
        smaller_db = min(abs(self.clutter_db), abs(self.overpass_db))
        return self.clutter_db * self.overpass_db < 0 and smaller_db > max(self.ci_db, c.DRIFT_DB)

    def describe(self) -> str:
        """Return the two changes as a clause for a message."""
        fitted = "a straight line fitted to " if self.is_trend else ""
        return (
            f"from {self.first:%Y-%m-%d} to {self.last:%Y-%m-%d}, {fitted}the clutter level "
            f"changes by {self.clutter_db:+.1f} dB, but {fitted}the overpasses' bias changes by "
            f"{self.overpass_db:+.1f} ± {self.ci_db:.1f} dB"
        )


class History(NamedTuple):
    """The fitted bias of one radar over time. Each ``ci_db`` is a 95 % half-width.

    Attributes
    ----------
    daily
        One row for each UTC day, with ``date``, ``bias_db``, ``ci_db`` and ``scatter_db``.
    periods
        One row for each period, indexed by segment, with ``start``, ``end``, ``bias_db`` and
        ``ci_db``. ``drift_db`` is the range of the bias, and ``clutter_drift_db`` is its range on
        the days with clutter. Periods that continuous clutter links have the same ``tie``.
    observed
        The observations that were used, as in `SegmentedSeries.observed`.
    steps
        One row for each step, with ``step_db``, ``ci_db`` and the ``date`` of the first observation
        after it. The step occurred on a day from ``earliest`` to ``latest``.
    disagreements
        The conflicts between the clutter and the overpasses.
    unpaired_clutter
        The first and last time of each stretch of clutter that was left out because no overpass
        lies near it.
    """

    daily: pd.DataFrame
    periods: pd.DataFrame
    observed: pd.DataFrame
    steps: pd.DataFrame
    disagreements: list[Disagreement]
    unpaired_clutter: Sequence[tuple[pd.Timestamp, pd.Timestamp]] = ()


def fit_history(
    overpasses: pd.DataFrame | None,
    days: pd.DataFrame | None = None,
    visits: Sequence[pd.Timestamp] = (),
    gap_days: float = np.inf,
) -> History:
    """Fit the state-space model to one radar's overpasses and clutter levels.

    Parameters
    ----------
    overpasses
        Has ``time`` and ``bias_db``. Optional columns are the 95 % half-width ``ci_db``, the part
        ``shared_ci_db`` of it that is common to all overpasses, and ``is_snow``. Without
        overpasses, the bias is relative to that of the first day.
    days
        The radar's rows of clutter.csv, if any.
    visits
        The times of maintenance visits. A step is likely at a visit, and a period ends there.
    gap_days
        A longer time between two observations ends a period.

    Returns
    -------
    History
        The daily bias, the periods, the steps, and any conflicts between the two sources.

    Examples
    --------
    >>> time = pd.date_range("2020-01-01", periods=8, freq="10D")
    >>> bias_db = [-3.1, -2.9, -3.0, -3.0, 1.0, 0.9, 1.1, 1.0]
    >>> history = fit_history(pd.DataFrame({"time": time, "bias_db": bias_db, "ci_db": 0.5}))
    >>> history.periods["bias_db"].round(1).tolist()
    [-3.0, 1.0]
    """
    clutter = None if days is None else clutter_rows(days)
    prior = PRIOR
    measured = None
    shared_ci_db = 0.0
    centre_db = 0.0
    disagreements: list[Disagreement] = []
    unpaired: list[tuple[pd.Timestamp, pd.Timestamp]] = []
    if overpasses is not None and len(overpasses):
        measured, shared_ci_db = _overpass_rows(overpasses)
        centre_db = measured["value"].median()
        measured["value"] -= centre_db
        if not measured["error"].any():
            prior = prior._replace(medians=_MEDIANS._replace(scatter=c.BARE_SCATTER_DB))
        if clutter is not None and len(clutter):
            clutter, unpaired = _paired_clutter(measured, clutter, gap_days)
            clutter, disagreements = _agreeing_clutter(measured, clutter, prior)
    fit = fit_series(gather(measured, clutter, visits, c.DIP_DB), prior, gap_days)
    for rows in (fit.rows, fit.observed):
        rows["level"] += centre_db
        rows["ci"] = np.hypot(rows["ci"], shared_ci_db)
    by_day = fit.rows.groupby(fit.rows["time"].dt.floor("D").rename("date"))
    daily = by_day.agg(bias_db=("level", "last"), ci_db=("ci", "last")).reset_index()
    daily["scatter_db"] = np.nan if measured is None else fit.scatter
    periods = _periods(fit.observed, visits)
    return History(daily, periods, fit.observed, _steps(fit), disagreements, unpaired)


def _overpass_rows(overpasses: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    """Split the overpasses' errors into independent parts and one common part.

    Return the table for `gather`, whose ``error`` is the independent standard error, and the 95 %
    half-width of the common error, both in dB. A missing interval is replaced by the median of the
    others.
    """
    given = overpasses.reindex(columns=["time", "bias_db", "ci_db", "shared_ci_db", "is_snow"])
    ci_db = given["ci_db"].fillna(given["ci_db"].dropna().median()).fillna(0)
    common_db = np.minimum(given["shared_ci_db"].fillna(0), ci_db)
    shared_ci_db = np.average(common_db, weights=1 / (ci_db**2 + c.SMALLEST_STEP_DB**2))
    is_snow = given["is_snow"].eq(True)
    rows = {
        "time": given["time"].dt.as_unit("us"),
        "value": given["bias_db"],
        "error": np.sqrt(ci_db**2 - np.minimum(common_db, shared_ci_db) ** 2) / 1.96,
        "is_snow": is_snow & ~is_snow.all(),  # The snow offset needs an overpass in rain.
    }
    return pd.DataFrame(rows).reset_index(drop=True), float(shared_ci_db)


def _pairs(measured: pd.DataFrame, levels: pd.DataFrame) -> pd.DataFrame:
    """Join each overpass to the nearest day of clutter, if that day lies within a week.

    An overpass needs rain and a clutter level needs dry weather, so they seldom share a day. A week
    is longer than most rainy spells, and a radar seldom changes in so short a time.
    """
    ordered = measured.sort_values("time")
    return pd.merge_asof(ordered, levels, "time", direction="nearest", tolerance=c.WEEK_DAYS * DAY)


def _paired_clutter(
    measured: pd.DataFrame, clutter: pd.DataFrame, gap_days: float
) -> tuple[pd.DataFrame, list]:
    """Return the stretches of clutter that have an overpass, and the time spans of the others.

    A gap of more than `gap_days` begins a new stretch. The clutter's offset restarts at each new
    stretch, and wherever the clutter's pattern changed.
    """
    stretch = (clutter["time"].diff() / DAY - 1 > gap_days).cumsum()
    is_paired = stretch.isin(_pairs(measured, clutter[["time"]].assign(stretch=stretch))["stretch"])
    spans = [(time.min(), time.max()) for _, time in clutter["time"][~is_paired].groupby(stretch)]
    restarts = clutter["restarts"] | clutter["pattern_changed"] | (stretch[is_paired].diff() > 0)
    return clutter.assign(restarts=restarts)[is_paired], spans


def _agreeing_clutter(
    measured: pd.DataFrame, clutter: pd.DataFrame, prior: Prior
) -> tuple[pd.DataFrame, list[Disagreement]]:
    """Return the clutter that is consistent with the overpasses, and a list of the conflicts.

    A run lasts from one restart of the clutter's offset to the next. Within a run, overpass minus
    clutter should be constant. The state-space model is fitted to that difference:

    - If the difference drifts, the run's clutter is removed.
    - If the difference has a step, the clutter's offset restarts there.
    - If the two sources change in opposite directions, all clutter is removed, because its sign may
      be wrong.
    """
    run = clutter["restarts"].cumsum()
    paired = _pairs(measured, clutter[["time"]].assign(level=clutter["value"], run=run))
    conflicts = []
    for number, pairs in paired.groupby("run"):
        if len(pairs) < c.CONFLICT_OVERPASSES:
            continue
        fit = fit_series(gather(pairs.assign(value=pairs["value"] - pairs["level"])), prior)
        if drift := _drift_conflict(fit, pairs["level"].to_numpy()):
            conflicts.append(drift)
            clutter = clutter[run[clutter.index] != number]
            continue
        for row, size_db, ci_db in zip(*(fit.steps[n] for n in ("row", "size", "ci")), strict=True):
            first, last = pairs["time"].iloc[[row - 1, row]]
            clutter_db = pairs["level"].iloc[row] - pairs["level"].iloc[row - 1]
            conflicts.append(Disagreement(first, last, clutter_db, clutter_db + size_db, ci_db))
            clutter = _restart_offset(clutter, conflicts[-1])
    return clutter[:0] if any(each.is_opposite for each in conflicts) else clutter, conflicts


def _drift_conflict(fit: SegmentedSeries, clutter_db: Array) -> Disagreement | None:
    """Return the first significant drift in a `fit` of overpass minus clutter, or None.

    `clutter_db` is the clutter level at each overpass. A linear trend over the whole run is tested
    first, and then the range of the fitted level within each segment. The state-space model may
    represent a trend as a staircase, so the trend is estimated by weighted least squares. That
    regression keeps only the steps that remain significant beside the trend.
    """
    valid = fit.observed.assign(clutter=clutter_db)[~fit.observed["is_outlier"]]
    sigma_db = np.hypot(valid["error"], fit.scatter).to_numpy()[:, None]
    elapsed = (valid["day"] - valid["day"].min()) / max(np.ptp(valid["day"]), 1)
    fixed = [elapsed, np.ones(len(valid)), valid["is_snow"]]
    steps = [valid.index >= row for row in fit.steps["row"]]
    while True:  # Backward elimination of the steps.
        solver = np.linalg.pinv(np.column_stack(fixed + steps) / sigma_db)
        difference_db, change_db = (solver @ (valid[["value", "clutter"]].to_numpy() / sigma_db)).T
        error_db = np.linalg.norm(solver, axis=1)
        step_sigmas = np.abs(difference_db[len(fixed) :]) / error_db[len(fixed) :]
        if (step_sigmas > c.TREND_SIGMAS).all():
            break
        del steps[step_sigmas.argmin()]
    drifts = [(*valid["time"].iloc[[0, -1]], change_db[0], difference_db[0], 1.96 * error_db[0])]
    for _, segment in valid.groupby("segment"):
        ends = segment.loc[sorted([segment["level"].idxmin(), segment["level"].idxmax()])]
        changes_db = ends[["clutter", "level"]].diff().iloc[1]
        drifts.append((*ends["time"], *changes_db, np.hypot(*ends["ci"])))
    for index, (first, last, level_db, excess_db, ci_db) in enumerate(drifts):
        if abs(excess_db) > max(c.CONFLICT_DB, c.TREND_SIGMAS * ci_db / 1.96):
            is_trend = index == 0  # The first candidate is the linear trend.
            return Disagreement(first, last, level_db, level_db + excess_db, ci_db, True, is_trend)
    return None


def _restart_offset(clutter: pd.DataFrame, disagreement: Disagreement) -> pd.DataFrame:
    """Restart the clutter's offset at each jump of the clutter level during a `disagreement`.

    If the level has no jump, the day of the change is unknown. The days between the two overpasses
    are then left out, and the offset restarts after them.
    """
    since = clutter["time"].dt.floor("D") > disagreement.first
    within = since & (clutter["time"].dt.floor("D") <= disagreement.last)
    change_db = clutter["value"].diff().abs()
    jumps = within & (change_db > max(c.SMALLEST_STEP_DB, c.JUMP_RATIO * change_db.median()))
    if jumps.any():
        return clutter.assign(restarts=clutter["restarts"] | jumps)
    kept = ~(within & within.shift(-1, fill_value=False))
    return clutter.assign(restarts=clutter["restarts"] | (since & kept).cumsum().eq(1))[kept]


def _steps(fit: SegmentedSeries) -> pd.DataFrame:
    """Return the table `History.steps`, with dates in place of the observations' indices."""
    date = fit.observed["time"].dt.floor("D").to_numpy()
    row, earliest, latest = (fit.steps[n].to_numpy(int) for n in ("row", "earliest", "latest"))
    steps = {
        "date": date[row],
        "step_db": fit.steps["size"].astype(float),
        "ci_db": fit.steps["ci"].astype(float),
        "earliest": np.minimum(date[earliest - 1] + DAY.to_numpy(), date[earliest]),
        "latest": date[latest],
    }
    return pd.DataFrame(steps)


def _periods(observed: pd.DataFrame, visits: Sequence[pd.Timestamp]) -> pd.DataFrame:
    """Return the table `History.periods`, with one row for each segment.

    A period lasts from the start of the day of its first observation to the end of the day of its
    last. It never extends across a visit, and never overlaps another period.
    """
    run = observed["restarts"].cumsum().where(observed["is_clutter"])
    periods = {}
    for segment, rows in observed.groupby("segment"):
        first, last = rows["time"].iloc[[0, -1]]
        bias_db, ci_db, drift_db = segment_level(rows)
        on_clutter_db = rows["level"][rows["is_clutter"] & ~rows["is_outlier"]]
        opening = first if first == first.floor("D") else (first - _MARGIN).floor("D")
        periods[segment] = {
            "start": max([opening, *(v for v in visits if v <= first)]),
            "end": min([(last + _MARGIN).ceil("D"), *(v for v in visits if v > last)]) - _SECOND,
            "bias_db": bias_db,
            "ci_db": ci_db,
            "drift_db": drift_db,
            "clutter_drift_db": np.ptp(on_clutter_db) if len(on_clutter_db) else 0.0,
            "tie": run[rows.index].max() if rows["is_clutter"].any() else -1 - rows.index[0],
            "times": (first, last),
        }
    for earlier, later in pairwise(periods.values()):
        if earlier["end"] >= later["start"]:  # The step lies within a day: end at the observations.
            last = earlier["times"][1]
            first = later["times"][0]
            margin = min(_MARGIN, (first - last) / 2)
            earlier["end"] = last + margin - _SECOND
            later["start"] = first - margin
    return pd.DataFrame.from_dict(periods, orient="index").drop(columns="times")
