"""Tell radars apart, and group the files of single sweeps or fields into volumes."""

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
from radarlib.io.ground.cycles import Scan, cycles
from radarlib.io.ground.fields import polarimetric_fields
from radarlib.io.ground.sweeps import CORRECTED_COPY
from radarlib.model import SAME_SITE_M, Site, Sweep, Volume

_EPOCH = np.datetime64("1970-01-01", "ms")
_SECOND = np.timedelta64(1000, "ms")
# What writers put for a name that they lack, and the position that stands in for it here.
_NO_NAME = re.compile(r"x{3,}|none|unknown|\d+[ns]\d+[ew]")


class Identity(NamedTuple):
    """What tells a radar from others. An empty name, or a band of None, is unknown."""

    name: str
    site: Site
    band: str | None = None


class Piece(NamedTuple):
    """Where some sweeps are stored: in a file, under a volume's label if it has one, and when."""

    path: Path
    label: str
    start: np.datetime64
    end: np.datetime64


@dataclass(frozen=True, eq=False, repr=False)
class ReadVolume(Volume):
    """A volume that remembers where it is stored, and the band that its file states.

    ``companions`` are the files that hold only its phase or its correlation. ``moments`` has the
    standard name of each field, once the gates are read. ``identifiers`` are the radar's names in
    each of ODIM's naming schemes, best first, with an empty text for one that the file lacks.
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
    name = _plain(radar.name)
    return "" if _NO_NAME.fullmatch(name) else name, radar.band or ""


def identity_in(row: Any, name: str | None = None) -> Identity:
    """Return the identity that a table's row or a stored result states, or that with a `name`."""
    keys = ("radar_in_file", "latitude", "longitude", "band")
    # NaN differs from itself. pandas would tell too, but reading a volume does not import it.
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
    """Return the radar of each identity, as the fullest identity among those of that radar.

    One that says too little to choose between two radars is kept apart from both.
    """
    radars: dict[Identity, list[Identity]] = {}
    homes = {}
    for one in sorted(dict.fromkeys(identities), key=lambda one: _traits(one).count("")):
        fits = [r for r, forms in radars.items() if all(same_radar(one, f) for f in forms)]
        fits = [r for r in fits if _traits(r) == _traits(one)][:1] or fits
        homes[one] = fits[0] if len(fits) == 1 else one
        forms = radars.setdefault(homes[one], [])
        if _traits(one) not in map(_traits, forms):
            forms.append(one)
    return [homes[one] for one in identities]


def by_site(parts: Iterable[Volume]) -> list[list[Volume]]:
    """Return the parts of each radar, in time order. Two radars may share a site."""
    ordered = sorted(parts, key=lambda p: (p.start, p.sweeps[0].elevation_deg, p.files))
    radars: dict[Identity, list[Volume]] = {}
    stated = {getattr(part, "identifiers", ()) for part in ordered}
    identities = [identity(part)._replace(name=_best_name(part, stated)) for part in ordered]
    for part, radar in zip(ordered, radars_of(identities), strict=True):
        radars.setdefault(radar, []).append(part)
    return list(radars.values())


def _best_name(part: Volume, stated: set[tuple[str, ...]]) -> str:
    """Return the best name of a part's radar among the `stated` identifiers that agree with it.

    Two files agree if they share an identifier and differ in none. So a file that has only a WMO
    number takes the name from a file that has both, unless two radars have that number.
    """
    own = getattr(part, "identifiers", ())
    agreeing = [
        ids
        for ids in stated
        if {a == b for a, b in zip(own, ids, strict=False) if a and b} == {True}
    ]
    by_scheme = (set(names) - {""} for names in zip(*agreeing, strict=True))
    best: set[str] = next(filter(None, by_scheme), set())
    return best.pop() if len(best) == 1 else part.radar


def group_volumes(parts: Iterable[Volume]) -> list[Volume]:
    """Merge the files of each scan cycle into one volume; radar by radar, in time order."""
    volumes = []
    for radar in by_site(parts):
        own = [part for part in radar if not is_companion(part)]
        in_cycles = cycles([as_scan(part.sweeps) for part in own]) if own else []
        merged = [merge([own[index] for index in cycle]) for cycle in in_cycles]
        volumes += _with_companions(merged, list(filter(is_companion, radar)))
    return volumes


def is_copy(part: Volume) -> bool:
    """Tell whether a file is one of our corrected copies."""
    return any(Notice.of(note).code == CORRECTED_COPY for note in part.notes)


def without_copies(parts: list[Volume]) -> list[Volume]:
    """Return one radar's parts without the corrected copies, unless it has nothing else.

    A mix of the two would give the bias of neither.
    """
    originals = [part for part in parts if not is_copy(part)]
    return parts if all(map(is_companion, originals)) else originals


def is_companion(part: Volume) -> bool:
    """Tell whether a file holds only the phase or the correlation of a volume."""
    return _is_polarimetric(part.sweeps[0].field)


@cache
def _is_polarimetric(name: str) -> bool:
    return bool(polarimetric_fields({name: {}}))


def _with_companions(volumes: list[Volume], companions: list[Volume]) -> list[Volume]:
    """Add each companion to the files of the volume that was being scanned at its time."""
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


def _epoch_s(time: np.datetime64) -> float:
    return float((time - _EPOCH) / _SECOND)


def as_scan(sweeps: Sequence[Sweep]) -> Scan:
    """Return what `cycles` needs to know of some sweeps that stay together."""
    return Scan(
        start_s=min(_epoch_s(sweep.start) for sweep in sweeps),
        end_s=max(_epoch_s(sweep.end) for sweep in sweeps),
        cuts=tuple((sweep.elevation_deg, sweep.field) for sweep in sweeps),
    )


def merge(parts: list[Volume]) -> Volume:
    """Join the sweeps, and take each fact from the first file that states it."""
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
        facts["moments"] = {name: own[name] for own in moments for name in own}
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
    """Return a name for each radar, with its band or position added where others share it."""
    homes = radars_of([Identity(*radar) for radar in radars])
    names = {}
    for home in set(homes):
        others = {other for other in homes if other.name == home.name} - {home}
        near = [distance_m(other.site, home.site) < SAME_SITE_M for other in others]
        place = "" if all(near) else f" {home.site.latitude:.2f}N {home.site.longitude:.2f}E"
        names[home] = home.name + place + (f" {home.band}" if home.band and any(near) else "")
    return [names[home] for home in homes]
