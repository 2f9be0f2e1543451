"""The level of a radar's ground clutter: from scans to a map, and from the map to days.

A scan's level is how far its strong echoes read above the map's, compared rank by rank. Each rule
is relative to the map, so a change of calibration moves the level and nothing else.
docs/clutter.md gives the reasons.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from radarlib import constants as c
from radarlib.model import Array
from radarlib.stats import SD_PER_MAD

# Cells are 1° wide. Their edges lie where radars centre no ray, so that jitter moves none across.
FIRST_EDGE_DEG = -0.125
FLOOR_DBZ = -30.0  # Stands for no echo.


class ClutterMap(NamedTuple):
    """What a radar sees on a dry day. Each array but ``range_m`` is (azimuth, range).

    ``targets`` marks the strong clutter, ``compared`` the cells that give the level (the targets
    and those nearly as strong), and ``quiet`` the cells in which rain shows.
    """

    range_m: Array
    dry_dbz: Array
    targets: Array
    compared: Array
    quiet: Array


class ScanLevel(NamedTuple):
    """One scan against the map. All is NaN if most of the targets were not measured.

    ``spread_db`` is the standard deviation of scan minus map over the targets, ``error_db`` the
    standard error that follows from it, and ``rain_share`` the fraction of quiet cells with rain.
    """

    level_db: float = np.nan
    error_db: float = np.nan
    spread_db: float = np.nan
    rain_share: float = np.nan


def cell_ranges_m(gate_m: float) -> Array:
    """Return the centres of the cells in range, for a radar with this gate spacing."""
    length_m = max(gate_m, c.CLUTTER_CELL_M)
    nearest_m, farthest_m = c.CLUTTER_RANGE_M
    cells = np.arange(np.round(nearest_m / length_m), np.floor(farthest_m / length_m))
    return (cells + 0.5) * length_m


def to_cells(azimuth_deg: Array, range_m: Array, dbz: Array, gate_m: float) -> Array:
    """Average a sweep's gates in linear Z into cells of 1°. A cell with no gate is NaN."""
    centres_m = cell_ranges_m(gate_m)
    length_m = max(gate_m, c.CLUTTER_CELL_M)
    row = np.floor(azimuth_deg - FIRST_EDGE_DEG).astype(int) % 360
    # The metre keeps a gate that is centred on an edge on one side of it.
    column = np.floor((range_m + 1 - centres_m[0]) / length_m + 0.5).astype(int)
    measured = ~np.isnan(dbz) & (column >= 0) & (column < len(centres_m))
    cell = (row[:, None] * len(centres_m) + column)[measured]
    size = 360 * len(centres_m)
    total_z = np.bincount(cell, 10 ** (np.maximum(dbz[measured], FLOOR_DBZ) / 10), size)
    gates = np.bincount(cell, minlength=size)
    mean_z = np.divide(total_z, gates, out=np.full(size, np.nan), where=gates > 0)
    return (10 * np.log10(mean_z)).reshape(360, -1).astype(np.float32)


def learning_days(scans_by_day: Sequence[int]) -> int | None:
    """Return how many of the first days a final map is learnt from, or None if there are fewer."""
    enough = np.cumsum(scans_by_day) >= c.MAP_SCANS
    enough[: c.MAP_DAYS - 1] = False
    return int(enough.argmax()) + 1 if enough.any() else None


def learn_map(scans_dbz: Array, range_m: Array) -> ClutterMap | None:
    """Return the map of some scans (scan, azimuth, range), or None if they hold too little clutter.

    The scans may be mostly rainy, and may span a change of calibration. A first guess gives each
    its level. The driest, with their levels taken out, give a second map, and all scans that this
    finds dry give the last.
    """
    scans_dbz = _without_blank_rays(scans_dbz)
    usual_dbz = np.ma.median(np.ma.masked_invalid(scans_dbz), axis=0).filled(FLOOR_DBZ)
    guess = _map_of(usual_dbz, range_m)
    if guess is None:
        return None
    level_db = np.array([measure(guess, scan).level_db for scan in scans_dbz])
    # The mean echo of a scan, in which all that is weaker than rain counts alike. What it did not
    # measure counts as usual, lest it seem the drier for that.
    filled_dbz = np.where(np.isnan(scans_dbz), usual_dbz, scans_dbz - level_db[:, None, None])
    echo_dbz = np.maximum(filled_dbz, c.CLUTTER_RAIN_DBZ).mean(axis=(1, 2))
    echo_dbz[np.isnan(level_db)] = np.nan
    if np.isnan(echo_dbz).all():
        return None
    driest = echo_dbz <= np.nanquantile(echo_dbz, 0.05, method="lower") + 1.0
    second = _map_of(_mean_field(scans_dbz[driest], level_db[driest]), range_m)
    if second is None:
        return None
    found = pd.DataFrame([measure(second, scan) for scan in scans_dbz])
    dry = (found["rain_share"] <= c.RAINY_FRACTION).to_numpy()
    if not dry.any():
        return None
    return _map_of(_mean_field(scans_dbz[dry], found["level_db"].to_numpy()[dry]), range_m)


def _without_blank_rays(dbz: Array) -> Array:
    """Make NaN of the azimuths with one value at all ranges, such as the code for no echo.

    An unfiltered ray has some echo near the radar, so these were not measured.
    """
    is_blank = np.fmax.reduce(dbz, axis=-1) - np.fmin.reduce(dbz, axis=-1) < 0.01
    return np.where(is_blank[..., None], np.nan, dbz)


def _mean_field(scans_dbz: Array, level_db: Array) -> Array:
    """Average scans at their median level. A cell that most of them lack is NaN."""
    shift_db = level_db - np.median(level_db)
    measured = np.isfinite(scans_dbz).sum(axis=0)
    total_dbz = np.nansum(scans_dbz - shift_db[:, None, None], axis=0)
    return np.where(measured >= len(scans_dbz) / 2, total_dbz / np.maximum(measured, 1), np.nan)


def _map_of(dry_dbz: Array, range_m: Array) -> ClutterMap | None:
    """Choose the targets and the quiet cells of a dry field."""
    filled_dbz = np.nan_to_num(dry_dbz, nan=FLOOR_DBZ)
    targets = filled_dbz >= np.quantile(filled_dbz, 1 - c.TARGET_FRACTION)
    targets &= filled_dbz >= np.quantile(filled_dbz, 0.25) + c.CONTRAST_DB
    targets &= filled_dbz >= c.WEAKEST_TARGET_DBZ
    if targets.sum() < c.FEWEST_TARGETS:
        return None
    power_db = filled_dbz - 20 * np.log10(range_m)
    unsaturated = power_db <= np.quantile(power_db[targets], 1 - c.SATURATED_FRACTION)
    compared = unsaturated & (filled_dbz >= filled_dbz[targets].min() - c.TARGET_MARGIN_DB)
    quiet = np.zeros_like(targets)
    for zone in _zones(range_m):
        if (known := zone & np.isfinite(dry_dbz)).any():
            quiet |= known & (dry_dbz <= max(c.CLUTTER_RAIN_DBZ, np.quantile(dry_dbz[known], 0.25)))
    return ClutterMap(range_m, dry_dbz.astype(np.float32), targets & unsaturated, compared, quiet)


def _zones(range_m: Array) -> tuple[Array, Array]:
    """Mark the ranges at the site, and those beyond."""
    return range_m <= c.WETTING_RANGE_M, range_m > c.WETTING_RANGE_M


def measure(clutter_map: ClutterMap, dbz: Array) -> ScanLevel:
    """Compare a scan's cells with the map.

    The compared cells are sorted by strength, in the scan and in the map apart. The level is the
    mean of scan minus map over as many ranks as there are targets, without the highest. Cell by
    cell, the targets would seem to weaken whenever the pattern changes, as they were chosen for
    being strong. A quiet cell has rain if, with the level taken out, it is over
    ``CLUTTER_RAIN_DBZ``, and ``CONTRAST_DB`` over the map.

    >>> range_m = cell_ranges_m(500)
    >>> dry_dbz = np.random.default_rng(0).normal(20, 15, (360, len(range_m)))
    >>> round(measure(learn_map(dry_dbz[None], range_m), dry_dbz - 2.5).level_db, 2)
    -2.5
    """
    dbz = _without_blank_rays(dbz)
    difference_db = dbz - clutter_map.dry_dbz
    seen = clutter_map.targets & (dbz > FLOOR_DBZ)
    if seen.sum() < clutter_map.targets.sum() / 2:
        return ScanLevel()
    departure_db = np.abs(difference_db - np.median(difference_db[seen]))
    spread_db = float(SD_PER_MAD * np.median(departure_db[seen]))
    cells = clutter_map.compared & (departure_db < c.CHANGED_CELL_DB)
    count = (cells & clutter_map.targets).sum()
    if count < clutter_map.targets.sum() / 4:
        return ScanLevel()
    scan_dbz = np.sort(dbz[cells])[::-1]
    map_dbz = np.sort(clutter_map.dry_dbz[cells])[::-1]
    near_top = (scan_dbz > scan_dbz[0] - c.CLIPPED_DB).sum()
    ranks = slice(int(np.clip(near_top, c.CLIPPED_FRACTION * count, 0.8 * count)), count)
    level_db = float(np.mean(scan_dbz[ranks] - map_dbz[ranks], dtype=float))
    rainy = dbz - level_db > np.maximum(c.CLUTTER_RAIN_DBZ, clutter_map.dry_dbz + c.CONTRAST_DB)
    watched = clutter_map.quiet & np.isfinite(dbz)
    fractions = [
        (rainy & watched & zone).sum() / max((watched & zone).sum(), 1)
        for zone in _zones(clutter_map.range_m)
    ]
    return ScanLevel(level_db, spread_db / count**0.5, spread_db, float(max(fractions)))


def daily_levels(scans: pd.DataFrame, longitude: float) -> pd.DataFrame:
    """Return a row for each UTC day of some scans, which have a ``time`` and a `ScanLevel`.

    Scans in rain or just after it are left out. Ducts only raise the level, and mostly by night.
    So the day's anchor is the median of its daytime scans, or that of all if it is lower, and
    scans far from the anchor are left out too. The rest are averaged with weights 1/σ², where σ
    is the series' scatter about the anchors by day or by night.
    The columns are ``date``, ``level_db``, ``ci_db``, ``n_used``, ``n_left_out``, ``n_rainy`` and
    ``spread_db``.
    """
    scans = scans.sort_values("time", ignore_index=True)
    time = scans["time"]
    date = time.dt.floor("D").rename("date")
    rainy = scans["rain_share"] > c.RAINY_FRACTION
    wet = time - time.where(rainy).ffill() <= pd.Timedelta(hours=c.DRYING_H)
    level_db = scans["level_db"].where(~wet)
    solar_hour = ((time - date) / pd.Timedelta(hours=1) + longitude / 15) % 24
    daytime = solar_hour.between(*c.DAYTIME_H)

    day_anchor_db = _middle(level_db.where(daytime), date)
    departure_db = level_db - np.fmin(day_anchor_db, _middle(level_db, date))
    # Two successive scans differ by √2 σ. The median of that is not swayed by a step.
    change_db = level_db[daytime].dropna().groupby(date).diff()
    scatter_db = SD_PER_MAD * _median(change_db.abs()) / 2**0.5
    scan_sigma_db = np.nanmax([scatter_db, _median(scans["error_db"][~wet]), c.CLUTTER_ERROR_DB])
    squares = departure_db.where(day_anchor_db.notna()).clip(-c.DUCT_DB, c.DUCT_DB) ** 2
    day_sigma_db = np.fmax(squares[daytime].mean() ** 0.5, scan_sigma_db)
    night_sigma_db = np.fmax(squares[~daytime].mean() ** 0.5, scan_sigma_db)

    used = departure_db.abs() <= c.OUTLIER_SIGMAS * scan_sigma_db
    weight = used / np.where(daytime, day_sigma_db, night_sigma_db) ** 2
    total_weight = weight.groupby(date).sum().replace(0, np.nan)
    # One night's scans share their duct, so they are no surer together than alone.
    error_db = (total_weight**-0.5).where(
        (used & daytime).groupby(date).any() | total_weight.isna(), night_sigma_db
    )
    error_db = np.hypot(error_db, c.DAMP_DB * wet.groupby(date).mean())
    days = {
        "level_db": (weight * level_db).groupby(date).sum() / total_weight,
        "ci_db": 1.96 * error_db,
        "n_used": used.groupby(date).sum(),
        "n_left_out": (~used).groupby(date).sum(),
        "n_rainy": wet.groupby(date).sum(),
        "spread_db": scans["spread_db"].where(used).groupby(date).median(),
    }
    return pd.DataFrame(days).reset_index()


def _middle(level_db: pd.Series, date: pd.Series) -> pd.Series:
    """Return for each scan its day's median level: the lower of two, so that it is a scan's own."""
    return date.map(level_db.groupby(date).quantile(0.5, interpolation="lower"))


def _median(values: pd.Series) -> float:
    return float(values.median()) if values.notna().any() else np.nan
