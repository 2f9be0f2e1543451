"""Correct one file: choose its bias, and keep a copy that an earlier run finished."""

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
from radarlib.io.ground.files import describe_radar, open_stored, parts_of
from radarlib.io.ground.grouping import identity, same_radar
from radarlib.io.ground.sweeps import BIAS_REMOVED, FIELDS_CORRECTED, ReadRequest
from radarlib.io.packed import stamp
from radarlib.io.warning_cells import warning_cells
from radarlib.model import Volume
from radarlib.settings import FIELDS, GroundOptions
from radarlib.units import duration, seconds

CORRECTED, KEPT, COPIED = "corrected", "kept", "copied"
_SAME_START_S = 10.0  # The start that a header gives may be some seconds off that of the rays.


class Rules(NamedTuple):
    """What `correct_files` was told."""

    bias: float | list[Period]
    nearest_period: bool
    again: bool
    overwrite: bool
    options: GroundOptions


_unpacked = lru_cache(maxsize=1)(pickle.loads)


def correct_one(task: tuple[Path, Path], packed: bytes) -> dict[str, Any]:
    """Write the copy of a file into a folder, and return its row of the report.

    `packed` is the pickled `Rules`. A worker unpacks them once, because a long daily table would
    take longer to unpack for each file than the file takes to correct.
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
        # Each new overpass moves a table's biases a little. A bias that was typed is meant exactly.
        tolerance_db = c.SAME_BIAS_DB if isinstance(rules.bias, list) else 1e-6
        is_current = round(abs(removed_db - row["bias_db"]), 6) < tolerance_db
        is_current = is_current and stamp(target)[1] >= stamp(path)[1]
        if not (is_current and _is_its_copy(target, record, source, rules, kind)):
            raise _exists(target)
        return row | {"output": str(target), "action": KEPT, "bias_db": removed_db}


def _is_its_copy(
    target: Path, record: dict[str, Any], source: Path, rules: Rules, kind: str
) -> bool:
    """Tell whether `target`, which has this `record`, was made from this very file."""
    if SOURCE in record:
        is_named = rules.options.field in (None, *record.get(FIELDS_CORRECTED, "").split(","))
        return is_named and record[SOURCE] == sha256_of(source)
    # A copy by release 0.3 or before does not name its source. Its radar and its time must do.
    with opened(target) as (copy, copy_kind):
        theirs, their_start = _dated(copy, copy_kind, rules.options)[0]
    ours, start = _dated(source, kind, rules.options)[0]
    is_same_time = abs(seconds(start - their_start)) <= _SAME_START_S
    return is_same_time and same_radar(identity(ours), identity(theirs))


def _dated(source: Path, kind: str, options: GroundOptions) -> list[tuple[Volume, np.datetime64]]:
    """Return the radar and the start of each volume in a file.

    Raise `NoSweepsError` only if it has no reflectivity.
    """
    outline = ReadRequest(outline=options.field or FIELDS[0])
    with suppress(NoSweepsError), open_stored(source, kind, outline) as stored:
        return [(part.outline, part.outline.start) for part in parts_of(stored, options, kind)]
    with open_stored(source, kind, ReadRequest()) as stored:  # RHIs and vertical scans count too.
        dbz_fields(stored, options.field)
        start = np.fmin.reduce(np.hstack([sweep.rays.time for sweep in stored.sweeps]))
        return [(describe_radar(stored, options, kind), start + duration(options.clock_offset_s))]


def _bias(volumes: list[tuple[Volume, np.datetime64]], rules: Rules) -> dict[str, Any]:
    if not isinstance(rules.bias, list):
        return {"bias_db": rules.bias}
    if any(np.isnat(start) for _, start in volumes):
        raise lacks("a date and a time, by which to find its period")
    periods = [period_for(*dated, rules.bias, rules.nearest_period) for dated in volumes]
    period = periods[0]
    if any(other.bias_db != period.bias_db for other in periods):
        raise InputError(
            "its volumes lie in periods with different biases, and a file gets one. Split it, or "
            "give its bias with --bias-db."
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
    if overwrite or not target.exists():
        deliver(source, target)
    elif not filecmp.cmp(source, target, shallow=False):
        raise _exists(target)
    return {"output": str(target), "action": COPIED}


def _record(path: Path, kind: str) -> dict[str, Any]:
    """Return the attributes in which a file of this `kind`, or its copy, records a correction."""
    with suppress(OSError, KeyError):
        if kind == "ODIM":
            with h5py.File(path) as odim:
                return {name: plain(value) for name, value in odim["how"].attrs.items()}
        import netCDF4

        with netCDF4.Dataset(path) as cfradial:
            return {name: plain(cfradial.getncattr(name)) for name in cfradial.ncattrs()}
    return {}


def _exists(target: Path) -> InputError:
    return InputError(
        f"{target} exists already, with another bias, or from another or an older file. Choose "
        "another folder, or replace it with --overwrite."
    )
