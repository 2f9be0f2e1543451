"""Download the ground volumes around the time of an overpass."""

from pathlib import Path

import pandas as pd

from radarlib.app.archive.fetch.archives import ARCHIVES, ArchiveFile
from radarlib.app.archive.fetch.stations import Station
from radarlib.io.storage import write_bytes

_WITHIN = pd.Timedelta(minutes=30)  # Holds three volumes of the slowest scan patterns.
_HALF_VOLUME = pd.Timedelta(minutes=2.5)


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
    if not files:
        return []
    gaps = [abs(file.start + _HALF_VOLUME - time) for file in files]
    nearest = gaps.index(min(gaps))
    return files[max(nearest - 1, 0) : nearest + 2]
