"""Open an input file, recognise its format from its content, and enforce the size limits.

The errors that the readers share are also made here. They do not name the file, because `reading`
puts its path in front of every message.
"""

import errno
import math
import os
import re
import struct
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import h5py
import numpy as np

from radarlib.errors import InputError, OutputError, RadarlibError
from radarlib.io import packed

Files: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
Source: TypeAlias = Files | Any  # Files, or a Py-ART or xarray object in memory.

MAX_VALUES = 200_000_000  # The most values that one array may hold.
MAX_AXIS = 200_000  # The most rays in a volume, or gates in a ray. Real files have up to 20,000.
SATELLITE_FORMATS = ("GPM HDF5", "TRMM HDF4")
_SYSTEM_ERRORS = (errno.EACCES, errno.EPERM, errno.ENOSPC, errno.EROFS, errno.ENOTDIR, errno.EEXIST)
# The name of a header, swath or variable that only satellite products have, with any prefix.
_GRANULE_NAME = re.compile(
    r"(FileHeader|AlgorithmID|zFactor(Final|Corrected|Measured)|correctZFactor|heightBB|HBB)$"
    r"|^_*[NF]S($|[\W_]+Latitude)",
    re.I,
)
HDF4_SIGNATURE = b"\x0e\x03\x13\x01"
NETCDF_SIGNATURE = b"CDF"  # Classic netCDF. The next byte is the format's version.
_HDF5_SIGNATURE = b"\x89HDF"
# A Furuno file starts with size_of_header and format_version, as 16-bit integers.
_FURUNO_HEADERS = ((80, 3), (80, 103), (156, 10))
_RADX = "Convert it to CfRadial with LROSE's RadxConvert."
_PYCWR = "Convert it to CfRadial with pycwr."
CHUNK = "a real-time NEXRAD chunk", "Join all the chunks of its volume, in order, into one file."
# The name of each unsupported format and what the user can do, by the pattern of its first bytes.
_UNSUPPORTED_FORMATS = {
    rb"....BZh": CHUNK,
    rb"RSTM|.{14}\x01\0|.{100,116}CINRAD": ("China's CINRAD base data", _PYCWR),
    rb"\0\0\x03\xf8\0\0\x37[\x3e\x3f]|\0\0\x07\xf8\0\0\x37|.{,99}<mdv": ("MDV", _RADX),
    rb"(SSWB|COMM|VOLD)(\0\0|..\0\0)": ("DORADE", _RADX),
    rb"\s*(/IMAGE:|COUNTRY:)": ("Australia's Rapic", _RADX),
    rb".{,40}(SDUS|NXUS)\d\d ": ("a NEXRAD Level III product", "Give the Level II volume."),
    rb".{,40}BUFR...[\2-\4]": ("BUFR", "Convert it to ODIM_H5 with OPERA's BUFR software."),
    rb".{,40}GRIB...[\1\2]": ("GRIB", "Ask its provider for ODIM_H5 or CfRadial."),
    rb"\x17\0..\x04\x13\0\0": ("an IRIS ingest file", "Have IRIS make a RAW product."),
}


def as_paths(files: Files) -> tuple[Path, ...]:
    """Convert one path or several to a tuple of `Path` objects, without duplicates."""
    is_several = isinstance(files, Iterable) and not isinstance(files, str | bytes)
    names: list[Any] = list(files) if is_several else [files]  # type: ignore[arg-type]
    for name in names:
        if not isinstance(name, str | os.PathLike):
            raise InputError(
                f"Expected a path, but got a {type(name).__name__}. Give file paths. read_pair "
                "also accepts one Py-ART Radar or xradar DataTree, and one gpm_api Dataset."
            )
    paths = tuple(dict.fromkeys(Path(name) for name in names))
    if not paths:
        raise InputError("No file was given. Give at least one path.")
    return paths


def is_in_memory(source: Source) -> bool:
    """Return whether `source` is an xarray or Py-ART object, without importing either library."""
    return hasattr(source, "data_vars") or hasattr(source, "sweep_start_ray_index")


def plain(value: Any) -> Any:
    """Convert an HDF attribute with one value to a Python number or string.

    An attribute with several values is returned unchanged.
    """
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    return value.decode(errors="replace").rstrip("\0") if isinstance(value, bytes) else value


def as_number(value: Any) -> float:
    """Convert a file's attribute to a float, or return NaN if it is missing or not numeric."""
    try:
        return float(plain(value))
    except (TypeError, ValueError):
        return math.nan


def check_size(count: float, what: str, limit: int = MAX_VALUES) -> None:
    """Raise an `InputError` if the array named `what` would hold more than `limit` values.

    Readers call this before they allocate the array, so that a damaged header cannot exhaust the
    memory.
    """
    if count > limit:
        raise InputError(
            f"{what} would hold {count:,.0f} values, and the limit is {limit:,}. "
            "The file may be damaged. If it is valid, split it into smaller files."
        )


def check_shape(shape: tuple[int, ...], what: str) -> None:
    """Raise an `InputError` if an array's total size, or any of its axes, exceeds the limits."""
    check_size(math.prod(shape), what)
    check_size(max(shape, default=0), f"an axis of {what}", MAX_AXIS)


def check_netcdf(group: Any) -> None:
    """Raise an `InputError` if any variable of an open netCDF file exceeds the size limits."""
    for name, variable in group.variables.items():
        if variable.dimensions == ("n_points",):  # CfRadial's ragged layout: all gates in a row.
            check_size(variable.size, name)
        else:
            check_shape(variable.shape, name)
    for child in group.groups.values():
        check_netcdf(child)


def check_variables(data: Any, *names: str) -> None:
    """Raise an `InputError` if a netCDF file or an xarray Dataset lacks a named variable."""
    for name in names:
        if name not in data.variables:
            raise lacks(f"the variable {name}")


def damaged(evidence: str) -> InputError:
    """Return the error for a truncated or corrupt file, quoting the `evidence` for the damage."""
    return InputError(f"the file is truncated or damaged ({evidence}). Download or copy it again.")


def lacks(what: str) -> InputError:
    """Return the error for an undamaged file in which a required item, `what`, is missing."""
    return InputError(f"the file lacks {what}. Add what is missing, or ask for a complete file.")


def unsupported(name: str, remedy: str) -> InputError:
    """Return the error for a radar file in a known format that radarlib cannot read."""
    return InputError(f"this is {name}, which radarlib does not read. {remedy}")


@contextmanager
def opened(path: Path) -> Iterator[tuple[Path, str]]:
    """Unpack a file if necessary, and yield the path of its content and its format's name.

    `path` may be a compressed file or a member of an archive. Temporary files are deleted when the
    block ends. Errors inside the block are reported as `reading` does.
    """
    with reading(path), ExitStack() as stack:
        source = packed.unpacked(path, stack)
        yield source, _recognise(source)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Check that a file exists, and put its path in front of any error raised inside the block.

    radarlib's own errors keep their type, and any other exception becomes an `InputError`. An
    `OutputError` passes unchanged, because the input file is not its cause.
    """
    try:
        archive = packed.archive_of(path)
        if not (path in packed.members(archive) if archive else path.is_file()):
            cause = "this is a folder, not a file" if path.is_dir() else "no such file"
            raise InputError(f"{cause}. Check the path.")
        yield
    except OutputError:
        raise
    except RadarlibError as error:
        raise type(error)(f"{path}: {error}") from None
    except packed.BROKEN as error:
        raise InputError(f"{path}: {damaged(str(error))}") from error
    except Exception as error:  # Format libraries raise many types of error, on valid files too.
        if isinstance(error, OSError) and error.errno in _SYSTEM_ERRORS:
            raise InputError(f"{path}: {error}. Check permissions and free space.") from None
        raise InputError(
            f"{path}: the file could not be read ({type(error).__name__}: {error}). It may be "
            "incomplete, or an unsupported variant of its format. Copy it again, or convert it."
        ) from error


def _recognise(path: Path) -> str:
    """Return the name of an uncompressed file's format, from the signature in its first bytes.

    If the format is not supported, raise an `InputError` that says what the file seems to be.
    """
    head = packed.head(path)
    text = head.removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    if not head:
        raise InputError("the file is empty. Download or copy it again.")
    if head.startswith(HDF4_SIGNATURE):
        _check_length(path, _hdf4_length(path))
        return "TRMM HDF4"
    if head.startswith(NETCDF_SIGNATURE):
        return _classic_netcdf_format(path, head[3])
    if head.startswith((b"AR2V", b"ARCHIVE2")):
        return "NEXRAD"
    if text.startswith((b"<volume", b"<?xml")) and b"<volume" in text:
        return "Rainbow"
    if b"<html" in text or text.startswith((b"<!doctype html", b"http basic: access denied")):
        raise InputError(
            "this is a web page, probably a login page saved in place of the data. "
            "Log in (NASA Earthdata or PPS, for a granule) and download it again."
        )
    # An IRIS RAW file starts with product_hdr (structure identifier 27). Its 12-byte
    # structure_header is followed by product_configuration (identifier 26).
    if head[:2] == b"\x1b\x00" and head[12:14] == b"\x1a\x00":
        return "IRIS"
    # A UF record starts with "UF", which may follow a Fortran record length of 2 or 4 bytes.
    if b"UF" in (head[:2], head[2:4], head[4:6]) and b"\0" in head[:16]:
        return "UF"
    if len(head) > 4 and struct.unpack("<HH", head[:4]) in _FURUNO_HEADERS:
        return "Furuno"
    if head.startswith(_HDF5_SIGNATURE) or h5py.is_hdf5(path):
        _check_length(path, _hdf5_length(head))
        return _hdf5_format(path)
    if packed.is_archive(path):
        cause = "lies in another one, or has no suffix" if packed.members(path) else "is empty"
        raise InputError(f"this archive {cause}. Give the unpacked radar files.")
    for pattern, (name, remedy) in _UNSUPPORTED_FORMATS.items():
        if re.match(pattern, head, re.S):
            raise unsupported(name, remedy)
    raise _unknown("its format is not recognised")


def _unknown(cause: str) -> InputError:
    """Return the error for a file that does not seem to contain radar data."""
    return InputError(f"{cause}. Give a radar volume or a satellite granule (docs/formats.md).")


def _check_length(path: Path, stated: int) -> None:
    """Raise an `InputError` if a file is shorter than the length, in bytes, in its header."""
    if (size := path.stat().st_size) < stated:
        raise damaged(f"it has {size:,} bytes, but should have {stated:,}")


def _hdf5_length(head: bytes) -> int:
    """Return the End of File Address in an HDF5 superblock, or 0 if it cannot be read.

    `head` holds the first bytes of the file. Only superblocks with 64-bit addresses are read.
    """
    superblock_version = head[8:9]
    size_of_offsets = head[9:10] + head[13:14]  # Byte 13 in versions 0 and 1, and byte 9 later.
    end_of_file_address = head[{b"\0": 40, b"\1": 44}.get(superblock_version, 28) :][:8]
    is_readable = head.startswith(_HDF5_SIGNATURE) and 8 in size_of_offsets
    return int.from_bytes(end_of_file_address, "little") if is_readable else 0


def _hdf4_length(path: Path) -> int:
    """Return the length in bytes that an HDF4 file must have to hold all its data elements.

    The file has a linked list of data descriptor (DD) blocks. A block's 6-byte header gives the
    number of DDs and the offset of the next block. Each 12-byte DD gives the tag, reference number,
    offset and length of one data element.
    """
    end, block = 0, len(HDF4_SIGNATURE)
    with path.open("rb") as file:
        while block:
            file.seek(block)
            dd_count, next_block = struct.unpack(">HI", file.read(6).ljust(6, b"\0"))
            dd_bytes = file.read(12 * dd_count).ljust(12 * dd_count, b"\0")
            element_ends = map(sum, struct.iter_unpack(">4xii", dd_bytes))  # Offset plus length.
            end = max(end, block + 6 + len(dd_bytes), *element_ends)
            block = next_block if next_block > block else 0
    return end


def _hdf5_format(path: Path) -> str:
    """Return the radar format of an HDF5 or netCDF-4 file, from the names in its top levels."""
    with h5py.File(path) as file:
        if odim_volumes(file):
            return "ODIM"
        names = set(file) | set(file.attrs)
        groups = (file.get(name) for name in file)
        inner = [name for group in groups if isinstance(group, h5py.Group) for name in group]
    if {"overview", "radar1"} & names and any(name.startswith("scan") for name in names):
        return "KNMI"
    if any(re.fullmatch(r"scan\d+", name) for name in names):
        return "GAMIC"
    return _netcdf_format(names | {name for name in inner if _GRANULE_NAME.search(name)})


def odim_volumes(group: h5py.Group, depth: int = 3) -> list[str]:
    """Return the HDF5 path of each ODIM volume in a file, searching `depth` levels of groups.

    An ordinary file is itself one volume, which gives ``[""]``. The UK's archive keeps a whole day
    in one file, in groups such as ``lp/0945``.
    """
    names = list(group)
    if any(re.fullmatch(r"dataset\d+", name) for name in names):
        is_odim = "where" in names or "what" in names or "data1" in group.get("dataset1", ())
        return [group.name.rstrip("/")] if is_odim else []
    children = (group.get(name) for name in names if depth and name not in ("FS", "NS"))
    groups = (child for child in children if isinstance(child, h5py.Group))
    return [path for child in groups for path in odim_volumes(child, depth - 1)]


def _classic_netcdf_format(path: Path, version: int) -> str:
    """Return the radar format of a classic netCDF file, after checking that it is complete."""
    import netCDF4
    from scipy.io import netcdf_file

    with netCDF4.Dataset(path) as file:  # netCDF4 silently pads a truncated file with zeros.
        check_netcdf(file)
        _check_length(path, sum(v.size * v.dtype.itemsize for v in file.variables.values()))
        names = {*file.variables, *file.ncattrs()}
    if version < 5:  # scipy detects even a few missing bytes, but cannot read version 5.
        netcdf_file(path).close()
    return _netcdf_format(names)


def _netcdf_format(names: set[str]) -> str:
    """Return the radar format that a netCDF file's variable, group and attribute names imply.

    Every satellite product is reported as "GPM HDF5". The satellite reader identifies the product.
    """
    if any(_GRANULE_NAME.search(name) for name in names):
        return "GPM HDF5"
    if len(names & {"TypeName", "Azimuth", "GateWidth"}) > 1:
        return "EDGE"
    if "sweep_start_ray_index" in names:
        return "CfRadial1"
    if names & {"sweep_group_name", "sweep_0", "sweep_0001"}:
        return "CfRadial2"
    if names & {"radialAzim", "esStartTime"}:
        raise unsupported("India's IMD netCDF", "Convert it to CfRadial with radarx or PyScanCf.")
    if len(names & {"azimuth", "elevation", "range", "sweep_end_ray_index"}) > 2:
        return "CfRadial1"
    raise _unknown("this HDF5 or netCDF file holds no radar sweeps or swath")
