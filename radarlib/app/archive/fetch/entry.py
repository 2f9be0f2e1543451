"""`fetch_cases`: check the user's arguments, and download a radar's rainy overpasses."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from radarlib.app.archive.fetch import stations
from radarlib.app.archive.fetch.request import Fetched, FetchRequest
from radarlib.app.archive.fetch.stations import Station
from radarlib.app.archive.find import MIN_RAINY
from radarlib.errors import InputError
from radarlib.io.dates import parse_end, parse_time
from radarlib.io.ground.volumes import scan_volumes
from radarlib.io.network import OFFLINE
from radarlib.io.storage import sole_use
from radarlib.model import Site
from radarlib.settings import GroundOptions, parse_setting

SCANS_PER_DAY = 4
_MOST_SCANS_PER_DAY = 96  # One in each quarter of an hour, which the slowest radars can fill.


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
    product_version: str | int | None = None,
    clutter: bool = False,
    scans_per_day: int = SCANS_PER_DAY,
) -> Fetched:
    """Download a radar's rainy overpasses, and its ground volumes if it has a public archive.

    Give the radar by exactly one of `site`, `ground`, or `latitude` with `longitude`.

    Parameters
    ----------
    out
        The folder for the files, overpasses.csv and cases.csv. Files in it are not downloaded
        again.
    start, end
        UTC dates or times. An end date includes the whole day. The default end is now.
    site
        A radar name that ``radarlib sites`` lists.
    ground
        Any volume file of the radar.
    latitude, longitude
        The radar's position, in degrees.
    list_only
        Only search for orbits. This needs no login and no `out`.
    min_rainy
        The number of rainy footprints within range that an overpass needs.
    force
        Replace an edited cases.csv, and keep a backup. By default new overpasses are appended to
        it.
    product_version
        The product version to prefer, such as "08". Later runs in the same folder also prefer it.
    clutter
        Also download scans of each day, and write their clutter levels to clutter.csv.
    scans_per_day
        The number of scans a day for `clutter`, from 1 to 96.

    Returns
    -------
    Fetched
        A named tuple of the tables ``orbits``, ``overpasses`` and ``cases``, and the ``warnings``
        about anything that was left out. If the dates gave nothing usable, one warning has the code
        ``nothing-fetched``.
    """
    check_ready()
    from radarlib.app.archive.fetch import run, versions

    if out is None and not list_only:
        raise InputError("Give an output folder (-o), or only list the orbits (--list).")
    if not min_rainy >= 1:
        raise InputError(f"min_rainy must be at least 1, not {min_rainy}.")
    if scans_per_day not in range(1, _MOST_SCANS_PER_DAY + 1):
        raise InputError(f"scans_per_day must be 1 to {_MOST_SCANS_PER_DAY}, not {scans_per_day}.")
    first, last = _span(start, end)
    place, station = _radar(site, ground, latitude, longitude)
    if clutter and not station:
        raise InputError(
            "--clutter needs a radar with a public archive: `radarlib sites` lists them. For "
            "files of your own, use `radarlib clutter`."
        )
    version = None if product_version is None else versions.parse_version(product_version)
    daily_scans = int(scans_per_day) if clutter else 0
    request = FetchRequest(place, station, first, last, version, min_rainy, daily_scans)
    if out is None or list_only:
        return run.list_orbits(request, None if out is None else Path(out))
    with sole_use(Path(out), "fetch"):
        return run.fetch(request, Path(out), force)


def check_ready() -> None:
    """Raise an `InputError` if radarlib is set offline, or the extra ``fetch`` is not installed."""
    if os.environ.get(OFFLINE):
        raise InputError(f"radarlib is offline because {OFFLINE} is set. Unset it to download.")
    if not all(map(find_spec, ("requests", "s3fs", "tenacity"))):
        raise InputError("Fetching needs requests, s3fs and tenacity: install the extra [fetch].")


def _span(start: Any, end: Any) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Parse the start and the end as UTC times, and check their order. No end means now."""
    end = end or pd.Timestamp.now("UTC")
    try:
        first = parse_time(str(start))
        last = parse_end(str(end))
    except ValueError as error:
        raise InputError(f"The dates {start} to {end} cannot be used: {error}.") from None
    if last < first:
        raise InputError(f"The end, {end}, is before the start, {start}. Correct the dates.")
    return first, last


def _radar(
    name: str | None, ground: str | Path | None, latitude: float | None, longitude: float | None
) -> tuple[Site, Station | None]:
    """Return the radar's position, and its station in a public archive (None if it has none)."""
    located = latitude is not None
    if bool(name) + bool(ground) + located != 1 or located != (longitude is not None):
        raise InputError(
            "Give the radar in one way: --site, --ground, or --latitude with --longitude."
        )
    if name:
        station = stations.named(str(name))
        return station.site, station
    if ground:
        volume = scan_volumes(ground, GroundOptions())[0]
        site = _site(volume.site.latitude, volume.site.longitude)
        return site, stations.of_volume(volume.radar, site)
    return _site(latitude, longitude), None


def _site(latitude: Any, longitude: Any) -> Site:
    """Check a position in degrees, and return it with the longitude between -180 and 180."""
    east_deg = (parse_setting("longitude", longitude) + 180) % 360 - 180
    return Site(parse_setting("latitude", latitude), round(east_deg, 6), 0)
