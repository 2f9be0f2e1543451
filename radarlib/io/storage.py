"""Write files atomically, lock output folders, and list the files under a folder.

An atomic write goes to a temporary file, which is then renamed. Neither another process nor a later
run can therefore find a half-written file.
"""

import hashlib
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from radarlib.errors import InputError

# A file name that is valid on every system. Windows reserves device names such as CON and NUL.
_PLAIN_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)[a-z0-9][a-z0-9_-]{0,59}", re.I | re.A)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path, and rename it to `path` if the block raises no exception.

    The caller may create a file or a folder there. After an exception it is deleted, and `path` is
    unchanged.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{_scratch_prefix(path)}{uuid.uuid4().hex[:16]}.partial")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        if scratch.is_dir():
            shutil.rmtree(scratch)
        scratch.unlink(missing_ok=True)


@contextmanager
def sole_use(folder: Path, job: str, wait: bool = False) -> Iterator[None]:
    """Lock a folder, so that no other process runs the command named `job` in it.

    If another process holds the lock, raise an `InputError`, or wait if `wait` is true. The
    operating system releases the lock if the process is killed.
    """
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(folder / f".{job}.lock").acquire(blocking=wait)
    except filelock.Timeout:
        raise InputError(
            f"Another `radarlib {job}` is writing to {folder}. Wait for it to finish, or choose "
            "another output folder."
        ) from None
    with lock:
        yield


def _scratch_prefix(path: Path) -> str:
    """Return the 16 characters that begin the name of each temporary file for `path`."""
    return digest(path.name)[:16]


def clear_partials(targets: Iterable[Path]) -> None:
    """Delete the temporary files left by a process that was killed while writing `targets`.

    Temporary files of other targets are kept, because another process may still be writing them.
    """
    marks = {(target.parent, _scratch_prefix(target)) for target in targets}
    for folder in {folder for folder, _ in marks}:
        for path in folder.glob(".*.partial"):
            if (folder, path.name[1:17]) in marks:
                path.unlink(missing_ok=True)


def write_bytes(path: Path, data: bytes) -> None:
    """Write a file atomically. A file that already contains `data` is not touched."""
    if not (path.is_file() and path.read_bytes() == data):
        with atomic(path) as scratch:
            scratch.write_bytes(data)


def digest(*parts: object) -> str:
    """Return the SHA-256 hash of the ``repr`` of the arguments, in hexadecimal.

    The ``repr`` must be complete. That of a large NumPy array, for example, is abbreviated.
    """
    return hashlib.sha256(repr(parts).encode(errors="backslashreplace")).hexdigest()


def safe_name(text: str) -> str:
    """Turn any text, such as a case id, into a file name that is valid on every system.

    A text of up to 60 ASCII letters, digits, hyphens and underscores is normally returned
    unchanged. Any other text is shortened, and gets a hash so that different texts have different
    names. The result never contains a path separator.
    """
    if _PLAIN_NAME.fullmatch(text):
        return text
    return f"{re.sub('[^A-Za-z0-9]+', '-', text).strip('-')[:40] or 'x'}-{digest(text)[:8]}"


def walk(folder: Path) -> list[Path]:
    """Return the files under a folder, sorted by path.

    Symbolic links are followed. Files and folders whose names start with a dot are skipped.
    """
    return sorted(files_under(folder), key=lambda path: path.parts)


def files_under(folder: Path) -> Iterator[Path]:
    """Yield the files under a folder, unsorted and without building a list in memory.

    Symbolic links are followed, and each folder is visited once. Files and folders whose names
    start with a dot are skipped.
    """
    seen = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(parent, name) for name in names if not name.startswith("."))
