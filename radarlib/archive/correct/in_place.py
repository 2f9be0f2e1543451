"""Correct a copy of an ODIM or CfRadial file by its packing offset. No stored gate changes."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from radarlib.archive.correct.record import updated_record
from radarlib.read import odim
from radarlib.read.content import plain
from radarlib.read.tree import unnamed_code


def correct_odim(path: Path, bias_db: float, again: bool, wanted: Callable[[str], bool]) -> None:
    """Lower ``what/offset`` of each `wanted` quantity, and record it in ``/how``."""
    with h5py.File(path, "r+") as file:
        how = file.require_group("how").attrs
        for name, value in updated_record(how, bias_db, again).items():
            how[name] = np.bytes_(value) if isinstance(value, str) else value
        for dataset in odim.numbered(file, "dataset"):
            for group in odim.numbered(dataset, "data"):
                what = odim.attributes("what", group, dataset)
                if wanted(str(plain(what.get("quantity")))):
                    offset = np.asarray(what.get("offset", 0), float) - bias_db
                    group.require_group("what").attrs["offset"] = offset


def correct_cfradial(
    path: Path, bias_db: float, again: bool, wanted: Callable[[str], bool]
) -> None:
    """Lower ``add_offset`` of each `wanted` field, and record it in the global attributes."""
    import netCDF4

    with netCDF4.Dataset(path, "r+") as file:
        file.setncatts(updated_record(file.__dict__, bias_db, again))
        for field in _variables(file):
            if field.ndim and wanted(field.name):
                scale, offset = getattr(field, "scale_factor", 1), getattr(field, "add_offset", 0)
                lowest = unnamed_code(np.ma.filled(field[:].astype(float), np.nan))
                if "_Undetect" not in field.ncattrs() and np.isfinite(lowest):
                    # No echo was known by its value alone, and that value is about to move.
                    code = (lowest - offset) / scale
                    field.setncattr(
                        "_Undetect", np.rint(code) if field.dtype.kind in "iu" else code
                    )
                field.setncatts(
                    {"scale_factor": float(scale), "add_offset": float(offset) - bias_db}
                )


def _variables(group: Any) -> Iterator[Any]:
    yield from group.variables.values()
    for child in group.groups.values():
        yield from _variables(child)
