"""Write the corrected copy of one ground file, whatever its format."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from radarlib.errors import NoSweepsError, OutputError
from radarlib.io.content import check_size, lacks
from radarlib.io.corrected import in_place
from radarlib.io.corrected.record import Correction, sha256_of, updated_record
from radarlib.io.ground.fields import UNNAMED, is_any_reflectivity, is_dbz
from radarlib.io.ground.files import describe_radar, open_stored
from radarlib.io.ground.sweeps import ReadRequest, StoredVolume
from radarlib.io.storage import atomic
from radarlib.settings import GroundOptions

_PROBE_BYTES = 16 * 1024**2
_KEPT_FORMATS = {
    "ODIM": in_place.correct_odim,
    "CfRadial1": in_place.correct_cfradial,
    "CfRadial2": in_place.correct_cfradial,
}


class Fields(NamedTuple):
    """The names of a copy's dBZ fields: those corrected, and those left, such as a noise level."""

    changed: tuple[str, ...]
    left: tuple[str, ...]


def copy_name(source: Path, kind: str) -> str:
    """Return the name for the copy of a file that `opened` gave. CfRadial copies end in .nc."""
    return source.name + ("" if kind in _KEPT_FORMATS or source.suffix == ".nc" else ".nc")


def write_copy(
    source: Path, kind: str, target: Path, bias_db: float, options: GroundOptions, again: bool
) -> Fields:
    """Write `target` atomically, with `bias_db` taken from every reflectivity field.

    That is of every channel, so that a difference of two, such as ZDR, stays as it was.

    Call it inside ``with opened(path) as (source, kind)``. `options` may name one more field and
    give a missing site; their clock offset moves no time. `again` allows a corrected source.

    Raises
    ------
    OutputError
        If the copy cannot be written. Its ``__cause__`` is the `OSError`, and `opened` lets it
        pass. Any other error is the input's: `NoSweepsError` if it has no reflectivity.
    """
    # HDF5 cannot say that a disk is full, so the copy is made elsewhere and then moved as bytes.
    with TemporaryDirectory() as folder, open_stored(source, kind, ReadRequest()) as stored:
        for _, sweeps in groupby(stored.sweeps, lambda sweep: sweep.volume):
            check_size(sum(sweep.gates for sweep in sweeps), "the volume")
        fields = dbz_fields(stored, options.field)
        correction = Correction(bias_db, fields.changed, sha256_of(source), again)
        draft = Path(folder, "copy")
        try:
            if kind in _KEPT_FORMATS:
                _KEPT_FORMATS[kind](shutil.copyfile(source, draft), correction)
            else:
                from radarlib.io.corrected.cfradial import write_cfradial

                volume = describe_radar(stored, options, kind)
                record = updated_record({}, correction)
                write_cfradial(stored, volume, draft, bias_db, fields.changed, record)
        except (OSError, RuntimeError):
            with _writing(draft), draft.open("ab") as file:  # Was it for lack of space?
                file.write(bytes(_PROBE_BYTES))
            raise
        deliver(draft, target)
    return fields


def dbz_fields(stored: StoredVolume, named: str | None) -> Fields:
    """Sort a file's dBZ fields into those to correct, with the one `named`, and the rest."""
    fields = sorted({name: s.fields[name] for s in stored.sweeps for name in s.fields}.items())
    changed = tuple(n for n, attrs in fields if n == named or is_any_reflectivity(n, attrs))
    if not changed and UNNAMED in dict(fields):
        raise lacks("the name of a field (what/quantity), which may be its reflectivity")
    if not changed:
        raise NoSweepsError("it has no reflectivity. Name that field with --field if it does.")
    return Fields(changed, tuple(n for n, attrs in fields if n not in changed and is_dbz(n, attrs)))


def deliver(source: Path, target: Path) -> None:
    """Copy a file atomically, and blame any failure on the `target`."""
    with _writing(target), atomic(target) as scratch:
        shutil.copyfile(source, scratch)


@contextmanager
def _writing(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"{target}: it cannot be written ({error.strerror}). Check free space and permissions."
        ) from error
