"""Sweeps from the formats that store one ray after another: NEXRAD, IRIS and UF."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from radarlib.model import Array
from radarlib.read.ground.sweeps import Gates, Rays, StoredSweep, common_gates, pointing


class Moment(NamedTuple):
    """One field of one ray. ``first_m`` is the centre of the first gate."""

    first_m: float
    step_m: float
    gates: int
    values: Callable[[], Array]


class Ray(NamedTuple):
    """A ray. ``nominal_deg`` is the elevation that its sweep was meant to have."""

    sweep: int
    time: np.datetime64
    azimuth_deg: float
    elevation_deg: float
    nominal_deg: float
    nyquist_ms: float
    moments: dict[str, Moment]
    is_rhi: bool = False
    gas_added_db_km: float = np.nan


_ABSENT = Moment(0, 0, 0, lambda: np.empty(0))


def sweeps_of(rays: Iterable[Ray]) -> list[StoredSweep]:
    """Make a sweep of each run of rays with one sweep number."""
    return [_sweep(list(run)) for _, run in groupby(rays, lambda ray: ray.sweep)]


def _sweep(rays: list[Ray]) -> StoredSweep:
    _, time, _, elevation, nominal, nyquist, moments, is_rhi, gas = zip(*rays, strict=True)
    angle, climbs = pointing(elevation, nominal[0])
    return StoredSweep(
        elevation_deg=angle,
        rays=Rays(np.array(time), np.array(elevation), np.array(nyquist)),
        fields={name: {} for own in moments for name in own if own[name].gates},
        gates=len(rays) * max((m.gates for own in moments for m in own.values()), default=0),
        load=partial(_load, rays),
        is_rhi=is_rhi[0] or climbs,
        gas_added_db_km=gas[0],
    )


def _load(rays: list[Ray], name: str) -> Gates:
    first_m, step_m, _, values = zip(*(r.moments.get(name, _ABSENT) for r in rays), strict=True)
    azimuth = np.array([ray.azimuth_deg for ray in rays]) % 360
    return azimuth, *common_gates([read() for read in values], first_m, step_m)
