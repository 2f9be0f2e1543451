"""The volume-matching method, step by step."""

import math

import numpy as np
import pandas as pd

from radarlib import stats
from radarlib.errors import InputError, UnusableOverpassError
from radarlib.model import (
    SAME_ELEVATION_DEG,
    Array,
    Estimate,
    Overpass,
    Sweep,
    Volume,
    file_names,
    records,
)
from radarlib.settings import VolumeSettings
from radarlib.volume import faults, interval
from radarlib.volume.drift import remove_drift
from radarlib.volume.matching import Matcher
from radarlib.volume.selection import Selection, geometry_tests, passing, select, weakest_dbz
from radarlib.volume.smoothing import Antenna

_ENOUGH_RAIN = 60
_MIN_TILES = 3
_WORKING_COLUMNS = ["sweep", "in_rain", "in_snow", "ground_measured", "satellite_measured"]


def estimate(volume: Volume, overpass: Overpass, settings: VolumeSettings) -> Estimate:
    """Return the median difference over the volumes that both radars measured well."""
    antenna, warnings = _antenna(volume)
    sweeps = _chosen_sweeps(volume, overpass, settings)
    matcher = Matcher(volume, sweeps, overpass, antenna, settings)
    if math.isinf(matcher.ground.floor):
        raise UnusableOverpassError(
            "no rain: the ground radar has no echo in range. Check its file."
        )
    pairs, drift = remove_drift(matcher, settings)

    phase = "rain"
    chosen, blocked = _select(matcher, pairs, phase, settings)
    if (rainy := chosen.used.sum()) < max(_ENOUGH_RAIN, settings.min_samples):
        above = _select(matcher, pairs, "snow", settings)
        if above[0].used.sum() > 2 * rainy:
            phase, (chosen, blocked) = "snow", above
            warnings.append(
                f"Only {rainy} samples lie in rain, so dry snow above the melting layer is used. "
                "Its Ku-band conversion is less certain."
            )
    warnings += [
        f"Sector {s.start_deg:g}° to {s.end_deg:g}° reads low, as if blocked: left out up to "
        f"{s.top_elevation_deg:g}° elevation."
        for s in blocked
    ]

    shown = chosen.used
    by_sweep = stats.summary_by(chosen.pairs[shown], "elevation_deg", stats.median_summary)
    faulty = faults.faulty_sweeps(by_sweep, settings.fault_db)
    by_sweep["used"] = ~by_sweep["elevation_deg"].isin(faulty)
    if faulty:
        chosen, _ = _select(matcher, pairs, phase, settings, blocked, faulty)
        shown = chosen.used | (shown & pairs["elevation_deg"].isin(faulty).to_numpy())
    samples = chosen.pairs.assign(used=chosen.used)[shown].drop(columns=_WORKING_COLUMNS)
    used, filters = samples[samples["used"]], stats.filter_table(chosen.tests.items())
    _check_enough(used, filters, settings)

    by_sweep = stats.summary_by(samples, "elevation_deg", stats.median_summary)
    by_sweep["used"] = ~by_sweep["elevation_deg"].isin(faulty)
    overall, terms = stats.median_summary(used), interval.interval_terms(used, by_sweep)
    return Estimate(
        method="volume",
        bias_db=overall.bias_db,
        ci_db=math.hypot(*terms.values()),
        sigma_db=overall.sigma_db,
        n=overall.n,
        mean_satellite_dbz=float(used["satellite_dbz"].mean()),
        warnings=(*warnings, *_sweep_warnings(by_sweep, settings.fault_db)),
        samples=samples.reset_index(drop=True),
        levels=stats.summary_by(used, "level_m", stats.median_summary).assign(used=True),
        filters=filters,
        details={
            "band": antenna.band,
            "beamwidth_deg": antenna.beamwidth_deg,
            "phase": phase,
            "melting_layer": matcher.layer._asdict(),
            "drift": drift._asdict(),
            "attenuation_scale": chosen.attenuation_scale,
            "interval_terms_db": terms,
            "systematic_db": {
                "satellite_calibration": interval.SATELLITE_CALIBRATION_DB,
                "band_conversion": interval.BAND_CONVERSION_DB[phase],
            },
            "sweeps": records(by_sweep),
            "blocked_sectors": [sector._asdict() for sector in blocked],
        },
    )


def _antenna(volume: Volume) -> tuple[Antenna, list[str]]:
    """Return the band and the beam width, with a warning for each that had to be assumed."""
    if volume.band not in (None, "S", "C", "X"):
        raise InputError(
            f"{file_names(volume.files)}: the file says {volume.band} band, and only S, C and X "
            "can be converted. If the file is wrong, give --band."
        )
    warnings = []
    if volume.band is None:
        warnings.append(
            "The file does not give the band, so S band is ASSUMED; for a C or X-band radar this "
            "bias is wrong. Give --band, or the column band."
        )
    if volume.beamwidth_deg is None:
        warnings.append(
            "The file does not give the beam width, so 1° is assumed. Give --beamwidth-deg, or "
            "the column beamwidth_deg."
        )
    return Antenna(
        volume.site.altitude_m, volume.band or "S", volume.beamwidth_deg or 1.0
    ), warnings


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


def _select(
    matcher: Matcher,
    pairs: pd.DataFrame,
    phase: str,
    settings: VolumeSettings,
    blocked: list[faults.Sector] | None = None,
    faulty: list[float] | None = None,
) -> tuple[Selection, list[faults.Sector]]:
    """Select the samples of one phase, looking for blocked sectors unless they are given."""

    def outside(sectors: list[faults.Sector]) -> Array:
        inside = [sector.holds(pairs, 2 * matcher.sigma_m) for sector in sectors]
        return ~np.logical_or.reduce([np.zeros(len(pairs), bool), *inside])

    band, floor_dbz = matcher.antenna.band, 10 * math.log10(matcher.ground.floor)
    tests = geometry_tests(pairs, phase, settings)
    tests["in an excluded sector"] = outside(
        [faults.Sector(*s) for s in settings.exclude_sectors_deg]
    )
    if blocked is None:
        first = select(pairs, tests, phase, band, floor_dbz, settings).pairs
        clear = first["attenuation_db"] <= 2 * settings.max_attenuation_db
        strong = first["satellite_dbz"] >= weakest_dbz(phase, settings)
        blocked = faults.blocked_sectors(
            first[passing(tests) & clear & strong], settings.fault_db, matcher.antenna.beamwidth_deg
        )
    tests["in a blocked sector"] = outside(blocked)
    tests["on a faulty sweep"] = ~pairs["elevation_deg"].isin(faulty or []).to_numpy()
    return select(pairs, tests, phase, band, floor_dbz, settings), blocked


def _check_enough(used: pd.DataFrame, filters: pd.DataFrame, settings: VolumeSettings) -> None:
    tiles = len(np.unique(stats.tiles(used)))
    if len(used) < settings.min_samples or tiles < _MIN_TILES:
        removed = ", ".join(f"{n} {name}" for name, n, _ in filters.to_numpy() if n)
        raise UnusableOverpassError(
            f"too little rain: {len(used)} samples in {tiles} areas of {stats.TILE_M / 1000:g} km "
            f"are left, and {settings.min_samples} in {_MIN_TILES} are needed (removed: "
            f"{removed or 'none'}). Choose a rainier overpass."
        )


def _sweep_warnings(by_sweep: pd.DataFrame, fault_db: float) -> list[str]:
    warnings = [
        f"The {row.elevation_deg:g}° sweep is faulty: its bias of {row.bias_db:+.1f} dB stands "
        "apart from its neighbours'. It is left out."
        for row in by_sweep[~by_sweep["used"]].itertuples()
    ]
    sure = by_sweep[(by_sweep["n"] >= faults.MIN_IN_SWEEP) & by_sweep["used"]]
    bias, reach = sure["bias_db"], sure["ci_db"]
    if bias.max() - bias.min() > fault_db and (bias - reach).max() > (bias + reach).min():
        ends = sure.loc[[bias.idxmin(), bias.idxmax()]].itertuples()
        span = " to ".join(f"{row.bias_db:+.1f} dB at {row.elevation_deg:g}°" for row in ends)
        warnings.append(f"The sweeps disagree, from {span}: one pooled bias may mislead.")
    return warnings
