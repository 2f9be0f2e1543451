"""From a ground volume and an overpass to a bias, by either method."""

from dataclasses import asdict, replace
from typing import Any

from radarlib.errors import InputError, Notice, UnusableOverpassError, file_names
from radarlib.model import Estimate, Overpass, Volume
from radarlib.settings import METHODS, PaperSettings, VolumeSettings, configure
from radarlib.units import iso, seconds
from radarlib.versions import superseded


def estimate_bias(
    volume: Volume, overpass: Overpass, method: str = "volume", **settings: Any
) -> Estimate:
    """Estimate how far the ground radar reads above the satellite, in dB.

    Parameters
    ----------
    volume, overpass
        As `read_pair` returns them.
    method
        ``"volume"`` for volume matching, or ``"paper"`` for Sugimoto's method.
    **settings
        Fields of `VolumeSettings` or of `PaperSettings`, as the method requires.

    Raises
    ------
    UnusableOverpassError
        If the scans are too far apart in time or space, or share too little rain.
    """
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose {' or '.join(METHODS)}.")
    chosen: Any = configure(PaperSettings if method == "paper" else VolumeSettings, settings)
    if chosen.reach_m > overpass.radius_m:
        raise InputError(
            f"These settings reach {chosen.reach_m / 1000:.0f} km, but the swath was read only to "
            f"{overpass.radius_m / 1000:.0f} km. Give read_pair the same range or domain."
        )
    try:
        _check_overlap(volume, overpass, chosen.max_gap_s, chosen.min_elevation_deg)
        # Imported here so that each method pays only for its own start-up.
        if method == "paper":
            from radarlib import paper

            result = paper.estimate(volume, overpass, chosen)
        else:
            from radarlib.volume import estimate

            result = estimate.estimate(volume, overpass, chosen)
    except UnusableOverpassError as error:
        names = f"{file_names(volume.files)} with {file_names(overpass.files[:1])}"
        raise UnusableOverpassError(f"{names}: {error}") from None
    details = describe_pair(volume, overpass) | result.details | {"settings": asdict(chosen)}
    outdated = superseded(overpass.product, overpass.version, overpass.simulated)
    warnings = (*map(Notice.of, volume.notes), *result.warnings, *outdated)
    return replace(result, warnings=warnings, details=details)


def describe_pair(volume: Volume, overpass: Overpass) -> dict[str, Any]:
    """Return the facts about the inputs that every result records."""
    return {
        "source": "simulated" if volume.simulated or overpass.simulated else "real",
        "time": iso(overpass.time),
        "gap_s": float(seconds(volume.time - overpass.time)),
        "radar": volume.radar,
        **vars(volume.site),
        "field": ", ".join(sorted({s.field for s in volume.distinct_sweeps(overpass.time)})),
        "offset_db": volume.offset_db,
        "product": overpass.product,
        "product_version": overpass.version,
        "orbit": overpass.orbit,
        "ground_files": [path.name for path in volume.files],
        "satellite_files": [path.name for path in overpass.files],
    }


def _check_overlap(volume: Volume, overpass: Overpass, max_gap_s: float, lowest_deg: float) -> None:
    gap_s = seconds(volume.time - overpass.time)
    if abs(gap_s) > max_gap_s:
        size = f"{abs(gap_s) / 3600:,.1f} h" if abs(gap_s) > 7200 else f"{abs(gap_s) / 60:.1f} min"
        raise UnusableOverpassError(
            f"the scans are too far apart: the ground volume is {size} ({abs(gap_s):.0f} s) "
            f"{'after' if gap_s > 0 else 'before'} the overpass at {iso(overpass.time)}, and "
            f"max_gap_s is {max_gap_s:g}. Give the nearest volume, or --clock-offset-s if the "
            "radar does not keep UTC."
        )
    if all(sweep.elevation_deg < lowest_deg for sweep in volume.sweeps):
        raise UnusableOverpassError(
            f"every sweep is under min_elevation_deg = {lowest_deg:g}. Lower it."
        )
