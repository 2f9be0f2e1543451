"""Smooth the ground sweeps to the satellite's resolution, by Gaussian convolution on a grid.

Each sweep is smoothed once. Its mean over a footprint at any position is then found by bilinear
interpolation. The grid is Cartesian, centred on the radar, with cells of ``CELL_M``.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from radarlib.constants import CELL_M
from radarlib.units import Array, ratio, to_dbz
from radarlib.volume.rings import Rings

MARGIN_M = 5000.0
"""The grid reaches three σ of a footprint beyond the farthest sample."""

BLURRED_CELLS2 = 1 / 24 + 1 / 12 + 1 / 6
"""The variance, in cells², that joining gates, binning and bilinear reading add by themselves."""


class Footprints(NamedTuple):
    """The ground radar's means over satellite footprints.

    ``measured`` is the fraction of each footprint that the sweep measured. The other fields are
    means over that measured part.
    """

    measured: Array
    power: Array  # Linear Z.
    filled: Array  # The fraction with an echo.
    guessed: Array  # The linear Z that gates without an echo could conceal.
    power_dbz: Array  # Z times dBZ.
    path_db: Array  # The first guess of the path-integrated attenuation (PIA).


class Smoothed(NamedTuple):
    """The smoothed ground sweeps.

    ``sums`` is (field, sweep, y, x), with the fields in the order of `Footprints`. Every field
    after the first is multiplied by the first, ``measured``. The methods take arrays of sweep
    indices and of positions (metres east + 1j × metres north), which are broadcast together.
    """

    sums: Array

    def read(self, sweep: Array, place_m: Array) -> Footprints:
        """Return all the footprint means at the given positions, by bilinear interpolation."""
        measured, *others = _bilinear(self.sums, sweep, place_m)
        return Footprints(measured, *(ratio(total, measured) for total in others))

    def read_dbz(self, sweep: Array, place_m: Array) -> Array:
        """Return only the mean reflectivity at the given positions, by bilinear interpolation."""
        measured, power = _bilinear(self.sums[:2], sweep, place_m)
        return to_dbz(ratio(power, measured))

    def nearest_dbz(self, sweep: Array, place_m: Array) -> Array:
        """Return the reflectivity of the nearest grid cell. This is faster than interpolation."""
        measured, power = self.sums[:2]
        size = measured.shape[-1]
        column = _in_cells(place_m.real + CELL_M / 2, size).astype(np.int32)
        row = _in_cells(place_m.imag + CELL_M / 2, size).astype(np.int32)
        cell = (sweep * size + row) * size + column
        return to_dbz(ratio(power.take(cell), measured.take(cell)))


def smooth_sweeps(
    sweeps: Iterable[tuple[int, Rings, Array]], count: int, sigma_m: float, reach_m: float
) -> Smoothed:
    """Average each sweep in linear Z, on a square grid, with the satellite's Gaussian footprint.

    With the distance d from the footprint's centre, and each gate's area A::

        mean Z = Σ g A Z / Σ g A,    g = exp(−d² / 2σ²)

    Parameters
    ----------
    sweeps
        For each sweep: its index, its rings, and its path-integrated attenuation in dB as
        (ray, ring).
    count
        The total number of sweeps. An index that `sweeps` lacks counts as not measured.
    sigma_m
        The σ of the footprint's two-way pattern.
    reach_m
        The distance from the radar to each edge of the grid.

    Returns
    -------
    Smoothed
        The grids of all the sweeps.
    """
    half = int(np.ceil(reach_m / CELL_M))
    size = 2 * half + 1
    sums = np.zeros((len(Footprints._fields), count, size, size), np.float32)
    for index, sweep, pia_db in sweeps:
        path_db = sweep.measured * pia_db
        fields = Footprints(
            sweep.measured, sweep.power, sweep.filled, sweep.guessed, sweep.power_dbz, path_db
        )
        sweep_half = min(int((sweep.distance_m[-1] + MARGIN_M) / CELL_M), half)
        covered = slice(half - sweep_half, half + sweep_half + 1)  # High sweeps are short.
        sums[:, index, covered, covered] = _blurred(_binned(fields, sweep, sweep_half), sigma_m)
    return Smoothed(sums)


def _binned(fields: Footprints, sweep: Rings, half: int) -> Array:
    """Sum each (ray, ring) field, times its area in cells, into a grid of (field, y, x)."""
    size = 2 * half + 1
    azimuth = np.radians(sweep.azimuth_deg)[:, None]
    distance_cells = sweep.distance_m / CELL_M
    column = (distance_cells * np.sin(azimuth) + (half + 0.5)).astype(np.intp)
    row = (distance_cells * np.cos(azimuth) + (half + 0.5)).astype(np.intp)
    cell = (row * size + column).ravel()
    ray_step = np.median(np.diff(np.unique(azimuth)))
    area_cells = distance_cells * np.gradient(distance_cells) * ray_step
    sums = [np.bincount(cell, (values * area_cells).ravel(), size**2) for values in fields]
    return np.array(sums, np.float32).reshape(-1, size, size)


def _blurred(grid: Array, sigma_m: float) -> Array:
    """Convolve a (field, y, x) grid with a Gaussian, by multiplying with a band matrix.

    The result equals that of scipy's `gaussian_filter`, in a fifth of the time. The kernel's
    variance is reduced by ``BLURRED_CELLS2``, the smoothing that the other steps add.
    """
    variance = max((sigma_m / CELL_M) ** 2 - BLURRED_CELLS2, 1.0)
    reach = int(4.5 * variance**0.5)
    steps = np.arange(grid.shape[-1])
    weights = np.exp(-0.5 * steps**2 / variance) * (steps <= reach)
    weights /= 2 * weights.sum() - 1
    kernel = weights.astype("f4")[np.abs(steps[:, None] - steps)]
    blocks = [
        (slice(max(first - reach, 0), first + 32 + reach), slice(first, first + 32))
        for first in steps[::32]
    ]
    grid = np.concatenate([grid[..., read] @ kernel[read, written] for read, written in blocks], 2)
    return np.concatenate([kernel[written, read] @ grid[:, read] for read, written in blocks], 1)


def _in_cells(metres: Array, size: int) -> Array:
    """Convert x or y to fractional cell indices. Positions off the grid go to its empty edge."""
    return np.clip(metres / CELL_M + size // 2, 0, size - 1.001)


def _bilinear(sums: Array, sweep: Array, place_m: Array) -> Array:
    """Interpolate (field, sweep, y, x) between the four cells around each place."""
    size = sums.shape[-1]
    column, right = np.divmod(_in_cells(place_m.real, size), 1)
    row, up = np.divmod(_in_cells(place_m.imag, size), 1)
    corner = ((sweep * size + row) * size + column).astype(np.intp)
    flat = sums.reshape(len(sums), -1)
    south = flat.take(corner, 1) * (1 - right) + flat.take(corner + 1, 1) * right
    north = flat.take(corner + size, 1) * (1 - right) + flat.take(corner + size + 1, 1) * right
    return south * (1 - up) + north * up
