"""The formats that xradar reads, with the facts from their headers that xradar leaves out."""

from __future__ import annotations

import math
import re
import shutil
import tempfile
import warnings
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from xml.etree import ElementTree

import h5py
import numpy as np

from radarlib.errors import Notice
from radarlib.model import NO_ECHO
from radarlib.read.content import MAX_AXIS, MAX_VALUES, check_shape, check_size, damaged, plain
from radarlib.read.ground.odim import numbered
from radarlib.read.ground.sweeps import Gates, Request, StoredVolume, signed
from radarlib.read.ground.tree import describe_tree, sweep_names
from radarlib.units import LIGHT_SPEED_MS

if TYPE_CHECKING:
    import xarray as xr


class _Own(NamedTuple):
    """What xradar loses of a sweep. The edge is its first gate's; azimuths are in time order."""

    nyquist_ms: float
    gas_db_km: float = math.nan
    edge_m: float = 0
    azimuth_deg: Any = None
    pulse_width_us: float = math.nan


_GAMIC_FACTS = {"wavelength_m": "radar_wave_length", "beamwidth_deg": "elevation_beam"}
_Header = tuple[dict[str, Any], list[_Own]]


@contextmanager
def open_vendor(kind: str, path: Path, _request: Request) -> Iterator[StoredVolume]:
    """Describe a file through xradar, whose warnings become notes."""
    facts, owns = HEADERS[kind](path)
    with ExitStack() as stack:
        if kind == "Furuno":  # xradar takes the scan mode and the compression from the name.
            scratch = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            path = shutil.copyfile(path, Path(scratch, "sweep.scn"))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            tree = stack.enter_context(_open(path, kind.lower()))
        said = dict.fromkeys(str(w.message) for w in caught if w.category is UserWarning)
        stored, sweeps = describe_tree(tree), []
        for name, sweep, own in zip(sweep_names(tree), stored.sweeps, owns, strict=True):
            rays = sweep.rays._replace(nyquist_ms=own.nyquist_ms)
            load = partial(_load, tree[name].dataset, own)
            sweep = replace(sweep, rays=rays, load=load, gas_added_db_km=own.gas_db_km)
            sweeps.append(replace(sweep, pulse_width_us=own.pulse_width_us))
        notes = [Notice("library-warning", f"xradar: {text}") for text in said]
        yield replace(stored, sweeps=sweeps, notes=notes, **facts)


def _open(path: Path, engine: str) -> xr.DataTree:
    import xradar

    if hasattr(xradar, "open_datatree"):  # From 0.13, which deprecates the functions below.
        return xradar.open_datatree(
            str(path), engine=engine, first_dim="time", optional_groups=True
        )
    return getattr(xradar.io, f"open_{engine}_datatree")(
        str(path), first_dim="time", optional_groups=True
    )


def _load(sweep: xr.Dataset, own: _Own, name: str) -> Gates:
    """In all three formats code 0 is no echo. xradar masks it in some, and decodes it in others."""
    values, packing = sweep[name].values.astype(np.float32), sweep[name].encoding
    if "scale_factor" in packing:
        values[~(np.abs(values - packing["add_offset"]) > packing["scale_factor"] / 2)] = NO_ECHO
    range_m = sweep["range"].values.astype(float)
    range_m += own.edge_m + np.ptp(range_m[:2]) / 2 - range_m[0]
    azimuth = sweep["azimuth"].values if own.azimuth_deg is None else own.azimuth_deg
    # xradar turns by 180° the ray that crosses north anticlockwise.
    turned = np.all([np.abs(signed(azimuth - np.roll(azimuth, n))) > 170 for n in (1, -1)], axis=0)
    return (azimuth + 180.0 * turned) % 360, range_m, values


def _rainbow(path: Path) -> _Header:
    text, mark, blobs = path.read_bytes().partition(b"<!-- END XML -->")
    root = ElementTree.fromstring(text) if mark else None
    if root is None or blobs.count(b"</BLOB>") < text.count(b" blobid="):
        raise damaged("it lacks some of its data blocks")
    size = 0
    for found in re.finditer(rb'<BLOB [^>]*size="(\d+)"[^>]*compression="qt"[^>]*>\n', blobs):
        packed = blobs[found.end() + 4 : found.end() + int(found[1])]
        size += len(zlib.decompressobj().decompress(packed, MAX_VALUES + 1 - size))
        check_size(size, "the volume")
    slices, sweeps = root.findall("scan/slice"), []

    def number(*tags: str, own: Any = slices[0], key: str = "") -> float:
        """A slice states only what differs from the first slice, or from the scan's group."""
        places = [own, slices[0], *root.findall("scan/pargroup"), root]
        items = (item for place in places for tag in tags for item in place.findall(tag))
        return next((float(item.get(key) or item.text or "nan") for item in items), math.nan)

    for own in slices:
        gates = number("stoprange", own=own) / number("rangestep", own=own)
        check_size(gates, "a ray", MAX_AXIS)
        edge_km = np.nan_to_num(number("start_range", "startrange", own=own))
        gas = number("athattenuation", own=own)
        nyquist = number("dynv", own=own, key="max")
        pulse_us = number("dynpw", own=own)
        sweeps.append(_Own(nyquist, gas, 1000 * edge_km, pulse_width_us=pulse_us))
    sensors = root.findall("sensorinfo") + root.findall("radarinfo")
    return {
        "radar": sensors[0].get("id", "") if sensors else "",
        "wavelength_m": number("*/wavelen"),
        "beamwidth_deg": number("*/beamwidth"),
    }, sweeps


def _gamic(path: Path) -> _Header:
    sweeps: list[_Own] = []
    with h5py.File(path) as file:
        for name in reversed(numbered(file, "scan")):
            groups = (file.get(key) for key in ("how", f"{name}/how/extended", f"{name}/how"))
            how = {k: plain(v) for g in groups if g is not None for k, v in g.attrs.items()}
            for shape in (
                (how["bin_count"],),
                *(getattr(d, "shape", ()) for d in file[name].values()),
            ):
                check_shape(shape, name)
            facts = {key: float(how.get(item, math.nan)) for key, item in _GAMIC_FACTS.items()}
            # `unfolding` is 0 for one PRF, and 1, 2 or 3 for the ratios 2/3, 3/4 and 4/5.
            prf = how.get("PRF", math.nan) * (how.get("unfolding", 0) + 1)
            nyquist = float(how.get("nyquist_velocity", facts["wavelength_m"] / 4 * prf))
            # xradar turns every ray of an anticlockwise sweep by 180°.
            rays = (rays := file[name]["ray_header"][...])[rays["timestamp"].argsort(kind="stable")]
            azimuth = (
                rays["azimuth_start"] + signed(rays["azimuth_stop"] - rays["azimuth_start"]) / 2
            )
            gas = float(how.get("dGasAtt", math.nan))
            edge_m = float(how.get("range_start", 0))
            pulse_us = float(how.get("pulse_width_us", how.get("pulse_width_mks", math.nan)))
            sweeps.insert(0, _Own(nyquist, gas, edge_m, azimuth, pulse_us))
    return facts, sweeps


def _furuno(path: Path) -> _Header:
    from xradar.io.backends.furuno import FurunoFile

    with FurunoFile(str(path), loaddata=False) as file:
        header = file.header
    return {
        "wavelength_m": LIGHT_SPEED_MS / 1000 / (header.get("tx_frequency") or math.nan),  # kHz
        "beamwidth_deg": header.get("half_power_beam_width_v", math.nan) / 100,
    }, [_Own(header.get("nyquist_velocity", 0) / 10 or math.nan)]


HEADERS = {"Rainbow": _rainbow, "GAMIC": _gamic, "Furuno": _furuno}
