"""Read the differential phase and copolar correlation onto the gates of the reflectivity."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from radarlib.errors import InputError, Notice
from radarlib.io.ground.fields import POLARIMETRIC, Attrs, polarimetric_fields
from radarlib.io.ground.sweeps import SAME_CUT_DEG, StoredSweep
from radarlib.io.packed import BROKEN
from radarlib.model import Array, Sweep
from radarlib.stats import nearest
from radarlib.units import seconds

UNREADABLE = (InputError, OSError, RuntimeError, *BROKEN)  # netCDF4 raises the third.
_SAME_CUT_S = 90.0  # A split cut takes under a minute. In a longer time, rain moves a gate or more.
_LIMITS = {"phidp_deg": (-720.0, 1080.0), "rhohv": (0.0, 1.5)}  # Beyond them lie fill values.
# Some converters decode the code for no data as a number below these, without declaring it.
_CODE_BELOW = {"phidp_deg": 0.0, "rhohv": 0.205}
_CODE_FRACTION = 0.1  # Of a sweep's gates. No measured value is so common.


def with_moments(
    sweep: Sweep, stored: StoredSweep, rays: Array
) -> tuple[Sweep, tuple[Notice, ...]]:
    """Add the differential phase and the copolar correlation of `stored` to `sweep`.

    `rays` are the indices of the stored rays that `sweep` contains. Return the sweep, and a warning
    for each moment that cannot be read.
    """
    moments = {}
    notes = []
    for moment, name in polarimetric_fields(stored.fields).items():
        try:
            _, range_m, values = stored.load(name)
        except UNREADABLE as error:
            notes.append(left_out(name, error))
            continue
        values = _measured(values[rays], moment, stored.fields[name])
        if not np.isnan(values).all():  # CfRadial pads a Doppler cut with blank moments.
            moments[moment] = _at_ranges(values, range_m, sweep.range_m)
    return replace(sweep, **moments), tuple(notes)  # type: ignore[arg-type]


def left_out(name: str, error: Exception) -> Notice:
    """Return the warning that the polarimetric field `name` could not be read."""
    return Notice("moment-left-out", f"The field {name} cannot be read and is left out: {error}")


def _measured(values: Array, moment: str, attrs: Attrs) -> Array:
    """Convert a phase to degrees, or a correlation to a ratio, with NaN for all fill values."""
    values = np.where(np.isfinite(values), values, np.nan).astype(np.float32, copy=False)
    units = str(attrs.get("units", "")).strip().lower()
    lowest, highest = _LIMITS[moment]
    if moment == "phidp_deg" and units.startswith("rad"):
        values = np.degrees(values)
    if moment == "rhohv":
        is_over_one = (values > highest) & (values <= 100 * highest)
        if np.count_nonzero(is_over_one) > np.count_nonzero((values > 0) & (values <= highest)):
            values /= 100  # It is in percent.
    values[(values < lowest) | (values > highest)] = np.nan
    least = np.fmin.reduce(values, axis=None, initial=np.nan)
    if least < _CODE_BELOW[moment] and np.mean(values == least) >= _CODE_FRACTION:
        values[values == least] = np.nan
    return np.degrees(values) if moment == "phidp_deg" and _is_in_radians(values) else values


def _is_in_radians(phase: Array) -> bool:
    """Tell from its values whether a differential phase, of shape (ray, gate), is in radians.

    The units cannot be trusted: ODIM stores none, and xradar labels every phase as degrees.

    Noise takes a measured phase in degrees beyond ±2π, but a smoothed phase in light rain can stay
    within that interval. So the phase must also be folded or noisy to count as radians. It is
    folded if it has steps of nearly 2π in both directions. It is noisy if its slope changes sign at
    most gates, as that of white noise does at two gates in three.
    """
    if (np.abs(phase) > 2 * np.pi + 0.1).any():
        return False
    steps = np.diff(phase)
    turns = steps[:, 1:] * steps[:, :-1]
    has_folds = (steps > 1.5 * np.pi).any() and (steps < -1.5 * np.pi).any()
    return bool(has_folds or np.count_nonzero(turns < 0) > np.count_nonzero(turns > 0))


def shared_moments(sweeps: Sequence[Sweep], others: Sequence[Sweep] = ()) -> tuple[Sweep, ...]:
    """Fill in each sweep's missing phase and correlation from a sweep of the same split cut.

    NEXRAD measures the phase in only one half of a split cut. Some formats store each moment as a
    separate sweep or file, without reflectivity. Such sweeps are given as `others`.
    """
    return tuple(_with_borrowed(sweep, [*sweeps, *others]) for sweep in sweeps)


def _with_borrowed(sweep: Sweep, lenders: list[Sweep]) -> Sweep:
    """Copy a sweep's missing moments from the nearest in time of the `lenders` in the same cut."""
    borrowed = {}
    for moment in POLARIMETRIC:
        having = [other for other in lenders if getattr(other, moment) is not None]
        same_cut = [other for other in having if _is_same_cut(other, sweep)]
        if same_cut and getattr(sweep, moment) is None:
            lender = min(same_cut, key=lambda other: abs(other.time - sweep.time))
            values = _at_ranges(getattr(lender, moment), lender.range_m, sweep.range_m)
            borrowed[moment] = _at_azimuths(values, lender.azimuth_deg, sweep.azimuth_deg)
    return replace(sweep, **borrowed) if borrowed else sweep  # type: ignore[arg-type]


def _is_same_cut(a: Sweep, b: Sweep) -> bool:
    """Tell whether two sweeps lie within 0.15° in elevation and 90 s in time."""
    is_level = abs(a.elevation_deg - b.elevation_deg) <= SAME_CUT_DEG
    return is_level and abs(seconds(a.time - b.time)) <= _SAME_CUT_S


def _at_ranges(values: Array, source_m: Array, wanted_m: Array) -> Array:
    """Resample (ray, gate) values to other ranges by nearest neighbour, with NaN outside."""
    if np.array_equal(source_m[: len(wanted_m)], wanted_m):
        return values[:, : len(wanted_m)]
    if np.array_equal(source_m, wanted_m[: len(source_m)]):
        return np.pad(values, ((0, 0), (0, len(wanted_m) - len(source_m))), constant_values=np.nan)
    gate = nearest(source_m, wanted_m)
    is_covered = np.abs(source_m[gate] - wanted_m) <= np.diff(source_m).max(initial=0) / 2
    return np.where(is_covered, values[:, gate], np.float32(np.nan))


def _at_azimuths(values: Array, source_deg: Array, wanted_deg: Array) -> Array:
    """Resample (ray, gate) values to other azimuths by nearest neighbour, with NaN in gaps."""
    if np.array_equal(source_deg, wanted_deg):
        return values
    order = np.argsort(source_deg % 360)
    sorted_deg = source_deg[order] % 360
    around_deg = np.concatenate([sorted_deg - 360, sorted_deg, sorted_deg + 360])
    ray = nearest(around_deg, wanted_deg % 360)
    is_covered = np.abs(around_deg[ray] - wanted_deg % 360) <= np.median(np.diff(around_deg))
    return np.where(is_covered[:, None], values[order[ray % len(order)]], np.float32(np.nan))
