"""Check the times of rays against the times of their sweep and volume, and repair them."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from radarlib.errors import Notice
from radarlib.io.ground.sweeps import StoredSweep
from radarlib.io.times import NO_TIME
from radarlib.model import SAME_ELEVATION_DEG, Array
from radarlib.units import iso

_EARLIEST = np.datetime64("1972-01-01", "ms")  # Digital radar archives start with GATE in 1974.
_LATEST = np.datetime64("2100-01-01", "ms")
_HALF_SWEEP = np.timedelta64(5, "m")  # The slowest turn in the real files takes 80 s.
_MAX_OFFSET = np.timedelta64(45, "m")  # Longer than any volume, and shorter than a time zone.
_DAY = np.timedelta64(1, "D")

_TIMES_REPAIRED = Notice(
    "times-mended",
    "Some rays or sweeps have a missing or implausible time. It is replaced by a time taken from "
    "their sweep or their volume.",
)


def checked_times(sweeps: list[StoredSweep]) -> list[StoredSweep]:
    """Return the sweeps with missing or implausible ray times replaced, volume by volume.

    The times stay NaT only if neither the sweeps nor their volume have a plausible time.
    """
    volumes = (list(members) for _, members in groupby(sweeps, lambda sweep: sweep.volume))
    return [sweep for volume in volumes for sweep in _checked(volume)]


def _checked(sweeps: list[StoredSweep]) -> list[StoredSweep]:
    """Repair the times of one volume's sweeps, and warn if they contradict the volume's time.

    A sweep without a time takes the end of the preceding sweep. If no earlier sweep has a time, it
    takes the start of the first sweep that has one.
    """
    times = np.concatenate([np.atleast_1d(sweep.ray_time) for sweep in sweeps])
    stated = sweeps[0].volume_time
    first = times.min()
    is_brief = times.max() - first <= 2 * _HALF_SWEEP
    if is_brief and _is_plausible(first) and not abs(first - stated) > _MAX_OFFSET:
        return sweeps
    sweeps = _in_one_volume([_checked_rays(sweep) for sweep in sweeps])
    starts = _starts(sweeps)
    known = np.flatnonzero(~np.isnat(starts))
    if not known.size:
        return [_retimed(sweep, stated) for sweep in sweeps] if _is_plausible(stated) else sweeps
    for index in np.flatnonzero(np.isnat(starts)):
        earlier = known[known < index]
        time = np.max(sweeps[earlier[-1]].ray_time) if earlier.size else starts[known[0]]
        sweeps[index] = _retimed(sweeps[index], time)
    if _is_plausible(stated) and (np.abs(starts[known] - stated) > _MAX_OFFSET).all():
        note = Notice(
            "times-disagree",
            f"The file gives the volume's time as {iso(stated)}, but its sweeps start at "
            f"{iso(starts[known].min())}. The times of the sweeps are used.",
            "If the times of the sweeps are wrong, correct them with --clock-offset-s.",
        )
        return [replace(sweep, notes=(*sweep.notes, note)) for sweep in sweeps]
    return sweeps


def _is_plausible(time: Array | np.datetime64) -> Array:
    """Tell which times lie between the years 1972 and 2100."""
    return np.asarray((time >= _EARLIEST) & (time < _LATEST))


def _starts(sweeps: list[StoredSweep]) -> Array:
    return np.array([np.min(sweep.ray_time) for sweep in sweeps], "datetime64[ms]")


def _retimed(sweep: StoredSweep, time: Array | np.datetime64) -> StoredSweep:
    """Return a sweep with its ray times replaced by `time`, and with a warning about that."""
    return replace(sweep, ray_time=time, notes=(*sweep.notes, _TIMES_REPAIRED))


def _checked_rays(sweep: StoredSweep) -> StoredSweep:
    """Replace the ray times that lie over 5 minutes from their sweep's median by that median.

    If the median itself is unreliable, the rays are spread evenly over the time that the file
    states for the sweep. If that is implausible too, the ray times become NaT.
    """
    times = np.atleast_1d(sweep.ray_time)
    possible = np.sort(times[_is_plausible(times)])
    if possible.size:
        middles = possible[[(possible.size - 1) // 2, possible.size // 2]]
        middle = middles[np.argmin(np.abs(middles - sweep.volume_time))]
        valid = np.abs(times - middle) <= _HALF_SWEEP
        if 2 * valid.sum() >= possible.size and not _is_clock_wrong(middle, sweep):
            return sweep if valid.all() else _retimed(sweep, np.where(valid, times, middle))
    stated = np.atleast_1d(sweep.stated_time)
    if not _is_plausible(stated).all():
        return replace(sweep, ray_time=NO_TIME)
    fraction = np.linspace(0, 1, max(times.size, 2))[: times.size]
    return _retimed(sweep, stated[0] + (stated[-1] - stated[0]) * fraction)


def _is_clock_wrong(time: np.datetime64, sweep: StoredSweep) -> bool:
    """Tell whether a ray time that is over two days from its volume's time is clearly wrong.

    It is wrong if it lies in the future. It is also wrong if it lies just after the start of a
    year, which is typical of a clock that was never set.
    """
    if not (_is_plausible(sweep.volume_time) and abs(time - sweep.volume_time) > 2 * _DAY):
        return False
    is_future = time > np.datetime64("now") + _DAY > sweep.volume_time
    is_by_ray = np.size(sweep.ray_time) > 2  # Two times are only the sweep's start and end.
    return bool(is_future or (is_by_ray and time - time.astype("datetime64[Y]") < _MAX_OFFSET))


def _in_one_volume(sweeps: list[StoredSweep]) -> list[StoredSweep]:
    """Repair the times of sweeps that lie over 45 minutes from the rest of their volume.

    If at least half of these sweeps repeat an elevation, they form another volume and are not
    changed. Otherwise a sweep is shifted by whole days if that fits, since its date may not have
    advanced at midnight. If no shift fits and such sweeps are not the majority, its ray times are
    discarded.
    """
    starts = _starts(sweeps)
    known = np.sort(starts[~np.isnat(starts)])
    if not known.size:
        return sweeps
    centre = sweeps[0].volume_time
    if not (np.abs(known - centre) <= _MAX_OFFSET).any():
        centre = known[known.size // 2]
    far = np.abs(starts - centre) > _MAX_OFFSET
    near = np.abs(starts - centre) <= _MAX_OFFSET
    angles = np.array([sweep.elevation_deg for sweep in sweeps])
    repeats = (np.abs(angles[far, None] - angles[near]) <= SAME_ELEVATION_DEG).any(axis=1)
    if 2 * repeats.sum() >= far.sum():
        return sweeps
    for index in np.flatnonzero(far):
        sweep = sweeps[index]
        days = round((centre - starts[index]) / _DAY) * _DAY
        if abs(starts[index] + days - centre) <= _MAX_OFFSET:
            sweeps[index] = _retimed(sweep, sweep.ray_time + days)
        elif far.sum() <= near.sum():
            sweeps[index] = _checked_rays(replace(sweep, ray_time=NO_TIME))
    return sweeps
