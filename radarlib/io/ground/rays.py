"""Assemble sweeps for the formats that store one ray after another: NEXRAD, IRIS and UF."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from radarlib.io.ground.decoding import common_gates
from radarlib.io.ground.sweeps import Gates, StoredSweep
from radarlib.io.times import NO_TIME
from radarlib.model import Array


class Moment(NamedTuple):
    """One field of one ray, before it is decoded.

    ``first_m`` is the range of the first gate's centre, and ``step_m`` is the gate spacing. Calling
    ``values`` decodes the gates.
    """

    first_m: float
    step_m: float
    gates: int
    values: Callable[[], Array]


class Ray(NamedTuple):
    """One ray with its fields, which ``moments`` holds by name.

    ``sweep`` is the number of the ray's sweep, and ``sweep_time`` is that sweep's stated start.
    ``elevation_deg`` is the measured elevation, and ``nominal_deg`` is the commanded elevation.
    """

    sweep: int
    time: np.datetime64
    azimuth_deg: float
    elevation_deg: float
    nominal_deg: float
    nyquist_ms: float
    moments: dict[str, Moment]
    is_rhi: bool = False
    gas_added_db_km: float = np.nan
    pulse_width_us: float = np.nan
    sweep_time: np.datetime64 = NO_TIME


_ABSENT = Moment(0, 0, 0, lambda: np.empty(0))


def sweeps_of(rays: Iterable[Ray]) -> list[StoredSweep]:
    """Group consecutive rays that have the same sweep number into sweeps."""
    return [_sweep(list(run)) for _, run in groupby(rays, lambda ray: ray.sweep)]


def _sweep(rays: list[Ray]) -> StoredSweep:
    first = rays[0]
    moments = [(name, moment) for ray in rays for name, moment in ray.moments.items()]
    return StoredSweep(
        elevation_deg=first.nominal_deg,
        ray_time=np.array([ray.time for ray in rays]),
        ray_elevation_deg=np.array([ray.elevation_deg for ray in rays]),
        nyquist_ms=np.array([ray.nyquist_ms for ray in rays]),
        fields={name: {} for name, moment in moments if moment.gates},
        gates=len(rays) * max((moment.gates for _, moment in moments), default=0),
        load=partial(_load, rays),
        is_rhi=first.is_rhi,
        gas_added_db_km=first.gas_added_db_km,
        pulse_width_us=first.pulse_width_us,
        azimuth_deg=np.array([ray.azimuth_deg for ray in rays]),
        stated_time=first.sweep_time,
    )


def _load(rays: list[Ray], name: str) -> Gates:
    """Decode one field of all rays onto a common range axis. A ray that lacks the field is NaN."""
    first_m, step_m, _, values = zip(*(r.moments.get(name, _ABSENT) for r in rays), strict=True)
    azimuth = np.array([ray.azimuth_deg for ray in rays]) % 360
    return azimuth, *common_gates([read() for read in values], first_m, step_m)
