"""ODIM_H5 polar volumes and scans, read with h5py."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from radarlib.errors import InputError, Notice
from radarlib.model import SAME_ELEVATION_DEG, Array, Site
from radarlib.read.content import check_shape, odim_volumes, plain
from radarlib.read.ground.sweeps import (
    Gates,
    Rays,
    Request,
    StoredSweep,
    StoredVolume,
    scaled,
    signed,
)
from radarlib.units import LIGHT_SPEED_MS

# Every sweep has these. Reading them as a known type takes half the time.
_SHORT_TEXTS = ("startdate", "starttime", "enddate", "endtime", "quantity", "product")
_SHORT_TEXT = h5py.h5t.py_create(np.dtype("S64"))
_MALFUNCTION = Notice(
    "radar-malfunction",
    "The file says that the radar malfunctioned (how/malfunc).",
    "Check the radar's log before you use this bias.",
)


class Attributes:
    """The what, where or how attributes of nested groups, by path. The first group overrides."""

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
            if (shape := stored.shape) is not None:
                stored.read(value := np.empty(shape, stored.dtype))
                return plain(value)
        return default

    def number(self, *names: str, default: float = math.nan) -> float:
        """Return the first of some attributes that is there."""
        return next((float(found) for found in map(self.get, names) if found is not None), default)


def numbered(group: h5py.Group, prefix: str) -> list[str]:
    """Return the names ``<prefix>1``, ``<prefix>2``, ... in a group, in numerical order."""
    names = [name for name in group if re.fullmatch(rf"{prefix}\d+", name)]
    return sorted(names, key=lambda name: int(name[len(prefix) :]))


def quantities(file: h5py.File, dataset: str) -> Iterator[tuple[str, str]]:
    """Yield the name and the path of each quantity of a sweep."""
    for name in numbered(file[dataset], "data"):
        path = f"{dataset}/{name}"
        yield str(Attributes(file, "what", path, dataset).get("quantity")), path


def datasets(file: h5py.File, volume: str | None = None) -> list[str]:
    """Return the path of each sweep, in all the volumes of a file or in one."""
    roots = odim_volumes(file) if volume is None else [volume]
    return [f"{root}/{name}" for root in roots for name in numbered(file[root or "/"], "dataset")]


def _root(dataset: str) -> str:
    return dataset.rpartition("/")[0]


@contextmanager
def open_odim(path: Path, request: Request) -> Iterator[StoredVolume]:
    """Describe a file. An outline has every sweep, but may lack other fields and the warning."""
    with h5py.File(path) as file:
        paths = datasets(file, request.volume)
        if not paths:
            raise InputError("it has no group dataset1, so it holds no sweep. Copy it again.")
        root = _root(paths[0])
        what = Attributes(file, "what", root, "")
        where = Attributes(file, "where", root, "")
        how = Attributes(file, "how", paths[0], root, "")
        if (kind := what.get("object", "PVOL")) not in ("PVOL", "SCAN", "AZIM", "ELEV"):
            raise InputError(f"it is an ODIM {kind} product, not polar data. Give a PVOL or SCAN.")
        if request.lowest:
            paths = _lowest(file, paths)
        source = dict(re.findall(r"(\w+):([^,;]+)", str(what.get("source", ""))))
        faults = (Attributes(file, "how", group).get("malfunc") for group in (root, *paths))
        faulty = not request.outline and any(str(f).lower() in ("true", "1") for f in faults)
        yield StoredVolume(
            site=Site(*map(where.number, ("lat", "lon", "height"))),
            sweeps=[_describe(file, dataset, kind == "ELEV", request) for dataset in paths],
            radar=next((source[key] for key in ("NOD", "PLC", "RAD", "WMO") if key in source), ""),
            wavelength_m=_wavelength_m(how),
            beamwidth_deg=how.number("beamwV", "beamwidth", "beamwH"),
            simulated=str(how.get("simulated")) == "True",
            notes=[_MALFUNCTION] if faulty else [],
        )


def _lowest(file: h5py.File, paths: list[str]) -> list[str]:
    angles = np.array([signed(Attributes(file, "where", path).number("elangle")) for path in paths])
    higher = angles > np.fmin.reduce(angles) + SAME_ELEVATION_DEG
    return [path for path, is_higher in zip(paths, higher, strict=True) if not is_higher]


def _wavelength_m(how: Attributes) -> float:
    if math.isnan(wavelength := how.number("wavelength")):
        return LIGHT_SPEED_MS / (how.number("frequency") or math.nan)
    return wavelength if wavelength < 0.2 else wavelength / 100  # Some write m; ODIM says cm.


def _pulse_width_us(how: Attributes) -> float:
    width = how.number("pulsewidth")
    return width * 1e6 if width < 0.01 else width  # It is in seconds from ODIM 2.4.


def _time(what: Attributes, *prefixes: str) -> np.datetime64:
    for prefix in prefixes:
        if (day := what.get(f"{prefix}date")) and (clock := what.get(f"{prefix}time")):
            return np.datetime64(datetime.fromisoformat(f"{day}T{clock}"), "ms")
    raise InputError("it has no date and time. Add what/date and what/time.")


def _describe(file: h5py.File, dataset: str, is_rhi: bool, request: Request) -> StoredSweep:
    root = _root(dataset)
    first = f"{dataset}/data1"
    outline = request.outline
    what = Attributes(file, "what", dataset, root)
    how = Attributes(file, "how", first, dataset, root)
    is_brief = outline and not request.lowest
    found = outline and Attributes(file, "what", first).get("quantity") == outline
    paths = {outline: first} if found else dict(quantities(file, dataset))
    is_rhi = is_rhi or Attributes(file, "what", dataset).get("product") == "RHI"
    elevation = math.nan if is_rhi else float(Attributes(file, "where", dataset).get("elangle"))
    start = _time(what, "start", "")
    gas = math.nan if outline else how.number("gasattn")
    return StoredSweep(
        elevation_deg=elevation,
        rays=Rays(np.array([start, max(start, _time(what, "end", "start", ""))]), elevation),
        fields=dict.fromkeys(paths, {}),
        gates=1 if outline else max((file[p]["data"].size for p in paths.values()), default=0),
        load=partial(_load, file, dataset, paths),
        is_rhi=is_rhi,
        gas_added_db_km=gas * 1000 if 0 < gas < 1e-4 else gas,  # So little is in dB/m.
        pulse_width_us=math.nan if is_brief else _pulse_width_us(how),
        gate_spacing_m=math.nan
        if is_brief
        else Attributes(file, "where", dataset).number("rscale"),
        volume=root,
    )


def _load(file: h5py.File, dataset: str, paths: dict[str, str], name: str) -> Gates:
    what, where = (Attributes(file, part, paths[name], dataset) for part in ("what", "where"))
    check_shape(file[paths[name]]["data"].shape, name)
    raw = file[paths[name]]["data"][...]
    if raw.dtype.kind in "iu" and what.get("gain") is None:
        raise InputError(f"{name} has no gain, so its counts cannot be turned into dBZ. Add it.")
    gain, offset = what.number("gain", default=1), what.number("offset", default=0)
    dbz = scaled(raw, gain, offset, what.number("undetect"), what.number("nodata"))
    # rstart is the first gate's leading edge: in km until ODIM 2.3, in m from 2.4.
    conventions = file[dataset].parent.attrs.get("Conventions", file.attrs.get("Conventions", ""))
    in_metres = str(plain(conventions)) >= "ODIM_H5/V2_4"
    start_m = where.number("rstart", default=0) * (1 if in_metres else 1000)
    range_m = start_m + (np.arange(raw.shape[1]) + 0.5) * float(where.get("rscale"))
    how = Attributes(file, "how", paths[name], dataset, _root(dataset))
    return _azimuths(how, where, len(raw)), range_m, dbz


def _azimuths(how: Attributes, where: Attributes, rays: int) -> Array:
    start, stop = how.get("startazA", ()), how.get("stopazA", ())
    if np.size(start) == np.size(stop) == rays and np.ptp(start := np.asarray(start, float)) > 0:
        return (start + signed(stop - start) / 2) % 360
    first, span = how.number("astart", default=0), 360.0
    sector = (where.number("stopaz") - where.number("startaz")) % 360
    if 2 < sector < 358:  # Whole turns are often written as 0° to 359°.
        first, span = where.number("startaz"), sector
    return (first + (np.arange(rays) + 0.5) * span / rays) % 360
