"""The ground sweeps as a satellite footprint would see them, ready to be sampled anywhere."""

from typing import NamedTuple

import numpy as np

from radarlib.geometry import gate_position, two_way_sigma
from radarlib.model import Array, Sweep
from radarlib.units import ratio, to_linear

_CELL_M = 1000.0
_MARGIN_M = 5000.0
# One-way attenuation in rain, dB/km = a * Z ** b: CCIR Recommendation 838 (1992) at 5.6 and
# 9.4 GHz, with Z = 200 R^1.6. Only a first guess: selection.py fits its scale to the samples.
ATTENUATION = {"C": (2.16e-5, 0.80), "X": (1.13e-4, 0.81)}


class Antenna(NamedTuple):
    """What matching must know about the ground radar."""

    altitude_m: float
    band: str
    beamwidth_deg: float


class SmoothedSweeps:
    """Each sweep on a square grid, averaged in linear Z with the footprint's two-way Gaussian.

    Its layers are (sweep, y, x). ``measured`` is the share of the footprint that the sweep
    measured. The others are means over that share: ``power`` of Z, ``filled`` of having an echo,
    ``weighted`` of Z times dBZ, and ``loss`` of the two-way attenuation in dB if the radar had no
    bias. ``floor`` is the weakest Z that the radar stores.
    """

    def __init__(
        self,
        sweeps: list[Sweep],
        antenna: Antenna,
        sigma_m: float,
        reach_m: float,
        rain_top_m: float,
        ceiling_m: float,
    ) -> None:
        self._half = int(np.ceil((reach_m + _MARGIN_M) / _CELL_M))
        self._size = size = 2 * self._half + 1
        sums = np.zeros((5, len(sweeps), size, size), np.float32)
        self.floor = np.inf
        for index, sweep in enumerate(sweeps):
            distance, height = gate_position(sweep.range_m, sweep.elevation_deg, antenna.altitude_m)
            gates = (distance > 0) & (distance < self._half * _CELL_M) & (height < ceiling_m)
            rays = np.unique(sweep.azimuth_deg % 360)
            if gates.sum() < 2 or len(rays) < 2:
                continue
            distance, in_rain = distance[gates], height[gates] < rain_top_m
            layers = _layers(sweep.dbz[:, gates], sweep.range_m[gates], in_rain, antenna.band)
            self.floor = min(self.floor, float(layers[1].min(initial=np.inf, where=layers[2])))
            ray_step, gate_step = np.radians(np.median(np.diff(rays))), np.gradient(distance)
            # The radar has blurred the rain already: across the beam, and along each gate.
            typical_m = 0.7 * distance[in_rain if in_rain.any() else slice(None)][-1]
            across = two_way_sigma(np.radians(antenna.beamwidth_deg)) ** 2 + ray_step**2 / 12
            blurred = (across * typical_m**2 + gate_step.mean() ** 2 / 12) / 2
            kernel, cells = self._kernel(sigma_m**2 - blurred), self._cells(sweep, distance)
            area = distance * gate_step * ray_step / _CELL_M**2
            for layer, values in enumerate(layers):
                binned = np.bincount(cells, (values * area).ravel(), size**2).astype(np.float32)
                sums[layer, index] = kernel @ binned.reshape(size, size) @ kernel
        self.measured = sums[0]
        self.power, self.filled, self.weighted, self.loss = ratio(sums[1:], sums[0])

    def _kernel(self, variance_m2: float) -> Array:
        """Return the matrix that smooths one axis, less the blur of binning and interpolating."""
        variance = max(variance_m2 / _CELL_M**2 - (1 / 12 + 1 / 6), 1.0)
        cells = np.arange(self._size)
        weights = np.where(cells**2 < 20 * variance, np.exp(-0.5 * cells**2 / variance), 0)
        weights = (weights / (2 * weights.sum() - weights[0])).astype(np.float32)
        return weights[np.abs(cells[:, None] - cells)]

    def _cells(self, sweep: Sweep, distance_m: Array) -> Array:
        azimuth, distance = np.radians(sweep.azimuth_deg)[:, None], distance_m / _CELL_M
        i = (distance * np.sin(azimuth) + (self._half + 0.5)).astype(np.intp)
        j = (distance * np.cos(azimuth) + (self._half + 0.5)).astype(np.intp)
        return (j * self._size + i).ravel()

    def sample(self, layer: Array, sweep: Array, x_m: Array, y_m: Array) -> Array:
        """Interpolate a layer bilinearly at positions on the given sweeps; NaN off the grid."""
        x, y = x_m / _CELL_M + self._half, y_m / _CELL_M + self._half
        i, j = (np.clip(v, 0, self._size - 2).astype(np.intp) for v in (x, y))
        corner, right, up = (sweep * self._size + j) * self._size + i, x - i, y - j
        low, high = (
            layer.take(row) * (1 - right) + layer.take(row + 1) * right
            for row in (corner, corner + self._size)
        )
        inside = np.maximum(np.abs(x - self._half), np.abs(y - self._half)) <= self._half
        return np.where(inside, low * (1 - up) + high * up, np.nan)


def _layers(dbz: Array, range_m: Array, in_rain: Array, band: str) -> list[Array]:
    measured, echo = ~np.isnan(dbz), dbz > -100
    dbz = np.where(echo, dbz, 0)
    power = to_linear(dbz) * echo
    layers = [measured, power, echo, power * dbz]
    if band in ATTENUATION:
        a, b = ATTENUATION[band]
        step = to_linear(b * dbz) * echo * (a * in_rain * np.gradient(range_m) / 1000).astype("f4")
        layers.append(measured * (2 * step.cumsum(axis=1) - step))
    return layers
