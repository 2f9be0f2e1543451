"""Turn any ground radar file into a `Volume`, applying what the user knows about the radar."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from radarlib.errors import InputError, NoSweepsError, Notice, file_names
from radarlib.model import Site, Sweep, Volume
from radarlib.read.content import SATELLITE_FORMATS, Files, as_paths, check_size, opened
from radarlib.read.ground.cfradial import open_cfradial
from radarlib.read.ground.edge import open_edge
from radarlib.read.ground.fields import choose_field
from radarlib.read.ground.grouping import ReadVolume, by_site, group_volumes, merge
from radarlib.read.ground.iris import open_iris
from radarlib.read.ground.knmi import open_knmi
from radarlib.read.ground.nexrad import open_nexrad
from radarlib.read.ground.odim import open_odim
from radarlib.read.ground.sweeps import Request, StoredSweep, StoredVolume, band_of, signed
from radarlib.read.ground.tree import describe_tree, is_tree
from radarlib.read.ground.uf import open_uf
from radarlib.read.ground.vendor import HEADERS, open_vendor
from radarlib.read.patterns import resolve
from radarlib.settings import FIELDS, GroundOptions, configure
from radarlib.units import duration, iso

if TYPE_CHECKING:
    import xarray as xr

READERS: dict[str, Any] = {"ODIM": open_odim, "EDGE": open_edge, "KNMI": open_knmi, "UF": open_uf}
READERS |= {"NEXRAD": open_nexrad, "IRIS": open_iris}
READERS |= dict.fromkeys(("CfRadial1", "CfRadial2"), open_cfradial)
READERS |= {kind: partial(open_vendor, kind) for kind in HEADERS}
_MOST_GAS_DB_KM = 0.1  # Two-way. Moist air at sea level takes a third of this at X band.
_VERTICAL_DEG = 80.0
_SAME_CUT_DEG = 0.15  # The halves of a split cut, by their measured elevations.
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
    note = Notice("files-left-out", f"Files with no usable sweep, left out: {len(empty)}.")
    notes = (note,) if empty else ()
    return [replace(volume, notes=volume.notes + notes) for volume in group_volumes(parts)]


def load_volume(volume: Volume, options: GroundOptions) -> Volume:
    """Read the gates of a volume of which only the headers may have been read."""
    if volume.sweeps[0].dbz.size:
        return volume
    whole = merge([read_file(path, options) for path in volume.files])
    return replace(whole, notes=tuple(dict.fromkeys(whole.notes + volume.notes)))


def read_file(path: Path, options: GroundOptions, gates: bool = True) -> Volume:
    """Read one file, or without `gates` only date it, from its headers and in milliseconds.

    Such an outline has the site, the name, the band, the start, the end, and sweeps with empty
    arrays that serve `group_volumes`. Those of NEXRAD and UF stand for only some of the file's,
    and times may be a few seconds off. `load_volume` completes it, with all its notes.
    """
    with opened(path) as (source, kind):
        return replace(describe_opened(source, kind, options, gates), files=(path,))


def describe_opened(source: Path, kind: str, options: GroundOptions, gates: bool) -> Volume:
    """Read a file that `opened` has recognised."""
    request = Request(outline="" if gates else options.field or FIELDS[0])
    with open_stored(source, kind, request) as stored:
        return build_volume(stored, options, kind, gates)


@contextmanager
def open_stored(source: Path, kind: str, request: Request) -> Iterator[StoredVolume]:
    """Describe a file that `opened` has recognised. Its gates load until the block ends."""
    if kind in SATELLITE_FORMATS:
        raise InputError(
            "this is a satellite granule, not a ground radar file. "
            "Are the ground and satellite inputs swapped?"
        )
    with READERS[kind](source, request) as stored:
        yield stored


def build_volume(
    stored: StoredVolume, options: GroundOptions, kind: str, gates: bool = True
) -> Volume:
    """Keep the horizontal reflectivity sweeps of a file, and say what was left out."""
    check_size(sum(sweep.gates for sweep in stored.sweeps), "the volume")
    reasons = [why_unusable(sweep, options.field) for sweep in stored.sweeps]
    usable = [sweep for sweep, reason in zip(stored.sweeps, reasons, strict=True) if not reason]
    left_out = ", ".join(f"{count} {why}" for why, count in Counter(filter(None, reasons)).items())
    if not usable:
        fields = sorted({name for sweep in stored.sweeps for name in sweep.fields})
        raise NoSweepsError(
            f"it has no usable sweep ({left_out}; its fields: {', '.join(fields)}). "
            "Give a PPI volume, and name its reflectivity with --field if need be."
        )
    notes = [Notice("sweeps-left-out", f"Sweeps left out: {left_out}.")] if left_out else []
    sweeps = [build_sweep(sweep, options, kind, gates) for sweep in usable]
    volume = describe_radar(stored, options, kind)
    volume = replace(volume, sweeps=_without_blanks(sweeps), notes=(*volume.notes, *notes))
    return volume.offset(options.offset_db)


def describe_radar(stored: StoredVolume, options: GroundOptions, kind: str) -> Volume:
    """Return a volume with no sweeps yet: what the file and the user say of the radar."""
    site = _site(stored.site, options)
    notes = [n for n in stored.notes if n.code != "altitude-assumed" or options.altitude_m is None]
    stated_band = band_of(stored.wavelength_m)
    if options.band and stated_band not in (None, options.band):
        problem = f"The file says {stated_band} band; {options.band} band is used, as given."
        notes.append(Notice("band-overridden", problem))
    rates = (sweep.gas_added_db_km for sweep in stored.sweeps)
    if gas := next((rate for rate in rates if rate < 0 or rate > _MOST_GAS_DB_KM), 0):
        problem = f"The file's gas correction of {gas:g} dB/km cannot be right, and is ignored."
        notes.append(Notice("gas-implausible", problem, "Check the signal processor's setting."))
    stated_width = stored.beamwidth_deg if 0.1 <= stored.beamwidth_deg <= 5 else None
    return ReadVolume(
        site=site,
        sweeps=(),
        radar=stored.radar or f"{site.latitude:.2f}N {site.longitude:.2f}E",
        format=kind,
        band=options.band or stated_band,
        stated_band=stated_band,
        beamwidth_deg=options.beamwidth_deg or stated_width,
        simulated=stored.simulated,
        notes=tuple(notes),
    )


def why_unusable(sweep: StoredSweep, field: str | None) -> str:
    """Return why a sweep cannot be used, in a few words, or nothing if it can."""
    if sweep.is_rhi:
        return "RHI"
    if not abs(signed(sweep.elevation_deg)) < _VERTICAL_DEG:
        return "vertical"
    if not (sweep.gates and choose_field(sweep.fields, field)):
        return f"without {field or 'reflectivity'}"
    return "without times" if np.isnat(sweep.rays.time).all() else ""


def build_sweep(stored: StoredSweep, options: GroundOptions, kind: str, gates: bool) -> Sweep:
    """Return the reflectivity of a usable sweep, or without `gates` its outline."""
    name = str(choose_field(stored.fields, options.field))
    azimuth = range_m = dbz = np.empty(0, np.float32)
    if gates:
        azimuth, range_m, dbz = stored.load(name)
        dbz[dbz > _IMPOSSIBLE_DBZ] = np.nan  # A fill value that the file does not declare.
        as_stored = kind in ("ODIM", "EDGE", "DataTree")
        rays = np.arange(len(azimuth)) if as_stored else np.argsort(azimuth, kind="stable")
        rays = rays[np.isfinite(azimuth[rays])]
        azimuth, dbz = azimuth[rays], dbz[rays]
    times = stored.rays.time + duration(options.clock_offset_s)
    start, end = np.fmin.reduce(times, axis=None), np.fmax.reduce(times, axis=None)
    gas = stored.gas_added_db_km if 0 <= stored.gas_added_db_km <= _MOST_GAS_DB_KM else None
    elevation = round(signed(stored.elevation_deg), 4)
    return Sweep(elevation, start, end, name, azimuth, range_m, dbz, gas)


def _without_blanks(sweeps: list[Sweep]) -> tuple[Sweep, ...]:
    """CfRadial pads a Doppler cut with blank reflectivity, which must not hide the real one."""
    held = [sweep for sweep in sweeps if not np.isnan(sweep.dbz).all()]
    return tuple(
        sweep
        for sweep in sweeps
        if sweep in held
        or all(abs(sweep.elevation_deg - s.elevation_deg) > _SAME_CUT_DEG for s in held)
    )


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
