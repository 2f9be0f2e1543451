"""The quality index of each matched sample: a product of factors from 0 to 1.

Each factor is a linear ramp and not a threshold, so a small change in the input cannot make the
bias jump. Each is stored under the reason that is reported for a sample whose factor is 0. The
limits on range, beam filling and reflectivity follow Warren et al. (2018).
"""

from typing import NamedTuple

import numpy as np

from radarlib import constants
from radarlib.model import Array
from radarlib.stats import ramp
from radarlib.units import to_linear
from radarlib.volume import terrain
from radarlib.volume.pairs import Pairs
from radarlib.volume.scene import Scene

Weights = dict[str, Array]  # Quality factors of shape (sample,), by the reason for a weight of 0.

# The reasons. Stored results hold these texts in ``left_out``, so they must not change.
OUT_OF_RANGE = "out of range"
LATE = "too far apart in time"
SURFACE = "in the satellite's clutter"
UNMEASURED = "not measured from the ground"
UNFILLED = "satellite beam not filled"
EXCLUDED = "in an excluded sector"
HIDDEN = "behind the given horizon"
WINDOW = "outside the reflectivity window"
CENSORED = "in holes of the ground's echo"
ATTENUATED = "behind attenuating rain"
BLOCKED = "in a blocked sector"
FAULTY = "on a faulty sweep"
OUTLIER = "stray"
UNWEIGHTED = "given no weight"


class Phases(NamedTuple):
    """Each sample's weight, from 0 to 1, for lying wholly in rain and wholly in dry snow."""

    rain: Array
    snow: Array


def product(weights: Weights) -> Array:
    """Return each sample's quality index, which is the product of all its quality factors."""
    return np.prod(list(weights.values()), axis=0)


def phases(scene: Scene, pairs: Pairs) -> Phases:
    """Weight the samples by their distance below and above the melting layer.

    The distance is measured in standard deviations of the sample's own vertical extent.

    Parameters
    ----------
    scene, pairs
        The prepared data of both radars, and the matched samples.

    Returns
    -------
    Phases
        Two arrays of shape (sample,). Both are 0 for a sample in the melting layer.
    """
    under = (scene.layer.bottom_m - pairs.height_m) / pairs.depth_m
    above = (pairs.height_m - scene.layer.top_m) / pairs.depth_m
    return Phases(ramp(under, *constants.CLEAR_SIGMAS), ramp(above, *constants.CLEAR_SIGMAS))


def coverage_weights(scene: Scene, pairs: Pairs) -> Weights:
    """Return the quality factors that do not depend on the bias.

    They cover the range, the time gap, the fraction of each sample that the radars measured, the
    satellite's beam filling, the excluded sectors and a given horizon.

    Parameters
    ----------
    scene, pairs
        The prepared data of both radars, and the matched samples.

    Returns
    -------
    dict
        An array of shape (sample,) for each reason, with values from 0 to 1.
    """
    settings = scene.settings
    beyond_m = pairs.range_m - settings.min_range_m
    short_m = settings.max_range_m - pairs.range_m
    ramp_ends = settings.min_filled, settings.min_filled + constants.EDGE_FRACTION
    enough = np.minimum(ramp_ends, constants.MAX_FILLED_RAMP).tolist()
    # Above the rain, the satellite must measure nearly the whole beam. Otherwise its surface
    # clutter could hide a bright band.
    nearly_all = ramp(pairs.satellite_measured, *constants.NEARLY_ALL)
    deep_enough = np.maximum(phases(scene, pairs).rain, nearly_all)
    weights = {
        OUT_OF_RANGE: ramp(np.minimum(beyond_m, short_m), 0, constants.EDGE_M),
        LATE: ramp(settings.max_gap_s - np.abs(pairs.gap_s), 0, constants.EDGE_S),
        SURFACE: ramp(pairs.satellite_measured, *enough) * deep_enough,
        UNMEASURED: ramp(pairs.ground_measured, *enough),
        UNFILLED: ramp(pairs.satellite_filled, *enough),
        EXCLUDED: _outside_sectors(scene, pairs),
    }
    if settings.horizon:
        beams = terrain.Beams(pairs.true_azimuth_deg, pairs.true_elevation_deg, pairs.range_m)
        loss_db = terrain.horizon_loss_db(settings.horizon, beams, scene.antenna.beamwidth_deg)
        weights[HIDDEN] = terrain.clear_weight(loss_db)
    return weights


def _outside_sectors(scene: Scene, pairs: Pairs) -> Array:
    """Return each sample's weight for lying outside the sectors that the user excluded.

    The weight is 0 within 2 σ of a sector and 1 beyond 3 σ, where σ is that of the footprint.
    """
    azimuth_deg = 90 - np.angle(pairs.place_m, deg=True)
    weight = np.ones(len(azimuth_deg))
    for start_deg, end_deg in scene.settings.exclude_sectors_deg:
        half_deg = (end_deg - start_deg + 360 * (end_deg < start_deg)) / 2
        from_middle_deg = np.abs((azimuth_deg - start_deg - half_deg + 180) % 360 - 180)
        outside_m = np.radians(from_middle_deg - half_deg) * pairs.range_m
        weight *= ramp(outside_m / scene.sigma_m, *constants.SECTOR_SIGMAS)
    return weight


def window_weight(scene: Scene, pairs: Pairs, level: Array) -> Array:
    """Weight the samples by whether their reflectivity is between ``min_dbz`` and ``max_dbz``.

    Parameters
    ----------
    scene, pairs
        The prepared data of both radars, and the matched samples.
    level : (sample,) array
        The reflectivity to test, in dBZ. The window starts lower for samples in snow.

    Returns
    -------
    (sample,) array
        0 at the limits and outside them, rising to 1 at ``EDGE_DB`` inside.
    """
    lowest_dbz, highest_dbz = scene.window_dbz(is_snow=phases(scene, pairs).snow > 0)
    inside_db = np.minimum(level - lowest_dbz, highest_dbz - level)
    return ramp(inside_db, 0, constants.EDGE_DB)


def value_weights(scene: Scene, pairs: Pairs, columns: dict[str, Array], bias_db: float) -> Weights:
    """Return the quality factors that depend on the current estimate of the bias.

    They cover the reflectivity window, the ground radar's censored gates and the attenuation by
    rain.

    Parameters
    ----------
    scene, pairs
        The prepared data of both radars, and the matched samples.
    columns
        The samples' current ``level_dbz``, ``gas_db`` and ``attenuation_db``.
    bias_db
        The current bias, in dB.

    Returns
    -------
    dict
        An array of shape (sample,) for each reason, with values from 0 to 1.
    """
    level_dbz = columns["level_dbz"]
    pia_db = columns["attenuation_db"]
    expected_dbz = level_dbz + bias_db - columns["gas_db"] - pia_db
    # The censored fraction is that of the area, or that of the linear Z if this is smaller.
    censored = np.minimum(1 - pairs.ground_filled, pairs.guessed_z / to_linear(expected_dbz))
    # The small additions keep each ramp's width above zero at the extreme settings.
    max_censored = 1.01 - scene.settings.min_filled
    max_pia_db = scene.max_pia_db + 1e-9
    return {
        WINDOW: window_weight(scene, pairs, level_dbz),
        CENSORED: ramp(censored, max_censored, max_censored * constants.FULL_WEIGHT_FRACTION),
        ATTENUATED: ramp(pia_db, max_pia_db, max_pia_db * constants.FULL_WEIGHT_FRACTION),
    }


def precision(pairs: Pairs) -> Array:
    """Return each sample's inverse variance, relative to that of a sample in uniform rain.

    Non-uniform beam filling (``cores_db``) adds scatter. Such rain also changes faster, so its
    scatter grows with the time gap between the radars::

        variance = 1 + cores_db / NON_UNIFORM_DB × (1 + (gap_s / CHANGE_S)²)
    """
    non_uniform = np.maximum(pairs.cores_db, 0) / constants.NON_UNIFORM_DB
    return 1 / (1 + non_uniform * (1 + (pairs.gap_s / constants.CHANGE_S) ** 2))
