"""Outline the volumes in a ground radar file of any format, with what the user knows of it."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from radarlib.errors import InputError, NoSweepsError, Notice
from radarlib.io.content import SATELLITE_FORMATS
from radarlib.io.ground.cfradial import open_cfradial
from radarlib.io.ground.clocks import checked_times
from radarlib.io.ground.cycles import cycles
from radarlib.io.ground.edge import open_edge
from radarlib.io.ground.fields import (
    check_is_reflectivity,
    choose_field,
    polarimetric_fields,
    standard_name,
)
from radarlib.io.ground.furuno import open_furuno
from radarlib.io.ground.gamic import open_gamic
from radarlib.io.ground.grouping import ReadVolume, as_scan
from radarlib.io.ground.iris import open_iris
from radarlib.io.ground.knmi import open_knmi
from radarlib.io.ground.nexrad import open_nexrad
from radarlib.io.ground.odim import open_odim
from radarlib.io.ground.ppi import checked_cones
from radarlib.io.ground.rainbow import open_rainbow
from radarlib.io.ground.sweeps import (
    CORRECTED_COPY,
    Request,
    StoredSweep,
    StoredVolume,
    band_of,
    signed,
)
from radarlib.io.ground.uf import open_uf
from radarlib.model import Site, Sweep
from radarlib.settings import GroundOptions
from radarlib.units import duration

READERS: dict[str, Any] = {
    "CfRadial1": open_cfradial,
    "CfRadial2": open_cfradial,
    "EDGE": open_edge,
    "Furuno": open_furuno,
    "GAMIC": open_gamic,
    "IRIS": open_iris,
    "KNMI": open_knmi,
    "NEXRAD": open_nexrad,
    "ODIM": open_odim,
    "Rainbow": open_rainbow,
    "UF": open_uf,
}
_MOST_GAS_DB_KM = 0.1  # Two-way. Moist air at sea level takes a third of this at X band.
_VERTICAL_DEG = 80.0
_NO_GATES = np.empty(0, np.float32)


class Part(NamedTuple):
    """One volume of an open file: its outline, and the stored sweeps that will fill it.

    ``others`` are the file's sweeps that have the phase or the correlation, but no reflectivity.
    """

    outline: ReadVolume
    sweeps: list[StoredSweep]
    others: list[StoredSweep]


@contextmanager
def open_stored(source: Path, kind: str, request: Request) -> Iterator[StoredVolume]:
    """Describe a file that `opened` has recognised. Its gates load until the block ends."""
    if kind in SATELLITE_FORMATS:
        raise InputError(
            "this is a satellite granule, not a ground radar file. "
            "Are the ground and satellite inputs swapped?"
        )
    with READERS[kind](source, request) as stored:
        yield checked(stored)


def checked(stored: StoredVolume) -> StoredVolume:
    """Hold what a file says of its sweeps against their rays. Values are checked as they load."""
    sweeps = checked_times(checked_cones(stored.sweeps))
    if stored.bias_removed_db:
        sweeps = [replace(sweep, bias_removed_db=stored.bias_removed_db) for sweep in sweeps]
    return replace(stored, sweeps=sweeps)


def parts_of(stored: StoredVolume, options: GroundOptions, kind: str) -> list[Part]:
    """Divide a file's horizontal reflectivity sweeps into volumes, and say what was left out."""
    check_field(stored, options.field)
    usable: dict[str, list[StoredSweep]] = {}
    unusable: dict[str, list[StoredSweep]] = {}
    reasons: dict[str, Counter[str]] = {}
    for sweep in stored.sweeps:
        if reason := why_unusable(sweep, options.field):
            reasons.setdefault(sweep.volume, Counter())[reason] += 1
            unusable.setdefault(sweep.volume, []).append(sweep)
        else:
            usable.setdefault(sweep.volume, []).append(sweep)
    if not usable:
        fields = sorted({name for sweep in stored.sweeps for name in sweep.fields})
        raise NoSweepsError(
            f"it has no usable sweep ({_listed(sum(reasons.values(), Counter()))}; its fields: "
            f"{', '.join(fields)}). Give a PPI volume, and name its reflectivity with --field if "
            "need be."
        )
    radar = describe_radar(stored, options, kind)
    parts = []
    for label, sweeps in usable.items():
        left_out = []
        if label in reasons:
            left_out = [Notice("sweeps-left-out", f"Sweeps left out: {_listed(reasons[label])}.")]
        outlines = [outline_sweep(sweep, options) for sweep in sweeps]
        others = [sweep for sweep in unusable.get(label, []) if polarimetric_field(sweep)]
        # NEXRAD marks its volumes itself, and its outline has too few sweeps to find them by.
        is_marked = kind == "NEXRAD"
        scans = [] if is_marked else [as_scan([outline]) for outline in outlines]
        for cycle in [list(range(len(sweeps)))] if is_marked else map(sorted, cycles(scans)):
            notes = [note for index in cycle for note in sweeps[index].notes]
            outline = replace(
                radar,
                sweeps=tuple(outlines[index] for index in cycle),
                notes=tuple(dict.fromkeys((*radar.notes, *notes, *left_out))),
            )
            parts.append(Part(outline, [sweeps[index] for index in cycle], others))
    return sorted(parts, key=lambda part: part.outline.sweeps[0].start)


def check_field(stored: StoredVolume, field: str | None) -> None:
    """Refuse the user's `field`, unless it may be a reflectivity."""
    if field:
        described = (sweep.fields[field] for sweep in stored.sweeps if field in sweep.fields)
        check_is_reflectivity(field, next(described, {}))


def companion_part(stored: StoredVolume, options: GroundOptions, kind: str) -> Part | None:
    """Describe a file that has only a volume's phase or correlation, or return None."""
    others = [sweep for sweep in stored.sweeps if polarimetric_field(sweep)]
    if not others:
        return None
    outlines = []
    for sweep in others:
        name = str(polarimetric_field(sweep))
        outline = outline_sweep(sweep, replace(options, field=name))
        outlines.append(replace(outline, field=standard_name(name, sweep.fields[name])))
    return Part(replace(describe_radar(stored, options, kind), sweeps=tuple(outlines)), [], others)


def polarimetric_field(sweep: StoredSweep) -> str | None:
    """Return a cone's field of phase, or else that of correlation, or None."""
    names = polarimetric_fields(sweep.fields).values()
    return next((name for name in names if not why_unusable(sweep, name)), None)


def _listed(reasons: Counter[str]) -> str:
    return ", ".join(f"{count} {why}" for why, count in reasons.items()) or "it lists none"


def describe_radar(stored: StoredVolume, options: GroundOptions, kind: str) -> ReadVolume:
    """Return a volume with no sweeps yet: what the file and the user say of the radar."""
    site = _site(stored.site, options)
    notes = [n for n in stored.notes if n.code != "altitude-assumed" or options.altitude_m is None]
    stated_band = band_of(stored.wavelength_m)
    if options.band and stated_band not in (None, options.band):
        problem = f"The file says {stated_band} band; {options.band} band is used, as given."
        notes.append(Notice("band-overridden", problem))
    rates = (sweep.gas_added_db_km for sweep in stored.sweeps)
    if gas := next((rate for rate in rates if rate < 0 or rate > _MOST_GAS_DB_KM), 0):
        problem = f"The file's gas correction of {gas:g} dB/km cannot be right, and is ignored."
        notes.append(Notice("gas-implausible", problem, "Check the signal processor's setting."))
    if stored.bias_removed_db:
        problem = f"This is a copy from which a bias of {stored.bias_removed_db:+g} dB was removed."
        notes.append(Notice(CORRECTED_COPY, problem, "The radar's own bias is in the original."))
    stated_width = stored.beamwidth_deg if 0.1 <= stored.beamwidth_deg <= 5 else None
    return ReadVolume(
        site=site,
        sweeps=(),
        radar=stored.radar or f"{site.latitude:.2f}N {site.longitude:.2f}E",
        format=kind,
        band=options.band or stated_band,
        stated_band=stated_band,
        identifiers=stored.identifiers,
        beamwidth_deg=options.beamwidth_deg or stated_width,
        simulated=stored.simulated,
        notes=tuple(notes),
    )


def why_unusable(sweep: StoredSweep, field: str | None) -> str:
    """Return why a sweep cannot be used, in a few words, or nothing if it can."""
    if sweep.is_rhi:
        return "RHI"
    if -90 <= sweep.elevation_deg <= 360 and abs(signed(sweep.elevation_deg)) >= _VERTICAL_DEG:
        return "vertical"
    if sweep.fault:
        return sweep.fault
    if not (sweep.gates and choose_field(sweep.fields, field)):
        return f"without {field or 'reflectivity'}"
    return "without times" if np.isnat(sweep.rays.time).all() else ""


def outline_sweep(stored: StoredSweep, options: GroundOptions) -> Sweep:
    """Return a usable sweep with empty arrays."""
    times = stored.rays.time + duration(options.clock_offset_s)
    gas = stored.gas_added_db_km
    return Sweep(
        elevation_deg=round(signed(stored.elevation_deg), 4),
        start=np.fmin.reduce(times, axis=None),
        end=np.fmax.reduce(times, axis=None),
        field=str(choose_field(stored.fields, options.field)),
        azimuth_deg=_NO_GATES,
        range_m=_NO_GATES,
        dbz=_NO_GATES,
        gas_added_db_km=gas if 0 <= gas <= _MOST_GAS_DB_KM else None,
    )


def _site(stated: Site, options: GroundOptions) -> Site:
    if stated.latitude == stated.longitude == 0:
        stated = Site(math.nan, math.nan, stated.altitude_m or math.nan)
    given = {name: getattr(options, name) for name in vars(stated)}
    site = replace(stated, **{name: value for name, value in given.items() if value is not None})
    limits = {"latitude": 90, "longitude": 360, "altitude_m": 9000}
    missing = [name for name, limit in limits.items() if not abs(getattr(site, name)) <= limit]
    if missing:
        flags = ", ".join("--" + name.replace("_", "-") for name in missing)
        raise InputError(
            f"it does not give the site's {' or '.join(missing)}. "
            f"Give it with {flags}, or the same columns in cases.csv."
        )
    return site
