"""Extract the scans near a radar from a remote HDF5 granule, with few HTTP range requests."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from radarlib.app.archive.fetch.ranges import RemoteFile, Span
from radarlib.errors import InputError
from radarlib.geometry import project
from radarlib.io.satellite.gpm import VARIABLES
from radarlib.io.satellite.granule import positions
from radarlib.io.storage import atomic
from radarlib.model import Array, Site
from radarlib.settings import VolumeSettings

HEADER_BYTES = 256 * 1024  # The headers of a granule's groups and variables lie at its start.
_FLAG = "PRE/flagPrecip"
_KEPT_M = 380_000.0  # The farthest that read_pair reads: a 500 km domain, plus advection.
_SCAN_STEP_M = 7_000.0  # An upper bound: the swath advances 4.3 to 5 km a scan.
_LEAST_STRIDE = 32  # Scans.
_KEPT_SCANS = 180  # The most scans within _KEPT_M of a site: 2 × 380 km at 4.3 km a scan.
_OWN_ATTRIBUTES = ("DIMENSION_LIST", "_Netcdf4", "_NC")  # They point into the whole netCDF file.


class _Variable(NamedTuple):
    """A range of scans of one HDF5 variable, with its path and attributes."""

    path: str
    values: Array
    attributes: dict[str, Any]


def near_scans(granule: RemoteFile, site: Site) -> tuple[slice, int | None]:
    """Find the scans of a remote granule that pass near a site.

    Returns
    -------
    scans : slice
        The scans within 380 km of the site. The slice is empty if the swath misses the radar's
        range.
    flagged : int or None
        The number of footprints within the radar's range whose precipitation flag is set. It is
        zero if the swath misses the radar, and None if the granule has no such flag.
    """
    (count,) = _read(granule, lambda file: len(_swath(file)["Latitude"]))
    if not count:  # An orbit in which the radar was off.
        return slice(0), 0
    window = _approach(granule, site, count)
    away_m = _distance_m(granule, site, window)
    if window.start > 0 and away_m[0].min() <= _KEPT_M:  # A data gap made the search overshoot.
        window = slice(max(window.start - _KEPT_SCANS, 0), window.stop)
        away_m = _distance_m(granule, site, window)
    in_range = away_m <= VolumeSettings.max_range_m
    if not in_range.any():
        return slice(0), 0
    kept = _scans_with(away_m <= _KEPT_M, window)
    (flag,) = _variables(granule, [_FLAG], _scans_with(in_range, window))
    if flag is None:
        return kept, None
    crossed = _scans_with(in_range, slice(0, None))
    return kept, int((flag.values[in_range[crossed]] > 0).sum())


def save_subset(granule: RemoteFile, scans: slice, target: Path) -> None:
    """Save these `scans` of the variables that radarlib reads, in the granule's HDF5 layout."""
    (attributes,) = _read(granule, _attributes)
    variables = _variables(granule, [*VARIABLES, _FLAG], scans)
    with atomic(target) as scratch, h5py.File(scratch, "w") as subset:
        subset.attrs.update(attributes)
        for variable in filter(None, variables):
            copy = subset.create_dataset(variable.path, data=variable.values, compression="gzip")
            copy.attrs.update(variable.attributes)


def _read(granule: RemoteFile, *steps: Callable[[h5py.File], Any]) -> list[Any]:
    """Apply each function in `steps` to the remote HDF5 file, and return their results.

    h5py holds a global lock while it reads, so waiting for the server inside a read would block all
    other threads. Each step is therefore aborted when it needs bytes that are not downloaded yet.
    The missing bytes of all steps are then downloaded together, and the aborted steps start again.
    The result of a step that missed any bytes is never used.
    """
    lacking: list[Span] = []

    def note(spans: list[Span]) -> None:
        lacking.extend(spans)
        raise OSError("these bytes are yet to be downloaded")

    granule.on_miss = note
    results: dict[int, Any] = {}
    while len(results) < len(steps):
        for index in set(range(len(steps))) - set(results):
            lacked_before = len(lacking)
            try:
                with h5py.File(granule) as file:
                    results[index] = steps[index](file)
            except Exception:
                if len(lacking) == lacked_before:
                    raise
            if len(lacking) > lacked_before:
                results.pop(index, None)
        granule.fetch(lacking)
        lacking.clear()
    return [results[index] for index in range(len(steps))]


def _variables(granule: RemoteFile, names: list[str], scans: slice) -> list[Any]:
    """Read these `scans` of each named variable. A variable that is missing gives None."""

    def cut(name: str, file: h5py.File) -> _Variable | None:
        swath = _swath(file)
        if name not in swath:
            return None
        return _Variable(swath[name].name, swath[name][scans], _attributes(swath[name]))

    return _read(granule, *(partial(cut, name) for name in names))


def _swath(file: h5py.File) -> h5py.Group:
    """Return the Ku-band swath group: FS from V07 on, and NS before."""
    swath = file.get("FS", file.get("NS", {}))
    if "Latitude" not in swath or "Longitude" not in swath:
        raise InputError("The granule has no Ku-band swath (FS or NS) with latitude and longitude.")
    return swath


def _attributes(item: h5py.HLObject) -> dict[str, Any]:
    """Return an HDF5 object's attributes, without netCDF's internal ones."""
    return {name: item.attrs[name] for name in item.attrs if not name.startswith(_OWN_ATTRIBUTES)}


def _scans_with(footprints: Array, window: slice) -> slice:
    """Return the slice of scans from the first to the last that has a selected footprint.

    `footprints` is a boolean array of shape (scans, rays), whose first row is scan
    ``window.start``.
    """
    scans = window.start + np.flatnonzero(footprints.any(axis=1))
    return slice(int(scans[0]), int(scans[-1]) + 1)


def _distance_m(granule: RemoteFile, site: Site, scans: slice) -> Array:
    """Return each footprint's distance from the site in metres, with shape (scans, rays).

    A footprint without a valid position gets infinity.
    """
    latitude, longitude = _variables(granule, ["Latitude", "Longitude"], scans)
    located = positions(latitude.values, longitude.values)
    return np.nan_to_num(np.hypot(*project(site, *located)), nan=np.inf, posinf=np.inf)


def _approach(granule: RemoteFile, site: Site, count: int) -> slice:
    """Return a slice of scans around the pass over a site, reading only a few positions.

    The search moves along the orbit's `count` scans. From each scan it skips as many scans as the
    swath needs, at the least, to come near the site.
    """
    scan = 0
    while scan < count:
        away_m = _distance_m(granule, site, slice(scan, scan + 1)).min()
        if away_m <= _KEPT_M:
            break
        spare_m = away_m - _KEPT_M if np.isfinite(away_m) else 0
        scan += max(int(spare_m / _SCAN_STEP_M), _LEAST_STRIDE)
    else:  # The catalogue says that it comes near, so scans may be missing.
        scan = int(_distance_m(granule, site, slice(None)).min(axis=1).argmin())
    return slice(max(scan - _LEAST_STRIDE, 0), scan + _KEPT_SCANS)
