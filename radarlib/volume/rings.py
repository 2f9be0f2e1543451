"""Average a ground sweep's gates into range rings about 1 km wide, and fill its empty gates.

An empty gate is one that was measured but holds no echo. The echo may have been too weak to detect,
or the radar's processor may have censored it. The two cases need different substitute values.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt

from radarlib import constants
from radarlib.geometry import gate_position
from radarlib.model import Array, Sweep
from radarlib.stats import ramp
from radarlib.units import ratio, to_dbz, to_linear

NO_ECHO_DBZ = -100.0  # No radar stores an echo as weak as this.


class Rings(NamedTuple):
    """A ground sweep averaged into range rings, with its rays in ascending azimuth.

    The fields from ``measured`` on are (ray, ring). Each is a mean over all the gates of the ring,
    where unmeasured gates count as 0. Divide by ``measured`` for a mean over the measured gates.
    """

    azimuth_deg: Array  # (ray,)
    distance_m: Array  # (ring,): along the ground.
    height_m: Array  # (ring,)
    measured: Array  # The fraction of the gates that were measured.
    filled: Array  # The fraction that hold an echo.
    power: Array  # Linear Z, with a substitute value for each empty gate.
    guessed: Array  # The linear Z that the empty gates could conceal.
    power_dbz: Array  # Z times dBZ, from which non-uniform beam filling is estimated.
    speckled: Array  # The fraction that were small gaps inside echo, and now count as filled.

    def censored(self, unwanted: Array, guess: Array) -> "Rings":
        """Return a copy in which the (ray, ring) cells marked `unwanted` count as having no echo.

        Their linear Z becomes `guess`, unless it is already lower. Their former Z is recorded in
        ``guessed``, so that samples which depend on these cells lose weight.
        """
        unwanted = unwanted & (self.measured > 0)
        if not unwanted.any():
            return self
        filled = np.where(unwanted, 0, self.filled)
        power = np.where(unwanted, np.minimum(guess * self.measured, self.power), self.power)
        guessed = np.where(unwanted, self.power, self.guessed)
        power_dbz = self.power_dbz.copy()
        power_dbz[unwanted] = power[unwanted] * to_dbz(power[unwanted] / self.measured[unwanted])
        return self._replace(filled=filled, power=power, guessed=guessed, power_dbz=power_dbz)


def weakest_echo_dbz(sweeps: list[Sweep]) -> float:
    """Return the lowest reflectivity of any echo in the sweeps, or infinity if there is no echo."""
    return min(float(s.dbz.min(initial=np.inf, where=s.dbz > NO_ECHO_DBZ)) for s in sweeps)


def join_gates(
    sweep: Sweep, altitude_m: float, reach_m: float, top_m: float, floor_dbz: float
) -> Rings | None:
    """Average a sweep's gates in linear Z into rings about ``CELL_M`` wide.

    An empty gate gets half the weakest stored Z. If the surrounding echoes suggest that a filter
    censored the gate, it gets the Z of the nearest echo instead. Both values are uncertain, so a
    sample that depends much on them loses its weight. The exception is speckle (small gaps inside
    an echo), which is filled from the surrounding echo and counts as an echo.

    Parameters
    ----------
    sweep
        The ground sweep.
    altitude_m
        The antenna's height above sea level.
    reach_m, top_m
        Gates beyond this distance along the ground, or above this height, are left out.
    floor_dbz
        The weakest echo that the radar stores.

    Returns
    -------
    Rings or None
        None if the sweep has fewer than two rays, or two rings, within the limits.
    """
    distance_m, height_m = gate_position(sweep.range_m, sweep.elevation_deg, altitude_m)
    gates = np.flatnonzero((distance_m > 0) & (distance_m < reach_m) & (height_m < top_m))
    if len(gates) < 2 or len(np.unique(sweep.azimuth_deg % 360)) < 2:
        return None
    gates_per_ring = max(round(constants.CELL_M / np.ptp(distance_m[gates]) * len(gates)), 1)
    rings = len(gates) // gates_per_ring
    if rings < 2:
        return None
    kept = slice(gates[0], gates[0] + rings * gates_per_ring)

    def ring_mean(values: Array) -> Array:
        fractions = np.full(gates_per_ring, 1 / gates_per_ring, "f4")
        return (values.reshape(-1, gates_per_ring) @ fractions).reshape(*values.shape[:-1], rings)

    rays = np.argsort(sweep.azimuth_deg % 360)
    stored_dbz = sweep.dbz[rays, kept]
    echo = stored_dbz > NO_ECHO_DBZ
    dbz = np.fmax(stored_dbz, np.float32(NO_ECHO_DBZ))
    linear = to_linear(dbz)
    measured = ring_mean(~np.isnan(stored_dbz))
    filled = ring_mean(echo)
    power = ring_mean(linear)
    # Rain fades towards its edge, so strong echoes around an empty gate show that it was censored.
    # The harmonic mean of those echoes approximates the weakest of them.
    weakest = ratio(_neighbourhood(filled), _neighbourhood(ring_mean(echo / linear)))
    is_censored = ramp(to_dbz(weakest) - floor_dbz, *constants.CENSORED_DB)
    beside = np.nan_to_num(ratio(power, filled))
    power_dbz = ring_mean(linear * dbz)
    beside_dbz = power_dbz / power
    # A morphological closing of the echo marks the small gaps inside it.
    is_inside = ~largest_around(~largest_around(filled > 0))
    if filled.any():
        ray, ring = distance_transform_edt(filled == 0, return_distances=False, return_indices=True)
        nearest_echo = ray * rings + ring
        is_censored = is_censored.take(nearest_echo)
        beside = beside.take(nearest_echo)
        beside_dbz = beside_dbz.take(nearest_echo)
    floor = np.float32(10 ** (floor_dbz / 10))
    guess = is_censored * beside + (1 - is_censored) * floor / 2
    guess_dbz = is_censored * beside_dbz + (1 - is_censored) * (floor_dbz - 3)
    empty = np.maximum(measured - filled, 0)
    speckled = is_inside * is_censored * empty
    masked = is_inside * (1 - measured)
    return Rings(
        azimuth_deg=sweep.azimuth_deg[rays] % 360,
        distance_m=ring_mean(distance_m[kept]),
        height_m=ring_mean(height_m[kept]),
        measured=measured + masked,
        filled=filled + speckled + masked,
        power=power + empty * guess + masked * beside,
        guessed=(empty - speckled) * np.maximum(guess, floor),
        power_dbz=power_dbz + empty * guess * guess_dbz + masked * beside * beside_dbz,
        speckled=speckled,
    )


def largest_around(cells: Array) -> Array:
    """Return the maximum over each (ray, ring) cell and its eight neighbours."""
    return _neighbourhood(cells, np.maximum)


def _neighbourhood(cells: Array, combine: np.ufunc = np.add) -> Array:
    """Reduce each 3 × 3 block of a (ray, ring) array with `combine`, wrapping around in azimuth."""
    wrapped = np.concatenate([cells[-1:], cells, cells[:1]])
    across = combine(cells, combine(wrapped[:-2], wrapped[2:]))
    total = across.copy()
    combine(total[:, 1:], across[:, :-1], out=total[:, 1:])
    combine(total[:, :-1], across[:, 1:], out=total[:, :-1])
    return total
