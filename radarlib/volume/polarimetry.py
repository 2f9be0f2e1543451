"""What a dual-polarisation radar adds: which echoes are weather, and how much the rain attenuates.

Neither the correlation ρhv nor the differential phase depends on the calibration. The two-way
path-integrated attenuation is α × the rise of the phase along the ray, and the fit finds α.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d, median_filter

from radarlib import constants
from radarlib.errors import Notice
from radarlib.geometry import gate_position
from radarlib.melting import MeltingLayer
from radarlib.model import Array, Sweep, Volume
from radarlib.stats import nearest
from radarlib.units import to_linear
from radarlib.volume.losses import RAIN_LAW, law_path_db, pia_db
from radarlib.volume.rings import Rings

_MEDIAN_RINGS = 5  # A median of so many is unmoved by a bump of backscatter 2 km long.


class RawPhase(NamedTuple):
    """A sweep's differential phase as measured, averaged over each (ray, ring)."""

    phase_deg: Array
    is_valid: Array
    fold_deg: float


class Phase(NamedTuple):
    """A sweep's smoothed differential phase, as (ray, ring)."""

    first_deg: Array  # (ray, 1): the first median, which includes the system offset.
    rise_deg: Array  # From that median.
    is_valid: Array
    has_begun: Array  # Beyond the place of the first median.


def without_faulty_rhohv(volume: Volume) -> Volume:
    """Drop the ρhv, with a warning, if it is too low for rain in nearly all the strong echoes."""
    strong = [s.rhohv[s.dbz > constants.RAIN_DBZ] for s in volume.sweeps if s.rhohv is not None]
    rhohv = np.concatenate([[], *(one[np.isfinite(one)] for one in strong)])
    as_rain = np.sum(rhohv >= constants.RAIN_RHOHV) / max(len(rhohv), 1)
    if len(rhohv) < constants.FAULTY_RHOHV_GATES or as_rain >= constants.FAULTY_RHOHV_FRACTION:
        return volume
    problem = f"RHOHV is ignored: its median in strong echoes is only {np.median(rhohv):.2f}."
    note = Notice("rhohv-faulty", problem, "Rain gives about 0.99, so check that channel.")
    sweeps = tuple(replace(sweep, rhohv=None) for sweep in volume.sweeps)
    return replace(volume, sweeps=sweeps, notes=(*volume.notes, note))


def weather_only(sweep: Sweep) -> Sweep:
    """Return the sweep with the echoes that ρhv marks as not weather counting as not measured.

    A ρhv that marks all the strong echoes, as an empty field does, is not believed.
    """
    if sweep.rhohv is None:
        return sweep
    is_other = (sweep.rhohv < constants.WEATHER_RHOHV) & np.isfinite(sweep.dbz)
    is_strong = sweep.dbz > constants.RAIN_DBZ
    if not (is_strong & (sweep.rhohv >= constants.WEATHER_RHOHV)).any():
        return sweep
    return replace(sweep, dbz=np.where(is_other, np.float32("nan"), sweep.dbz))


def phase_paths_db(
    sweeps: list[Sweep], rings: list[Rings], band: str, layer: MeltingLayer
) -> tuple[list[Array], str]:
    """Return each sweep's PIA at the default α, or else none and why the phase is of no use.

    The phase beyond ``PHASE_TURN_M`` calibrates the rain law. That law then shows whether the
    phase turns near the antenna without rain, and gives the loss up to where a ray's phase begins.
    A sweep without phase takes that law throughout. Rain only raises the phase, so one that falls
    through the rain is stored with the opposite sign, and is reversed.
    """
    if all(sweep.phidp_deg is None for sweep in sweeps):
        return [], "absent"
    raw = [
        ring_phases(sweep, own.distance_m, own.height_m < layer.wet_top_m)
        for sweep, own in zip(sweeps, rings, strict=True)
    ]
    if sum(map(_far_rise_deg, raw, rings)) < 0:
        raw = [one._replace(phase_deg=-one.phase_deg) for one in raw]
    far = []
    in_rain = []
    for one, own in zip(raw, rings, strict=True):
        is_far = own.distance_m > constants.PHASE_TURN_M
        far.append(smooth_phase(one._replace(is_valid=one.is_valid & is_far)))
        is_rain = (own.power > 10 ** (constants.RAIN_DBZ / 10)) & (own.filled > 0.5)
        in_rain.append(far[-1].is_valid[is_rain & is_far & (own.height_m < layer.wet_top_m)])
    if 4 * sum(map(np.sum, in_rain)) < sum(map(len, in_rain)):  # The bright band may be the most.
        return [], "incomplete" if any(one.phidp_deg is None for one in sweeps) else "noisy"

    paths_deg = []
    law_steps_deg = _law_steps_deg(far, rings, band, layer)
    for one, own, steps_deg in zip(raw, rings, law_steps_deg, strict=True):
        turn_deg = near_turn_deg(one, own.distance_m, steps_deg)
        is_valid = one.is_valid & np.isfinite(turn_deg)
        corrected = RawPhase(one.phase_deg - np.nan_to_num(turn_deg), is_valid, one.fold_deg)
        paths_deg.append(_propagation_deg(smooth_phase(corrected), own.azimuth_deg, steps_deg))
    if max(np.percentile(one[:, -1], 95) for one in paths_deg) < constants.LEAST_RISE_DEG:
        return [], "flat"
    return [constants.ALPHA_DB_DEG[band] * one for one in paths_deg], ""


def _far_rise_deg(raw: RawPhase, rings: Rings) -> float:
    """Return the sum of the phase's steps between valid rings, beyond the radar's own turn."""
    is_valid = raw.is_valid & (rings.distance_m > constants.PHASE_TURN_M)
    steps_deg = np.diff(np.unwrap(raw.phase_deg, period=raw.fold_deg))
    return float(steps_deg[is_valid[:, 1:] & is_valid[:, :-1]].sum())


def _law_steps_deg(
    phases: list[Phase], rings: list[Rings], band: str, layer: MeltingLayer
) -> list[Array]:
    """Return the rise of the phase across each (ray, ring) that its reflectivity predicts.

    It is Hitschfeld and Bordan's solution, with the rain law scaled by a factor k so that it gives
    the measured rise, as in the ZPHI method. The radar's calibration cancels in k. Between two
    rings with the law's sums S₀ and S₁, and with the law's exponent b::

        q = 10^(−b α rise / 10),    1 − q = 0.1 ln(10) b k (S₁ − q S₀)

    Both sides are summed over the rings under the melting layer, from each ray's first median.
    """
    alpha_db_deg = constants.ALPHA_DB_DEG[band]
    _, exponent = RAIN_LAW[band]
    sums_db = [law_path_db(own, band, layer.wet_top_m) for own in rings]
    by_phase = 0.0
    by_law = 0.0
    for one, own, sum_db in zip(phases, rings, sums_db, strict=True):
        q = to_linear(-exponent * alpha_db_deg * one.rise_deg)
        first_db = np.take_along_axis(sum_db, one.has_begun.argmax(axis=1)[:, None] - 1, 1)
        used = one.is_valid & one.has_begun & (own.height_m < layer.bottom_m)
        by_phase += (1 - q)[used].sum()
        by_law += 0.1 * np.log(10) * exponent * (sum_db - q * first_db)[used].sum()
    k = max(by_phase, 0) / by_law if by_law > 0 else 1.0
    return [np.diff(pia_db(one, band, 0, k), prepend=0) / alpha_db_deg for one in sums_db]


def near_turn_deg(raw: RawPhase, distance_m: Array, rain_steps_deg: Array) -> Array:
    """Return the phase that the radar itself adds on each ring near the antenna.

    Such a turn is the same on all rays, with or without rain. So its step from ring to ring is the
    mean over the rays of the measured step minus the rain's, with most weight on the rays that
    have the least rain. It is summed inwards from ``PHASE_TURN_M``.

    Parameters
    ----------
    raw, distance_m
        A sweep's phase, and the distance of each ring.
    rain_steps_deg
        The rise across each (ray, ring) that the reflectivity predicts.

    Returns
    -------
    numpy.ndarray
        The turn in degrees. It is zero if noise and the error of the prediction can explain its
        steep part, inside ``STEEP_TURN_M``. There it is NaN from a ring inwards on which too few
        rays have phase, as a turn could hide in that ring.
    """
    steps_deg = np.diff(np.unwrap(raw.phase_deg, period=raw.fold_deg), append=0)
    has_step = raw.is_valid & np.roll(raw.is_valid, -1, axis=1)
    rain_deg = np.roll(rain_steps_deg, -1, axis=1)
    is_near = distance_m < constants.PHASE_TURN_M
    near_rain_deg = rain_deg[:, is_near].sum(axis=1, keepdims=True)
    weight = has_step / (constants.TURN_NOISE_DEG**2 + near_rain_deg**2)
    total = np.where(has_step.sum(axis=0) >= constants.TURN_RAYS, weight.sum(axis=0), np.nan)
    is_steep = distance_m < constants.STEEP_TURN_M

    def summed_inwards(values: Array, rings: Array) -> Array:
        means = (weight * values).sum(axis=0) / total
        means = np.where(is_steep, means, np.nan_to_num(means))
        return np.where(rings, means, 0)[::-1].cumsum()[::-1]

    steep_deg = summed_inwards(rain_deg - steps_deg, is_steep)
    law_error_deg = constants.TURN_LAW_ERROR * summed_inwards(rain_deg, is_steep)
    is_found = (np.abs(steep_deg) > constants.TURN_NOISE_DEG + law_error_deg).any()
    return is_found * summed_inwards(rain_deg - steps_deg, is_near)


def _propagation_deg(phase: Phase, azimuth_deg: Array, steps_deg: Array) -> Array:
    """Return phase − system offset where a ray's phase has begun, and Σ `steps_deg` before that.

    On each ray, the system offset is that with which the two meet. A running median over azimuth
    removes its noise, and follows an offset that varies as the antenna turns.
    """
    near_deg = np.cumsum(steps_deg * ~phase.has_begun, axis=1)
    has_phase = phase.has_begun[:, -1]
    if not has_phase.any():
        return near_deg
    offset_deg = (phase.first_deg - near_deg[:, -1:])[has_phase, 0]
    offset_deg = np.interp(np.arange(360), azimuth_deg[has_phase], offset_deg, period=360)
    offset_deg = median_filter(offset_deg, constants.OFFSET_WINDOW_DEG, mode="wrap")
    far_deg = phase.first_deg + phase.rise_deg - offset_deg[azimuth_deg.astype(int) % 360, None]
    return np.where(phase.has_begun, far_deg, near_deg)


def smooth_phase(raw: RawPhase) -> Phase:
    """Remove the folds, the noise and the bumps of backscatter from a sweep's phase.

    After a running median over the valid rings, the phase is the nearest curve that never falls
    (isotonic regression).

    >>> phase_deg = (170 + np.array([[0, 0, 0, 0, 4, 8, 12, 16, 20, 20, 20, 20]])) % 180
    >>> smooth_phase(RawPhase(phase_deg, phase_deg >= 0, 180)).rise_deg.round().astype(int)
    array([[ 0,  0,  0,  0,  4,  8, 12, 16, 20, 20, 20, 20]])
    """
    from scipy.optimize import isotonic_regression  # A radar with no phase is spared the import.

    turns = raw.phase_deg / raw.fold_deg
    is_valid = raw.is_valid & (raw.is_valid.sum(axis=1, keepdims=True) >= _MEDIAN_RINGS)
    count = is_valid.sum(axis=1, keepdims=True)
    if not is_valid.any():
        return Phase(np.zeros(count.shape), np.zeros(is_valid.shape), is_valid, is_valid)
    # Each ray's valid rings are moved together, and mirrored at both ends for the median.
    turns = np.take_along_axis(turns, np.argsort(~is_valid, kind="stable"), 1)[:, : count.max()]
    last = np.maximum(count - 1, 0)
    steps = np.arange(_MEDIAN_RINGS)[:, None, None] - _MEDIAN_RINGS // 2
    around = np.abs(np.minimum(np.arange(count.max()), last) + steps)
    around = np.abs(last - np.abs(last - around)).clip(max=last)

    def unfolded_median(near: Array) -> Array:
        unfolded = near + (turns - near + 0.5) % 1 - 0.5
        return np.sort(unfolded[np.arange(len(count))[:, None], around], 0)[_MEDIAN_RINGS // 2]

    # A first median, with the fold well under the start, tells on which turn each ring lies.
    start = np.angle(np.exp(2j * np.pi * turns[count[:, 0] > 0, 0]).mean()) / (2 * np.pi)
    phase_deg = raw.fold_deg * unfolded_median(np.unwrap(unfolded_median(start + 0.25), period=1))
    apart_deg = 1e4 * np.arange(len(count))[:, None]  # So that one call fits all the rays.
    weight = (np.arange(count.max()) < count) + 1e-6
    rising = isotonic_regression((phase_deg + apart_deg).ravel(), weights=weight.ravel())
    first_deg = phase_deg[:, :1]
    rise_deg = rising.x.reshape(phase_deg.shape) - apart_deg - first_deg
    # Between valid rings, and behind the last, the rise stays as it was.
    so_far = is_valid.cumsum(axis=1)
    rise_deg = np.take_along_axis(np.pad(rise_deg, ((0, 0), (1, 0))), so_far, 1)
    return Phase(first_deg, rise_deg, is_valid, has_begun=so_far > _MEDIAN_RINGS // 2)


def ring_phases(sweep: Sweep, distance_m: Array, is_wet: Array) -> RawPhase:
    """Average a sweep's phase over the rings at `distance_m`. The rays ascend in azimuth.

    Only rings that are `is_wet` count, since ice turns the phase without attenuating.
    A ring is valid if most of its gates are rain, and the phase is smooth across it and its two
    neighbours: a σ of the phase leaves the mean of exp(i phase) the length exp(−σ² / 2).
    """
    if sweep.phidp_deg is None:
        nothing = np.zeros((len(sweep.azimuth_deg), len(distance_m)))
        return RawPhase(nothing, nothing > 0, 360.0)
    span_deg = np.fmax.reduce(sweep.phidp_deg, None) - np.fmin.reduce(sweep.phidp_deg, None)
    fold_deg = 180.0 if span_deg < 181 else 360.0
    gate_m = gate_position(sweep.range_m, sweep.elevation_deg, 0)[0]
    ring = nearest(distance_m, gate_m)
    used = is_wet[ring] & (np.abs(gate_m - distance_m[ring]) < np.ptp(distance_m[:2]))
    used &= gate_m > constants.PHASE_FROM_M
    cells = np.ix_(np.argsort(sweep.azimuth_deg % 360), np.flatnonzero(used))
    angle = sweep.phidp_deg[cells] * np.float32(2 * np.pi / fold_deg)
    is_rain = np.isfinite(angle) & (sweep.dbz[cells] > constants.PHASE_DBZ)
    if sweep.rhohv is not None:
        is_rain &= sweep.rhohv[cells] >= constants.RAIN_RHOHV
    angle = np.where(is_rain, angle, 0)
    away = np.abs(ring[used, None] - np.arange(len(distance_m)))
    own = (away == 0).astype("f4")
    gates = is_rain @ own
    total = (np.cos(angle) * is_rain) @ own + 1j * ((np.sin(angle) * is_rain) @ own)
    least = np.exp(-((2 * np.pi * constants.PHASE_TEXTURE_DEG / fold_deg) ** 2) / 2)
    is_smooth = np.abs(_with_neighbours(total)) > least * _with_neighbours(gates)
    is_valid = is_smooth & (2 * gates > own.sum(axis=0)) & (_with_neighbours(gates) > gates)
    return RawPhase(np.angle(total) * fold_deg / (2 * np.pi), is_valid, fold_deg)


def _with_neighbours(rings: Array) -> Array:
    return convolve1d(rings, [1, 1, 1], axis=1, mode="constant")
