"""xradar's DataTree, whether it comes from a vendor's file or from the user."""

from __future__ import annotations

import math
import re
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from radarlib.errors import InputError
from radarlib.model import NO_ECHO, Array, Site
from radarlib.read.content import plain
from radarlib.read.sweeps import StoredSweep, StoredVolume
from radarlib.units import LIGHT_SPEED_MS

if TYPE_CHECKING:
    import xarray as xr

# xradar decodes the reserved codes of several formats as if they were reflectivities.
_LOWEST_CODE_DBZ = -32.0
_NEXRAD_CODES_DBZ = (-33.0, -32.5)  # Below threshold; range folded.
_HIGHEST_CODE_DBZ = 94.0
CODE_TOLERANCE_DB = 0.001


def is_tree(source: object) -> bool:
    """Tell an xarray object from paths, without importing xarray."""
    return hasattr(source, "data_vars")


def sweep_names(tree: xr.DataTree) -> list[str]:
    """Return the names of a tree's sweep groups."""
    return [name for name in tree.children if re.fullmatch(r"sweep_?\d+", name)]


def describe_tree(tree: xr.DataTree) -> StoredVolume:
    """Describe a tree without reading its gates."""
    if not hasattr(tree, "children") or not sweep_names(tree):
        raise InputError("this is not an xradar DataTree with sweeps. Open it with xradar.io.")
    sweeps = [tree[name].to_dataset() for name in sweep_names(tree)]
    name = tree.attrs.get("instrument_name") or tree.attrs.get("site_name") or ""
    return StoredVolume(
        site=Site(*(_number(tree, key) for key in ("latitude", "longitude", "altitude"))),
        sweeps=[_describe(sweep) for sweep in sweeps],
        radar="" if name == "None" else str(name).strip(),
        wavelength_m=LIGHT_SPEED_MS / (_number(tree, "frequency") or math.nan),
        beamwidth_deg=_number(tree, "radar_beam_width_v", "radar_beam_width_h"),
        simulated=str(tree.attrs.get("simulated")).lower() == "true",
    )


def _number(tree: xr.DataTree, *names: str) -> float:
    found = (
        node.variables[name] for name in names for node in tree.subtree if name in node.variables
    )
    return next((float(np.ravel(item.values)[0]) for item in found if item.size), math.nan)


def _describe(sweep: xr.Dataset) -> StoredSweep:
    times = sweep["time"].values.astype("datetime64[ms]")
    times = times[~np.isnat(times)]
    fields = {str(k): v for k, v in sweep.data_vars.items() if v.ndim == 2 and "range" in v.dims}
    mode = str(plain(sweep["sweep_mode"].values)) if "sweep_mode" in sweep else ""
    measured = float(np.nanmedian(sweep["elevation"].values))
    climb_deg = np.ptp(np.nanpercentile((sweep["elevation"].values + 90) % 360, [25, 75]))
    nominal = float(sweep.get("sweep_fixed_angle", measured))
    return StoredSweep(
        elevation_deg=nominal if abs((nominal - measured + 180) % 360 - 180) < 0.3 else measured,
        start=times.min(),
        end=times.max(),
        fields=tuple(fields),
        gates=max((field.size for field in fields.values()), default=0),
        load=partial(_load, sweep),
        is_rhi="rhi" in mode or "elevation_surveillance" in mode or bool(climb_deg > 5),
    )


def _load(sweep: xr.Dataset, name: str) -> tuple[Array, Array, Array]:
    dbz = decode(sweep[name].transpose(..., "range"))
    return sweep["azimuth"].values.astype(float), sweep["range"].values.astype(float), dbz


def unnamed_code(dbz: Array) -> float:
    """Return the value that stands for no echo in a field that does not name it, or NaN.

    It is the lowest value, if that is very low and far more common than a weak echo would be.
    """
    lowest = np.fmin.reduce(dbz, axis=None)
    common = (dbz == lowest).mean() > 0.005
    return float(lowest) if lowest <= _LOWEST_CODE_DBZ and common else math.nan


def decode(field: xr.DataArray) -> Array:
    """Return a (ray, gate) field in dBZ, with no echo and not measured told apart.

    Where the field has no code of its own for no echo, its missing gates count as no echo, out to
    the last gate that any ray has a value for.
    """
    if "scale_factor" in field.attrs or "add_offset" in field.attrs:
        raise InputError(f"{field.name} is still packed. Open it with mask_and_scale=True.")
    dbz, packing = np.array(field.values, np.float32), field.encoding
    missing, code = np.isnan(dbz), field.attrs.get("_Undetect")
    if code is not None and "dtype" in packing:
        value = code * packing.get("scale_factor", 1) + packing.get("add_offset", 0)
        no_echo = np.abs(dbz - value) < CODE_TOLERANCE_DB
        has_code = np.isfinite(code) and code != packing.get("_FillValue")
    else:  # Masking a field loses its packing, so the codes are known by their values.
        no_echo = dbz == (lowest := unnamed_code(dbz))
        if lowest == _NEXRAD_CODES_DBZ[0]:
            dbz[dbz == _NEXRAD_CODES_DBZ[1]] = np.nan
        if code is not None and not no_echo.any():
            no_echo = dbz >= _HIGHEST_CODE_DBZ
        has_code = no_echo.any()
    if not has_code:
        no_echo = missing & np.logical_or.accumulate(np.flip(~missing.all(axis=0)))[::-1]
    dbz[dbz >= _HIGHEST_CODE_DBZ] = np.nan
    dbz[no_echo] = NO_ECHO
    return dbz
