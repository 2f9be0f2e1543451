"""Each matched pair's quality index: a weight from 0 to 1 for each reason for doubt.

Every weight changes gradually, so that no small change in the input makes the answer jump. Each
is keyed by the words for a pair that gets 0. The range, the filled fraction and the window of
reflectivity follow Warren et al. (2018).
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

Weights = dict[str, Array]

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
    """How surely each pair lies wholly in rain, and wholly in dry snow."""

    rain: Array
    snow: Array


def product(weights: Weights) -> Array:
    """Return the weight that is left after all the reasons for doubt."""
    return np.prod(list(weights.values()), axis=0)


def phases(scene: Scene, pairs: Pairs) -> Phases:
    """Weigh the pairs by how far they are under, and above, the melting layer."""
    under = (scene.layer.bottom_m - pairs.height_m) / pairs.depth_m
    above = (pairs.height_m - scene.layer.top_m) / pairs.depth_m
    rain = ramp(under, *constants.CLEAR_SIGMAS)
    snow = ramp(above, *constants.CLEAR_SIGMAS)
    return Phases(rain, snow)


def coverage_weights(scene: Scene, pairs: Pairs) -> Weights:
    """Weigh the pairs by their place and time, and by how much of each the radars measured."""
    settings = scene.settings
    beyond_m = pairs.range_m - settings.min_range_m
    short_m = settings.max_range_m - pairs.range_m
    # A whole sample's fraction can come out a little under 1, so no rise ends beyond 0.98.
    enough = min(settings.min_filled, 0.9), min(settings.min_filled + constants.EDGE_FRACTION, 0.98)
    nearly_all = ramp(pairs.satellite_measured, *constants.NEARLY_ALL)
    deep_enough = np.maximum(phases(scene, pairs).rain, nearly_all)
    found = {
        OUT_OF_RANGE: ramp(np.minimum(beyond_m, short_m), 0, constants.EDGE_M),
        LATE: ramp(settings.max_gap_s - np.abs(pairs.gap_s), 0, 5),
        SURFACE: ramp(pairs.satellite_measured, *enough) * deep_enough,
        UNMEASURED: ramp(pairs.ground_measured, *enough),
        UNFILLED: ramp(pairs.satellite_filled, *enough),
        EXCLUDED: _outside_sectors(scene, pairs),
    }
    if settings.horizon:
        beams = terrain.Beams(pairs.true_azimuth_deg, pairs.true_elevation_deg, pairs.range_m)
        loss_db = terrain.horizon_loss_db(settings.horizon, beams, scene.antenna.beamwidth_deg)
        found[HIDDEN] = terrain.clear_weight(loss_db)
    return found


def _outside_sectors(scene: Scene, pairs: Pairs) -> Array:
    """Return 0 for the footprints that come within 2 σ of a sector which the user excluded."""
    azimuth_deg = 90 - np.angle(pairs.place_m, deg=True)
    weight = np.ones(len(azimuth_deg))
    for start_deg, end_deg in scene.settings.exclude_sectors_deg:
        half_deg = (end_deg - start_deg + 360 * (end_deg < start_deg)) / 2
        from_middle_deg = np.abs((azimuth_deg - start_deg - half_deg + 180) % 360 - 180)
        outside_m = np.radians(from_middle_deg - half_deg) * pairs.range_m
        weight *= ramp(outside_m / scene.sigma_m, 2, 3)
    return weight


def window_weight(scene: Scene, pairs: Pairs, level: Array) -> Array:
    """Weigh the pairs by whether their level lies between ``min_dbz`` and ``max_dbz``."""
    lowest_dbz, highest_dbz = scene.window_dbz(is_snow=phases(scene, pairs).snow > 0)
    inside_db = np.minimum(level - lowest_dbz, highest_dbz - level)
    return ramp(inside_db, 0, constants.EDGE_DB)


def value_weights(scene: Scene, pairs: Pairs, columns: dict[str, Array], bias_db: float) -> Weights:
    """Weigh the pairs by their level, by what the ground should read there, and by the PIA."""
    level = columns["level_dbz"]
    pia_db = columns["attenuation_db"]
    expected_dbz = level + bias_db - columns["gas_db"] - pia_db
    # Empty gates count by their area, unless they can hide only a small part of the sample's Z.
    guessed = np.minimum(1 - pairs.ground_filled, pairs.guessed_z / to_linear(expected_dbz))
    most_guessed = 1.01 - scene.settings.min_filled
    most_pia_db = scene.max_pia_db + 1e-9
    return {
        WINDOW: window_weight(scene, pairs, level),
        CENSORED: ramp(guessed, most_guessed, most_guessed / 4),
        ATTENUATED: ramp(pia_db, most_pia_db, most_pia_db / 4),
    }


def precision(pairs: Pairs) -> Array:
    """Return 1 / variance, relative to even rain. Uneven rain scatters more, and changes sooner::

    variance = 1 + cores / NON_UNIFORM_DB × (1 + (gap / CHANGE_S)²)
    """
    uneven = np.maximum(pairs.cores_db, 0) / constants.NON_UNIFORM_DB
    return 1 / (1 + uneven * (1 + (pairs.gap_s / constants.CHANGE_S) ** 2))
