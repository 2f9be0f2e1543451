"""Ask NASA's catalogue (CMR) for the orbits that come within range of a radar."""

import os
import re
import warnings
from collections.abc import Collection
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import earthaccess
import pandas as pd

from radarlib.archive.fetch.remote import patient, retried
from radarlib.errors import Notice
from radarlib.model import Site
from radarlib.settings import VolumeSettings
from radarlib.support.tables import parse_time

CATALOGUE_URL = "RADARLIB_CMR_URL"
# The first day of each product's granules, and the latitude that its swath reaches.
_TRMM_START, _GPM_START = pd.Timestamp("1997-12-07"), pd.Timestamp("2014-03-08")
_PRODUCTS = {
    "GPM_2APR": (_TRMM_START, _GPM_START - pd.Timedelta(seconds=1), 36.0),
    "GPM_2AKu": (_GPM_START, pd.Timestamp.max, 66.0),
}
_SAME_ORBIT = pd.Timedelta(minutes=30)


class Orbit(NamedTuple):
    """A granule in the catalogue. ``name`` is safe as a file's, and ``product`` has the version."""

    start: pd.Timestamp
    name: str
    product: str
    url: str


def search(
    site: Site, start: pd.Timestamp, end: pd.Timestamp, held: Collection[str]
) -> tuple[list[Orbit], list[Notice]]:
    """Return the orbits in time order, each once. The granules `held` already are preferred."""
    orbits, notices = [], []
    for product, (first, last, reach_deg) in _PRODUCTS.items():
        if (span := (max(start, first), min(end, last)))[0] <= span[1]:
            found = retried(partial(_query, product, site, *span), "The search of NASA's catalogue")
            orbits += _fewest_versions(found, held)
            if not found:
                notices.append(_nothing(product, span, abs(site.latitude) > reach_deg, reach_deg))
    if start < _TRMM_START:
        problem = f"No satellite radar measured before {_TRMM_START:%Y-%m-%d}."
        notices.append(Notice("no-orbits", problem))
    if len(used := sorted({orbit.product for orbit in orbits})) > 1:
        problem = f"No one product version covers these dates, so {' and '.join(used)} are used."
        notices.append(Notice("versions-mixed", problem, "A step where they meet may be theirs."))
    return sorted(orbits), notices


def _query(product: str, site: Site, start: pd.Timestamp, end: pd.Timestamp) -> list[Orbit]:
    """Search all versions at once, since one that does not cover the dates answers with silence."""
    query = earthaccess.DataGranules().short_name(product).temporal(start, end)
    query.circle(site.longitude, site.latitude, round(VolumeSettings.max_range_m))
    if address := os.environ.get(CATALOGUE_URL):
        query.mode(address.rstrip("/") + "/")
    with patient(query.session), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*DataGranule.size")  # earthaccess calls that itself.
        hits = query.hits()
        granules = query.get(hits) if hits else []
    if len(granules) < hits:
        raise OSError(f"it gave {len(granules)} of {hits} granules")
    return [_orbit(product, granule) for granule in granules]


def _orbit(product: str, granule: Any) -> Orbit:
    facts = granule["umm"]
    url = next((link for link in granule.data_links() if link.startswith("http")), "")
    name = re.split("[/:]", urlsplit(url).path or facts["GranuleUR"])[-1]
    return Orbit(
        parse_time(facts["TemporalExtent"]["RangeDateTime"]["BeginningDateTime"]),
        re.sub(r"^\W|[^\w.-]", "_", name),
        f"{product} {facts['CollectionReference']['Version']}",
        url,
    )


def _fewest_versions(orbits: list[Orbit], held: Collection[str]) -> list[Orbit]:
    """Take the version with the most orbits, and from others only those before or after it."""

    def rank(own: list[Orbit]) -> tuple[int, int, str]:
        return len(own), sum(orbit.name in held for orbit in own), own[0].product

    versions = [[o for o in orbits if o.product == name] for name in {o.product for o in orbits}]
    chosen, *others = sorted(versions, key=rank, reverse=True) or [[]]
    for own in others:
        first, last = min(chosen).start - _SAME_ORBIT, max(chosen).start + _SAME_ORBIT
        chosen += [orbit for orbit in own if not first <= orbit.start <= last]
    return list({orbit.name: orbit for orbit in chosen}.values())


def _nothing(product: str, span: tuple[Any, Any], too_far: bool, reach_deg: float) -> Notice:
    problem = f"No orbit of {product} passes the radar from {span[0]:%F} to {span[1]:%F}"
    if too_far:
        return Notice(
            "no-orbits", f"{problem}: that satellite sees only to {reach_deg:g}° N and S."
        )
    remedy = "A pass comes every few days, and is listed a day or two later. Widen the dates."
    return Notice("no-orbits", f"{problem}, in any version.", remedy)
