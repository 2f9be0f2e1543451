"""Take out the ground radar's echoes that are not weather: land, and spokes of interference.

Each test compares the radar with itself, so its calibration does not matter. They come before the
smoothing, which would spread such an echo, and before the attenuation, which would take it for
rain. What is found becomes a hole, so a sample that rests on it is dropped.
"""

import numpy as np

from radarlib.model import Array
from radarlib.stats import nearest
from radarlib.units import to_linear
from radarlib.volume.rings import Rings

LAND_TOP_M = 3000.0
"""Land is sought up to this height above the antenna."""

LAND_STEP_DB = 10.0
"""Under the melting layer, rain is seldom this much stronger than all that is just above it."""

CLEAR_M = 1000.0
"""A beam this much higher than one that meets the land is clear of it."""

SNOW_FALL_DB_KM = 6.0
"""Above it, a steep but possible fall of reflectivity with height."""

SPOKE_SIDE_DEG = 4.0
"""A spoke is a beam or two wide, so the rays this far to either side are clear of it."""

SPOKE_STEP_DB = 5.0
SPOKE_SHARE = 0.4
"""A ray is a spoke if it exceeds both sides by that step along this share of its length."""


def screen(sweeps: list[Rings], altitude_m: float, melting_m: float) -> list[Rings]:
    """Return the sweeps, lowest first, with holes in place of land and interference."""
    screened: list[Rings] = []
    for sweep in reversed(sweeps):  # From the top, so that only weather is compared with.
        weather = _without_land(_without_spokes(sweep), screened, altitude_m, melting_m)
        screened.insert(0, weather)
    return screened


def _without_spokes(sweep: Rings) -> Rings:
    """Take out the rays that stand out from those on both sides, along much of their length."""
    side = max(round(SPOKE_SIDE_DEG / 360 * len(sweep.azimuth_deg)), 1)
    before = np.roll(sweep.power, side, axis=0)
    after = np.roll(sweep.power, -side, axis=0)
    beside = np.maximum(before, after)
    stands_out = (sweep.power > beside * 10 ** (SPOKE_STEP_DB / 10)) & (beside > 0)
    is_spoke = (stands_out & (sweep.filled > 0)).mean(axis=1, keepdims=True) > SPOKE_SHARE
    return sweep.with_holes(is_spoke & (beside > 0), (before + after) / 2)


def _without_land(sweep: Rings, above: list[Rings], altitude_m: float, melting_m: float) -> Rings:
    """Take out the low echoes that are far stronger than those of the sweeps above.

    A storm leans and moves, so the strongest echo of the neighbouring rays and rings counts.
    """
    overhead = _overhead(sweep, above, melting_m)
    stands_out = sweep.power > _largest_around(overhead) * 10 ** (LAND_STEP_DB / 10)
    can_tell = (overhead > 0) & (sweep.height_m < altitude_m + LAND_TOP_M)
    is_land = stands_out & can_tell & (sweep.filled > 0)
    # Land's edge is too weak to stand out, yet it adds to the rain.
    return sweep.with_holes(_largest_around(is_land) & can_tell, overhead)


def _overhead(sweep: Rings, above: list[Rings], melting_m: float) -> Array:
    """Return the linear Z over each (ray, ring), or 0 where nothing is measured.

    That is the stronger of the next two sweeps, so that one faulty sweep condemns nothing. Near the
    radar those see the land too. So two sweeps about ``CLEAR_M`` higher serve if they are weaker.
    """
    first = np.zeros_like(sweep.power)
    clear = np.zeros_like(sweep.power)
    asked = np.zeros(len(sweep.distance_m), int)
    for number, higher in enumerate(above):
        ring = nearest(higher.distance_m, sweep.distance_m)
        reaches = sweep.distance_m <= higher.distance_m[-1]
        is_clear = reaches & (higher.height_m[ring] > sweep.height_m + CLEAR_M) & (asked < 2)
        asked += is_clear
        if number < 2:
            np.maximum(first, _brought_down(higher, sweep, ring, melting_m) * reaches, out=first)
        if is_clear.any():
            power = _brought_down(higher, sweep, ring[is_clear], melting_m)
            clear[:, is_clear] = np.maximum(clear[:, is_clear], power)
    return np.where((asked == 2) & (clear > 0), np.minimum(first, clear), first)


def _brought_down(higher: Rings, sweep: Rings, ring: Array, melting_m: float) -> Array:
    """Return some rings of a higher sweep on a lower one's rays, with the fall in snow undone."""
    in_snow_km = np.maximum(higher.height_m[ring] - melting_m, 0) / 1000
    power = higher.power[:, ring] * to_linear(SNOW_FALL_DB_KM * in_snow_km).astype("f4")
    return power[nearest(higher.azimuth_deg, sweep.azimuth_deg)]


def _largest_around(cells: Array) -> Array:
    """Return the largest of each (ray, ring) and its eight neighbours."""
    across = np.maximum(cells, np.maximum(np.roll(cells, 1, 0), np.roll(cells, -1, 0)))
    largest = across.copy()
    np.maximum(largest[:, 1:], across[:, :-1], out=largest[:, 1:])
    np.maximum(largest[:, :-1], across[:, 1:], out=largest[:, :-1])
    return largest
