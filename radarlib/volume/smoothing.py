"""The ground sweeps as a satellite footprint would see them, ready to be read anywhere."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt

from radarlib.geometry import gate_position
from radarlib.model import Array, Sweep
from radarlib.stats import ramp
from radarlib.units import ratio, to_dbz, to_linear
from radarlib.volume.losses import RAIN_LAW

CELL_M = 1000.0
_MARGIN_M = 5000.0  # Three σ of a footprint beyond the farthest sample.
# Rain fades towards its edge. So an empty gate is a hole if the nearest echo is well above the
# weakest that the radar stores: not at all at the first of these steps, and surely at the second.
_HOLE_DB = (4.0, 9.0)
LAYERS = ("measured", "power", "filled", "guessed", "weighted", "path_db")
"""``measured`` is the share of a footprint that a sweep covers. The others are means over that
share: of Z; of having an echo; of the Z that empty gates may hide;
of Z times dBZ; and of the two-way sum of ``RAIN_LAW`` along the ray."""


class Antenna(NamedTuple):
    """What matching must know about the ground radar."""

    altitude_m: float
    band: str
    beamwidth_deg: float


class Smoothed(NamedTuple):
    """The ``LAYERS`` as (layer, sweep, y, x), each times ``measured``; and the weakest echo."""

    sums: Array
    floor_dbz: float

    def read(self, sweep: Array, x_m: Array, y_m: Array, count: int = len(LAYERS)) -> list[Array]:
        """Interpolate the first `count` layers bilinearly. Off the grid, nothing is measured."""
        size = self.sums.shape[-1]
        x, y = (np.clip(v / CELL_M + size // 2, 0, size - 1.001) for v in (x_m, y_m))
        i, j = x.astype(np.intp), y.astype(np.intp)
        corner, right, up = (sweep * size + j) * size + i, x - i, y - j
        flat = self.sums[:count].reshape(count, -1)
        low, high = (
            flat.take(row, 1) * (1 - right) + flat.take(row + 1, 1) * right
            for row in (corner, corner + size)
        )
        sums = low * (1 - up) + high * up
        return [sums[0], *ratio(sums[1:], sums[0])]

    def nearest_dbz(self, sweep: Array, x_m: Array, y_m: Array) -> Array:
        """Return the reflectivity of the nearest cell, which is quicker to find."""
        size = self.sums.shape[-1]
        i, j = (
            np.clip(v / CELL_M + (size // 2 + 0.5), 0, size - 1).astype(np.int32)
            for v in (x_m, y_m)
        )
        cell = (sweep * size + j) * size + i
        return to_dbz(ratio(self.sums[1].take(cell), self.sums[0].take(cell)))


def smooth_sweeps(
    sweeps: list[Sweep],
    antenna: Antenna,
    sigma_m: float,
    reach_m: float,
    rain_top_m: float,
    ceiling_m: float,
) -> Smoothed:
    """Average each sweep in linear Z, on a square grid, with a Gaussian of this `sigma_m`."""
    half = int(np.ceil((reach_m + _MARGIN_M) / CELL_M))
    sums = np.zeros((len(LAYERS), len(sweeps), 2 * half + 1, 2 * half + 1), np.float32)
    floor_dbz = min(float(s.dbz.min(initial=np.inf, where=s.dbz > -100)) for s in sweeps)
    for index, sweep in enumerate(sweeps if np.isfinite(floor_dbz) else ()):
        distance, height = gate_position(sweep.range_m, sweep.elevation_deg, antenna.altitude_m)
        gates = np.flatnonzero((distance > 0) & (distance < half * CELL_M) & (height < ceiling_m))
        # Short gates are joined into rings as wide as a cell, which saves most of the work.
        joined = (
            max(round(CELL_M / np.ptp(distance[gates]) * len(gates)), 1) if gates[1:].size else 1
        )
        rings = gates[: len(gates) // joined * joined].reshape(-1, joined)
        if len(rings) < 2 or len(np.unique(sweep.azimuth_deg % 360)) < 2:
            continue
        rays, middle = np.argsort(sweep.azimuth_deg % 360), distance[rings].mean(axis=1)
        layers = _ring_layers(sweep.dbz[rays, gates[0] : rings.max() + 1], joined, floor_dbz)
        (a, b), width = RAIN_LAW[antenna.band], np.gradient(middle)
        wet_km = (height[rings] < rain_top_m).mean(axis=1) * width / 1000
        loss = a * (layers[1] / np.maximum(layers[0], 1e-6)) ** b * wet_km.astype("f4")
        layers.append(layers[0] * (2 * loss.cumsum(axis=1) - loss))
        place = sweep.azimuth_deg[rays] % 360, middle, width
        grid = _gridded(layers, *place, sigma_m, half)
        own = slice(half - grid.shape[-1] // 2, half + grid.shape[-1] // 2 + 1)
        sums[:, index, own, own] = grid
    return Smoothed(sums, floor_dbz)


def _ring_layers(dbz: Array, joined: int, floor_dbz: float) -> list[Array]:
    """Return all but the last of the ``LAYERS`` as (ray, ring).

    An empty gate counts as half the weakest Z that is stored. A hole was not measured, so the
    nearest echo stands in for it. Either is a guess, and a sample that rests on guesses is dropped.
    """
    echo, floor = dbz > -100, 10 ** (floor_dbz / 10)
    values = np.fmax(dbz, np.float32(-100))
    linear = to_linear(values)
    parts = ~np.isnan(dbz), echo, linear, linear * values, echo / linear
    measured, filled, power, weighted, inverse = (
        (part.reshape(-1, joined) @ np.full(joined, 1 / joined, "f4")).reshape(len(dbz), -1)
        for part in parts
    )
    empty, hole, nearest = np.maximum(measured - filled, 0), 0 * filled, 0 * filled
    if filled.any():
        ray, ring = distance_transform_edt(filled == 0, return_distances=False, return_indices=True)
        cell = ray * filled.shape[1] + ring
        count, total = (_around(part).take(cell) for part in (filled, inverse))
        # The harmonic mean of the echoes around is close to the weakest of them.
        hole = ramp(to_dbz(count / total) - floor_dbz, *_HOLE_DB)
        nearest = power.take(cell) / filled.take(cell)
    guess = hole * nearest + (1 - hole) * floor / 2
    weighted += empty * guess * to_dbz(guess)
    return [measured, power + empty * guess, filled, empty * np.maximum(guess, floor), weighted]


def _around(cells: Array) -> Array:
    """Return the sum of each cell and its eight neighbours."""
    padded = np.pad(cells, 1)
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    return rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]


def _gridded(
    layers: list[Array],
    azimuth_deg: Array,
    distance_m: Array,
    width_m: Array,
    sigma_m: float,
    largest_half: int,
) -> Array:
    """Bin (ray, ring) layers by their area, and smooth them. The grid just holds the sweep."""
    half = min(int((distance_m[-1] + _MARGIN_M) / CELL_M), largest_half)
    size, azimuth = 2 * half + 1, np.radians(azimuth_deg)[:, None]
    i, j = (
        (distance_m / CELL_M * f(azimuth) + (half + 0.5)).astype(np.intp) for f in (np.sin, np.cos)
    )
    cells, ray_step = (j * size + i).ravel(), np.radians(np.median(np.diff(np.unique(azimuth_deg))))
    area = distance_m * width_m * ray_step / CELL_M**2
    binned = [np.bincount(cells, (values * area).ravel(), size**2) for values in layers]
    # Rings, binning and reading have blurred the rain by these shares of a cell's square already.
    variance = max((sigma_m / CELL_M) ** 2 - (1 / 24 + 1 / 12 + 1 / 6), 1.0)
    reach, steps = int(4.5 * variance**0.5), np.arange(size)
    weights = np.exp(-0.5 * steps**2 / variance) * (steps <= reach)
    kernel = (weights / (2 * weights.sum() - 1)).astype("f4")[np.abs(steps[:, None] - steps)]
    grid = np.array(binned, np.float32).reshape(-1, size, size)
    # The kernel is a narrow band, so it is applied in blocks: along one axis, then the other.
    blocks = [np.s_[max(i - reach, 0) : i + 32 + reach, i : i + 32] for i in range(0, size, 32)]
    grid = np.concatenate([grid[..., block[0]] @ kernel[block] for block in blocks], -1)
    return np.concatenate([kernel[block].T @ grid[:, block[0]] for block in blocks], 1)
