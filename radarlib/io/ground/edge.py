"""Read EDGE netCDF files, each of which holds one field of one sweep."""

import math
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from radarlib.errors import InputError
from radarlib.io.content import as_number, check_netcdf, check_variables, lacks
from radarlib.io.ground.decoding import common_gates, scaled
from radarlib.io.ground.sweeps import Gates, ReadRequest, StoredSweep, StoredVolume
from radarlib.io.times import decode_times
from radarlib.model import Site


def open_edge(path: Path, _request: ReadRequest, stack: ExitStack) -> StoredVolume:
    """Open an EDGE file, and return a description of its radar and its one sweep."""
    import netCDF4

    file = stack.enter_context(netCDF4.Dataset(path))
    check_netcdf(file)
    file.set_auto_mask(False)
    attrs = {name: file.getncattr(name) for name in file.ncattrs()}
    if (attrs.get("DataType") or "RadialSet") != "RadialSet":
        raise InputError(f"the EDGE data type is {attrs['DataType']}. Export a RadialSet.")
    check_variables(file, "Azimuth", "GateWidth")
    fields = {name: item for name, item in file.variables.items() if item.ndim == 2}
    epoch_s = as_number(attrs.get("Time"))
    epoch_s += np.nan_to_num(as_number(attrs.get("FractionalTime")))
    elevation_deg = as_number(attrs.get("Elevation"))
    sweep = StoredSweep(
        elevation_deg=elevation_deg,
        ray_time=decode_times(np.array([epoch_s]), "seconds since 1970-01-01")[0],
        ray_elevation_deg=elevation_deg,
        nyquist_ms=as_number(attrs.get("NyquistVelocity-value")),
        fields={name: {"units": getattr(item, "Units", "")} for name, item in fields.items()},
        gates=max((item.size for item in fields.values()), default=0),
        load=partial(_load, file),
        pulse_width_us=as_number(attrs.get("PulseWidth-value")),
    )
    widths = file["Beamwidth"][:] if "Beamwidth" in file.variables else math.nan
    return StoredVolume(
        site=Site(*(as_number(attrs.get(k)) for k in ("Latitude", "Longitude", "Height"))),
        sweeps=[sweep],
        radar=str(attrs.get("radarName-value", "")),
        beamwidth_deg=float(np.median(widths)),
    )


def _load(file: Any, name: str) -> Gates:
    """Read the azimuths, ranges and values of the field `name` from an open EDGE file."""
    # EDGE uses one code for both no echo and missing data. It is read as no echo.
    missing = np.nan_to_num(as_number(getattr(file, "MissingData", None)), nan=-99900)
    folded = np.nan_to_num(as_number(getattr(file, "RangeFolded", None)), nan=-99901)
    widths = np.asarray(file["GateWidth"][:], float)
    first_m = np.nan_to_num(as_number(getattr(file, "RangeToFirstGate", 0))) + widths / 2
    if not (widths > 0).any():
        raise lacks("a value for GateWidth, the spacing of its gates")
    range_m, values = common_gates(scaled(file[name][:], 1, 0, missing, folded), first_m, widths)
    return np.asarray(file["Azimuth"][:], float), range_m, values
