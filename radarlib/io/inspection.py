"""Summarise the content of radar files, for ``radarlib inspect``."""

from pathlib import Path
from typing import Any

import numpy as np

from radarlib.errors import NoSweepsError, Notice
from radarlib.io.content import SATELLITE_FORMATS, Files, opened
from radarlib.io.ground.grouping import group_volumes
from radarlib.io.ground.volumes import check_some_reflectivity, load_volumes, read_file
from radarlib.io.patterns import resolve
from radarlib.io.satellite.overpass import open_granule
from radarlib.model import Volume
from radarlib.settings import GroundOptions, configure
from radarlib.units import iso

_SCANS_AT_ONCE = 300


def inspect_files(files: Files, **options: Any) -> list[dict[str, Any]]:
    """Describe each ground radar volume and each satellite granule in some files.

    Parameters
    ----------
    files
        Paths, folders, archives or patterns. Files of single sweeps are grouped into volumes.
    **options
        Any `GroundOptions`, such as ``field``.

    Returns
    -------
    list of dict
        One description for each volume, followed by one for each granule. The key ``kind`` is
        "ground" or "satellite". All values can be written as JSON.
    """
    given = configure(GroundOptions, options)
    paths = resolve(files)
    parts, granules, empty = [], [], []
    for path in paths:
        with opened(path) as (_, kind):
            pass
        try:
            if kind in SATELLITE_FORMATS:
                granules.append(_describe_granule(path))
            else:
                parts += read_file(path, given, gates=len(paths) == 1)
        except NoSweepsError as error:
            empty.append(error)
    if empty or parts:
        check_some_reflectivity(parts, empty)
    notes = [Notice("files-left-out", str(error)) for error in empty]
    volumes = load_volumes(group_volumes(parts), given)
    return [_describe_volume(volume, notes) for volume in volumes] + granules


def _peak(*arrays: Any) -> float | None:
    """Return the largest value in some arrays, to 2 decimals, or None if it is not finite."""
    peak = max(np.fmax.reduce(array, axis=None, initial=-np.inf) for array in arrays)
    return round(float(peak), 2) if np.isfinite(peak) else None


def _describe_volume(volume: Volume, notes: list[Notice]) -> dict[str, Any]:
    """Return a volume's site, times, sweeps, fields and warnings, as JSON types."""
    sweeps = volume.distinct_sweeps()
    moments = getattr(volume, "moments", {})
    gas = sweeps[0].gas_added_db_km
    return {
        "kind": "ground",
        "files": [str(path) for path in volume.files],
        "format": volume.format,
        "radar": volume.radar,
        "simulated": volume.simulated,
        **vars(volume.site),
        "start_time": iso(volume.start),
        "end_time": iso(volume.end),
        "elevations_deg": [round(sweep.elevation_deg, 2) for sweep in sweeps],
        "field": ", ".join(sorted({sweep.field for sweep in sweeps})),
        "moments": list(moments.values()),
        "fields": list(moments),
        "max_dbz": _peak(*(sweep.dbz for sweep in sweeps)),
        "band": volume.band,
        "beamwidth_deg": volume.beamwidth_deg and round(volume.beamwidth_deg, 3),
        "gas_added_db_km": gas and round(gas, 5),
        "warnings": [str(note) for note in (*volume.notes, *notes)],
    }


def _describe_granule(path: Path) -> dict[str, Any]:
    """Return a granule's product, times, size and peak reflectivity, as JSON types.

    The reflectivity is read in blocks of scans, to limit the memory that a whole orbit needs.
    """
    with open_granule(path) as granule:
        latitude = granule.swath.latitude
        scans, rays = latitude.shape
        blocks = (slice(start, start + _SCANS_AT_ONCE) for start in range(0, scans, _SCANS_AT_ONCE))
        peaks = [_peak(granule.read(block).get("dbz", np.nan)) or np.nan for block in blocks]
        return {
            "kind": "satellite",
            "files": [str(path)],
            "product": granule.product,
            "version": granule.version,
            "orbit": granule.orbit,
            "simulated": granule.simulated,
            "start_time": iso(np.nanmin(granule.swath.times)),
            "end_time": iso(np.nanmax(granule.swath.times)),
            "scans": scans,
            "rays": rays,
            "latitude_range": [round(float(f(latitude)), 2) for f in (np.nanmin, np.nanmax)],
            "max_dbz": _peak(peaks),
        }
