"""Open a ground radar file of any format, and divide its usable sweeps into volumes.

The volumes are outlines, whose gates are not read yet. The user's `GroundOptions` override what the
file states about the radar.
"""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from radarlib.errors import InputError, NoSweepsError, Notice
from radarlib.io.content import SATELLITE_FORMATS
from radarlib.io.ground.cfradial import open_cfradial
from radarlib.io.ground.clocks import checked_times
from radarlib.io.ground.copy_names import CORRECTED_COPY
from radarlib.io.ground.cycles import cycles
from radarlib.io.ground.decoding import band_of, signed
from radarlib.io.ground.edge import open_edge
from radarlib.io.ground.fields import (
    check_is_reflectivity,
    choose_field,
    polarimetric_fields,
    standard_name,
)
from radarlib.io.ground.furuno import open_furuno
from radarlib.io.ground.gamic import open_gamic
from radarlib.io.ground.grouping import ReadVolume, as_sweep_group
from radarlib.io.ground.iris import open_iris
from radarlib.io.ground.knmi import open_knmi
from radarlib.io.ground.nexrad import open_nexrad
from radarlib.io.ground.odim import open_odim
from radarlib.io.ground.ppi import checked_ppi_sweeps
from radarlib.io.ground.rainbow import open_rainbow
from radarlib.io.ground.sweeps import ReadRequest, StoredSweep, StoredVolume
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
_MAX_GAS_DB_KM = 0.1  # Two-way. At X band, moist air at sea level causes a third of this.
_VERTICAL_DEG = 80.0
_NO_GATES = np.empty(0, np.float32)


class Part(NamedTuple):
    """One volume of an open file, before its gates are read.

    Attributes
    ----------
    outline
        The volume, with empty arrays in its sweeps.
    sweeps
        The stored sweep from which each sweep of the outline is loaded.
    others
        The sweeps that have differential phase or copolar correlation, but no reflectivity.
    """

    outline: ReadVolume
    sweeps: list[StoredSweep]
    others: list[StoredSweep]


@contextmanager
def open_stored(source: Path, kind: str, request: ReadRequest) -> Iterator[StoredVolume]:
    """Open a ground radar file with the reader for its format, and yield its checked sweeps.

    `source` and `kind` are the uncompressed file and the format's name, as `opened` yields them.
    The gates can be loaded until the ``with`` block ends.
    """
    if kind in SATELLITE_FORMATS:
        raise InputError(
            "this is a satellite granule, not a ground radar file. "
            "Are the ground and satellite inputs swapped?"
        )
    with ExitStack() as stack:
        yield checked(READERS[kind](source, request, stack))


def checked(stored: StoredVolume) -> StoredVolume:
    """Check the elevations and the times of a file's sweeps against their rays, and repair them."""
    sweeps = checked_times(checked_ppi_sweeps(stored.sweeps))
    if stored.bias_removed_db:
        sweeps = [replace(sweep, bias_removed_db=stored.bias_removed_db) for sweep in sweeps]
    return replace(stored, sweeps=sweeps)


def parts_of(stored: StoredVolume, options: GroundOptions, kind: str) -> list[Part]:
    """Divide a file's PPI sweeps of reflectivity into volumes, in time order.

    Each volume carries a warning that counts the sweeps left out. `NoSweepsError` is raised if no
    sweep is usable.
    """
    check_field(stored, options.field)
    usable: dict[str, list[StoredSweep]] = {}
    unusable: dict[str, list[StoredSweep]] = {}
    for sweep in stored.sweeps:
        by_volume = unusable if why_unusable(sweep, options.field) else usable
        by_volume.setdefault(sweep.volume, []).append(sweep)
    if not usable:
        fields = sorted({name for sweep in stored.sweeps for name in sweep.fields})
        raise NoSweepsError(
            f"the file has no usable sweep ({_reasons(stored.sweeps, options.field)}). Its "
            f"fields are {', '.join(fields) or 'absent'}. Give a file with PPI sweeps. If a listed "
            "field is the reflectivity, name it with --field."
        )
    radar = describe_radar(stored, options, kind)
    parts = []
    for label, sweeps in usable.items():
        rejected = unusable.get(label, [])
        problem = f"Sweeps left out: {_reasons(rejected, options.field)}."
        left_out = [Notice("sweeps-left-out", problem)] if rejected else []
        outlines = [outline_sweep(sweep, options) for sweep in sweeps]
        others = [sweep for sweep in rejected if polarimetric_field(sweep)]
        # NEXRAD files mark their volumes, and their outlines have too few sweeps to find cycles.
        is_marked = kind == "NEXRAD"
        scans = [] if is_marked else [as_sweep_group([outline]) for outline in outlines]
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
    """Raise `InputError` if the field that the user named is clearly not a reflectivity."""
    if field:
        described = (sweep.fields[field] for sweep in stored.sweeps if field in sweep.fields)
        check_is_reflectivity(field, next(described, {}))


def companion_part(stored: StoredVolume, options: GroundOptions, kind: str) -> Part | None:
    """Describe the sweeps of differential phase or correlation in a file without reflectivity.

    Return None if the file has neither of these moments.
    """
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
    """Return the name of a PPI sweep's phase field, else of its correlation field, else None."""
    names = polarimetric_fields(sweep.fields).values()
    return next((name for name in names if not why_unusable(sweep, name)), None)


def _reasons(unusable: list[StoredSweep], field: str | None) -> str:
    """Count unusable sweeps by their reason, in a text such as "1 vertical, 2 RHI"."""
    reasons = Counter(why_unusable(sweep, field) for sweep in unusable)
    return ", ".join(f"{count} {why}" for why, count in reasons.items()) or "it lists none"


def describe_radar(stored: StoredVolume, options: GroundOptions, kind: str) -> ReadVolume:
    """Return a volume without sweeps, with the radar's site, name, band and beam width.

    The user's `options` override what the file states.
    """
    site = _site(stored.site, options)
    notes = [n for n in stored.notes if n.code != "altitude-assumed" or options.altitude_m is None]
    stated_band = band_of(stored.wavelength_m)
    if options.band and stated_band not in (None, options.band):
        problem = f"The file states {stated_band} band, but {options.band} band is used as you set."
        notes.append(Notice("band-overridden", problem))
    rates = (sweep.gas_added_db_km for sweep in stored.sweeps)
    if gas := next((rate for rate in rates if rate < 0 or rate > _MAX_GAS_DB_KM), 0):
        problem = f"The file's gas correction of {gas:g} dB/km is implausible, and is ignored."
        notes.append(Notice("gas-implausible", problem, "Check the signal processor's setting."))
    if stored.bias_removed_db:
        problem = (
            f"This file is a corrected copy: a {stored.bias_removed_db:+g} dB bias was removed."
        )
        notes.append(Notice(CORRECTED_COPY, problem, "Use the original to find the radar's bias."))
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
    """Return a short reason why a sweep is unusable, such as "RHI", or "" if it is usable."""
    if sweep.is_rhi:
        return "RHI"
    if -90 <= sweep.elevation_deg <= 360 and abs(signed(sweep.elevation_deg)) >= _VERTICAL_DEG:
        return "vertical"
    if sweep.fault:
        return sweep.fault
    if not (sweep.gates and choose_field(sweep.fields, field)):
        return f"without {field or 'reflectivity'}"
    return "without times" if np.isnat(sweep.ray_time).all() else ""


def outline_sweep(stored: StoredSweep, options: GroundOptions) -> Sweep:
    """Return a `Sweep` with the elevation, times and field of a stored sweep, but empty arrays."""
    times = stored.ray_time + duration(options.clock_offset_s)
    gas = stored.gas_added_db_km
    return Sweep(
        elevation_deg=round(signed(stored.elevation_deg), 4),
        start=np.fmin.reduce(times, axis=None),
        end=np.fmax.reduce(times, axis=None),
        field=str(choose_field(stored.fields, options.field)),
        azimuth_deg=_NO_GATES,
        range_m=_NO_GATES,
        dbz=_NO_GATES,
        gas_added_db_km=gas if 0 <= gas <= _MAX_GAS_DB_KM else None,
    )


def _site(stated: Site, options: GroundOptions) -> Site:
    """Return the file's site with the user's overrides, and refuse a missing coordinate.

    A position of exactly 0° N 0° E counts as missing.
    """
    if stated.latitude == stated.longitude == 0:
        stated = Site(math.nan, math.nan, stated.altitude_m or math.nan)
    given = {name: getattr(options, name) for name in vars(stated)}
    site = replace(stated, **{name: value for name, value in given.items() if value is not None})
    limits = {"latitude": 90, "longitude": 360, "altitude_m": 9000}
    missing = [name for name, limit in limits.items() if not abs(getattr(site, name)) <= limit]
    if missing:
        flags = ", ".join("--" + name.replace("_", "-") for name in missing)
        raise InputError(
            f"the file does not give the site's {' or '.join(missing)}. "
            f"Give it with {flags}, or in the corresponding columns of cases.csv."
        )
    return site
