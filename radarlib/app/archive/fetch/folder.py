"""The output folder of `fetch`, and its record of the granules that have been read."""

import json
import re
import shutil
import threading
from pathlib import Path
from typing import Any

import pandas as pd

from radarlib.app.archive.fetch import subset, versions
from radarlib.app.archive.fetch.archives import fetch_volumes
from radarlib.app.archive.fetch.catalogue import GPM, TRMM, Orbit
from radarlib.app.archive.fetch.login import Login
from radarlib.app.archive.fetch.ranges import RemoteFile
from radarlib.app.archive.fetch.stations import SAME_STATION_M, Station
from radarlib.app.archive.find import DRY
from radarlib.app.archive.holdings import SitePass, passes
from radarlib.errors import InputError
from radarlib.geometry import distance_m
from radarlib.io.storage import write_bytes
from radarlib.model import SAME_SITE_M, Site
from radarlib.units import iso

RAINY = "rainy"
NO_VOLUME = "no ground volume"
_COLUMNS = ["time", "distance_m", "rainy_footprints", "product", "satellite"]
_VOLUMES = 3  # The nearest to a pass, and its two neighbours.
_SET_ASIDE = "other-versions"


class Folder:
    """The output folder of `fetch` for one radar.

    The ledger ``.fetched.json`` records what each granule contained, so that no granule is read
    twice. If it has several versions of an orbit, the last entry is the one in use. ``version`` is
    the product version that the user last asked for. Several threads may `add` different orbits at
    once.
    """

    def __init__(self, path: Path, site: Site, station: Station | None, min_rainy: int) -> None:
        self.path = path
        self.site = site
        self.station = station
        self.min_rainy = min_rainy
        self._ledger = path / ".fetched.json"
        self._lock = threading.Lock()
        try:
            stored = json.loads(self._ledger.read_bytes())
        except (FileNotFoundError, ValueError):
            stored = {"site": vars(site), "seen": {}}
        self._name = stored.get("station") or (station.name if station else None)
        apart_m = distance_m(Site(**stored["site"]), site)
        is_another = station is not None and station.name != self._name
        if is_another or apart_m > (SAME_STATION_M if station else SAME_SITE_M):
            raise InputError(f"{path} holds overpasses of another site. Choose another folder.")
        self.version: str | None = stored.get("version")
        self._seen = {name: _upgraded(name, facts) for name, facts in stored["seen"].items()}
        self._used_before = {granule.name for granule in self.in_use()}

    def in_use(self) -> list[Orbit]:
        """Return the granule in use for each orbit in the ledger."""
        place = {name: index for index, name in enumerate(self._seen)}
        groups = versions.by_orbit(_granule(name, facts) for name, facts in self._seen.items())
        return [max(group, key=lambda granule: place[granule.name]) for group in groups]

    def lacks(self, orbit: Orbit) -> bool:
        """Tell whether a granule must be read: it is new, or is rainy and its subset is missing."""
        facts = self._seen.get(orbit.name)
        if facts is None:
            return True
        places = (self._subset(orbit.name), self.path / _SET_ASIDE / orbit.name)
        is_kept = "pass" in facts and any(path.is_file() for path in places)
        return facts["rainy"] >= self.min_rainy and not is_kept

    def add(self, orbit: Orbit, login: Login | None) -> str:
        """Download an orbit's subset and ground volumes, where they are missing.

        Return the orbit's status: `RAINY`, `DRY` or `NO_VOLUME`.
        """
        if self.lacks(orbit):
            self._record(orbit, self._read(orbit, login))
        elif orbit.name not in self._used_before:
            self._record(orbit, self._seen[orbit.name])
        facts = self._seen[orbit.name]
        if facts["rainy"] < self.min_rainy:
            return DRY
        if not self.station:
            return RAINY
        ground = self.path / "ground"
        names = facts.get("volumes", [])
        # A ground archive can lag by days, so search again if an overpass lacks any volume.
        if not (len(names) >= _VOLUMES and all((ground / name).is_file() for name in names)):
            names = fetch_volumes(self.station, pd.Timestamp(SitePass(*facts["pass"]).time), ground)
            if names != facts.get("volumes"):
                self._record(orbit, facts | {"volumes": names})
        return RAINY if names else NO_VOLUME

    def tidy(self) -> None:
        """Keep only the versions in use in satellite/, and delete unfinished downloads.

        The subsets of the other versions are moved to other-versions/.
        """
        if self._seen:
            self._save()
        used = {granule.name for granule in self.in_use()}
        for name in self._seen:
            aside = self.path / _SET_ASIDE / name
            source = aside if name in used else self._subset(name)
            target = self._subset(name) if name in used else aside
            if source.is_file():
                target.parent.mkdir(exist_ok=True)
                source.replace(target)
        for part in ("satellite", "ground", "clutter"):
            for left in list((self.path / part).rglob(".*.partial")):
                if left.is_dir():
                    shutil.rmtree(left)
                left.unlink(missing_ok=True)

    def overpasses(self) -> pd.DataFrame:
        """Return the table overpasses.csv: all rainy overpasses, also from earlier runs."""
        rows = []
        for granule in self.in_use():
            facts = self._seen[granule.name]
            if facts["rainy"] >= self.min_rainy and "pass" in facts:
                seen = SitePass(*facts["pass"])
                product = f"{seen.product} {seen.version}"
                path = f"satellite/{granule.name}"
                rows.append((iso(seen.time), seen.distance_m, seen.rainy, product, path))
        return pd.DataFrame(sorted(rows), columns=_COLUMNS)

    def _subset(self, name: str) -> Path:
        """Return the path in satellite/ for the subset of the named granule."""
        return self.path / "satellite" / name

    def _read(self, orbit: Orbit, login: Login | None) -> dict[str, Any]:
        """Read a remote granule, save its subset if it is rainy, and return its ledger entry.

        The precipitation flag is read first, because it is small. Only if enough footprints are
        flagged is the subset downloaded. Its rainy footprints are then counted from the
        reflectivity, as in `radarlib find`.
        """
        if not orbit.url:
            raise InputError("NASA's catalogue gives no download address for this granule.")
        target = self._subset(orbit.name)
        with RemoteFile(orbit.url, subset.HEADER_BYTES, login) as granule:
            scans, flagged = subset.near_scans(granule, self.site)
            if flagged is not None and flagged < self.min_rainy:
                return {"rainy": flagged}
            subset.save_subset(granule, scans, target)
        found = passes(target, [self.site])
        if not found or found[0].rainy < self.min_rainy:
            target.unlink()
        if not found:
            return {"rainy": 0}
        return {"rainy": found[0].rainy, "pass": found[0]._replace(path="")}

    def _record(self, orbit: Orbit, facts: dict[str, Any]) -> None:
        """Store a granule's entry last in the ledger, which makes it the version in use."""
        described = {"orbit": [orbit.start.isoformat(), orbit.product, orbit.version]}
        with self._lock:
            seen = {name: own for name, own in self._seen.items() if name != orbit.name}
            self._seen = seen | {orbit.name: facts | described}
            self._save()

    def _save(self) -> None:
        """Write the ledger atomically."""
        stored = {
            "site": vars(self.site),
            "station": self._name,
            "version": self.version,
            "seen": self._seen,
        }
        write_bytes(self._ledger, json.dumps(stored).encode())


def _granule(name: str, facts: dict[str, Any]) -> Orbit:
    """Return the granule that an entry of the ledger describes."""
    start, product, version = facts["orbit"]
    return Orbit(pd.Timestamp(start), name, product, version)


def _upgraded(name: str, facts: dict[str, Any]) -> dict[str, Any]:
    """Add the ``orbit`` to a ledger entry that lacks it, as those of release 0.2 do.

    It is read from the granule's name, which NASA writes like this:
    2A.GPM.Ku.V9-20211125.20140308-S220950-E234217.000144.V07A.HDF5
    """
    named = re.search(r"(\d{8})-S(\d{6}).*\.V(\d\d)", name)
    if not named:  # It is then the only version of its orbit.
        return {"orbit": [GPM.first.isoformat(), name, ""]} | facts
    product = TRMM.name if re.search("TRMM|2APR", name) else GPM.name
    return {"orbit": [f"{named[1]}T{named[2]}", product, named[3]]} | facts
