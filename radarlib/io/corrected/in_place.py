"""Correct the reflectivity in a copy of an ODIM_H5 or CfRadial file, keeping everything else."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from radarlib.io.corrected.record import Correction, updated_record
from radarlib.io.ground import odim, tree
from radarlib.io.ground.cfradial import open_netcdf
from radarlib.io.ground.copy_names import BIAS_REMOVED, CODES_MOVED, NO_ECHO_FLAG
from radarlib.io.ground.decoding import scaled
from radarlib.io.ground.values import checked_values, misnamed_no_echo
from radarlib.io.odim_text import set_text


def correct_odim(path: Path, correction: Correction) -> None:
    """Subtract the bias from an ODIM_H5 file, in place, and record the correction in ``/how``.

    Only ``what/offset`` of each corrected quantity is shifted. The stored counts do not change, so
    no value is rounded or clipped.
    """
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
                    _shift_quantity(file, dataset, group, correction.bias_db, is_original)


def _shift_quantity(
    file: h5py.File, dataset: str, group: str, bias_db: float, is_original: bool
) -> None:
    """Subtract `bias_db` from the offset of the ODIM quantity in `group`.

    If the file was never corrected (`is_original`), its values are also checked, and a wrong
    ``undetect`` attribute is repaired.
    """
    gain, offset = odim.scaling(file, dataset, group)
    what = file[group].require_group("what").attrs
    what["offset"] = offset - bias_db
    if not (is_original and "data" in file[group]):
        return
    # An undeclared no-echo code is recognised by its extreme value in dBZ. The correction shifts
    # that value, so the code must be declared now.
    stated = odim.Attributes(file, "what", group, dataset)
    counts = file[group]["data"][...]
    dbz = scaled(counts, gain, offset, stated.number("undetect"), stated.number("nodata"))
    checked_values(dbz, declares_codes=False)  # Raises an error for impossible reflectivities.
    if not np.isnan(code := misnamed_no_echo(dbz)):
        what["undetect"] = float(counts[dbz == code][0])


def correct_cfradial(path: Path, correction: Correction) -> None:
    """Subtract the bias from a CfRadial file, in place, and record it in global attributes."""
    import netCDF4

    echoes = {}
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
                if NO_ECHO_FLAG + name in group:
                    code, echo = np.nan, np.isfinite(field.values)
                echoes[f"{group.path}/{name}".lstrip("/")] = code, echo.reshape(field.shape)
    with netCDF4.Dataset(path, "r+") as file:
        file.setncatts(updated_record(file.__dict__, correction))
        for name, (code, echo) in echoes.items():
            _shift_variable(file[name], correction.bias_db, code, echo)


def _shift_variable(field: Any, bias_db: float, code: float, echo: np.ndarray) -> None:
    """Subtract `bias_db` from one netCDF variable.

    In an integer variable only ``add_offset`` changes, so no value can be clipped. In a
    floating-point variable, the gates marked in the boolean array `echo` are rewritten. `code` is
    the value in dBZ that stands for no echo, or NaN if there is none.
    """
    scale, offset = float(getattr(field, "scale_factor", 1)), float(getattr(field, "add_offset", 0))
    stored_code = (code - offset) / scale
    is_integer = field.dtype.kind in "iu"
    # Declare the no-echo code, because it cannot be inferred from the values after the shift.
    if "_Undetect" not in field.ncattrs() or not np.isnan(code):
        field.setncattr("_Undetect", np.rint(stored_code) if is_integer else stored_code)
    if is_integer:
        field.setncatts({"scale_factor": scale, "add_offset": offset - bias_db})
        field.setncattr(CODES_MOVED, getattr(field, CODES_MOVED, 0) - bias_db)
        return
    field.set_auto_maskandscale(False)
    values = field[:]
    dbz = values[echo].astype(float) * scale + offset - bias_db
    # A corrected value that coincides with a code is raised slightly, so that it stays an echo.
    for taken in tree.NEXRAD_CODES_DBZ if code == tree.NEXRAD_CODES_DBZ[0] else (code,):
        dbz[np.abs(dbz - taken) < 2 * tree.CODE_TOLERANCE_DB] = taken + 3 * tree.CODE_TOLERANCE_DB
    values[echo] = (dbz - offset) / scale
    for name in {"valid_min", "valid_max", "valid_range"} & set(field.ncattrs()):
        limits = np.asarray(field.getncattr(name)) - bias_db / scale
        field.setncattr(name, limits.astype(field.dtype))
    if "least_significant_digit" in field.ncattrs():  # netCDF4 would round the values to it.
        field.setncattr("least_significant_digit", np.int32(6))
    field[:] = values
