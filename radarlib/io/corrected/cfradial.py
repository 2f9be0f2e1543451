"""Convert a ground radar file to CfRadial with all its fields, and remove the bias."""

from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np
from xradar.model import get_azimuth_attrs, get_elevation_attrs, get_range_attrs, sweep_vars_mapping

from radarlib.io.content import lacks
from radarlib.io.corrected.record import HISTORY, Correction, updated_record
from radarlib.io.ground.copy_names import GAS, NO_ECHO_FLAG, REPEATS
from radarlib.io.ground.fields import is_dbz, standard_name
from radarlib.io.ground.sweeps import StoredSweep, StoredVolume
from radarlib.io.ground.values import checked_values
from radarlib.model import Array, Volume
from radarlib.units import LIGHT_SPEED_MS, iso, seconds

_FILL = -9999.0
_INSTRUMENT_GROUP = {"meta_group": "instrument_parameters"}
_RADAR_GROUP = {"meta_group": "radar_parameters"}
# The attributes that CfRadial 1.4 requires of each variable.
_ATTRIBUTES = {
    "time": {"standard_name": "time", "long_name": "time_in_seconds_since_volume_start"},
    "range": get_range_attrs(),
    "azimuth": get_azimuth_attrs(),
    "elevation": get_elevation_attrs(),
    "fixed_angle": {"long_name": "target_fixed_angle", "units": "degrees"},
    "sweep_fixed_angle": {"long_name": "target_fixed_angle", "units": "degrees"},
    **dict.fromkeys(("frequency", "nyquist_velocity", "pulse_width"), _INSTRUMENT_GROUP),
    **dict.fromkeys(("radar_beam_width_h", "radar_beam_width_v"), _RADAR_GROUP),
}
_UNKNOWN = ("institution", "references", "comment")  # Required global attributes, left empty.
_FLAG = {"flag_values": np.array([0, 1], "i1"), "flag_meanings": "other no_echo", "units": "1"}


class _Part(NamedTuple):
    """A sweep to write, with the fields that go into one CfRadial sweep.

    Attributes
    ----------
    sweep
        The sweep of the source file.
    azimuth_deg
        The azimuth of each ray, with shape (rays,).
    ranges
        The range of each gate in metres, with shape (gates,), for each field to write.
    """

    sweep: StoredSweep
    azimuth_deg: Array
    ranges: dict[str, Array]


def write_cfradial(
    stored: StoredVolume, volume: Volume, target: Path, correction: Correction
) -> None:
    """Write all the sweeps and fields of a file as CfRadial, with the bias subtracted.

    The format is CfRadial 1.4 if all fields fit one range axis, and otherwise CfRadial 2. Fields
    are stored as floats, so no value is clipped. Gates with no echo and gates with no data both
    hold the fill value. A flag variable beside each reflectivity field distinguishes them.

    Parameters
    ----------
    stored
        The open source file.
    volume
        The radar's name, site, format and beamwidth. Its sweeps are not used.
    target
        The file to write.
    correction
        The bias, and the fields from which to subtract it.
    """
    sweeps = sorted(filter(_has_data, stored.sweeps), key=lambda s: np.min(s.ray_time))
    parts = [_part(sweep) for sweep in sweeps]
    record = updated_record({}, correction)
    with netCDF4.Dataset(target, "w") as file:
        _write_radar(file, stored, volume, parts)
        file.setncatts({"history": record[HISTORY]})
        if (range_m := _common_range(parts)) is not None:
            file.setncatts(record | {"Conventions": "CF/Radial", "version": "1.4"})
            counts = np.array([len(part.azimuth_deg) for part in parts], "i4")
            _write_sweeps(file, parts, "fixed_angle")
            _put(file, "sweep_start_ray_index", ("sweep",), counts.cumsum(dtype="i4") - counts)
            _put(file, "sweep_end_ray_index", ("sweep",), counts.cumsum(dtype="i4") - 1)
            _write_rays(file, parts, range_m, correction)
            return
        file.setncatts(record | {"Conventions": "Cf/Radial", "version": "2.0"})
        parts = [piece for part in parts for piece in _by_range(part)]
        names = np.array([f"sweep_{index}" for index in range(len(parts))])
        _put(file, "sweep_group_name", ("sweep",), names)
        _put(file, "sweep_fixed_angle", ("sweep",), [part.sweep.elevation_deg for part in parts])
        for index, part in enumerate(parts):
            group = file.createGroup(names[index])
            _write_sweeps(group, [part], "sweep_fixed_angle", index)
            _write_rays(group, [part], next(iter(part.ranges.values())), correction)


def _has_data(sweep: StoredSweep) -> bool:
    """Return whether a sweep has any field. Raise an `InputError` if its rays lack times."""
    if sweep.fields and np.isnat(sweep.ray_time).any():
        raise lacks("the times of its rays, without which CfRadial cannot be written")
    return bool(sweep.fields)


def _part(sweep: StoredSweep) -> _Part:
    """Read the azimuths of a sweep, and the gate ranges of each of its fields."""
    axes = {name: sweep.load(name)[:2] for name in sweep.fields}
    return _Part(sweep, next(iter(axes.values()))[0], {name: axes[name][1] for name in axes})


def _by_range(part: _Part) -> list[_Part]:
    """Split a sweep into several, so that the fields of each have identical gate ranges."""
    kinds: dict[bytes, dict[str, Array]] = {}
    for name, range_m in part.ranges.items():
        kinds.setdefault(range_m.tobytes(), {})[name] = range_m
    return [part._replace(ranges=ranges) for ranges in kinds.values()]


def _step_m(range_m: Array) -> float:
    """Return the mean gate spacing in metres, or 1 if there is only one gate."""
    return float(np.ptp(range_m) / max(len(range_m) - 1, 1)) or 1.0


def _common_range(parts: list[_Part]) -> Array | None:
    """Return a range axis, in metres, that suits every field, or None if there is none.

    The axis has the finest gate spacing of any field. Each gate of a coarser field must cover a
    whole number of its gates, as in legacy NEXRAD data.
    """
    fields = [(name, range_m) for part in parts for name, range_m in part.ranges.items()]
    finest = min((range_m for _, range_m in fields), key=_step_m)
    repeats: dict[str, int] = {}
    step_m, count = _step_m(finest), 0
    for name, range_m in fields:
        n = repeats.setdefault(name, round(_step_m(range_m) / step_m))
        expected = finest[0] + (np.arange(len(range_m)) * n + (n - 1) / 2) * step_m
        if not np.allclose(range_m, expected, rtol=0, atol=0.5):
            return None
        count = max(count, len(range_m) * n)
    return finest[0] + np.arange(count) * step_m


def _put(group: Any, name: str, axes: tuple[str, ...], values: Any, units: str = "") -> None:
    """Write a netCDF variable with its CfRadial attributes, creating any missing dimension."""
    values = np.asarray(values)
    if values.dtype.kind == "S":  # CfRadial 1 stores strings as arrays of characters.
        values, axes = values.astype("S32")[..., None].view("S1"), (*axes, "string_length")
    for axis, size in zip(axes, values.shape, strict=True):
        if axis not in group.dimensions:
            group.createDimension(axis, size)
    variable = group.createVariable(name, values.dtype.newbyteorder("="), axes)
    variable.setncatts(_ATTRIBUTES.get(name, {}) | ({"units": units} if units else {}))
    variable[...] = values


def _write_radar(file: Any, stored: StoredVolume, volume: Volume, parts: list[_Part]) -> None:
    """Write the radar's name, site, frequency and beamwidth, and the volume's start and end."""
    file.setncatts({"instrument_name": volume.radar, "source": f"converted from {volume.format}"})
    file.title = f"{volume.radar}, with its bias removed"
    file.setncatts(dict.fromkeys(_UNKNOWN, ""))
    _put(file, "latitude", (), volume.site.latitude, "degrees_north")
    _put(file, "longitude", (), volume.site.longitude, "degrees_east")
    _put(file, "altitude", (), volume.site.altitude_m, "meters")
    _put(file, "volume_number", (), np.int32(0))
    for name, end in (("start", np.min), ("end", np.max)):
        time = end([end(part.sweep.ray_time) for part in parts])
        _put(file, f"time_coverage_{name}", (), np.bytes_(iso(time.astype("datetime64[s]"))))
    if stored.wavelength_m > 0:
        _put(file, "frequency", ("frequency",), [LIGHT_SPEED_MS / stored.wavelength_m], "s-1")
    for name in ("radar_beam_width_h", "radar_beam_width_v") if volume.beamwidth_deg else ():
        _put(file, name, (), volume.beamwidth_deg, "degrees")


def _write_sweeps(group: Any, parts: list[_Part], angle: str, index: int | None = None) -> None:
    """Write the number, mode, fixed angle and gas correction of each sweep.

    `angle` is the name of the fixed angle's variable. CfRadial 1 has arrays along the dimension
    ``sweep``. For CfRadial 2, give the `index` of the group's only sweep, and scalars are written.
    """
    by_sweep: dict[str, Any] = {
        "sweep_number": np.arange(len(parts), dtype="i4") + (index or 0),
        "sweep_mode": [b"rhi" if p.sweep.is_rhi else b"azimuth_surveillance" for p in parts],
        angle: [p.azimuth_deg[0] if p.sweep.is_rhi else p.sweep.elevation_deg for p in parts],
        GAS: [p.sweep.gas_added_db_km for p in parts],
    }
    for name, values in by_sweep.items():
        _put(group, name, *((("sweep",), values) if index is None else ((), values[0])))


def _write_rays(group: Any, parts: list[_Part], range_m: Array, correction: Correction) -> None:
    """Write the time, the angles and all the fields of each ray, on the range axis `range_m`.

    The values of a field with coarser gates are repeated to fill the axis.
    """
    by_ray = attrgetter("ray_time", "ray_elevation_deg", "nyquist_ms", "pulse_width_us")
    by_part = [np.broadcast_arrays(part.azimuth_deg, *by_ray(part.sweep)) for part in parts]
    azimuth, time, elevation, nyquist, pulse_us = map(np.concatenate, zip(*by_part, strict=True))
    start = time.min().astype("datetime64[s]")
    _put(group, "time", ("time",), seconds(time - start), f"seconds since {iso(start)}")
    _put(group, "range", ("range",), range_m)
    group["range"].setncatts(_spacing(range_m))
    _put(group, "azimuth", ("time",), azimuth)
    _put(group, "elevation", ("time",), elevation)
    if np.isfinite(nyquist).any():
        _put(group, "nyquist_velocity", ("time",), nyquist, "meters per second")
    if (pulse_us > 0).any():
        _put(group, "pulse_width", ("time",), pulse_us / 1e6, "seconds")
    first = 0
    for part in parts:
        for name, field_range_m in part.ranges.items():
            repeats = round(_step_m(field_range_m) / _step_m(range_m))
            if name not in group.variables:
                _create_field(group, name, part, repeats)
            values = part.sweep.load(name)[2]
            if name in correction.fields:
                # Undeclared no-echo codes are masked first, so that they are not shifted.
                values = checked_values(values, declares_codes=False)[0] - correction.bias_db
            values = values.repeat(repeats, axis=1)
            place = np.s_[first : first + len(values), : values.shape[1]]
            group[name][place] = np.where(np.isfinite(values), values, _FILL)
            if NO_ECHO_FLAG + name in group.variables:
                group[NO_ECHO_FLAG + name][place] = np.isneginf(values)
        first += len(part.azimuth_deg)


def _spacing(range_m: Array) -> dict[str, Any]:
    """Return the CfRadial attributes that describe the gate spacing of a range axis."""
    is_constant = np.allclose(np.diff(range_m), _step_m(range_m), rtol=0, atol=0.5)
    return {
        "spacing_is_constant": "true" if is_constant else "false",
        "meters_to_center_of_first_gate": np.float32(range_m[0]),
        "meters_between_gates": np.float32(_step_m(range_m)),
    }


def _create_field(group: Any, name: str, part: _Part, repeats: int) -> None:
    """Create the netCDF variable of a field, and a no-echo flag if it is a reflectivity.

    `repeats` is the number of output gates that one gate of the source covers.
    """
    standard = sweep_vars_mapping.get(name) or sweep_vars_mapping.get(standard_name(name, {}), {})
    known = {"long_name": name, "units": "unitless", **standard, **part.sweep.fields[name]}
    attrs = {key: known[key] for key in ("standard_name", "long_name", "units") if key in known}
    chunks = len(part.azimuth_deg), len(group["range"])
    layout = {"dimensions": ("time", "range"), "zlib": True, "complevel": 1, "chunksizes": chunks}
    field = group.createVariable(name, "f4", fill_value=_FILL, **layout)
    attrs |= {"coordinates": "elevation azimuth range"}
    is_reflectivity = is_dbz(name, {**standard, **part.sweep.fields[name]})
    if is_reflectivity:
        attrs |= {"units": "dBZ"}
    if is_reflectivity or name == "CCORH":  # In CCORH, no echo means that no clutter was removed.
        attrs |= {"ancillary_variables": NO_ECHO_FLAG + name}
        group.createVariable(NO_ECHO_FLAG + name, "i1", fill_value=-1, **layout).setncatts(_FLAG)
    field.setncatts(attrs | ({REPEATS: repeats} if repeats > 1 else {}))
