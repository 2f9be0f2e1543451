"""Read volumes in KNMI's own HDF5 format, which differs from ODIM_H5."""

import math
import re
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from radarlib.errors import Notice
from radarlib.io.content import MAX_AXIS, as_number, check_size, lacks, plain
from radarlib.io.ground.decoding import scaled
from radarlib.io.ground.odim import attributes_of, numbered
from radarlib.io.ground.sweeps import Gates, ReadRequest, StoredSweep, StoredVolume
from radarlib.io.times import parse_moment
from radarlib.model import Site
from radarlib.units import duration

_NAMES = {"Z": "DBZH", "uZ": "DBTH", "Zv": "DBZV", "uZv": "DBTV", "V": "VRADH", "W": "WRADH"}
_NAMES |= {"PhiDP": "PHIDP", "RhoHV": "RHOHV"}
_MONTHS = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"
_WAVELENGTH_M = 0.053  # The files do not say, but all KNMI's radars are C band.
_ALTITUDE_M = 50.0  # Den Helder's antenna. The other Dutch radars have similar altitudes.
_ASSUMED = Notice(
    "altitude-assumed",
    f"KNMI files do not store the antenna's altitude, so {_ALTITUDE_M:g} m is assumed.",
    "Give the altitude above sea level with --altitude-m.",
)


def open_knmi(path: Path, _request: ReadRequest, stack: ExitStack) -> StoredVolume:
    """Open a KNMI file, and return its radar and sweeps. A Dutch site is assumed to be at 50 m."""
    file = stack.enter_context(h5py.File(path))
    radar = attributes_of(file, "radar1")
    position = [as_number(value) for value in np.ravel(radar.get("radar_location", ()))]
    longitude, latitude = position if len(position) == 2 else (math.nan, math.nan)
    name = str(radar.get("radar_name", ""))
    time = _time(attributes_of(file, "overview").get("product_datetime_start"))
    sweeps = [_describe(file[scan], time) for scan in numbered(file, "scan")]
    is_dutch = 51.2 < latitude < 53.6 and 3.3 < longitude < 7.2
    site = Site(latitude, longitude, _ALTITUDE_M if is_dutch else math.nan)
    return StoredVolume(site, sweeps, name, _WAVELENGTH_M, notes=[_ASSUMED])


def _time(text: Any) -> np.datetime64:
    """Parse a time such as ``18-JUN-2021;18:50:04.000``."""
    match = re.fullmatch(r"(\d+)-(\w{3})-(\d{4});(.*)", str(text).strip().upper())
    day, month, year, clock = match.groups() if match else ("", "", "", "")  # These parse as NaT.
    return parse_moment(f"{year}-{_MONTHS.find(month) // 3 + 1:02}-{day:0>2}T{clock}")


def _describe(scan: h5py.Group, volume_time: np.datetime64) -> StoredSweep:
    """Describe one sweep. Ray times are computed from its start and the antenna's speed."""
    stored = [match[1] for key in scan if (match := re.fullmatch(r"scan_(\w+)_data", key))]
    names = {_NAMES.get(name, name): name for name in stored}
    shapes = [scan[f"scan_{name}_data"].shape for name in stored]
    rays = shapes[0][0] if shapes else 1
    check_size(rays, "a sweep's list of rays", MAX_AXIS)

    def number(key: str, default: float = math.nan) -> float:
        return float(np.nan_to_num(as_number(scan.attrs.get(f"scan_{key}")), nan=default))

    turned_deg = (np.arange(rays) - number("start_azim", 0)) % rays / rays * 360
    elapsed_s = turned_deg / (abs(number("antenna_velocity", 0)) or math.inf)
    high_hz = number("high_PRF")
    low_hz = number("low_PRF")
    prf_hz = high_hz * low_hz / (high_hz - low_hz) if 0 < low_hz < high_hz else high_hz
    return StoredSweep(
        elevation_deg=number("elevation"),
        ray_time=_time(plain(scan.attrs.get("scan_datetime"))) + duration(elapsed_s),
        ray_elevation_deg=number("elevation"),
        nyquist_ms=_WAVELENGTH_M / 4 * prf_hz,
        fields=dict.fromkeys(names, {}),
        gates=max(map(math.prod, shapes), default=0),
        load=partial(_load, scan, names),
        pulse_width_us=number("pulse_length"),
        volume_time=volume_time,
    )


def _load(scan: h5py.Group, names: dict[str, str], name: str) -> Gates:
    """Read one field of a KNMI sweep, and convert its counts by the file's calibration formula."""
    calibration = attributes_of(scan, "calibration")
    codes = scan[f"scan_{names[name]}_data"][...]
    key = f"calibration_{names[name]}_formulas"
    formula = str(calibration.get(key, "")).replace(" ", "").replace("+-", "-")
    gain, _, offset = map(as_number, formula.removeprefix("GEO=").partition("*PV"))
    if math.isnan(gain + offset):
        raise lacks(f"{key}, which turns the counts of {name} into values")
    if not (step_km := as_number(scan.attrs.get("scan_range_bin"))) > 0:
        raise lacks("scan_range_bin, the spacing of its gates")
    if not (step_deg := as_number(scan.attrs.get("scan_azim_bin"))) > 0:
        step_deg = 360 / len(codes)
    missing = as_number(calibration.get("calibration_missing_data"))
    azimuth = (np.arange(len(codes)) + 0.5) * step_deg
    range_m = (np.arange(codes.shape[1]) + 0.5) * step_km * 1000
    return azimuth, range_m, scaled(codes, gain, offset, 0, missing)
