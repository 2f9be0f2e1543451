"""The public function: from a radar and two dates to the files of its rainy overpasses."""

from pathlib import Path
from typing import Any

import pandas as pd

from radarlib.app.archive.fetch import stations
from radarlib.app.archive.fetch.ready import check_ready
from radarlib.app.archive.fetch.request import Fetched, Request
from radarlib.app.archive.fetch.stations import Station
from radarlib.app.archive.find import MIN_RAINY
from radarlib.errors import InputError
from radarlib.io.ground import scan_volumes
from radarlib.io.storage import sole_use
from radarlib.io.tables import parse_end, parse_time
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
    """Download a radar's rainy overpasses, and its own volumes too if they are public.

    Whatever is left out has a warning. If nothing was got, one has the code ``nothing-fetched``.

    Parameters
    ----------
    out
        The folder for the files, overpasses.csv and cases.csv. What it holds is not fetched again.
    start, end
        UTC dates or times. An end date includes its day, and the default is now.
    site, ground, latitude, longitude
        The radar: a name that ``radarlib sites`` lists, or any one of its volumes, or its position
        in degrees.
    list_only
        Only search, which needs no login and no `out`.
    min_rainy
        The fewest rainy footprints in range that make a pass worth fetching.
    force
        Replace a cases.csv that was edited, and keep a backup. By default it gains the new passes.
    product_version
        The version to take wherever it has an orbit, such as "08". The folder remembers it.
    clutter, scans_per_day
        Also download so many scans of each day, and write their clutter level to clutter.csv.
    """
    check_ready()
    from radarlib.app.archive.fetch import run, versions

    if out is None and not list_only:
        raise InputError("Give an output folder (-o), or only list the orbits (--list).")
    if not min_rainy >= 1:
        raise InputError(f"min_rainy cannot be {min_rainy}. Give 1 or more.")
    if scans_per_day not in range(1, _MOST_SCANS_PER_DAY + 1):
        raise InputError(
            f"scans_per_day cannot be {scans_per_day}. Give 1 to {_MOST_SCANS_PER_DAY}."
        )
    first, last = _span(start, end)
    place, station = _radar(site, ground, latitude, longitude)
    if clutter and not station:
        raise InputError(
            "--clutter needs a radar with a public archive: `radarlib sites` lists them. For "
            "files of your own, use `radarlib clutter`."
        )
    request = Request(
        site=place,
        station=station,
        start=first,
        end=last,
        version=None if product_version is None else versions.parse_version(product_version),
        min_rainy=min_rainy,
        scans_per_day=int(scans_per_day) if clutter else 0,
    )
    if out is None or list_only:
        return run.list_orbits(request, None if out is None else Path(out))
    with sole_use(Path(out), "fetch"):
        return run.fetch(request, Path(out), force)


def _span(start: Any, end: Any) -> tuple[pd.Timestamp, pd.Timestamp]:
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
    """Return a radar's site, and its station in a public archive if it has one."""
    located = latitude is not None
    if bool(name) + bool(ground) + located != 1 or located != (longitude is not None):
        raise InputError(
            "Name the radar in one way: --site, --ground, or --latitude and --longitude."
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
    east_deg = (parse_setting("longitude", longitude) + 180) % 360 - 180
    return Site(parse_setting("latitude", latitude), round(east_deg, 6), 0)
