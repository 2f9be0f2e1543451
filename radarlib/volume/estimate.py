"""The volume-matching method, step by step."""

import math

import numpy as np
import pandas as pd

from radarlib import stats
from radarlib.errors import InputError, Notice, UnusableOverpassError, file_names
from radarlib.model import SAME_ELEVATION_DEG, Estimate, Overpass, Sweep, Volume, records
from radarlib.settings import VolumeSettings
from radarlib.volume import interval
from radarlib.volume.drift import remove_drift
from radarlib.volume.matching import Matcher
from radarlib.volume.screening import screen
from radarlib.volume.smoothing import Antenna

_MIN_TILES = 3


def estimate(volume: Volume, overpass: Overpass, settings: VolumeSettings) -> Estimate:
    """Return the median difference over the volumes that both radars measured well."""
    antenna, assumed = _antenna(volume)
    matcher = Matcher(
        volume, _chosen_sweeps(volume, overpass, settings), overpass, antenna, settings
    )
    pairs, drift = remove_drift(matcher, settings)
    found = screen(matcher, pairs, settings)
    used = found.samples[found.samples["used"]]
    _check_enough(used, found.filters, settings)
    overall, terms = stats.median_summary(used), interval.interval_terms(used, found.sweeps)
    return Estimate(
        method="volume",
        bias_db=overall.bias_db,
        ci_db=math.hypot(*terms.values()),
        sigma_db=overall.sigma_db,
        n=overall.n,
        mean_satellite_dbz=float(used["satellite_dbz"].mean()),
        warnings=(*assumed, *map(Notice.of, found.warnings)),
        samples=found.samples,
        levels=stats.summary_by(used, "level_m", stats.median_summary).assign(used=True),
        filters=found.filters,
        details={
            "band": antenna.band,
            "beamwidth_deg": antenna.beamwidth_deg,
            "phase": found.phase,
            "melting_layer": matcher.layer._asdict(),
            "drift": drift._asdict(),
            "attenuation_scale": found.attenuation_scale,
            "interval_terms_db": terms,
            "systematic_db": {
                "satellite_calibration": interval.SATELLITE_CALIBRATION_DB,
                "band_conversion": interval.BAND_CONVERSION_DB[found.phase],
            },
            "sweeps": records(found.sweeps),
            "blocked_sectors": [sector._asdict() for sector in found.blocked],
        },
    )


def _antenna(volume: Volume) -> tuple[Antenna, list[Notice]]:
    """Return the band and the beam width, with a warning for each that had to be assumed."""
    if volume.band not in (None, "S", "C", "X"):
        raise InputError(
            f"{file_names(volume.files)}: the file says {volume.band} band, and only S, C and X "
            "can be converted. If the file is wrong, give --band."
        )
    warnings = []
    if volume.band is None:
        warnings.append(
            Notice(
                "band-assumed",
                "The file does not give the band, so S band is ASSUMED; for a C or X-band radar "
                "this bias is wrong.",
                "Give --band, or the column band.",
            )
        )
    if volume.beamwidth_deg is None:
        warnings.append(
            Notice(
                "beamwidth-assumed",
                "The file does not give the beam width, so 1° is assumed.",
                "Give --beamwidth-deg, or the column beamwidth_deg.",
            )
        )
    antenna = Antenna(volume.site.altitude_m, volume.band or "S", volume.beamwidth_deg or 1.0)
    return antenna, warnings


def _chosen_sweeps(volume: Volume, overpass: Overpass, settings: VolumeSettings) -> list[Sweep]:
    sweeps = volume.distinct_sweeps(overpass.time)
    angles = np.array([sweep.elevation_deg for sweep in sweeps])
    keep = angles >= settings.min_elevation_deg
    for angle in settings.exclude_sweeps_deg:
        if np.abs(angles - angle).min() > 2 * SAME_ELEVATION_DEG:
            listed = ", ".join(f"{value:.2f}" for value in angles)
            raise InputError(f"There is no {angle:g}° sweep to exclude. Choose among {listed}.")
        keep[np.abs(angles - angle).argmin()] = False
    if not keep.any():
        raise InputError("Every sweep is excluded. Shorten exclude_sweeps_deg.")
    return [sweep for sweep, kept in zip(sweeps, keep, strict=True) if kept]


def _check_enough(used: pd.DataFrame, filters: pd.DataFrame, settings: VolumeSettings) -> None:
    tiles = len(np.unique(stats.tiles(used)))
    if len(used) < settings.min_samples or tiles < _MIN_TILES:
        removed = ", ".join(f"{n} {name}" for name, n, _ in filters.to_numpy() if n)
        raise UnusableOverpassError(
            f"too little rain: {len(used)} samples in {tiles} areas of {stats.TILE_M / 1000:g} km "
            f"are left, and {settings.min_samples} in {_MIN_TILES} are needed (removed: "
            f"{removed or 'none'}). Choose a rainier overpass."
        )
