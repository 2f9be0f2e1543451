"""Write simulated observations as real ODIM, GPM and TRMM files, each marked as simulated."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from radarlib.io.odim_text import set_text
from radarlib.model import Array
from radarlib.simulate import ground
from radarlib.simulate.rain import BAND_BELOW_FREEZING_M, MELTING_DEPTH_M
from radarlib.simulate.satellite import SimulatedSwath
from radarlib.simulate.scenario import Scenario

_WAVELENGTH_CM = {"S": 10.7, "C": 5.6, "X": 3.2}
_RAIN_TYPE = {"stratiform": 1, "convective": 2}


def _set(parent: h5py.Group, name: str, **values: Any) -> None:
    """Set attributes of the HDF5 group `name`, which is created if necessary."""
    group = parent.require_group(name)
    for key, value in values.items():
        if isinstance(value, str):
            set_text(group, key, value)
        else:
            group.attrs[key] = value


def _stamp(scenario: Scenario, time_s: float, prefix: str = "") -> dict[str, str]:
    """Return ODIM's date and time attributes for the moment `time_s` after the overpass."""
    time = pd.Timestamp(scenario.time) + pd.Timedelta(seconds=round(time_s))
    return {f"{prefix}date": f"{time:%Y%m%d}", f"{prefix}time": f"{time:%H%M%S}"}


def write_odim(path: Path, scenario: Scenario, scans: list[ground.SimulatedSweep]) -> None:
    """Write a ground volume as ODIM_H5 2.2."""
    with h5py.File(path, "w") as file:
        _set(file, "/", Conventions="ODIM_H5/V2_2")
        source, start = f"PLC:{scenario.radar},CMT:simulated", _stamp(scenario, scans[0].start_s)
        _set(file, "what", object="PVOL", version="H5rad 2.2", source=source, **start)
        _set(
            file, "where", lat=scenario.latitude, lon=scenario.longitude, height=scenario.altitude_m
        )
        wavelength = _WAVELENGTH_CM[scenario.band]
        _set(file, "how", simulated="True", wavelength=wavelength, beamwidth=ground.BEAMWIDTH_DEG)
        if scenario.gas_stated:
            _set(file, "how", gasattn=scenario.gas_added_db_km)
        for number, scan in enumerate(scans, 1):
            group = file.create_group(f"dataset{number}")
            times = _stamp(scenario, scan.start_s, "start") | _stamp(scenario, scan.end_s, "end")
            _set(group, "what", product="SCAN", **times)
            gates = {"nbins": ground.GATES, "rscale": ground.GATE_M, "rstart": 0.0}
            _set(group, "where", elangle=float(scan.elevation_deg), nrays=360, a1gate=0, **gates)
            _set(group, "how", astart=0.0)
            packing = {"gain": 0.5, "offset": -50.0, "nodata": 255.0, "undetect": 0.0}
            _set(group, "data1/what", quantity="DBZH", **packing)
            counts = np.nan_to_num(np.rint((scan.dbz + 50) * 2).clip(1, 254)).astype(np.uint8)
            group.create_dataset("data1/data", data=counts, compression="gzip", compression_opts=1)
            if scan.phidp_deg is not None and scan.rhohv is not None:
                _write_moment(group, "data2", "PHIDP", scan.phidp_deg, 360, scan.dbz)
                _write_moment(group, "data3", "RHOHV", scan.rhohv, 1, scan.dbz)


def _write_moment(
    sweep: h5py.Group, name: str, quantity: str, values: Array, largest: float, dbz: Array
) -> None:
    """Write a polarimetric quantity from 0 to `largest` in 16 bits, where `dbz` has an echo."""
    gain = largest / 65_533
    packing = {"gain": gain, "offset": -gain, "nodata": 65_535.0, "undetect": 0.0}
    _set(sweep, f"{name}/what", quantity=quantity, **packing)
    counts = np.where(np.isnan(dbz), 0, np.rint(values / gain) + 1).astype(np.uint16)
    sweep.create_dataset(f"{name}/data", data=counts, compression="gzip", compression_opts=1)


def _scan_times(scenario: Scenario, swath: SimulatedSwath) -> dict[str, Array]:
    """Return the year, month and other parts of each scan's time, under the products' names."""
    time = pd.DatetimeIndex(pd.Timestamp(scenario.time) + pd.to_timedelta(swath.time_s, "s"))
    small = {"Month": time.month, "DayOfMonth": time.day, "Hour": time.hour}
    small |= {"Minute": time.minute, "Second": time.second}
    large = {"Year": time.year, "MilliSecond": time.microsecond // 1000}
    return {
        k: np.asarray(v, np.int8 if k in small else np.int16) for k, v in (small | large).items()
    }


def _classified(scenario: Scenario, swath: SimulatedSwath, height_m: float) -> Array:
    """Return `height_m` for each ray with a bright band, 0 without one, and -1111 without rain."""
    has_band = scenario.rain == "stratiform" and scenario.freezing_level_m > 1500
    return np.where(np.isfinite(swath.dbz).any(axis=-1), height_m if has_band else 0, -1111)


def _bright_band(scenario: Scenario, swath: SimulatedSwath) -> tuple[Array, Array]:
    """Return the height and the width of the bright band (m) for each ray."""
    height = scenario.freezing_level_m - BAND_BELOW_FREEZING_M
    return _classified(scenario, swath, height), _classified(scenario, swath, MELTING_DEPTH_M)


def write_gpm(path: Path, scenario: Scenario, swath: SimulatedSwath) -> None:
    """Write a swath as a variable subset of GPM 2A-Ku V07."""
    # As in the real product, the bins in the clutter repeat the lowest clean value.
    source = np.maximum(np.arange(swath.dbz.shape[-1]), swath.clutter_bins[..., None])
    dbz = np.nan_to_num(np.take_along_axis(swath.dbz, source, -1), nan=-9999.9)[..., ::-1]
    height, width = _bright_band(scenario, swath)
    rainy, kind = height > -1111, _RAIN_TYPE[scenario.rain]
    floats = {
        "Latitude": swath.latitude,
        "Longitude": swath.longitude,
        "SLV/zFactorFinal": dbz,
        "PRE/localZenithAngle": swath.zenith_deg,
        "CSF/heightBB": height,
        "CSF/widthBB": width,
        "VER/heightZeroDeg": np.full(height.shape, scenario.freezing_level_m),
    }
    integers = {
        "PRE/binClutterFreeBottom": swath.dbz.shape[-1] - swath.clutter_bins,
        "PRE/flagPrecip": rainy,
        "CSF/typePrecip": np.where(rainy, kind * 10_000_000, -1111),
        "CSF/qualityBB": np.where(rainy, height > 0, -1111),
        "CSF/qualityTypePrecip": np.where(rainy, 1, -1111),
        "scanStatus/dataQuality": np.zeros(len(dbz)),
    } | {f"ScanTime/{name}": part for name, part in _scan_times(scenario, swath).items()}
    with h5py.File(path, "w") as file:
        _set(file, "/", FileHeader="AlgorithmID=2AKu;\nProductVersion=V07A;\nSimulated=True;\n")
        for variables, fill in ((floats, np.float32(-9999.9)), (integers, np.int32(-9999))):
            for name, values in variables.items():
                data = values.astype(fill.dtype)
                item = file.create_dataset(f"FS/{name}", data=data, compression=1)
                dimensions = np.bytes_(",".join(("nscan", "nray", "nbin")[: data.ndim]))
                item.attrs.update(_FillValue=fill, DimensionNames=dimensions)


def write_trmm(path_2a25: Path, path_2a23: Path, scenario: Scenario, swath: SimulatedSwath) -> None:
    """Write a swath as variable subsets of TRMM 2A25 and 2A23, version 7."""
    counts = np.nan_to_num(np.rint(swath.dbz * 100)).astype(np.int16)
    counts[np.arange(counts.shape[-1]) < swath.clutter_bins[..., None]] = -8888
    common = _scan_times(scenario, swath) | {
        "Latitude": swath.latitude.astype(np.float32),
        "Longitude": swath.longitude.astype(np.float32),
    }
    height, width = _bright_band(scenario, swath)
    heights = {"HBB": height, "BBwidth": width, "freezH": height * 0 + scenario.freezing_level_m}
    heights["rainType"] = np.where(height > -1111, _RAIN_TYPE[scenario.rain] * 100, -88)
    header = "AlgorithmID={};\nProductVersion=7;\nSimulated=True;\n"
    profiles = {"correctZFactor": counts[..., ::-1]}
    write_hdf4(path_2a25, common | profiles, FileHeader=header.format("2A25"))
    layers = {name: values.astype(np.int16) for name, values in heights.items()}
    write_hdf4(path_2a23, common | layers, FileHeader=header.format("2A23"))


def write_hdf4(path: Path, variables: dict[str, Array], **attributes: str) -> None:
    """Write arrays and text attributes as HDF4.

    If pyhdf is not installed, the file is HDF5 instead. The TRMM reader accepts both.
    """
    try:
        from pyhdf.SD import SD, SDC
    except ImportError:
        with h5py.File(path, "w") as other:
            other.update(variables)
            _set(other, "/", **attributes)
        return
    file = SD(str(path), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
    for name, text in attributes.items():
        setattr(file, name, text)
    for name, values in variables.items():
        item = file.create(name, getattr(SDC, values.dtype.name.upper()), values.shape)
        item[:] = np.ascontiguousarray(values)
        item.endaccess()
    file.end()
