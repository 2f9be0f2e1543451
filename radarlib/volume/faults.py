"""Find blocked sectors and faulty sweeps among matched samples."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from radarlib import stats
from radarlib.model import Array

_STEP_DEG = 5
_WINDOW_STEPS = (2, 5)  # The wide window finds sectors with few samples.
_MIN_IN_SECTOR, _MIN_IN_SWEEP = 5, 10


class Sector(NamedTuple):
    """Azimuths, clockwise, in which the sweeps up to an elevation are left out."""

    start_deg: float
    end_deg: float
    top_elevation_deg: float = 90.0


def outside(sectors: list[Sector], pairs: pd.DataFrame, margin_m: float) -> Array:
    """Tell which pairs lie more than `margin_m` from every sector."""
    margin = np.degrees(margin_m / np.maximum(pairs["range_m"].to_numpy(), margin_m))
    azimuth, clear = pairs["azimuth_deg"].to_numpy(), np.ones(len(pairs), bool)
    for start, end, top in sectors:
        width = end - start if end >= start else end - start + 360
        beside = (azimuth - start + margin) % 360 > width + 2 * margin
        clear &= beside | (pairs["elevation_deg"].to_numpy() > top)
    return clear


def blocked_sectors(samples: pd.DataFrame, fault_db: float, beamwidth_deg: float) -> list[Sector]:
    """Find sectors that read low on a sweep, along their length and on the sweeps beneath.

    `samples` must be chosen without regard to the ground's values, or a full blockage would not
    be among them. Sweeps within a beam width above a blocked one count as partly blocked.
    """
    if samples.empty:
        return []
    elevation, tile = samples["elevation_deg"].to_numpy(), stats.tiles(samples)
    residual = pd.Series(stats.differences(samples))
    residual = (residual - residual.groupby(elevation).transform("median")).to_numpy()
    noise_db = 1.4826 * np.median(np.abs(residual))
    steps = 360 // _STEP_DEG
    step = (samples["azimuth_deg"].to_numpy() // _STEP_DEG).astype(int)
    top = np.full(steps, -np.inf)
    for first, width in product(np.unique(step), _WINDOW_STEPS):
        window = np.flatnonzero((step - first) % steps < width)
        for angle in np.unique(elevation[window]):
            chosen = window[elevation[window] == angle]
            if len(chosen) < _MIN_IN_SECTOR:
                continue
            values = np.sort(residual[chosen])
            middle, upper = values[len(values) // 2], values[len(values) * 3 // 4]
            if middle > -fault_db / 2:
                break  # What is clear here is clear higher up.
            chance_db = 5 * noise_db / np.sqrt(len(np.unique(tile[chosen])))
            if middle < -max(fault_db, chance_db) and upper < -fault_db / 2:
                low = (step[chosen[residual[chosen] < -fault_db]] - first) % steps
                covered = (first + np.arange(low.min(), low.max() + 1)) % steps
                top[covered] = np.maximum(top[covered], angle + beamwidth_deg)
    return _runs(top)


def _runs(top: Array) -> list[Sector]:
    """Join neighbouring blocked steps into sectors, across north too."""
    blocked, sectors = np.isfinite(top), []
    for first in np.flatnonzero(blocked & ~np.roll(blocked, 1)):
        length = int(np.roll(blocked, -first).argmin())
        start, end = float(first * _STEP_DEG), float((first + length) * _STEP_DEG % 360)
        sectors.append(Sector(start, end, round(float(np.roll(top, -first)[:length].max()), 2)))
    return sectors


def faulty_sweeps(table: pd.DataFrame, fault_db: float) -> list[float]:
    """Return the elevations whose bias stands apart from that of the sweeps around them.

    `table` has a summary for each elevation, ascending. A steady trend with elevation is no fault:
    it cannot tell which end is right, so it widens the interval instead.
    """
    table = table[(table["n"] >= _MIN_IN_SWEEP) & table["ci_db"].notna()]
    found: list[float] = []
    while len(table) >= 3 and len(found) < len(table) - 1:
        bias, interval = table["bias_db"].to_numpy(), table["ci_db"].to_numpy()
        excess = [_excess_db(bias, interval, index, fault_db) for index in range(len(bias))]
        if max(excess) <= 0:
            break
        worst = int(np.argmax(excess))
        found.append(float(table["elevation_deg"].iloc[worst]))
        table = table.drop(table.index[worst])
    return sorted(found)


def _excess_db(bias: Array, interval: Array, index: int, fault_db: float) -> float:
    """Return by how much a sweep oversteps what its nearest three neighbours allow.

    It must also be a clear step from each sweep next to it.
    """
    others = np.argsort(np.abs(np.arange(len(bias)) - index), kind="stable")[1:4]
    middle = np.median(bias[others])
    spread = np.median(np.abs(bias[others] - middle))
    allowed = max(fault_db, 3 * spread, np.hypot(interval[index], np.median(interval[others])))
    adjacent = others[np.abs(others - index) == 1]
    step = np.abs(bias[adjacent] - bias[index]).min()
    return float(min(abs(bias[index] - middle) - allowed, step - fault_db))


def describe(blocked: list[Sector], sweeps: pd.DataFrame, fault_db: float) -> list[str]:
    """Return a warning for each blocked sector and faulty sweep, and one if the rest disagree."""
    warnings = [
        f"Sector {start:g}° to {end:g}° reads low, as if blocked: left out up to {top:g}° "
        "elevation."
        for start, end, top in blocked
    ] + [
        f"The {row.elevation_deg:g}° sweep is faulty: its bias of {row.bias_db:+.1f} dB stands "
        "apart from its neighbours'. It is left out."
        for row in sweeps[~sweeps["used"]].itertuples()
    ]
    sure = sweeps[(sweeps["n"] >= _MIN_IN_SWEEP) & sweeps["used"]]
    bias, reach = sure["bias_db"], sure["ci_db"]
    if bias.max() - bias.min() > fault_db and (bias - reach).max() > (bias + reach).min():
        ends = sure.loc[[bias.idxmin(), bias.idxmax()]].itertuples()
        span = " to ".join(f"{row.bias_db:+.1f} dB at {row.elevation_deg:g}°" for row in ends)
        warnings.append(f"The sweeps disagree, from {span}: one pooled bias may mislead.")
    return warnings
