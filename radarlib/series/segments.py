"""A summary of the posterior: the steps that the draws share, and the segments between them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from radarlib import constants as c
from radarlib.model import Array
from radarlib.series.posterior import Posterior, Prior, infer, interval

_NEAR = 2  # Draws agree on a step if they put it within so many observations of one place.
_SIDE = 5  # A step's size is taken from so many observations on each side.
_RAMP_SIDE = 10  # A step is told from a steady drift by so many observations on each side.
STEP_COLUMNS = ["row", "earliest", "latest", "size", "ci"]


class Fit(NamedTuple):
    """The model's answer for one series.

    ``rows`` all gain the ``level`` and its ``ci``. ``observed`` are those with a value, which also
    gain their ``segment`` and ``is_outlier``. ``steps`` refer to them by place.
    """

    rows: pd.DataFrame
    observed: pd.DataFrame
    steps: pd.DataFrame
    scatter: float


def fit_series(rows: pd.DataFrame, prior: Prior, gap_days: float = np.inf) -> Fit:
    """Fit the model, and cut the series at its steps, visits, restarts and longer gaps.

    The level is the median of the draws, except that it never follows an outlier. Its interval
    holds 95 % of the whole posterior, so it is wide where an outlier may be a real change.
    """
    whole = infer(rows, prior)
    median = np.median(whole.mean, axis=0)
    has_value = rows["value"].notna().to_numpy()
    observed = rows[has_value].reset_index(drop=True).assign(level=median[has_value])
    after_visit = np.diff(rows["is_visit"].cumsum()[has_value], prepend=0) > 0
    cuts = (after_visit | observed["restarts"] | (observed["day"].diff() > gap_days)).to_numpy()
    posterior = Posterior._make([*(one[:, has_value] for one in whole[:-1]), whole.scatter])
    step, is_lone = _clear_steps(posterior, observed, cuts, prior.smallest_step)
    is_off = (posterior.outlier | is_lone).mean(axis=0) > 0.5
    places = _shared_steps(step)
    observed = _segmented(observed, cuts, places, is_off, prior)
    if len(observed) >= c.REAL_CHANGE_OBSERVATIONS:
        places = _lone_steps(posterior, observed, cuts) | places
    while True:  # Without a rejected step its neighbours have longer segments, so test them again.
        observed = _segmented(observed, cuts, places, is_off, prior)
        described = [_describe(row, places[row], posterior, observed) for row in sorted(places)]
        steps = pd.DataFrame(described, columns=STEP_COLUMNS)
        significance = steps["size"].abs() / steps["ci"]
        is_ramp = np.array([_is_ramp(row, observed, whole.scatter) for row in steps["row"]], bool)
        is_rejected = (significance <= 1) | is_ramp
        if not is_rejected.any():
            break
        del places[steps["row"][significance[is_rejected].idxmin()]]
    level = _level(rows, observed, median)
    rows = rows.assign(level=level, ci=interval(whole, level))
    observed[["level", "ci"]] = rows.loc[has_value, ["level", "ci"]].to_numpy()
    return Fit(rows, observed, steps, whole.scatter)


def segment_level(observed: pd.DataFrame) -> tuple[float, float, float]:
    """Return the mean level of a segment, its interval for any one day, and the level's range.

    interval² = (the median of the days' intervals)² + 1.96² × the variance of their levels
    """
    kept = observed[~observed["is_outlier"]]
    level = kept["level"].to_numpy()
    return level.mean(), np.hypot(kept["ci"].median(), 1.96 * level.std()), np.ptp(level)


def _segmented(
    observed: pd.DataFrame, cuts: Array, places: dict[int, Array], is_off: Array, prior: Prior
) -> pd.DataFrame:
    """Add each observation's ``segment``, and ``is_outlier`` where it `is_off` or is a spike."""
    segment = np.cumsum(cuts | np.isin(observed.index, list(places)))
    rise = observed["level"].groupby(segment).diff()
    is_spike = rise * rise.shift(-1) < -(prior.mild_outlier**2)
    is_spike &= (rise + rise.shift(-1)).abs() < rise.abs() / 2
    is_outlier = (is_spike & observed["is_overpass"]) | is_off
    # With no majority, nobody can say which of a segment's observations are the outliers.
    is_minority = is_outlier.groupby(segment).transform("mean") < 0.5
    return observed.assign(segment=segment, is_outlier=is_outlier & is_minority)


def _lone_steps(posterior: Posterior, observed: pd.DataFrame, cuts: Array) -> dict[int, Array]:
    """Return the steps to and from each lone overpass that nearly all draws take for a real change.

    The last one before a cut or the end has none, because no observation follows to confirm it.
    """
    is_real = observed["is_outlier"] & observed["is_overpass"]
    is_real &= posterior.outlier.mean(axis=0) < c.REAL_CHANGE_OUTLIER_CHANCE
    is_real &= ~np.append(cuts[1:], True)
    is_edge = (is_real | is_real.shift(fill_value=False)) & ~cuts
    rise = observed["level"].diff()[is_edge].dropna()
    found = {row: rise[row] * posterior.step > 0 for row in rise.index}
    return {row: has_step for row, has_step in found.items() if has_step[:, row].any()}


def _level(rows: pd.DataFrame, observed: pd.DataFrame, median: Array) -> Array:
    """Return each row's level, which is linear between the observations and the sides of visits.

    At those it is the `median` of the draws. An outlier, and the side of a visit that faces it,
    take the mean level of the valid observations next to it in its segment instead.
    """
    is_visit = rows["is_visit"].to_numpy()
    has_value = rows["value"].notna().to_numpy()
    valid = observed["level"].mask(observed["is_outlier"]).groupby(observed["segment"])
    nearest = pd.concat([valid.ffill(), valid.bfill()], axis=1).mean(axis=1).to_numpy()
    facing = has_value.cumsum() - 1 + is_visit
    level = np.where(observed["is_outlier"].to_numpy()[facing], nearest[facing], median)
    is_knot = has_value | is_visit | np.append(is_visit[1:], False)
    return np.where(is_knot, level, np.interp(rows["day"], rows["day"][is_knot], level[is_knot]))


def _sides(row: int, observed: pd.DataFrame, count: int) -> tuple[Array, Array]:
    """Return up to `count` valid observations from the segment on each side of a step."""
    segment = observed["segment"].to_numpy()
    is_valid = ~observed["is_outlier"].to_numpy()
    before = np.flatnonzero(is_valid & (segment == segment[row - 1]))
    after = np.flatnonzero(is_valid & (segment == segment[row]))
    return before[-count:], after[:count]


def _is_ramp(row: int, observed: pd.DataFrame, scatter: float) -> bool:
    """Return whether a step is only part of a steady drift.

    It is if a straight line fits the values around it, or their levels, much better than two
    constants do, and adding the step to that line is no significant improvement.
    """
    around = np.concatenate(_sides(row, observed, _RAMP_SIDE))
    both = np.column_stack([observed["value"], observed["level"]])[around]

    def misfit(*terms: Array) -> Array:
        design = np.column_stack([np.ones(len(around)), *terms])
        return ((both - design @ np.linalg.pinv(design) @ both) ** 2).sum(axis=0)

    variance = np.mean(observed["error"].to_numpy()[around] ** 2) + scatter**2
    improvement = (misfit(around) - misfit(around, around >= row))[0]
    is_straight = any(misfit(around) < c.RAMP_MISFIT_RATIO * misfit(around >= row))
    return len(around) > 2 and is_straight and improvement < c.TREND_SIGMAS**2 * variance


def _clear_steps(
    posterior: Posterior, observed: pd.DataFrame, cuts: Array, smallest: float
) -> tuple[Array, Array]:
    """Return each draw's significant steps, and the observations that stand alone between two.

    One overpass makes no segment, so its two steps count as their sum. Nor does the first or
    last day of clutter, unless it is too far off for weather.
    """

    def significant(step: Array, variance: Array) -> Array:
        return step * (np.abs(step) > np.maximum(smallest, 1.96 * np.sqrt(variance)))

    def following(values: Array, last: float) -> Array:
        return np.concatenate([values[..., 1:], np.full_like(values[..., :1], last)], axis=-1)

    step = significant(posterior.step, posterior.step_variance)
    opens = cuts | (observed.index == 0)
    closes = following(opens, True)
    is_lone = ((step != 0) | opens) & (following(step != 0, False) | closes) & ~(opens & closes)
    total = step + following(step, 0)
    is_weather = (opens | closes) & (np.abs(total) < c.WEATHER_DB)
    is_lone &= observed["is_overpass"].to_numpy() | is_weather
    variance = posterior.step_variance + following(posterior.step_variance, 0)
    total = significant(total, variance) * ~(opens | closes)
    step[:, 1:] = np.where(is_lone[:, :-1], total[:, :-1], step[:, 1:])
    return step * ~is_lone, is_lone


def _shared_steps(step: Array) -> dict[int, Array]:
    """Return the place of each step that enough draws have, and where they have one of its sign."""
    enough = np.interp(step.shape[1], *c.STEP_AGREEMENT)
    found = {}
    for sign in (1, -1):
        has_step = sign * step > 0
        left = has_step.copy()
        chance = left.mean(axis=0)
        for row in np.argsort(-chance, kind="stable")[: np.count_nonzero(chance)]:
            near = left[:, max(row - _NEAR, 0) : row + _NEAR + 1]
            if left[:, row].any() and near.any(axis=1).mean() > enough:
                found[int(row)] = has_step
                left[:, row - 1 : row + 2] = False  # A step within a day shows on two days.
    return found


def _describe(row: int, has_step: Array, posterior: Posterior, observed: pd.DataFrame) -> tuple:
    """Return a step's row of `STEP_COLUMNS`.

    Its size is the change of the median level across it, which resists a mild outlier. Its interval
    comes from the draws that have the step.
    """
    segment = observed["segment"].to_numpy()
    near = np.arange(max(row - _NEAR, 1), min(row + _NEAR + 1, len(observed)))
    near = near[(segment[near - 1] >= segment[row - 1]) & (segment[near] <= segment[row])]
    likely = near[has_step[:, near].mean(axis=0) >= min(0.05, has_step[:, row].mean())]
    before, after = _sides(row, observed, _SIDE)
    sizes = np.median(posterior.mean[:, after], 1) - np.median(posterior.mean[:, before], 1)
    variance = posterior.step_variance[:, near][has_step[:, near]].mean()
    variance += sizes[has_step[:, near].any(axis=1)].var()
    return row, likely[0], likely[-1], float(np.median(sizes)), 1.96 * float(variance) ** 0.5
