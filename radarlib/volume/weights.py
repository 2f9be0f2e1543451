"""How far each matched pair can be trusted: a weight from 0 to 1 for each reason for doubt.

Every weight changes gradually, so that no small change in the input makes the answer jump. Each
is keyed by the words for a pair that gets 0. The range, the filled share and the window of
reflectivity follow Warren et al. (2018).
"""

from typing import NamedTuple

import numpy as np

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
HOLES = "in holes of the ground's echo"
ATTENUATED = "behind attenuating rain"
BLOCKED = "in a blocked sector"
FAULTY = "on a faulty sweep"
STRAY = "stray"

# A weight takes this long to rise from a limit that the settings give.
EDGE_M = 3000.0
EDGE_DB = 1.5
EDGE_S = 5.0
EDGE_SHARE = 0.15

CLEAR_SIGMAS = (1.3, 2.0)
"""A sample's distance from the melting layer, in its own σ. The half-power beam reaches 1.67."""

NEARLY_ALL = (0.95, 0.99)
"""Above the rain, Z falls so fast with height that the satellite must see this share of a beam.
Otherwise a bright band hidden in its clutter passes for an error of elevation."""

SNOW_ALLOWANCE_DB = 4.0
"""Snow is weaker than rain, so its window starts this much lower."""

LARGEST_PULL_DB = 6.0
"""A residual moves a sample's level only by half of this, or blocked ones would never be seen."""

UNEVEN_DB = 2.0
CHANGE_S = 150.0
"""Cores this far above the mean double a sample's variance, and a gap this long doubles their part
again. Both are fitted to simulated convection."""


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
    return Phases(rain=ramp(under, *CLEAR_SIGMAS), snow=ramp(above, *CLEAR_SIGMAS))


def coverage_weights(scene: Scene, pairs: Pairs) -> Weights:
    """Weigh the pairs by their place and time, and by how much of each the radars measured."""
    settings = scene.settings
    beyond_m = pairs.range_m - settings.min_range_m
    short_m = settings.max_range_m - pairs.range_m
    # A whole sample's share can come out a little under 1, so no rise ends beyond 0.98.
    enough = min(settings.min_filled, 0.9), min(settings.min_filled + EDGE_SHARE, 0.98)
    nearly_all = ramp(pairs.satellite_measured, *NEARLY_ALL)
    deep_enough = np.maximum(phases(scene, pairs).rain, nearly_all)
    found = {
        OUT_OF_RANGE: ramp(np.minimum(beyond_m, short_m), 0, EDGE_M),
        LATE: ramp(settings.max_gap_s - np.abs(pairs.gap_s), 0, EDGE_S),
        SURFACE: ramp(pairs.satellite_measured, *enough) * deep_enough,
        UNMEASURED: ramp(pairs.ground_measured, *enough),
        UNFILLED: ramp(pairs.satellite_filled, *enough),
        EXCLUDED: _outside_sectors(scene, pairs),
    }
    if settings.horizon:
        loss_db = terrain.horizon_loss_db(
            settings.horizon, pairs.beams, scene.antenna.beamwidth_deg
        )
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


def level_dbz(satellite_dbz: Array, residual_db: Array) -> Array:
    """Return the mean of both radars, with the bias and the losses taken out of the ground's.

    Samples are chosen by this, so that neither radar's noise picks them.
    """
    return satellite_dbz + np.clip(residual_db, -LARGEST_PULL_DB, LARGEST_PULL_DB) / 2


def window_weight(scene: Scene, pairs: Pairs, level: Array) -> Array:
    """Weigh the pairs by whether their level lies between ``min_dbz`` and ``max_dbz``."""
    lowest_dbz = scene.settings.min_dbz - SNOW_ALLOWANCE_DB * (phases(scene, pairs).snow > 0)
    return ramp(np.minimum(level - lowest_dbz, scene.settings.max_dbz - level), 0, EDGE_DB)


def value_weights(
    scene: Scene, pairs: Pairs, level: Array, expected_dbz: Array, rain_db: Array
) -> Weights:
    """Weigh the pairs by their level, what the ground should read there, and the loss to rain."""
    # Empty gates count by their area, unless they can hide only a small part of the sample's Z.
    guessed = np.minimum(1 - pairs.ground_filled, pairs.guessed_z / to_linear(expected_dbz))
    most_guessed = 1.01 - scene.settings.min_filled
    most_rain_db = scene.settings.max_attenuation_db + 1e-9
    return {
        WINDOW: window_weight(scene, pairs, level),
        HOLES: ramp(guessed, most_guessed, most_guessed / 4),
        ATTENUATED: ramp(rain_db, most_rain_db, most_rain_db / 4),
    }


def precision(pairs: Pairs) -> Array:
    """Return 1 / variance, relative to even rain. Uneven rain scatters more, and changes sooner::

    variance = 1 + cores / UNEVEN_DB × (1 + (gap / CHANGE_S)²)
    """
    uneven = np.maximum(pairs.cores_db, 0) / UNEVEN_DB
    return 1 / (1 + uneven * (1 + (pairs.gap_s / CHANGE_S) ** 2))
