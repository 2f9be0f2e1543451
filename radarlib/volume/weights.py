"""How far each matched pair can be trusted: a weight from 0 to 1 for each reason for doubt.

Every weight changes gradually, so that no small change in the input makes the answer jump. Each
is keyed by the words for a pair that gets 0.
"""

from typing import Any

import numpy as np

from radarlib.model import Array
from radarlib.stats import ramp
from radarlib.volume.scene import Scene

Weights = dict[str, Array]

_EDGE_M, _EDGE_DB = 3000.0, 1.5  # A weight takes this long to rise from a limit that is set.
_CLEAR_SIGMAS = (1.3, 2.0)  # From the melting layer. The half-power beam reaches 1.67 σ.
_FEW_IN_RAIN = (15.0, 50.0)  # Snow takes over as the samples in rain fall through these numbers.
_SNOW_ALLOWANCE_DB = 4.0  # Snow is weaker than rain, so its window starts this much lower.
# Above the rain, Z falls so fast with height that the satellite must see nearly all of a beam.
_NEARLY_ALL = (0.95, 0.99)
_ABOVE_FLOOR_DB = (2.0, 4.0)


def product(weights: Weights) -> Array:
    """Return the weight that is left after all the reasons for doubt."""
    return np.prod(list(weights.values()), axis=0)


def coverage_weights(scene: Scene, pairs: Any) -> Weights:
    """Weigh the pairs by their place and time, and by how much of each the radars measured."""
    settings, distance = scene.settings, pairs["range_m"]
    inside_m = np.minimum(distance - settings.min_range_m, settings.max_range_m - distance)
    enough = settings.min_filled, settings.min_filled + 0.15
    if settings.min_filled > 0.8:  # Even a whole sample's share can come out a little under 1.
        enough = settings.min_filled - 0.05, settings.min_filled
    return {
        "out of range": ramp(inside_m, 0, _EDGE_M),
        "too far apart in time": ramp(settings.max_gap_s - np.abs(pairs["gap_s"]), 0, 5),
        "in the satellite's clutter": ramp(pairs["satellite_measured"], *enough)
        * np.maximum(
            phase_shares(scene, pairs)[0], ramp(pairs["satellite_measured"], *_NEARLY_ALL)
        ),
        "not measured from the ground": ramp(pairs["ground_measured"], *enough),
        "satellite beam not filled": ramp(pairs["satellite_filled"], *enough),
        "in an excluded sector": _outside(scene, pairs["x_m"] + 1j * pairs["y_m"]),
    }


def _outside(scene: Scene, place: Array) -> Array:
    """Return 0 for the footprints that reach into a sector which the user excluded."""
    azimuth, weight = 90 - np.angle(place, deg=True), np.ones(len(place))
    for start, end in scene.settings.exclude_sectors_deg:
        half = (end - start if end >= start else end - start + 360) / 2
        beyond = np.abs((azimuth - start - half + 180) % 360 - 180) - half
        weight *= ramp(np.radians(beyond) * np.abs(place) / scene.sigma_m, 2, 3)
    return weight


def phase_shares(scene: Scene, pairs: Any) -> tuple[Array, Array]:
    """Return how surely each pair lies wholly in rain, and wholly in dry snow."""
    height, depth, layer = pairs["height_m"], pairs["depth_m"], scene.layer
    below, above = (layer.bottom_m - height) / depth, (height - layer.top_m) / depth
    return ramp(below, *_CLEAR_SIGMAS), ramp(above, *_CLEAR_SIGMAS)


def snow_weight(scene: Scene, in_rain: float) -> float:
    """Return the weight of snow, given the number of good samples in rain: 0 if there are many."""
    few, many = (count * max(scene.settings.min_samples / 20, 1) for count in _FEW_IN_RAIN)
    return float(1 - ramp(np.array(in_rain), few, many))


def window_weight(scene: Scene, level_dbz: Array, in_snow: Array) -> Array:
    """Weigh the pairs by whether their reflectivity lies between ``min_dbz`` and ``max_dbz``."""
    low, high = scene.settings.min_dbz - _SNOW_ALLOWANCE_DB * (in_snow > 0), scene.settings.max_dbz
    return ramp(np.minimum(level_dbz - low, high - level_dbz), 0, _EDGE_DB)


def echo_weights(scene: Scene, pairs: Any, expected_dbz: Array) -> Weights:
    """Weigh the pairs by how well the ground radar could show the reading expected of it."""
    guessed, most = pairs["guessed_z"] / 10 ** (expected_dbz / 10), 1.01 - scene.settings.min_filled
    holes = pairs["ground_holes"] > (1 - pairs["ground_filled"]) / 2
    known = ramp(-guessed, -most, -most / 4)
    return {
        "in a hole of the clutter filter": np.where(holes, known, 1),
        "too near the ground radar's floor": np.where(holes, 1, known)
        * ramp(expected_dbz - scene.ground.floor_dbz, *_ABOVE_FLOOR_DB),
    }
