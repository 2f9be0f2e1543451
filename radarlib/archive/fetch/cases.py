"""From a radar and two dates to the files of its rainy overpasses, and a list of them."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from radarlib.archive.fetch import stations
from radarlib.archive.fetch.ready import check_ready
from radarlib.archive.fetch.stations import Station
from radarlib.archive.find import MIN_RAINY, Search, check_replaceable, report_path, write_found
from radarlib.errors import InputError, Notice
from radarlib.model import Site
from radarlib.read.ground import scan_volumes
from radarlib.settings import GroundOptions, parse_setting
from radarlib.support.storage import sole_use
from radarlib.support.tables import parse_end, parse_time, write_table

FAILED = "failed"
SCANS_PER_DAY = 4
_MOST_SCANS_PER_DAY = 96  # One in each quarter of an hour, which the slowest radars can fill.


class Fetched(NamedTuple):
    """The orbits of the dates with their ``status``, and all that the output folder now lists."""

    orbits: pd.DataFrame
    overpasses: pd.DataFrame
    cases: pd.DataFrame
    warnings: tuple[Notice, ...]


class _Request(NamedTuple):
    """What the user asks for. ``scans_per_day`` is zero without the clutter."""

    site: Site
    station: Station | None
    start: pd.Timestamp
    end: pd.Timestamp
    version: str | None
    min_rainy: int
    scans_per_day: int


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
        Replace a cases.csv that was edited.
    product_version
        The version to take wherever it has an orbit, such as "08". The folder remembers it.
    clutter, scans_per_day
        Also download so many scans of each day, and write their clutter level to clutter.csv.
    """
    check_ready()
    from radarlib.archive.fetch.versions import parse_version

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
    request = _Request(
        site=place,
        station=station,
        start=first,
        end=last,
        version=None if product_version is None else parse_version(product_version),
        min_rainy=min_rainy,
        scans_per_day=int(scans_per_day) if clutter else 0,
    )
    if out is None or list_only:
        return _list(request, None if out is None else Path(out))
    with sole_use(Path(out), "fetch"):
        return _fetch(request, Path(out), force)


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


def _search(request: _Request, folder: Any) -> tuple[list[Any], list[Notice]]:
    """Return the granules to use, one of each orbit, given what a folder holds already."""
    from radarlib.archive.fetch import catalogue, versions

    listed, notices = catalogue.search(request.site, request.start, request.end)
    held = folder.in_use() if folder else []
    # NASA withdraws old versions. One that is gone counts only if it need not be read again.
    names = {granule.name for granule in listed}
    held = [granule for granule in held if granule.name in names or not folder.lacks(granule)]
    if request.version:
        versions.check_listed(request.version, listed + held)
        return versions.choose(listed, held, request.version), notices
    orbits = versions.choose(listed, held, folder.version if folder else None)
    return orbits, notices + versions.newer(listed, orbits)


def _list(request: _Request, path: Path | None) -> Fetched:
    from radarlib.archive.fetch import scans, versions
    from radarlib.archive.fetch.folder import Folder

    folder = Folder(path, request.site, request.station, request.min_rainy) if path else None
    orbits, notices = _search(request, folder)
    notices += versions.mixed(orbits)
    if request.station and request.scans_per_day:
        root = path / "clutter" if path else None
        _, gaps = scans.plan(
            request.station, request.start, request.end, request.scans_per_day, root
        )
        notices += gaps
    table = _table([(orbit, "listed", "") for orbit in orbits])
    return Fetched(table, pd.DataFrame(), pd.DataFrame(), tuple(notices))


def _fetch(request: _Request, path: Path, force: bool) -> Fetched:
    from radarlib.archive.fetch import remote, scans, versions
    from radarlib.archive.fetch.folder import NO_VOLUME, RAINY, Folder
    from radarlib.archive.fetch.login import Login

    station = request.station
    if station:
        check_replaceable(path / "cases.csv", force)
    folder = Folder(path, request.site, station, request.min_rainy)
    orbits, notices = _search(request, folder)
    folder.version = request.version or folder.version
    login = Login() if any(map(folder.lacks, orbits)) else None
    wanted_scans: list[scans.Scan] = []
    if station and request.scans_per_day:
        wanted_scans, gaps = scans.plan(
            station, request.start, request.end, request.scans_per_day, path / "clutter"
        )
        notices += gaps

    table = _table(remote.at_once(lambda orbit: folder.add(orbit, login), orbits, "orbits"))
    folder.tidy()
    overpasses = folder.overpasses()
    write_table(path / "overpasses.csv", overpasses)
    notices += versions.mixed(folder.in_use())
    notices += login.notices if login else []

    cases = pd.DataFrame()
    if station:
        cases = _write_cases(path, request.min_rainy, force)
        paired = {Path(name).name for name in cases.get("satellite", [])}
        table.loc[table["status"].eq(RAINY) & ~table["granule"].isin(paired), "status"] = NO_VOLUME
        notices += _unpaired(table[table["status"] == NO_VOLUME], overpasses, path)
    else:
        notices.append(stations.no_archive(request.site))
    has_history = False
    if station and request.scans_per_day:
        notices += scans.download(station, wanted_scans)
        has_history, remarks = _write_clutter(path, request)
        notices += remarks
    if not (has_history or table["status"].eq(RAINY).any()):
        notices.append(_nothing(table))
    return Fetched(table, overpasses, cases, tuple(notices))


def _table(outcomes: list[Any]) -> pd.DataFrame:
    rows = [
        (orbit.start, orbit.name, f"{orbit.product} {orbit.version}", status or FAILED, reason)
        for orbit, status, reason in outcomes
    ]
    return pd.DataFrame(rows, columns=["start", "granule", "product", "status", "reason"])


def _write_cases(path: Path, min_rainy: int, force: bool) -> pd.DataFrame:
    if not ((path / "ground").is_dir() and (path / "satellite").is_dir()):
        return pd.DataFrame()
    search = Search(path / "cases.csv", min_rainy=min_rainy, neighbours=True)
    found = search.pair(path / "ground", path / "satellite")
    write_found(found, search.target, force)
    if found.cases.empty:  # An earlier list would name passes that no longer count.
        check_replaceable(search.target, force=False)
        search.target.unlink(missing_ok=True)
    return found.cases


def _write_clutter(path: Path, request: _Request) -> tuple[bool, list[Notice]]:
    """Write clutter.csv, and tell whether it has a level for any of the dates."""
    from radarlib.archive.clutter import days

    if not (path / "clutter").is_dir():
        return False, []
    # No fewer than `radarlib clutter` takes, so that it gives the same table from this folder.
    most = max(request.scans_per_day, days.SCANS_PER_DAY)
    try:
        found = days.measure_clutter(path / "clutter", path / "clutter.csv", scans_per_day=most)
    except InputError as refusal:  # It costs no overpass.
        return False, [Notice("no-clutter", "The scans give no history.", str(refusal))]
    notices = list(found.warnings)
    if len(found.passed_over):
        problem = f"{len(found.passed_over)} of the clutter's files give no scan."
        remedy = f"{days.passed_over_path(path / 'clutter.csv')} says why."
        notices.append(Notice("no-scans", problem, remedy))
    asked = found.days["date"].between(request.start.floor("D"), request.end)
    return bool(found.days["level_db"][asked].notna().any()), notices


def _unpaired(orbits: pd.DataFrame, overpasses: pd.DataFrame, path: Path) -> list[Notice]:
    if orbits.empty:
        return []
    own = overpasses["satellite"].isin("satellite/" + orbits["granule"])
    times = ", ".join(overpasses["time"][own])
    problem = f"The archive has no usable ground volume of these rainy passes: {times}."
    remedy = "A rerun looks again for what was missing."
    if (report := report_path(path / "cases.csv")).is_file():
        remedy += f" {report} says what is wrong with any that came."
    return [Notice("no-ground-volume", problem, remedy)]


def _nothing(orbits: pd.DataFrame) -> Notice:
    counts = orbits["status"].value_counts()
    why = ", ".join(f"{count} × {status}" for status, count in counts.items()) or "no orbit"
    return Notice("nothing-fetched", f"These dates gave no overpass to work with ({why}).")
