"""Fill an outlined volume with its gates, and warn of what they show."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from radarlib.errors import Notice
from radarlib.io.content import check_size, lacks
from radarlib.io.ground.fields import (
    UNNAMED,
    is_reflectivity,
    is_unfiltered,
    standard_name,
)
from radarlib.io.ground.files import Part, outline_sweep, polarimetric_field
from radarlib.io.ground.moments import UNREADABLE, left_out, shared_moments, with_moments
from radarlib.io.ground.ppi import usable_rays
from radarlib.io.ground.sweeps import (
    SAME_CUT_DEG,
    StoredSweep,
)
from radarlib.io.ground.values import checked_values
from radarlib.model import Array, Sweep, Volume
from radarlib.settings import FIELDS, GroundOptions, field_rank

_NAME_THEIR_CODES = ("ODIM", "CfRadial1", "CfRadial2", "EDGE")
_FARTHEST_M = 5e6  # Any range beyond this is a fill value.
_RAIN_DBZ = 15.0
_RIVAL_DB = 0.2  # Two fields that differ by less give the same bias, as far as it can be known.


def load_part(part: Part, options: GroundOptions, polarimetric: bool) -> Volume:
    """Read a volume's gates while its file is open; if `polarimetric`, its phase's too."""
    check_size(sum(sweep.gates for sweep in part.sweeps), "the volume")
    kind = part.outline.format
    loaded = [load_sweep(sweep, options, kind, polarimetric) for sweep in part.sweeps]
    sweeps = [sweep for sweep, _ in loaded]
    notes = [note for _, own in loaded for note in own]
    notes += _field_notes(part, sweeps, options)
    others: list[Sweep] = []
    if polarimetric:
        notes += _rival_notes(part.sweeps[0], sweeps[0].field, options)
        others, other_notes = load_others(part, options)
        notes += other_notes
    stored = [*part.sweeps, *part.others]
    fields = {name: attrs for sweep in stored for name, attrs in sweep.fields.items()}
    rivals = [name for name, attrs in fields.items() if is_reflectivity(name, attrs)]
    volume = replace(
        part.outline,
        sweeps=shared_moments(_without_blanks(sweeps), [*sweeps, *others]),
        notes=tuple(dict.fromkeys((*part.outline.notes, *notes))),
        reflectivity_fields=tuple(rivals),
        moments={name: standard_name(name, attrs) for name, attrs in fields.items()},
    )
    return volume.offset(options.offset_db)


def load_others(part: Part, options: GroundOptions) -> tuple[list[Sweep], list[Notice]]:
    """Read the phase and the correlation of the sweeps that have no reflectivity."""
    check_size(sum(sweep.gates for sweep in part.others), "the volume")
    sweeps = []
    notes = []
    for stored in part.others:
        sweep = outline_sweep(stored, replace(options, field=polarimetric_field(stored)))
        try:
            azimuth_deg, range_m, _ = stored.load(sweep.field)
            rays, _ = _rays_in_order(stored, azimuth_deg, part.outline.format)
        except UNREADABLE as error:  # The reflectivity can do without it.
            notes.append(left_out(sweep.field, error))
            continue
        sweep = replace(sweep, azimuth_deg=azimuth_deg[rays], range_m=range_m)
        sweep, own_notes = with_moments(sweep, stored, rays)
        sweeps.append(sweep)
        notes += own_notes
    return sweeps, notes


def _rival_notes(stored: StoredSweep, used: str, options: GroundOptions) -> list[Notice]:
    """Warn if a sweep has another filtered reflectivity, which would give another bias."""
    rivals = [name for name, attrs in stored.fields.items() if is_reflectivity(name, attrs)]
    notes = []
    for name in rivals:
        if options.field or name == used or is_unfiltered(name):
            continue
        with suppress(*UNREADABLE):
            if abs(higher_db := _median_excess_db(stored, name, used)) >= _RIVAL_DB:
                problem = f"The field {used} is used. The file's {name} reads {higher_db:+.1f} dB "
                remedy = f"To calibrate that one, give --field {name}."
                notes.append(Notice("fields-differ", f"{problem}against it.", remedy))
    return notes


def _median_excess_db(stored: StoredSweep, name: str, reference: str) -> float:
    dbz = stored.load(name)[2]
    reference_dbz = stored.load(reference)[2]
    if dbz.shape != reference_dbz.shape:
        return 0.0
    in_rain = (dbz > _RAIN_DBZ) & (reference_dbz > _RAIN_DBZ)
    return float(np.median(dbz[in_rain] - reference_dbz[in_rain])) if in_rain.any() else 0.0


def _field_notes(part: Part, sweeps: list[Sweep], options: GroundOptions) -> list[Notice]:
    """Warn of a field that is all fill, and of one that may stand in for a better one."""
    notes = []
    used = sorted({sweep.field for sweep in sweeps}, key=field_rank)
    if all(np.isnan(sweep.dbz).all() for sweep in sweeps):
        problem = f"Every gate of {used[0]} holds the code for no data."
        notes.append(Notice("field-empty", problem, "Name another field with --field, if any."))
    is_unnamed = any(UNNAMED in sweep.fields for sweep in part.sweeps) and used[-1] != FIELDS[0]
    unfiltered = [name for name in used if is_unfiltered(name)]
    if not options.field and (is_unnamed or 0 < len(unfiltered) < len(used)):
        cause = "has a field without a name (quantity)" if is_unnamed else f"lacks {used[0]}"
        notes.append(Notice("field-stands-in", f"A sweep {cause}, and {used[-1]} is used for it."))
    return notes


def load_sweep(
    stored: StoredSweep, options: GroundOptions, kind: str, polarimetric: bool = False
) -> tuple[Sweep, tuple[Notice, ...]]:
    """Return a usable sweep with its gates, and what the checks of its gates warn of."""
    sweep = outline_sweep(stored, options)
    azimuth_deg, range_m, dbz = stored.load(sweep.field)
    if not ((np.abs(range_m) < _FARTHEST_M).all() and (np.diff(range_m) > 0).all()):
        raise lacks("the range of its gates, or their spacing")
    rays, ray_notes = _rays_in_order(stored, azimuth_deg, kind)
    dbz, value_notes = checked_values(dbz[rays], kind in _NAME_THEIR_CODES, stored.bias_removed_db)
    sweep = replace(sweep, azimuth_deg=azimuth_deg[rays], range_m=range_m, dbz=dbz)
    sweep, moment_notes = with_moments(sweep, stored, rays) if polarimetric else (sweep, ())
    return sweep, ray_notes + value_notes + moment_notes


def _rays_in_order(
    stored: StoredSweep, azimuth_deg: Array, kind: str
) -> tuple[Array, tuple[Notice, ...]]:
    """Return the numbers of a sweep's usable rays, and a warning if some are not."""
    usable, notes = usable_rays(stored, azimuth_deg)
    if not usable.any():
        raise lacks("the azimuths of its rays")
    as_stored = kind in ("ODIM", "EDGE", "DataTree")
    rays = np.arange(len(azimuth_deg)) if as_stored else np.argsort(azimuth_deg, kind="stable")
    return rays[usable[rays]], notes


def _without_blanks(sweeps: list[Sweep]) -> tuple[Sweep, ...]:
    """CfRadial pads a Doppler cut with blank reflectivity, which must not hide the real one."""
    held = [sweep for sweep in sweeps if not np.isnan(sweep.dbz).all()]
    return tuple(
        sweep
        for sweep in sweeps
        if sweep in held
        or all(abs(sweep.elevation_deg - s.elevation_deg) > SAME_CUT_DEG for s in held)
    )
