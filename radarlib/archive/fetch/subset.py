"""Cut the scans near a radar from a whole orbit, reading as little of it as will do."""

from pathlib import Path

import h5py
import numpy as np

from radarlib.errors import InputError
from radarlib.geometry import project
from radarlib.model import Array, Site
from radarlib.read.satellite.gpm import VARIABLES
from radarlib.read.satellite.granule import positions
from radarlib.settings import VolumeSettings
from radarlib.support.storage import atomic

_FLAG = "PRE/flagPrecip"
_KEPT_M = 380_000.0  # As far as any setting makes read_pair look: a 500 km domain, and the drift.
_SCAN_STEP_M = 7_000.0  # The swath moves 4.3 to 5 km a scan, so surely less than this.
_LEAST_STRIDE, _WINDOW = 32, 130  # In scans. The window reaches over _KEPT_M and a stride.
_OWN_ATTRIBUTES = ("DIMENSION_LIST", "_Netcdf4", "_NC")  # They point into the whole netCDF file.


def near_scans(file: h5py.File, site: Site) -> tuple[slice, int | None]:
    """Return the scans to keep, and how many footprints in range are flagged as rainy.

    That number is zero if the swath misses the radar, and None if the file has no flag.
    """
    swath = _swath(file)
    if not swath["Latitude"].size:  # An orbit in which the radar was off.
        return slice(0), 0
    window = _approach(swath, site)
    away_m = _distance_m(swath, site, window)
    near = np.flatnonzero((away_m <= _KEPT_M).any(axis=1))
    in_range = away_m <= VolumeSettings.max_range_m
    if not in_range.any():
        return slice(0), 0
    flagged = int((swath[_FLAG][window][in_range] > 0).sum()) if _FLAG in swath else None
    return slice(window.start + int(near[0]), window.start + int(near[-1]) + 1), flagged


def save_subset(file: h5py.File, scans: slice, target: Path) -> None:
    """Write some scans of the variables that radarlib reads, in the granule's own layout."""
    swath = _swath(file)
    with atomic(target) as scratch, h5py.File(scratch, "w") as subset:
        _copy_attributes(file, subset)
        for item in (swath[name] for name in (*VARIABLES, _FLAG) if name in swath):
            copy = subset.create_dataset(item.name, data=item[scans], compression="gzip")
            _copy_attributes(item, copy)


def _swath(file: h5py.File) -> h5py.Group:
    swath = file.get("FS", file.get("NS", {}))
    if "Latitude" not in swath or "Longitude" not in swath:
        raise InputError("It has no Ku-band swath with positions.")
    return swath


def _copy_attributes(source: h5py.HLObject, target: h5py.HLObject) -> None:
    names = [name for name in source.attrs if not name.startswith(_OWN_ATTRIBUTES)]
    target.attrs.update({name: source.attrs[name] for name in names})


def _distance_m(swath: h5py.Group, site: Site, scans: slice) -> Array:
    """Return each footprint's distance from the site, which is infinite if it has no position."""
    located = positions(swath["Latitude"][scans], swath["Longitude"][scans])
    return np.nan_to_num(np.hypot(*project(site, *located)), nan=np.inf, posinf=np.inf)


def _approach(swath: h5py.Group, site: Site) -> slice:
    """Return the scans around the closest approach, skipping all that cannot have come near."""
    seen, scan, count = {}, 0, len(swath["Latitude"])
    while scan < count:
        seen[scan] = away_m = _distance_m(swath, site, slice(scan, scan + 1)).min()
        spare_m = away_m - _KEPT_M if np.isfinite(away_m) else 0
        scan += max(int(spare_m / _SCAN_STEP_M), _LEAST_STRIDE)
    nearest = min(seen, key=seen.__getitem__)
    if seen[nearest] > _KEPT_M:  # The catalogue says that it comes near, so scans may be missing.
        nearest = int(_distance_m(swath, site, slice(None)).min(axis=1).argmin())
    return slice(max(nearest - _WINDOW, 0), nearest + _WINDOW)
