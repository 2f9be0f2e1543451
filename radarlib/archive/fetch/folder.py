"""The output folder of `fetch`: what it holds, and adding an orbit to it."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from radarlib.archive.fetch import buckets, remote, subset
from radarlib.archive.fetch.catalogue import Orbit
from radarlib.archive.holdings import Pass, passes
from radarlib.errors import InputError
from radarlib.geometry import distance_m
from radarlib.model import SAME_SITE_M, Site
from radarlib.support.storage import write_bytes
from radarlib.units import iso

RAINY, DRY, NO_VOLUME = "rainy", "too little rain", "no ground volume"
_COLUMNS = ["time", "distance_m", "rainy_footprints", "product", "satellite"]


class Folder:
    """One radar's folder. `seen` holds what each granule showed, so that none is read twice."""

    def __init__(self, path: Path, site: Site, station: str | None, min_rainy: int) -> None:
        self.path, self.site, self.station, self.min_rainy = path, site, station, min_rainy
        self._ledger = path / ".fetched.json"
        try:
            stored = json.loads(self._ledger.read_bytes())
        except (FileNotFoundError, ValueError):
            stored = {"site": vars(site), "seen": {}}
        if distance_m(Site(**stored["site"]), site) > SAME_SITE_M:
            raise InputError(f"{path} holds the passes of another site. Choose another folder.")
        self.seen: dict[str, dict[str, Any]] = stored["seen"]

    def lacks(self, orbit: Orbit) -> bool:
        """Tell whether a granule must be read: it is new, or has rain and no subset."""
        if (facts := self.seen.get(orbit.name)) is None:
            return True
        wanted = facts["rainy"] >= self.min_rainy
        return wanted and not ("pass" in facts and self._subset(orbit.name).is_file())

    def add(self, orbit: Orbit, session: Any) -> str:
        """Fetch what is missing of an orbit and its ground volumes, and return its status."""
        if self.lacks(orbit):
            self._record(orbit, self._read(orbit, session))
        facts = self.seen[orbit.name]
        if facts["rainy"] < self.min_rainy:
            return DRY
        ground, held = self.path / "ground", facts.get("volumes")
        if self.station and not (held and all((ground / name).is_file() for name in held)):
            time = pd.Timestamp(Pass(*facts["pass"]).time)
            held = buckets.fetch_volumes(self.station, time, ground)
            self._record(orbit, facts | {"volumes": held})
        return NO_VOLUME if self.station and not held else RAINY

    def overpasses(self) -> pd.DataFrame:
        """Return a row for each rainy pass in the folder, of this run or an earlier one."""
        rows = []
        for name, facts in self.seen.items():
            if facts["rainy"] >= self.min_rainy and "pass" in facts:
                seen = Pass(*facts["pass"])
                product = f"{seen.product} {seen.version}"
                rows.append(
                    (iso(seen.time), seen.distance_m, seen.rainy, product, f"satellite/{name}")
                )
        return pd.DataFrame(sorted(rows), columns=_COLUMNS)

    def _subset(self, name: str) -> Path:
        return self.path / "satellite" / name

    def _read(self, orbit: Orbit, session: Any) -> dict[str, Any]:
        """Count the rainy footprints: by the flag, and if it shows enough, as `find` does."""
        if not orbit.url:
            raise InputError("The catalogue gives no address for it.")
        with remote.open_remote(session, orbit.url) as file:
            scans, flagged = subset.near_scans(file, self.site)
            if flagged is not None and flagged < self.min_rainy:
                return {"rainy": flagged}
            subset.save_subset(file, scans, target := self._subset(orbit.name))
        found = passes(target, [self.site])
        if not found or found[0].rainy < self.min_rainy:
            target.unlink()
        return (
            {"rainy": found[0].rainy, "pass": found[0]._replace(path="")} if found else {"rainy": 0}
        )

    def _record(self, orbit: Orbit, facts: dict[str, Any]) -> None:
        self.seen[orbit.name] = facts
        write_bytes(self._ledger, json.dumps({"site": vars(self.site), "seen": self.seen}).encode())
