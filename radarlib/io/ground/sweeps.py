"""The interface that every ground radar reader implements.

``reader(path, request, stack)`` returns a `StoredVolume`. The reader leaves its open files on the
`contextlib.ExitStack`, so the gates can be loaded until that stack closes.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from radarlib.errors import InputError, Notice
from radarlib.io.content import MAX_AXIS, check_size
from radarlib.io.times import NO_TIME
from radarlib.model import Array, Site

# One field of a sweep: azimuths in degrees, ranges of the gate centres in metres, and values of
# shape (ray, gate). The values are NO_ECHO where there was no echo, and NaN where not measured.
Gates: TypeAlias = tuple[Array, Array, Array]
SAME_CUT_DEG = 0.15  # The measured elevations of the halves of a split cut differ by less.


class ReadRequest(NamedTuple):
    """The part of a file that the caller needs. A reader may return more than this.

    Attributes
    ----------
    outline
        The name of a field, or "" to read everything. With a name, the reader need only find the
        file's times and whether the file has this field.
    lowest
        Whether only the sweeps at the lowest elevation are needed.
    volume
        The label of the one volume that is needed, in a file of several volumes.
    """

    outline: str = ""
    lowest: bool = False
    volume: str | None = None


@dataclass(frozen=True)
class StoredSweep:
    """A sweep as its file describes it, before its gates are read.

    A reader reports what the file states, even if that is wrong. The checks in `ppi` and `clocks`
    then correct it. Unknown numbers are NaN, and unknown times are NaT.

    Attributes
    ----------
    elevation_deg
        The elevation that the file states for the sweep.
    ray_time, ray_elevation_deg, nyquist_ms
        The times, elevations and Nyquist velocities of the rays. Each is an array with a value for
        every ray, or a single value for all rays. ODIM gives only two times: the start and the end
        of the sweep.
    fields
        The CF attributes of each field, by its name. They are empty if the format has none.
    gates
        The number of values (rays times gates) in the largest field.
    load
        A function that takes a field's name, and returns its azimuths, ranges and values.
    is_rhi
        Whether the antenna scanned in elevation.
    gas_added_db_km
        The two-way gaseous attenuation that the signal processor has corrected for.
    pulse_width_us, gate_spacing_m
        The radar's settings, where the headers give them.
    volume
        The label of the sweep's volume, in a file that marks several volumes.
    azimuth_deg
        The azimuth of each ray. It is needed if each ray has its own elevation.
    stated_time
        The start, or the start and the end, that the file states for the sweep.
    volume_time
        The time that the file states for the whole volume.
    bias_removed_db
        The bias that was subtracted, if the file is a corrected copy.
    fault
        Why the scan is not a usable PPI sweep, or "" if it is usable. The checks set this.
    notes
        Warnings about the sweep.
    """

    elevation_deg: float
    ray_time: Any
    ray_elevation_deg: Any
    fields: Mapping[str, Mapping[str, Any]]
    gates: int
    load: Callable[[str], Gates]
    nyquist_ms: Any = math.nan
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
    """The radar and the sweeps that a reader finds in one file. Unknown numbers are NaN.

    If the file is a corrected copy, ``bias_removed_db`` is the bias that was subtracted, and
    ``fields_corrected`` lists the fields that were changed, separated by commas.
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
    """Combine the volumes of a concatenated file, labelling each sweep with its volume.

    `volumes` yields pairs of a label and a volume. Volumes of different radars are refused.
    """
    sweeps: list[StoredSweep] = []
    radars = set()
    for label, stored in volumes:
        sweeps += [
            replace(sweep, volume=label, notes=tuple(stored.notes)) for sweep in stored.sweeps
        ]
        check_size(sum(np.size(sweep.ray_time) for sweep in sweeps), "its list of rays", MAX_AXIS)
        radars.add(stored.radar)
    if len(radars) > 1:
        raise InputError("the file has volumes from different radars. Use one file for each radar.")
    return replace(stored, sweeps=sweeps, notes=[])
