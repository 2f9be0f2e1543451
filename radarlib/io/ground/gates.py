"""Load the gates of a volume whose headers have been read, and warn of problems in them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from radarlib.errors import Notice
from radarlib.io.content import check_size, lacks
from radarlib.io.ground.fields import UNNAMED, is_reflectivity, is_unfiltered, standard_name
from radarlib.io.ground.files import Part, outline_sweep, polarimetric_field
from radarlib.io.ground.moments import UNREADABLE, left_out, shared_moments, with_moments
from radarlib.io.ground.ppi import usable_rays
from radarlib.io.ground.sweeps import SAME_CUT_DEG, StoredSweep
from radarlib.io.ground.values import checked_values
from radarlib.model import Array, Sweep, Volume
from radarlib.settings import FIELDS, GroundOptions, field_rank

_FORMATS_THAT_DECLARE_CODES = ("ODIM", "CfRadial1", "CfRadial2", "EDGE")
_FARTHEST_M = 5e6  # Any range beyond this is a fill value.
_MIN_COMPARED_DBZ = 15.0  # Two fields are compared only at gates where both exceed this.
_MIN_FIELD_DIFFERENCE_DB = 0.2  # A smaller difference between fields does not matter for the bias.


def load_part(part: Part, options: GroundOptions, polarimetric: bool) -> Volume:
    """Read the gates of one volume from its open file, and add the user's ``offset_db``.

    If `polarimetric` is true, the differential phase and the copolar correlation are read too.
    """
    check_size(sum(sweep.gates for sweep in part.sweeps), "the volume")
    kind = part.outline.format
    loaded = [load_sweep(sweep, options, kind, polarimetric) for sweep in part.sweeps]
    sweeps = [sweep for sweep, _ in loaded]
    notes = [note for _, sweep_notes in loaded for note in sweep_notes]
    notes += _field_notes(part, sweeps, options)
    others: list[Sweep] = []
    if polarimetric:
        notes += _field_difference_notes(part.sweeps[0], sweeps[0].field, options)
        others, other_notes = load_others(part, options)
        notes += other_notes
    stored = [*part.sweeps, *part.others]
    fields = {name: attrs for sweep in stored for name, attrs in sweep.fields.items()}
    candidates = [name for name, attrs in fields.items() if is_reflectivity(name, attrs)]
    volume = replace(
        part.outline,
        sweeps=shared_moments(_without_blanks(sweeps), [*sweeps, *others]),
        notes=tuple(dict.fromkeys((*part.outline.notes, *notes))),
        reflectivity_fields=tuple(candidates),
        moments={name: standard_name(name, attrs) for name, attrs in fields.items()},
    )
    return volume.offset(options.offset_db)


def load_others(part: Part, options: GroundOptions) -> tuple[list[Sweep], list[Notice]]:
    """Read the phase and correlation from a volume's sweeps that have no reflectivity.

    Return these sweeps, and a warning for each field that cannot be read.
    """
    check_size(sum(sweep.gates for sweep in part.others), "the volume")
    sweeps = []
    notes = []
    for stored in part.others:
        sweep = outline_sweep(stored, replace(options, field=polarimetric_field(stored)))
        try:
            azimuth_deg, range_m, _ = stored.load(sweep.field)
            rays, _ = _rays_in_order(stored, azimuth_deg, part.outline.format)
        except UNREADABLE as error:  # The reflectivity is usable without this sweep.
            notes.append(left_out(sweep.field, error))
            continue
        sweep = replace(sweep, azimuth_deg=azimuth_deg[rays], range_m=range_m)
        sweep, moment_notes = with_moments(sweep, stored, rays)
        sweeps.append(sweep)
        notes += moment_notes
    return sweeps, notes


def _field_difference_notes(stored: StoredSweep, used: str, options: GroundOptions) -> list[Notice]:
    """Warn if another filtered reflectivity field differs from `used` by 0.2 dB or more.

    There is no warning if the user chose the field.
    """
    notes = []
    for name, attrs in stored.fields.items():
        if options.field or name == used or is_unfiltered(name) or not is_reflectivity(name, attrs):
            continue
        with suppress(*UNREADABLE):
            if abs(excess_db := _median_excess_db(stored, name, used)) >= _MIN_FIELD_DIFFERENCE_DB:
                problem = f"The field {used} is used. {name} differs by {excess_db:+.1f} dB."
                remedy = f"To find the bias of {name} instead, give --field {name}."
                notes.append(Notice("fields-differ", problem, remedy))
    return notes


def _median_excess_db(stored: StoredSweep, name: str, reference: str) -> float:
    """Return the median of field `name` minus field `reference` in rain, or 0 if undefined."""
    dbz = stored.load(name)[2]
    reference_dbz = stored.load(reference)[2]
    if dbz.shape != reference_dbz.shape:
        return 0.0
    in_rain = (dbz > _MIN_COMPARED_DBZ) & (reference_dbz > _MIN_COMPARED_DBZ)
    return float(np.median(dbz[in_rain] - reference_dbz[in_rain])) if in_rain.any() else 0.0


def _field_notes(part: Part, sweeps: list[Sweep], options: GroundOptions) -> list[Notice]:
    """Warn if the chosen field has no data, or if some sweeps use a less suitable field."""
    notes = []
    used = sorted({sweep.field for sweep in sweeps}, key=field_rank)
    if all(np.isnan(sweep.dbz).all() for sweep in sweeps):
        problem = f"Every gate of {used[0]} holds the code for no data."
        notes.append(Notice("field-empty", problem, "Choose another field with --field."))
    is_unnamed = any(UNNAMED in sweep.fields for sweep in part.sweeps) and used[-1] != FIELDS[0]
    unfiltered = [name for name in used if is_unfiltered(name)]
    if not options.field and (is_unnamed or 0 < len(unfiltered) < len(used)):
        cause = "has a field without a name (quantity)" if is_unnamed else f"lacks {used[0]}"
        notes.append(Notice("field-stands-in", f"A sweep {cause}, so {used[-1]} is used instead."))
    return notes


def load_sweep(
    stored: StoredSweep, options: GroundOptions, kind: str, polarimetric: bool = False
) -> tuple[Sweep, tuple[Notice, ...]]:
    """Read and check the gates of a usable sweep. Return the sweep and the resulting warnings."""
    sweep = outline_sweep(stored, options)
    azimuth_deg, range_m, dbz = stored.load(sweep.field)
    if not ((np.abs(range_m) < _FARTHEST_M).all() and (np.diff(range_m) > 0).all()):
        raise lacks("the range of its gates, or their spacing")
    rays, ray_notes = _rays_in_order(stored, azimuth_deg, kind)
    declares_codes = kind in _FORMATS_THAT_DECLARE_CODES
    dbz, value_notes = checked_values(dbz[rays], declares_codes, stored.bias_removed_db)
    sweep = replace(sweep, azimuth_deg=azimuth_deg[rays], range_m=range_m, dbz=dbz)
    sweep, moment_notes = with_moments(sweep, stored, rays) if polarimetric else (sweep, ())
    return sweep, ray_notes + value_notes + moment_notes


def _rays_in_order(
    stored: StoredSweep, azimuth_deg: Array, kind: str
) -> tuple[Array, tuple[Notice, ...]]:
    """Return the indices of a sweep's usable rays, and a warning if any ray is left out.

    The rays are sorted by azimuth. ODIM, EDGE and DataTree input keep their stored order.
    """
    usable, notes = usable_rays(stored, azimuth_deg)
    if not usable.any():
        raise lacks("the azimuths of its rays")
    as_stored = kind in ("ODIM", "EDGE", "DataTree")
    rays = np.arange(len(azimuth_deg)) if as_stored else np.argsort(azimuth_deg, kind="stable")
    return rays[usable[rays]], notes


def _without_blanks(sweeps: list[Sweep]) -> tuple[Sweep, ...]:
    """Drop each sweep that is entirely NaN, if a sweep at the same elevation has data.

    CfRadial pads a Doppler cut with blank reflectivity, which must not replace the measured one.
    """
    with_data = [sweep for sweep in sweeps if not np.isnan(sweep.dbz).all()]
    return tuple(
        sweep
        for sweep in sweeps
        if sweep in with_data
        or all(abs(sweep.elevation_deg - s.elevation_deg) > SAME_CUT_DEG for s in with_data)
    )
