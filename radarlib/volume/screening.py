"""From all crossings to the samples of the estimate: rain or snow, less the radar's faults."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from radarlib import stats
from radarlib.settings import VolumeSettings
from radarlib.volume import faults
from radarlib.volume.matching import Matcher
from radarlib.volume.selection import Selection, geometry_tests, select, weakest_dbz

_ENOUGH_RAIN = 60
_WORKING_COLUMNS = ["sweep", "in_rain", "in_snow", "ground_measured", "satellite_measured"]


class Screened(NamedTuple):
    """The samples, with those of faulty sweeps marked as not used, and how they were chosen."""

    samples: pd.DataFrame
    sweeps: pd.DataFrame
    filters: pd.DataFrame
    phase: str
    blocked: list[faults.Sector]
    attenuation_scale: float | None
    warnings: list[str]


def screen(matcher: Matcher, pairs: pd.DataFrame, settings: VolumeSettings) -> Screened:
    """Choose the phase, leave out the blocked sectors, and then the faulty sweeps."""
    band, floor_dbz = matcher.antenna.band, 10 * math.log10(matcher.ground.floor)

    def choose(phase: str, blocked: list[faults.Sector], faulty: list[float]) -> Selection:
        excluded = [faults.Sector(*sector) for sector in settings.exclude_sectors_deg]
        tests = geometry_tests(pairs, phase, settings) | {
            "in an excluded sector": faults.outside(excluded, pairs, 2 * matcher.sigma_m),
            "in a blocked sector": faults.outside(blocked, pairs, 2 * matcher.sigma_m),
            "on a faulty sweep": ~np.isin(pairs["elevation_deg"], faulty),
        }
        return select(pairs, tests, phase, band, floor_dbz, settings)

    def unblocked(phase: str) -> tuple[str, list[faults.Sector], Selection]:
        first = choose(phase, [], [])
        # A blocked sample may fail any test of the ground's value, so only the others apply.
        probe = first.pairs[
            first.possible
            & (first.pairs["attenuation_db"] <= 2 * settings.max_attenuation_db)
            & (first.pairs["satellite_dbz"] >= weakest_dbz(phase, settings))
        ]
        blocked = faults.blocked_sectors(probe, settings.fault_db, matcher.antenna.beamwidth_deg)
        return phase, blocked, choose(phase, blocked, []) if blocked else first

    phase, blocked, first = unblocked("rain")
    warnings, rainy = [], first.used.sum()
    if rainy < max(_ENOUGH_RAIN, settings.min_samples):
        snow = unblocked("snow")
        if snow[2].used.sum() > 2 * rainy:
            phase, blocked, first = snow
            warnings.append(
                f"Only {rainy} samples lie in rain, so dry snow above the melting layer is used. "
                "Its Ku-band conversion is less certain."
            )
    faulty = faults.faulty_sweeps(_by_sweep(first.pairs[first.used]), settings.fault_db)
    final = choose(phase, blocked, faulty) if faulty else first
    shown = final.used | (first.used & np.isin(pairs["elevation_deg"], faulty))
    samples = final.pairs.assign(used=final.used)[shown].drop(columns=_WORKING_COLUMNS)
    sweeps = _by_sweep(samples)
    sweeps["used"] = ~sweeps["elevation_deg"].isin(faulty)
    warnings += faults.describe(blocked, sweeps, settings.fault_db)
    filters = stats.filter_table(final.tests.items())
    samples = samples.reset_index(drop=True)
    return Screened(samples, sweeps, filters, phase, blocked, final.attenuation_scale, warnings)


def _by_sweep(samples: pd.DataFrame) -> pd.DataFrame:
    return stats.summary_by(samples, "elevation_deg", stats.median_summary)
