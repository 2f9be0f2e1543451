"""Choose one product version for each orbit, keeping a series in one version where possible."""

import re
from collections import Counter
from collections.abc import Collection, Iterable

import pandas as pd

from radarlib.app.archive.fetch.catalogue import Orbit
from radarlib.errors import InputError, Notice

_SAME_START = pd.Timedelta(minutes=10)  # Successive orbits start about 90 minutes apart.


def parse_version(text: object) -> str:
    """Convert a version to the catalogue's form: 8, V08 and V08A all give "08"."""
    number = re.fullmatch(r"V?(\d\d?)[A-Z]?", str(text).strip().upper())
    if not number:
        raise InputError(f"{text} is not a product version. Give a version number, such as 08.")
    return number[1].zfill(2)


def by_orbit(granules: Iterable[Orbit]) -> list[list[Orbit]]:
    """Group granules by orbit: those of one product that start within ten minutes."""
    groups: list[list[Orbit]] = []
    for granule in sorted(granules, key=lambda granule: (granule.product, granule.start)):
        first = groups[-1][0] if groups else None
        if first and first.product == granule.product and granule.start - first.start < _SAME_START:
            groups[-1].append(granule)
        else:
            groups.append([granule])
    return groups


def choose(listed: list[Orbit], held: Collection[Orbit], wanted: str | None) -> list[Orbit]:
    """Choose one granule for each orbit in the catalogue, and return them in time order.

    `listed` are the catalogue's granules, and `held` are those in the output folder. The versions
    of an orbit are ranked by these rules, in this order:

    1. The version that the user asked for (`wanted`).
    2. The granule that the folder already holds.
    3. The version with the most orbits in the folder.
    4. The version with the most orbits in the catalogue.
    5. The newest version.
    """
    held_names = {granule.name for granule in held}
    in_folder = Counter((granule.product, granule.version) for granule in held)
    in_catalogue = Counter((granule.product, granule.version) for granule in listed)
    offered = {granule.name: granule for granule in [*held, *listed]}

    def preference(granule: Orbit) -> tuple[object, ...]:
        return (
            granule.version == wanted,
            granule.name in held_names,
            in_folder[granule.product, granule.version],
            in_catalogue[granule.product, granule.version],
            granule.version,
            granule.name,
        )

    listed_names = {granule.name for granule in listed}
    return sorted(
        max(group, key=preference)
        for group in by_orbit(offered.values())
        if any(granule.name in listed_names for granule in group)
    )


def check_listed(wanted: str, listed: list[Orbit]) -> None:
    """Raise an `InputError` if there are granules, but none of the version `wanted`."""
    versions = sorted({granule.version for granule in listed})
    if versions and wanted not in versions:
        listing = " and ".join(versions)
        raise InputError(f"Version {wanted} has no orbit on these dates. They are in {listing}.")


def newer(listed: list[Orbit], chosen: list[Orbit]) -> list[Notice]:
    """Return a warning for each newer version in which some of the `chosen` orbits exist."""
    chosen_names = {granule.name for granule in chosen}
    unused: set[tuple[str, str]] = set()
    for group in by_orbit({*listed, *chosen}):
        taken = next(granule for granule in group if granule.name in chosen_names)
        unused |= {(g.product, g.version) for g in group if g.version > taken.version}
    notices = []
    for product, version in sorted(unused):
        covered = len(by_orbit(g for g in listed if (g.product, g.version) == (product, version)))
        orbits = sum(granule.product == product for granule in chosen)
        problem = f"The newer version {version} of {product} has {covered} of the {orbits} orbits."
        remedy = f"To use that version for those orbits, give --product-version {version}."
        notices.append(Notice("newer-version", problem, remedy))
    return notices


def mixed(granules: Iterable[Orbit]) -> list[Notice]:
    """Return a warning, with the dates, if the granules are of several products or versions."""
    starts: dict[str, list[pd.Timestamp]] = {}
    for granule in sorted(granules):
        starts.setdefault(f"{granule.product} {granule.version}", []).append(granule.start)
    if len(starts) < 2:
        return []
    parts = (f"{len(t)} of {name} ({t[0]:%F} to {t[-1]:%F})" for name, t in starts.items())
    problem = f"The orbits are not all of one product and version: {', '.join(parts)}."
    remedy = "A step in the bias where the product or version changes may not be the radar's."
    return [Notice("versions-mixed", problem, remedy)]
