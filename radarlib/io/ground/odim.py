"""Read ODIM_H5 polar volumes and scans."""

import math
import re
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from radarlib.errors import InputError, Notice
from radarlib.io.content import as_number, check_shape, lacks, odim_volumes, plain
from radarlib.io.ground.copy_names import BIAS_REMOVED, FIELDS_CORRECTED
from radarlib.io.ground.decoding import pulse_width_us, scaled, signed
from radarlib.io.ground.fields import UNNAMED
from radarlib.io.ground.ppi import PPI_TOLERANCE_DEG
from radarlib.io.ground.sweeps import Gates, ReadRequest, StoredSweep, StoredVolume
from radarlib.io.times import EPOCH, NO_TIME, parse_moment
from radarlib.model import SAME_ELEVATION_DEG, Array, Site
from radarlib.units import LIGHT_SPEED_MS, duration

# Every sweep has these attributes. Reading them with a fixed type takes half the time.
_SHORT_TEXTS = ("startdate", "starttime", "enddate", "endtime", "quantity", "product")
_SHORT_TEXT = h5py.h5t.py_create(np.dtype("S64"))
_SAME_PLACE_DEG = 0.01  # About a kilometre.
_MALFUNCTION = Notice(
    "radar-malfunction",
    "The file says that the radar malfunctioned (how/malfunc).",
    "Check the radar's log before you use this bias.",
)


class Attributes:
    """The attributes in the ``what``, ``where`` or ``how`` section of nested ODIM groups.

    The groups are searched in the order given, so the innermost group should come first.
    """

    def __init__(self, file: h5py.File, section: str, *groups: str) -> None:
        self._file, self._paths = file.id, [f"{group}/{section}".encode() for group in groups]

    def get(self, name: str, default: Any = None) -> Any:
        """Return an attribute as a scalar, a text or an array."""
        for path in self._paths:
            try:  # h5py's own `attrs` would take most of the time that dating a file does.
                stored = h5py.h5a.open(self._file, name.encode(), obj_name=path)
            except KeyError:
                continue
            if name in _SHORT_TEXTS:
                with suppress(TypeError, OSError):  # Unless it is stored as something else.
                    stored.read(text := np.empty((), "S64"), _SHORT_TEXT)
                    return plain(text)
            if name == "elangle" and stored.get_storage_size() == 8:
                with suppress(TypeError, OSError):
                    stored.read(angle := np.empty((), float), h5py.h5t.NATIVE_DOUBLE)
                    return float(angle)
            if (shape := stored.shape) is not None:
                stored.read(value := np.empty(shape, stored.dtype))
                return plain(value)
        return default

    def number(self, *names: str, default: float = math.nan) -> float:
        """Return the value of the first named attribute that is a number, or else `default`."""
        for name in names:
            if not math.isnan(number := as_number(self.get(name))):
                return number
        return default


def numbered(group: h5py.Group, prefix: str) -> list[str]:
    """Return the names ``<prefix>1``, ``<prefix>2``, ... in a group, in numerical order."""
    names = [name for name in group if re.fullmatch(rf"{prefix}\d+", name)]
    return sorted(names, key=lambda name: int(name[len(prefix) :]))


def attributes_of(parent: h5py.Group, *groups: str) -> dict[str, Any]:
    """Merge the attributes of the named HDF5 groups. A later group overrides an earlier one."""
    each = (parent[group].attrs for group in groups if group in parent)
    return {name: plain(value) for attrs in each for name, value in attrs.items()}


def quantities(file: h5py.File, dataset: str) -> Iterator[tuple[str, str]]:
    """Yield the name and the HDF5 path of each quantity in the sweep at the path `dataset`."""
    for name in numbered(file[dataset], "data"):
        path = f"{dataset}/{name}"
        yield str(Attributes(file, "what", path, dataset).get("quantity") or UNNAMED), path


def datasets(file: h5py.File, volume: str | None = None) -> list[str]:
    """Return the HDF5 path of each sweep in a file, or only of those in the group `volume`."""
    roots = odim_volumes(file) if volume is None else [volume]
    return [f"{root}/{name}" for root in roots for name in numbered(file[root or "/"], "dataset")]


def _root(dataset: str) -> str:
    return dataset.rpartition("/")[0]


def open_odim(path: Path, request: ReadRequest, stack: ExitStack) -> StoredVolume:
    """Open an ODIM file, and return a description of its radar and its sweeps.

    An outline has every sweep. It may lack the fields that were not requested, and the warning
    about a malfunction of the radar.
    """
    file = stack.enter_context(h5py.File(path))
    paths = datasets(file, request.volume)
    if not paths:
        raise InputError("the file has no sweeps (no group dataset1). Download it again.")
    root = _root(paths[0])
    what = Attributes(file, "what", root, "")
    where = Attributes(file, "where", root, "")
    how = Attributes(file, "how", paths[0], root, "")
    if (kind := what.get("object") or "PVOL") not in ("PVOL", "SCAN", "AZIM", "ELEV"):
        raise InputError(f"the ODIM object {kind} is not polar data. Give a PVOL or SCAN file.")
    roots = dict.fromkeys(map(_root, paths))
    _check_one_site(file, list(roots))
    times = {name: _time(Attributes(file, "what", name), "") for name in roots}
    # For speed, the outline of a file with several sweeps omits the angles of the rays.
    is_brief = bool(request.outline) and not request.lowest and len(paths) > 1
    if request.lowest:
        paths = _lowest(file, paths)
    source = dict(re.findall(r"(\w+):([^,;]+)", str(what.get("source", ""))))
    identifiers = tuple(source.get(key, "") for key in ("NOD", "PLC", "RAD", "WMO"))
    sweeps = [
        _describe(file, dataset, kind == "ELEV", request.outline, times[_root(dataset)])
        for dataset in paths
    ]
    if not is_brief:
        sweeps = [_with_rays(file, *both) for both in zip(paths, sweeps, strict=True)]
    if request.lowest or not request.outline:
        sweeps = [_in_detail(file, *both) for both in zip(paths, sweeps, strict=True)]
    record = Attributes(file, "how", "")
    removed_db = record.number(BIAS_REMOVED, default=0)
    return StoredVolume(
        site=Site(*map(where.number, ("lat", "lon", "height"))),
        sweeps=sweeps,
        radar=next(filter(None, identifiers), ""),
        identifiers=identifiers,
        wavelength_m=_wavelength_m(how),
        beamwidth_deg=how.number("beamwV", "beamwidth", "beamwH"),
        simulated=str(how.get("simulated")) == "True",
        bias_removed_db=removed_db,
        fields_corrected=record.get(FIELDS_CORRECTED, "") if removed_db else "",
    )


def _check_one_site(file: h5py.File, roots: list[str]) -> None:
    """Raise `InputError` if the volumes of a file differ in position by more than about 1 km."""
    if len(roots) == 1:
        return
    wheres = [Attributes(file, "where", root, "") for root in roots]
    places = np.array([[where.number("lat"), where.number("lon")] for where in wheres])
    if (np.abs(places - places[0]) > _SAME_PLACE_DEG).any():
        raise InputError("the file has volumes from different sites. Use one file for each radar.")


def _lowest(file: h5py.File, paths: list[str]) -> list[str]:
    """Return the paths of the sweeps at the lowest elevation.

    The median of the rays' elevations is used where it contradicts the stated elevation.
    """

    def elevation_deg(dataset: str) -> float:
        stated_deg = signed(Attributes(file, "where", dataset).number("elangle"))
        rays_deg = signed(_by_ray(Attributes(file, "how", dataset), "elangles", "startelA"))
        middle_deg = float(np.median(rays_deg)) if rays_deg.any() else math.nan
        return middle_deg if abs(middle_deg - stated_deg) >= PPI_TOLERANCE_DEG else stated_deg

    angles = np.array([elevation_deg(path) for path in paths])
    higher = angles > np.fmin.reduce(angles) + SAME_ELEVATION_DEG
    return [path for path, is_higher in zip(paths, higher, strict=True) if not is_higher]


def _wavelength_m(how: Attributes) -> float:
    if math.isnan(wavelength := how.number("wavelength")):
        return LIGHT_SPEED_MS / (how.number("frequency") or math.nan)
    return wavelength if wavelength < 0.2 else wavelength / 100  # Some write m; ODIM says cm.


def _time(what: Attributes, prefix: str) -> np.datetime64:
    """Return the time in the attributes ``<prefix>date`` and ``<prefix>time``, or NaT."""
    day = what.get(f"{prefix}date")
    clock = what.get(f"{prefix}time")
    return parse_moment(f"{day}T{clock!s:0>6}") if day and clock not in (None, "") else NO_TIME


def _end(what: Attributes, start: np.datetime64) -> np.datetime64:
    """Return a sweep's end time. For speed, ``enddate`` is read only if midnight has passed."""
    end = parse_moment(f"{str(start)[:10]}T{what.get('endtime')!s:0>6}")
    return end if end >= start else _time(what, "end")


def _describe(
    file: h5py.File, dataset: str, is_rhi: bool, outline: str, volume_time: np.datetime64
) -> StoredSweep:
    """Describe a sweep's elevation, fields, start and end, without its ``how`` attributes."""
    first = f"{dataset}/data1"
    what = Attributes(file, "what", dataset)
    is_first = outline and Attributes(file, "what", first).get("quantity") == outline
    paths = {outline: first} if is_first else dict(quantities(file, dataset))
    gates = 1
    if not outline:
        gates = max((getattr(file.get(f"{p}/data"), "size", 0) for p in paths.values()), default=0)
    elevation_deg = Attributes(file, "where", dataset).number("elangle")
    start = _time(what, "start")
    end = _end(what, start) if outline else _time(what, "end")
    return StoredSweep(
        elevation_deg=elevation_deg,
        ray_time=np.array([start, start if np.isnat(end) else end]),
        ray_elevation_deg=elevation_deg,
        fields=dict.fromkeys(paths, {}),
        gates=gates,
        load=partial(_load, file, dataset, paths),
        is_rhi=is_rhi or what.get("product") == "RHI",
        volume=_root(dataset),
        volume_time=volume_time,
    )


def _in_detail(file: h5py.File, dataset: str, sweep: StoredSweep) -> StoredSweep:
    """Add a sweep's gas correction, pulse width and gate spacing, and warn of a malfunction."""
    how = Attributes(file, "how", f"{dataset}/data1", dataset, _root(dataset))
    gas = how.number("gasattn")
    faults = (Attributes(file, "how", group).get("malfunc") for group in (dataset, _root(dataset)))
    return replace(
        sweep,
        gas_added_db_km=gas * 1000 if 0 < gas < 1e-4 else gas,  # So small a value is in dB/m.
        pulse_width_us=pulse_width_us(how.number("pulsewidth")),
        gate_spacing_m=Attributes(file, "where", dataset).number("rscale"),
        notes=(_MALFUNCTION,) if any(str(f).lower() in ("true", "1") for f in faults) else (),
    )


def _with_rays(file: h5py.File, dataset: str, sweep: StoredSweep) -> StoredSweep:
    """Add the times and the angles of a sweep's rays, where the file has them."""
    sweep_how = Attributes(file, "how", dataset)
    if (epoch_s := _by_ray(sweep_how, "startazT")).size:
        span_s = np.array([epoch_s.min(), epoch_s.max()])
        sweep = replace(sweep, stated_time=EPOCH + duration(span_s.clip(0, 1e10)))
    elevation_deg = _by_ray(sweep_how, "elangles", "startelA")
    data = file.get(f"{dataset}/data1/data") if elevation_deg.size else None
    if data is not None and len(elevation_deg) == len(data):
        how = Attributes(file, "how", f"{dataset}/data1", dataset, _root(dataset))
        azimuth_deg = _azimuths(how, Attributes(file, "where", dataset), len(data))
        sweep = replace(sweep, ray_elevation_deg=elevation_deg, azimuth_deg=azimuth_deg)
    return sweep


def _by_ray(how: Attributes, *names: str) -> Array:
    """Return the first named attribute that is a sequence of numbers, or else an empty array."""
    for name in names:
        values = how.get(name, ())
        if isinstance(values, str):  # ODIM 2.0 has its sequences as text.
            values = [as_number(word) for word in values.split(",")]
        if np.size(values) > 1 and np.asarray(values).dtype.kind in "fiu":
            return np.asarray(values, float).ravel()
    return np.empty(0)


def scaling(file: h5py.File, dataset: str, group: str) -> tuple[float, float]:
    """Return the gain and the offset of the quantity in `group`.

    Floats default to a gain of 1 and an offset of 0. Integer counts must have a gain, and unsigned
    counts must also have an offset.
    """
    what = Attributes(file, "what", group, dataset)
    data = file.get(f"{group}/data")
    kind = "f" if data is None else data.dtype.kind
    gain = what.number("gain", default=math.nan if kind in "iu" else 1)
    offset = what.number("offset", default=math.nan if kind == "u" else 0)
    if math.isnan(gain + offset) or gain == 0:
        absent = "offset" if math.isnan(offset) else "gain"
        name = what.get("quantity")
        raise InputError(f"{name} cannot be decoded: it has no {absent}. Add what/{absent}.")
    return gain, offset


def _load(file: h5py.File, dataset: str, paths: dict[str, str], name: str) -> Gates:
    """Read one quantity of an ODIM sweep, and return its azimuths, ranges and values."""
    what, where = (Attributes(file, part, paths[name], dataset) for part in ("what", "where"))
    data = file.get(f"{paths[name]}/data")
    if data is None:
        raise lacks(f"the data of {name} in {dataset[1:]}")
    check_shape(data.shape, name)
    raw = data[...]
    gain, offset = scaling(file, dataset, paths[name])
    dbz = scaled(raw, gain, offset, what.number("undetect"), what.number("nodata"))
    # rstart is the first gate's leading edge: in km until ODIM 2.3, in m from 2.4.
    conventions = file[dataset].parent.attrs.get("Conventions", file.attrs.get("Conventions", ""))
    in_metres = str(plain(conventions)) >= "ODIM_H5/V2_4"
    start_m = where.number("rstart", default=0) * (1 if in_metres else 1000)
    if not (step_m := where.number("rscale")) > 0:
        raise lacks(f"{dataset[1:]}/where/rscale, the spacing of its gates")
    range_m = start_m + (np.arange(raw.shape[1]) + 0.5) * step_m
    how = Attributes(file, "how", paths[name], dataset, _root(dataset))
    return _azimuths(how, where, len(raw)), range_m, dbz


def _azimuths(how: Attributes, where: Attributes, rays: int) -> Array:
    """Return the azimuth of each ray's centre, in degrees.

    ``startazA`` and ``stopazA`` are used where they are valid. Otherwise the rays are spaced evenly
    over the sector, or over a full turn that starts at ``astart``.
    """
    start = _by_ray(how, "startazA")
    stop = _by_ray(how, "stopazA")
    if len(start) == rays and np.ptp(start) > 0:
        if len(stop) != rays or not np.ptp(stop) > 0:
            stop = start + np.median(signed(np.diff(start)))
        return (start + signed(stop - start) / 2) % 360
    first, span = how.number("astart", default=0), 360.0
    sector = (where.number("stopaz") - where.number("startaz")) % 360
    if 2 < sector < 358:  # Whole turns are often written as 0° to 359°.
        first, span = where.number("startaz"), sector
    return (first + (np.arange(rays) + 0.5) * span / rays) % 360
