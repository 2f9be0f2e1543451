"""Simulate the Ku-band radar of TRMM or GPM, which scans the rain field across its track."""

from typing import NamedTuple

import numpy as np
from pyproj import Proj

from radarlib.model import Array
from radarlib.simulate.rain import TOP_M, RainField

_RADIUS_M, _BEAM_DEG, _SPEED_MS, _SCANS, _PULSES = 6_371_000.0, 0.71, 7100.0, 61, 64


class _Instrument(NamedTuple):
    """A satellite radar's altitude, time between scans, range bins and detection threshold."""

    height_m: float
    scan_s: float
    bins: int
    bin_m: float
    weakest_dbz: float


_INSTRUMENTS = {
    "TRMM": _Instrument(402_500.0, 0.6, 80, 250.0, 17.0),
    "GPM": _Instrument(405_000.0, 0.7, 176, 125.0, 14.0),
}


class SimulatedSwath(NamedTuple):
    """The simulated observations of the satellite radar.

    Attributes
    ----------
    time_s
        The time of each scan, in seconds after the overpass.
    latitude, longitude, zenith_deg
        Each ray's position at the surface and its zenith angle, in degrees, as (scan, ray).
    clutter_bins
        The number of lowest bins that the file marks as surface clutter, as (scan, ray).
    dbz
        The reflectivity, with shape (scan, ray, bin) and the lowest bin first. NaN means no echo.
    """

    time_s: Array
    latitude: Array
    longitude: Array
    zenith_deg: Array
    clutter_bins: Array
    dbz: Array


def scan_swath(rain: RainField) -> SimulatedSwath:
    """Return the satellite's swath. Its reflectivity is as after the attenuation correction."""
    scenario, instrument = rain.scenario, _INSTRUMENTS[rain.scenario.satellite]
    rng = np.random.default_rng([scenario.seed, 3])
    heading = rng.uniform(0, 2 * np.pi)
    look = np.radians((np.arange(49) - 24) * _BEAM_DEG)
    zenith = np.arcsin(np.sin(look) * (_RADIUS_M + instrument.height_m) / _RADIUS_M)
    time_s = (np.arange(_SCANS) - _SCANS // 2 + rng.uniform(-0.5, 0.5)) * instrument.scan_s
    across = _RADIUS_M * (zenith - look) - scenario.track_distance_m
    power = _footprint_means(rain, instrument, heading, time_s, across, zenith)
    power *= rng.gamma(_PULSES, 1 / _PULSES, power.shape)
    # Each ray's attenuation correction is a little wrong.
    seen = 10 * np.log10(power + 1e-12) + rng.normal(0, 0.3, (_SCANS, 49, 1))
    dbz = np.full((_SCANS, 49, instrument.bins), np.nan, np.float32)
    dbz[..., : seen.shape[-1]] = np.where(seen >= instrument.weakest_dbz, seen, np.nan)
    x, y = _east_north(time_s[:, None] * _SPEED_MS, across, heading)
    grid = Proj(proj="aeqd", lat_0=scenario.latitude, lon_0=scenario.longitude, ellps="WGS84")
    longitude, latitude = grid(x, y, inverse=True)
    clutter_m = 950 + 1400 * (np.abs(zenith) / zenith[-1]) ** 1.5 + rng.uniform(-100, 100, x.shape)
    clutter_bins = np.ceil(clutter_m / instrument.bin_m).astype(int)
    # Unmarked clutter: a hill or a side lobe, up to 750 m above the bin that the file states.
    spoilt = rng.random((*x.shape, 1)) < scenario.satellite_clutter
    spoilt = spoilt & (np.arange(instrument.bins) * instrument.bin_m < clutter_m[..., None] + 750)
    dbz = np.where(spoilt, np.fmax(dbz, rng.uniform(30, 55, (*x.shape, 1))), dbz).astype("f4")
    zenith_deg = np.broadcast_to(np.degrees(np.abs(zenith)), x.shape)
    return SimulatedSwath(time_s, latitude, longitude, zenith_deg, clutter_bins, dbz)


def _east_north(along: Array, across: Array, heading: float) -> tuple[Array, Array]:
    """Rotate along-track and cross-track distances to east and north. `heading` is in radians."""
    sine, cosine = float(np.sin(heading)), float(np.cos(heading))
    return along * sine + across * cosine, along * cosine - across * sine


def _footprint_means(
    rain: RainField,
    instrument: _Instrument,
    heading: float,
    time_s: Array,
    across: Array,
    zenith: Array,
) -> Array:
    """Integrate linear Z over the Gaussian beam with 25 points a bin. Return (scan, ray, bin)."""
    pattern, tilt = rain.pattern(0), zenith[:, None]
    sigma = instrument.height_m / np.cos(tilt) * np.radians(_BEAM_DEG) / np.sqrt(16 * np.log(2))
    nodes = np.arange(-2, 3) * 1.15
    weights = np.exp(-(nodes**2) / 2) / np.exp(-(nodes**2) / 2).sum()
    when = time_s[:, None, None].astype(np.float32)
    power = np.zeros((len(time_s), len(across), int(TOP_M / instrument.bin_m)), np.float32)
    for a, b in np.ndindex(5, 5):
        slant = np.arange(power.shape[-1]) * instrument.bin_m + ((a + 2 * b + 1) % 5 - 2) * 50.0
        side = across[:, None] - slant * np.sin(tilt) + nodes[a] * sigma * np.cos(tilt)
        z = (slant * np.cos(tilt) + nodes[a] * sigma * np.sin(tilt)).astype(np.float32)
        along = (when * _SPEED_MS + nodes[b] * sigma).astype(np.float32)
        ku, _ = rain.observe(
            pattern, *_east_north(along, side.astype(np.float32), heading), z, when
        )
        power += np.float32(weights[a] * weights[b]) * np.exp(ku * float(np.log(10) / 10))
    return power
