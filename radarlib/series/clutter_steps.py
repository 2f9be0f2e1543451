"""The steps in a radar's daily clutter levels, and the stable stretches between them.

A day's level is the sum of the steps so far, a slow drift, a wander that lasts some days, and
noise. The step finder of the overpasses proposes steps, too many, as it takes the days to be
independent. Each is then tested by generalised least squares, with the covariance of the other
three terms, and the weakest is dropped until all that remain are significant.
"""

from dataclasses import dataclass
from itertools import combinations, pairwise, product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from radarlib.model import Array
from radarlib.series.changepoints import OUTLIER_SIGMAS, propose_steps

DAY = pd.Timedelta(days=1)
SMALLEST_STEP_DB = 0.4
LEAST_EVIDENCE = 3.6**2  # A χ² that chance gives at one of 3,000 days.
WEATHER_DB = 3.0  # The most that weather moves the level. Widespread rain at Montancy: 1.7 dB.
# A level that comes back is taken for weather, if it is away for no longer than this, and if the
# decibels times the days are no more than that.
SPELL_DAYS = 7
SPELL_DB_DAYS = 8.0
DRIFT_DB = 0.7  # A stretch whose level ranges over more than this has drifted.
_SMOOTHING = "15D"
_ASTRAY_SIGMAS = 4.0
_NEARLY_AS_GOOD = 5.0  # In χ²: a likelihood of a twelfth.
_OPENING_DAYS = 10
_WINDOW_DAYS = 45  # A step is fitted to this many measured days on each side.
_SEARCH_DAYS = 4  # A proposed step may move this far.
_UNSTATED_ERROR_DB = 0.1  # The daily scatter that Louf et al. (2019) found.
# The drift's time scale, and its possible standard deviations with the χ² that each must gain.
_DRIFT_DAYS = 60.0
_DRIFTS = ((0.2, 0.0), (0.6, 2.0), (1.8, 5.0), (5.0, 9.0))
# The wander's possible standard deviations and time scales. Darwin's days scatter by 0.31 dB.
_WANDERS_DB = 0.04 * 1.35 ** np.arange(11)
_WANDER_DAYS = (0.2, 1.0, 2.0, 4.0)
_USUAL_WANDER_DB = 0.15
# The targets are not the same after a step at which their spread grows by both of these.
_PATTERN_RATIO = 1.5
_PATTERN_DB = 1.0


class Stretch(NamedTuple):
    """Days with no step among them, from the first with a level to the last.

    ``step_db`` and ``step_ci_db`` tell the step that began it, which came on a day from
    ``earliest`` to ``latest``. They are NaN at the start of the series and after a new setup, where
    the level is not carried. ``pattern_changed`` says that the targets did not move alike at that
    step. ``drift_db`` is the range of the smoothed level, and ``astray`` holds the days that lie
    far from their neighbours.
    """

    first: pd.Timestamp
    last: pd.Timestamp
    level_db: float
    step_db: float
    step_ci_db: float
    earliest: pd.Timestamp
    latest: pd.Timestamp
    pattern_changed: bool
    drift_db: float
    astray: tuple[pd.Timestamp, ...]


class _Step(NamedTuple):
    size_db: float
    ci_db: float
    evidence: float  # The fall in χ² that the step brings.
    earliest: int = 0  # The measured days on which it fits nearly as well.
    latest: int = 0


@dataclass
class _Series:
    """The measured days of one setup. ``error_db`` is a day's own standard error."""

    day: Array
    level_db: Array
    error_db: Array
    wander_db: float = _USUAL_WANDER_DB
    wander_days: float = 1.0

    def discount(self, days: Array) -> None:
        """Keep the marked days in the series, with an error that takes their weight away."""
        self.error_db = np.where(days, 10 * WEATHER_DB, self.error_db)

    def covariance(self, window: slice, drift_db: float) -> Array:
        """Return the noise, plus an exponential wander, plus a Matérn 3/2 drift."""
        lag_days = np.abs(self.day[window, None] - self.day[window])
        wander = self.wander_db**2 * np.exp(-lag_days / self.wander_days)
        scaled_lag = 3**0.5 * lag_days / _DRIFT_DAYS
        drift = drift_db**2 * (1 + scaled_lag) * np.exp(-scaled_lag)
        return np.diag(self.error_db[window] ** 2) + wander + drift

    def project(self, window: slice, steps: list[int], drift_db: float) -> tuple[Array, float]:
        """Return the matrix P for which yᵀPy is the χ² left once a level and `steps` are fitted.

        With the covariance C and the design X, P = C⁻¹ − C⁻¹X (XᵀC⁻¹X)⁻¹ XᵀC⁻¹. The second value,
        ln|C| + ln|XᵀC⁻¹X|, makes that χ² twice the negative restricted log-likelihood.
        """
        index = np.arange(len(self.day))[window]
        inside = [step for step in steps if index[0] < step <= index[-1]]
        design = (index[:, None] >= np.array([0, *inside])).astype(float)
        factor = linalg.cho_factor(self.covariance(window, drift_db), check_finite=False)
        precision = linalg.cho_solve(factor, np.eye(len(index)), check_finite=False)
        weighted = precision @ design
        information = design.T @ weighted
        volume = 2 * np.log(np.diag(factor[0])).sum() + np.linalg.slogdet(information)[1]
        return precision - weighted @ np.linalg.solve(information, weighted.T), volume


def find_stretches(days: pd.DataFrame, gap_days: float = np.inf) -> list[Stretch]:
    """Cut one radar's days at its steps, at each new ``setup``, and at gaps over `gap_days`."""
    days = days.dropna(subset="level_db").sort_values("date", ignore_index=True)
    days = days.assign(setup=days["setup"].fillna(1).astype(int))
    days = days[~_interludes(days["setup"])]
    anew = days["setup"].ne(days["setup"].shift()) | (days["date"].diff() / DAY - 1 > gap_days)
    return [stretch for _, own in days.groupby(anew.cumsum()) for stretch in _stretches(own)]


def zero_db(days: pd.DataFrame) -> float:
    """Return the level of the first stretch, as far as it stays where it began."""
    stretch = find_stretches(days)[0]
    steady = (days["date"] <= stretch.last) & ~days["date"].isin(stretch.astray)
    level_db = days["level_db"][steady].dropna()
    if level_db.empty:
        return stretch.level_db
    # A few days have no typical level, so the first stands for them.
    opening = level_db.iloc[: _OPENING_DAYS if len(level_db) >= _OPENING_DAYS else 1]
    opening_db = opening.quantile(0.5, interpolation="lower")
    return float(level_db[(level_db - opening_db).abs() < SMALLEST_STEP_DB].mean())


def _interludes(setup: pd.Series) -> pd.Series:
    """Mark a few days of another setup, after which the former returns. They count as a gap."""
    run = setup.ne(setup.shift()).cumsum()
    runs = setup.groupby(run).agg(["first", "size"])
    marked = pd.Series(False, runs.index)
    for number in runs.index[1:-1]:
        returns = runs["first"][number - 1] == runs["first"][number + 1]
        marked[number] = returns and runs["size"][number] <= SPELL_DAYS and not marked[number - 1]
    return run.map(marked).astype(bool)


def _stretches(days: pd.DataFrame) -> list[Stretch]:
    series = _Series(
        day=((days["date"] - days["date"].iloc[0]) / DAY).to_numpy(),
        level_db=days["level_db"].to_numpy(float),
        error_db=(days["ci_db"].astype(float) / 1.96).fillna(_UNSTATED_ERROR_DB).to_numpy(),
    )
    steps, astray = _find_steps(series)
    spread_db = days["spread_db"].astype(float)
    found = []
    for start, stop in pairwise([0, *steps, len(days)]):
        own = days.iloc[start:stop]
        steady = own[~astray[start:stop]] if not astray[start:stop].all() else own
        level_db = steady.set_index("date")["level_db"].astype(float)
        smooth_db = (
            level_db.rolling(_SMOOTHING, center=True, min_periods=5)
            .median()
            .fillna(level_db.median())
        )
        step = steps.get(start, _Step(np.nan, np.nan, np.nan))
        before_db = spread_db.iloc[max(start - SPELL_DAYS, 0) : start].max()
        after_db = spread_db.iloc[start:stop].iloc[:SPELL_DAYS].median()
        grown = after_db > max(_PATTERN_RATIO * before_db, before_db + _PATTERN_DB)
        stretch = Stretch(
            first=own["date"].iloc[0],
            # Days astray at the very end may be the start of a step that is not yet confirmed.
            last=(steady if stop == len(days) else own)["date"].iloc[-1],
            level_db=float(level_db.mean()),
            step_db=step.size_db,
            step_ci_db=step.ci_db,
            earliest=days["date"].iloc[step.earliest - 1] + DAY if start else pd.NaT,
            latest=days["date"].iloc[step.latest] if start else pd.NaT,
            pattern_changed=bool(grown and before_db > 0),  # A map of one scan has no spread.
            drift_db=float(smooth_db.max() - smooth_db.min()),
            astray=tuple(own["date"][astray[start:stop]]),
        )
        found.append(stretch)
    return found


def _find_steps(series: _Series) -> tuple[dict[int, _Step], Array]:
    """Return the steps by the index of their first day, and which days are astray."""
    change_db = np.diff(series.level_db)
    certain = [int(index) + 1 for index in np.flatnonzero(np.abs(change_db) > WEATHER_DB)]
    # The scatter from one day to the next, with a few usual days to steady a short series.
    changes_db = np.r_[np.abs(change_db), [_USUAL_WANDER_DB] * 3]
    scatter_db = max(1.4826 * np.median(changes_db) / 2**0.5, _WANDERS_DB[0])
    sigma_db = np.maximum(scatter_db, series.error_db)
    proposed = sorted({*propose_steps(series.level_db, sigma_db), *certain})
    series.wander_db = scatter_db
    astray = _lone_days(series.level_db, sigma_db, proposed)
    series.discount(astray)
    steps = _significant(series, proposed, certain)
    # The steps and the wander each depend on the other, so they are fitted in turn.
    for _ in range(2):
        _fit_wander(series, list(steps))
        astray |= _spells(series, proposed, certain)
        series.discount(astray)
        steps = _significant(series, list(steps), certain)
        proposed = list(steps)
    return steps, astray


def _lone_days(level_db: Array, sigma_db: Array, steps: list[int]) -> Array:
    """Mark the days that lie far from the others between the same two steps."""
    astray = np.zeros(len(level_db), bool)
    for start, stop in pairwise([0, *steps, len(level_db)]):
        departure_db = np.abs(level_db[start:stop] - np.median(level_db[start:stop]))
        far = departure_db > np.maximum(_ASTRAY_SIGMAS * sigma_db[start:stop], SMALLEST_STEP_DB)
        # With no majority, nobody can say which days are astray.
        astray[start:stop] = far & (far.mean() < 0.5)
    return astray


def _spells(series: _Series, steps: list[int], certain: list[int]) -> Array:
    """Mark the days between two steps after which the level is soon back where it was."""
    level_db = series.level_db
    least_db = max(OUTLIER_SIGMAS * series.wander_db, SMALLEST_STEP_DB)
    astray = np.zeros(len(level_db), bool)
    edges = [0, *steps, len(level_db)]
    for first, last in combinations(range(1, len(edges) - 1), 2):
        start = edges[first]
        stop = edges[last]
        if stop - start > min(SPELL_DAYS, len(level_db) / 4) or {start, stop} & set(certain):
            continue
        before_db = np.median(level_db[edges[first - 1] : start][-SPELL_DAYS:])
        after_db = np.median(level_db[stop : edges[last + 1]][:SPELL_DAYS])
        own_db = level_db[start:stop].mean()
        away_db = min(abs(own_db - before_db), abs(own_db - after_db))
        returns = abs(after_db - before_db) < away_db / 2 and away_db > least_db
        astray[start:stop] |= returns and away_db * (stop - start) <= SPELL_DB_DAYS
    return astray


def _significant(series: _Series, proposed: list[int], certain: list[int]) -> dict[int, _Step]:
    """Drop the weakest step, and move the others to their best days, until all are significant."""
    steps = {index: _Step(0, 0, 0) for index in proposed}
    stale = set(steps)
    while steps:
        for index in sorted(stale):
            del steps[index]
            best, step = _best_day(series, index, sorted(steps), index in certain)
            steps[best] = step
        weak = [
            index
            for index, step in steps.items()
            if index not in certain
            and (step.evidence < LEAST_EVIDENCE or abs(step.size_db) < SMALLEST_STEP_DB)
        ]
        if not weak:
            break
        weakest = min(weak, key=lambda index: steps[index].evidence)
        del steps[weakest]
        stale = {index for index in steps if abs(index - weakest) <= _WINDOW_DAYS}
    return dict(sorted(steps.items()))


def _best_day(series: _Series, index: int, others: list[int], fixed: bool) -> tuple[int, _Step]:
    """Fit a step on each day near `index`, and return the best.

    For a step s (zeros, then ones), the size is sᵀPy / sᵀPs and its variance 1 / sᵀPs. The fits
    with and without it each take the drift that suits them best, so a ramp is no evidence.
    """
    window = slice(max(index - _WINDOW_DAYS, 0), index + _WINDOW_DAYS)
    level_db = series.level_db[window]
    # A step leaves two days to each stretch, so that one day never makes one.
    earliest = max([0, *(other for other in others if other < index)]) + 2
    latest = min([len(series.day), *(other for other in others if other > index)]) - 2
    days = np.arange(max(index - _SEARCH_DAYS, earliest), min(index + _SEARCH_DAYS, latest) + 1)
    if fixed:
        days = np.array([index])
    if not len(days):
        return index, _Step(0, 0, 0)
    shapes = (window.start + np.arange(len(level_db)) >= days[:, None]).astype(float)
    without = []
    misfit = []
    size_db = []
    variance = []
    for drift_db, price in _DRIFTS:
        projection, volume = series.project(window, others, drift_db)
        weighted = shapes @ projection
        without.append(level_db @ projection @ level_db + volume + price)
        variance.append(1 / (weighted * shapes).sum(axis=1))
        size_db.append(variance[-1] * (weighted @ level_db))
        misfit.append(without[-1] - size_db[-1] ** 2 / variance[-1])
    by_day = np.min(misfit, axis=0)
    best = by_day.argmin()
    near = days[by_day <= by_day[best] + _NEARLY_AS_GOOD]
    # The size is averaged over the drifts, by their likelihoods with the size integrated out.
    sizes_db = np.array(size_db)[:, best]
    variances = np.array(variance)[:, best]
    likelihood = np.exp((by_day[best] - np.array(misfit)[:, best]) / 2) * variances**0.5
    mean_db = np.average(sizes_db, weights=likelihood)
    error_db = np.average(variances + (sizes_db - mean_db) ** 2, weights=likelihood) ** 0.5
    step = _Step(
        size_db=float(mean_db),
        ci_db=float(1.96 * error_db),
        evidence=float(min(without) - by_day[best]),
        earliest=int(near[0]),
        latest=int(near[-1]),
    )
    return int(days[best]), step


def _fit_wander(series: _Series, steps: list[int]) -> None:
    """Give the series the wander of greatest likelihood. A short one stays near the usual."""
    blocks = [slice(start, start + 60) for start in range(0, len(series.day), 60)]
    blocks = blocks[:: 1 + len(blocks) // 12]  # Two years of days are plenty.
    fits = []
    for series.wander_db, series.wander_days in product(_WANDERS_DB, _WANDER_DAYS):
        misfit = (np.log(series.wander_db / _USUAL_WANDER_DB) / np.log(2)) ** 2
        for block in blocks:
            level_db = series.level_db[block]
            projection, volume = series.project(block, steps, _DRIFTS[1][0])
            misfit += level_db @ projection @ level_db + volume
        fits.append((misfit, series.wander_db, series.wander_days))
    _, series.wander_db, series.wander_days = min(fits)
