"""Choose the samples that give the bias, in a way that the bias itself does not sway."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from radarlib.model import Array
from radarlib.settings import VolumeSettings
from radarlib.volume.smoothing import ATTENUATION

Tests = dict[str, Array]

_SNOW_ALLOWANCE_DB = 4.0  # Snow is weaker than rain, so its window starts this much lower.
_ABOVE_FLOOR_DB = 3.0
_MAX_HIDDEN = 0.2
_FIT_UP_TO_DB = 4.0
_ROUNDS = 12


class Selection(NamedTuple):
    """The pairs with the attenuation added back, and the outcome of each test, in order.

    ``possible`` tells which pairs pass the tests that do not look at the ground's values.
    """

    pairs: pd.DataFrame
    tests: Tests
    possible: Array
    attenuation_scale: float | None

    @property
    def used(self) -> Array:
        """Which pairs pass every test."""
        return _passing(self.tests)


def _passing(tests: Tests) -> Array:
    """Return which pairs pass all of `tests`."""
    return np.logical_and.reduce(list(tests.values()))


def geometry_tests(pairs: pd.DataFrame, phase: str, settings: VolumeSettings) -> Tests:
    """Return the tests that do not look at the ground radar's values."""
    tests = {
        "out of range": pairs["range_m"].between(settings.min_range_m, settings.max_range_m),
        "too far apart in time": pairs["gap_s"].abs() <= settings.max_gap_s,
        "in the satellite's clutter": pairs["satellite_measured"] >= settings.min_filled,
        "not measured from the ground": pairs["ground_measured"] >= settings.min_filled,
        f"not {'under' if phase == 'rain' else 'above'} the melting layer": pairs[f"in_{phase}"],
        "satellite beam not filled": (pairs["satellite_filled"] >= settings.min_filled)
        & (pairs["satellite_dbz"] > 0),
    }
    return {name: passed.to_numpy() for name, passed in tests.items()}


def weakest_dbz(phase: str, settings: VolumeSettings) -> float:
    """Return the lower end of the reflectivity window."""
    return settings.min_dbz - (_SNOW_ALLOWANCE_DB if phase == "snow" else 0)


def select(
    pairs: pd.DataFrame,
    fixed: Tests,
    phase: str,
    band: str,
    floor_dbz: float,
    settings: VolumeSettings,
) -> Selection:
    """Add the tests that need the bias to the `fixed` ones, and iterate until the bias settles.

    The window applies to the mean of the satellite's value and the ground's with the bias taken
    out, so that neither side's noise picks the samples.
    """
    satellite, raw, filled, raw_loss = (
        pairs[name].to_numpy()
        for name in ("satellite_dbz", "ground_dbz", "ground_filled", "attenuation_db")
    )
    possible, weakest = _passing(fixed), weakest_dbz(phase, settings)
    used = possible & (satellite >= weakest) & (filled > 0.5)
    ground, loss, scale, bias = raw, raw_loss, None, np.inf
    tests = {"ground beam not filled": filled > 0.5, "outside the reflectivity window": used}
    for _ in range(_ROUNDS):
        if not used.any():
            break
        last, bias = bias, float(np.median(ground[used] - satellite[used]))
        if abs(bias - last) < 1e-4:
            break
        level, floor = (satellite + ground - bias) / 2, floor_dbz - bias
        hidden = np.maximum(1 - filled, 0) * 10 ** ((floor - np.maximum(level, 0)) / 10)
        tests = {
            "outside the reflectivity window": (level >= weakest) & (level <= settings.max_dbz),
            "too near the ground radar's floor": (level >= floor + _ABOVE_FLOOR_DB)
            & (hidden <= _MAX_HIDDEN),
        }
        if band in ATTENUATION:
            expected = raw_loss * 10 ** (-ATTENUATION[band][1] * bias / 10)
            fit = possible & _passing(tests) & (expected < _FIT_UP_TO_DB)
            scale = _attenuation_scale(expected[fit], raw[fit] - satellite[fit])
            loss = scale * expected
            ground = raw + np.minimum(loss, _FIT_UP_TO_DB)
            tests["behind attenuating rain"] = (
                np.maximum(loss, expected) <= settings.max_attenuation_db
            )
        used = possible & _passing(tests)
    return Selection(
        pairs.assign(ground_dbz=ground, attenuation_db=loss), fixed | tests, possible, scale
    )


def _attenuation_scale(expected_db: Array, difference_db: Array) -> float:
    """Fit what share of the expected attenuation the samples show: 0 if it is already corrected.

    The slope is drawn towards 1 as far as the samples leave it open.
    """
    if len(expected_db) < 10:
        return 1.0
    x = expected_db - expected_db.mean()
    y = np.clip(difference_db, *np.percentile(difference_db, [2, 98]))
    # About one sample in five is independent; the prior on the slope is 1 ± 0.5.
    prior = 5 * max(y.var(), 0.01) / 0.5**2
    return float(np.clip((prior - x @ y) / (prior + x @ x), 0, 2))
