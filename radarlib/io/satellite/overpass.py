"""Extract the overpass of one ground radar from a satellite granule.

Variables that a subset of the granule lacks are replaced by nominal values, or marked as missing.
"""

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
from radarlib.io.satellite.stored import GranuleFile, open_granule_file, wrap_dataset
from radarlib.io.satellite.trmm import is_trmm, trmm_granule
from radarlib.model import Array, Overpass, Site
from radarlib.units import iso, seconds

Times: TypeAlias = np.datetime64 | Sequence[np.datetime64] | None
COMPANION = "TRMM 2A23"  # The product with the bright band and the rain type of a TRMM 2A25.
DEFAULT_RADIUS_M = 135_000.0
_RAYS = 49  # In a full scan.
_PASS_GAP = np.timedelta64(10, "m")  # A pass takes a minute or two, and an orbit 93 minutes.
# Tolerances for finding the same scan in two files. Consecutive scans are 0.6 s and 0.04° apart.
# Some tools store times in whole seconds, so the time alone is not enough.
_SAME_SCAN_S = 1.0
_SAME_SCAN_DEG = 0.015
_CLASSIFICATION = ("bright_band_m", "bright_band_width_m", "freezing_level_m", "rain_type")


@contextmanager
def open_granule(path: Path) -> Iterator[Granule]:
    """Open a satellite file of any supported product, which may be compressed or archived."""
    with opened(path) as (source, kind):
        if kind not in SATELLITE_FORMATS:
            raise InputError(
                f"this is a ground radar file ({kind}), not a satellite granule. "
                "Are the ground and satellite inputs swapped?"
            )
        with open_granule_file(source) as stored:
            yield _granule(stored)


def _granule(stored: GranuleFile) -> Granule:
    """Decode an open file with the reader for its product: TRMM 2A25 and 2A23, or GPM's format."""
    return trmm_granule(stored) if stored.is_hdf4 or is_trmm(stored) else gpm_granule(stored)


def read_satellite(
    files: Source, site: Site, radius_m: float = DEFAULT_RADIUS_M, near: Times = None
) -> Overpass:
    """Read the scans of a satellite granule that pass near a ground radar.

    Parameters
    ----------
    files
        One granule, or a TRMM 2A25 and its 2A23 in either order. A folder, an archive or a pattern
        that contains only those files is accepted, and so is an xarray Dataset from gpm_api.
    site
        The position of the ground radar.
    radius_m
        A scan is read if any of its footprints is within this distance of the site, in metres.
    near
        A UTC time, or several. The overpass nearest to any of them is read. It is required only
        if the data hold several overpasses of the site.

    Returns
    -------
    Overpass
        The Ku-band reflectivity, the geometry and the melting layer of those scans.

    Raises
    ------
    InputError
        If the files are not one readable granule with Ku-band reflectivity.
    UnusableOverpassError
        If the swath does not come within `radius_m` of the site.
    """
    if is_in_memory(files):
        return _read_dataset(files, site, radius_m, near)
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
    path, fields = main[0]
    for other, companion in companions:
        if not _add_companion(fields, companion):
            raise InputError(f"{other} shares no scan with {path.name}. Give that orbit's 2A23.")
    return _build_overpass(fields, (path, *(other for other, _ in companions)))


def _read_dataset(source: Any, site: Site, radius_m: float, near: Times) -> Overpass:
    """Read the overpass of a site from an xarray Dataset or DataTree in memory."""
    try:
        if not hasattr(source, "data_vars"):
            raise InputError("this is a Py-ART Radar. Are the ground and satellite inputs swapped?")
        fields = read_near(_granule(wrap_dataset(source)), site, radius_m, near)
        if "dbz" not in fields:
            raise InputError("a 2A23 has no Ku-band reflectivity. Give the files with their 2A25.")
    except RadarlibError as error:
        raise type(error)(f"The satellite's data in memory: {error}") from None
    return _build_overpass(fields, ())


def passes_over(granule: Granule, site: Site, radius_m: float) -> dict[np.datetime64, Array]:
    """Find each pass of the satellite within `radius_m` of a site.

    Return the scan numbers of each pass, keyed by its time of closest approach. If there is no
    pass, raise an `UnusableOverpassError`.
    """
    distance = _scan_distance_m(granule, site, radius_m)
    if not distance.min() <= radius_m:
        closest = _scan_distance_m(granule, site, np.inf).min()
        raise UnusableOverpassError(
            f"the swath misses the radar: its nearest footprint is {closest / 1000:,.0f} km away. "
            "Choose another orbit, or check the site's position."
        )
    scans = np.flatnonzero((distance <= radius_m) & ~np.isnat(granule.swath.times))
    if not scans.size:
        raise UnusableOverpassError("the scans near the radar have no time. Choose another orbit.")
    scans = scans[np.argsort(granule.swath.times[scans])]
    groups = np.split(scans, np.flatnonzero(np.diff(granule.swath.times[scans]) > _PASS_GAP) + 1)
    # An isolated scan has a wrong time or position, and is not a pass.
    groups = [group for group in groups if group.size > 1] or groups
    return {granule.swath.times[group[distance[group].argmin()]]: group for group in groups}


def read_near(granule: Granule, site: Site, radius_m: float, near: Times = None) -> dict[str, Any]:
    """Read the pass over a site that is nearest to any of the times in `near`.

    The result holds the fields of an `Overpass` that the granule has, by name. `near` may be None
    if the granule has only one pass.
    """
    passes = passes_over(granule, site, radius_m)
    if near is None and len(passes) > 1:
        raise InputError(
            f"the data hold {len(passes)} overpasses of the radar, from {iso(min(passes))} to "
            f"{iso(max(passes))}. Choose one by giving its time as `near`, or use read_pair."
        )
    wanted = np.asarray(min(passes) if near is None else near, "datetime64[ms]")
    time = min(passes, key=lambda time: np.abs(wanted - time).min())
    scans = slice(int(passes[time].min()), int(passes[time].max()) + 1)
    fields = granule.read(scans)
    if "dbz" in fields:
        fields["dbz"][~np.isin(np.arange(scans.start, scans.stop), passes[time])] = np.nan
    return {
        "radius_m": radius_m,
        "product": granule.product,
        "version": granule.version,
        "orbit": granule.orbit if len(passes) == 1 else None,  # The header names only one.
        "simulated": granule.simulated,
        "time": time,
        "scan_time": granule.swath.times[scans],
        "latitude": granule.swath.latitude[scans].astype(float),
        "longitude": granule.swath.longitude[scans].astype(float),
    } | {name: value for name, value in fields.items() if value is not None}


def _scan_distance_m(granule: Granule, site: Site, radius_m: float) -> Array:
    """Return the great-circle distance from a site to each scan's nearest footprint, in metres.

    For speed, a scan whose latitude puts it far beyond `radius_m` gets infinity.
    """
    reach_deg = np.degrees(radius_m / geometry.EARTH_RADIUS_M) + 5
    is_near = (np.abs(granule.swath.latitude - site.latitude) <= reach_deg).any(axis=1)
    latitude = np.radians(granule.swath.latitude[is_near].astype(float))
    here = np.radians(site.latitude)
    east = np.radians(granule.swath.longitude[is_near].astype(float) - site.longitude)
    cosine = np.sin(here) * np.sin(latitude) + np.cos(here) * np.cos(latitude) * np.cos(east)
    distance = np.full(len(is_near), np.inf)
    distance[is_near] = geometry.EARTH_RADIUS_M * np.arccos(np.fmax.reduce(cosine, 1).clip(-1, 1))
    return distance


def _add_companion(fields: dict[str, Any], companion: dict[str, Any]) -> bool:
    """Copy the bright band, freezing level and rain type of a 2A23 into a 2A25's `fields`.

    Scans are matched by time and position. Return whether the two files have any scan in common.
    """
    if fields["latitude"].shape[1] != companion["latitude"].shape[1]:
        return False
    apart_s = np.abs(seconds(fields["scan_time"][:, None] - companion["scan_time"]))
    apart_deg = sum(
        np.abs(fields[name][:, None, 0] - companion[name][:, 0])
        for name in ("latitude", "longitude")
    )
    scans, scans_2a23 = np.nonzero((apart_s <= _SAME_SCAN_S) & (apart_deg < _SAME_SCAN_DEG))
    if not scans.size:
        return False
    for name in _CLASSIFICATION:
        if name in companion:
            fields[name] = np.full(fields["latitude"].shape, np.nan)
            fields[name][scans] = companion[name][scans_2a23]
    return True


def _build_overpass(fields: dict[str, Any], files: tuple[Path, ...]) -> Overpass:
    """Build an `Overpass` from the fields that were read, with defaults for the missing ones.

    A missing zenith angle is computed from the nominal scan geometry, and a missing bin offset is
    zero. A missing bright band, freezing level or rain type is NaN.
    """
    unknown = np.full(fields["latitude"].shape, np.nan)
    height_m = _orbit_height_m(fields["product"], fields["time"])
    zenith = np.abs(fields.get("zenith_deg", unknown))
    nominal = geometry.ray_zenith_deg(_rays_from_nadir(fields, zenith, height_m), height_m)
    filled = {
        "zenith_deg": np.where(np.isnan(zenith), nominal, np.copysign(zenith, nominal)),
        "bin_offset_m": np.nan_to_num(fields.get("bin_offset_m", unknown)),
    }
    values: dict[str, Any] = dict.fromkeys(_CLASSIFICATION, unknown) | fields | filled
    return Overpass(**values, orbit_height_m=height_m, files=files)


def _orbit_height_m(product: str, time: np.datetime64) -> float:
    """Return the satellite's nominal altitude at a given time, in metres.

    TRMM's orbit was raised in August 2001, and had decayed to its first altitude by February 2015.
    GPM's orbit was raised in November 2023.
    """
    if product.startswith("TRMM"):
        is_raised = np.datetime64("2001-08-15") <= time < np.datetime64("2015-02-12")
        return 402_500.0 if is_raised else 350_000.0
    return 405_000.0 if time < np.datetime64("2023-11-08") else 435_000.0


def _rays_from_nadir(fields: dict[str, Any], zenith_deg: Array, height_m: float) -> Array:
    """Return the position of each stored ray in the full scan, from -24 to 24 with 0 at nadir.

    A subset may hold only some adjacent rays of the 49. Their position is found by fitting the
    nominal geometry to their zenith angles or, without those, to the spacing of their footprints.
    """
    rays = zenith_deg.shape[1]
    candidates = np.arange(max(_RAYS - rays, 0) + 1)[:, None] + np.arange(rays) - _RAYS // 2
    if len(candidates) == 1:
        return candidates[0]
    nominal = geometry.ray_zenith_deg(candidates, height_m)
    if np.isfinite(zenith_deg).any():
        return candidates[np.nansum((np.abs(nominal)[:, None] - zenith_deg) ** 2, (1, 2)).argmin()]
    # The spacing of the footprints grows towards the swath's edge, so its trend gives the position.
    scan = np.isfinite(fields["latitude"]).sum(axis=1).argmax()
    latitude, longitude = fields["latitude"][scan], fields["longitude"][scan]
    x, y = geometry.project(Site(latitude[0], longitude[0], 0), latitude, longitude)
    arcs = nominal - candidates * geometry.SATELLITE_BEAM_DEG
    return candidates[np.std(np.log(np.diff(np.hypot(x, y)) / np.diff(arcs)), axis=1).argmin()]
