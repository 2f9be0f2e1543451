"""A ground sweep with its gates joined into rings 1 km wide, and its empty gates accounted for."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt

from radarlib.geometry import gate_position
from radarlib.model import Array, Sweep
from radarlib.stats import ramp
from radarlib.units import ratio, to_dbz, to_linear

RING_M = 1000.0
"""Well under a satellite footprint, so joining gates to this length loses nothing."""

NO_ECHO_DBZ = -100.0
"""No radar stores an echo as weak as this."""

HOLE_DB = (4.0, 9.0)
"""Rain fades towards its edge. So an empty gate was blanked by a filter if the nearest echoes stand
above the weakest that the radar stores: perhaps by the first of these, and surely by the second."""


class Rings(NamedTuple):
    """The rays ascend in azimuth. Each (ray, ring) array is a mean over all the ring's gates."""

    azimuth_deg: Array  # (ray,)
    distance_m: Array  # (ring,): along the ground.
    height_m: Array  # (ring,)
    measured: Array  # The share of the gates that were measured.
    filled: Array  # The share that hold an echo.
    power: Array  # Linear Z, with a guess for each empty gate.
    guessed: Array  # The linear Z that the empty gates may hide.
    power_dbz: Array  # Z times dBZ, which tells how uneven the rain is.

    def with_holes(self, unwanted: Array, guess: Array) -> "Rings":
        """Return the rings with some (ray, ring) emptied, and a `guess` at their linear Z."""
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
    """Return the weakest echo that the radar stores, or infinity if it has none."""
    return min(float(s.dbz.min(initial=np.inf, where=s.dbz > NO_ECHO_DBZ)) for s in sweeps)


def join_gates(
    sweep: Sweep, altitude_m: float, reach_m: float, top_m: float, floor_dbz: float
) -> Rings | None:
    """Average a sweep's gates in linear Z, or return None if it has too few in reach.

    An empty gate counts as half the weakest stored Z, `floor_dbz`. A hole that a filter left
    counts as the nearest echo. Either is a guess, and a sample that rests on guesses is dropped.
    """
    distance_m, height_m = gate_position(sweep.range_m, sweep.elevation_deg, altitude_m)
    gates = np.flatnonzero((distance_m > 0) & (distance_m < reach_m) & (height_m < top_m))
    if len(gates) < 2 or len(np.unique(sweep.azimuth_deg % 360)) < 2:
        return None
    gates_a_ring = max(round(RING_M / np.ptp(distance_m[gates]) * len(gates)), 1)
    rings = len(gates) // gates_a_ring
    if rings < 2:
        return None
    kept = slice(gates[0], gates[0] + rings * gates_a_ring)

    def ring_mean(values: Array) -> Array:
        shares = np.full(gates_a_ring, 1 / gates_a_ring, "f4")
        return (values.reshape(-1, gates_a_ring) @ shares).reshape(*values.shape[:-1], rings)

    rays = np.argsort(sweep.azimuth_deg % 360)
    stored_dbz = sweep.dbz[rays, kept]
    echo = stored_dbz > NO_ECHO_DBZ
    dbz = np.fmax(stored_dbz, np.float32(NO_ECHO_DBZ))
    linear = to_linear(dbz)
    measured = ring_mean(~np.isnan(stored_dbz))
    filled = ring_mean(echo)
    power = ring_mean(linear)
    empty = np.maximum(measured - filled, 0)
    guess = _guess(filled, power, ring_mean(echo / linear), floor_dbz)
    return Rings(
        azimuth_deg=sweep.azimuth_deg[rays] % 360,
        distance_m=ring_mean(distance_m[kept]),
        height_m=ring_mean(height_m[kept]),
        measured=measured,
        filled=filled,
        power=power + empty * guess,
        guessed=empty * np.maximum(guess, 10 ** (floor_dbz / 10)),
        power_dbz=ring_mean(linear * dbz) + empty * guess * to_dbz(guess),
    )


def _guess(filled: Array, power: Array, inverse_power: Array, floor_dbz: float) -> Array:
    """Return the linear Z that an empty gate of each (ray, ring) is taken to hold."""
    half_floor = 10 ** (floor_dbz / 10) / 2
    if not filled.any():
        return np.full_like(filled, half_floor)
    # The harmonic mean of the echoes around a gate is close to the weakest of them.
    weakest = ratio(_around(filled), _around(inverse_power))
    is_hole = ramp(to_dbz(weakest) - floor_dbz, *HOLE_DB)
    beside = is_hole * ratio(power, filled) + (1 - is_hole) * half_floor
    ray, ring = distance_transform_edt(filled == 0, return_distances=False, return_indices=True)
    return beside.take(ray * filled.shape[1] + ring)  # That of the nearest echo.


def _around(cells: Array) -> Array:
    """Return the sum of each cell and its eight neighbours."""
    padded = np.pad(cells, 1)
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    return rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]
