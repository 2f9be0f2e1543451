"""Read compressed files, and treat zip and tar archives like folders.

A member of an archive is addressed by a path that continues inside the archive, such as
``day.zip/noon/volume.h5``.
"""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import tarfile
import tempfile
import threading
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from radarlib.errors import InputError

MAX_FILE_BYTES = 2 * 1024**3
# The exceptions that mean that compressed data are truncated or fail their checksum.
BROKEN = (
    EOFError,
    zlib.error,
    lzma.LZMAError,
    gzip.BadGzipFile,
    zipfile.BadZipFile,
    tarfile.ReadError,
)
# The signatures at the start of a file. LZW is the format of Unix compress (.Z).
_GZIP, _LZW = b"\x1f\x8b", b"\x1f\x9d"
_ZIP_LOCAL_HEADER, _ZIP_END_RECORD = b"PK\3\4", b"PK\5\6"  # An empty zip has only the end record.
_TAR_MAGIC = slice(257, 262)  # The field "magic" of a POSIX tar header, which holds "ustar".
_STREAMS: dict[bytes, Any] = {_GZIP: gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_TAR_NAME = re.compile(r"\.(tar\.\w+|t[abx]z2?)$", re.I)
_ONE_READER = threading.Lock()  # Threads share the position in a decompressed tar.


def head(path: Path) -> bytes:
    """Return the first 512 bytes of a file, which are enough to recognise its format."""
    with path.open("rb") as file:
        return file.read(512)


def plain_name(path: Path) -> str:
    """Return a file's name without a compression suffix such as ``.gz``."""
    return path.stem if path.suffix.lower() in (".gz", ".bz2", ".xz", ".z") else path.name


def check_bytes(count: int) -> None:
    """Raise an `InputError` if `count` decompressed bytes exceed ``MAX_FILE_BYTES``."""
    if count > MAX_FILE_BYTES:
        raise InputError(
            f"it decompresses to more than the limit of {MAX_FILE_BYTES / 1024**3:g} GiB. "
            "The file may be damaged. If it is valid, decompress it before you give it to radarlib."
        )


class _Bounded(io.FileIO):
    """An output file that raises an `InputError` if it would exceed ``MAX_FILE_BYTES``."""

    def write(self, data: Any) -> int:
        check_bytes(self.tell() + len(data))
        if data == bytes(len(data)):  # Skip zeros (a sparse file), to reach the limit quickly.
            self.truncate(self.seek(len(data), os.SEEK_CUR))
            return len(data)
        return super().write(data)


def _is_compressed(path: Path) -> bool:
    return head(path).startswith((*_STREAMS, _LZW))


def _decompress(path: Path, target: Path | int) -> None:
    """Decompress a gzip, bzip2, xz or LZW file into `target`, a path or a file descriptor."""
    opener = next((f for magic, f in _STREAMS.items() if head(path).startswith(magic)), None)
    sink = _Bounded(target, "w", closefd=isinstance(target, Path))
    with sink, (opener or open)(path, "rb") as source:
        if opener:
            shutil.copyfileobj(source, sink, 1 << 20)
        else:
            import ncompress

            ncompress.decompress(source, sink)


def unpacked(path: Path, stack: ExitStack) -> Path:
    """Return the path of an ordinary, uncompressed file with the content of `path`.

    A compressed file or an archive's member is unpacked into a temporary folder, which is deleted
    when `stack` closes. Any other path is returned unchanged.
    """

    def scratch(name: str) -> Path:
        folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        return Path(stack.enter_context(folder), name)

    if archive := archive_of(path):
        member, path = members(archive)[path], scratch(path.name)
        in_zip = isinstance(member, zipfile.ZipInfo)
        check_bytes(member.file_size if in_zip else member.size)
        with _open_archive(archive) as file, _Bounded(path, "w") as sink:
            shutil.copyfileobj(file.open(member) if in_zip else file.extractfile(member), sink)
    if _is_compressed(path):
        _decompress(path, path := scratch(plain_name(path)))
    return path


def is_archive(path: Path) -> bool:
    """Return whether a file is a zip or tar archive.

    Zip, plain tar and gzipped tar are recognised by their content. A tar with another compression
    is recognised only by a suffix such as ``.tar.bz2``, because looking inside would be slow.
    """
    start = head(path)
    if start.startswith(_GZIP):
        with suppress(*BROKEN), gzip.open(path) as file:
            start = file.read(512)
    is_zip = start.startswith((_ZIP_LOCAL_HEADER, _ZIP_END_RECORD))
    is_named_tar = bool(_TAR_NAME.search(path.name)) and _is_compressed(path)
    return is_zip or start[_TAR_MAGIC] == b"ustar" or is_named_tar


def archive_of(path: Path) -> Path | None:
    """Return the archive that contains the member `path`, or None for an ordinary path."""
    if os.path.lexists(path):
        return None
    return next((up for up in path.parents if os.path.isfile(up) and is_archive(up)), None)


def stamp(path: Path) -> tuple[int, int]:
    """Return a file's size in bytes and its modification time in ns, to detect changes.

    A member of an archive has the archive's values. A missing file raises an `OSError`.
    """
    status = (archive_of(path) or path).stat()
    return status.st_size, status.st_mtime_ns


def members(archive: Path) -> dict[Path, Any]:
    """Return the `ZipInfo` or `TarInfo` of each file in an archive, by path and sorted.

    Links and hidden files are omitted. Every path lies under `archive`: a leading slash is dropped,
    and ``..`` and ``:`` become underscores.
    """
    return _members(archive, archive.resolve(), stamp(archive))


@lru_cache(maxsize=8)
def _members(archive: Path, *_version: object) -> dict[Path, Any]:
    """List an archive's files. `_version` only invalidates the cache when the archive changes."""
    with _open_archive(archive) as file:
        if isinstance(file, zipfile.ZipFile):
            entries = {item.filename: item for item in file.infolist() if not item.is_dir()}
        else:
            entries = {item.name: item for item in file if item.isfile()}
    by_path = {}
    for name, entry in entries.items():
        parts = [part for part in re.split(r"[/\\]", name) if part not in ("", ".")]
        parts = ["__" if part == ".." else part.replace(":", "_") for part in parts]
        if parts and not any(part.startswith(".") for part in parts):
            by_path[archive.joinpath(*parts)] = entry
    return dict(sorted(by_path.items()))


@contextmanager
def _open_archive(path: Path) -> Iterator[Any]:
    """Yield an archive as an open `ZipFile` or `TarFile`."""
    if _is_compressed(path):
        with _ONE_READER:
            (content := _decompressed_tar(path.resolve(), stamp(path))).seek(0)
            with tarfile.TarFile(fileobj=content) as file:
                yield file
    else:
        is_tar = head(path)[_TAR_MAGIC] == b"ustar" and not head(path).startswith(_ZIP_LOCAL_HEADER)
        with tarfile.TarFile(path) if is_tar else zipfile.ZipFile(path) as either:
            yield either


@lru_cache(maxsize=1)
def _decompressed_tar(path: Path, _version: object) -> Any:
    """Decompress a tar archive into an open temporary file.

    The latest archive is cached, because otherwise it would be decompressed again for each member.
    `_version` only invalidates the cache. The operating system deletes the file at exit.
    """
    file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115  (it is closed when it is dropped)
    _decompress(path, file.fileno())
    return file
