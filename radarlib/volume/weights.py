"""How far each matched pair can be trusted: a weight from 0 to 1 for each reason for doubt.

Every weight changes gradually, so that no small change in the input makes the answer jump. Each
is keyed by the words for a pair that gets 0.
"""

from typing import Any

import numpy as np

from radarlib.model import Array
from radarlib.stats import ramp
from radarlib.units import to_linear
from radarlib.volume.scene import Scene

Weights = dict[str, Array]
HOLES, WINDOW = "in holes of the ground's echo", "outside the reflectivity window"

_EDGE_M, _EDGE_DB = 3000.0, 1.5  # A weight takes this long to rise from a limit that is set.
_CLEAR_SIGMAS = (1.3, 2.0)  # From the melting layer. The half-power beam reaches 1.67 σ.
_FEW_IN_RAIN = (50.0, 15.0)  # Snow takes over as the samples in rain fall through these numbers.
_SNOW_ALLOWANCE_DB = 4.0  # Snow is weaker than rain, so its window starts this much lower.
# Above the rain, Z falls so fast with height that the satellite must see nearly all of a beam.
_NEARLY_ALL = (0.95, 0.99)
_FLOOR_DB = (2.0, 4.0)  # Above the weakest echo that the ground radar stores.
_UNEVEN_DB = 2.0  # Cores that stand this far above the mean halve the weight.
_CHANGE_S = 150.0  # A gap of this length doubles what uneven rain adds to the variance.


def product(weights: Weights) -> Array:
    """Return the weight that is left after all the reasons for doubt."""
    return np.prod(list(weights.values()), axis=0)


def coverage_weights(scene: Scene, pairs: Any) -> Weights:
    """Weigh the pairs by their place and time, and by how much of each the radars measured."""
    settings, distance = scene.settings, pairs["range_m"]
    inside_m = np.minimum(distance - settings.min_range_m, settings.max_range_m - distance)
    # A whole sample's share can come out a little under 1, so no rise ends beyond 0.98.
    enough = min(settings.min_filled, 0.9), min(settings.min_filled + 0.15, 0.98)
    seen = pairs["satellite_measured"]
    deep_enough = np.maximum(phase_shares(scene, pairs)[0], ramp(seen, *_NEARLY_ALL))
    return {
        "out of range": ramp(inside_m, 0, _EDGE_M),
        "too far apart in time": ramp(settings.max_gap_s - np.abs(pairs["gap_s"]), 0, 5),
        "in the satellite's clutter": ramp(seen, *enough) * deep_enough,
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


def window_weight(scene: Scene, level_dbz: Array, in_snow: Array) -> Array:
    """Weigh the pairs by whether their reflectivity lies between ``min_dbz`` and ``max_dbz``."""
    low, high = scene.settings.min_dbz - _SNOW_ALLOWANCE_DB * (in_snow > 0), scene.settings.max_dbz
    return ramp(np.minimum(level_dbz - low, high - level_dbz), 0, _EDGE_DB)


def value_weights(
    scene: Scene, pairs: Any, fixed: Weights, offset_db: Array, loss_db: Array, residual_db: Array
) -> Weights:
    """Return the weights that depend on the fit, by which the ground reads `offset_db` high.

    The window applies to the mean of both radars, so that neither one's noise picks the samples.
    A large residual moves that mean only so far, or blocked samples would never be seen.
    """
    settings, (rain, snow) = scene.settings, phase_shares(scene, pairs)
    level = pairs["satellite_dbz"] + np.clip(residual_db, -6, 6) / 2
    expected, limit = level + offset_db - loss_db, settings.max_attenuation_db + 1e-9
    # Empty gates count by their area, unless they can hide only a small part of the sample's Z.
    guessed = np.minimum(1 - pairs["ground_filled"], 3 * pairs["guessed_z"] / to_linear(expected))
    most = 1.01 - settings.min_filled
    found = {
        WINDOW: window_weight(scene, level, snow),
        "too near the ground radar's floor": ramp(expected - scene.ground.floor_dbz, *_FLOOR_DB),
        HOLES: ramp(guessed, most, most / 4),
        "behind attenuating rain": ramp(loss_db, limit, limit / 4),
    }
    in_rain = (product(fixed | found) * rain).sum() / max(settings.min_samples / 20, 1)
    snowy = ramp(in_rain, *_FEW_IN_RAIN)
    return {f"{'in' if snowy else 'not under'} the melting layer": rain + snowy * snow} | found


def precision(pairs: Any) -> Array:
    """Weigh the pairs by how even their rain is. Uneven rain scatters more, and changes sooner."""
    uneven = np.maximum(pairs["cores_db"], 0) / _UNEVEN_DB
    return 1 / (1 + uneven * (1 + (pairs["gap_s"] / _CHANGE_S) ** 2))
