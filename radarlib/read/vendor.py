"""The formats that xradar reads, with the facts from their headers that xradar leaves out."""

from __future__ import annotations

import csv
import math
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py

from radarlib.model import Array, Site
from radarlib.read.sweeps import StoredVolume
from radarlib.read.tree import describe_tree, sweep_names
from radarlib.units import LIGHT_SPEED_MS

if TYPE_CHECKING:
    import xarray as xr

XRADAR_NAMES = {
    "NEXRAD": "nexradlevel2",
    "CfRadial1": "cfradial1",
    "CfRadial2": "cfradial2",
    "IRIS": "iris",
    "Rainbow": "rainbow",
    "GAMIC": "gamic",
    "Furuno": "furuno",
    "UF": "uf",
}


@contextmanager
def open_tree(path: Path, kind: str) -> Iterator[tuple[xr.DataTree, StoredVolume]]:
    """Open a file with xradar; yield the tree and its description. Warnings become notes."""
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        if kind == "Furuno":  # xradar takes the scan mode and the compression from the name.
            path = shutil.copyfile(path, scratch / "sweep.scn")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            tree = _open_cfradial1(path, scratch) if kind == "CfRadial1" else _open(path, kind)
            stack.enter_context(tree)
        notes = [f"xradar: {w.message}" for w in caught if w.category is UserWarning]
        stored = replace(describe_tree(tree), notes=list(dict.fromkeys(notes)))
        facts = _HEADER_FACTS[kind](path, stored) if kind in _HEADER_FACTS else {}
        yield tree, replace(stored, **facts)


@contextmanager
def open_vendor(path: Path, kind: str) -> Iterator[StoredVolume]:
    """Describe a file through xradar. Its gates can be loaded until the block ends."""
    with open_tree(path, kind) as (_, stored):
        yield stored


def _open(path: Path, kind: str) -> xr.DataTree:
    import xradar

    if hasattr(xradar, "open_datatree"):  # From 0.13, which deprecates the functions below.
        return xradar.open_datatree(str(path), engine=XRADAR_NAMES[kind], optional_groups=True)
    opener = getattr(xradar.io, f"open_{XRADAR_NAMES[kind]}_datatree")
    return opener(str(path), optional_groups=True)


def _open_cfradial1(path: Path, scratch: Path) -> xr.DataTree:
    """xradar sorts all rays by time before it cuts them into sweeps, which mixes up the sweeps of
    a file that is not in time order. Such a file is opened through a copy with stand-in times.
    """
    import netCDF4
    import xarray as xr

    def times(file: Path) -> Array:
        with xr.open_dataset(file, decode_timedelta=False) as dataset:
            return dataset["time"].values

    true = times(path)
    if (true[1:] >= true[:-1]).all():
        return _open(path, "CfRadial1")
    copy = shutil.copyfile(path, scratch / "in_order.nc")
    with netCDF4.Dataset(copy, "r+") as file:
        file["time"][:] = range(len(true))
    stand_in, tree = times(copy), _open(copy, "CfRadial1")
    for name in sweep_names(tree):
        time = tree.children[name].to_dataset()["time"]
        tree.children[name].coords["time"] = time.dims, true[stand_in.searchsorted(time.values)]
    return tree


def _nexrad(_: Path, stored: StoredVolume) -> dict[str, Any]:
    is_tdwr = stored.radar.startswith("T") and stored.radar != "TJUA"
    facts: dict[str, Any] = {} if is_tdwr else {"wavelength_m": 0.107, "beamwidth_deg": 0.95}
    if stored.site.latitude == stored.site.longitude == 0:
        facts["site"] = Site(math.nan, math.nan, math.nan)
        with Path(__file__).with_name("nexrad_sites.csv").open() as file:
            for station, *position in csv.reader(line for line in file if line[0] != "#"):
                if station == stored.radar:
                    note = f"The file holds no site; NOAA's ground position of {station} stands in."
                    facts |= {"site": Site(*map(float, position)), "notes": [*stored.notes, note]}
    return facts


def _iris(path: Path, _: StoredVolume) -> dict[str, Any]:
    from xradar.io.backends.iris import IrisRawFile

    with IrisRawFile(str(path), loaddata=False) as file:
        info = file.ingest_header["task_configuration"]["task_misc_info"]
    return {"wavelength_m": info["wavelength"] / 1e4, "beamwidth_deg": info["vertical_beam_width"]}


def _rainbow(path: Path, _: StoredVolume) -> dict[str, Any]:
    header = path.read_bytes().partition(b"<!-- END XML -->")[0].decode(errors="replace")
    tags = {"wavelength_m": "wavelen", "beamwidth_deg": "beamwidth"}
    found = {key: re.search(rf"<{tag}>([\d.]+)<", header) for key, tag in tags.items()}
    name = re.search(r'<(?:sensor|radar)info[^>]* id="([^"]*)"', header)
    return {k: float(m[1]) for k, m in found.items() if m} | {"radar": name[1] if name else ""}


def _gamic(path: Path, _: StoredVolume) -> dict[str, Any]:
    with h5py.File(path) as file:
        how = {**file["how"].attrs, **file["scan0/how"].attrs}
    names = {"wavelength_m": "radar_wave_length", "beamwidth_deg": "elevation_beam"}
    return {key: float(how[name]) for key, name in names.items() if name in how}


def _furuno(path: Path, _: StoredVolume) -> dict[str, Any]:
    from xradar.io.backends.furuno import FurunoFile

    with FurunoFile(str(path), loaddata=False) as file:
        header = file.header
    return {
        "wavelength_m": LIGHT_SPEED_MS / 1000 / (header.get("tx_frequency") or math.nan),  # kHz
        "beamwidth_deg": header.get("half_power_beam_width_v", math.nan) / 100,
    }


_HEADER_FACTS = {
    "NEXRAD": _nexrad,
    "IRIS": _iris,
    "Rainbow": _rainbow,
    "GAMIC": _gamic,
    "Furuno": _furuno,
}
