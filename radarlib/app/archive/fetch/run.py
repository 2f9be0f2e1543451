"""The steps of one `fetch` run: search the catalogue, download, and write the tables."""

from pathlib import Path

import pandas as pd

from radarlib.app.archive.clutter import days
from radarlib.app.archive.fetch import catalogue, remote, scans, stations, versions
from radarlib.app.archive.fetch.catalogue import Orbit
from radarlib.app.archive.fetch.folder import NO_VOLUME, RAINY, Folder
from radarlib.app.archive.fetch.login import Login
from radarlib.app.archive.fetch.request import Fetched, FetchRequest
from radarlib.app.archive.find import Search, check_target, is_edited, passed_over_path
from radarlib.errors import InputError, Notice
from radarlib.io.tables import write_table

FAILED = "failed"


def list_orbits(request: FetchRequest, path: Path | None) -> Fetched:
    """List the orbits that `fetch` would read for the folder `path`, without writing files."""
    folder = Folder(path, request.site, request.station, request.min_rainy) if path else None
    orbits, notices = _search(request, folder)
    notices += versions.mixed(orbits)
    _, gaps = scans.plan(request, path / "clutter" if path else None)
    notices += gaps
    table = _table([(orbit, "listed", "") for orbit in orbits])
    return Fetched(table, pd.DataFrame(), pd.DataFrame(), tuple(notices))


def fetch(request: FetchRequest, path: Path, force: bool) -> Fetched:
    """Download the overpasses, volumes and scans that the folder `path` lacks, and write its
    tables.

    With `force`, an edited cases.csv is replaced and not extended.
    """
    station = request.station
    if station:
        check_target(path / "cases.csv", force)
    folder = Folder(path, request.site, station, request.min_rainy)
    orbits, notices = _search(request, folder)
    folder.version = request.version or folder.version
    login = Login() if any(map(folder.lacks, orbits)) else None
    wanted_scans, gaps = scans.plan(request, path / "clutter")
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


def _search(request: FetchRequest, folder: Folder | None) -> tuple[list[Orbit], list[Notice]]:
    """Search NASA's catalogue, and return one granule for each orbit, with any warnings.

    The versions that `folder` already holds are preferred, unless the request names a version.
    """
    listed, notices = catalogue.search(request.site, request.start, request.end)
    names = {granule.name for granule in listed}
    # NASA withdraws old versions. A withdrawn granule is usable only if it needs no download.
    held = [g for g in folder.in_use() if g.name in names or not folder.lacks(g)] if folder else []
    if request.version:
        versions.check_listed(request.version, listed + held)
        return versions.choose(listed, held, request.version), notices
    orbits = versions.choose(listed, held, folder.version if folder else None)
    return orbits, notices + versions.newer(listed, orbits)


def _table(outcomes: list[remote.Outcome]) -> pd.DataFrame:
    """Return the table of orbits, with the status of each and the reason for any failure."""
    rows = [
        (orbit.start, orbit.name, f"{orbit.product} {orbit.version}", status or FAILED, reason)
        for orbit, status, reason in outcomes
    ]
    return pd.DataFrame(rows, columns=["start", "granule", "product", "status", "reason"])


def _write_cases(path: Path, min_rainy: int, force: bool) -> pd.DataFrame:
    """Pair the downloaded granules and volumes in `path`, write cases.csv, and return the cases."""
    if not ((path / "ground").is_dir() and (path / "satellite").is_dir()):
        return pd.DataFrame()
    search = Search(path / "cases.csv", min_rainy=min_rainy, neighbours=True)
    found = search.pair(path / "ground", path / "satellite")
    search.write(found, force)
    if found.cases.empty and not is_edited(search.target):
        search.target.unlink(missing_ok=True)  # Its overpasses no longer qualify.
    return found.cases


def _write_clutter(path: Path, request: FetchRequest) -> tuple[bool, list[Notice]]:
    """Measure the downloaded scans, and write clutter.csv.

    Return whether any requested date has a clutter level, and the warnings.
    """
    if not (path / "clutter").is_dir():
        return False, []
    # Use at least the default of `radarlib clutter`, so that both commands write the same table.
    most = max(request.scans_per_day, days.SCANS_PER_DAY)
    try:
        found = days.measure_clutter(path / "clutter", path / "clutter.csv", scans_per_day=most)
    except InputError as refusal:  # The overpasses are still usable without the clutter.
        return False, [Notice("no-clutter", "No clutter level could be measured.", str(refusal))]
    notices = list(found.warnings)
    if len(found.passed_over):
        problem = f"{len(found.passed_over)} downloaded files give no scan for the clutter level."
        remedy = f"{passed_over_path(path / 'clutter.csv')} lists the causes."
        notices.append(Notice("no-scans", problem, remedy))
    asked = found.days["date"].between(request.start.floor("D"), request.end)
    return bool(found.days["level_db"][asked].notna().any()), notices


def _unpaired(orbits: pd.DataFrame, overpasses: pd.DataFrame, path: Path) -> list[Notice]:
    """Return a warning that lists the times of `orbits`, which have rain but no ground volume."""
    if orbits.empty:
        return []
    own = overpasses["satellite"].isin("satellite/" + orbits["granule"])
    times = ", ".join(overpasses["time"][own])
    problem = f"The archive has no usable ground volume of these rainy overpasses: {times}."
    remedy = "Repeat the command later to search for the missing volumes."
    if (report := passed_over_path(path / "cases.csv")).is_file():
        remedy += f" {report} lists the downloaded volumes that could not be used."
    return [Notice("no-ground-volume", problem, remedy)]


def _nothing(orbits: pd.DataFrame) -> Notice:
    """Return the warning ``nothing-fetched``, with the number of orbits of each status."""
    counts = orbits["status"].value_counts()
    why = ", ".join(f"{count} × {status}" for status, count in counts.items()) or "no orbit"
    return Notice("nothing-fetched", f"No usable overpass was found ({why}). Try other dates.")
