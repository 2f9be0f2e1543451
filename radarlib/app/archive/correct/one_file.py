"""Correct one ground file: look up its bias, then write a copy or keep an up-to-date one."""

import filecmp
import math
import pickle
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from radarlib import constants as c
from radarlib.app.archive.correct.choice import Period, period_for
from radarlib.errors import InputError, NoSweepsError, Notice
from radarlib.io.content import lacks, opened, plain
from radarlib.io.corrected.copies import copy_name, dbz_fields, deliver, write_copy
from radarlib.io.corrected.record import SOURCE, sha256_of
from radarlib.io.ground.copy_names import BIAS_REMOVED, FIELDS_CORRECTED
from radarlib.io.ground.files import describe_radar, open_stored, parts_of
from radarlib.io.ground.grouping import identity, same_radar
from radarlib.io.ground.sweeps import ReadRequest
from radarlib.io.packed import stamp
from radarlib.io.warning_cells import warning_cells
from radarlib.model import Volume
from radarlib.settings import FIELDS, GroundOptions
from radarlib.units import duration, seconds

CORRECTED, KEPT, COPIED = "corrected", "kept", "copied"
_SAME_START_S = 10.0  # The start that a header gives may be some seconds off that of the rays.


class Rules(NamedTuple):
    """The arguments of `correct_files` that apply to every file.

    ``bias`` is either one bias in dB, or the periods of a table.
    """

    bias: float | list[Period]
    nearest_period: bool
    again: bool
    overwrite: bool
    options: GroundOptions


_unpacked = lru_cache(maxsize=1)(pickle.loads)


def correct_one(task: tuple[Path, Path], packed: bytes) -> dict[str, Any]:
    """Write the corrected copy of one file, and return its row for the report.

    `task` holds the file and the output folder. `packed` is the pickled `Rules`. Each worker
    unpickles them only once, because unpickling a long daily table takes longer than correcting a
    file.
    """
    rules: Rules = _unpacked(packed)
    path, folder = task
    with opened(path) as (source, kind):
        try:
            row = _bias(_dated(source, kind, rules.options), rules)
        except NoSweepsError:
            return _copy_unchanged(source, folder / source.name, rules.overwrite)
        target = folder / copy_name(source, kind)
        if rules.overwrite or not target.exists():
            fields = write_copy(source, kind, target, row["bias_db"], rules.options, rules.again)
            names = {"changed": ", ".join(fields.changed), "left": ", ".join(fields.left)}
            return row | names | {"output": str(target), "action": CORRECTED}
        record = _record(target, kind)
        before_db = _record(source, kind).get(BIAS_REMOVED, 0) if rules.again else 0
        removed_db = round(record.get(BIAS_REMOVED, math.nan) - before_db, 6)
        # Each new overpass changes a table's biases slightly. A bias given as a number is exact.
        tolerance_db = c.SAME_BIAS_DB if isinstance(rules.bias, list) else 1e-6
        is_current = round(abs(removed_db - row["bias_db"]), 6) < tolerance_db
        is_current = is_current and stamp(target)[1] >= stamp(path)[1]
        if not (is_current and _is_its_copy(target, record, source, rules, kind)):
            raise _exists(target)
        return row | {"output": str(target), "action": KEPT, "bias_db": removed_db}


def _is_its_copy(
    target: Path, record: dict[str, Any], source: Path, rules: Rules, kind: str
) -> bool:
    """Tell whether the existing copy `target` was made from the file `source`.

    `record` holds the copy's attributes. If the user named a field, the copy must have corrected
    it.
    """
    if SOURCE in record:
        is_named = rules.options.field in (None, *record.get(FIELDS_CORRECTED, "").split(","))
        return is_named and record[SOURCE] == sha256_of(source)
    # A copy by release 0.3 or before records no checksum, so compare the radar and the time.
    with opened(target) as (copy, copy_kind):
        theirs, their_start = _dated(copy, copy_kind, rules.options)[0]
    ours, start = _dated(source, kind, rules.options)[0]
    is_same_time = abs(seconds(start - their_start)) <= _SAME_START_S
    return is_same_time and same_radar(identity(ours), identity(theirs))


def _dated(source: Path, kind: str, options: GroundOptions) -> list[tuple[Volume, np.datetime64]]:
    """Return each volume of a file, without gates, and its start time.

    A file with only RHI or vertical scans gives one entry. `NoSweepsError` is raised only if the
    file has no reflectivity at all.
    """
    outline = ReadRequest(outline=options.field or FIELDS[0])
    with suppress(NoSweepsError), open_stored(source, kind, outline) as stored:
        return [(part.outline, part.outline.start) for part in parts_of(stored, options, kind)]
    with open_stored(source, kind, ReadRequest()) as stored:  # RHIs and vertical scans count too.
        dbz_fields(stored, options.field)
        start = np.fmin.reduce(np.hstack([sweep.ray_time for sweep in stored.sweeps]))
        return [(describe_radar(stored, options, kind), start + duration(options.clock_offset_s))]


def _bias(volumes: list[tuple[Volume, np.datetime64]], rules: Rules) -> dict[str, Any]:
    """Return the bias for a file's volumes, with the report's columns about its period.

    With a table, all volumes of the file must have the same bias.
    """
    if not isinstance(rules.bias, list):
        return {"bias_db": rules.bias}
    if any(np.isnat(start) for _, start in volumes):
        raise lacks("a date and a time, which are needed to find its period")
    periods = [period_for(*dated, rules.bias, rules.nearest_period) for dated in volumes]
    period = periods[0]
    if any(other.bias_db != period.bias_db for other in periods):
        raise InputError(
            "its volumes lie in periods with different biases, but a file can have only one bias. "
            "Split the file, or give its bias with --bias-db."
        )
    notes = dict.fromkeys(Notice.of(note) for volume, _ in volumes for note in volume.notes)
    about_time = [note for note in notes if note.code in ("times-mended", "times-disagree")]
    return {
        "bias_db": period.bias_db,
        "period": period.label,
        "ci_db": period.ci_db,
        "n_cases": period.n_cases,
        **warning_cells([*period.warnings, *about_time]),
    }


def _copy_unchanged(source: Path, target: Path, overwrite: bool) -> dict[str, Any]:
    """Copy a file that has no reflectivity, and return its row for the report."""
    if overwrite or not target.exists():
        deliver(source, target)
    elif not filecmp.cmp(source, target, shallow=False):
        raise _exists(target)
    return {"output": str(target), "action": COPIED}


def _record(path: Path, kind: str) -> dict[str, Any]:
    """Return the attributes in which a file records a correction, or {} if it has none.

    `kind` is the format of the original. ODIM keeps the record under /how. The copies of all other
    formats are CfRadial, and keep it in the global attributes.
    """
    with suppress(OSError, KeyError):
        if kind == "ODIM":
            with h5py.File(path) as odim:
                return {name: plain(value) for name, value in odim["how"].attrs.items()}
        import netCDF4

        with netCDF4.Dataset(path) as cfradial:
            return {name: plain(cfradial.getncattr(name)) for name in cfradial.ncattrs()}
    return {}


def _exists(target: Path) -> InputError:
    """Return the error for an existing copy that does not match its input or its bias."""
    return InputError(
        f"{target} exists already, but has another bias or was made from another or an older file. "
        "Choose another output folder, or replace the copy with --overwrite."
    )
