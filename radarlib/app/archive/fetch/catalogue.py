"""Search NASA's Common Metadata Repository (CMR) for the orbits that pass near a radar.

The API is described at https://cmr.earthdata.nasa.gov/search/site/docs/search/api.html. earthaccess
0.17 is not used, because it stops at the first page that is not full, and treats a search that
timed out as complete.
"""

import os
import re
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import pandas as pd

from radarlib.app.archive.fetch import remote
from radarlib.errors import Notice
from radarlib.io.dates import parse_time, utc_now
from radarlib.model import Site
from radarlib.settings import VolumeSettings

CATALOGUE_URL = "RADARLIB_CMR_URL"
_PAGE_SIZE = 2000  # The most that CMR allows.
_PATIENCE = 3  # A factor on the default timeout, because a CMR search may take 180 s.
_TIMED_OUT = ("CMR-Timed-Out", "CMR-Time-Out")  # Its documentation has both spellings.
# A radar on the equator, where passes are rarest, has one every 2.5 days on average.
_LONGEST_PAUSE = pd.Timedelta(days=14)


class _Product(NamedTuple):
    """A satellite product: NASA's short name, its time span, and its highest latitude."""

    name: str
    first: pd.Timestamp
    last: pd.Timestamp
    reach_deg: float


TRMM = _Product("GPM_2APR", pd.Timestamp("1997-12-07"), pd.Timestamp("2015-04-02"), 36.0)
GPM = _Product("GPM_2AKu", pd.Timestamp("2014-03-08"), pd.Timestamp.max, 66.0)


class Orbit(NamedTuple):
    """A granule in NASA's catalogue: one orbit in one product version.

    ``name`` is safe to use as a file name. ``version`` has two digits, such as "07". ``url`` is the
    download address, and is empty if none is known.
    """

    start: pd.Timestamp
    name: str
    product: str
    version: str
    url: str = ""


def search(site: Site, start: pd.Timestamp, end: pd.Timestamp) -> tuple[list[Orbit], list[Notice]]:
    """Find the TRMM and GPM granules that pass within range of a site from `start` to `end`.

    Return the granules of all versions in time order, and warnings about dates without orbits and
    about incomplete listings.
    """
    orbits: dict[str, Orbit] = {}
    notices = []
    for product in (TRMM, GPM):
        first = max(start, product.first)
        last = min(end, product.last)
        if first > last:
            continue
        granules, hits = _granules(product.name, site, first, last)
        for granule in granules:
            orbit = _orbit(product.name, granule)
            orbits[orbit.name] = orbit
        if len(granules) < hits:
            problem = f"NASA counts {hits} granules of {product.name}, but lists {len(granules)}."
            remedy = "The catalogue's count can be too high. Fetch again later to get any others."
            notices.append(Notice("catalogue-short", problem, remedy))
    found = sorted(orbits.values())
    return found, notices + _gaps(found, site, start, end)


def _granules(
    product: str, site: Site, start: pd.Timestamp, end: pd.Timestamp
) -> tuple[list[Any], int]:
    """Return a product's granule records from all result pages, and CMR's count of them.

    A short page does not end the search: only an empty page or the last page does. All versions are
    requested together, because CMR gives no error for a version that does not cover the dates.
    """
    query = {
        "short_name": product,
        "temporal[]": f"{start:%Y-%m-%dT%H:%M:%SZ},{end:%Y-%m-%dT%H:%M:%SZ}",
        "circle": f"{site.longitude},{site.latitude},{VolumeSettings.max_range_m:.0f}",
        "page_size": _PAGE_SIZE,
    }
    granules: list[Any] = []
    after = None
    while True:
        request = partial(_page, query, after)
        page, hits, after = remote.retried(request, "The search of NASA's catalogue")
        granules += page
        if not (page and after):
            return granules, hits


def _page(query: dict[str, Any], after: str | None) -> tuple[list[Any], int, str | None]:
    """Request one page of results, starting at the CMR-Search-After token `after`.

    Return the page's granule records, the total number of hits, and the token for the next page.
    """
    address = os.environ.get(CATALOGUE_URL, "https://cmr.earthdata.nasa.gov/search").rstrip("/")
    with remote.request(
        f"{address}/granules.umm_json",
        params=query,
        headers={"Client-Id": "radarlib", "CMR-Search-After": after},
        timeout=_PATIENCE * remote.TIMEOUT_S,
    ) as reply:
        if not reply.ok:
            raise OSError(f"HTTP {reply.status_code}")
        if any(reply.headers.get(name, "").lower() == "true" for name in _TIMED_OUT):
            raise OSError("the server timed out and answered in part; try a shorter date range")
        body = reply.json()
    if after and body["items"] and reply.headers.get("CMR-Search-After") == after:
        raise OSError("the server sent the same page of results twice")
    return body["items"], int(body["hits"]), reply.headers.get("CMR-Search-After")


def _orbit(product: str, granule: Any) -> Orbit:
    """Convert a granule record in CMR's UMM-JSON format to an `Orbit`."""
    facts = granule["umm"]
    links = (link["URL"] for link in facts.get("RelatedUrls", []) if link["Type"] == "GET DATA")
    url = next((link for link in links if link.startswith("http")), "")
    name = re.split("[/:]", urlsplit(url).path or facts["GranuleUR"])[-1]
    return Orbit(
        start=parse_time(facts["TemporalExtent"]["RangeDateTime"]["BeginningDateTime"]),
        name=re.sub(r"^\W|[^\w.-]", "_", name),
        product=product,
        version=facts["CollectionReference"]["Version"].zfill(2),
        url=url,
    )


def _gaps(orbits: list[Orbit], site: Site, start: pd.Timestamp, end: pd.Timestamp) -> list[Notice]:
    """Return a warning for each gap of over 14 days between orbits, or one if there is no orbit."""
    if not orbits:
        return [_no_orbits(site, start, end)]
    now = utc_now()
    times = [start, *(orbit.start for orbit in orbits), min(end, now)]
    return [
        _no_orbits(site, first, last)
        for first, last in pairwise(times)
        if last - first > _LONGEST_PAUSE
    ]


def _no_orbits(site: Site, first: pd.Timestamp, last: pd.Timestamp) -> Notice:
    """Return the warning that no orbit passes from `first` to `last`, with the likely cause."""
    causes = []
    if first < TRMM.first:
        causes.append(f"No satellite radar measured before {TRMM.first:%Y-%m-%d}.")
    if abs(site.latitude) > GPM.reach_deg:
        causes.append(f"GPM sees only to {GPM.reach_deg:g}° N and S.")
    elif abs(site.latitude) > TRMM.reach_deg and first < GPM.first:
        causes.append(
            f"TRMM saw only to {TRMM.reach_deg:g}° N and S, and GPM began on {GPM.first:%Y-%m-%d}."
        )
    if not causes and last - first > _LONGEST_PAUSE:
        causes.append("The satellite's radar was off, or NASA's catalogue lacks those dates.")
    problem = f"No orbit passes the radar between {first:%F} and {last:%F}, in any version."
    advice = "A pass comes every few days, and is listed a day or two later. Widen the dates."
    return Notice("no-orbits", problem, " ".join(causes) or advice)
