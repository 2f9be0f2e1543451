"""EDGE netCDF: one field of one sweep in each file."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from radarlib.errors import InputError
from radarlib.model import Site
from radarlib.read.content import check_netcdf
from radarlib.read.ground.sweeps import (
    Gates,
    Rays,
    Request,
    StoredSweep,
    StoredVolume,
    common_gates,
    scaled,
)
from radarlib.units import duration


@contextmanager
def open_edge(path: Path, _request: Request) -> Iterator[StoredVolume]:
    """Describe an EDGE file. Its gates can be loaded until the block ends."""
    import netCDF4

    with netCDF4.Dataset(path) as file:
        check_netcdf(file)
        file.set_auto_mask(False)
        attrs = {name: file.getncattr(name) for name in file.ncattrs()}
        if attrs.get("DataType", "RadialSet") != "RadialSet":
            raise InputError(f"it is an EDGE {attrs['DataType']}. Export it as a RadialSet.")
        name = attrs["TypeName"]
        time = np.datetime64(int(attrs["Time"]), "s") + duration(attrs.get("FractionalTime", 0))
        rays = Rays(
            time, float(attrs["Elevation"]), float(attrs.get("NyquistVelocity-value", "nan"))
        )
        fields = {name: {"units": getattr(file[name], "Units", "")}}
        sweep = StoredSweep(
            elevation_deg=rays.elevation_deg,
            rays=rays,
            fields=fields,
            gates=file[name].size,
            load=partial(_load, file),
            pulse_width_us=float(attrs.get("PulseWidth-value", "nan")),
        )
        widths = file["Beamwidth"][:] if "Beamwidth" in file.variables else math.nan
        yield StoredVolume(
            site=Site(
                *(float(attrs.get(k, math.nan)) for k in ("Latitude", "Longitude", "Height"))
            ),
            sweeps=[sweep],
            radar=str(attrs.get("radarName-value", "")),
            beamwidth_deg=float(np.median(widths)),
        )


def _load(file: Any, name: str) -> Gates:
    # EDGE has no other code for no echo than that for missing data.
    codes = getattr(file, "MissingData", -99900), getattr(file, "RangeFolded", -99901)
    widths = np.asarray(file["GateWidth"][:], float)
    first_m = getattr(file, "RangeToFirstGate", 0) + widths / 2
    range_m, values = common_gates(scaled(file[name][:], 1, 0, *codes), first_m, widths)
    return np.asarray(file["Azimuth"][:], float), range_m, values
