"""Download a few ground scans of each day, from which the daily clutter level is measured."""

import logging
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from radarlib.app.archive.fetch import remote
from radarlib.app.archive.fetch.archives import ARCHIVES, NEXRAD, ArchiveFile
from radarlib.app.archive.fetch.request import FetchRequest
from radarlib.app.archive.fetch.stations import Station
from radarlib.errors import Notice
from radarlib.io.dates import utc_now
from radarlib.io.storage import atomic

_DAY = pd.Timedelta(days=1)
# NEXRAD Build 19, deployed from 2020 on, added the moment CFP (clutter filter power removed).
_FIRST_CFP = pd.Timestamp("2020-01-01")
# A Level II file (NOAA's interface control document 2620010) has a header, a bzip2 record of
# metadata, and then records of 120 radials. The lowest cut comes first, and has 720 at most.
_HEADER_BYTES = 24
_LENGTH_BYTES = 4  # Before each record. The number is negative before the last.
_RECORDS = 1 + 720 // 120
# The lowest cut's fraction of a file's size: 0.21, 0.22 and 0.32 in files of KLOT, KLBB and KTLX.
_START_FRACTION = 0.25
_MOST_NAMED = 10  # The most date ranges that one warning lists.


class ScanFiles(NamedTuple):
    """The archive files of one scan, and the local folder that they are saved in."""

    folder: Path
    files: tuple[ArchiveFile, ...]


def plan(request: FetchRequest, root: Path | None) -> tuple[list[ScanFiles], list[Notice]]:
    """List the scans that the folder `root` lacks, and log their total download size.

    Return the scans, and warnings about the days that have no scan or could not be listed. If
    `root` is None, all scans count as missing.
    """
    station = request.station
    if not (station and request.scans_per_day):
        return [], []
    notices = []
    start = request.start
    if station.network == "NEXRAD" and start < _FIRST_CFP:
        problem = f"No clutter scans are fetched for dates before {_FIRST_CFP:%F}."
        cause = "Older NEXRAD files do not say how much clutter the filter removed."
        notices.append(Notice("no-scans", problem, cause))
        start = _FIRST_CFP
    today = utc_now()
    days = list(pd.date_range(start.floor("D"), min(request.end, today).floor("D")))
    scans: list[ScanFiles] = []
    empty = []
    lacking = partial(_lacking, station, request.scans_per_day, root)
    for day, found, failure in remote.at_once(lacking, days, "days"):
        if failure:
            notices.append(Notice("scans-failed", f"No scans for {day:%F}. {failure}"))
        elif found is None:
            empty.append(day)
        else:
            scans += found
    if empty:
        problem = f"The archive has no scan of {station.name} on {_spans(empty)}."
        notices.append(Notice("no-scans", problem))
    size_mb = sum(file.size_bytes for scan in scans for file in scan.files) / 1e6
    if station.network == "NEXRAD":
        size_mb *= _START_FRACTION
    size = f"The clutter history needs {len(scans)} more scans, of about {size_mb:,.1f} MB."
    logging.getLogger("radarlib").warning(size)
    return scans, notices


def download(station: Station, scans: list[ScanFiles]) -> list[Notice]:
    """Download the scans, and return a warning for each failure. The next run retries those."""
    return [
        Notice("scans-failed", f"{scan.files[0].name} failed: {failure}")
        for scan, _, failure in remote.at_once(partial(_save, station), scans, "scans")
        if failure
    ]


def _lacking(
    station: Station, per_day: int, root: Path | None, day: pd.Timestamp
) -> list[ScanFiles] | None:
    """Return the scans to download for one day, or None if the archive has no file that day.

    The day is divided into `per_day` equal parts. Each part that has no folder under `root` yet
    takes its first scan.
    """
    part = _DAY / per_day
    starts = [day + index * part for index in range(per_day)]
    folders = {start: (root or Path()) / f"{start:%Y-%m-%d/%H%M}" for start in starts}
    wanted = [start for start in starts if not (root and folders[start].is_dir())]
    if not wanted:
        return []
    archive = ARCHIVES[station.network]
    files = archive.files(station.name, day, day + _DAY - pd.Timedelta(seconds=1))
    if not files and len(wanted) == per_day:
        return None
    scans = []
    for start in wanted:
        in_part = [file for file in files if start <= file.start < start + part]
        if in_part and archive.cycle:
            cycle_end = in_part[0].start + archive.cycle
            if in_part[-1].start >= cycle_end:  # Otherwise the cycle may still be incomplete.
                cycle = tuple(file for file in in_part if file.start < cycle_end)
                scans.append(ScanFiles(folders[start], cycle))
        elif in_part:
            scans.append(ScanFiles(folders[start], (in_part[0],)))
    return scans


def _save(station: Station, scan: ScanFiles) -> None:
    """Download one scan. Its folder appears only when all its files are complete."""
    with atomic(scan.folder) as scratch:
        scratch.mkdir()
        if station.network == "NEXRAD":
            (file,) = scan.files
            (scratch / file.name).write_bytes(_lowest_cut(file))
        else:
            for file, data in ARCHIVES[station.network].download(list(scan.files)):
                (scratch / file.name).write_bytes(data)


def _lowest_cut(file: ArchiveFile) -> bytes:
    """Download a NEXRAD Level II file only as far as the end of its lowest elevation cut.

    A file that does not consist of bzip2 records is downloaded whole.
    """
    end = _HEADER_BYTES
    data = NEXRAD.read(file, 0, end + _LENGTH_BYTES + len(b"BZh"))
    if not data.endswith(b"BZh"):  # It is compressed as a whole, or not at all.
        return NEXRAD.read(file)
    for _ in range(_RECORDS):
        length = int.from_bytes(data[end : end + _LENGTH_BYTES], signed=True)
        end += _LENGTH_BYTES + abs(length)
        if len(data) < min(end + _LENGTH_BYTES, file.size_bytes):
            data += NEXRAD.read(file, len(data), end + _LENGTH_BYTES)
    return data[:end]


def _spans(days: list[pd.Timestamp]) -> str:
    """Format days as date ranges, such as "2020-05-01 to 2020-05-03, 2020-05-09"."""
    dates = pd.Series(sorted(days))
    starts_run = dates.diff() != _DAY
    runs = [list(run) for _, run in dates.groupby(starts_run.cumsum())]
    named = [f"{run[0]:%F}" + (f" to {run[-1]:%F}" if len(run) > 1 else "") for run in runs]
    rest = sum(map(len, runs[_MOST_NAMED:]))
    return ", ".join(named[:_MOST_NAMED]) + (f" and {rest} later days" if rest else "")
