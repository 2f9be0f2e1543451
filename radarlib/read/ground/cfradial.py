"""CfRadial 1 and 2. xradar misreads their times, ragged gates, and sweeps out of time order."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from radarlib.model import Array
from radarlib.read.content import check_netcdf, check_size
from radarlib.read.ground.sweeps import Gates, Request, StoredSweep, StoredVolume, common_gates
from radarlib.read.ground.tree import (
    decode,
    describe_site,
    describe_sweep,
    load_field,
    no_echo_code,
    sweep_names,
)
from radarlib.read.times import decode_times

if TYPE_CHECKING:
    import xarray as xr

_MAX_SWEEPS = 1000


@contextmanager
def open_cfradial(path: Path, _request: Request) -> Iterator[StoredVolume]:
    """Describe a file of either version."""
    with open_netcdf(path) as tree:
        if "sweep_start_ray_index" in tree.variables:
            sweeps = _flat_sweeps(tree.to_dataset())
        else:
            sweeps = [_grouped_sweep(tree[name].to_dataset()) for name in sweep_names(tree)]
        yield describe_site(tree, sweeps)


def open_netcdf(path: Path) -> xr.DataTree:
    """Open a file lazily, within the size limits, and leave its times as numbers."""
    import netCDF4
    import xarray as xr

    with netCDF4.Dataset(path) as file:
        check_netcdf(file)
    with warnings.catch_warnings():  # CF allows both _FillValue and missing_value.
        warnings.filterwarnings("ignore", "variable .* has multiple fill values")
        return xr.open_datatree(path, engine="netcdf4", decode_times=False, decode_timedelta=False)


def _with_times(data: xr.Dataset) -> xr.Dataset:
    times = _decoded(data["time"])
    if "real_time" in data:  # Météo-France's `time` only counts the rays.
        real = _decoded(data["real_time"])
        if (np.abs(real - times) < np.timedelta64(1, "h")).any():
            times = real
    return data.assign_coords(time=(data["time"].dims, times))


def _decoded(time: xr.DataArray) -> Array:
    return decode_times(time.values, time.attrs["units"], time.attrs.get("calendar", "standard"))


def _metres(item: xr.DataArray) -> Array:
    in_km = str(item.attrs.get("units")).lower().startswith(("km", "kilom"))
    return item.values.astype(float) * (1000 if in_km else 1)


def _grouped_sweep(sweep: xr.Dataset) -> StoredSweep:
    return describe_sweep(_with_times(sweep).assign_coords(range=_metres(sweep["range"])))


def _flat_sweeps(data: xr.Dataset) -> list[StoredSweep]:
    check_size(data["sweep_start_ray_index"].size, "its list of sweeps", _MAX_SWEEPS)
    data, sweeps = _with_times(data), []
    code = cache(lambda name: no_echo_code(data[name]))  # One answer for all the sweeps.
    ragged = {str(k): v.attrs for k, v in data.data_vars.items() if v.dims == ("n_points",)}
    limits = (data[f"sweep_{end}_ray_index"].values for end in ("start", "end"))
    for index, (first, last) in enumerate(zip(*limits, strict=True)):
        if not 0 <= first <= min(last, data["time"].size - 1):
            continue
        rays = {data["time"].dims[0]: slice(int(first), int(last) + 1), "sweep": index}
        sweep = data.isel(rays, missing_dims="ignore")
        stored = replace(describe_sweep(sweep), load=partial(_load, sweep, code))
        if ragged:
            gates = sweep["time"].size * int(sweep["ray_n_gates"].max())
            stored = replace(stored, fields=ragged, gates=gates)
        sweeps.append(stored)
    return sweeps


def _load(sweep: xr.Dataset, code: Any, name: str) -> Gates:
    range_m = _metres(sweep["range"])
    if sweep[name].ndim == 1:
        starts, counts = (
            sweep[key].values.astype(int) for key in ("ray_start_index", "ray_n_gates")
        )
        points = sweep[name][starts.min() : (starts + counts).max()].values
        rows = [points[s : s + n] for s, n in zip(starts - starts.min(), counts, strict=True)]
        dbz = decode(common_gates(rows, 0, 1)[1], sweep[name], code(name))
        dbz[np.arange(dbz.shape[1]) >= counts[:, None]] = np.nan
    else:
        _, range_m, dbz = load_field(sweep.assign_coords(range=range_m), name, code(name))
    # Each ray's own first gate and spacing override the range axis.
    usual = range_m[0], np.ptp(range_m[:2])
    own = [
        np.nan_to_num(_metres(sweep[key]), nan=value) if key in sweep else value
        for key, value in zip(("ray_start_range", "ray_gate_spacing"), usual, strict=True)
    ]
    if np.all(own[1] > 0) and not all(map(np.allclose, own, usual)):
        range_m, dbz = common_gates(dbz, *own)
    return sweep["azimuth"].values.astype(float), range_m[: dbz.shape[1]], dbz
