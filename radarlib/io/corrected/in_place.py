"""Correct a copy of an ODIM or CfRadial file, and keep all else in it."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from radarlib.io.corrected.record import Correction, updated_record
from radarlib.io.ground import odim, tree
from radarlib.io.ground.cfradial import open_netcdf
from radarlib.io.ground.decoding import scaled
from radarlib.io.ground.sweeps import BIAS_REMOVED
from radarlib.io.ground.values import checked_values, misnamed_no_echo
from radarlib.io.odim_text import set_text


def correct_odim(path: Path, correction: Correction) -> None:
    """Lower ``what/offset`` of each quantity, and record it in ``/how``."""
    with h5py.File(path, "r+") as file:
        how = file.require_group("how")
        is_original = BIAS_REMOVED not in how.attrs
        for name, value in updated_record(how.attrs, correction).items():
            if isinstance(value, str):
                set_text(how, name, value)
            else:
                how.attrs[name] = value
        for dataset in odim.datasets(file):
            for name, group in odim.quantities(file, dataset):
                if name in correction.fields:
                    _lower_odim(file, dataset, group, correction.bias_db, is_original)


def _lower_odim(
    file: h5py.File, dataset: str, group: str, bias_db: float, is_original: bool
) -> None:
    gain, offset = odim.scaling(file, dataset, group)
    what = file[group].require_group("what").attrs
    what["offset"] = offset - bias_db
    if not (is_original and "data" in file[group]):
        return
    # A code that the file misnames is known by its extreme value, which is about to move.
    stated = odim.Attributes(file, "what", group, dataset)
    counts = file[group]["data"][...]
    dbz = scaled(counts, gain, offset, stated.number("undetect"), stated.number("nodata"))
    checked_values(dbz, names_codes=False)  # It refuses values that no weather has.
    if not np.isnan(code := misnamed_no_echo(dbz)):
        what["undetect"] = float(counts[dbz == code][0])


def correct_cfradial(path: Path, correction: Correction) -> None:
    """Lower each field, and record it in the global attributes."""
    import netCDF4

    found = {}
    with open_netcdf(path) as groups:
        for group in groups.subtree:
            for name in set(correction.fields) & set(group.data_vars):
                field = group.to_dataset()[name]
                code = tree.no_echo_code(field)
                dbz = tree.decode(np.atleast_2d(field.values), field, code)
                removed_db = float(groups.attrs.get(BIAS_REMOVED, 0))
                if not (removed_db or np.isnan(misnamed := misnamed_no_echo(dbz))):
                    code = misnamed
                echo = np.isfinite(checked_values(dbz, False, removed_db)[0])
                if tree.NO_ECHO_FLAG + name in group:
                    code, echo = np.nan, np.isfinite(field.values)
                found[f"{group.path}/{name}".lstrip("/")] = code, echo.reshape(field.shape)
    with netCDF4.Dataset(path, "r+") as file:
        file.setncatts(updated_record(file.__dict__, correction))
        for name, (code, echo) in found.items():
            _lower(file[name], correction.bias_db, code, echo)


def _lower(field: Any, bias_db: float, code: float, echo: np.ndarray) -> None:
    """Lower integers by their packing offset, so that none can clip, and floats themselves."""
    scale, offset = float(getattr(field, "scale_factor", 1)), float(getattr(field, "add_offset", 0))
    stored_code = (code - offset) / scale
    # Where its values alone told the code, they are about to move.
    if "_Undetect" not in field.ncattrs() or not np.isnan(code):
        field.setncattr(
            "_Undetect", np.rint(stored_code) if field.dtype.kind in "iu" else stored_code
        )
    if field.dtype.kind in "iu":
        moved = getattr(field, tree.CODES_MOVED, 0) - bias_db
        field.setncatts(
            {"scale_factor": scale, "add_offset": offset - bias_db, tree.CODES_MOVED: moved}
        )
        return
    field.set_auto_maskandscale(False)
    values = field[:]
    dbz = values[echo].astype(float) * scale + offset - bias_db
    # An echo that lands on a code steps aside.
    for taken in tree.NEXRAD_CODES_DBZ if code == tree.NEXRAD_CODES_DBZ[0] else (code,):
        dbz[np.abs(dbz - taken) < 2 * tree.CODE_TOLERANCE_DB] = taken + 3 * tree.CODE_TOLERANCE_DB
    values[echo] = (dbz - offset) / scale
    for name in {"valid_min", "valid_max", "valid_range"} & set(field.ncattrs()):
        field.setncattr(
            name, (np.asarray(field.getncattr(name)) - bias_db / scale).astype(field.dtype)
        )
    if "least_significant_digit" in field.ncattrs():  # netCDF4 would round the values to it.
        field.setncattr("least_significant_digit", np.int32(6))
    field[:] = values
