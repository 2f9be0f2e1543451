"""EDGE netCDF: one field of one sweep in each file."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from radarlib.errors import InputError
from radarlib.model import NO_ECHO, Array, Site
from radarlib.read.sweeps import StoredSweep, StoredVolume
from radarlib.units import duration


@contextmanager
def open_edge(path: Path, _: str) -> Iterator[StoredVolume]:
    """Describe an EDGE file. Its gates can be loaded until the block ends."""
    import netCDF4

    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        attrs = {name: file.getncattr(name) for name in file.ncattrs()}
        if attrs.get("DataType", "RadialSet") != "RadialSet":
            raise InputError(f"it is an EDGE {attrs['DataType']}. Export it as a RadialSet.")
        name = attrs["TypeName"]
        time = np.datetime64(int(attrs["Time"]), "s") + duration(attrs.get("FractionalTime", 0))
        elevation = float(attrs["Elevation"])
        widths = file["Beamwidth"][:] if "Beamwidth" in file.variables else math.nan
        yield StoredVolume(
            site=Site(
                *(float(attrs.get(k, math.nan)) for k in ("Latitude", "Longitude", "Height"))
            ),
            sweeps=[
                StoredSweep(elevation, time, time, (name,), file[name].size, partial(_load, file))
            ],
            radar=str(attrs.get("radarName-value", "")),
            beamwidth_deg=float(np.median(widths)),
        )


def _load(file: Any, name: str) -> tuple[Array, Array, Array]:
    dbz = np.array(file[name][:], np.float32)
    dbz[dbz == getattr(file, "RangeFolded", -99901)] = np.nan
    dbz[dbz == getattr(file, "MissingData", -99900)] = NO_ECHO  # EDGE has no other code for it.
    widths = np.asarray(file["GateWidth"][:], float)
    range_m = (np.arange(dbz.shape[1]) + 0.5) * np.median(widths)
    # Put rays with another gate width on the common gates.
    gate = (range_m / widths[:, None]).astype(int)
    dbz = np.take_along_axis(dbz, np.minimum(gate, dbz.shape[1] - 1), axis=1)
    dbz[gate >= dbz.shape[1]] = np.nan
    return (
        np.asarray(file["Azimuth"][:], float),
        range_m + getattr(file, "RangeToFirstGate", 0),
        dbz,
    )
