"""The metadata that a corrected copy carries: the bias removed, the fields and the source."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from radarlib import __version__
from radarlib.errors import InputError
from radarlib.io.content import plain
from radarlib.io.ground.copy_names import BIAS_REMOVED, FIELDS_CORRECTED

HISTORY = "radarlib_history"
SOURCE = "radarlib_source_sha256"


class Correction(NamedTuple):
    """The correction to apply to one file.

    Attributes
    ----------
    bias_db
        The bias to subtract from the reflectivity, in dB.
    fields
        The names of the fields to correct.
    source_sha256
        The checksum of the source file, after any decompression.
    again
        Whether a file that was already corrected may be corrected again.
    """

    bias_db: float
    fields: tuple[str, ...]
    source_sha256: str
    again: bool


def sha256_of(path: Path) -> str:
    """Return a file's SHA-256 checksum, by which a corrected copy identifies its source."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def updated_record(attrs: Mapping[str, Any], correction: Correction) -> dict[str, Any]:
    """Return the file attributes that record a correction.

    `attrs` holds the source's attributes. If they record an earlier correction, the two biases are
    added and the history is extended. That raises an `InputError` unless ``correction.again`` is
    true.
    """
    before_db = float(plain(attrs.get(BIAS_REMOVED, 0)))
    if BIAS_REMOVED in attrs and not correction.again:
        raise InputError(
            f"a bias of {before_db:+g} dB was removed from this file already. Correct the original "
            "file instead, or add --again to apply a second correction."
        )
    line = f"radarlib {__version__} added {-correction.bias_db:+g} dB to the reflectivity."
    return {
        BIAS_REMOVED: before_db + correction.bias_db,
        FIELDS_CORRECTED: ",".join(correction.fields),
        HISTORY: f"{plain(attrs.get(HISTORY, ''))} {line}".strip(),
        SOURCE: correction.source_sha256,
    }
