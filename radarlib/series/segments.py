"""Change-point summary of the posterior: a series' steps, and the segments between them.

The posterior draws of `posterior.infer` differ in their steps. `fit_series` reduces them to one
segmentation:

1. It cuts the series at visits, at restarts of the clutter's offset, and at long gaps.
2. It finds the significant steps of each draw. A lone observation between two steps is an outlier.
3. It takes as candidates the steps on which enough draws agree, and those around a brief fault.
4. It removes the candidates that are not significant, or that are part of a steady drift.

In this module, ``candidates`` maps the index of the first observation after a step to a boolean
array (draw, observation). That array is true where a draw has a step of the same sign.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from radarlib import constants as c
from radarlib.model import Array
from radarlib.series.posterior import Posterior, Prior, infer, interval

STEP_COLUMNS = ["row", "earliest", "latest", "size", "ci"]


class SegmentedSeries(NamedTuple):
    """A fitted series, with its steps and segments. Values are in the unit of the series.

    Attributes
    ----------
    rows
        The input rows, with the estimate ``level`` and its 95 % half-width ``ci``.
    observed
        The rows that have a value, numbered from 0, with their ``segment`` and ``is_outlier``.
    steps
        One row for each step, with its ``size`` and its 95 % half-width ``ci``. ``row`` is the
        index in `observed` of the first observation after the step. ``earliest`` and ``latest``
        bound the plausible values of that index.
    scatter
        The standard deviation of an overpass about the level, in addition to its stated error.
    """

    rows: pd.DataFrame
    observed: pd.DataFrame
    steps: pd.DataFrame
    scatter: float


def fit_series(rows: pd.DataFrame, prior: Prior, gap_days: float = np.inf) -> SegmentedSeries:
    """Fit the state-space model to a series, and divide the series into segments.

    The level is the median over the posterior draws, except that it never follows an outlier. Its
    interval holds 95 % of the whole posterior, so it is wide where an outlier may be a real change.

    Parameters
    ----------
    rows
        The series, as `observations.gather` returns it.
    prior
        The prior, in the unit of ``rows["value"]``.
    gap_days
        A longer time between two observations starts a new segment.

    Returns
    -------
    SegmentedSeries
        The level at each row, the segments, the outliers and the steps.
    """
    full = infer(rows, prior)
    median = np.median(full.mean, axis=0)
    has_value = rows["value"].notna().to_numpy()
    observed = rows[has_value].reset_index(drop=True).assign(level=median[has_value])
    after_visit = np.diff(rows["is_visit"].cumsum()[has_value], prepend=0) > 0
    cuts = (after_visit | observed["restarts"] | (observed["day"].diff() > gap_days)).to_numpy()
    posterior = Posterior._make([*(draws[:, has_value] for draws in full[:-1]), full.scatter])
    step, is_lone = _significant_steps(posterior, observed, cuts, prior.smallest_step)
    is_flagged = (posterior.outlier | is_lone).mean(axis=0) > 0.5
    candidates = _agreed_steps(step)
    observed = _segmented(observed, cuts, candidates, is_flagged, prior)
    if len(observed) >= c.REAL_CHANGE_OBSERVATIONS:
        candidates = _brief_fault_steps(posterior, observed, cuts) | candidates
    # Backward elimination: removing a step lengthens its neighbours' segments, so test them again.
    while True:
        observed = _segmented(observed, cuts, candidates, is_flagged, prior)
        described = [
            _measure_step(row, candidates[row], posterior, observed) for row in sorted(candidates)
        ]
        steps = pd.DataFrame(described, columns=STEP_COLUMNS)
        significance = steps["size"].abs() / steps["ci"]
        is_ramp = np.array([_is_ramp(row, observed, full.scatter) for row in steps["row"]], bool)
        is_rejected = (significance <= 1) | is_ramp
        if not is_rejected.any():
            break
        del candidates[steps["row"][significance[is_rejected].idxmin()]]
    level = _point_estimate(rows, observed, median)
    rows = rows.assign(level=level, ci=interval(full, level))
    observed[["level", "ci"]] = rows.loc[has_value, ["level", "ci"]].to_numpy()
    return SegmentedSeries(rows, observed, steps, full.scatter)


def segment_level(observed: pd.DataFrame) -> tuple[float, float, float]:
    """Summarise the level of one segment, without its outliers.

    Parameters
    ----------
    observed
        The segment's rows of `SegmentedSeries.observed`.

    Returns
    -------
    mean
        The mean level, in the unit of the series.
    ci
        The 95 % half-width of that mean as an estimate for any single day: ci² = (median of the
        rows' half-widths)² + 1.96² × variance of the rows' levels.
    range
        The highest level minus the lowest.
    """
    valid = observed[~observed["is_outlier"]]
    level = valid["level"].to_numpy()
    return level.mean(), np.hypot(valid["ci"].median(), 1.96 * level.std()), np.ptp(level)


def _segmented(
    observed: pd.DataFrame,
    cuts: Array,
    candidates: dict[int, Array],
    is_flagged: Array,
    prior: Prior,
) -> pd.DataFrame:
    """Return the observations with their ``segment`` number and ``is_outlier``.

    A segment starts at each cut and at each candidate step. An observation is an outlier if it
    `is_flagged` by most draws, or if it is an overpass at which the level jumps and then returns.
    If half or more of a segment would be outliers, none is marked, because the valid observations
    cannot be identified.
    """
    segment = np.cumsum(cuts | np.isin(observed.index, list(candidates)))
    rise = observed["level"].groupby(segment).diff()
    next_rise = rise.shift(-1)
    reverses = rise * next_rise < -(prior.mild_outlier**2)
    returns = (rise + next_rise).abs() < rise.abs() / 2
    is_outlier = is_flagged | (reverses & returns & observed["is_overpass"])
    is_minority = is_outlier.groupby(segment).transform("mean") < 0.5
    return observed.assign(segment=segment, is_outlier=is_outlier & is_minority)


def _brief_fault_steps(
    posterior: Posterior, observed: pd.DataFrame, cuts: Array
) -> dict[int, Array]:
    """Return candidate steps before and after each lone overpass that shows a brief, real fault.

    Such an overpass is marked as an outlier, but nearly all draws explain it by a change of the
    level. The last overpass before a cut or the end of the series does not qualify, because no
    later observation confirms that the level returned.
    """
    is_real = posterior.outlier.mean(axis=0) < c.REAL_CHANGE_OUTLIER_CHANCE
    has_successor = ~_following(cuts, True)
    is_fault = observed["is_outlier"] & observed["is_overpass"] & is_real & has_successor
    is_edge = (is_fault | is_fault.shift(fill_value=False)) & ~cuts
    rise = observed["level"].diff()[is_edge].dropna()
    steps = {row: rise[row] * posterior.step > 0 for row in rise.index}
    return {row: has_step for row, has_step in steps.items() if has_step[:, row].any()}


def _point_estimate(rows: pd.DataFrame, observed: pd.DataFrame, median: Array) -> Array:
    """Return the estimated level at each row, by linear interpolation between knots.

    The knots are the observations, the visits, and the row before each visit. At a knot the level
    is the `median` of the draws. An outlier instead takes the mean level of the nearest valid
    observations in its segment. So does the knot of a visit that lies next to the outlier.
    """
    is_visit = rows["is_visit"].to_numpy()
    has_value = rows["value"].notna().to_numpy()
    valid = observed["level"].mask(observed["is_outlier"]).groupby(observed["segment"])
    nearest = pd.concat([valid.ffill(), valid.bfill()], axis=1).mean(axis=1).to_numpy()
    facing = has_value.cumsum() - 1 + is_visit
    level = np.where(observed["is_outlier"].to_numpy()[facing], nearest[facing], median)
    is_knot = has_value | is_visit | _following(is_visit, False)
    return np.where(is_knot, level, np.interp(rows["day"], rows["day"][is_knot], level[is_knot]))


def _sides(row: int, observed: pd.DataFrame, count: int) -> tuple[Array, Array]:
    """Return the indices of up to `count` valid observations before a step, and after it.

    The step lies just before the observation `row`. Only the two adjacent segments are used.
    """
    segment = observed["segment"].to_numpy()
    is_valid = ~observed["is_outlier"].to_numpy()
    before = np.flatnonzero(is_valid & (segment == segment[row - 1]))
    after = np.flatnonzero(is_valid & (segment == segment[row]))
    return before[-count:], after[:count]


def _is_ramp(row: int, observed: pd.DataFrame, scatter: float) -> bool:
    """Return whether the step before the observation `row` is only part of a steady drift.

    Least-squares fits to the observations on both sides must meet two conditions:

    - A straight line fits the values, or the estimated levels, much better than two constants.
    - Adding the step to the line does not significantly improve the fit to the values.
    """
    around = np.concatenate(_sides(row, observed, c.RAMP_SIDE))
    both = np.column_stack([observed["value"], observed["level"]])[around]

    def misfit(*terms: Array) -> Array:
        design = np.column_stack([np.ones(len(around)), *terms])
        return ((both - design @ np.linalg.pinv(design) @ both) ** 2).sum(axis=0)

    variance = np.mean(observed["error"].to_numpy()[around] ** 2) + scatter**2
    is_after = around >= row
    improvement = (misfit(around) - misfit(around, is_after))[0]
    is_straight = any(misfit(around) < c.RAMP_MISFIT_RATIO * misfit(is_after))
    return len(around) > 2 and is_straight and improvement < c.TREND_SIGMAS**2 * variance


def _significant_steps(
    posterior: Posterior, observed: pd.DataFrame, cuts: Array, smallest: float
) -> tuple[Array, Array]:
    """Return the significant steps of each draw, and its lone observations.

    Both arrays have the shape (draw, observation). A step is significant if it exceeds `smallest`
    and 1.96 standard deviations. Other steps are set to 0.

    A lone observation would form a segment by itself, which is not allowed. Between two steps, it
    leaves their sum as one step. Next to a cut or an end of the series, it leaves no step. A day of
    clutter is lone only next to a cut or an end, and only if weather can explain its step.
    """

    def significant(step: Array, variance: Array) -> Array:
        return step * (np.abs(step) > np.maximum(smallest, 1.96 * np.sqrt(variance)))

    step = significant(posterior.step, posterior.step_variance)
    is_first = cuts | (observed.index == 0)
    is_last = _following(is_first, True)
    is_at_cut = is_first | is_last
    # A lone observation has a step on both sides, or a step on one side and a cut on the other.
    is_lone = ((step != 0) | is_first) & (_following(step != 0, False) | is_last)
    is_lone &= ~(is_first & is_last)
    net_step = step + _following(step, 0)
    is_weather = is_at_cut & (np.abs(net_step) < c.WEATHER_DB)
    is_lone &= observed["is_overpass"].to_numpy() | is_weather
    net_variance = posterior.step_variance + _following(posterior.step_variance, 0)
    net_step = significant(net_step, net_variance) * ~is_at_cut
    step[:, 1:] = np.where(is_lone[:, :-1], net_step[:, :-1], step[:, 1:])
    return step * ~is_lone, is_lone


def _following(values: Array, last: float) -> Array:
    """Return each element's successor along the last axis, with the value `last` at the end."""
    return np.concatenate([values[..., 1:], np.full_like(values[..., :1], last)], axis=-1)


def _agreed_steps(step: Array) -> dict[int, Array]:
    """Return the candidate steps that enough draws have, with the same sign and at about one place.

    `step` has the shape (draw, observation). The most frequent places are taken first.
    """
    needed = np.interp(step.shape[1], *c.STEP_AGREEMENT)
    agreed = {}
    for sign in (1, -1):
        has_step = sign * step > 0
        unassigned = has_step.copy()
        chance = unassigned.mean(axis=0)
        for row in np.argsort(-chance, kind="stable")[: np.count_nonzero(chance)]:
            near = unassigned[:, max(row - c.STEP_NEIGHBOURS, 0) : row + c.STEP_NEIGHBOURS + 1]
            if unassigned[:, row].any() and near.any(axis=1).mean() > needed:
                agreed[int(row)] = has_step
                unassigned[:, row - 1 : row + 2] = False  # A step during a day shows on two days.
    return agreed


def _measure_step(row: int, has_step: Array, posterior: Posterior, observed: pd.DataFrame) -> tuple:
    """Return the `STEP_COLUMNS` of the step before the observation `row`.

    The size is the difference between the median levels on the two sides, which is robust to a mild
    outlier. Its variance is the mean variance within the draws that have the step, plus the
    variance between those draws.
    """
    segment = observed["segment"].to_numpy()
    near = np.arange(
        max(row - c.STEP_NEIGHBOURS, 1), min(row + c.STEP_NEIGHBOURS + 1, len(observed))
    )
    near = near[(segment[near - 1] >= segment[row - 1]) & (segment[near] <= segment[row])]
    likely = near[
        has_step[:, near].mean(axis=0) >= min(c.STEP_DATE_CHANCE, has_step[:, row].mean())
    ]
    before, after = _sides(row, observed, c.STEP_SIDE)
    sizes = np.median(posterior.mean[:, after], 1) - np.median(posterior.mean[:, before], 1)
    variance = posterior.step_variance[:, near][has_step[:, near]].mean()
    variance += sizes[has_step[:, near].any(axis=1)].var()
    return row, likely[0], likely[-1], float(np.median(sizes)), 1.96 * float(variance) ** 0.5
