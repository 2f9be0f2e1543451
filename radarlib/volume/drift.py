"""Find the wind that carried the rain between the two scans."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from radarlib.model import Array
from radarlib.settings import VolumeSettings
from radarlib.units import to_dbz
from radarlib.volume.matching import Matcher

_MIN_GAIN = 0.15
_MIN_SAMPLES, _MAX_SAMPLES = 50, 800
_MIN_DBZ = 20.0
_LARGEST_MISFIT_DB = 8.0
_COARSE_STEP_M, _FINE_STEP_M = 2500.0, 60.0


class Drift(NamedTuple):
    """The wind found, whether it is used, and the mean absolute misfit without it and with it."""

    east_ms: float = 0.0
    north_ms: float = 0.0
    applied: bool = False
    misfit_before_db: float | None = None
    misfit_after_db: float | None = None


def remove_drift(matcher: Matcher, settings: VolumeSettings) -> tuple[pd.DataFrame, Drift]:
    """Match with the wind that fits best, if it cuts the misfit by 15 %; else with none."""
    still = matcher.match()
    probe = _probe(still, settings)
    if settings.max_wind_ms == 0 or len(probe) < _MIN_SAMPLES:
        return still, Drift()
    wind = _search(matcher, probe, settings.max_wind_ms)
    before, after = _misfit_db(matcher, probe, np.array([(0, 0), wind])).tolist()
    if not after < (1 - _MIN_GAIN) * before:
        return still, Drift(float(wind[0]), float(wind[1]), False, before, after)
    # Moving the samples changed the beam's height at them, so look once more from there.
    probe = _probe(matcher.match(tuple(wind)), settings)
    if len(probe) >= _MIN_SAMPLES:
        wind = wind + _search(matcher, probe, 3.0)
    east, north = wind.tolist()
    return matcher.match((east, north)), Drift(east, north, True, before, after)


def _probe(pairs: pd.DataFrame, settings: VolumeSettings) -> pd.DataFrame:
    """Choose the samples that guide the search, by the satellite's values alone."""
    good = pairs[
        (pairs["satellite_dbz"] >= _MIN_DBZ)
        & (pairs[["satellite_measured", "ground_measured"]].min(axis=1) >= settings.min_filled)
        & pairs["range_m"].between(settings.min_range_m, settings.max_range_m)
    ]
    return good.iloc[:: len(good) // _MAX_SAMPLES + 1]


def _search(matcher: Matcher, probe: pd.DataFrame, fastest_ms: float) -> Array:
    """Try a grid of winds, then ever finer grids around the best."""
    longest_s = max(float(probe["gap_s"].abs().max()), 1.0)
    count = int(np.clip(np.ceil(fastest_ms * longest_s / _COARSE_STEP_M), 2, 12))
    best, step = np.zeros(2), fastest_ms / count
    while True:
        winds = best + step * np.mgrid[-count : count + 1, -count : count + 1].reshape(2, -1).T
        winds = winds[np.hypot(*winds.T) <= fastest_ms * (1 + 1e-9)]
        best = winds[_misfit_db(matcher, probe, winds).argmin()]
        if step * longest_s < _FINE_STEP_M:
            return best
        count, step = 2, step / 2.5


def _misfit_db(matcher: Matcher, probe: pd.DataFrame, winds: Array) -> Array:
    """Return each wind's mean absolute difference, after each sweep's own bias is taken out."""
    gap, sweep, ground = probe["gap_s"].to_numpy(), probe["sweep"].to_numpy(), matcher.ground
    x = probe["x_m"].to_numpy() + winds[:, :1] * gap
    y = probe["y_m"].to_numpy() + winds[:, 1:] * gap
    power = matcher.with_hidden(
        *(ground.sample(a, sweep, x, y) for a in (ground.power, ground.filled))
    )
    difference = to_dbz(power) - probe["satellite_dbz"].to_numpy()
    for index in np.unique(sweep):
        part = np.sort(difference[:, sweep == index], axis=1)  # NaN sorts last.
        middle = np.isfinite(part).sum(axis=1, keepdims=True) // 2
        difference[:, sweep == index] -= np.take_along_axis(part, middle, axis=1)
    known = np.isfinite(difference)
    total = np.where(known, np.minimum(np.abs(difference), _LARGEST_MISFIT_DB), 0).sum(axis=1)
    count = known.sum(axis=1)
    return np.where(count >= len(probe) / 2, total / np.maximum(count, 1), _LARGEST_MISFIT_DB)
