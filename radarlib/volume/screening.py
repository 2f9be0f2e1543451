"""Take out the ground radar's echoes that are not weather: ground clutter, and interference.

Each test compares the radar with itself, so its calibration does not matter. They come before the
smoothing, which would spread such an echo, and before the attenuation, which would take it for
rain. What is found is censored, so a sample that rests on it is dropped.
"""

import numpy as np

from radarlib import constants
from radarlib.model import Array
from radarlib.stats import nearest
from radarlib.units import ratio, to_linear
from radarlib.volume.rings import Rings, largest_around


def screen(
    sweeps: list[Rings], altitude_m: float, melting_m: float, from_m: float
) -> tuple[list[Rings], float]:
    """Return the sweeps without clutter and interference, and the most that one lost, `from_m` on.

    An echo is compared with the next two sweeps. Near the radar those see the clutter too, so an
    unfiltered field is screened again, against sweeps a cell higher. That takes some shallow
    showers as well, and a filtered field is spared it.

    Gates that were not measured are no evidence. Nor are those above the volume's highest echo:
    Py-ART stores a mask above some height in the same way as no echo.
    """
    top_m = max((np.max(one.height_m * (one.filled > 0.5)) for one in sweeps), default=0)
    without_spokes = [_without_spokes(sweep) for sweep in sweeps]
    for rises_m in ([0.0], [0.0, constants.CELL_M]):
        screened: list[Rings] = []
        for sweep in reversed(without_spokes):  # So that only weather is overhead.
            overheads = [_overhead(sweep, screened, rise, melting_m, top_m) for rise in rises_m]
            overhead = np.nan_to_num(np.fmin.reduce(overheads))
            screened.insert(0, _without_clutter(sweep, overhead, altitude_m))
        fraction = _fraction_screened(sweeps, screened, from_m)
        if fraction < constants.UNFILTERED_FRACTION[0]:
            break
    return screened, fraction


def _without_spokes(sweep: Rings) -> Rings:
    """Take out the rays that stand out from those on both sides, along much of their length."""
    side = max(round(constants.SPOKE_SIDE_DEG / 360 * len(sweep.azimuth_deg)), 1)
    power = ratio(sweep.power, sweep.measured)  # NaN where nothing is measured.
    before = np.roll(power, side, axis=0)
    after = np.roll(power, -side, axis=0)
    beside = np.maximum(before, after)
    stands_out = sweep.power > beside * 10 ** (constants.SPOKE_STEP_DB / 10)
    fraction_of_ray = (stands_out & (sweep.filled > 0)).mean(axis=1, keepdims=True)
    is_spoke = fraction_of_ray > constants.SPOKE_FRACTION
    return sweep.censored(is_spoke & (beside > 0), (before + after) / 2)


def _without_clutter(sweep: Rings, overhead: Array, altitude_m: float) -> Rings:
    """Take out the low echoes that are far stronger than those `overhead`.

    A storm leans and moves, so the strongest echo of the neighbouring rays and rings counts.
    """
    stands_out = sweep.power > largest_around(overhead) * 10 ** (constants.CLUTTER_STEP_DB / 10)
    can_tell = (overhead > 0) & (sweep.height_m < altitude_m + constants.CLUTTER_TOP_M)
    is_clutter = stands_out & can_tell & (sweep.filled > 0)
    # The clutter's edge is too weak to stand out, yet it adds to the rain.
    return sweep.censored(largest_around(is_clutter) & can_tell, overhead)


def _overhead(
    sweep: Rings, above: list[Rings], rise_m: float, melting_m: float, top_m: float
) -> Array:
    """Return the linear Z at least `rise_m` over each (ray, ring), with the fall in snow undone.

    That is the stronger of two sweeps, so that one faulty sweep condemns nothing. It is NaN where
    nothing is measured up to `top_m`.
    """
    overhead = np.zeros_like(sweep.power)
    asked = np.zeros(len(sweep.distance_m), int)
    for higher in above:
        ring = nearest(higher.distance_m, sweep.distance_m)
        serves = (sweep.distance_m <= higher.distance_m[-1]) & (asked < 2)
        serves &= higher.height_m[ring] > sweep.height_m + rise_m
        serves &= higher.height_m[ring] <= top_m
        if serves.any():
            asked += serves
            in_snow_km = np.maximum(higher.height_m[ring] - melting_m, 0) / 1000
            gain = (to_linear(constants.SNOW_FALL_DB_KM * in_snow_km) * serves).astype("f4")
            ray = nearest(higher.azimuth_deg, sweep.azimuth_deg)
            power = ratio(higher.power, higher.measured)
            np.fmax(overhead, power[:, ring][ray] * gain, out=overhead)
    return np.where(overhead > 0, overhead, np.nan)


def _fraction_screened(sweeps: list[Rings], screened: list[Rings], from_m: float) -> float:
    """Return the largest fraction of a sweep from which echoes as strong as rain were taken.

    Nearer than the samples it does not count. There, fast rain can pass for clutter, as the sweeps
    above it are made much later.
    """
    fractions = [0.0]
    for before, after in zip(sweeps, screened, strict=True):
        is_taken = before.power - after.power > 10 ** (constants.RAIN_DBZ / 10)
        fractions.append(float(np.mean(is_taken & (before.distance_m > from_m))))
    return max(fractions)
