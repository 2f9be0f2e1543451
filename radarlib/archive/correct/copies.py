"""Write the corrected copy of one ground file, whatever its format."""

import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

from radarlib.archive.correct import in_place
from radarlib.archive.correct.record import updated_record
from radarlib.errors import OutputError
from radarlib.read.ground import READERS, build_volume
from radarlib.read.sweeps import is_reflectivity
from radarlib.settings import GroundOptions
from radarlib.support.storage import atomic

_KEPT_FORMATS = {
    "ODIM": in_place.correct_odim,
    "CfRadial1": in_place.correct_cfradial,
    "CfRadial2": in_place.correct_cfradial,
}


class Fields(NamedTuple):
    """The names of a copy's dBZ fields: those corrected, and those left, such as ``DBZV``."""

    changed: tuple[str, ...]
    left: tuple[str, ...]


def copy_name(source: Path, kind: str) -> str:
    """Return the name for the copy of a file that `opened` gave. CfRadial copies end in .nc."""
    return source.name + ("" if kind in _KEPT_FORMATS or source.suffix == ".nc" else ".nc")


def write_copy(
    source: Path, kind: str, target: Path, bias_db: float, options: GroundOptions, again: bool
) -> Fields:
    """Write `target` atomically, with `bias_db` taken from every horizontal reflectivity field.

    Call it inside ``with opened(path) as (source, kind)``. `options` may name one more field and
    give a missing site; their clock offset moves no time. `again` allows a corrected source.

    Raises
    ------
    OutputError
        If the copy cannot be written. Its ``__cause__`` is the `OSError`, and `opened` lets it
        pass. Any other error is the input's: `NoSweepsError` if it has no reflectivity.
    """
    # HDF5 cannot say that a disk is full, so the copy is made elsewhere and then moved as bytes.
    with tempfile.TemporaryDirectory() as folder, READERS[kind](source, kind) as stored:
        draft = Path(folder, "copy")
        volume = build_volume(stored, options, kind, gates=kind == "EDGE")
        names = sorted({name for sweep in stored.sweeps for name in sweep.fields})
        changed = tuple(name for name in names if is_reflectivity(name) or name == options.field)
        if kind in _KEPT_FORMATS:
            _deliver(source, draft)
            _KEPT_FORMATS[kind](draft, bias_db, again, changed.__contains__)
        else:
            from radarlib.archive.correct.cfradial import write_cfradial

            record = updated_record({}, bias_db, again)
            write_cfradial(source, volume, draft, bias_db, changed.__contains__, record)
        _deliver(draft, target)
    return Fields(changed, tuple(name for name in names if name in ("DBZV", "TV")))


def _deliver(source: Path, target: Path) -> None:
    try:
        with atomic(target) as scratch:
            shutil.copyfile(source, scratch)
    except OSError as error:
        raise OutputError(
            f"{target}: it cannot be written ({error.strerror}). Check free space and permissions."
        ) from error
