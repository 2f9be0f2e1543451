"""Public archives of ground volumes on S3. A further one is a `Bucket` and its stations."""

import re
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import s3fs

from radarlib.archive.fetch.remote import retried
from radarlib.model import Site
from radarlib.read.ground import nexrad
from radarlib.support.storage import write_bytes

_WITHIN = pd.Timedelta(minutes=30)  # Holds three volumes of the slowest NEXRAD scan pattern.
_HALF_VOLUME = pd.Timedelta(minutes=2.5)


class Bucket(NamedTuple):
    """An archive: a station's folder for a day, and the names of its volumes.

    The groups of ``volume`` give the start as YYYYMMDDhhmmss.
    """

    folder: str
    volume: str
    stations: dict[str, Site]


BUCKETS = (
    Bucket(
        "unidata-nexrad-level2/{day:%Y/%m/%d}/{station}",
        r"[A-Z]{4}(\d{8})_(\d{6})(?:_V\d\d)?(?:\.gz|\.Z)?",
        nexrad.stations(),
    ),
)


def stations() -> dict[str, tuple[Site, Bucket]]:
    """Return the site and the archive of every station that has a public one."""
    return {name: (site, bucket) for bucket in BUCKETS for name, site in bucket.stations.items()}


def fetch_volumes(station: str, time: pd.Timestamp, folder: Path) -> list[str]:
    """Download the volume nearest a time and its two neighbours; return their names."""
    bucket, store = stations()[station][1], s3fs.S3FileSystem(anon=True, use_listings_cache=False)
    days = {bucket.folder.format(day=time + side * _WITHIN, station=station) for side in (-1, 1)}
    held = {}
    for day in days:
        listing = retried(partial(_list, store, day), f"The listing of {day}")
        for key, facts in sorted(listing.items()):
            if (named := re.fullmatch(bucket.volume, key.rpartition("/")[2])) and facts["size"]:
                start = datetime.strptime("".join(named.groups()), "%Y%m%d%H%M%S")
                held[start] = key, facts["size"], folder / named[0]
    starts = sorted(start for start in held if abs(start - time) <= _WITHIN)
    nearest = min(range(len(starts)), key=lambda i: abs(starts[i] + _HALF_VOLUME - time), default=0)
    chosen = [held[start] for start in starts[max(nearest - 1, 0) : nearest + 2]]
    for key, size, target in chosen:
        if not (target.is_file() and target.stat().st_size == size):
            write_bytes(
                target, retried(partial(_download, store, key, size), f"The download of {key}")
            )
    return [target.name for *_, target in chosen]


def _list(store: s3fs.S3FileSystem, day: str) -> dict[str, Any]:
    """s3fs takes an empty reply for an empty folder, but a folder on S3 is never empty."""
    found = dict(store.find(f"{day}/", detail=True))
    if not any(facts["type"] == "file" for facts in found.values()) and store.isdir(day):
        raise OSError("the reply was empty")
    return found


def _download(store: s3fs.S3FileSystem, key: str, size: int) -> bytes:
    if len(data := store.cat_file(key)) != size:
        raise OSError(f"{len(data)} of its {size} bytes came")
    return bytes(data)
