"""When an overpass gives no bias, and the true cause."""

import numpy as np

from radarlib import stats
from radarlib.errors import UnusableOverpassError
from radarlib.volume import weights
from radarlib.volume.pairs import Pairs
from radarlib.volume.scene import Scene

CHECK_THE_MATCH = (
    "Look at both radars' maps, and check the clock, the site and the azimuth. If a clutter filter "
    "took the rain, choose the unfiltered field with --field."
)

FEWEST_AREAS = 3
"""With fewer squares of 15 km, the errors by area cannot be told from the bias."""

LEAST_CORRELATION = 0.4
EVEN_RAIN_DB = 1.5
"""Radars that correlate less saw different things, unless they scatter by less than this too."""

# What it means, and what to do, if there would be enough samples but for one reason.
_CAUSES = {
    weights.LATE: ("the sweeps are too far from the overpass in time", "Raise max_gap_s."),
    weights.UNMEASURED: ("the ground radar did not measure the rain", "Choose a whole volume."),
    weights.EXCLUDED: ("the rain lies in the excluded sectors", "Shorten exclude_sectors_deg."),
    weights.HIDDEN: ("the given horizon hides the rain", "Check that file's angles."),
    weights.HOLES: (
        "the ground radar has no echo, or only ground clutter and interference, where it rains",
        "Look at its map, check the clock and the site, and try another field with --field.",
    ),
    weights.ATTENUATED: (
        "strong echoes nearer the radar attenuate the rain too much",
        "Choose another overpass, or raise max_attenuation_db.",
    ),
    weights.BLOCKED: ("the rain lies behind terrain", "Choose an overpass with rain elsewhere."),
    weights.FAULTY: ("the sweeps disagree with each other", "Choose with --exclude-sweeps-deg."),
}


def check_enough(scene: Scene, pairs: Pairs, trust: weights.Weights, fewest: int) -> None:
    """Refuse unless the weights leave `fewest` samples, in enough places."""
    areas = stats.tiles(vars(pairs))

    def left(reasons: list[str]) -> tuple[int, int]:
        used = np.all([trust[reason] > 0 for reason in reasons], axis=0)
        return int(used.sum()), len(np.unique(areas[used]))

    def is_enough(reasons: list[str]) -> bool:
        samples, places = left(reasons)
        return samples >= fewest and places >= FEWEST_AREAS

    if is_enough(list(trust)):
        return
    cause, remedy = "too little rain", "Choose a rainier overpass."
    reasons = [reason for reason in trust if reason not in _CAUSES]
    if is_enough(reasons):  # There is rain. The reason that takes the most of it is the cause.
        others = [reason for reason in trust if reason in _CAUSES]
        cause, remedy = _CAUSES[min(others, key=lambda other: left([*reasons, other]))]
    filters = stats.filter_table((name, part > 0) for name, part in trust.items())
    removed = ", ".join(f"{count} {name}" for name, count, _ in filters.to_numpy() if count)
    samples, places = left(list(trust))
    raise UnusableOverpassError(
        f"{cause}: {samples} samples in {places} areas of {stats.TILE_M / 1000:g} km are left, and "
        f"min_samples in {FEWEST_AREAS} areas are needed (removed: {removed or 'none'}). {remedy}"
    )


def check_agreement(correlation: float, sigma_db: float) -> None:
    """Refuse if the two radars' values have little to do with each other."""
    if sigma_db > EVEN_RAIN_DB and correlation < LEAST_CORRELATION:
        raise UnusableOverpassError(
            f"the radars do not agree: their values correlate by only {correlation:.2f}, with a "
            f"scatter of {sigma_db:.1f} dB. {CHECK_THE_MATCH}"
        )
