"""Decide which files come from the same radar, and merge single-sweep files into volumes."""

import bisect
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from radarlib.errors import Notice
from radarlib.geometry import distance_m
from radarlib.io.ground.copy_names import CORRECTED_COPY
from radarlib.io.ground.cycles import SweepGroup, cycles
from radarlib.io.ground.fields import polarimetric_fields
from radarlib.io.times import EPOCH
from radarlib.model import SAME_SITE_M, Site, Sweep, Volume

_SECOND = np.timedelta64(1000, "ms")
# Placeholders for a missing radar name, including the position that radarlib uses as a name.
_NO_NAME = re.compile(r"x{3,}|none|unknown|\d+[ns]\d+[ew]")


class Identity(NamedTuple):
    """The name, site and band that identify a radar. An empty name or a band of None is unknown."""

    name: str
    site: Site
    band: str | None = None


class Piece(NamedTuple):
    """The location of part of a volume: its file, its label in that file, and its time span.

    The label is empty unless the file marks several volumes.
    """

    path: Path
    label: str
    start: np.datetime64
    end: np.datetime64


@dataclass(frozen=True, eq=False, repr=False)
class ReadVolume(Volume):
    """A `Volume` with details of the files that it was read from.

    Attributes
    ----------
    stated_band
        The band that the file states, whatever the user gave.
    identifiers
        The radar's ODIM identifiers NOD, PLC, RAD and WMO. An absent identifier is "".
    pieces
        Where the sweeps of reflectivity are stored.
    companions
        The files that hold only the volume's differential phase or copolar correlation.
    moments
        ODIM's name for each field, by the field's name. It is filled when the gates are read.
    """

    stated_band: str | None = None
    identifiers: tuple[str, ...] = ()
    pieces: tuple[Piece, ...] = ()
    companions: tuple[Path, ...] = ()
    moments: dict[str, str] = field(default_factory=dict)


def identity(volume: Volume) -> Identity:
    """Return the name and the band that a volume's file states, and its site."""
    band = volume.stated_band if isinstance(volume, ReadVolume) else volume.band
    return Identity(volume.radar, volume.site, band)


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _traits(radar: Identity) -> tuple[str, str]:
    """Return a radar's normalised name and its band, each as "" if it is unknown."""
    name = _plain(radar.name)
    return "" if _NO_NAME.fullmatch(name) else name, radar.band or ""


def identity_in(row: Any, name: str | None = None) -> Identity:
    """Return the radar identity in a table row or a stored result. `name` overrides its name."""
    keys = ("radar_in_file", "latitude", "longitude", "band")
    # NaN is detected by comparing it with itself, which avoids the slow import of pandas.
    known = {key: row[key] for key in keys if row.get(key) is not None and row[key] == row[key]}
    site = Site(known.get("latitude", math.nan), known.get("longitude", math.nan), 0)
    return Identity(str(name or known.get("radar_in_file", "")), site, known.get("band"))


def same_radar(a: Identity, b: Identity, strict: bool = False) -> bool:
    """Tell whether two identities may be one radar.

    They must lie within 1 km, and no known name or band may differ. If a position is unknown, they
    must have the same name instead. Case, spaces and punctuation in a name do not count.

    Parameters
    ----------
    a, b
        The identities. An empty name, a band of None and a position of NaN are unknown.
    strict
        Let an unknown name or band match only an unknown one. Use it before data are replaced.
    """
    pairs = zip(_traits(a), _traits(b), strict=True)
    if not all(x == y or not (strict or (x and y)) for x, y in pairs):
        return False
    apart_m = distance_m(a.site, b.site)
    if math.isnan(apart_m):
        return bool(a.name) and _plain(a.name) == _plain(b.name)
    return apart_m < SAME_SITE_M


def radars_of(identities: Sequence[Identity]) -> list[Identity]:
    """Group identities by radar, and return for each the most complete identity of its radar.

    An identity that is so incomplete that it matches two radars is treated as a separate radar.
    """
    radars: dict[Identity, list[Identity]] = {}
    radar_of = {}
    for item in sorted(dict.fromkeys(identities), key=lambda item: _traits(item).count("")):
        matches = [r for r, forms in radars.items() if all(same_radar(item, f) for f in forms)]
        matches = [r for r in matches if _traits(r) == _traits(item)][:1] or matches
        radar_of[item] = matches[0] if len(matches) == 1 else item
        forms = radars.setdefault(radar_of[item], [])
        if _traits(item) not in map(_traits, forms):
            forms.append(item)
    return [radar_of[item] for item in identities]


def by_site(parts: Iterable[Volume]) -> list[list[Volume]]:
    """Group volumes, or parts of volumes, by radar and in time order. Radars may share a site."""
    ordered = sorted(parts, key=lambda p: (p.start, p.sweeps[0].elevation_deg, p.files))
    radars: dict[Identity, list[Volume]] = {}
    stated = {getattr(part, "identifiers", ()) for part in ordered}
    identities = [identity(part)._replace(name=_best_name(part, stated)) for part in ordered]
    for part, radar in zip(ordered, radars_of(identities), strict=True):
        radars.setdefault(radar, []).append(part)
    return list(radars.values())


def _best_name(part: Volume, stated: set[tuple[str, ...]]) -> str:
    """Return the preferred name of a file's radar, using the ODIM identifiers of all files.

    `stated` holds the identifiers of every file. Two files agree if they share an identifier and
    differ in none. A file that has only a WMO number thus takes the name from a file that has both,
    unless two radars have that number.
    """
    identifiers = getattr(part, "identifiers", ())
    agreeing = [
        ids
        for ids in stated
        if {a == b for a, b in zip(identifiers, ids, strict=False) if a and b} == {True}
    ]
    by_scheme = (set(names) - {""} for names in zip(*agreeing, strict=True))
    best: set[str] = next(filter(None, by_scheme), set())
    return best.pop() if len(best) == 1 else part.radar


def group_volumes(parts: Iterable[Volume]) -> list[Volume]:
    """Merge the files of each scan cycle into a volume. Sort the volumes by radar, then time."""
    volumes = []
    for radar in by_site(parts):
        with_dbz = [part for part in radar if not is_companion(part)]
        in_cycles = cycles([as_sweep_group(part.sweeps) for part in with_dbz]) if with_dbz else []
        merged = [merge([with_dbz[index] for index in cycle]) for cycle in in_cycles]
        volumes += _with_companions(merged, list(filter(is_companion, radar)))
    return volumes


def is_copy(part: Volume) -> bool:
    """Tell whether a volume was read from a copy that ``radarlib correct`` wrote."""
    return any(Notice.of(note).code == CORRECTED_COPY for note in part.notes)


def without_copies(parts: list[Volume]) -> list[Volume]:
    """Drop the corrected copies from one radar's files, unless there are no originals.

    A mixture of copies and originals would give a bias that is right for neither.
    """
    originals = [part for part in parts if not is_copy(part)]
    return parts if all(map(is_companion, originals)) else originals


def is_companion(part: Volume) -> bool:
    """Tell whether a file holds only differential phase or correlation, without reflectivity."""
    return _is_polarimetric(part.sweeps[0].field)


@cache
def _is_polarimetric(name: str) -> bool:
    return bool(polarimetric_fields({name: {}}))


def _with_companions(volumes: list[Volume], companions: list[Volume]) -> list[Volume]:
    """Attach each file of phase or correlation to the volume whose time span includes it."""
    starts = [volume.start - _SECOND for volume in volumes] if companions else []
    for companion in companions:
        index = bisect.bisect(starts, companion.time) - 1
        if index >= 0 and companion.time <= volumes[index].end + _SECOND:
            volume = volumes[index]
            facts: dict[str, Any] = {"files": volume.files + companion.files}
            if isinstance(volume, ReadVolume):
                facts["companions"] = volume.companions + companion.files
            volumes[index] = replace(volume, **facts)
    return volumes


def as_sweep_group(sweeps: Sequence[Sweep]) -> SweepGroup:
    """Summarise the times, elevations and fields of sweeps as one input item for `cycles`."""
    return SweepGroup(
        start_s=float((min(sweep.start for sweep in sweeps) - EPOCH) / _SECOND),
        end_s=float((max(sweep.end for sweep in sweeps) - EPOCH) / _SECOND),
        cuts=tuple((sweep.elevation_deg, sweep.field) for sweep in sweeps),
    )


def merge(parts: list[Volume]) -> Volume:
    """Combine parts of a volume into one volume with all their sweeps, files and warnings.

    The site and the name come from the part with the most complete identity. The band and the beam
    width come from the first part that has them.
    """
    if len(parts) == 1:
        return parts[0]
    fullest = min(parts, key=lambda part: _traits(identity(part)).count(""))
    facts: dict[str, Any] = {
        name: next((getattr(p, name) for p in parts if getattr(p, name) is not None), None)
        for name in ("band", "beamwidth_deg")
    }
    if isinstance(fullest, ReadVolume):
        facts["pieces"] = tuple(piece for part in parts for piece in getattr(part, "pieces", ()))
        moments = (getattr(part, "moments", {}) for part in parts)
        facts["moments"] = {name: names[name] for names in moments for name in names}
    fields = (name for part in parts for name in part.reflectivity_fields)
    return replace(
        fullest,
        sweeps=tuple(sweep for part in parts for sweep in part.sweeps),
        files=tuple(dict.fromkeys(path for part in parts for path in part.files)),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        reflectivity_fields=tuple(dict.fromkeys(fields)),
        **facts,
    )


def distinct_names(radars: Sequence[tuple[str, Site] | Identity]) -> list[str]:
    """Return a name for each radar. Radars that share a name get their position or band added."""
    homes = radars_of([Identity(*radar) for radar in radars])
    names = {}
    for home in set(homes):
        others = {other for other in homes if other.name == home.name} - {home}
        near = [distance_m(other.site, home.site) < SAME_SITE_M for other in others]
        place = "" if all(near) else f" {home.site.latitude:.2f}N {home.site.longitude:.2f}E"
        names[home] = home.name + place + (f" {home.band}" if home.band and any(near) else "")
    return [names[home] for home in homes]
