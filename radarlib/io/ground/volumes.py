"""Find the volumes in any number of ground radar files, and load the one that is wanted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from radarlib.errors import InputError, NoSweepsError, Notice, file_names
from radarlib.io.content import Source, as_paths, is_in_memory, opened
from radarlib.io.ground.cycles import LONGEST_VOLUME_S
from radarlib.io.ground.fields import choose_field, standard_name
from radarlib.io.ground.files import (
    Part,
    checked,
    companion_part,
    open_stored,
    parts_of,
)
from radarlib.io.ground.gates import load_others, load_part
from radarlib.io.ground.grouping import (
    Piece,
    ReadVolume,
    by_site,
    group_volumes,
    is_companion,
    merge,
    without_copies,
)
from radarlib.io.ground.memory import describe_object
from radarlib.io.ground.moments import shared_moments
from radarlib.io.ground.sweeps import Request
from radarlib.io.patterns import resolve
from radarlib.model import SAME_ELEVATION_DEG, Volume
from radarlib.settings import FIELDS, GroundOptions, configure
from radarlib.units import iso, seconds

_NEXT_DOOR_S = 300.0  # How much further in time a whole volume may be than a fragment of one.


def read_ground(source: Source, near: np.datetime64 | None = None, **options: Any) -> Volume:
    """Read one ground radar volume.

    Parameters
    ----------
    source
        Files, folders, zip or tar archives, patterns such as ``"day/*.h5"``; or an xradar DataTree
        or a Py-ART ``Radar``.
    near
        If the files hold several volumes, read the one nearest this UTC time.
    **options
        Fields of `GroundOptions`, such as ``band="S"`` or ``offset_db=-7``.
    """
    given = configure(GroundOptions, options)
    volumes = scan_volumes(source, given)
    if near is not None or len(volumes) == 1:
        time = volumes[0].time if near is None else near
        return load_volume(nearest_volume(volumes, time), given, near)
    if _are_one_brief_file(volumes):
        whole = merge(list(load_volumes(volumes, given)))
        problem = f"The file holds {len(volumes)} scan cycles, which are read as one volume."
        note = Notice("several-cycles", problem, "Give a time as `near` to read one.")
        return replace(whole, notes=(*whole.notes, note))
    name = file_names(()) if is_in_memory(source) else file_names(as_paths(source))
    raise InputError(
        f"{name}: these are {len(volumes)} volumes, from {iso(volumes[0].start)} to "
        f"{iso(volumes[-1].start)}. Give one, or a time as `near`."
    )


def _are_one_brief_file(volumes: list[Volume]) -> bool:
    """Tell whether some cycles are what one file presents as one volume."""
    places = {(piece.path, piece.label) for volume in volumes for piece in _pieces(volume)}
    return len(places) <= 1 and seconds(volumes[-1].end - volumes[0].start) <= LONGEST_VOLUME_S


def nearest_volume(volumes: list[Volume], time: np.datetime64) -> Volume:
    """Return the volume whose middle is nearest `time`, or a whole one beside a mere fragment."""
    ordered = sorted(volumes, key=lambda volume: abs(volume.time - time))
    limit_s = abs(seconds(ordered[0].time - time)) + _NEXT_DOOR_S
    close = [volume for volume in ordered if abs(seconds(volume.time - time)) <= limit_s]
    return next(one for one in close if not any(_is_fragment(one, other) for other in close))


def _is_fragment(volume: Volume, whole: Volume) -> bool:
    """Tell whether a volume has at most half the elevations of another, and none of its own."""
    own_deg = np.array([sweep.elevation_deg for sweep in volume.distinct_sweeps()])
    all_deg = np.array([sweep.elevation_deg for sweep in whole.distinct_sweeps()])
    shared = (np.abs(own_deg[:, None] - all_deg) <= SAME_ELEVATION_DEG).any(axis=1)
    return 2 * len(own_deg) <= len(all_deg) and bool(shared.all())


def scan_volumes(source: Source, options: GroundOptions) -> list[Volume]:
    """Return the volumes of one radar in time order. `load_volume` completes each of them."""
    if is_in_memory(source):
        stored, kind = describe_object(source)
        found = parts_of(checked(stored), options, kind)
        return [load_part(part, options, polarimetric=True) for part in found]
    paths = resolve(source)
    parts = []
    empty = []
    for path in paths:
        try:
            parts += read_file(path, options, gates=len(paths) == 1, polarimetric=True)
        except NoSweepsError as error:
            empty.append(error)
    check_some_reflectivity(parts, empty)
    if len(radars := by_site(parts)) > 1:
        names = " and ".join(radar[0].files[0].name for radar in radars[:2])
        raise InputError(f"{names} come from different sites or radars. Give those of one.")
    kept = without_copies(parts)
    counts = {
        "Files with no usable sweep": len(empty),
        "Corrected copies among the originals": len(
            {p.files for p in parts} - {p.files for p in kept}
        ),
    }
    notes = tuple(
        Notice("files-left-out", f"{what}, left out: {n}.") for what, n in counts.items() if n
    )
    return [replace(volume, notes=volume.notes + notes) for volume in group_volumes(kept)]


def check_some_reflectivity(parts: list[Volume], empty: list[NoSweepsError]) -> None:
    """Refuse files of which none has reflectivity. `empty` has the errors of those with nothing."""
    if not all(map(is_companion, parts)):
        return
    if empty:
        raise empty[0]
    raise NoSweepsError(
        f"{parts[0].files[0]}: it has no usable sweep (its field: {parts[0].sweeps[0].field}). "
        "Give the files of the volume's reflectivity too."
    )


def load_volume(
    volume: Volume, options: GroundOptions, near: np.datetime64 | None = None
) -> Volume:
    """Read the gates of a volume of which only the headers may have been read.

    Where a file proves to hold more volumes than its outline showed, `near` chooses among them.
    """
    if volume.sweeps[0].dbz.size:
        return volume
    loaded = [one for piece in _pieces(volume) for one in _load_pieces([piece], options, near)]
    return _completed(volume, loaded, options)


def load_volumes(volumes: list[Volume], options: GroundOptions) -> Iterator[Volume]:
    """Load volumes one after another. A file that holds many of them is opened only once."""
    for _, run in groupby(volumes, lambda volume: volume.files):
        outlines = list(run)
        if len(outlines) > 1 and all(len(_pieces(volume)) == 1 for volume in outlines):
            loaded = _load_pieces([_pieces(volume)[0] for volume in outlines], options)
            yield from (
                _completed(v, [one], options) for v, one in zip(outlines, loaded, strict=True)
            )
        else:
            yield from (load_volume(volume, options) for volume in outlines)


def _pieces(volume: Volume) -> tuple[Piece, ...]:
    return volume.pieces if isinstance(volume, ReadVolume) else ()


def _completed(outline: Volume, loaded: list[Volume], options: GroundOptions) -> Volume:
    whole = _with_companions(merge(loaded), getattr(outline, "companions", ()), options)
    left_out = [note for note in outline.notes if Notice.of(note).code == "files-left-out"]
    return replace(whole, notes=(*whole.notes, *left_out))


def _with_companions(volume: Any, paths: tuple[Path, ...], options: GroundOptions) -> Volume:
    """Give a volume's sweeps the phase and the correlation that other files hold for them."""
    others = []
    moments = dict(volume.moments)
    notes = dict.fromkeys(volume.notes)
    for path in paths:
        with opened(path) as (source, kind), open_stored(source, kind, Request()) as stored:
            if part := companion_part(stored, options, kind):
                own, own_notes = load_others(part, options)
                others += own
                notes |= dict.fromkeys(own_notes)
                fields = part.others[0].fields
                moments |= {name: standard_name(name, fields[name]) for name in fields}
    sweeps = shared_moments(volume.sweeps, others)
    return replace(
        volume, sweeps=sweeps, files=volume.files + paths, moments=moments, notes=tuple(notes)
    )


def _load_pieces(
    pieces: Sequence[Piece], options: GroundOptions, near: np.datetime64 | None = None
) -> Iterator[Volume]:
    """Load some of the volumes of one file."""
    path = pieces[0].path
    request = Request(volume=pieces[0].label or None) if len(pieces) == 1 else Request()
    with opened(path) as (source, kind), open_stored(source, kind, request) as stored:
        parts = [_located(part, path) for part in parts_of(stored, options, kind)]
        for piece in pieces:
            yield load_part(_part_for(piece, parts, near), options, polarimetric=True)


def _part_for(piece: Piece, parts: list[Part], near: np.datetime64 | None) -> Part:
    """Return the volume of a file's whole reading that a piece of its outline stands for."""
    labelled = [part for part in parts if part.sweeps[0].volume == piece.label and piece.label]
    parts = labelled or parts
    inside = [part for part in parts if piece.start <= part.outline.time <= piece.end]
    time = near if inside and near is not None else piece.start + (piece.end - piece.start) // 2
    outlines = [part.outline for part in inside or parts]
    nearest = min(outlines, key=lambda volume: abs(volume.time - time))
    return next(part for part in parts if part.outline is nearest)


def _located(part: Part, path: Path) -> Part:
    outline: Any = part.outline
    piece = Piece(path, part.sweeps[0].volume, outline.start, outline.end)
    return part._replace(outline=replace(outline, files=(path,), pieces=(piece,)))


def read_file(
    path: Path, options: GroundOptions, gates: bool = True, polarimetric: bool = False
) -> list[Volume]:
    """Read the volumes of one file, or without `gates` only date them, in milliseconds.

    Such an outline has the site, the name, the band, the start, the end, and sweeps with empty
    arrays that serve `group_volumes`. Those of NEXRAD and UF stand for only some of the file's,
    and times may be a few seconds off. `load_volume` completes it, with all its notes.
    A file of several volumes gives outlines even with `gates`, as it may hold a whole day. So
    does a file of only phase or correlation, which `group_volumes` adds to its volume.
    Those two moments are read only if `polarimetric`.
    """
    request = Request(outline="" if gates else options.field or FIELDS[0])
    with opened(path) as (source, kind), open_stored(source, kind, request) as stored:
        try:
            parts = [_located(part, path) for part in parts_of(stored, options, kind)]
        except NoSweepsError:
            has_reflectivity = any(choose_field(sweep.fields, None) for sweep in stored.sweeps)
            if has_reflectivity or not (companion := companion_part(stored, options, kind)):
                raise
            return [replace(companion.outline, files=(path,))]
        if gates and len(parts) == 1:
            return [load_part(parts[0], options, polarimetric)]
        return [part.outline for part in parts]
