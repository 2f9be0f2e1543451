"""Test each server that `fetch` uses, on data that it is known to hold (`radarlib services`)."""

import tempfile
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from radarlib.app.archive.fetch import catalogue, remote, stations, subset
from radarlib.app.archive.fetch.archives import ARCHIVES
from radarlib.app.archive.fetch.login import Login
from radarlib.app.archive.fetch.ranges import RemoteFile
from radarlib.app.archive.holdings import passes
from radarlib.errors import InputError, RadarlibError
from radarlib.geometry import distance_m
from radarlib.io.dates import utc_now
from radarlib.io.ground.volumes import scan_volumes
from radarlib.settings import GroundOptions

DEADLINE_S = 55.0
_BRISBANE = "AU66"
_RAINY_PASS = pd.Timestamp("2014-12-06 09:50")  # That of the Brisbane sample, by GPM.
# For each station, a day whose files other projects are known to have read from the archive.
KNOWN_DAYS = {
    "KTLX": pd.Timestamp("2019-07-15"),
    "fivan": pd.Timestamp("2010-06-01"),
    "Carimagua": pd.Timestamp("2022-08-09"),
    "AU66": pd.Timestamp("2023-12-25"),
}
_RECENT = pd.Timedelta(days=30)
_READING = threading.Lock()  # The netCDF library allows one thread.


class Check(NamedTuple):
    """The result of testing one service.

    ``finding`` is a sentence for the user. It never contains a login, a token or a signed URL.
    """

    service: str
    passed: bool
    seconds: float
    finding: str


def check_services() -> list[Check]:
    """Test all services in parallel. A test fails if it takes longer than `DEADLINE_S`."""
    trials: dict[str, Callable[[], str]] = {
        "NASA's catalogue": _recent_orbits,
        "NASA's login and files": _granule,
    }
    for name, day in KNOWN_DAYS.items():
        station = stations.named(name)
        trials[f"{station.network} archive"] = partial(_volume, station, day)
    late = f"The test did not finish within {DEADLINE_S:g} s."
    checks = {service: Check(service, False, DEADLINE_S, late) for service in trials}
    began = time.monotonic()
    stop = threading.Event()

    def run(service: str) -> None:
        remote.stop_on(stop)
        passed = False
        try:
            finding = trials[service]()
            passed = True
        except RadarlibError as error:
            finding = str(error).replace(tempfile.gettempdir(), "")
        except Exception as error:  # A library's message could contain credentials.
            finding = f"The test ended with an unexpected {type(error).__name__}."
        checks[service] = Check(service, passed, time.monotonic() - began, finding)

    threads = [threading.Thread(target=run, args=(service,), daemon=True) for service in trials]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(began + DEADLINE_S - time.monotonic(), 0))
    outcome = list(checks.values())
    stop.set()
    return outcome


def _recent_orbits() -> str:
    """Test NASA's catalogue, which must list recent orbits over Brisbane. Return the finding."""
    now = utc_now()
    orbits, notices = catalogue.search(stations.named(_BRISBANE).site, now - _RECENT, now)
    if not orbits:
        raise InputError(f"No orbit over Brisbane is listed in the last {_RECENT.days} days.")
    versions = " and ".join(sorted({orbit.version for orbit in orbits}))
    finding = f"{len(orbits)} granules over Brisbane in {_RECENT.days} days, of version {versions}."
    return " ".join([finding, *notices])


def _granule() -> str:
    """Test NASA's login and file server on a known rainy overpass. Return the finding."""
    site = stations.named(_BRISBANE).site
    orbits, _ = catalogue.search(site, _RAINY_PASS, _RAINY_PASS + pd.Timedelta(minutes=1))
    if not orbits:
        raise InputError(f"The catalogue lacks the pass over Brisbane of {_RAINY_PASS:%F}.")
    orbit = max(orbits, key=lambda orbit: (orbit.product == catalogue.GPM.name, orbit.version))
    login = Login()
    with tempfile.TemporaryDirectory() as scratch:
        with RemoteFile(orbit.url, subset.HEADER_BYTES, login) as granule:
            scans, flagged = subset.near_scans(granule, site)
            if flagged == 0:
                raise InputError(f"{orbit.name} should show rain at Brisbane, but shows none.")
            subset.save_subset(granule, scans, Path(scratch, orbit.name))
        (overpass,) = passes(Path(scratch, orbit.name), [site])
    finding = (
        f"{overpass.product} {overpass.version} has {overpass.rainy} rainy footprints. Reading "
        f"took {granule.requests} requests, with the login in {login.source}."
    )
    return " ".join([finding, *login.notices])


def _volume(station: stations.Station, day: pd.Timestamp) -> str:
    """Test a ground archive by reading a station's first file of `day`. Return the finding.

    The position in the file must agree with the position in stations.csv.
    """
    archive = ARCHIVES[station.network]
    files = archive.files(station.name, day, day + pd.Timedelta(days=1, seconds=-1))
    if not files:
        raise InputError(f"The archive lists no file of {station.name} on {day:%F}.")
    ((file, data),) = archive.download([files[0]])
    with tempfile.TemporaryDirectory() as scratch, _READING:
        Path(scratch, file.name).write_bytes(data)
        volume = scan_volumes(Path(scratch, file.name), GroundOptions())[0]
    apart_m = distance_m(volume.site, station.site)
    finding = f"{file.name} (1 of {len(files)} files) is {apart_m:.0f} m from the listed site."
    if apart_m > stations.SAME_STATION_M:
        raise InputError(finding)
    return finding
