"""Open a file whatever its name: decompress it, and recognise its format by its content."""

import errno
import os
import struct
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import h5py
import numpy as np

from radarlib.errors import InputError, OutputError, RadarlibError
from radarlib.read import packed

Files: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

MAX_VALUES = 200_000_000
SATELLITE_FORMATS = ("GPM HDF5", "TRMM HDF4")
_SYSTEM_ERRORS = (errno.EACCES, errno.EPERM, errno.ENOSPC, errno.EROFS, errno.ENOTDIR, errno.EEXIST)


def as_paths(files: Files) -> tuple[Path, ...]:
    """Return one path or several as a tuple, each once."""
    names = [files] if isinstance(files, str | os.PathLike) else files
    paths = tuple(dict.fromkeys(Path(name) for name in names))
    if not paths:
        raise InputError("No file was given. Name at least one.")
    return paths


def plain(value: Any) -> Any:
    """Return an HDF attribute as a Python scalar or text, if it holds just one value."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    return value.decode(errors="replace").rstrip("\0") if isinstance(value, bytes) else value


def check_size(count: float, what: str) -> None:
    """Refuse an array that would hold more than ``MAX_VALUES`` values, before it is read."""
    if count > MAX_VALUES:
        raise InputError(
            f"{what} would hold {count:,.0f} values, and the limit is {MAX_VALUES:,}. "
            "The file is probably damaged; fetch it again."
        )


@contextmanager
def opened(path: Path) -> Iterator[tuple[Path, str]]:
    """Yield a plain file with the content of a file or an archive's member, and its format."""
    with reading(path), ExitStack() as stack:
        source = packed.unpacked(path, stack)
        yield source, _recognise(source)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong inside the block into an error that names the file."""
    try:
        archive = packed.archive_of(path)
        if not (path in packed.members(archive) if archive else path.is_file()):
            cause = "this is a folder. Name the files in it" if path.is_dir() else "no such file"
            raise InputError(f"{cause}. Check the path.")
        yield
    except OutputError:
        raise
    except RadarlibError as error:
        raise type(error)(f"{path}: {error}") from None
    except Exception as error:  # Format libraries raise every kind of error on damaged bytes.
        if isinstance(error, OSError) and error.errno in _SYSTEM_ERRORS:
            raise InputError(f"{path}: {error}. Check permissions and free space.") from None
        raise InputError(
            f"{path}: the file is truncated or damaged ({type(error).__name__}: {error}). "
            "Download or copy it again."
        ) from error


def _recognise(path: Path) -> str:
    head = packed.head(path)
    text = head.removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    if not head:
        raise InputError("the file is empty. Download or copy it again.")
    if head.startswith(b"\x0e\x03\x13\x01"):
        return "TRMM HDF4"
    if head.startswith(b"CDF"):
        return _classic_netcdf_format(path)
    if head.startswith((b"AR2V", b"ARCHIVE2")):
        return "NEXRAD"
    if text.startswith((b"<volume", b"<?xml")) and b"<volume" in text:
        return "Rainbow"
    if b"<html" in text or text.startswith((b"<!doctype html", b"http basic: access denied")):
        raise InputError(
            "this is a web page, probably a login page saved in place of the data. "
            "Log in (NASA Earthdata or PPS, for a granule) and download it again."
        )
    if head[:2] == b"\x1b\x00" and head[12:14] == b"\x1a\x00":
        return "IRIS"
    if b"UF" in (head[:2], head[2:4], head[4:6]) and b"\0" in head[:16]:
        return "UF"
    if len(head) > 4 and struct.unpack("<HH", head[:4]) in ((80, 3), (80, 103), (156, 10)):
        return "Furuno"
    if head.startswith(b"\x89HDF") or h5py.is_hdf5(path):
        return _hdf5_format(path)
    if packed.is_archive(path):
        cause = "lies in another, or lacks its suffix" if packed.members(path) else "is empty"
        raise InputError(f"this archive {cause}. Unpack it, and give its files.")
    raise _unknown("its format is not recognised")


def _unknown(cause: str) -> InputError:
    return InputError(f"{cause}. Give a radar volume or a satellite granule (docs/formats.md).")


def _hdf5_format(path: Path) -> str:
    with h5py.File(path) as file:
        names = set(file) | set(file.attrs)
    if names & {"FileHeader", "NS", "FS"}:
        return "GPM HDF5"
    if "scan0" in names:
        return "GAMIC"
    if "where" in names and any(name.startswith("dataset") for name in names):
        return "ODIM"
    return _netcdf_format(names)


def _classic_netcdf_format(path: Path) -> str:
    # scipy notices a truncated file here; the netCDF library would pad it with zeros.
    from scipy.io import netcdf_file

    with netcdf_file(path, mmap=False) as file:
        return _netcdf_format(set(file.variables) | set(vars(file)))


def _netcdf_format(names: set[str]) -> str:
    if {"TypeName", "Azimuth"} <= names:
        return "EDGE"
    if "sweep_start_ray_index" in names:
        return "CfRadial1"
    if names & {"sweep_group_name", "sweep_0", "sweep_0001"}:
        return "CfRadial2"
    raise _unknown("this HDF5 or netCDF file holds no radar sweeps or swath")
