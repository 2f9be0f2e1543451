"""The list of radars that have a public archive (stations.csv), and searches in that list."""

import csv
import difflib
import re
import unicodedata
from functools import cache
from pathlib import Path
from typing import NamedTuple

from radarlib.errors import InputError, Notice
from radarlib.geometry import distance_m
from radarlib.model import Site

# Lists and volumes can place one radar some kilometres apart: 6 km at Greenvale, in Australia.
SAME_STATION_M = 10_000.0
_MOST_SUGGESTED = 6


class Station(NamedTuple):
    """A radar in a network's public archive.

    ``name`` is the archive's name for the radar. ``alias`` is the name in its files, if that
    differs.
    """

    name: str
    network: str
    place: str
    alias: str
    site: Site

    def __str__(self) -> str:
        return f"{self.name} ({self.place}, {self.network})"


@cache
def stations() -> tuple[Station, ...]:
    """Return every radar that has a public archive."""
    with Path(__file__).with_name("stations.csv").open(encoding="utf-8") as file:
        _header, *rows = csv.reader(line for line in file if not line.startswith("#"))
    return tuple(
        Station(name, network, place, alias, Site(float(latitude), float(longitude), 0))
        for name, network, place, alias, latitude, longitude in rows
    )


def containing(text: str) -> list[Station]:
    """Return the stations whose name, alias, place or network contains `text`."""
    return [
        station
        for station in stations()
        if any(_plain(text) in _plain(word) for word in (*_names(station), station.network))
    ]


def named(name: str) -> Station:
    """Return the station with this name, or raise an `InputError` that suggests similar names.

    An Australian radar may be written as 66, IDR66 or AU66.
    """
    wanted = re.sub(r"^(au|idr)?0*(?=\d+$)", "au", _plain(name))
    for station in stations():
        if _plain(station.name) == wanted:
            return station
    suggested = containing(name) or _spelt_like(wanted)
    guess = " or ".join(map(str, suggested[:_MOST_SUGGESTED]))
    raise InputError(
        f"{name} is not the name of a radar with a known archive. "
        + (f"Did you mean {guess}? " if guess else "")
        + "`radarlib sites` lists the names. For other radars, give --ground or a position."
    )


def of_volume(radar: str, site: Site) -> Station | None:
    """Return the station that matches both the radar name and the site of a volume, or None.

    Both must match, because two radars may share a name or a site.
    """
    called = _plain(radar.partition(",")[0])  # IRIS files have names such as "Corozal, Radar".
    for station in _near(site):
        if called in map(_plain, _names(station)):
            return station
    return None


def no_archive(site: Site) -> Notice:
    """Return the warning that no volumes are fetched, naming any listed station near `site`."""
    problem = "No public archive of this radar is known, so no ground volume is fetched."
    remedy = "Get your volumes for the times in overpasses.csv, and run `radarlib find`."
    if near := _near(site):
        remedy = f"If the radar is {near[0]}, give --site {near[0].name}."
    return Notice("no-archive", problem, remedy)


def _near(site: Site) -> list[Station]:
    """Return the stations within `SAME_STATION_M` of a site, with the nearest first."""
    away_m = {station.name: distance_m(station.site, site) for station in stations()}
    near = [station for station in stations() if away_m[station.name] <= SAME_STATION_M]
    return sorted(near, key=lambda station: away_m[station.name])


def _spelt_like(wanted: str) -> list[Station]:
    """Return the stations whose name or place resembles a misspelt name, best match first."""

    def likeness(station: Station) -> float:
        if sorted(wanted) == sorted(_plain(station.name)):  # Letters were swapped.
            return 1.0
        names = map(_plain, [*_names(station), *station.place.split()])
        return max(difflib.SequenceMatcher(None, wanted, name).ratio() for name in names)

    ranked = sorted(stations(), key=likeness, reverse=True)
    return [station for station in ranked if likeness(station) >= 0.75]  # Three letters of four.


def _names(station: Station) -> list[str]:
    """Return a station's name, alias and place, where they are not empty."""
    return [name for name in (station.name, station.alias, station.place) if name]


def _plain(text: str) -> str:
    """Normalise text for comparison: remove case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text).casefold())
