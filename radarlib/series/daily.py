"""One radar's bias on each day, and its periods, from its overpasses and its clutter."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from radarlib import constants as c
from radarlib.model import Array
from radarlib.series.observations import DAY, WEEK, clutter_rows, gather
from radarlib.series.posterior import Prior, Sizes
from radarlib.series.segments import Fit, fit_series, segment_level

PRIOR = Prior(Sizes(*c.TYPICAL_SIZES), c.MILD_OUTLIER_DB, c.SMALLEST_STEP_DB)
SECOND = pd.Timedelta(seconds=1)
_MARGIN = pd.Timedelta(minutes=15)  # A case's ground volume lies within this of its overpass.


class Disagreement(NamedTuple):
    """A conflict of the two sources: how much each changed from one overpass to a later one.

    ``ci_db`` is the 95 % half-width of the difference. ``is_drift`` tells a gradual conflict from
    a step.
    """

    first: pd.Timestamp
    last: pd.Timestamp
    clutter_db: float
    overpass_db: float
    ci_db: float
    is_drift: bool = False

    @property
    def is_opposite(self) -> bool:
        """Whether both sources clearly changed, in opposite directions."""
        smaller_db = min(abs(self.clutter_db), abs(self.overpass_db))
        return self.clutter_db * self.overpass_db < 0 and smaller_db > max(self.ci_db, c.DRIFT_DB)


class History(NamedTuple):
    """What the model makes of one radar.

    ``daily`` has ``date``, ``bias_db``, ``ci_db`` and ``scatter_db``. ``periods`` has ``start``,
    ``end``, ``bias_db``, ``ci_db``, ``drift_db``, the part ``clutter_drift_db`` of it that lies
    on days with clutter, and ``tie``, which is the same for periods that the clutter ties
    together. ``observed`` has each observation's ``segment``, the label of its period, and
    ``is_outlier``. ``steps`` came on a day from ``earliest`` to ``latest``.

    ``observed`` lacks the clutter that was left out: that of the ``disagreements``, and the
    ``unpaired_clutter``, which gives the first and last time of each stretch with no overpass.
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
    """Fit one radar's series. With no overpass, the bias is relative to the first day's.

    `overpasses` has ``time`` and ``bias_db``, and perhaps ``ci_db``, the part ``shared_ci_db`` of
    it that errs alike in all, and ``is_snow``. `days` has the columns of clutter.csv.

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
            prior = prior._replace(sizes=prior.sizes._replace(scatter=c.BARE_SCATTER_DB))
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
    """Return the overpasses with their own errors, and the interval of the error they share."""
    given = overpasses.reindex(columns=["time", "bias_db", "ci_db", "shared_ci_db", "is_snow"])
    ci_db = given["ci_db"].fillna(given["ci_db"].dropna().median()).fillna(0)
    alike_db = np.minimum(given["shared_ci_db"].fillna(0), ci_db)
    shared_ci_db = np.average(alike_db, weights=1 / (ci_db**2 + c.SMALLEST_STEP_DB**2))
    is_snow = given["is_snow"].eq(True)
    rows = {
        "time": given["time"].dt.as_unit("us"),
        "value": given["bias_db"],
        "error": np.sqrt(ci_db**2 - np.minimum(alike_db, shared_ci_db) ** 2) / 1.96,
        "is_snow": is_snow & ~is_snow.all(),  # Without rain, nothing tells the snow's offset.
    }
    return pd.DataFrame(rows).reset_index(drop=True), float(shared_ci_db)


def _pairs(measured: pd.DataFrame, levels: pd.DataFrame) -> pd.DataFrame:
    """Join each overpass to the nearest day of clutter, if that lies within a week.

    An overpass needs rain and a clutter level needs dry weather, so the same day would be too
    strict. A week outlasts most rain, and a radar seldom changes in so short a time.
    """
    return pd.merge_asof(
        measured.sort_values("time"), levels, on="time", direction="nearest", tolerance=WEEK * DAY
    )


def _paired_clutter(
    measured: pd.DataFrame, clutter: pd.DataFrame, gap_days: float
) -> tuple[pd.DataFrame, list]:
    """Return the stretches of clutter that have an overpass, and the spans of the others.

    A gap of more than `gap_days` begins a new stretch. There, and at a new pattern, the clutter's
    offset restarts.
    """
    stretch = (clutter["time"].diff() / DAY - 1 > gap_days).cumsum()
    is_paired = stretch.isin(_pairs(measured, clutter[["time"]].assign(stretch=stretch))["stretch"])
    spans = [(time.min(), time.max()) for _, time in clutter["time"][~is_paired].groupby(stretch)]
    restarts = clutter["restarts"] | clutter["pattern_changed"] | (stretch[is_paired].diff() > 0)
    return clutter.assign(restarts=restarts)[is_paired], spans


def _agreeing_clutter(
    measured: pd.DataFrame, clutter: pd.DataFrame, prior: Prior
) -> tuple[pd.DataFrame, list[Disagreement]]:
    """Return the clutter that does not conflict with the overpasses, and the conflicts.

    Overpass minus clutter is constant during a run, from one restart to the next, if both sources
    see the radar. The overpasses win: a step of that difference restarts the clutter's offset, and
    a drift removes the run. Opposite changes remove all clutter, as its sign may be wrong.
    """
    run = clutter["restarts"].cumsum()
    paired = _pairs(measured, clutter[["time"]].assign(level=clutter["value"], run=run))
    found = []
    for number, own in paired.groupby("run"):
        if len(own) < 4:  # A step needs two overpasses on each side.
            continue
        fit = fit_series(gather(own.assign(value=own["value"] - own["level"])), prior)
        if drift := _drift_conflict(fit, own["level"].to_numpy()):
            found.append(drift)
            clutter = clutter[run[clutter.index] != number]
            continue
        for row, size_db, ci_db in zip(*(fit.steps[n] for n in ("row", "size", "ci")), strict=True):
            first, last = own["time"].iloc[[row - 1, row]]
            clutter_db = own["level"].iloc[row] - own["level"].iloc[row - 1]
            found.append(Disagreement(first, last, clutter_db, clutter_db + size_db, ci_db))
            clutter = _untied(clutter, found[-1])
    return clutter[:0] if any(one.is_opposite for one in found) else clutter, found


def _drift_conflict(fit: Fit, clutter_db: Array) -> Disagreement | None:
    """Return the drift, if any, in a `fit` of overpass minus clutter.

    It is a linear trend over the whole run, or else a wandering of the level within one segment.
    The fit may render a trend as a staircase, so the trend comes from weighted least squares,
    beside only those steps that remain significant with it.
    """
    seen = fit.observed.assign(clutter=clutter_db)[~fit.observed["is_outlier"]]
    sigma_db = np.hypot(seen["error"], fit.scatter).to_numpy()[:, None]
    fixed = [(seen["day"] - seen["day"].min()) / max(np.ptp(seen["day"]), 1), np.ones(len(seen))]
    fixed.append(seen["is_snow"])
    steps = [seen.index >= row for row in fit.steps["row"]]
    while True:  # Backward elimination of the steps.
        solver = np.linalg.pinv(np.column_stack(fixed + steps) / sigma_db)
        difference_db, change_db = (solver @ (seen[["value", "clutter"]].to_numpy() / sigma_db)).T
        error_db = np.linalg.norm(solver, axis=1)
        step_sigmas = np.abs(difference_db[len(fixed) :]) / error_db[len(fixed) :]
        if (step_sigmas > c.TREND_SIGMAS).all():
            break
        del steps[step_sigmas.argmin()]
    drifts = [(*seen["time"].iloc[[0, -1]], change_db[0], difference_db[0], 1.96 * error_db[0])]
    for _, own in seen.groupby("segment"):
        ends = own.loc[sorted([own["level"].idxmin(), own["level"].idxmax()])]
        changes_db = ends[["clutter", "level"]].diff().iloc[1]
        drifts.append((*ends["time"], *changes_db, np.hypot(*ends["ci"])))
    for first, last, own_db, apart_db, ci_db in drifts:
        if abs(apart_db) > max(c.CONFLICT_DB, c.TREND_SIGMAS * ci_db / 1.96):
            return Disagreement(first, last, own_db, own_db + apart_db, ci_db, is_drift=True)
    return None


def _untied(clutter: pd.DataFrame, disagreement: Disagreement) -> pd.DataFrame:
    """Start the clutter's offset anew at each of its jumps within a disagreement.

    If it has none, the day of the change is unknown, so its days in between are left out.
    """
    since = clutter["time"].dt.floor("D") > disagreement.first
    within = since & (clutter["time"].dt.floor("D") <= disagreement.last)
    change_db = clutter["value"].diff().abs()
    jumps = within & (change_db > max(c.SMALLEST_STEP_DB, 6 * change_db.median()))  # About 4 σ.
    if jumps.any():
        return clutter.assign(restarts=clutter["restarts"] | jumps)
    kept = ~(within & within.shift(-1, fill_value=False))
    return clutter.assign(restarts=clutter["restarts"] | (since & kept).cumsum().eq(1))[kept]


def _steps(fit: Fit) -> pd.DataFrame:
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
    """Run each period from the day of its first observation to that of its last."""
    run = observed["restarts"].cumsum().where(observed["is_clutter"])
    periods = {}
    for segment, own in observed.groupby("segment"):
        first, last = own["time"].iloc[[0, -1]]
        bias_db, ci_db, drift_db = segment_level(own)
        shown_db = own["level"][own["is_clutter"] & ~own["is_outlier"]]
        opening = first if first == first.floor("D") else (first - _MARGIN).floor("D")
        periods[segment] = {
            "start": max([opening, *(v for v in visits if v <= first)]),
            "end": min([(last + _MARGIN).ceil("D"), *(v for v in visits if v > last)]) - SECOND,
            "bias_db": bias_db,
            "ci_db": ci_db,
            "drift_db": drift_db,
            "clutter_drift_db": np.ptp(shown_db) if len(shown_db) else 0.0,
            "tie": run[own.index].max() if own["is_clutter"].any() else -1 - own.index[0],
            "times": (first, last),
        }
    for earlier, later in pairwise(periods.values()):
        if earlier["end"] >= later["start"]:  # They share a day, so the time between is unknown.
            last = earlier["times"][1]
            first = later["times"][0]
            margin = min(_MARGIN, (first - last) / 2)
            earlier["end"] = last + margin - SECOND
            later["start"] = first - margin
    return pd.DataFrame.from_dict(periods, orient="index").drop(columns="times")
