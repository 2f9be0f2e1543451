"""Refuse an overpass that cannot give a bias, with a message that names the cause."""

import numpy as np

from radarlib import constants, stats
from radarlib.errors import UnusableOverpassError
from radarlib.settings import VolumeSettings, stricter
from radarlib.volume import quality
from radarlib.volume.pairs import Pairs

CHECK_THE_MATCH = (
    "Compare the two radars' maps, and check the clock, the site's position and the azimuth. If a "
    "clutter filter removed the rain, choose the unfiltered field with --field."
)

# The cause and the remedy to report, by the quality factor that removed the samples.
_CAUSES = {
    quality.LATE: ("the sweeps are too far from the overpass in time", "Raise max_gap_s."),
    quality.UNMEASURED: ("the ground radar did not measure the rain", "Use a complete volume."),
    quality.EXCLUDED: ("the rain lies in the excluded sectors", "Narrow exclude_sectors_deg."),
    quality.HIDDEN: ("the given horizon hides the rain", "Check the horizon's elevations."),
    quality.CENSORED: (
        "the ground radar has no echo, or only ground clutter and interference, where it rains",
        "Look at its map, check its clock and its position, or try another field with --field.",
    ),
    quality.ATTENUATED: (
        "strong echoes nearer the radar attenuate the beam too much",
        "Choose another overpass, or raise max_attenuation_db.",
    ),
    quality.UNWEIGHTED: ("too many samples were given a weight of 0", "Check the column weight."),
    quality.BLOCKED: ("the rain lies behind terrain", "Choose an overpass with rain elsewhere."),
    quality.FAULTY: ("the sweeps disagree", "Exclude the faulty ones with --exclude-sweeps-deg."),
}
# The settings that control each quality factor. Those in `_BEFORE_MATCHING` act earlier: the
# samples that they exclude are never matched, so no factor counts them.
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
    pairs: Pairs, factors: quality.Weights, settings: VolumeSettings, fewest: int
) -> None:
    """Refuse the overpass unless enough samples remain, spread over enough 15 km squares.

    Parameters
    ----------
    pairs
        The matched samples.
    factors
        Their quality factors. A sample remains if all its factors are positive.
    settings
        The user's settings. The message blames a setting only if it is stricter than its default.
    fewest
        The least number of samples to accept.

    Raises
    ------
    UnusableOverpassError
        With the cause, the number of samples that each factor removed, and a remedy.
    """
    areas = stats.areas(pairs.x_m, pairs.y_m)

    def remaining(reasons: list[str]) -> tuple[int, int]:
        """Count the samples that pass the named quality factors, and the squares they occupy."""
        used = np.all([factors[reason] > 0 for reason in reasons], axis=0)
        return int(used.sum()), len(np.unique(areas[used]))

    def is_enough(reasons: list[str]) -> bool:
        samples, area_count = remaining(reasons)
        return samples >= fewest and area_count >= constants.FEWEST_AREAS

    if is_enough(list(factors)):
        return
    samples, area_count = remaining(list(factors))
    strict = {reason: stricter(settings, *_SETTINGS.get(reason, ())) for reason in factors}
    suspects = [reason for reason in factors if reason in _CAUSES or strict[reason]]
    others = [reason for reason in factors if reason not in suspects]
    worst = ""
    blamed = stricter(settings, *_BEFORE_MATCHING)
    if samples >= VolumeSettings.min_samples and area_count >= constants.FEWEST_AREAS:
        blamed = stricter(settings, "min_samples")
    elif is_enough(others):  # There is enough rain, so blame the factor that removes the most.
        worst = min(suspects, key=lambda suspect: remaining([*others, suspect]))
        blamed = strict[worst]
    cause = "the settings leave too few samples" if blamed else "too little rain"
    cause, remedy = _CAUSES.get(worst, (cause, "Choose a rainier overpass."))
    remedy = f"Relax {blamed}." if blamed else remedy
    filters = stats.filter_table((name, factor > 0) for name, factor in factors.items())
    removed = ", ".join(f"{count} {name}" for name, count, _ in filters.to_numpy() if count)
    raise UnusableOverpassError(
        f"{cause}: {samples} samples remain, in {area_count} squares of {constants.AREA_M / 1e3:g} "
        f"km. A bias needs min_samples = {settings.min_samples} in at least "
        f"{constants.FEWEST_AREAS} squares. Samples removed: {removed or 'none'}. {remedy}"
    )


def check_agreement(correlation: float, sigma_db: float) -> None:
    """Refuse the overpass if the two radars' reflectivities are too weakly correlated.

    Uniform rain has a low correlation even when the radars agree, so a small scatter is accepted.

    Parameters
    ----------
    correlation
        Spearman's rank correlation between the two radars' samples.
    sigma_db
        The standard deviation of ground minus satellite, in dB.

    Raises
    ------
    UnusableOverpassError
    """
    if sigma_db > constants.EDGE_DB and correlation < constants.AGREEMENT[0]:
        raise UnusableOverpassError(
            f"the radars do not agree: the correlation of their samples is only {correlation:.2f}, "
            f"and their difference scatters by {sigma_db:.1f} dB. {CHECK_THE_MATCH}"
        )
