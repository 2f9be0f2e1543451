"""Read ground radar data that are already in memory, as a Py-ART Radar or an xradar DataTree."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from radarlib.io.ground.cfradial import describe_cfradial
from radarlib.io.ground.nexrad import stations, with_antenna
from radarlib.io.ground.sweeps import StoredVolume
from radarlib.io.ground.tree import describe_tree

if TYPE_CHECKING:
    import xarray as xr

# The attributes of a Radar by their axis. They are CfRadial 1's variables, under the same names.
_BY_RAY = ("time", "azimuth", "elevation", "antenna_transition", "georefs_applied")
_BY_RAY_OF_PLATFORM = ("heading", "pitch", "roll", "rotation", "tilt")
_BY_SWEEP = ("sweep_start_ray_index", "sweep_end_ray_index", "fixed_angle", "sweep_mode")
_OF_SITE = ("latitude", "longitude", "altitude")
_OF_INSTRUMENT = ("frequency", "radar_beam_width_v", "radar_beam_width_h")
# Py-ART has applied these to the values already, and keeps them to write the field again.
_PACKING = ("scale_factor", "add_offset")


def describe_object(source: Any) -> tuple[StoredVolume, str]:
    """Describe the sweeps of a Py-ART Radar or an xradar DataTree, without changing the object.

    Return the description, and the name of the format: "Py-ART Radar" or "DataTree".
    """
    if hasattr(source, "data_vars"):
        stored, kind = describe_tree(source), "DataTree"
    else:
        stored, kind = describe_cfradial(_as_cfradial(source)), "Py-ART Radar"
    is_nexrad = stored.radar in stations() and math.isnan(stored.wavelength_m)
    return (with_antenna(stored) if is_nexrad else stored), kind


def _as_cfradial(radar: Any) -> xr.DataTree:
    """Convert a Py-ART Radar to a tree with the variables of a CfRadial 1 file."""
    import xarray as xr

    axes = dict.fromkeys((*_BY_RAY, *_BY_RAY_OF_PLATFORM), "time")
    axes |= dict.fromkeys(_BY_SWEEP, "sweep") | {"range": "range"}
    axes |= {name: f"{name}_values" for name in _OF_SITE}
    variables = {}
    for name, axis in axes.items():
        if (item := getattr(radar, name, None)) and item.get("data") is not None:
            variables[name] = _variable(item, axis)
    for name, item in (getattr(radar, "instrument_parameters", None) or {}).items():
        if name in _OF_INSTRUMENT:
            variables[name] = _variable(item, f"{name}_values")
    for name, item in radar.fields.items():
        variables[name] = _variable(item, "time", "range")
    return xr.DataTree(xr.Dataset(variables, attrs=radar.metadata))


def _variable(item: dict[str, Any], *axes: str) -> xr.Variable:
    """Convert one of Py-ART's data dictionaries to a variable, with NaN for masked values."""
    import xarray as xr

    values = np.ma.asarray(item["data"])
    if values.dtype.kind not in "fiub":  # Texts, perhaps as single characters.
        texts = np.ma.filled(values, "").astype(str)
        return xr.Variable(axes, ["".join(np.ravel(text)) for text in np.atleast_1d(texts)])
    attrs = {key: value for key, value in item.items() if key not in ("data", *_PACKING)}
    numbers = np.ma.filled(values.astype(np.result_type(values.dtype, np.float32)), np.nan)
    if attrs.get("_FillValue") is not None and len(axes) > 1:
        numbers[numbers == attrs["_FillValue"]] = np.nan
    return xr.Variable(axes, numbers if len(axes) > 1 else numbers.ravel(), attrs)
