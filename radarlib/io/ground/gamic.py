"""Read GAMIC HDF5 files, which have a group for each sweep and a dataset for each moment.

Counts 1 to 255 span a moment's dynamic range in 254 steps. GAMIC's specification was not available,
so this rests on a real file from Bonn:

- Its velocities have a peak from stationary ground clutter at count 128. That is 0 m/s with 254
  steps, and 0.12 m/s with 255 steps.
- Its KDP is clipped at both ends, and has peaks at counts 1 and 255, but no count of 0.
- Its ZDR spans ±6.35 dB, which is 254 steps of 0.05 dB.

On the other hand, its reflectivity spans −32 to 95.5 dBZ, which would be 255 steps of 0.5 dB. The
same scaling is assumed for all moments.
"""

import math
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from radarlib.io.content import as_number, check_shape, lacks, plain
from radarlib.io.ground.decoding import scaled, signed
from radarlib.io.ground.fields import UNNAMED
from radarlib.io.ground.odim import attributes_of, numbered
from radarlib.io.ground.sweeps import Gates, ReadRequest, StoredSweep, StoredVolume
from radarlib.io.times import parse_moment
from radarlib.model import NO_ECHO, Array, Site

_NAMES = {"Z": "DBZH", "ZH": "DBZH", "ZV": "DBZV", "UZ": "DBTH", "UH": "DBTH", "UZH": "DBTH"}
_NAMES |= {"UV": "DBTV", "UZV": "DBTV", "V": "VRADH", "VH": "VRADH", "VV": "VRADV", "W": "WRADH"}
_NAMES |= {"WH": "WRADH", "WV": "WRADV", "UWH": "UWRADH", "UWV": "UWRADV"}


def open_gamic(path: Path, _request: ReadRequest, stack: ExitStack) -> StoredVolume:
    """Open a GAMIC file, and return a description of its radar and its sweeps."""
    file = stack.enter_context(h5py.File(path))
    scans = numbered(file, "scan")
    where = attributes_of(file, "where")
    how = attributes_of(file, "how", f"{scans[0]}/how")
    return StoredVolume(
        site=Site(*(as_number(where.get(key)) for key in ("lat", "lon", "height"))),
        sweeps=[_describe(file, scan) for scan in scans],
        wavelength_m=as_number(how.get("radar_wave_length")),
        beamwidth_deg=as_number(how.get("elevation_beam")),
    )


def _describe(file: h5py.File, scan: str) -> StoredSweep:
    """Describe the sweep in the HDF5 group `scan`, without reading its gates."""
    how = attributes_of(file, "how", f"{scan}/how/extended", f"{scan}/how")
    check_shape((int(np.nan_to_num(as_number(how.get("bin_count")))),), scan)
    for item in file[scan].values():
        check_shape(getattr(item, "shape", ()), scan)
    if "ray_header" not in file[scan]:
        raise lacks(f"{scan}/ray_header, which has the angles of the rays")
    header = file[scan]["ray_header"][...]
    azimuth_deg = _centres(header, "azimuth") % 360
    microseconds = np.nan_to_num(_column(header, "timestamp"))
    moments = {}
    for key in numbered(file[scan], "moment_"):
        name = str(plain(file[scan][key].attrs.get("moment", ""))).upper()
        moments[_NAMES.get(name, name) or UNNAMED] = file[scan][key]
    # `unfolding` is 0 for one PRF, and 1, 2 or 3 for the ratios 2/3, 3/4 and 4/5.
    prf_hz = as_number(how.get("PRF")) * (as_number(how.get("unfolding", 0)) + 1)
    nyquist_ms = how.get("nyquist_velocity", as_number(how.get("radar_wave_length")) / 4 * prf_hz)
    return StoredSweep(
        elevation_deg=as_number(how.get("elevation")),
        ray_time=(microseconds.astype(np.int64) // 1000).astype("datetime64[ms]"),
        ray_elevation_deg=_centres(header, "elevation"),
        nyquist_ms=as_number(nyquist_ms),
        azimuth_deg=azimuth_deg,
        fields=dict.fromkeys(moments, {}),
        gates=max((moment.size for moment in moments.values()), default=0),
        load=partial(_load, moments, how, azimuth_deg),
        is_rhi=attributes_of(file, f"{scan}/what").get("scan_type") == "RHI",
        gas_added_db_km=as_number(how.get("dGasAtt")),
        pulse_width_us=as_number(how.get("pulse_width_us", how.get("pulse_width_mks"))),
        stated_time=parse_moment(how.get("timestamp")),
        volume_time=parse_moment(attributes_of(file, "what").get("date")),
    )


def _centres(header: Array, angle: str) -> Array:
    """Return each ray's central "azimuth" or "elevation", in degrees, from the ray header.

    A ray that lacks its start or stop angle is assumed to be as wide as the median step.
    """
    start, stop = (_column(header, f"{angle}_{end}") for end in ("start", "stop"))
    steps = signed(np.diff(np.fmin(start, stop)))
    step = np.median(steps) if steps.size else 0
    start = np.where(np.isnan(start), stop - step, start)
    stop = np.where(np.isnan(stop), start + step, stop)
    return start + signed(stop - start) / 2


def _column(header: Array, name: str) -> Array:
    """Return a column of the ray header as floats, or NaN for every ray if it is absent."""
    is_stored = name in (header.dtype.names or ())
    return header[name].astype(float) if is_stored else np.full(len(header), np.nan)


def _load(moments: dict[str, Any], how: dict[str, Any], azimuth_deg: Array, name: str) -> Gates:
    """Read one moment of a GAMIC sweep, and convert its counts to physical values."""
    counts = moments[name][...]
    step_m = as_number(how.get("range_step")) * as_number(how.get("range_samples"))
    if not step_m > 0:
        raise lacks("range_step or range_samples, which give the spacing of the gates")
    edge_m = np.nan_to_num(as_number(how.get("range_start")))
    range_m = edge_m + (np.arange(counts.shape[1]) + 0.5) * step_m
    if counts.dtype.kind == "f":
        return azimuth_deg, range_m, np.where(np.isnan(counts), NO_ECHO, counts).astype(np.float32)
    lowest = as_number(moments[name].attrs.get("dyn_range_min"))
    highest = as_number(moments[name].attrs.get("dyn_range_max"))
    if math.isnan(highest - lowest):
        raise lacks(f"the dyn_range_min or dyn_range_max of {name}, which scale its counts")
    # Count 0 is no echo, so the range spans counts 1 to 255: 254 steps (docs/formats.md).
    gain = (highest - lowest) / (np.iinfo(counts.dtype).max - 1)
    if gain == 0:  # A map of classes has no scale.
        return azimuth_deg, range_m, scaled(counts, 1, 0, 0, math.nan)
    return azimuth_deg, range_m, scaled(counts, gain, lowest - gain, 0, math.nan)
