"""Read CfRadial 1 and CfRadial 2 files.

xradar is not used, because it misreads some CF times, rays of differing length, and sweeps that are
not stored in time order.
"""

from __future__ import annotations

import warnings
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from radarlib.errors import InputError
from radarlib.io.content import check_netcdf, check_size, check_variables, lacks
from radarlib.io.ground.copy_names import BIAS_REMOVED, GAS
from radarlib.io.ground.decoding import common_gates
from radarlib.io.ground.platform import earth_relative
from radarlib.io.ground.ppi import REDIVIDED, count_rays_in_full_sweeps, sweep_limits
from radarlib.io.ground.sweeps import Gates, ReadRequest, StoredSweep, StoredVolume
from radarlib.io.ground.tree import (
    decode,
    describe_site,
    describe_sweep,
    load_field,
    no_echo_code,
    sweep_names,
)
from radarlib.io.times import NO_TIME, decode_times
from radarlib.model import Array

if TYPE_CHECKING:
    import xarray as xr

_MAX_SWEEPS = 1000
_FARTHEST_FIRST_GATE_M = 10_000.0  # Real radars start within a few km.
_TRANSITION_FRACTION = 0.03  # A correct sweep table may omit this fraction of the rays.


def open_cfradial(path: Path, _request: ReadRequest, stack: ExitStack) -> StoredVolume:
    """Open a CfRadial 1 or 2 file, and return a description of its radar and its sweeps."""
    return describe_cfradial(stack.enter_context(open_netcdf(path)))


def describe_cfradial(tree: xr.DataTree) -> StoredVolume:
    """Describe the radar and the sweeps in a CfRadial 1 or 2 tree whose times are not decoded."""
    if "sweep_start_ray_index" in tree.variables or not sweep_names(tree):
        sweeps = _flat_sweeps(earth_relative(tree))
    else:
        sweeps = [_grouped_sweep(earth_relative(tree.children[name])) for name in sweep_names(tree)]
    return describe_site(tree, sweeps)


def open_netcdf(path: Path) -> xr.DataTree:
    """Open a netCDF file lazily, without decoding its times. Refuse oversized variables."""
    import netCDF4
    import xarray as xr

    with netCDF4.Dataset(path) as file:
        check_netcdf(file)
    with warnings.catch_warnings():  # CF allows both _FillValue and missing_value.
        warnings.filterwarnings("ignore", "variable .* has multiple fill values")
        return xr.open_datatree(path, engine="netcdf4", decode_times=False, decode_timedelta=False)


def _with_times(data: xr.Dataset) -> xr.Dataset:
    """Return a CfRadial dataset with its ray times decoded as the coordinate ``time``."""
    check_variables(data, "azimuth", "range")
    times = _decoded(data, "time")
    real = _decoded(data, "real_time")  # Météo-France's `time` only counts the rays.
    if np.isnat(times).all() or (np.abs(real - times) < np.timedelta64(1, "h")).any():
        times = real
    return data.assign_coords(time=(data["azimuth"].dims, times))


def _decoded(data: xr.Dataset, name: str) -> Array:
    """Decode a CF time variable. Return NaT for every ray if it has no usable values or units."""
    attrs = data[name].attrs if name in data.variables else {}
    units = str(attrs.get("units", "")).strip()
    if units in ("", "s", "seconds") or data[name].shape != data["azimuth"].shape:
        return np.full(data["azimuth"].shape, NO_TIME)
    return decode_times(data[name].values, units, str(attrs.get("calendar") or "standard"))


def _metres(item: xr.DataArray) -> Array:
    """Return a distance variable in metres, converting it if its units are kilometres."""
    units = str(item.attrs.get("units", "")).strip().lower()
    in_km = units.startswith(("km", "kilom"))
    if not units and item.name == "range" and item.size > 1 and np.ptp(item.values[:2]) < 3:
        raise lacks("the units of the variable range (its steps are too small to be metres)")
    return item.values.astype(float) * (1000 if in_km else 1)


def _grouped_sweep(sweep: xr.Dataset) -> StoredSweep:
    """Describe one sweep group of a CfRadial 2 file."""
    sweep = _with_times(sweep)
    return describe_sweep(sweep.assign_coords(range=_metres(sweep["range"])))


def _flat_sweeps(data: xr.Dataset) -> list[StoredSweep]:
    """Describe the sweeps of a CfRadial 1 file, which stores all rays along one dimension.

    The file's sweep table is used, unless the angles of the rays give a clearly better division.
    """
    check_size(data.sizes.get("sweep", 0), "its list of sweeps", _MAX_SWEEPS)
    data = _with_times(data)
    is_odim_in_metres = str(data.attrs.get("odim_conventions", "")) >= "ODIM_H5/V2_4"
    if is_odim_in_metres and (first_m := _metres(data["range"]).min()) > _FARTHEST_FIRST_GATE_M:
        raise InputError(
            f"the first gate lies at {first_m / 1000:.0f} km, because Py-ART reads the rstart of "
            "ODIM 2.4 as km although it is in metres. Use the original ODIM file instead."
        )
    code = cache(lambda name: no_echo_code(data[name]))  # All sweeps share a field's code.
    ragged = {str(k): v.attrs for k, v in data.data_vars.items() if v.dims == ("n_points",)}
    for name in ("ray_n_gates", "ray_start_index") if ragged else ():
        if name not in data or not (data[name].values >= 0).all():
            raise lacks(f"{name}, which says where each ray's gates are")
    listed = _listed_sweeps(data)
    # In a corrected copy that radarlib converted, the sweep table has already been checked.
    is_checked = BIAS_REMOVED in data.attrs and GAS in data
    limits = [] if is_checked else _better_sweeps(data, list(listed.values()))
    if limits:
        check_size(len(limits), "its list of sweeps", _MAX_SWEEPS)
        data = data.drop_dims("sweep", errors="ignore").assign(_common_gas(data))
    notes = (REDIVIDED,) if limits else ()
    sweeps = []
    for index, rays in enumerate(limits) if limits else listed.items():
        sweep = data.isel({data["time"].dims[0]: rays, "sweep": index}, missing_dims="ignore")
        stored = replace(describe_sweep(sweep), load=partial(_load, sweep, code), notes=notes)
        if ragged:
            gates = sweep["time"].size * int(sweep["ray_n_gates"].max())
            stored = replace(stored, fields=ragged, gates=gates)
        sweeps.append(stored)
    return sweeps


def _listed_sweeps(data: xr.Dataset) -> dict[int, slice]:
    """Return the slice of rays for each row of the file's sweep table, omitting invalid rows."""
    if "sweep_start_ray_index" not in data or "sweep_end_ray_index" not in data:
        return {}
    firsts = np.atleast_1d(data["sweep_start_ray_index"].values)
    lasts = np.atleast_1d(data["sweep_end_ray_index"].values)
    count = data["time"].size
    return {
        row: slice(int(first), int(min(last + 1, count)))
        for row, (first, last) in enumerate(zip(firsts, lasts, strict=True))
        if 0 <= first <= last and first < count
    }


def _better_sweeps(data: xr.Dataset, listed: list[slice]) -> list[slice]:
    """Divide the rays into sweeps by their angles, if that improves on the file's sweep table.

    Return the slices of rays if the table `listed` is empty, or if they put clearly more rays into
    complete PPI sweeps than the table does. Otherwise return an empty list.
    """
    azimuth_deg = data["azimuth"].values.astype(float)
    if "elevation" not in data or data["elevation"].shape != azimuth_deg.shape:
        if not listed:
            raise lacks("both sweep_start_ray_index and the rays' elevation, so it has no sweeps")
        return []
    elevation_deg = data["elevation"].values
    by_rays = sweep_limits(azimuth_deg, elevation_deg) if azimuth_deg.size else []
    if "antenna_transition" in data:
        by_rays = [_settled(rays, data["antenna_transition"].values == 1) for rays in by_rays]
    if not listed:
        return by_rays
    count_in_sweeps = partial(count_rays_in_full_sweeps, azimuth_deg, elevation_deg)
    gained = count_in_sweeps(by_rays) - count_in_sweeps(listed) if by_rays != listed else 0
    return by_rays if gained > _TRANSITION_FRACTION * azimuth_deg.size else []


def _settled(rays: slice, in_transition: Array) -> slice:
    """Trim from both ends of a sweep the rays that are flagged as ``antenna_transition``."""
    settled = rays.start + np.flatnonzero(~in_transition[rays])
    return slice(int(settled[0]), int(settled[-1]) + 1) if settled.size else rays


def _common_gas(data: xr.Dataset) -> dict[str, float]:
    """Return the gas correction as a single variable if all sweeps share it, else nothing."""
    rates = np.unique(data[GAS].values) if GAS in data else np.empty(0)
    return {GAS: float(rates[0])} if len(rates) == 1 else {}


def _load(sweep: xr.Dataset, code: Any, name: str) -> Gates:
    """Read one field of a CfRadial 1 sweep, whose rays may differ in length and gate spacing.

    `code` is a function that returns a field's code for no echo, given its name.
    """
    range_m = _metres(sweep["range"])
    if sweep[name].ndim == 1:
        starts = sweep["ray_start_index"].values.astype(int)
        counts = sweep["ray_n_gates"].values.astype(int)
        points = sweep[name][starts.min() : (starts + counts).max()].values
        rows = [points[s : s + n] for s, n in zip(starts - starts.min(), counts, strict=True)]
        dbz = decode(common_gates(rows, 0, 1)[1], sweep[name], code(name))
        dbz[np.arange(dbz.shape[1]) >= counts[:, None]] = np.nan
    else:
        _, range_m, dbz = load_field(sweep.assign_coords(range=range_m), name, code(name))
    # Each ray's own first gate and spacing override the range axis.
    from_axis = range_m[0], np.ptp(range_m[:2])
    by_ray = [
        np.nan_to_num(_metres(sweep[key]), nan=value) if key in sweep else value
        for key, value in zip(("ray_start_range", "ray_gate_spacing"), from_axis, strict=True)
    ]
    if np.all(by_ray[1] > 0) and not all(map(np.allclose, by_ray, from_axis)):
        range_m, dbz = common_gates(dbz, *by_ray)
    return sweep["azimuth"].values.astype(float), range_m[: dbz.shape[1]], dbz
