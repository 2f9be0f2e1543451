"""KNMI's own HDF5 volumes, which are not ODIM."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from radarlib.errors import Notice
from radarlib.model import Site
from radarlib.read.content import MAX_AXIS, check_size, plain
from radarlib.read.ground.odim import numbered
from radarlib.read.ground.sweeps import Gates, Rays, Request, StoredSweep, StoredVolume, scaled
from radarlib.units import duration

_NAMES = {"Z": "DBZH", "uZ": "DBTH", "Zv": "DBZV", "uZv": "DBTV", "V": "VRADH", "W": "WRADH"}
_NAMES |= {"PhiDP": "PHIDP", "RhoHV": "RHOHV"}
_MONTHS = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"
_WAVELENGTH_M = 0.053  # The files do not say, but all KNMI's radars are C band.
_ALTITUDE_M = 50.0  # Den Helder's antenna. The Netherlands are flat, so the others are near it.
_ASSUMED = Notice(
    "altitude-assumed",
    f"The file holds no altitude; {_ALTITUDE_M:g} m stands in.",
    "Give the antenna's height with --altitude-m.",
)


@contextmanager
def open_knmi(path: Path, _request: Request) -> Iterator[StoredVolume]:
    """Describe a file. The format has no place for the antenna's altitude."""
    with h5py.File(path) as file:
        radar = file["radar1"].attrs
        longitude, latitude = map(float, radar["radar_location"])
        name = str(plain(radar.get("radar_name", "")))
        sweeps = [_describe(file[scan]) for scan in numbered(file, "scan")]
        is_dutch = 51.2 < latitude < 53.6 and 3.3 < longitude < 7.2
        site = Site(latitude, longitude, _ALTITUDE_M if is_dutch else math.nan)
        yield StoredVolume(site, sweeps, name, _WAVELENGTH_M, notes=[_ASSUMED])


def _describe(scan: h5py.Group) -> StoredSweep:
    stored = [found[1] for key in scan if (found := re.fullmatch(r"scan_(\w+)_data", key))]
    names = {_NAMES.get(name, name): name for name in stored}
    day, month, year, clock = re.split("[-;]", plain(scan.attrs["scan_datetime"]))
    start = np.datetime64(f"{year}-{_MONTHS.index(month.upper()) // 3 + 1:02}-{day:0>2}T{clock}")
    elevation, speed, rays, first, high, low = (
        plain(scan.attrs.get(f"scan_{key}", 0))
        for key in (
            "elevation",
            "antenna_velocity",
            "number_azim",
            "start_azim",
            "high_PRF",
            "low_PRF",
        )
    )
    gates = max((scan[f"scan_{name}_data"].size for name in stored), default=0)
    check_size(rays, "a sweep's list of rays", MAX_AXIS)
    time = start + duration(
        (np.arange(rays) - first) % rays / rays * 360 / (abs(speed) or math.inf)
    )
    nyquist = _WAVELENGTH_M / 4 * (high * low / (high - low) if 0 < low < high else high)
    load = partial(_load, scan, names)
    return StoredSweep(
        elevation_deg=elevation,
        rays=Rays(time, elevation, nyquist),
        fields=dict.fromkeys(names, {}),
        gates=gates,
        load=load,
        pulse_width_us=float(plain(scan.attrs.get("scan_pulse_length", math.nan))),
    )


def _load(scan: h5py.Group, names: dict[str, str], name: str) -> Gates:
    calibration, codes = scan["calibration"].attrs, scan[f"scan_{names[name]}_data"][...]
    formula = plain(calibration[f"calibration_{names[name]}_formulas"])
    gain, offset = map(float, formula.replace(" ", "").replace("+-", "-")[4:].split("*PV"))
    missing = plain(calibration.get("calibration_missing_data", 0))
    azimuth = (np.arange(len(codes)) + 0.5) * plain(scan.attrs["scan_azim_bin"])
    range_m = (np.arange(codes.shape[1]) + 0.5) * plain(scan.attrs["scan_range_bin"]) * 1000
    return azimuth, range_m, scaled(codes, gain, offset, 0, missing)
