"""From a radar and two dates to the files of its rainy overpasses, and a list of them."""

import errno
import os
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from radarlib.archive.find import MIN_RAINY, Search, check_replaceable, write_found
from radarlib.errors import InputError, Notice, OutputError
from radarlib.model import Site
from radarlib.read.ground import scan_volumes
from radarlib.settings import GroundOptions, parse_setting
from radarlib.support.network import OFFLINE
from radarlib.support.storage import sole_use
from radarlib.support.tables import parse_end, parse_time, write_table
from radarlib.support.workers import with_progress

FAILED = "failed"
_MOST_OUTAGES = 3  # After so many orbits in a row that no retry could get, the service is down.


class Fetched(NamedTuple):
    """The orbits of the dates with their ``status``, and all that the output folder now lists."""

    orbits: pd.DataFrame
    overpasses: pd.DataFrame
    cases: pd.DataFrame
    warnings: tuple[Notice, ...]


def fetch_cases(
    out: str | Path | None = None,
    *,
    start: Any,
    end: Any = None,
    site: str | None = None,
    ground: str | Path | None = None,
    latitude: float | None = None,
    longitude: float | None = None,
    list_only: bool = False,
    min_rainy: int = MIN_RAINY,
    force: bool = False,
) -> Fetched:
    """Download a radar's rainy overpasses, and its own volumes too if they are public.

    Parameters
    ----------
    out
        The folder for the files, overpasses.csv and cases.csv. What it holds is not fetched again.
    start, end
        UTC dates or times. An end date includes its day, and the default is now.
    site, ground, latitude, longitude
        The radar: a NEXRAD name, or any one of its volumes, or its position in degrees.
    list_only
        Only search the catalogue, which needs no login and no `out`.
    min_rainy
        The fewest rainy footprints in range that make a pass worth fetching.
    force
        Replace a cases.csv that was edited.
    """
    _check_ready(out, list_only, min_rainy)
    from radarlib.archive.fetch import catalogue
    from radarlib.archive.fetch.folder import Folder

    span, (place, station) = _span(start, end), _radar(site, ground, latitude, longitude)
    if out is None or list_only:
        orbits, notices = catalogue.search(place, *span, ())
        listed = _table([(*orbit[:3], "listed", "") for orbit in orbits])
        return Fetched(listed, pd.DataFrame(), pd.DataFrame(), tuple(notices))
    with sole_use(path := Path(out), "fetch"):
        if station:
            check_replaceable(path / "cases.csv", force)
        folder = Folder(path, place, station, min_rainy)
        orbits, notices = catalogue.search(place, *span, folder.seen)
        for left in path.rglob(".*.partial"):  # Of a run that was killed.
            left.unlink()
        statuses = _fetch_all(orbits, folder)
        write_table(path / "overpasses.csv", overpasses := folder.overpasses())
        cases = _write_cases(path, min_rainy, force) if station else pd.DataFrame()
    return Fetched(statuses, overpasses, cases, tuple(notices))


def _check_ready(out: str | Path | None, list_only: bool, min_rainy: int) -> None:
    if os.environ.get(OFFLINE):
        raise InputError(f"{OFFLINE} is set, so radarlib is offline. Unset it to fetch.")
    if not all(map(find_spec, ("earthaccess", "s3fs"))):
        raise InputError("Fetching needs earthaccess and s3fs: install the extra [fetch].")
    if out is None and not list_only:
        raise InputError("Give an output folder (-o), or only list the orbits (--list).")
    if not min_rainy >= 1:
        raise InputError(f"min_rainy cannot be {min_rainy}. Give 1 or more.")


def _span(start: Any, end: Any) -> tuple[pd.Timestamp, pd.Timestamp]:
    end = end or pd.Timestamp.now("UTC")
    try:
        first, last = parse_time(str(start)), parse_end(str(end))
    except ValueError as error:
        raise InputError(f"The dates {start} to {end} cannot be used: {error}.") from None
    if last < first:
        raise InputError(f"The end, {end}, is before the start, {start}. Correct the dates.")
    return first, last


def _radar(
    name: str | None, ground: str | Path | None, latitude: float | None, longitude: float | None
) -> tuple[Site, str | None]:
    """Return a radar's site, and its name in a public archive if it has one."""
    from radarlib.archive.fetch.buckets import stations

    located = latitude is not None
    if bool(name) + bool(ground) + located != 1 or located != (longitude is not None):
        raise InputError(
            "Name the radar in one way: --site, --ground, or --latitude and --longitude."
        )
    public = stations()
    if name:
        if name.upper() not in public:
            raise InputError(
                f"{name} is no NEXRAD name, such as KTLX. Give --ground, or a position."
            )
        return public[name.upper()][0], name.upper()
    if ground:
        volume = scan_volumes(ground, GroundOptions())[0]
        latitude, longitude, name = volume.site.latitude, volume.site.longitude, volume.radar
    east = (parse_setting("longitude", longitude) + 180) % 360 - 180
    return Site(
        parse_setting("latitude", latitude), round(east, 6), 0
    ), name if name in public else None


def _fetch_all(orbits: list[Any], folder: Any) -> pd.DataFrame:
    """Add each orbit to the folder. One that fails is left for the next run."""
    from radarlib.archive.fetch.remote import LoginError, ServiceError, log_in

    rows, outages = [], 0
    session = log_in() if any(map(folder.lacks, orbits)) else None
    for orbit in with_progress(orbits, "orbits", len(orbits)):
        try:
            rows.append((*orbit[:3], folder.add(orbit, session), ""))
            outages = 0
        except Exception as error:  # HDF5 raises every kind of error on damaged bytes.
            outages += isinstance(error, ServiceError)
            if isinstance(error, LoginError) or outages == _MOST_OUTAGES:
                raise
            if getattr(error, "errno", None) == errno.ENOSPC:
                raise OutputError(f"{folder.path}: the disk is full. Free some space.") from None
            rows.append((*orbit[:3], FAILED, str(error)))
    return _table(rows)


def _table(rows: list[tuple[Any, ...]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["start", "granule", "product", "status", "reason"])


def _write_cases(path: Path, min_rainy: int, force: bool) -> pd.DataFrame:
    if not ((path / "ground").is_dir() and (path / "satellite").is_dir()):
        return pd.DataFrame()
    search = Search(path / "cases.csv", min_rainy=min_rainy, neighbours=True)
    write_found(found := search.pair(path / "ground", path / "satellite"), search.target, force)
    return found.cases
