"""xarray's DataTree, whether it comes from CfRadial, from xradar or from the user."""

from __future__ import annotations

import math
import re
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from radarlib.errors import InputError
from radarlib.model import NO_ECHO, Array, Site
from radarlib.read.content import plain
from radarlib.read.ground.sweeps import Gates, Rays, StoredSweep, StoredVolume, pointing
from radarlib.units import LIGHT_SPEED_MS

if TYPE_CHECKING:
    import xarray as xr

# Converters decode the reserved codes of several formats as if they were reflectivities.
_LOWEST_CODE_DBZ = -32.0
NEXRAD_CODES_DBZ = (-33.0, -32.5)  # Below threshold; range folded.
_HIGHEST_CODE_DBZ = 94.0
CODE_TOLERANCE_DB = 0.001
# What corrected copies hold: the prefix of the flag that marks a field's gates with no echo; how
# far a packed field's codes moved; how many gates repeat each of a coarse field's; the gas loss.
NO_ECHO_FLAG, CODES_MOVED = "no_echo_", "radarlib_codes_moved_db"
REPEATS, GAS = "radarlib_gate_repeats", "radarlib_gas_added_db_km"


def is_tree(source: object) -> bool:
    """Tell an xarray object from paths, without importing xarray."""
    return hasattr(source, "data_vars")


def sweep_names(tree: xr.DataTree) -> list[str]:
    """Return the names of a tree's sweep groups."""
    return [name for name in tree.children if re.fullmatch(r"sweep_?\d+", name)]


def describe_tree(tree: xr.DataTree) -> StoredVolume:
    """Describe one of xradar's trees without reading its gates."""
    if not hasattr(tree, "children") or not sweep_names(tree):
        raise InputError("this is not an xradar DataTree with sweeps. Open it with xradar.io.")
    return describe_site(tree, [describe_sweep(tree[n].to_dataset()) for n in sweep_names(tree)])


def describe_site(tree: xr.DataTree, sweeps: list[StoredSweep]) -> StoredVolume:
    """Return `sweeps` with what a tree says of its radar."""
    name = tree.attrs.get("instrument_name") or tree.attrs.get("site_name") or ""
    return StoredVolume(
        site=Site(*(_number(tree, key) for key in ("latitude", "longitude", "altitude"))),
        sweeps=sweeps,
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


def describe_sweep(sweep: xr.Dataset) -> StoredSweep:
    """Describe a sweep whose times are decoded and whose ranges are in metres."""
    fields = {
        str(name): item
        for name, item in sweep.data_vars.items()
        if item.ndim == 2 and "range" in item.dims and not str(name).startswith(NO_ECHO_FLAG)
    }
    mode = str(plain(sweep["sweep_mode"].values)).lower() if "sweep_mode" in sweep else ""
    nominal = float(sweep.get("sweep_fixed_angle", sweep.get("fixed_angle", math.nan)))
    elevation, climbs = pointing(sweep["elevation"].values, nominal)
    return StoredSweep(
        elevation_deg=elevation,
        rays=Rays(sweep["time"].values.astype("datetime64[ms]"), sweep["elevation"].values),
        fields={name: field.attrs for name, field in fields.items()},
        gates=max((field.size for field in fields.values()), default=0),
        load=partial(load_field, sweep),
        is_rhi="rhi" in mode or "elevation_surveillance" in mode or climbs,
        gas_added_db_km=float(sweep.get(GAS, math.nan)),
        pulse_width_us=_pulse_width_us(sweep),
    )


def _pulse_width_us(sweep: xr.Dataset) -> float:
    """CfRadial has it in seconds, for each ray. Some writers mean microseconds."""
    widths = np.ravel(sweep["pulse_width"].values) if "pulse_width" in sweep else np.empty(0)
    widths = widths[widths > 0].astype(float)
    width = float(np.median(widths)) if widths.size else math.nan
    return width * 1e6 if width < 0.01 else width


def load_field(sweep: xr.Dataset, name: str, code: float | None = None) -> Gates:
    """Return a sweep's reflectivity. `code` is that of `no_echo_code`, if it is known already."""
    field, range_m = sweep[name].transpose(..., "range"), sweep["range"].values.astype(float)
    if NO_ECHO_FLAG + name in sweep:
        no_echo = sweep[NO_ECHO_FLAG + name].transpose(..., "range").values == 1
        dbz = np.where(no_echo, NO_ECHO, field.values).astype(np.float32)
    else:
        dbz = decode(field.values, field, no_echo_code(field) if code is None else code)
    if (repeats := int(field.attrs.get(REPEATS, 1))) > 1:
        range_m, dbz = range_m[::repeats] + np.ptp(range_m[:repeats]) / 2, dbz[:, ::repeats]
    return sweep["azimuth"].values.astype(float), range_m, dbz


def no_echo_code(field: xr.DataArray) -> float:
    """Return the value that stands for no echo in a field, or NaN if it has none.

    Where no attribute names it, it is the lowest value, if that is very low and far more common
    than a weak echo would be.
    """
    if "scale_factor" in field.attrs or "add_offset" in field.attrs:
        raise InputError(f"{field.name} is still packed. Open it with mask_and_scale=True.")
    code, packing = field.attrs.get("_Undetect"), field.encoding
    if code is not None and ("dtype" in packing or np.isnan(code)):
        value = code * packing.get("scale_factor", 1) + packing.get("add_offset", 0)
        return math.nan if code == packing.get("_FillValue") else float(value)
    # Masking a field loses its packing, so its codes too are known only by their values.
    dbz, moved = field.values, field.attrs.get(CODES_MOVED, 0)
    lowest, highest = (f.reduce(dbz, axis=None, initial=np.nan) for f in (np.fmin, np.fmax))
    if lowest - moved < _LOWEST_CODE_DBZ + CODE_TOLERANCE_DB and (dbz == lowest).mean() > 0.005:
        return float(lowest)
    return float(highest) if code is not None and highest - moved >= _HIGHEST_CODE_DBZ else math.nan


def is_code(dbz: Array, code: float) -> Array:
    """Tell which values are a code, but for rounding."""
    return np.isclose(dbz, code, rtol=1e-6, atol=CODE_TOLERANCE_DB)


def decode(values: Array, field: xr.DataArray, code: float) -> Array:
    """Return (ray, gate) `values` of a field in dBZ, with no echo and not measured told apart.

    Where the field has no `code` for no echo, its missing gates count as no echo, out to the last
    gate that any ray has a value for.
    """
    dbz, moved = np.array(values, np.float32), field.attrs.get(CODES_MOVED, 0)
    missing, no_echo = np.isnan(dbz), is_code(dbz, code)
    if math.isnan(code):
        no_echo = missing & np.logical_or.accumulate(np.flip(~missing.all(axis=0)))[::-1]
    if abs(code - moved - NEXRAD_CODES_DBZ[0]) < CODE_TOLERANCE_DB:
        dbz[is_code(dbz, NEXRAD_CODES_DBZ[1] + moved)] = np.nan
    dbz[dbz > _HIGHEST_CODE_DBZ + moved - CODE_TOLERANCE_DB] = np.nan
    dbz[no_echo] = NO_ECHO
    return dbz
