"""Find the volumes in any number of ground radar files, and load a chosen volume."""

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
from radarlib.io.ground.files import Part, checked, companion_part, open_stored, parts_of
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
from radarlib.io.ground.sweeps import ReadRequest
from radarlib.io.patterns import resolve
from radarlib.model import SAME_ELEVATION_DEG, Volume
from radarlib.settings import FIELDS, GroundOptions, configure
from radarlib.units import iso, seconds

# A complete volume is preferred to a fragment unless it is this much further away in time.
_FRAGMENT_MARGIN_S = 300.0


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

    Returns
    -------
    Volume
        The PPI sweeps of reflectivity, with the site. Its ``notes`` hold any warnings.

    Raises
    ------
    InputError
        If the input cannot be read, or if it holds several volumes and `near` is not given. The
        scan cycles of a single file that spans at most 20 minutes are read as one volume.
    """
    given = configure(GroundOptions, options)
    volumes = scan_volumes(source, given)
    if near is not None or len(volumes) == 1:
        time = volumes[0].time if near is None else near
        return load_volume(nearest_volume(volumes, time), given, near)
    if _are_one_brief_file(volumes):
        whole = merge(list(load_volumes(volumes, given)))
        problem = f"The file holds {len(volumes)} scan cycles, which are read as one volume."
        note = Notice("several-cycles", problem, "To read a single cycle, give its time as `near`.")
        return replace(whole, notes=(*whole.notes, note))
    name = file_names(()) if is_in_memory(source) else file_names(as_paths(source))
    raise InputError(
        f"{name}: the input has {len(volumes)} volumes, from {iso(volumes[0].start)} to "
        f"{iso(volumes[-1].start)}. Give the files of one volume, or choose a time with `near`."
    )


def _are_one_brief_file(volumes: list[Volume]) -> bool:
    """Tell whether scan cycles are stored as one volume of one file, within 20 minutes."""
    places = {(piece.path, piece.label) for volume in volumes for piece in _pieces(volume)}
    return len(places) <= 1 and seconds(volumes[-1].end - volumes[0].start) <= LONGEST_VOLUME_S


def nearest_volume(volumes: list[Volume], time: np.datetime64) -> Volume:
    """Return the volume whose middle is nearest to `time`, preferring complete volumes.

    A fragment is passed over if a more complete volume is at most 5 minutes further from `time`.
    """
    ordered = sorted(volumes, key=lambda volume: abs(volume.time - time))
    limit_s = abs(seconds(ordered[0].time - time)) + _FRAGMENT_MARGIN_S
    close = [volume for volume in ordered if abs(seconds(volume.time - time)) <= limit_s]
    return next(
        volume for volume in close if not any(_is_fragment(volume, other) for other in close)
    )


def _is_fragment(volume: Volume, whole: Volume) -> bool:
    """Tell whether `volume` has only elevations of `whole`, and at most half of them."""
    part_deg = np.array([sweep.elevation_deg for sweep in volume.distinct_sweeps()])
    all_deg = np.array([sweep.elevation_deg for sweep in whole.distinct_sweeps()])
    shared = (np.abs(part_deg[:, None] - all_deg) <= SAME_ELEVATION_DEG).any(axis=1)
    return 2 * len(part_deg) <= len(all_deg) and bool(shared.all())


def scan_volumes(source: Source, options: GroundOptions) -> list[Volume]:
    """Find the volumes of one radar in files or in an object in memory, in time order.

    The gates may not have been read yet, so pass a volume to `load_volume` before using it. Files
    of more than one radar are refused.
    """
    if is_in_memory(source):
        stored, kind = describe_object(source)
        in_memory = parts_of(checked(stored), options, kind)
        return [load_part(part, options, polarimetric=True) for part in in_memory]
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
        raise InputError(f"{names} come from different sites or radars. Give one radar's files.")
    kept = without_copies(parts)
    copies = {part.files for part in parts} - {part.files for part in kept}
    counts = {"have no usable sweep": len(empty), "are bias-corrected copies": len(copies)}
    problems = [f"Files that {reason} are left out: {n}." for reason, n in counts.items() if n]
    notes = tuple(Notice("files-left-out", problem) for problem in problems)
    return [replace(volume, notes=volume.notes + notes) for volume in group_volumes(kept)]


def check_some_reflectivity(parts: list[Volume], empty: list[NoSweepsError]) -> None:
    """Raise `NoSweepsError` if none of the files that were read has reflectivity.

    `parts` are the volumes that were read. `empty` holds the errors of files without usable sweeps.
    """
    if not all(map(is_companion, parts)):
        return
    if empty:
        raise empty[0]
    raise NoSweepsError(
        f"{parts[0].files[0]}: the file has no usable sweep, only {parts[0].sweeps[0].field}. "
        "Give the files of the volume's reflectivity too."
    )


def load_volume(
    volume: Volume, options: GroundOptions, near: np.datetime64 | None = None
) -> Volume:
    """Return a volume from `scan_volumes` or `read_file` with its gates loaded.

    If its file turns out to hold more volumes than the headers showed, the volume nearest to the
    time `near` is returned.
    """
    if volume.sweeps[0].dbz.size:
        return volume
    loaded = [part for piece in _pieces(volume) for part in _load_pieces([piece], options, near)]
    return _completed(volume, loaded, options)


def load_volumes(volumes: list[Volume], options: GroundOptions) -> Iterator[Volume]:
    """Yield each volume with its gates loaded. A file with many volumes is opened only once."""
    for _, run in groupby(volumes, lambda volume: volume.files):
        outlines = list(run)
        if len(outlines) > 1 and all(len(_pieces(volume)) == 1 for volume in outlines):
            loaded = _load_pieces([_pieces(volume)[0] for volume in outlines], options)
            for outline, volume in zip(outlines, loaded, strict=True):
                yield _completed(outline, [volume], options)
        else:
            yield from (load_volume(volume, options) for volume in outlines)


def _pieces(volume: Volume) -> tuple[Piece, ...]:
    return volume.pieces if isinstance(volume, ReadVolume) else ()


def _completed(outline: Volume, loaded: list[Volume], options: GroundOptions) -> Volume:
    """Merge the loaded parts of a volume, and add the moments from its polarimetric files."""
    volume: Any = merge(loaded)
    paths = getattr(outline, "companions", ())
    others = []
    moments = dict(volume.moments)
    notes = dict.fromkeys(volume.notes)
    for path in paths:
        with opened(path) as (source, kind), open_stored(source, kind, ReadRequest()) as stored:
            if part := companion_part(stored, options, kind):
                sweeps_read, file_notes = load_others(part, options)
                others += sweeps_read
                notes |= dict.fromkeys(file_notes)
                fields = part.others[0].fields
                moments |= {name: standard_name(name, fields[name]) for name in fields}
    sweeps = shared_moments(volume.sweeps, others)
    files = volume.files + paths
    left_out = [note for note in outline.notes if Notice.of(note).code == "files-left-out"]
    return replace(volume, sweeps=sweeps, files=files, moments=moments, notes=(*notes, *left_out))


def _load_pieces(
    pieces: Sequence[Piece], options: GroundOptions, near: np.datetime64 | None = None
) -> Iterator[Volume]:
    """Open one file, and yield the volume for each of `pieces` with its gates loaded."""
    path = pieces[0].path
    request = ReadRequest(volume=pieces[0].label or None) if len(pieces) == 1 else ReadRequest()
    with opened(path) as (source, kind), open_stored(source, kind, request) as stored:
        parts = [_located(part, path) for part in parts_of(stored, options, kind)]
        for piece in pieces:
            yield load_part(_part_for(piece, parts, near), options, polarimetric=True)


def _part_for(piece: Piece, parts: list[Part], near: np.datetime64 | None) -> Part:
    """Return the volume, among a fully read file's `parts`, that matches a piece of its outline."""
    labelled = [part for part in parts if part.sweeps[0].volume == piece.label and piece.label]
    parts = labelled or parts
    inside = [part for part in parts if piece.start <= part.outline.time <= piece.end]
    time = near if inside and near is not None else piece.start + (piece.end - piece.start) // 2
    outlines = [part.outline for part in inside or parts]
    nearest = min(outlines, key=lambda volume: abs(volume.time - time))
    return next(part for part in parts if part.outline is nearest)


def _located(part: Part, path: Path) -> Part:
    """Record in a volume's outline the file, label and time span needed to load it later."""
    outline: Any = part.outline
    piece = Piece(path, part.sweeps[0].volume, outline.start, outline.end)
    return part._replace(outline=replace(outline, files=(path,), pieces=(piece,)))


def read_file(
    path: Path, options: GroundOptions, gates: bool = True, polarimetric: bool = False
) -> list[Volume]:
    """Read the volumes in one ground radar file.

    Parameters
    ----------
    path
        The file, which may be compressed or be a member of an archive.
    options
        The user's settings, which override what the file states.
    gates
        If false, return only outlines, which takes milliseconds.
    polarimetric
        Whether to read the differential phase and the copolar correlation too.

    Returns
    -------
    list of Volume
        The volumes in time order. An outline has the site, name, band and times, but its sweeps
        have empty arrays. Its times may be off by a few seconds, and for NEXRAD and UF it has only
        some of the sweeps. `load_volume` completes it. A file with several volumes, or with only
        phase or correlation, always gives outlines.
    """
    request = ReadRequest(outline="" if gates else options.field or FIELDS[0])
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
