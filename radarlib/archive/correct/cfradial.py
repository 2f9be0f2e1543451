"""Write a corrected copy of a vendor's file as CfRadial, with all its fields."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from radarlib.model import Array, Sweep, Volume
from radarlib.read.tree import CODE_TOLERANCE_DB, decode, sweep_names
from radarlib.read.vendor import open_tree
from radarlib.units import LIGHT_SPEED_MS, iso

_FREQUENCY_ATTRS = {"units": "s-1", "meta_group": "instrument_parameters"}


def write_cfradial(
    source: Path,
    volume: Volume,
    target: Path,
    bias_db: float,
    wanted: Callable[[str], bool],
    record: dict[str, Any],
) -> None:
    """Write CfRadial 1, or CfRadial 2 where the sweeps' gates differ, which 1 cannot hold."""
    wavelength_m = np.nan
    if volume.format == "EDGE":
        sweeps = [_from_sweep(sweep) for sweep in volume.sweeps]
    else:
        with open_tree(source, volume.format) as (tree, stored):
            sweeps = [
                tree.children[name].to_dataset(inherit=False).load() for name in sweep_names(tree)
            ]
            wavelength_m = stored.wavelength_m
    if volume.format == "NEXRAD" and _is_legacy(source):
        # xradar puts the Doppler fields of legacy files at the wrong ranges, so they stay behind.
        sweeps = [s.drop_vars(["VRADH", "WRADH"], errors="ignore") for s in sweeps if "DBZH" in s]
        record = record | {"comment": "The Doppler fields of the legacy original are left out."}
    sweeps = sorted(map(_plain_sweep, sweeps), key=lambda sweep: sweep["time"].values[0])
    sweeps = _corrected(sweeps, bias_db, wanted)
    root = _root(volume, wavelength_m).assign_attrs(record)
    longest = max((sweep["range"].values for sweep in sweeps), key=len)
    if all(np.array_equal(s["range"], longest[: s.sizes["range"]]) for s in sweeps):
        _flat(root, sweeps).to_netcdf(target, engine="netcdf4")
    else:
        _grouped(root, sweeps).to_netcdf(target, engine="netcdf4")


def _is_legacy(nexrad: Path) -> bool:
    with nexrad.open("rb") as file:
        return file.read(8) in (b"ARCHIVE2", b"AR2V0001")


def _from_sweep(sweep: Sweep) -> xr.Dataset:
    rays = len(sweep.azimuth_deg)
    dbz = np.where(np.isneginf(sweep.dbz), np.float32(-999), sweep.dbz)
    field = xr.Variable(
        ("azimuth", "range"), dbz, {"units": "dBZ", "_Undetect": -999.0}, {"dtype": "f4"}
    )
    return xr.Dataset(
        {
            sweep.field: field,
            "sweep_mode": "azimuth_surveillance",
            "sweep_fixed_angle": sweep.elevation_deg,
        },
        {
            "azimuth": sweep.azimuth_deg,
            "range": sweep.range_m,
            "elevation": ("azimuth", np.full(rays, sweep.elevation_deg)),
            "time": ("azimuth", np.full(rays, sweep.start)),
        },
    )


def _plain_sweep(sweep: xr.Dataset) -> xr.Dataset:
    """Keep the fields and the geometry, on (time, range)."""
    rays = sweep["time"].dims[0]
    names = [name for name, item in sweep.data_vars.items() if rays in item.dims]
    sweep = sweep[[*names, "sweep_mode", "sweep_fixed_angle"]].swap_dims({rays: "time"})
    sweep = sweep.drop_vars(["latitude", "longitude", "altitude"], errors="ignore")
    return sweep.sortby("time").drop_indexes("time", errors="ignore")


def _corrected(
    sweeps: list[xr.Dataset], bias_db: float, wanted: Callable[[str], bool]
) -> list[xr.Dataset]:
    """Unpack every field to floats, so that nothing can clip, and shift the gates with an echo."""
    for name in {
        str(name) for sweep in sweeps for name in sweep.data_vars if sweep[name].ndim == 2
    }:
        holders = [sweep for sweep in sweeps if name in sweep]
        values = [sweep[name].values for sweep in holders]
        extra: dict[str, Any] = {}
        if wanted(name):
            values, extra = _shifted([sweep[name] for sweep in holders], bias_db)
        for sweep, data in zip(holders, values, strict=True):
            attrs = {
                k: v for k, v in sweep[name].attrs.items() if k not in ("_Undetect", "coordinates")
            }
            packing = {"zlib": True, "complevel": 1}
            sweep[name] = xr.Variable(("time", "range"), data.astype("f4"), attrs | extra, packing)
    return sweeps


def _shifted(fields: list[xr.DataArray], bias_db: float) -> tuple[list[Array], dict[str, Any]]:
    """Shift one field on all sweeps. No echo keeps the value it had, named by ``_Undetect``."""
    decoded = [decode(field) for field in fields]
    codes = (field.values[np.isneginf(dbz)] for field, dbz in zip(fields, decoded, strict=True))
    code = np.float32(np.fmin.reduce([np.fmin.reduce(c, initial=np.nan) for c in codes]))
    shifted = []
    for dbz in decoded:
        dbz -= np.float32(bias_db)
        dbz[np.abs(dbz - code) < 2 * CODE_TOLERANCE_DB] = code + 4 * CODE_TOLERANCE_DB
        shifted.append(np.where(np.isneginf(dbz), code, dbz))
    # Where missing gates meant no echo they still do, and no weak echo is taken for a code.
    return shifted, {"_Undetect": code}


def _root(volume: Volume, wavelength_m: float) -> xr.Dataset:
    site = volume.site
    root = xr.Dataset(
        {
            "latitude": ((), site.latitude, {"units": "degrees_north"}),
            "longitude": ((), site.longitude, {"units": "degrees_east"}),
            "altitude": ((), site.altitude_m, {"units": "meters"}),
            "time_coverage_start": np.bytes_(iso(volume.start)),
            "time_coverage_end": np.bytes_(iso(volume.end)),
            "volume_number": 0,
        },
        attrs={"instrument_name": volume.radar, "source": f"converted from {volume.format}"},
    )
    if np.isfinite(wavelength_m):
        root["frequency"] = ("frequency", [LIGHT_SPEED_MS / wavelength_m], _FREQUENCY_ATTRS)
    for name in ("radar_beam_width_h", "radar_beam_width_v") if volume.beamwidth_deg else ():
        root[name] = ((), volume.beamwidth_deg, {"units": "degrees"})
    return root


def _with_time_units(data: xr.Dataset) -> xr.Dataset:
    start = iso(data["time"].values.min().astype("datetime64[s]"))
    for name in ("time", "range", "azimuth", "elevation"):
        data[name].encoding = {"_FillValue": None}
    data["time"].attrs = {"standard_name": "time"}
    data["time"].encoding |= {"units": f"seconds since {start}", "dtype": "f8"}
    return data


def _flat(root: xr.Dataset, sweeps: list[xr.Dataset]) -> xr.Dataset:
    rays = [sweep.drop_vars(["sweep_mode", "sweep_fixed_angle"]) for sweep in sweeps]
    data = xr.concat(
        rays, "time", data_vars="all", coords="minimal", compat="override", join="outer"
    )
    counts = np.array([sweep.sizes["time"] for sweep in sweeps], "i4")
    by_sweep = {
        "sweep_number": np.arange(len(sweeps), dtype="i4"),
        "sweep_mode": np.array([str(sweep["sweep_mode"].values) for sweep in sweeps], "S32"),
        "fixed_angle": [float(sweep["sweep_fixed_angle"]) for sweep in sweeps],
        "sweep_start_ray_index": counts.cumsum(dtype="i4") - counts,
        "sweep_end_ray_index": counts.cumsum(dtype="i4") - 1,
    }
    data = _with_time_units(data).assign({k: ("sweep", v) for k, v in by_sweep.items()})
    data = data.assign(root.variables)
    data.attrs = root.attrs | {"Conventions": "CF/Radial", "version": "1.4"}
    return data


def _grouped(root: xr.Dataset, sweeps: list[xr.Dataset]) -> xr.DataTree:
    groups = {
        f"sweep_{i}": _with_time_units(s).assign(sweep_number=i) for i, s in enumerate(sweeps)
    }
    root = root.assign(
        sweep_group_name=("sweep", list(groups)),
        sweep_fixed_angle=("sweep", [float(sweep["sweep_fixed_angle"]) for sweep in sweeps]),
    )
    beam = [name for name in root.data_vars if str(name).startswith("radar_beam")]
    top = root.drop_vars(beam).assign_attrs(Conventions="Cf/Radial", version="2.0")
    return xr.DataTree.from_dict(
        {"/": top, "radar_parameters": root[beam].drop_attrs(deep=False), **groups}
    )
