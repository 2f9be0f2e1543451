"""Read the unfiltered reflectivity of the lowest sweep, for calibration from ground clutter."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from radarlib.errors import InputError, NoSweepsError, Notice
from radarlib.io.content import opened
from radarlib.io.ground.copy_names import CORRECTED_COPY
from radarlib.io.ground.decoding import signed
from radarlib.io.ground.fields import choose_field, is_reflectivity, unfiltered_field
from radarlib.io.ground.files import (
    check_field,
    describe_radar,
    open_stored,
    outline_sweep,
    why_unusable,
)
from radarlib.io.ground.gates import load_sweep
from radarlib.io.ground.grouping import Identity, identity
from radarlib.io.ground.nexrad import stations
from radarlib.io.ground.sweeps import Gates, ReadRequest, StoredSweep, StoredVolume
from radarlib.model import SAME_ELEVATION_DEG, Sweep
from radarlib.settings import GroundOptions

RESTORED = "REF+CFP"  # NEXRAD's reflectivity, with the power that its filter removed put back.
# No echo; and the codes 0 and 2 of CFP, which other converters decode as if they were powers.
_NOTHING_REMOVED_DB = (-np.inf, -8.0, -6.0)
_PUT_BACK = Notice(
    CORRECTED_COPY,
    "This file is a corrected copy. The removed bias is added back, to give the original levels.",
)


class FilteredOnlyError(InputError):
    """A valid file has no unfiltered reflectivity, so it cannot show the ground clutter."""


@dataclass(frozen=True, eq=False, kw_only=True)
class LowestScan(Sweep):
    """One sweep of unfiltered reflectivity at a file's lowest elevation, with the radar's settings.

    ``notes`` are the warnings. ``pulse_width_us`` is None if it is unknown.
    """

    radar: Identity
    simulated: bool
    gate_spacing_m: float
    pulse_width_us: float | None
    notes: tuple[str, ...]


def read_lowest(
    path: Path, options: GroundOptions, max_range_m: float = math.inf, gates: bool = True
) -> list[LowestScan]:
    """Read the unfiltered reflectivity of each sweep at a file's lowest elevation.

    In a corrected copy, the removed bias is added back. Otherwise the correction would hide the
    changes in calibration that the clutter is meant to show.

    Parameters
    ----------
    path
        A ground radar file.
    options
        The user's settings. ``options.field`` overrides the choice of the unfiltered field.
    max_range_m
        Gates beyond this range are dropped.
    gates
        If false, the arrays are empty, and little more than the headers is read.

    Returns
    -------
    list of LowestScan
        The sweeps at the lowest elevation that has the field, in time order.

    Raises
    ------
    FilteredOnlyError
        If the file has only filtered reflectivity.
    NoSweepsError
        If the file has no PPI sweep of reflectivity.
    """
    request = ReadRequest(outline="" if gates else options.field or "TH", lowest=True)
    with opened(path) as (source, kind):
        with open_stored(source, kind, request) as stored:
            scans = _scans(stored, options, kind, max_range_m, gates)
            codes = {Notice.of(note).code for scan in scans for note in scan.notes}
            # Only the other sweeps can tell whether this one's time or the volume's is wrong.
            if scans and not (kind == "ODIM" and "times-disagree" in codes):
                return scans
            if kind == "NEXRAD":  # If the first cut lacks the field, so do all the others.
                raise _refusal(stored, options)
        with open_stored(source, kind, ReadRequest()) as stored:
            if scans := _scans(stored, options, kind, max_range_m, gates):
                return scans
            raise _refusal(stored, options)


def _scans(
    stored: StoredVolume, options: GroundOptions, kind: str, max_range_m: float, gates: bool
) -> list[LowestScan]:
    """Load the lowest unfiltered sweeps of an open file in time order. The list may be empty."""
    check_field(stored, options.field)
    radar = describe_radar(stored, options, kind)
    is_nexrad = kind == "NEXRAD" or stored.radar in stations()
    radar_notes = [_PUT_BACK if Notice.of(n).code == CORRECTED_COPY else n for n in radar.notes]
    scans = []
    for sweep, field in _lowest(stored, options.field, kind, is_nexrad):
        offset_db = options.offset_db + _removed_db(stored, field)
        spacing_m = sweep.gate_spacing_m
        turn = outline_sweep(sweep, replace(options, field=field))
        notes: tuple[str, ...] = ()
        if gates or math.isnan(spacing_m):
            turn, notes = load_sweep(sweep, replace(options, field=field), kind)
        if math.isnan(spacing_m):
            spacing_m = np.ptp(turn.range_m[:2])
        near = (turn.range_m <= max_range_m) & gates
        azimuth_deg = turn.azimuth_deg if gates else np.empty(0)
        dbz = turn.dbz[:, near] + np.float32(offset_db) if gates else np.empty((0, 0))
        turn = replace(turn, azimuth_deg=azimuth_deg, range_m=turn.range_m[near], dbz=dbz)
        pulse_us = round(sweep.pulse_width_us, 3)
        scan = LowestScan(
            **vars(turn),
            radar=identity(radar),
            simulated=radar.simulated,
            gate_spacing_m=round(float(spacing_m), 2),
            pulse_width_us=pulse_us if pulse_us > 0 else None,
            notes=tuple(dict.fromkeys((*radar_notes, *sweep.notes, *notes))),
        )
        scans.append(scan)
    return sorted(scans, key=lambda scan: scan.start)


def _removed_db(stored: StoredVolume, field: str) -> float:
    """Return the bias in dB that was subtracted from `field` in a corrected copy, or else 0."""
    if stored.fields_corrected:
        is_corrected = field in stored.fields_corrected.split(",")
    else:  # Release 0.3 did not correct the vertical channel or MeteoSwiss's unfiltered field.
        is_corrected = is_reflectivity(field, {"units": "dBZ"}) and not field.endswith("_clut")
    return stored.bias_removed_db if is_corrected or field == RESTORED else 0.0


def _lowest(
    stored: StoredVolume, wanted: str | None, kind: str, is_nexrad: bool
) -> list[tuple[StoredSweep, str]]:
    """Return the lowest sweeps that have an unfiltered field, each with that field's name."""
    usable = []
    for sweep in stored.sweeps:
        sweep = _with_restored(sweep, is_nexrad)
        field = wanted or _unfiltered(sweep, kind)
        if field and not why_unusable(sweep, field):
            usable.append((sweep, field))
    lowest_deg = min((signed(sweep.elevation_deg) for sweep, _ in usable), default=0)
    limit_deg = lowest_deg + SAME_ELEVATION_DEG
    usable = [(sweep, field) for sweep, field in usable if signed(sweep.elevation_deg) <= limit_deg]
    # Converters pad NEXRAD's Doppler cuts with a blank CFP, so only the first cut is kept.
    return usable[:1] if is_nexrad and kind != "NEXRAD" else usable


def _unfiltered(sweep: StoredSweep, kind: str) -> str | None:
    """Return the name of a sweep's unfiltered reflectivity, or None. `kind` is the format."""
    if RESTORED in sweep.fields:
        return RESTORED
    fields = dict(sweep.fields)
    # UF's DZ (DBTH here) is unfiltered only if the sweep has a corrected field, and no ZT or UZ.
    if kind == "UF" and ("DBZH" not in fields or {"DBTH_ZT", "DBTH_UZ"} & set(fields)):
        fields.pop("DBTH", None)
    return unfiltered_field(fields)


def _with_restored(sweep: StoredSweep, is_nexrad: bool) -> StoredSweep:
    """Add the field "REF+CFP" to a sweep that has NEXRAD's clutter filter power removed (CFP)."""
    names = ["CFP", "clutter_filter_power_removed"]
    if is_nexrad:  # Other radars' CCORH has the opposite sign.
        names.append("CCORH")
    removed = next((name for name in names if name in sweep.fields), None)
    filtered = choose_field(sweep.fields, None)
    if not (removed and filtered):
        return sweep
    load = partial(_load_restored, sweep.load, filtered, removed)
    return replace(sweep, fields={**sweep.fields, RESTORED: {}}, load=load)


def _load_restored(load: Callable[[str], Gates], filtered: str, removed: str, name: str) -> Gates:
    """Read the field `name`, computing "REF+CFP" as reflectivity plus the power filtered out.

    Where the filter removed the whole echo, the unfiltered reflectivity is unknown, and is NaN.
    """
    if name != RESTORED:
        return load(name)
    azimuth_deg, range_m, dbz = load(filtered)
    removed_db = load(removed)[2][:, : len(range_m)]
    gates = removed_db.shape[1]
    dbz = dbz[:, :gates]
    untouched = np.isin(removed_db, _NOTHING_REMOVED_DB)
    known = (removed_db >= 0) & np.isfinite(dbz)
    restored = np.where(untouched, dbz, np.float32(np.nan))
    restored[known] = dbz[known] + removed_db[known]
    return azimuth_deg, range_m[:gates], restored


def _refusal(stored: StoredVolume, options: GroundOptions) -> InputError:
    """Return the error that explains why a file has no usable sweep of unfiltered reflectivity."""
    fields = ", ".join(sorted({name for sweep in stored.sweeps for name in sweep.fields}))
    if options.field or all(why_unusable(sweep, None) for sweep in stored.sweeps):
        return NoSweepsError(
            f"the file has no PPI sweep of {options.field or 'reflectivity'} (its fields: {fields})"
            ". Give a file with PPI sweeps, or name its unfiltered reflectivity with --field."
        )
    return FilteredOnlyError(
        f"the file has only filtered reflectivity (its fields: {fields}), so the clutter has been "
        "removed. Give files with an unfiltered field, such as TH, DBTH or NEXRAD's CFP. If the "
        "radar has no clutter filter, name its reflectivity with --field."
    )
