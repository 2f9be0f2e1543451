"""When an overpass gives no bias, and the true cause."""

import numpy as np

from radarlib import constants, stats
from radarlib.errors import UnusableOverpassError
from radarlib.settings import VolumeSettings, stricter
from radarlib.volume import quality
from radarlib.volume.pairs import Pairs

CHECK_THE_MATCH = (
    "Look at both radars' maps, and check the clock, the site and the azimuth. If a clutter filter "
    "took the rain, choose the unfiltered field with --field."
)

# What it means, and what to do, if there would be enough samples but for one reason.
_CAUSES = {
    quality.LATE: ("the sweeps are too far from the overpass in time", "Raise max_gap_s."),
    quality.UNMEASURED: ("the ground radar did not measure the rain", "Choose a whole volume."),
    quality.EXCLUDED: ("the rain lies in the excluded sectors", "Shorten exclude_sectors_deg."),
    quality.HIDDEN: ("the given horizon hides the rain", "Check that file's angles."),
    quality.CENSORED: (
        "the ground radar has no echo, or only ground clutter and interference, where it rains",
        "Look at its map, check the clock and the site, and try another field with --field.",
    ),
    quality.ATTENUATED: (
        "strong echoes nearer the radar attenuate the rain too much",
        "Choose another overpass, or raise max_attenuation_db.",
    ),
    quality.UNWEIGHTED: ("the given weights leave the rain out", "Check the column weight."),
    quality.BLOCKED: ("the rain lies behind terrain", "Choose an overpass with rain elsewhere."),
    quality.FAULTY: ("the sweeps disagree with each other", "Choose with --exclude-sweeps-deg."),
}
# The settings behind each reason. Those of `_BEFORE_MATCHING` keep pairs from being made at all.
_SETTINGS = {
    quality.OUT_OF_RANGE: ("min_range_m", "max_range_m"),
    quality.LATE: ("max_gap_s",),
    quality.WINDOW: ("min_dbz", "max_dbz"),
    quality.ATTENUATED: ("max_attenuation_db",),
    **dict.fromkeys([quality.SURFACE, quality.UNFILLED, quality.CENSORED], ("min_filled",)),
    **dict.fromkeys(["not stratiform rain", "not convective rain"], ("rain_type",)),
}
_BEFORE_MATCHING = ("max_range_m", "min_elevation_deg", "exclude_sweeps_deg", "freezing_level_m")


def check_enough(
    pairs: Pairs, index: quality.Weights, settings: VolumeSettings, fewest: int
) -> None:
    """Refuse unless the weights leave `fewest` samples, in enough places.

    The message names the cause. A setting is blamed only if it is stricter than its default.
    """
    areas = stats.areas(pairs.x_m, pairs.y_m)

    def left(reasons: list[str]) -> tuple[int, int]:
        used = np.all([index[reason] > 0 for reason in reasons], axis=0)
        return int(used.sum()), len(np.unique(areas[used]))

    def is_enough(reasons: list[str]) -> bool:
        samples, places = left(reasons)
        return samples >= fewest and places >= constants.FEWEST_AREAS

    if is_enough(list(index)):
        return
    samples, places = left(list(index))
    strict = {reason: stricter(settings, *_SETTINGS.get(reason, ())) for reason in index}
    suspects = [reason for reason in index if reason in _CAUSES or strict[reason]]
    others = [reason for reason in index if reason not in suspects]
    worst = ""
    blamed = stricter(settings, *_BEFORE_MATCHING)
    if samples >= VolumeSettings.min_samples and places >= constants.FEWEST_AREAS:
        blamed = stricter(settings, "min_samples")
    elif is_enough(others):  # There is rain. The reason that takes the most of it is the cause.
        worst = min(suspects, key=lambda suspect: left([*others, suspect]))
        blamed = strict[worst]
    cause = "the settings leave too few samples" if blamed else "too little rain"
    cause, remedy = _CAUSES.get(worst, (cause, "Choose a rainier overpass."))
    remedy = f"Relax {blamed}." if blamed else remedy
    filters = stats.filter_table((name, part > 0) for name, part in index.items())
    removed = ", ".join(f"{count} {name}" for name, count, _ in filters.to_numpy() if count)
    raise UnusableOverpassError(
        f"{cause}: {samples} samples in {places} areas of {constants.AREA_M / 1000:g} km are left, "
        f"and min_samples = {settings.min_samples} in {constants.FEWEST_AREAS} areas are needed "
        f"(removed: {removed or 'none'}). {remedy}"
    )


def check_agreement(correlation: float, sigma_db: float) -> None:
    """Refuse if the two radars' values have little to do with each other, unless both are even."""
    if sigma_db > constants.EDGE_DB and correlation < constants.AGREEMENT[0]:
        raise UnusableOverpassError(
            f"the radars do not agree: their values correlate by only {correlation:.2f}, with a "
            f"scatter of {sigma_db:.1f} dB. {CHECK_THE_MATCH}"
        )
