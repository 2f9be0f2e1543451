"""Py-ART's processing of differential phase, beside ours, on a real file's second sweep."""

import numpy as np
import pyart

import radarlib
from radarlib.volume.polarimetry import ring_phases, smooth_phase
from radarlib.volume.rings import join_gates

FILES = {
    "Corozal": ("ground/iris/cor-main*", 180),
    "Surgavere": ("reported/SUR2108*", 180),
    "Herwijnen": ("reported/KNMI_RAD*", 360),
    "Lubbock": ("ground/nexrad/KLBB*", 360),
    "Bonn": ("ground/gamic/*.mvol", 360),
    "Monte Lema": ("ground/cfradial1/lema/*.005.nc", 360),
}


def rises_deg(files, fold_deg):
    """Return both rises of each ray that has 15 km of rain over 20 dBZ, from 12 km to 4 km up.

    A rise is the mean of the last 5 km of echo less that of the first. Single gates are so noisy
    that two of Py-ART's own methods differ by over 3° on a third of these rays.
    """
    volume = radarlib.read_ground(list(files))
    sweep = volume.distinct_sweeps()[:2][-1]
    rings = join_gates(sweep, volume.site.altitude_m, 115e3, 4000, 0)
    is_read = (rings.height_m < 4000) & (rings.distance_m > 12e3)
    ours = smooth_phase(ring_phases(sweep, rings.distance_m, is_read)).rise_deg

    gates = (sweep.range_m > 12e3) & (sweep.range_m < rings.distance_m[-1] + 500)
    cells = np.ix_(np.argsort(sweep.azimuth_deg % 360), gates)
    dbz, phase, rhohv = sweep.dbz[cells], sweep.phidp_deg[cells], sweep.rhohv[cells]
    gate_m = np.diff(sweep.range_m[:2])[0]
    rainy = ((dbz > 20) & (rhohv > 0.9)).sum(axis=1) * gate_m > 15e3
    good = ((dbz > 10) & (rhohv > 0.9) & np.isfinite(phase))[rainy]
    start_deg = np.median(phase[rainy][np.arange(len(good)), good.argmax(axis=1)])
    phase = (phase[rainy] - start_deg + fold_deg / 4) % fold_deg
    found = []
    for own, raw, is_good in zip(ours[rainy], phase, good, strict=True):
        range_m = sweep.range_m[gates][is_good]
        window = round(5000 / gate_m) // 2 * 2 + 1
        smooth = pyart.correct.phase_proc.smooth_and_trim(raw[is_good], window)
        both = np.array([np.interp(range_m, rings.distance_m, own), smooth])
        found.append(both[:, -window:].mean(axis=1) - both[:, :window].mean(axis=1))
    return np.transpose(found)
