"""The interface of the ground readers, and the decisions that all of them share."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from radarlib.model import Array, Site
from radarlib.settings import FIELDS, field_rank


@dataclass(frozen=True)
class StoredSweep:
    """A sweep as a file describes it, before its gates are read.

    ``load(name)`` returns the azimuths, the ranges and the dBZ of one of ``fields``.
    """

    elevation_deg: float
    start: np.datetime64
    end: np.datetime64
    fields: tuple[str, ...]
    gates: int
    load: Callable[[str], tuple[Array, Array, Array]]
    is_rhi: bool = False


@dataclass(frozen=True)
class StoredVolume:
    """What a ground reader returns. Unknown numbers are NaN."""

    site: Site
    sweeps: list[StoredSweep]
    radar: str = ""
    wavelength_m: float = math.nan
    beamwidth_deg: float = math.nan
    gas_added_db_km: float = math.nan
    simulated: bool = False
    notes: list[str] = field(default_factory=list)


def is_reflectivity(name: str) -> bool:
    """Tell whether a field's name means horizontal reflectivity."""
    edge = "Intensity" in name and "Vertical" not in name and "Differential" not in name
    return name in FIELDS or edge


def choose_field(names: Iterable[str], wanted: str | None) -> str | None:
    """Return the user's field if it is there, else the best reflectivity field, else None."""
    if wanted:
        return wanted if wanted in names else None
    return min(filter(is_reflectivity, names), key=field_rank, default=None)


def band_of(wavelength_m: float) -> str | None:
    """Return the band of a wavelength, or None if it is no weather radar's wavelength."""
    bands = (("Ka", 0.007, 0.012), ("Ku", 0.012, 0.025), ("X", 0.025, 0.0375))
    for band, shortest, longest in (*bands, ("C", 0.0375, 0.075), ("S", 0.075, 0.15)):
        if shortest <= wavelength_m < longest:
            return band
    return None
