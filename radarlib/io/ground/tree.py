"""Read sweeps from an xarray DataTree, which may come from CfRadial, xradar or the user."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from radarlib.errors import InputError
from radarlib.io.content import as_number, check_variables, lacks, plain
from radarlib.io.ground import copy_names
from radarlib.io.ground.decoding import pulse_width_us
from radarlib.io.ground.fields import polarimetric_fields
from radarlib.io.ground.platform import earth_relative, platform_notes
from radarlib.io.ground.sweeps import Gates, StoredSweep, StoredVolume
from radarlib.io.ground.values import STRONGEST_DBZ
from radarlib.io.times import NO_TIME, parse_moment
from radarlib.model import NO_ECHO, Array, Site
from radarlib.units import LIGHT_SPEED_MS

if TYPE_CHECKING:
    import xarray as xr

# Converters decode the reserved codes of several formats as if they were reflectivities.
_LOWEST_CODE_DBZ = -32.0
NEXRAD_CODES_DBZ = (-33.0, -32.5)  # Below threshold; range folded.
_HIGHEST_CODE_DBZ = 94.0
_TOP_CODES_DB = 2.5  # Counts 254 and 255 decode to 94 to 96 dBZ, with the usual offsets.
CODE_TOLERANCE_DB = 0.001


def sweep_names(tree: xr.DataTree) -> list[str]:
    """Return the names of a tree's sweep groups."""
    return [name for name in tree.children if re.fullmatch(r"sweep_?\d+", name)]


def describe_tree(tree: xr.DataTree) -> StoredVolume:
    """Describe the radar and the sweeps in an xradar DataTree, without reading the gates."""
    if not hasattr(tree, "children") or not sweep_names(tree):
        raise InputError(
            "The ground radar's data in memory have no sweeps. Give an xradar DataTree or a "
            "Py-ART Radar. Are the ground and satellite inputs swapped?"
        )
    sweeps = [describe_sweep(earth_relative(tree.children[name])) for name in sweep_names(tree)]
    return describe_site(tree, sweeps)


def describe_site(tree: xr.DataTree, sweeps: list[StoredSweep]) -> StoredVolume:
    """Combine `sweeps` with the radar's site, name, wavelength and beam width from a DataTree."""
    name = tree.attrs.get("instrument_name") or tree.attrs.get("site_name") or ""
    removed_db = float(np.nan_to_num(as_number(tree.attrs.get(copy_names.BIAS_REMOVED))))
    return StoredVolume(
        site=Site(*(_position(tree, key) for key in ("latitude", "longitude", "altitude"))),
        sweeps=_with_coverage(tree, sweeps),
        radar="" if name == "None" else str(name).strip(),
        wavelength_m=LIGHT_SPEED_MS / (_number(tree, "frequency") or math.nan),
        beamwidth_deg=_number(tree, "radar_beam_width_v", "radar_beam_width_h"),
        simulated=str(tree.attrs.get("simulated")).lower() == "true",
        notes=platform_notes(tree),
        bias_removed_db=removed_db,
        fields_corrected=str(tree.attrs.get(copy_names.FIELDS_CORRECTED, "")),
    )


def _with_coverage(tree: xr.DataTree, sweeps: list[StoredSweep]) -> list[StoredSweep]:
    """Estimate each sweep's start and end from the volume's ``time_coverage_start`` and end.

    The span is divided in proportion to the number of rays. The estimates are used where rays have
    no valid times. If all rays of the volume have the same time, that time is discarded.
    """
    start = _moment(tree, "time_coverage_start")
    span = _moment(tree, "time_coverage_end") - start
    if not span > np.timedelta64(0):
        span = np.timedelta64(0, "ms")
    times = [np.atleast_1d(sweep.ray_time) for sweep in sweeps]
    is_stuck = span and len(sweeps) > 1 and len(np.unique(np.concatenate(times))) == 1
    edges = np.cumsum([0, *map(len, times)])
    dated = []
    for index, sweep in enumerate(sweeps):
        time = NO_TIME if is_stuck else sweep.ray_time
        stated = start + span * (edges[index : index + 2] / edges[-1])
        dated.append(replace(sweep, ray_time=time, stated_time=stated, volume_time=start))
    return dated


def _moment(tree: xr.DataTree, name: str) -> np.datetime64:
    """Return the time in a tree's variable or global attribute `name`, or NaT if it has none."""
    stated = [tree.variables[name].values] if name in tree.variables else []
    times = [parse_moment(plain(text)) for text in (*stated, tree.attrs.get(name))]
    return next((time for time in times if not np.isnat(time)), NO_TIME)


def _number(tree: xr.DataTree, *names: str) -> float:
    """Return the first valid number in the named variables anywhere in a tree, or else NaN."""
    variables = (n.variables[name] for name in names for n in tree.subtree if name in n.variables)
    numbers = (as_number(value) for item in variables for value in np.ravel(item.values))
    return next((number for number in numbers if not math.isnan(number)), math.nan)


def _position(tree: xr.DataTree, name: str) -> float:
    """Return a coordinate of the site. For a moving radar, return that of the middle ray."""
    values = np.ravel(tree.variables[name].values) if name in tree.variables else np.empty(0)
    known = values[np.isfinite(values)] if values.size > 1 else values[:0]
    return float(known[len(known) // 2]) if known.size else _number(tree, name)


def describe_sweep(sweep: xr.Dataset) -> StoredSweep:
    """Describe a sweep whose times are decoded and whose ranges are in metres."""
    by_gate = {str(k): v for k, v in sweep.data_vars.items() if v.ndim == 2 and "range" in v.dims}
    fields = {k: v for k, v in by_gate.items() if not k.startswith(copy_names.NO_ECHO_FLAG)}
    mode = str(plain(sweep["sweep_mode"].values)).lower() if "sweep_mode" in sweep else ""
    check_variables(sweep, "azimuth", "range")
    azimuth_deg = sweep["azimuth"].values.astype(float)
    elevation_deg = sweep["elevation"].values if "elevation" in sweep else np.nan
    time = sweep["time"].values if "time" in sweep.variables else NO_TIME
    stated = (sweep[name].values for name in ("sweep_fixed_angle", "fixed_angle") if name in sweep)
    return StoredSweep(
        elevation_deg=as_number(next(stated, None)),
        ray_time=np.broadcast_to(time, azimuth_deg.shape).astype("datetime64[ms]"),
        ray_elevation_deg=np.broadcast_to(elevation_deg, azimuth_deg.shape),
        azimuth_deg=azimuth_deg,
        fields={name: field.attrs for name, field in fields.items()},
        gates=max((field.size for field in fields.values()), default=0),
        load=partial(load_field, sweep),
        is_rhi="rhi" in mode or "elevation_surveillance" in mode,
        gas_added_db_km=float(sweep.get(copy_names.GAS, math.nan)),
        pulse_width_us=_pulse_width_us(sweep),
    )


def _pulse_width_us(sweep: xr.Dataset) -> float:
    """Return a sweep's median pulse width in microseconds, or NaN if it is unknown."""
    widths = np.ravel(sweep["pulse_width"].values) if "pulse_width" in sweep else np.empty(0)
    widths = widths[widths > 0].astype(float)
    return pulse_width_us(float(np.median(widths))) if widths.size else math.nan


def load_field(sweep: xr.Dataset, name: str, code: float | None = None) -> Gates:
    """Read the azimuths, ranges and values of the field `name` from a sweep's dataset.

    `code` is the value that means no echo. By default, `no_echo_code` determines it.
    """
    field, range_m = sweep[name].transpose(..., "range"), sweep["range"].values.astype(float)
    if copy_names.NO_ECHO_FLAG + name in sweep:
        no_echo = sweep[copy_names.NO_ECHO_FLAG + name].transpose(..., "range").values == 1
        dbz = np.where(no_echo, NO_ECHO, field.values).astype(np.float32)
    else:
        dbz = decode(field.values, field, no_echo_code(field) if code is None else code)
    if (repeats := int(field.attrs.get(copy_names.REPEATS, 1))) > 1:
        range_m, dbz = range_m[::repeats] + np.ptp(range_m[:repeats]) / 2, dbz[:, ::repeats]
    return sweep["azimuth"].values.astype(float), range_m, dbz


def no_echo_code(field: xr.DataArray) -> float:
    """Return the decoded value that means no echo in a field, or NaN if there is no such value.

    The attribute ``_Undetect`` is used where possible. Otherwise the code is the field's lowest
    value, if that is -32 dBZ or less and fills over 0.5 % of the gates.
    """
    if "scale_factor" in field.attrs or "add_offset" in field.attrs:
        raise InputError(f"{field.name} holds raw counts. Open the data with mask_and_scale=True.")
    code, packing = field.attrs.get("_Undetect"), field.encoding
    stored_type = np.dtype(packing.get("dtype", float))
    is_unsigned = stored_type.kind == "u" or packing.get("_Unsigned") == "true"
    absent = [name for name in ("scale_factor", "add_offset") if name not in packing]
    blank = [name for name in ("scale_factor", "add_offset") if np.isnan(packing.get(name, 0))]
    # Signed counts may do without an offset, unless the values show that they had one.
    may_be_dbz = not _is_polarimetric(field)
    is_half_packed = len(absent) == 1 and stored_type.kind in "iu"
    if blank or (is_half_packed and (is_unsigned or (may_be_dbz and _is_too_strong(field)))):
        raise lacks(f"the {(blank or absent)[0]} of {field.name}, which converts counts to dBZ")
    if code is not None:
        code = as_number(code)
    if code is not None and ("dtype" in packing or np.isnan(code)):
        value = code * packing.get("scale_factor", 1) + packing.get("add_offset", 0)
        return math.nan if code == packing.get("_FillValue") else float(value)
    if not may_be_dbz:
        return math.nan
    # Masking a field loses its packing, so its codes too are known only by their values.
    dbz, moved = field.values, field.attrs.get(copy_names.CODES_MOVED, 0)
    lowest, highest = (f.reduce(dbz, axis=None, initial=np.nan) for f in (np.fmin, np.fmax))
    if lowest - moved < _LOWEST_CODE_DBZ + CODE_TOLERANCE_DB and (dbz == lowest).mean() > 0.005:
        return float(lowest)
    return float(highest) if code is not None and highest - moved >= _HIGHEST_CODE_DBZ else math.nan


def _is_polarimetric(field: xr.DataArray) -> bool:
    """Tell whether a field is phase or correlation, to which reflectivity codes do not apply."""
    return bool(polarimetric_fields({str(field.name): field.attrs}))


def _is_too_strong(field: xr.DataArray) -> bool:
    """Tell whether a field has more than two distinct values above 80 dBZ."""
    dbz = field.values - field.attrs.get(copy_names.CODES_MOVED, 0)
    return len(np.unique(dbz[dbz > STRONGEST_DBZ])) > 2  # Two such values may be codes.


def is_code(dbz: Array, code: float) -> Array:
    """Tell which values equal a reserved code, allowing for rounding errors."""
    return np.isclose(dbz, code, rtol=1e-6, atol=CODE_TOLERANCE_DB)


def decode(values: Array, field: xr.DataArray, code: float) -> Array:
    """Return a field's (ray, gate) `values` with `NO_ECHO` for no echo and NaN for not measured.

    `code` is the value that means no echo. If it is NaN, the missing gates of a reflectivity count
    as no echo, out to the last range at which any ray has a value.
    """
    dbz, moved = np.array(values, np.float32), field.attrs.get(copy_names.CODES_MOVED, 0)
    missing, no_echo = np.isnan(dbz), is_code(dbz, code)
    if _is_polarimetric(field):
        return np.where(no_echo, np.float32(NO_ECHO), dbz)
    if math.isnan(code):
        no_echo = missing & np.logical_or.accumulate(np.flip(~missing.all(axis=0)))[::-1]
    if abs(code - moved - NEXRAD_CODES_DBZ[0]) < CODE_TOLERANCE_DB:
        dbz[is_code(dbz, NEXRAD_CODES_DBZ[1] + moved)] = np.nan
    if not math.isnan(code):  # The highest counts of a byte then mean no data.
        above_db = dbz - moved - _HIGHEST_CODE_DBZ + CODE_TOLERANCE_DB
        dbz[(above_db > 0) & (above_db < _TOP_CODES_DB)] = np.nan
    dbz[no_echo] = NO_ECHO
    return dbz
