"""A random three-dimensional precipitation field that is advected and evolves in time."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from radarlib.model import Array
from radarlib.simulate.scenario import Scenario

TOP_M = 10_000.0
BAND_BELOW_FREEZING_M = 260.0
MELTING_DEPTH_M = 600.0
_CELL_M, _CELLS = 500.0, 512  # The field repeats every 256 km.
_SHOWER_M = 4000.0  # A shower on the site is 1 dB weaker at this distance, and 9 dB at three times.


@dataclass(frozen=True)
class _Texture:
    """The horizontal statistics and the vertical profile of one type of precipitation."""

    outer_scale_m: float
    lifetime_s: float  # The time in which the correlation of 10 km features falls to 1/e.
    spread_db: tuple[float, float]
    bright_band_db: float
    snow_step_db: float
    snow_lapse_db_km: float


_TEXTURES = {
    "stratiform": _Texture(80e3, 2700, (2.0, 8.0), 7.0, 2.0, 2.5),
    "convective": _Texture(30e3, 1500, (5.0, 13.0), 0.0, 0.0, 2.5),
}


class RainField:
    """The Ku-band reflectivity at any point near the radar, and at any time around the overpass.

    The horizontal pattern in dBZ is a Gaussian random field with a power-law spectrum. The phase of
    each Fourier component changes at a random rate, which is higher for shorter wavelengths. A
    second such field varies the vertical gradient. The columns are tilted.
    """

    def __init__(self, scenario: Scenario) -> None:
        rng = np.random.default_rng([scenario.seed, 0])
        self.scenario, self._texture = scenario, _TEXTURES[scenario.rain]
        k = np.hypot(*np.meshgrid(*[fft.fftfreq(_CELLS, _CELL_M)] * 2))
        spectrum = (k**2 + self._texture.outer_scale_m**-2) ** (-3.4 / 4)
        amplitude = spectrum * np.exp(-((k * 800) ** 2))
        waves = amplitude * (rng.normal(size=k.shape) + 1j * rng.normal(size=k.shape))
        self._waves = (waves / np.sqrt((amplitude**2).sum())).astype(np.complex64)
        rate = np.sqrt(2) / self._texture.lifetime_s * (k * 10e3) ** (2 / 3)
        self._rates = (rate * rng.normal(size=k.shape)).astype(np.float32)
        heading = rng.uniform(0, 2 * np.pi)
        self.wind_ms = (
            scenario.wind_ms * float(np.sin(heading)),
            scenario.wind_ms * float(np.cos(heading)),
        )
        self._lean = rng.normal(0, 0.25, 2).tolist()
        self._shear = scenario.shear_ms_km / 1000 * np.exp(1j * rng.uniform(0, 2 * np.pi))
        # Drop sizes vary over some 15 km, and a little from one overpass to the next.
        sizes = (k**2 + 15e3**-2) ** (-3.4 / 4) * np.exp(2j * np.pi * rng.random(k.shape))
        sizes = fft.ifft2(sizes.astype(np.complex64)).real.ravel()
        self._sizes = scenario.drop_sizes * (sizes / sizes.std() + float(rng.normal(0, 0.15)))
        self._level_db, self._spread_db = self._fit_intensity()

    def pattern(self, time_s: float) -> Array:
        """Return the two random fields `time_s` after the overpass, before advection.

        The result is a flattened complex array. Its real part is the horizontal pattern, and its
        imaginary part varies the vertical gradient.
        """
        phase = self._rates * np.float32(time_s)
        return fft.ifft2(self._waves * (np.cos(phase) + 1j * np.sin(phase)), norm="forward").ravel()

    def wind_at(self, z: Array) -> tuple[Array, Array]:
        """Return the eastward and northward wind (m/s) at the heights `z` (m)."""
        east, north, above = float(self._shear.real), float(self._shear.imag), z - 2500
        return self.wind_ms[0] + east * above, self.wind_ms[1] + north * above

    def observe(
        self, pattern: Array, x: Array, y: Array, z: Array, time_s: Array
    ) -> tuple[Array, Array]:
        """Sample the field at points.

        Parameters
        ----------
        pattern
            The result of the method `pattern` for about this time.
        x, y, z
            Metres east and north of the radar, and above sea level. The arrays are broadcast.
        time_s
            Seconds after the overpass, for the advection.

        Returns
        -------
        dbz, size
            The Ku-band reflectivity, and the drop-size anomaly in standard deviations.
        """
        east, north = self.wind_at(z)
        i = np.floor((x - east * time_s + self._lean[0] * z) / _CELL_M).astype(np.int32)
        j = np.floor((y - north * time_s + self._lean[1] * z) / _CELL_M).astype(np.int32)
        cell = (j & _CELLS - 1) * _CELLS + (i & _CELLS - 1)
        value = pattern.take(cell)
        dbz = self._level_db + self._spread_db * value.real + self._profile_db(z)
        dbz = dbz + value.imag * (z - 3000) * 0.0005
        if (shower_dbz := self.scenario.site_rain_dbz) is not None:
            squared_m2 = (x - east * time_s) ** 2 + (y - north * time_s) ** 2
            dbz = np.maximum(dbz, shower_dbz + self._profile_db(z) - squared_m2 / _SHOWER_M**2)
        return _capped(dbz), self._sizes.take(cell)

    def melted(self, z: Array) -> Array:
        """Return the melted fraction of the precipitation at heights: 1 in rain, 0 in dry snow."""
        return np.clip((self.scenario.freezing_level_m - z) / MELTING_DEPTH_M, 0, 1)

    def _profile_db(self, z: Array) -> Array:
        """Return the mean vertical profile at the heights `z` (m), in dB relative to rain."""
        texture, above = self._texture, z - self.scenario.freezing_level_m
        band = texture.bright_band_db * np.exp(-0.5 * ((above + BAND_BELOW_FREEZING_M) / 170) ** 2)
        snow = texture.snow_step_db * (1 - self.melted(z))
        top = np.maximum(z - (TOP_M - 2000), 0) * 0.02
        return band - snow - texture.snow_lapse_db_km * np.maximum(above, 0) / 1000 - top

    def _fit_intensity(self) -> tuple[float, float]:
        """Return the mean (dBZ) and standard deviation (dB) by which the pattern is scaled.

        They are chosen so that 4.5 km averages in the central 70 km square have the scenario's
        ``mean_dbz`` and, as nearly as possible, its ``cover``.
        """
        square = np.roll(self.pattern(0).real.reshape(_CELLS, _CELLS), 70, (0, 1))[:140, :140]
        profile = 10 * np.log10(np.mean(10 ** (self._profile_db(np.linspace(1500, 4500, 25)) / 10)))
        trials = []
        for spread in np.linspace(*self._texture.spread_db, 13):
            means = 10 * np.log10(ndimage.uniform_filter(10 ** (spread * square / 10), 9))
            rainy = np.sort(means, axis=None)[int(means.size * (1 - self.scenario.cover)) :]
            level = self.scenario.mean_dbz - rainy.mean()
            trials.append((abs(level + rainy[0] - 20), float(level - profile), float(spread)))
        return min(trials)[1:]


def _capped(dbz: Array) -> Array:
    """Compress reflectivities above 45 dBZ smoothly, so that none exceeds 57 dBZ."""
    excess = np.maximum(dbz - 45, 0)
    return dbz - excess + excess / (1 + excess / 12)
