"""List and download ground volumes from the public archives of four radar networks."""

import os
import re
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import pandas as pd
import s3fs

from radarlib.app.archive.fetch.ranges import AbsentError, RemoteFile
from radarlib.app.archive.fetch.remote import retried
from radarlib.app.archive.fetch.stations import Station
from radarlib.errors import InputError
from radarlib.io.packed import BROKEN
from radarlib.io.storage import write_bytes

NCI_URL = "RADARLIB_NCI_URL"
_ZIP_HEADER_BYTES = 1024  # More than the header that a zip puts before a member's bytes.
_WITHIN = pd.Timedelta(minutes=30)  # Holds three volumes of the slowest scan patterns.
_HALF_VOLUME = pd.Timedelta(minutes=2.5)


class ArchiveFile(NamedTuple):
    """A file in a public archive.

    ``start`` is the time in the file's name. ``folder`` is the remote folder or zip file that holds
    it.
    """

    start: pd.Timestamp
    name: str
    size_bytes: int
    folder: str


@dataclass(frozen=True)
class Archive(ABC):
    """A radar network's public archive, which has one folder for each station and day.

    Attributes
    ----------
    folder
        A format string for the folder, with the fields ``day``, ``station`` and ``number``.
    volume
        A regular expression for the file names. Two groups capture the start: the date as YYYYMMDD
        or YYMMDD, and the time as hhmmss or hhmm.
    cycle
        The duration of one scan cycle if a volume consists of several files, and otherwise None.
    late
        How long after midnight UTC a file may still be stored in the previous day's folder.
    """

    folder: str
    volume: str
    cycle: pd.Timedelta | None = None
    late: pd.Timedelta = pd.Timedelta(0)

    def files(self, station: str, first: pd.Timestamp, last: pd.Timestamp) -> list[ArchiveFile]:
        """List a station's files that start from `first` to `last`, in time order.

        Duplicates and empty files are left out.
        """
        found: dict[object, ArchiveFile] = {}
        for day in pd.date_range((first - self.late).floor("D"), last.floor("D")):
            folder = self.folder.format(day=day, station=station, number=station.lstrip("AU"))
            for name, size_bytes in sorted(self._list(folder).items()):
                start = self._start(name)
                if start and size_bytes and first <= start <= last:
                    file = ArchiveFile(start, name, size_bytes, folder)
                    found.setdefault(self._identity(file), file)
        return sorted(found.values())

    def _start(self, name: str) -> pd.Timestamp | None:
        """Return the start time in a file's name, or None if the name is not a volume's."""
        named = re.fullmatch(self.volume, name)
        if not named:
            return None
        day, clock = filter(None, named.groups())
        century = "20" if len(day) == len("YYMMDD") else ""
        try:
            return pd.Timestamp(f"{century}{day}T{clock}")
        except ValueError:
            return None

    def _identity(self, file: ArchiveFile) -> object:
        """Return a key that is equal for duplicates of a file stored under different names."""
        if not self.cycle:
            return file.start
        if ".RAW" in file.name:  # Two tasks may start in the same second.
            return file.start, file.size_bytes
        return file.name.removesuffix(".gz")

    @abstractmethod
    def _list(self, folder: str) -> dict[str, int]:
        """Return the size in bytes of each file in a folder, by name ({} if it is missing)."""

    @abstractmethod
    def download(self, files: list[ArchiveFile]) -> Iterator[tuple[ArchiveFile, bytes]]:
        """Download files, and yield each with its bytes after an integrity check."""


@dataclass(frozen=True)
class Bucket(Archive):
    """An archive in a public Amazon S3 bucket, read anonymously."""

    region: str = "us-east-1"

    def download(self, files: list[ArchiveFile]) -> Iterator[tuple[ArchiveFile, bytes]]:
        """Download files, and yield each with its bytes after checking their length."""
        for file in files:
            yield file, self.read(file)

    def read(self, file: ArchiveFile, start: int = 0, end: int | None = None) -> bytes:
        """Download the bytes of a file from `start` up to `end` (by default, the whole file)."""
        key = f"{file.folder}/{file.name}"
        stop = min(end or file.size_bytes, file.size_bytes)
        span = {"start": start, "end": stop} if end else {}

        def attempt() -> bytes:
            data = self._store().cat_file(key, **span)
            if len(data) != stop - start:
                raise OSError(f"{len(data)} of {stop - start} bytes were received")
            return bytes(data)

        return retried(attempt, f"The download of {key}")

    def _store(self) -> Any:
        place = {"region_name": self.region}
        return s3fs.S3FileSystem(anon=True, use_listings_cache=False, client_kwargs=place)

    def _list(self, folder: str) -> dict[str, int]:
        return retried(partial(self._attempt_list, folder), f"The listing of {folder}")

    def _attempt_list(self, folder: str) -> dict[str, int]:
        """List a folder once, and raise `OSError` if the server's reply was empty.

        s3fs reports an empty reply as an empty folder, but a folder that exists on S3 always has
        files.
        """
        found = self._store().find(f"{folder}/", detail=True)
        if not any(f["type"] == "file" for f in found.values()) and self._store().isdir(folder):
            raise OSError("the reply was empty")
        return {key.removeprefix(f"{folder}/"): facts["size"] for key, facts in found.items()}


@dataclass(frozen=True)
class DailyZips(Archive):
    """An archive of one zip file a day, on Australia's NCI file server.

    A zip file can be gigabytes long, so only the needed byte ranges are downloaded.
    """

    def download(self, files: list[ArchiveFile]) -> Iterator[tuple[ArchiveFile, bytes]]:
        """Download zip members, and yield each with its bytes after checking their CRC."""
        for folder in sorted({file.folder for file in files}):
            with self._open(folder) as source, _index(source, folder) as day:
                members = _members(day)
                for file in (file for file in files if file.folder == folder):
                    member = members[file.name]
                    end = member.header_offset + _ZIP_HEADER_BYTES + member.compress_size
                    source.fetch([(member.header_offset, end)])
                    try:
                        data = day.read(member)
                    except BROKEN:
                        raise InputError(
                            f"{file.name} in the remote {folder} is damaged."
                        ) from None
                    yield file, data

    def _open(self, folder: str) -> RemoteFile:
        address = os.environ.get(NCI_URL, "https://thredds.nci.org.au/thredds/fileServer")
        return RemoteFile(f"{address.rstrip('/')}/{folder}", first_bytes=_ZIP_HEADER_BYTES)

    def _list(self, folder: str) -> dict[str, int]:
        try:
            source = self._open(folder)
        except AbsentError:
            return {}
        with source, _index(source, folder) as day:
            return {name: member.compress_size for name, member in _members(day).items()}


def _index(source: RemoteFile, folder: str) -> zipfile.ZipFile:
    """Open a remote zip file, after downloading its central directory in one request.

    The directory is at the end of the file, and takes under 128 bytes for each of a day's 288
    volumes.
    """
    source.fetch([(max(source.size - 288 * 128, 0), source.size)])
    try:
        return zipfile.ZipFile(source)
    except zipfile.BadZipFile:
        raise InputError(f"The zip file {folder} on the archive's server is damaged.") from None


def _members(day: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """Return the members of a zip file by their base names."""
    return {PurePosixPath(member.filename).name: member for member in day.infolist()}


NEXRAD = Bucket(
    folder="unidata-nexrad-level2/{day:%Y/%m/%d}/{station}",
    volume=r"[A-Z]{4}(\d{8})_(\d{6})(?:_V\d\d)?(?:\.gz|\.Z)?",
)
ARCHIVES: dict[str, Archive] = {
    "NEXRAD": NEXRAD,
    "Finland": Bucket(
        folder="fmi-opendata-radar-volume-hdf5/{day:%Y/%m/%d}/{station}",
        volume=r"(\d{8})(\d{4})_[a-z]+_PVOL\.h5",
        region="eu-west-1",
    ),
    "Colombia": Bucket(
        folder="s3-radaresideam/l2_data/{day:%Y/%m/%d}/{station}",
        volume=r"[A-Z]{3}(\d{6})(\d{6})\.RAW\w{4}|\w+-(\d{8})-(\d{6})-PPIVol-\w+\.nc(?:\.gz)?",
        cycle=pd.Timedelta(minutes=5),
        late=pd.Timedelta(hours=5),  # Its folders have been by UTC days, and by local ones.
    ),
    "Australia": DailyZips(
        folder="rq0/{number}/{day:%Y}/vol/{number}_{day:%Y%m%d}.pvol.zip",
        volume=r"\d+_(\d{8})_(\d{6})\.pvol\.h5",
    ),
}


def fetch_volumes(station: Station, time: pd.Timestamp, folder: Path) -> list[str]:
    """Download the volume nearest `time`, and the volumes before and after it, into `folder`.

    Return the names of their files. Files that are already in the folder are not downloaded again.
    """
    archive = ARCHIVES[station.network]
    if archive.cycle:  # File names do not show where a volume starts, so take two cycles each way.
        files = archive.files(station.name, time - 2 * archive.cycle, time + 2 * archive.cycle)
    else:
        files = _nearest_three(archive.files(station.name, time - _WITHIN, time + _WITHIN), time)
    lacking = [file for file in files if not (folder / file.name).is_file()]
    for file, data in archive.download(lacking):
        write_bytes(folder / file.name, data)
    return [file.name for file in files]


def _nearest_three(files: list[ArchiveFile], time: pd.Timestamp) -> list[ArchiveFile]:
    """Return the file whose estimated central time is nearest `time`, with its neighbours."""
    gaps = [abs(file.start + _HALF_VOLUME - time) for file in files]
    nearest = gaps.index(min(gaps)) if files else 0
    return files[max(nearest - 1, 0) : nearest + 2]
