"""Turn any ground radar file into a `Volume`, applying what the user knows about the radar."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from radarlib.errors import InputError, NoSweepsError, file_names
from radarlib.model import Site, Sweep, Volume
from radarlib.read.content import SATELLITE_FORMATS, Files, as_paths, check_size, opened
from radarlib.read.edge import open_edge
from radarlib.read.grouping import ReadVolume, by_site, group_volumes
from radarlib.read.odim import open_odim
from radarlib.read.patterns import resolve
from radarlib.read.sweeps import StoredSweep, StoredVolume, band_of, choose_field
from radarlib.read.tree import describe_tree, is_tree
from radarlib.read.vendor import XRADAR_NAMES, open_vendor
from radarlib.settings import GroundOptions, configure
from radarlib.units import duration, iso

if TYPE_CHECKING:
    import xarray as xr

# A reader is a context manager: reader(path, format) yields a StoredVolume.
READERS = {"ODIM": open_odim, "EDGE": open_edge, **dict.fromkeys(XRADAR_NAMES, open_vendor)}
_VERTICAL_DEG = 80.0
_IMPOSSIBLE_DBZ = 200.0


def read_ground(
    source: Files | xr.DataTree, near: np.datetime64 | None = None, **options: Any
) -> Volume:
    """Read one ground radar volume.

    Parameters
    ----------
    source
        Files, folders, zip or tar archives, patterns such as ``"day/*.h5"``, or an xradar DataTree.
    near
        If the files hold several volumes, read the one nearest this UTC time.
    **options
        Fields of `GroundOptions`, such as ``band="S"`` or ``offset_db=-7``.
    """
    given = configure(GroundOptions, options)
    if is_tree(source):
        tree: Any = source
        return build_volume(describe_tree(tree), given, "DataTree")
    volumes = scan_volumes(source, given)
    if near is None and len(volumes) > 1:
        raise InputError(
            f"{file_names(as_paths(source))}: these are {len(volumes)} volumes, from "
            f"{iso(volumes[0].start)} to {iso(volumes[-1].start)}. Give one, or a time as `near`."
        )
    return load_volume(volumes[0] if near is None else nearest_volume(volumes, near), given)


def nearest_volume(volumes: list[Volume], time: np.datetime64) -> Volume:
    """Return the volume whose middle is nearest `time`."""
    return min(volumes, key=lambda volume: abs(volume.time - time))


def scan_volumes(files: Files, options: GroundOptions) -> list[Volume]:
    """Return the volumes of one radar in time order. `load_volume` completes each of them."""
    paths = resolve(files)
    parts, empty = [], []
    for path in paths:
        try:
            parts.append(read_file(path, options, gates=len(paths) == 1))
        except NoSweepsError as error:
            empty.append(error)
    if not parts:
        raise empty[0]
    if len(radars := by_site(parts)) > 1:
        names = " and ".join(radar[0].files[0].name for radar in radars[:2])
        raise InputError(f"{names} come from different sites or radars. Give those of one.")
    notes = (f"Files with no usable sweep, left out: {len(empty)}.",) if empty else ()
    return [replace(volume, notes=volume.notes + notes) for volume in group_volumes(parts)]


def load_volume(volume: Volume, options: GroundOptions) -> Volume:
    """Read the gates of a volume of which only the headers may have been read."""
    if volume.sweeps[0].dbz.size:
        return volume
    parts = [read_file(path, options) for path in volume.files]
    return replace(volume, sweeps=tuple(sweep for part in parts for sweep in part.sweeps))


def read_file(path: Path, options: GroundOptions, gates: bool = True) -> Volume:
    """Read one file. Without `gates`, the sweeps have their times and angles but empty arrays."""
    with opened(path) as (source, kind):
        return replace(describe_opened(source, kind, options, gates), files=(path,))


def describe_opened(source: Path, kind: str, options: GroundOptions, gates: bool) -> Volume:
    """Read a file that `opened` has recognised."""
    if kind in SATELLITE_FORMATS:
        raise InputError(
            "this is a satellite granule, not a ground radar file. "
            "Are the ground and satellite inputs swapped?"
        )
    with READERS[kind](source, kind) as stored:
        return build_volume(stored, options, kind, gates)


def build_volume(
    stored: StoredVolume, options: GroundOptions, kind: str, gates: bool = True
) -> Volume:
    """Keep the horizontal reflectivity sweeps of a file, and say what was left out."""
    check_size(sum(sweep.gates for sweep in stored.sweeps), "the volume")
    reasons = [_why_unusable(sweep, options.field) for sweep in stored.sweeps]
    usable = [sweep for sweep, reason in zip(stored.sweeps, reasons, strict=True) if not reason]
    left_out = ", ".join(f"{count} {why}" for why, count in Counter(filter(None, reasons)).items())
    if not usable:
        fields = sorted({name for sweep in stored.sweeps for name in sweep.fields})
        raise NoSweepsError(
            f"it has no usable sweep ({left_out}; its fields: {', '.join(fields)}). "
            "Give a PPI volume, and name its reflectivity with --field if need be."
        )
    site = _site(stored.site, options)
    notes = [*stored.notes, *([f"Sweeps left out: {left_out}."] if left_out else [])]
    stated_band = band_of(stored.wavelength_m)
    if options.band and stated_band not in (None, options.band):
        notes.append(f"The file says {stated_band} band; {options.band} band is used, as given.")
    stated_width = stored.beamwidth_deg if 0.1 <= stored.beamwidth_deg <= 5 else None
    return ReadVolume(
        stated_band=stated_band,
        site=site,
        sweeps=tuple(_sweep(sweep, options, gates) for sweep in usable),
        radar=stored.radar or f"{site.latitude:.2f}N {site.longitude:.2f}E",
        format=kind,
        band=options.band or stated_band,
        beamwidth_deg=options.beamwidth_deg or stated_width,
        gas_added_db_km=None if math.isnan(stored.gas_added_db_km) else stored.gas_added_db_km,
        simulated=stored.simulated,
        notes=tuple(notes),
    ).offset(options.offset_db)


def _signed(angle_deg: float) -> float:
    return round((angle_deg + 180) % 360 - 180, 4)


def _why_unusable(sweep: StoredSweep, field: str | None) -> str:
    if sweep.is_rhi:
        return "RHI"
    if not abs(_signed(sweep.elevation_deg)) < _VERTICAL_DEG:
        return "vertical"
    if not (sweep.gates and choose_field(sweep.fields, field)):
        return f"without {field or 'reflectivity'}"
    return ""


def _sweep(stored: StoredSweep, options: GroundOptions, gates: bool) -> Sweep:
    name = str(choose_field(stored.fields, options.field))
    azimuth, range_m, dbz = stored.load(name) if gates else [np.empty(0, np.float32)] * 3
    dbz[dbz > _IMPOSSIBLE_DBZ] = np.nan  # A fill value that the file does not declare.
    if not np.isfinite(azimuth).all():
        azimuth, dbz = azimuth[np.isfinite(azimuth)], dbz[np.isfinite(azimuth)]
    shift = duration(options.clock_offset_s)
    start, end = stored.start + shift, max(stored.start, stored.end) + shift
    return Sweep(_signed(stored.elevation_deg), start, end, name, azimuth, range_m, dbz)


def _site(stated: Site, options: GroundOptions) -> Site:
    if stated.latitude == stated.longitude == 0:
        stated = Site(math.nan, math.nan, stated.altitude_m or math.nan)
    given = {name: getattr(options, name) for name in vars(stated)}
    site = replace(stated, **{name: value for name, value in given.items() if value is not None})
    limits = {"latitude": 90, "longitude": 360, "altitude_m": 9000}
    missing = [name for name, limit in limits.items() if not abs(getattr(site, name)) <= limit]
    if missing:
        flags = ", ".join("--" + name.replace("_", "-") for name in missing)
        raise InputError(
            f"it does not give the site's {' or '.join(missing)}. "
            f"Give it with {flags}, or the same columns in cases.csv."
        )
    return site
