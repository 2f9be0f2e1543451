"""Cut an `Overpass` of one site from any satellite granule, filling in what a subset lacks."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from radarlib import geometry
from radarlib.errors import InputError, RadarlibError, UnusableOverpassError, file_names
from radarlib.io.content import SATELLITE_FORMATS, Source, is_in_memory, opened
from radarlib.io.patterns import resolve
from radarlib.io.satellite.gpm import gpm_granule
from radarlib.io.satellite.granule import Granule
from radarlib.io.satellite.stored import Stored, open_stored, stored_in_memory
from radarlib.io.satellite.trmm import is_trmm, trmm_granule
from radarlib.model import Array, Overpass, Site
from radarlib.units import iso, seconds

Times: TypeAlias = np.datetime64 | Sequence[np.datetime64] | None
COMPANION = "TRMM 2A23"
DEFAULT_RADIUS_M = 135_000.0
_RAYS = 49
_PASS_GAP = np.timedelta64(10, "m")  # A pass takes a minute or two, and an orbit 93 minutes.
# Scans follow each other by 0.6 s and 0.04°. Some tools keep their times in whole seconds only.
_SAME_SCAN_S = 1.0
_SAME_SCAN_DEG = 0.015
_BY_RAY = ("bright_band_m", "bright_band_width_m", "freezing_level_m", "rain_type")


@contextmanager
def open_granule(path: Path) -> Iterator[Granule]:
    """Open a satellite file of any supported kind."""
    with opened(path) as (source, kind):
        if kind not in SATELLITE_FORMATS:
            raise InputError(
                f"this is a ground radar file ({kind}), not a satellite granule. "
                "Are the ground and satellite inputs swapped?"
            )
        with open_stored(source) as stored:
            yield _granule(stored)


def _granule(stored: Stored) -> Granule:
    return trmm_granule(stored) if stored.is_hdf4 or is_trmm(stored) else gpm_granule(stored)


def read_satellite(
    files: Source, site: Site, radius_m: float = DEFAULT_RADIUS_M, near: Times = None
) -> Overpass:
    """Read the scans of a granule that pass within `radius_m` of a site.

    `files` is one granule, or a TRMM 2A25 and its 2A23 in any order. A folder, an archive or a
    pattern that holds just those will do. So will the xarray Dataset that gpm_api gives.
    If it holds several overpasses of the site, `near` is needed: the overpass nearest to that
    UTC time, or to any of several times, is read.
    """
    if is_in_memory(files):
        return _read_object(files, site, radius_m, near)
    paths = resolve(files)
    parts = []
    for path in paths:
        with open_granule(path) as granule:
            parts.append((path, read_near(granule, site, radius_m, near)))
    main = [part for part in parts if "dbz" in part[1]]
    companions = [part for part in parts if "dbz" not in part[1]]
    if len(main) != 1:
        cause = f"these are {len(main)} granules" if main else "a 2A23 has no Ku-band reflectivity"
        raise InputError(f"{file_names(paths)}: {cause}. Give one granule, or a 2A25 and its 2A23.")
    path, found = main[0]
    for other, companion in companions:
        if not _add_companion(found, companion):
            raise InputError(f"{other}: it shares no scan with {path.name}. Give its own 2A23.")
    return complete(found, (path, *(other for other, _ in companions)))


def _read_object(source: Any, site: Site, radius_m: float, near: Times) -> Overpass:
    try:
        if not hasattr(source, "data_vars"):
            raise InputError("this is a Py-ART Radar. Are the ground and satellite inputs swapped?")
        found = read_near(_granule(stored_in_memory(source)), site, radius_m, near)
        if "dbz" not in found:
            raise InputError("a 2A23 has no Ku-band reflectivity. Give the files with their 2A25.")
    except RadarlibError as error:
        raise type(error)(f"The satellite's data in memory: {error}") from None
    return complete(found, ())


def passes_over(granule: Granule, site: Site, radius_m: float) -> dict[np.datetime64, Array]:
    """Return the scan numbers of each pass within `radius_m`, by the time of closest approach."""
    distance = _scan_distance_m(granule, site, radius_m)
    if not distance.min() <= radius_m:
        closest = _scan_distance_m(granule, site, np.inf).min()
        raise UnusableOverpassError(
            f"the swath misses the radar: its nearest footprint is {closest / 1000:,.0f} km away. "
            "Choose another orbit, or check the site's position."
        )
    scans = np.flatnonzero((distance <= radius_m) & ~np.isnat(granule.times))
    if not scans.size:
        raise UnusableOverpassError("its scans near the radar have no time. Choose another orbit.")
    scans = scans[np.argsort(granule.times[scans])]
    groups = np.split(scans, np.flatnonzero(np.diff(granule.times[scans]) > _PASS_GAP) + 1)
    # A single scan apart from the others has a wrong time or position.
    groups = [group for group in groups if group.size > 1] or groups
    return {granule.times[group[distance[group].argmin()]]: group for group in groups}


def read_near(granule: Granule, site: Site, radius_m: float, near: Times = None) -> dict[str, Any]:
    """Return the pass over a site that is nearest to any time in `near`, by `Overpass`'s names."""
    passes = passes_over(granule, site, radius_m)
    if near is None and len(passes) > 1:
        raise InputError(
            f"it holds {len(passes)} overpasses of the radar, from {iso(min(passes))} to "
            f"{iso(max(passes))}. Give a time as `near`, or use read_pair."
        )
    wanted = np.asarray(min(passes) if near is None else near, "datetime64[ms]")
    time = min(passes, key=lambda time: np.abs(wanted - time).min())
    scans = slice(int(passes[time].min()), int(passes[time].max()) + 1)
    found = granule.read(scans)
    if "dbz" in found:
        found["dbz"][~np.isin(np.arange(scans.start, scans.stop), passes[time])] = np.nan
    return {
        "radius_m": radius_m,
        "product": granule.product,
        "version": granule.version,
        "orbit": granule.orbit if len(passes) == 1 else None,  # The header names only one.
        "simulated": granule.simulated,
        "time": time,
        "scan_time": granule.times[scans],
        "latitude": granule.latitude[scans].astype(float),
        "longitude": granule.longitude[scans].astype(float),
    } | {name: value for name, value in found.items() if value is not None}


def _scan_distance_m(granule: Granule, site: Site, radius_m: float) -> Array:
    """Return each scan's least distance from the site; infinity for those plainly out of reach."""
    reach_deg = np.degrees(radius_m / geometry.EARTH_RADIUS_M) + 5
    maybe = (np.abs(granule.latitude - site.latitude) <= reach_deg).any(axis=1)
    latitude, here = np.radians(granule.latitude[maybe].astype(float)), np.radians(site.latitude)
    east = np.radians(granule.longitude[maybe].astype(float) - site.longitude)
    cosine = np.sin(here) * np.sin(latitude) + np.cos(here) * np.cos(latitude) * np.cos(east)
    distance = np.full(len(maybe), np.inf)
    distance[maybe] = geometry.EARTH_RADIUS_M * np.arccos(np.fmax.reduce(cosine, 1).clip(-1, 1))
    return distance


def _add_companion(found: dict[str, Any], companion: dict[str, Any]) -> bool:
    """Copy a 2A23's findings to the same scans; tell whether there are any."""
    if found["latitude"].shape[1] != companion["latitude"].shape[1]:
        return False
    apart_s = np.abs(seconds(found["scan_time"][:, None] - companion["scan_time"]))
    apart_deg = sum(
        np.abs(found[name][:, None, 0] - companion[name][:, 0])
        for name in ("latitude", "longitude")
    )
    mine, theirs = np.nonzero((apart_s <= _SAME_SCAN_S) & (apart_deg < _SAME_SCAN_DEG))
    if not mine.size:
        return False
    for name in _BY_RAY:
        if name in companion:
            found[name] = np.full(found["latitude"].shape, np.nan)
            found[name][mine] = companion[name][theirs]
    return True


def complete(found: dict[str, Any], files: tuple[Path, ...]) -> Overpass:
    """Build an overpass, with a fallback for each variable that the file lacks."""
    unknown = np.full(found["latitude"].shape, np.nan)
    height_m = _orbit_height_m(found["product"], found["time"])
    zenith = np.abs(found.get("zenith_deg", unknown))
    nominal = geometry.ray_zenith_deg(_rays_from_nadir(found, zenith, height_m), height_m)
    filled = {
        "zenith_deg": np.where(np.isnan(zenith), nominal, np.copysign(zenith, nominal)),
        "bin_offset_m": np.nan_to_num(found.get("bin_offset_m", unknown)),
    }
    values: dict[str, Any] = dict.fromkeys(_BY_RAY, unknown) | found | filled
    return Overpass(**values, orbit_height_m=height_m, files=files)


def _orbit_height_m(product: str, time: np.datetime64) -> float:
    if product.startswith("TRMM"):
        is_raised = np.datetime64("2001-08-15") <= time < np.datetime64("2015-02-12")
        return 402_500.0 if is_raised else 350_000.0
    return 405_000.0 if time < np.datetime64("2023-11-08") else 435_000.0


def _rays_from_nadir(found: dict[str, Any], zenith_deg: Array, height_m: float) -> Array:
    """Find which of the 49 rays a subset holds, from its zenith angles or else its spacing."""
    rays = zenith_deg.shape[1]
    options = np.arange(max(_RAYS - rays, 0) + 1)[:, None] + np.arange(rays) - _RAYS // 2
    if len(options) == 1:
        return options[0]
    nominal = geometry.ray_zenith_deg(options, height_m)
    if np.isfinite(zenith_deg).any():
        return options[np.nansum((np.abs(nominal)[:, None] - zenith_deg) ** 2, (1, 2)).argmin()]
    # Footprints spread towards the edge, so the trend of their spacing gives their place.
    scan = np.isfinite(found["latitude"]).sum(axis=1).argmax()
    latitude, longitude = found["latitude"][scan], found["longitude"][scan]
    x, y = geometry.project(Site(latitude[0], longitude[0], 0), latitude, longitude)
    arcs = nominal - options * geometry.SATELLITE_BEAM_DEG
    return options[np.std(np.log(np.diff(np.hypot(x, y)) / np.diff(arcs)), axis=1).argmin()]
