"""Dual polarisation: remove non-meteorological echoes, and estimate attenuation from the phase.

Neither the copolar correlation ρhv nor the differential phase ΦDP depends on the calibration of
reflectivity. The two-way path-integrated attenuation (PIA) is α times the increase of ΦDP along the
ray (Bringi et al. 1990). This module uses the default α of the band, and the fit rescales it.

A "ring" is a group of gates about 1 km long (see `radarlib.volume.rings`). The "rain law" is the
power law for specific attenuation in `radarlib.volume.losses`.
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

_MEDIAN_RINGS = 5  # Length of the running median. It removes backscatter phase up to 2 km long.


class RawPhase(NamedTuple):
    """A sweep's differential phase as measured, averaged over each (ray, ring)."""

    phase_deg: Array
    is_valid: Array  # True where the ring holds rain with a smooth phase.
    fold_deg: float  # The interval at which the stored phase wraps: 180 or 360.


class Phase(NamedTuple):
    """A sweep's smoothed differential phase, as (ray, ring)."""

    first_deg: Array  # (ray, 1): the first running median, including the system offset.
    rise_deg: Array  # The increase of the phase since first_deg.
    is_valid: Array  # True where the ring's phase was used.
    has_begun: Array  # True from the ray's third valid ring outwards.


def without_faulty_rhohv(volume: Volume) -> Volume:
    """Remove ρhv from a volume if it is too low for rain in nearly all the strong echoes.

    Parameters
    ----------
    volume
        The ground volume, with or without ρhv.

    Returns
    -------
    Volume
        The same volume, or a copy without ρhv and with the warning ``rhohv-faulty``.
    """
    strong = [s.rhohv[s.dbz > constants.RAIN_DBZ] for s in volume.sweeps if s.rhohv is not None]
    rhohv = np.concatenate([[], *(values[np.isfinite(values)] for values in strong)])
    fraction = np.sum(rhohv >= constants.RAIN_RHOHV) / max(len(rhohv), 1)
    if len(rhohv) < constants.FAULTY_RHOHV_GATES or fraction >= constants.FAULTY_RHOHV_FRACTION:
        return volume
    problem = f"RHOHV is ignored: its median in strong echoes is only {np.median(rhohv):.2f}."
    note = Notice("rhohv-faulty", problem, "Rain gives about 0.99. Check the radar's RHOHV data.")
    sweeps = tuple(replace(sweep, rhohv=None) for sweep in volume.sweeps)
    return replace(volume, sweeps=sweeps, notes=(*volume.notes, note))


def weather_only(sweep: Sweep) -> Sweep:
    """Return the sweep with NaN (not measured) at echoes whose ρhv is too low for precipitation.

    The sweep is returned unchanged if it has no ρhv. It is also unchanged if no strong echo has a
    ρhv high enough for precipitation, as when the field is empty.
    """
    if sweep.rhohv is None:
        return sweep
    is_not_weather = (sweep.rhohv < constants.WEATHER_RHOHV) & np.isfinite(sweep.dbz)
    is_strong = sweep.dbz > constants.RAIN_DBZ
    if not (is_strong & (sweep.rhohv >= constants.WEATHER_RHOHV)).any():
        return sweep
    return replace(sweep, dbz=np.where(is_not_weather, np.float32("nan"), sweep.dbz))


def phase_paths_db(
    sweeps: list[Sweep], rings: list[Rings], band: str, layer: MeltingLayer
) -> tuple[list[Array], str]:
    """Estimate each sweep's two-way path-integrated attenuation (PIA) from differential phase.

    1. If the phase decreases through the rain, it was stored with the opposite sign. It is negated.
    2. The phase beyond ``PHASE_TRANSIENT_M`` calibrates the rain law.
    3. That law separates the rain's phase from the radar's own near-range transient, which is
       removed.
    4. The law also gives the PIA before a ray's first valid phase, and on sweeps without phase.

    Parameters
    ----------
    sweeps, rings
        The ground sweeps, and the same sweeps averaged into rings.
    band
        ``"S"``, ``"C"`` or ``"X"``.
    layer
        The melting layer. Phase above the top of its bright band is ignored.

    Returns
    -------
    paths_db : list of numpy.ndarray
        Each sweep's PIA at the default α, as (ray, ring). Empty if the phase is unusable.
    reason : str
        Empty if the phase is usable. Otherwise ``"absent"``, ``"incomplete"`` (too few sweeps have
        phase), ``"noisy"`` or ``"flat"`` (the phase hardly increases).
    """
    if all(sweep.phidp_deg is None for sweep in sweeps):
        return [], "absent"
    raw = [
        ring_phases(sweep, ring.distance_m, ring.height_m < layer.wet_top_m)
        for sweep, ring in zip(sweeps, rings, strict=True)
    ]
    if sum(map(_far_rise_deg, raw, rings)) < 0:
        raw = [phase._replace(phase_deg=-phase.phase_deg) for phase in raw]
    far = []
    in_rain = []
    for phase, ring in zip(raw, rings, strict=True):
        is_far = ring.distance_m > constants.PHASE_TRANSIENT_M
        far.append(smooth_phase(phase._replace(is_valid=phase.is_valid & is_far)))
        is_rain = (ring.power > 10 ** (constants.RAIN_DBZ / 10)) & (ring.filled > 0.5)
        in_rain.append(far[-1].is_valid[is_rain & is_far & (ring.height_m < layer.wet_top_m)])
    if sum(map(np.sum, in_rain)) < constants.VALID_PHASE_FRACTION * sum(map(len, in_rain)):
        return [], "incomplete" if any(sweep.phidp_deg is None for sweep in sweeps) else "noisy"

    paths_deg = []
    law_steps_deg = _law_steps_deg(far, rings, band, layer)
    for phase, ring, steps_deg in zip(raw, rings, law_steps_deg, strict=True):
        added_deg = near_transient_deg(phase, ring.distance_m, steps_deg)
        is_valid = phase.is_valid & np.isfinite(added_deg)
        corrected = RawPhase(phase.phase_deg - np.nan_to_num(added_deg), is_valid, phase.fold_deg)
        paths_deg.append(_propagation_deg(smooth_phase(corrected), ring.azimuth_deg, steps_deg))
    if max(np.percentile(path[:, -1], 95) for path in paths_deg) < constants.LEAST_RISE_DEG:
        return [], "flat"
    return [constants.ALPHA_DB_DEG[band] * path for path in paths_deg], ""


def _far_rise_deg(raw: RawPhase, rings: Rings) -> float:
    """Sum a sweep's phase increments between adjacent valid rings beyond ``PHASE_TRANSIENT_M``."""
    is_valid = raw.is_valid & (rings.distance_m > constants.PHASE_TRANSIENT_M)
    steps_deg = np.diff(np.unwrap(raw.phase_deg, period=raw.fold_deg))
    return float(steps_deg[is_valid[:, 1:] & is_valid[:, :-1]].sum())


def _law_steps_deg(
    phases: list[Phase], rings: list[Rings], band: str, layer: MeltingLayer
) -> list[Array]:
    """Predict each sweep's phase increment across each (ray, ring) from its reflectivity.

    The prediction is the Hitschfeld-Bordan solution. As in the ZPHI method, the rain law is scaled
    by a factor k so that it reproduces the measured increase of the phase. The radar's calibration
    cancels in k. Between two rings with the law's path sums S₀ and S₁, and with its exponent b::

        q = 10^(−b α rise / 10),    1 − q = 0.1 ln(10) b k (S₁ − q S₀)

    One k serves the whole volume. To find it, both sides are summed over the valid rings below the
    melting layer, with S₀ taken where each ray's smoothed phase starts.
    """
    alpha_db_deg = constants.ALPHA_DB_DEG[band]
    _, exponent = RAIN_LAW[band]
    sums_db = [law_path_db(ring, band, layer.wet_top_m) for ring in rings]
    by_phase = 0.0
    by_law = 0.0
    for phase, ring, sum_db in zip(phases, rings, sums_db, strict=True):
        q = to_linear(-exponent * alpha_db_deg * phase.rise_deg)
        first_db = np.take_along_axis(sum_db, phase.has_begun.argmax(axis=1)[:, None] - 1, 1)
        used = phase.is_valid & phase.has_begun & (ring.height_m < layer.bottom_m)
        by_phase += (1 - q)[used].sum()
        by_law += 0.1 * np.log(10) * exponent * (sum_db - q * first_db)[used].sum()
    k = max(by_phase, 0) / by_law if by_law > 0 else 1.0
    return [np.diff(pia_db(sum_db, band, 0, k), prepend=0) / alpha_db_deg for sum_db in sums_db]


def near_transient_deg(raw: RawPhase, distance_m: Array, rain_steps_deg: Array) -> Array:
    """Estimate the near-range transient: the phase that the radar itself adds near the antenna.

    The transient is the same on all rays, with or without rain. Its increment from ring to ring is
    therefore the mean over the rays of the measured increment minus the rain's. Rays with the least
    rain get the most weight. The increments are summed inwards from ``PHASE_TRANSIENT_M``.

    Parameters
    ----------
    raw
        A sweep's measured phase.
    distance_m
        The distance of each ring, as (ring,).
    rain_steps_deg
        The phase increment that the reflectivity predicts, as (ray, ring).

    Returns
    -------
    numpy.ndarray
        The transient in degrees, as (ring,). It is zero if noise and the error of the prediction
        can explain its steep part, inside ``STEEP_TRANSIENT_M``. If too few rays have phase on a
        ring of that part, the result is NaN from that ring inwards.
    """
    steps_deg = np.diff(np.unwrap(raw.phase_deg, period=raw.fold_deg), append=0)
    has_step = raw.is_valid & np.roll(raw.is_valid, -1, axis=1)
    rain_deg = np.roll(rain_steps_deg, -1, axis=1)
    is_near = distance_m < constants.PHASE_TRANSIENT_M
    near_rain_deg = rain_deg[:, is_near].sum(axis=1, keepdims=True)
    weight = has_step / (constants.TRANSIENT_NOISE_DEG**2 + near_rain_deg**2)
    total = np.where(has_step.sum(axis=0) >= constants.TRANSIENT_RAYS, weight.sum(axis=0), np.nan)
    is_steep = distance_m < constants.STEEP_TRANSIENT_M

    def summed_inwards(values: Array, rings: Array) -> Array:
        means = (weight * values).sum(axis=0) / total
        means = np.where(is_steep, means, np.nan_to_num(means))
        return np.where(rings, means, 0)[::-1].cumsum()[::-1]

    steep_deg = summed_inwards(rain_deg - steps_deg, is_steep)
    law_error_deg = constants.TRANSIENT_LAW_ERROR * summed_inwards(rain_deg, is_steep)
    is_significant = (np.abs(steep_deg) > constants.TRANSIENT_NOISE_DEG + law_error_deg).any()
    return is_significant * summed_inwards(rain_deg - steps_deg, is_near)


def _propagation_deg(phase: Phase, azimuth_deg: Array, steps_deg: Array) -> Array:
    """Return the propagation phase as (ray, ring): the smoothed phase minus the system offset.

    Before a ray's smoothed phase starts, the result is the sum of the predicted increments
    `steps_deg`. Each ray's system offset is the value that makes the two parts continuous. A
    running median over azimuth removes the offset's noise, but follows its variation with azimuth.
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
    """Unfold a sweep's differential phase, and remove its noise and its backscatter phase.

    A running median over the valid rings is followed by isotonic regression, which gives the
    closest curve that never decreases with range.

    Parameters
    ----------
    raw
        The measured phase. Rays with fewer than five valid rings are ignored.

    Returns
    -------
    Phase
        Each ray's starting phase, and the increase from it, in degrees.

    Examples
    --------
    >>> phase_deg = (170 + np.array([[0, 0, 0, 0, 4, 8, 12, 16, 20, 20, 20, 20]])) % 180
    >>> smooth_phase(RawPhase(phase_deg, phase_deg >= 0, 180)).rise_deg.round().astype(int)
    array([[ 0,  0,  0,  0,  4,  8, 12, 16, 20, 20, 20, 20]])
    """
    from scipy.optimize import isotonic_regression  # A slow import, needed only with phase.

    turns = raw.phase_deg / raw.fold_deg
    is_valid = raw.is_valid & (raw.is_valid.sum(axis=1, keepdims=True) >= _MEDIAN_RINGS)
    count = is_valid.sum(axis=1, keepdims=True)
    if not is_valid.any():
        return Phase(np.zeros(count.shape), np.zeros(is_valid.shape), is_valid, is_valid)
    # Pack each ray's valid rings to the left. `around` indexes the median's window, which is
    # reflected at both ends.
    turns = np.take_along_axis(turns, np.argsort(~is_valid, kind="stable"), 1)[:, : count.max()]
    last = np.maximum(count - 1, 0)
    steps = np.arange(_MEDIAN_RINGS)[:, None, None] - _MEDIAN_RINGS // 2
    around = np.abs(np.minimum(np.arange(count.max()), last) + steps)
    around = np.abs(last - np.abs(last - around)).clip(max=last)

    def unfolded_median(near: Array) -> Array:
        unfolded = near + (turns - near + 0.5) % 1 - 0.5
        return np.sort(unfolded[np.arange(len(count))[:, None], around], 0)[_MEDIAN_RINGS // 2]

    # The first median puts the fold a quarter of a cycle below the mean starting phase. Unwrapped,
    # it gives the cycle of each ring for the second median.
    start = np.angle(np.exp(2j * np.pi * turns[count[:, 0] > 0, 0]).mean()) / (2 * np.pi)
    phase_deg = raw.fold_deg * unfolded_median(np.unwrap(unfolded_median(start + 0.25), period=1))
    apart_deg = 1e4 * np.arange(len(count))[:, None]  # Separates the rays, for a single fit.
    weight = (np.arange(count.max()) < count) + 1e-6
    rising = isotonic_regression((phase_deg + apart_deg).ravel(), weights=weight.ravel())
    first_deg = phase_deg[:, :1]
    rise_deg = rising.x.reshape(phase_deg.shape) - apart_deg - first_deg
    # Unpack the rings. Invalid rings take the value of the last valid ring before them.
    so_far = is_valid.cumsum(axis=1)
    rise_deg = np.take_along_axis(np.pad(rise_deg, ((0, 0), (1, 0))), so_far, 1)
    return Phase(first_deg, rise_deg, is_valid, has_begun=so_far > _MEDIAN_RINGS // 2)


def ring_phases(sweep: Sweep, distance_m: Array, is_wet: Array) -> RawPhase:
    """Average a sweep's differential phase over each ring, as a circular mean.

    A ring is valid if most of its gates are rain, and the phase is smooth across the ring and its
    two neighbours. Smoothness is tested by the length of the mean of exp(i phase), which is
    exp(−σ² / 2) for a standard deviation σ in radians.

    Parameters
    ----------
    sweep
        The ground sweep. If it has no phase, no ring is valid.
    distance_m
        The distance of each ring along the ground, as (ring,).
    is_wet
        True for the rings in rain or melting snow, as (ring,). Other rings are not used, because
        ice shifts the phase without attenuating.

    Returns
    -------
    RawPhase
        The mean phase as (ray, ring), with the rays in ascending azimuth.
    """
    if sweep.phidp_deg is None:
        zeros = np.zeros((len(sweep.azimuth_deg), len(distance_m)))
        return RawPhase(zeros, zeros > 0, 360.0)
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
    in_ring = (away == 0).astype("f4")
    gates = is_rain @ in_ring
    total = (np.cos(angle) * is_rain) @ in_ring + 1j * ((np.sin(angle) * is_rain) @ in_ring)
    least = np.exp(-((2 * np.pi * constants.PHASE_TEXTURE_DEG / fold_deg) ** 2) / 2)
    is_smooth = np.abs(_with_neighbours(total)) > least * _with_neighbours(gates)
    is_valid = is_smooth & (2 * gates > in_ring.sum(axis=0)) & (_with_neighbours(gates) > gates)
    return RawPhase(np.angle(total) * fold_deg / (2 * np.pi), is_valid, fold_deg)


def _with_neighbours(rings: Array) -> Array:
    """Add to each value of a (ray, ring) array its two neighbours along the ray."""
    return convolve1d(rings, [1, 1, 1], axis=1, mode="constant")
