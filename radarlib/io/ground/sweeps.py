"""The interface of the ground readers, and the decisions that all of them share.

A reader is a context manager: ``reader(path, request)`` yields a `StoredVolume`, whose gates can
be loaded until the block ends.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from radarlib.errors import InputError, Notice
from radarlib.io.content import MAX_AXIS, check_size, lacks
from radarlib.model import NO_ECHO, Array, Site

# Azimuths, ranges, and (ray, gate) values with NO_ECHO and NaN.
Gates: TypeAlias = tuple[Array, Array, Array]
# The attributes that a corrected copy has. Release 0.3 and those before it wrote only the first.
BIAS_REMOVED, FIELDS_CORRECTED = "radarlib_bias_removed_db", "radarlib_fields_corrected"
CORRECTED_COPY = "corrected-copy"  # The code of the warning that every such copy is read with.
_TALLEST_MAST_M = 60.0  # Of the usual towers. That of a WSR-88D is at most 30 m.
NO_TIME = np.datetime64("NaT", "ms")
SAME_CUT_DEG = 0.15  # The halves of a split cut, by their measured elevations.


class Request(NamedTuple):
    """How little of a file is needed. A reader is free to give all of it.

    ``outline`` names a field: just enough to date the file, and to tell whether it has that field.
    ``lowest`` is for the sweeps at the lowest elevation, and ``volume`` for those with that label.
    """

    outline: str = ""
    lowest: bool = False
    volume: str | None = None


class Rays(NamedTuple):
    """What a copy keeps of the rays besides their azimuths: a value for each, or one for all."""

    time: Any
    elevation_deg: Any
    nyquist_ms: Any = math.nan


@dataclass(frozen=True)
class StoredSweep:
    """A sweep as a file describes it, before its gates are read.

    ``fields`` has the CF attributes of each field, if any. ``gates`` counts the largest field's.
    ``volume`` labels the sweep's volume, where a file itself marks several.

    A reader reports what the file says, right or wrong, and the checks hold it against the rays:
    ``elevation_deg`` as stated, ``stated_time`` (the sweep's start, or its start and end) and
    ``volume_time``. They need ``azimuth_deg`` wherever each ray has its own elevation. They give
    ``fault``, which says why it is no cone, and ``notes``.
    """

    elevation_deg: float
    rays: Rays
    fields: Mapping[str, Mapping[str, Any]]
    gates: int
    load: Callable[[str], Gates]
    is_rhi: bool = False
    gas_added_db_km: float = math.nan
    pulse_width_us: float = math.nan
    gate_spacing_m: float = math.nan
    volume: str = ""
    azimuth_deg: Array | None = None
    stated_time: Any = NO_TIME
    volume_time: np.datetime64 = NO_TIME
    bias_removed_db: float = 0.0
    fault: str = ""
    notes: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class StoredVolume:
    """What a ground reader returns. Unknown numbers are NaN.

    ``bias_removed_db`` and ``fields_corrected`` are what a corrected copy records.
    """

    site: Site
    sweeps: list[StoredSweep]
    radar: str = ""
    wavelength_m: float = math.nan
    beamwidth_deg: float = math.nan
    simulated: bool = False
    notes: list[Notice] = field(default_factory=list)
    bias_removed_db: float = 0.0
    fields_corrected: str = ""
    identifiers: tuple[str, ...] = ()  # ODIM's NOD, PLC, RAD and WMO. An absent one is empty.


def joined(volumes: Iterable[tuple[str, StoredVolume]]) -> StoredVolume:
    """Return the labelled volumes of a file that is several files, joined end to end."""
    sweeps: list[StoredSweep] = []
    radars = set()
    for label, stored in volumes:
        sweeps += [replace(one, volume=label, notes=tuple(stored.notes)) for one in stored.sweeps]
        check_size(sum(np.size(one.rays.time) for one in sweeps), "its list of rays", MAX_AXIS)
        radars.add(stored.radar)
    if len(radars) > 1:
        raise InputError("its volumes come from different radars. Give each radar its own file.")
    return replace(stored, sweeps=sweeps, notes=[])


def signed(angle_deg: Any) -> Any:
    """Return an angle from -180° to 180°."""
    return (angle_deg + 180) % 360 - 180


def scaled(codes: Array, gain: float, offset: float, no_echo: float, no_data: float) -> Array:
    """Return the values of stored counts. Where the two reserved codes coincide, it is no echo."""
    if codes.dtype == np.uint8 and codes.size > 256:  # Looking each up is quicker.
        return scaled(np.arange(256, dtype=np.uint8), gain, offset, no_echo, no_data).take(codes)
    values = (codes * gain + offset).astype(np.float32)
    values[codes == no_data] = np.nan
    values[codes == no_echo] = NO_ECHO
    return values


def common_gates(rows: Sequence[Array] | Array, first_m: Any, step_m: Any) -> tuple[Array, Array]:
    """Return the ranges that most rays have, and the values of all the rays at those ranges.

    Rays may differ in length, in the centre of their first gate and in their gates' spacing.
    """
    own = np.column_stack([np.broadcast_to(x, len(rows)) for x in (first_m, step_m)]).astype(float)
    lengths = np.array([len(row) for row in rows])
    spaced = (lengths > 0) & np.isfinite(own).all(axis=1) & (own[:, 1] > 0)
    if not spaced.any():
        raise lacks("the range of its gates, or their spacing")
    kinds, counts = np.unique(own[spaced], axis=0, return_counts=True)
    check_size(len(rows) * lengths.max(), "a sweep")
    usual = kinds[counts.argmax()].tolist()
    range_m = usual[0] + np.arange(lengths.max()) * usual[1]
    values = np.full((len(rows), len(range_m)), np.nan, np.float32)
    for ray, (first, step) in enumerate(own.tolist()):
        if [first, step] == usual:
            values[ray, : lengths[ray]] = rows[ray]
        elif spaced[ray]:
            gate = np.floor((range_m - first) / step + 0.5).astype(int)
            inside = (gate >= 0) & (gate < lengths[ray])
            values[ray, inside] = rows[ray][gate[inside]]
    return range_m, values


def antenna_altitude_m(ground_m: float, mast_m: float, is_given_twice: bool = False) -> float:
    """Return the sum of a file's two heights, unless the mast's is an altitude itself."""
    is_too_tall = mast_m > _TALLEST_MAST_M and 0 <= mast_m - ground_m <= _TALLEST_MAST_M
    is_altitude = is_given_twice or is_too_tall
    return float(mast_m if is_altitude else ground_m + mast_m)


def band_of(wavelength_m: float) -> str | None:
    """Return the band of a wavelength, or None if it is no weather radar's wavelength."""
    bands = (("Ka", 0.007, 0.012), ("Ku", 0.012, 0.025), ("X", 0.025, 0.0375))
    for band, shortest, longest in (*bands, ("C", 0.0375, 0.075), ("S", 0.075, 0.15)):
        if shortest <= wavelength_m < longest:
            return band
    return None
