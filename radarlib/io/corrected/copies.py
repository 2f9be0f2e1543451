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
from radarlib.io.corrected.record import Correction, sha256_of
from radarlib.io.ground.fields import UNNAMED, is_any_reflectivity, is_dbz
from radarlib.io.ground.files import describe_radar, open_stored
from radarlib.io.ground.sweeps import ReadRequest, StoredVolume
from radarlib.io.storage import atomic
from radarlib.settings import GroundOptions

_PROBE_BYTES = 16 * 1024**2  # The size of the test write that detects a full disk.
# The formats whose copies keep their format, with the function that corrects each.
_KEPT_FORMATS = {
    "ODIM": in_place.correct_odim,
    "CfRadial1": in_place.correct_cfradial,
    "CfRadial2": in_place.correct_cfradial,
}


class Fields(NamedTuple):
    """The names of a file's fields in dBZ.

    Attributes
    ----------
    changed
        The reflectivity fields, which are corrected.
    left
        The other fields in dBZ, such as a noise level, which are not corrected.
    """

    changed: tuple[str, ...]
    left: tuple[str, ...]


def copy_name(source: Path, kind: str) -> str:
    """Return the file name for the corrected copy of `source`, whose format is `kind`.

    A file that is converted to CfRadial gets the suffix ``.nc``. Other files keep their name.
    """
    return source.name + ("" if kind in _KEPT_FORMATS or source.suffix == ".nc" else ".nc")


def write_copy(
    source: Path, kind: str, target: Path, bias_db: float, options: GroundOptions, again: bool
) -> Fields:
    """Write a copy of a ground radar file, with a bias subtracted from its reflectivity.

    Both polarisation channels are corrected alike, so ZDR does not change. ODIM and CfRadial files
    keep their format, and all others are converted to CfRadial.

    Parameters
    ----------
    source, kind
        The unpacked file and its format, from ``with opened(path) as (source, kind)``.
    target
        The path of the copy, which is written atomically.
    bias_db
        The bias to subtract, in dB.
    options
        These may name one more field to correct, and supply a missing site. The clock offset is
        not applied to the copy.
    again
        Whether a file that was already corrected may be corrected again.

    Returns
    -------
    Fields
        The fields in dBZ that were corrected, and those that were not.

    Raises
    ------
    OutputError
        If the copy cannot be written. Its ``__cause__`` is the `OSError`. Every other error is
        caused by the input.
    NoSweepsError
        If the file has no reflectivity.
    """
    # HDF5 does not report a full disk clearly, so the copy is built in a temporary folder.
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

                write_cfradial(stored, describe_radar(stored, options, kind), draft, correction)
        except (OSError, RuntimeError):
            with _writing(draft), draft.open("ab") as file:  # Test whether the disk is full.
                file.write(bytes(_PROBE_BYTES))
            raise
        deliver(draft, target)
    return fields


def dbz_fields(stored: StoredVolume, named: str | None) -> Fields:
    """Divide a file's fields in dBZ into those to correct and those to leave unchanged.

    Every reflectivity field is corrected, and so is the field `named` by the user, if any.
    """
    fields = sorted({name: s.fields[name] for s in stored.sweeps for name in s.fields}.items())
    changed = tuple(n for n, attrs in fields if n == named or is_any_reflectivity(n, attrs))
    if not changed and UNNAMED in dict(fields):
        raise lacks("the name of a field (what/quantity), which may be its reflectivity")
    if not changed:
        raise NoSweepsError("no reflectivity field was found. If there is one, name it in --field.")
    return Fields(changed, tuple(n for n, attrs in fields if n not in changed and is_dbz(n, attrs)))


def deliver(source: Path, target: Path) -> None:
    """Copy a file atomically, and report any `OSError` as an `OutputError` about `target`."""
    with _writing(target), atomic(target) as scratch:
        shutil.copyfile(source, scratch)


@contextmanager
def _writing(target: Path) -> Iterator[None]:
    """Turn an `OSError` inside the block into an `OutputError` that names `target`."""
    try:
        yield
    except OSError as error:
        problem = f"the copy cannot be written ({error.strerror})"
        raise OutputError(f"{target}: {problem}. Check free space and permissions.") from error
