"""ODIM_H5 polar volumes and scans, read with h5py."""

import math
import re
from collections import ChainMap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from radarlib.errors import InputError
from radarlib.model import NO_ECHO, Array, Site
from radarlib.read.content import plain
from radarlib.read.sweeps import StoredSweep, StoredVolume
from radarlib.units import LIGHT_SPEED_MS


def attributes(section: str, *groups: h5py.Group) -> Mapping[str, Any]:
    """Return the what, where or how attributes of nested groups; the first group overrides."""
    return ChainMap(*(group[section].attrs for group in groups if section in group))


def numbered(group: h5py.Group, prefix: str) -> list[h5py.Group]:
    """Return the groups ``<prefix>1``, ``<prefix>2``, ... in numerical order."""
    names = [name for name in group if re.fullmatch(rf"{prefix}\d+", name)]
    return [group[name] for name in sorted(names, key=lambda name: int(name[len(prefix) :]))]


def quantities(dataset: h5py.Group) -> dict[str, h5py.Group]:
    """Return the data groups of a sweep by the name of their quantity."""
    groups = numbered(dataset, "data")
    return {str(plain(attributes("what", g, dataset).get("quantity"))): g for g in groups}


@contextmanager
def open_odim(path: Path, _: str) -> Iterator[StoredVolume]:
    """Describe an ODIM file. Its gates can be loaded until the block ends."""
    with h5py.File(path) as file:
        what, where = attributes("what", file), attributes("where", file)
        if (kind := plain(what.get("object", "PVOL"))) not in ("PVOL", "SCAN", "AZIM", "ELEV"):
            raise InputError(f"it is an ODIM {kind} product, not polar data. Give a PVOL or SCAN.")
        datasets = numbered(file, "dataset")
        how = attributes("how", datasets[0], file)
        source = dict(re.findall(r"(\w+):([^,;]+)", str(plain(what.get("source", "")))))
        yield StoredVolume(
            site=Site(*(_number(where, name) for name in ("lat", "lon", "height"))),
            sweeps=[_describe(dataset, file, kind == "ELEV") for dataset in datasets],
            radar=next((source[key] for key in ("NOD", "PLC", "RAD", "WMO") if key in source), ""),
            wavelength_m=_wavelength_m(how),
            beamwidth_deg=_number(how, "beamwV", "beamwidth", "beamwH"),
            gas_added_db_km=_number(how, "gasattn"),
            simulated=str(plain(how.get("simulated"))) == "True",
        )


def _number(attrs: Mapping[str, Any], *names: str, default: float = math.nan) -> float:
    return next((float(plain(attrs[name])) for name in names if name in attrs), default)


def _wavelength_m(how: Mapping[str, Any]) -> float:
    if "wavelength" not in how:
        return LIGHT_SPEED_MS / (_number(how, "frequency") or math.nan)
    wavelength = _number(how, "wavelength")
    return wavelength if wavelength < 0.2 else wavelength / 100  # Some write m; ODIM says cm.


def _time(what: Mapping[str, Any], *prefixes: str) -> np.datetime64:
    for prefix in prefixes:
        if f"{prefix}date" in what and f"{prefix}time" in what:
            day, clock = plain(what[f"{prefix}date"]), plain(what[f"{prefix}time"])
            return np.datetime64(datetime.fromisoformat(f"{day}T{clock}"), "ms")
    raise InputError("it has no date and time. Add what/date and what/time.")


def _describe(dataset: h5py.Group, file: h5py.File, is_rhi: bool) -> StoredSweep:
    what, where = attributes("what", dataset, file), attributes("where", dataset)
    groups = quantities(dataset)
    is_rhi = is_rhi or plain(what.get("product")) == "RHI"
    return StoredSweep(
        elevation_deg=math.nan if is_rhi else float(plain(where["elangle"])),
        start=_time(what, "start", ""),
        end=_time(what, "end", "start", ""),
        fields=tuple(groups),
        gates=max((group["data"].size for group in groups.values()), default=0),
        load=partial(_load, groups, dataset, file),
        is_rhi=is_rhi,
    )


def _load(
    groups: dict[str, h5py.Group], dataset: h5py.Group, file: h5py.File, name: str
) -> tuple[Array, Array, Array]:
    what, where = attributes("what", groups[name], dataset), attributes("where", dataset)
    raw = groups[name]["data"][...]
    if raw.dtype.kind in "iu" and "gain" not in what:
        raise InputError(f"{name} has no gain, so its counts cannot be turned into dBZ. Add it.")
    gain, offset = _number(what, "gain", default=1), _number(what, "offset", default=0)
    dbz = (raw * gain + offset).astype(np.float32)
    dbz[raw == _number(what, "nodata")] = np.nan
    dbz[raw == _number(what, "undetect")] = NO_ECHO
    # rstart is the first gate's leading edge: in km until ODIM 2.3, in m from 2.4.
    in_metres = str(plain(file.attrs.get("Conventions", ""))) >= "ODIM_H5/V2_4"
    start_m = _number(where, "rstart", default=0) * (1 if in_metres else 1000)
    range_m = start_m + (np.arange(raw.shape[1]) + 0.5) * float(plain(where["rscale"]))
    return _azimuths(attributes("how", dataset, file), where, len(raw)), range_m, dbz


def _azimuths(how: Mapping[str, Any], where: Mapping[str, Any], rays: int) -> Array:
    if np.size(how.get("startazA", ())) == np.size(how.get("stopazA", ())) == rays:
        start, stop = np.asarray(how["startazA"], float), np.asarray(how["stopazA"], float)
        if np.ptp(start) > 0:
            return (start + ((stop - start + 180) % 360 - 180) / 2) % 360
    first, span = _number(how, "astart", default=0), 360.0
    sector = (_number(where, "stopaz") - _number(where, "startaz")) % 360
    if 2 < sector < 358:  # Whole turns are often written as 0° to 359°.
        first, span = _number(where, "startaz"), sector
    return (first + (np.arange(rays) + 0.5) * span / rays) % 360
