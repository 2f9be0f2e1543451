"""Simulate the differences between a real radar and the satellite that are not due to calibration.

"Roughness" is the sum of three errors: a spatially correlated field, an offset for each sweep, and
a term that is linear in dBZ. Ground clutter and radio interference add power instead.
"""

import numpy as np
from scipy import ndimage

from radarlib.model import Array
from radarlib.simulate.scenario import Scenario

_CELL_M = 2000.0
_CELLS = 256  # The field of errors repeats every 512 km, so no overpass sees its whole mean.
_TURN_HEIGHT_M = 2500.0  # Errors this far apart in height correlate by cos(1), which is 0.54.
_PIVOT_DBZ = 28.0  # Where the error that grows with the rain's strength is zero.
_LAND_TOP_M = 2000.0  # Land is seen while the beam is under this height.
_LAND_DBZ = (47.0, 8.0)  # The mean and σ of its gates.
_SPOKE_DBZ = (25.0, 50.0)  # The range of the strength of interference, at 100 km.
_SPOKE_TOP_DEG = 4.0  # Higher sweeps miss the transmitter.


class Roughness:
    """The random errors of one overpass. They are the same in all its volume scans."""

    def __init__(self, scenario: Scenario) -> None:
        rng = np.random.default_rng([scenario.seed, 5])
        self._scenario = scenario
        sigma_cells = scenario.area_m / 2.355 / _CELL_M  # The area is the kernel's full width.
        noise = rng.normal(size=(2, _CELLS, _CELLS))
        fields = ndimage.gaussian_filter(noise, (0, sigma_cells, sigma_cells), mode="wrap")
        self._fields_db = scenario.area_db * fields * 2 * np.sqrt(np.pi) * sigma_cells
        self._sweeps_db = rng.normal(0, scenario.sweep_db, len(scenario.elevations_deg))
        self._sweeps_db[: len(scenario.lasting_sweep_db)] += scenario.lasting_sweep_db

    def error_db(self, sweep: int, distance_m: Array, height_m: Array, dbz: Array) -> Array:
        """Return the error in dB of the sweep with index `sweep`, with shape (ray, gate).

        `distance_m` and `height_m` give the position of each gate, and `dbz` is the true
        reflectivity.
        """
        by_strength = self._scenario.strength_slope * (dbz.clip(10, 50) - _PIVOT_DBZ)
        by_area = self._by_area_db(distance_m, height_m) if self._scenario.area_db else 0
        return by_area + self._sweeps_db[sweep] + by_strength

    def _by_area_db(self, distance_m: Array, height_m: Array) -> Array:
        """Return the spatially correlated error: two random fields, mixed according to height."""
        azimuth = np.radians(np.arange(360) + 0.5)[:, None]
        cells = distance_m / _CELL_M * np.array([np.sin(azimuth), np.cos(azimuth)])
        first, second = (
            ndimage.map_coordinates(field, cells, order=1, mode="grid-wrap")
            for field in self._fields_db
        )
        turn = height_m / _TURN_HEIGHT_M
        return first * np.cos(turn) + second * np.sin(turn)


def other_echoes(
    scenario: Scenario, elevation_deg: float, range_m: Array, height_m: Array
) -> Array:
    """Return the linear Z of unfiltered ground clutter and interference, as (ray, gate)."""
    rng = np.random.default_rng([scenario.seed, 6])
    shape = 360, len(range_m)
    relief = ndimage.gaussian_filter(rng.random(shape), 2, mode="wrap")
    land = (relief < np.quantile(relief, scenario.land_echoes)) & (height_m < _LAND_TOP_M)
    fading_db = 6 * elevation_deg  # Less of a higher beam meets the ground.
    power = land * 10 ** ((rng.normal(*_LAND_DBZ, shape) - fading_db) / 10)
    for _ in range(scenario.spokes if elevation_deg < _SPOKE_TOP_DEG else 0):
        rays = (rng.integers(360) + np.arange(rng.integers(1, 4))) % 360
        power[rays] += 10 ** (rng.uniform(*_SPOKE_DBZ) / 10) * (range_m / 100_000) ** 2
    return power
