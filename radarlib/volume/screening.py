"""Remove ground clutter and radio interference from the ground sweeps.

Clutter is found by a vertical continuity test, and interference by comparing neighbouring rays.
Each test compares the radar with itself, so the calibration does not affect it. Screening comes
before the smoothing, which would spread a false echo, and before the attenuation estimate, which
would treat it as rain. Detected echoes are censored, so samples that depend on them lose weight.
"""

import numpy as np

from radarlib import constants
from radarlib.stats import nearest
from radarlib.units import Array, ratio, to_linear
from radarlib.volume.rings import Rings, largest_around


def screen(
    sweeps: list[Rings], altitude_m: float, melting_m: float, from_m: float
) -> tuple[list[Rings], float]:
    """Censor ground clutter and interference in all the sweeps of a volume.

    Each echo is compared with the next two sweeps above it. Near the radar, those sweeps can hold
    the same clutter. So if the first pass finds much to remove, a second pass also compares with
    sweeps at least ``CELL_M`` higher. The second pass removes some shallow showers too, which is
    why it is not applied to data that are already filtered.

    Unmeasured gates are not evidence of clutter below them. Neither are gates above the volume's
    highest echo, because Py-ART stores a mask above some height in the same way as no echo.

    Parameters
    ----------
    sweeps
        The sweeps, lowest first.
    altitude_m, melting_m
        The heights of the antenna and of the bottom of the melting layer, above sea level.
    from_m
        Removed echoes count towards `fraction` only beyond this distance.

    Returns
    -------
    screened : list of Rings
        The sweeps, with the detected echoes censored.
    fraction : float
        The largest fraction of any sweep from which echoes as strong as rain were removed.
    """
    top_m = max((np.max(sweep.height_m * (sweep.filled > 0.5)) for sweep in sweeps), default=0)
    without_spokes = [_without_spokes(sweep) for sweep in sweeps]
    for rises_m in ([0.0], [0.0, constants.CELL_M]):
        screened: list[Rings] = []
        for sweep in reversed(without_spokes):  # From the top, so the references are screened.
            overheads = [_overhead(sweep, screened, rise, melting_m, top_m) for rise in rises_m]
            overhead = np.nan_to_num(np.fmin.reduce(overheads))
            screened.insert(0, _without_clutter(sweep, overhead, altitude_m))
        fraction = _fraction_screened(sweeps, screened, from_m)
        if fraction < constants.UNFILTERED_FRACTION[0]:
            break
    return screened, fraction


def _without_spokes(sweep: Rings) -> Rings:
    """Censor interference: rays that exceed the rays on both sides along much of their length."""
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
    """Censor the low echoes that are far stronger than `overhead`, the linear Z above them.

    Storms tilt and move, so the comparison uses the largest `overhead` of the neighbouring cells.
    """
    stands_out = sweep.power > largest_around(overhead) * 10 ** (constants.CLUTTER_STEP_DB / 10)
    is_testable = (overhead > 0) & (sweep.height_m < altitude_m + constants.CLUTTER_TOP_M)
    is_clutter = stands_out & is_testable & (sweep.filled > 0)
    # Censor the neighbouring cells too: the clutter's edge is too weak to detect, but adds to Z.
    return sweep.censored(largest_around(is_clutter) & is_testable, overhead)


def _overhead(
    sweep: Rings, above: list[Rings], rise_m: float, melting_m: float, top_m: float
) -> Array:
    """Return the linear Z above each (ray, ring) of a sweep, as the reference for clutter.

    The reference is the stronger of the first two sweeps that are more than `rise_m` higher, so one
    faulty sweep cannot cause a detection. Above `melting_m` it is raised by ``SNOW_FALL_DB_KM``, to
    allow for the decrease of reflectivity in snow. It is NaN where nothing is measured up to
    `top_m`.
    """
    overhead = np.zeros_like(sweep.power)
    references = np.zeros(len(sweep.distance_m), int)
    for higher in above:
        ring = nearest(higher.distance_m, sweep.distance_m)
        is_reference = (sweep.distance_m <= higher.distance_m[-1]) & (references < 2)
        is_reference &= higher.height_m[ring] > sweep.height_m + rise_m
        is_reference &= higher.height_m[ring] <= top_m
        if is_reference.any():
            references += is_reference
            in_snow_km = np.maximum(higher.height_m[ring] - melting_m, 0) / 1000
            gain = (to_linear(constants.SNOW_FALL_DB_KM * in_snow_km) * is_reference).astype("f4")
            ray = nearest(higher.azimuth_deg, sweep.azimuth_deg)
            power = ratio(higher.power, higher.measured)
            np.fmax(overhead, power[:, ring][ray] * gain, out=overhead)
    return np.where(overhead > 0, overhead, np.nan)


def _fraction_screened(sweeps: list[Rings], screened: list[Rings], from_m: float) -> float:
    """Return the largest fraction of any sweep from which echoes as strong as rain were removed.

    Echoes nearer than `from_m` are not counted. Fast-moving rain can be mistaken for clutter there,
    because the sweeps above it are scanned much later.
    """
    fractions = [0.0]
    for before, after in zip(sweeps, screened, strict=True):
        is_removed = before.power - after.power > 10 ** (constants.RAIN_DBZ / 10)
        fractions.append(float(np.mean(is_removed & (before.distance_m > from_m))))
    return max(fractions)
