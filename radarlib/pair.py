"""Check that a ground volume and an overpass can be compared, and describe them in a result."""

import re
from dataclasses import asdict, replace
from typing import Any

from radarlib.errors import InputError, Notice, UnusableOverpassError
from radarlib.model import Estimate, Overpass, Volume
from radarlib.units import iso, seconds

SUPERSEDED = "satellite-superseded"


def superseded(product: str, version: str, simulated: bool) -> list[Notice]:
    """Return a warning if a satellite product's calibration is out of date.

    The shift quoted for GPM was measured between V04A and V05A of one orbit over Brisbane. The
    shift quoted for TRMM is the reported value, and was not checked here.

    Parameters
    ----------
    product, version
        The product's name and version, as in `Overpass`.
    simulated
        Whether the file is simulated. Simulated 2A25 files have no calibration error.

    Returns
    -------
    list of Notice
        One warning, or an empty list.
    """
    if product.startswith("GPM") and re.match(r"V0[1-4]", version):
        shift, remedy = "GPM V04 reads about 1.2 dB under V05", "Use V05 or later."
    elif product == "TRMM 2A25" and not simulated:
        shift, remedy = "2A25 v7 is reported to read about 1.1 dB under 2A-PR", "Use 2A-PR."
    else:
        return []
    problem = f"{product} {version} has a superseded calibration, so the bias comes out too high"
    return [Notice(SUPERSEDED, f"{problem}: {shift}.", remedy)]


def with_inputs(
    estimate: Estimate, volume: Volume, overpass: Overpass, settings: Any, **user_steps: Any
) -> Estimate:
    """Add a description of the inputs, and the warnings about them, to an estimate.

    Parameters
    ----------
    estimate
        The result of either method.
    volume, overpass, settings
        The inputs of that method.
    **user_steps
        The user's replacements for steps of the method, such as ``conversion``. Each is recorded by
        its name, unless it is None.

    Returns
    -------
    Estimate
        A copy with the full ``details`` and ``warnings``.
    """
    given = user_steps | {"masked_gates": volume.masked_gates or None}
    steps = {name: _named(step) for name, step in given.items() if step is not None}
    details = describe_pair(volume, overpass) | estimate.details
    details |= {"settings": asdict(settings), "user_steps": steps}
    outdated = superseded(overpass.product, overpass.version, overpass.simulated)
    warnings = (*map(Notice.of, volume.notes), *estimate.warnings, *outdated)
    return replace(estimate, warnings=warnings, details=details)


def _named(step: Any) -> int | str:
    """Describe a user's step for the result: a count stays a number, and a function is named."""
    return step if isinstance(step, int) else getattr(step, "__name__", type(step).__name__)


def describe_pair(volume: Volume, overpass: Overpass) -> dict[str, Any]:
    """Return the radar, site, times, product and files of a pair, for ``Estimate.details``."""
    fields = sorted({sweep.field for sweep in volume.distinct_sweeps(overpass.time)})
    files = {"ground": volume.files, "satellite": overpass.files}
    return {
        "source": "simulated" if volume.simulated or overpass.simulated else "real",
        "time": iso(overpass.time),
        "gap_s": float(seconds(volume.time - overpass.time)),
        "radar": volume.radar,
        **vars(volume.site),
        "field": ", ".join(fields),
        "other_fields": [name for name in volume.reflectivity_fields if name not in fields],
        "offset_db": volume.offset_db,
        "product": overpass.product,
        "product_version": overpass.version,
        "orbit": overpass.orbit,
        "ground_files": [path.name for path in volume.files],
        "satellite_files": [path.name for path in overpass.files],
        "in_memory": [side for side, paths in files.items() if not paths],
    }


def check_pair(volume: Volume, overpass: Overpass, settings: Any) -> None:
    """Check that a volume and an overpass can be compared with the given settings.

    Parameters
    ----------
    volume, overpass
        The two radars' data.
    settings
        A `PaperSettings` or a `VolumeSettings`.

    Raises
    ------
    InputError
        If the settings need satellite data from farther away than was read.
    UnusableOverpassError
        If the time gap exceeds ``max_gap_s``, or every sweep is below ``min_elevation_deg``.
    """
    max_gap_s, lowest_deg = settings.max_gap_s, settings.min_elevation_deg
    if settings.reach_m > overpass.radius_m:
        raise InputError(
            f"These settings reach {settings.reach_m / 1000:.0f} km, but the swath was read only "
            f"to {overpass.radius_m / 1000:.0f} km. Give the same settings to read_pair."
        )
    gap_s = seconds(volume.time - overpass.time)
    if abs(gap_s) > max_gap_s:
        gap = f"{abs(gap_s) / 3600:,.1f} h" if abs(gap_s) > 7200 else f"{abs(gap_s) / 60:.1f} min"
        time_notes = [n for n in map(Notice.of, volume.notes) if n.code.startswith("times-")]
        raise UnusableOverpassError(
            f"the scans are too far apart: the ground volume is {gap} ({abs(gap_s):.0f} s) "
            f"{'after' if gap_s > 0 else 'before'} the overpass at {iso(overpass.time)}, and "
            f"max_gap_s is {max_gap_s:g}. Give the nearest volume, or --clock-offset-s if the "
            "radar does not keep UTC." + "".join(f" {note.problem}" for note in time_notes)
        )
    if all(sweep.elevation_deg < lowest_deg for sweep in volume.sweeps):
        raise UnusableOverpassError(
            f"every sweep is below min_elevation_deg = {lowest_deg:g}. Lower that setting."
        )
