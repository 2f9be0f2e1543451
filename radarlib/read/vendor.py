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
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import h5py
import numpy as np

from radarlib.errors import Notice
from radarlib.model import NO_ECHO
from radarlib.read.content import MAX_AXIS, MAX_VALUES, check_size, damaged, plain
from radarlib.read.odim import numbered
from radarlib.read.sweeps import Gates, StoredVolume
from radarlib.read.tree import describe_tree, sweep_names
from radarlib.units import LIGHT_SPEED_MS

if TYPE_CHECKING:
    import xarray as xr

# Facts of the volume, then each sweep's Nyquist velocity and the leading edge of its first gate.
_Header = tuple[dict[str, Any], list[tuple[float, float]]]


@contextmanager
def open_vendor(kind: str, path: Path, _outline: str) -> Iterator[StoredVolume]:
    """Describe a file through xradar, whose warnings become notes."""
    facts, own = HEADERS[kind](path)
    with ExitStack() as stack:
        if kind == "Furuno":  # xradar takes the scan mode and the compression from the name.
            scratch = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            path = shutil.copyfile(path, Path(scratch, "sweep.scn"))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            tree = stack.enter_context(_open(path, kind.lower()))
        said = dict.fromkeys(str(w.message) for w in caught if w.category is UserWarning)
        stored, sweeps = describe_tree(tree), []
        for name, sweep, (nyquist, edge) in zip(sweep_names(tree), stored.sweeps, own, strict=True):
            load = partial(_load, tree[name].to_dataset(), edge)
            sweeps.append(replace(sweep, rays=sweep.rays._replace(nyquist_ms=nyquist), load=load))
        notes = [Notice("library-warning", f"xradar: {text}") for text in said]
        yield replace(stored, sweeps=sweeps, notes=notes, **facts)


def _open(path: Path, engine: str) -> xr.DataTree:
    import xradar

    if hasattr(xradar, "open_datatree"):  # From 0.13, which deprecates the functions below.
        return xradar.open_datatree(str(path), engine=engine, optional_groups=True)
    return getattr(xradar.io, f"open_{engine}_datatree")(str(path), optional_groups=True)


def _load(sweep: xr.Dataset, edge_m: float, name: str) -> Gates:
    """In all three formats code 0 is no echo. xradar masks it in some, and decodes it in others."""
    values, packing = sweep[name].values.astype(np.float32), sweep[name].encoding
    if "scale_factor" in packing:
        values[~(np.abs(values - packing["add_offset"]) > packing["scale_factor"] / 2)] = NO_ECHO
    range_m = sweep["range"].values.astype(float)
    range_m += edge_m + np.ptp(range_m[:2]) / 2 - range_m[0]
    return sweep["azimuth"].values.astype(float) % 360, range_m, values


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
        sweeps.append((number("dynv", own=own, key="max"), 1000 * edge_km))
    sensors = root.findall("sensorinfo") + root.findall("radarinfo")
    return {
        "radar": sensors[0].get("id", "") if sensors else "",
        "wavelength_m": number("*/wavelen"),
        "beamwidth_deg": number("*/beamwidth"),
        "gas_added_db_km": number("athattenuation"),
    }, sweeps


def _gamic(path: Path) -> _Header:
    with h5py.File(path) as file:
        scans = []
        for name in numbered(file, "scan"):
            groups = [file.get(key) for key in ("how", f"{name}/how/extended", f"{name}/how")]
            scans.append({k: plain(v) for g in groups if g is not None for k, v in g.attrs.items()})
            check_size(
                max(scans[-1]["bin_count"], file[name]["ray_header"].size), "an axis", MAX_AXIS
            )
    names = {"wavelength_m": "radar_wave_length", "beamwidth_deg": "elevation_beam"}
    names["gas_added_db_km"] = "dGasAtt"
    facts = {key: float(scans[0].get(name, math.nan)) for key, name in names.items()}
    # `unfolding` is 0 for one PRF, and 1, 2 or 3 for the ratios 2/3, 3/4 and 4/5.
    usual = [
        facts["wavelength_m"] / 4 * s.get("PRF", math.nan) * (s.get("unfolding", 0) + 1)
        for s in scans
    ]
    return facts, [
        (float(scan.get("nyquist_velocity", nyquist)), float(scan.get("range_start", 0)))
        for scan, nyquist in zip(scans, usual, strict=True)
    ]


def _furuno(path: Path) -> _Header:
    from xradar.io.backends.furuno import FurunoFile

    with FurunoFile(str(path), loaddata=False) as file:
        header = file.header
    return {
        "wavelength_m": LIGHT_SPEED_MS / 1000 / (header.get("tx_frequency") or math.nan),  # kHz
        "beamwidth_deg": header.get("half_power_beam_width_v", math.nan) / 100,
    }, [(header.get("nyquist_velocity", 0) / 10 or math.nan, 0)]


HEADERS = {"Rainbow": _rainbow, "GAMIC": _gamic, "Furuno": _furuno}
