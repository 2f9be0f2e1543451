"""Relative calibration from ground clutter: a clutter map, each scan's level, and daily levels.

This is a variant of the relative calibration adjustment, RCA (Silberstein et al. 2008; Wolff et al.
2015). RCA follows the 95th percentile of the clutter's reflectivity. Here a scan's level is the
mean difference between its strongest cells and those of a dry-weather map, compared rank by rank
(quantile matching). The level is positive when the radar reads higher, which is opposite to the
sign of RCA. A scan is always compared with the map after its level is removed, so a change of
calibration affects only the level. docs/clutter.md gives the reasons for each rule.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from radarlib import constants as c
from radarlib.model import Array
from radarlib.stats import SD_PER_MAD

# Cells are 1° wide. Radars do not centre their rays on these edges, so a small jitter in azimuth
# does not move a ray into another cell.
FIRST_EDGE_DEG = -0.125
FLOOR_DBZ = -30.0  # The value of a gate with no echo.


class ClutterMap(NamedTuple):
    """A radar's clutter in dry weather. All arrays except `range_m` have the shape (360, range).

    Attributes
    ----------
    range_m
        The ranges of the cells' centres.
    dry_dbz
        The mean reflectivity of the dry scans.
    targets
        True in the cells with strong clutter that does not saturate the receiver.
    compared
        True in the cells that give the level: the targets, and cells that are nearly as strong.
    quiet
        True in the cells with little or no clutter, in which rain can be detected.
    """

    range_m: Array
    dry_dbz: Array
    targets: Array
    compared: Array
    quiet: Array


class ScanLevel(NamedTuple):
    """The comparison of one scan with the clutter map. All NaN if too few targets were measured.

    Attributes
    ----------
    level_db
        How much higher the scan reads than the map.
    error_db
        The standard error of the level: `spread_db` / √(number of targets).
    spread_db
        The robust standard deviation of scan minus map over the targets.
    rain_share
        The fraction of the quiet cells that have rain. It is computed near the radar and farther
        out, and the larger value is taken.
    """

    level_db: float = np.nan
    error_db: float = np.nan
    spread_db: float = np.nan
    rain_share: float = np.nan


def cell_ranges_m(gate_m: float) -> Array:
    """Return the ranges of the clutter cells' centres, for the gate spacing `gate_m`."""
    length_m = max(gate_m, c.CLUTTER_CELL_M)
    nearest_m, farthest_m = c.CLUTTER_RANGE_M
    cells = np.arange(np.round(nearest_m / length_m), np.floor(farthest_m / length_m))
    return (cells + 0.5) * length_m


def to_cells(azimuth_deg: Array, range_m: Array, dbz: Array, gate_m: float) -> Array:
    """Average a sweep's gates, in linear Z, into the cells of the clutter map.

    Parameters
    ----------
    azimuth_deg, range_m
        Shapes (ray,) and (gate,). The centres of the rays and of the gates.
    dbz
        Shape (ray, gate). The unfiltered reflectivity, with NaN where it was not measured.
    gate_m
        The gate spacing.

    Returns
    -------
    numpy.ndarray
        Shape (360, range), in dBZ. A cell without a measured gate is NaN.
    """
    centres_m = cell_ranges_m(gate_m)
    length_m = max(gate_m, c.CLUTTER_CELL_M)
    row = np.floor(azimuth_deg - FIRST_EDGE_DEG).astype(int) % 360
    # Adding 1 m puts a gate that is centred on a cell's edge into the same cell in every scan.
    column = np.floor((range_m + 1 - centres_m[0]) / length_m + 0.5).astype(int)
    measured = ~np.isnan(dbz) & (column >= 0) & (column < len(centres_m))
    cell = (row[:, None] * len(centres_m) + column)[measured]
    size = 360 * len(centres_m)
    total_z = np.bincount(cell, 10 ** (np.maximum(dbz[measured], FLOOR_DBZ) / 10), size)
    gates = np.bincount(cell, minlength=size)
    mean_z = np.divide(total_z, gates, out=np.full(size, np.nan), where=gates > 0)
    return (10 * np.log10(mean_z)).reshape(360, -1).astype(np.float32)


def learning_days(scans_by_day: Sequence[int]) -> int | None:
    """Return how many of the first days are needed for a final clutter map.

    Parameters
    ----------
    scans_by_day
        The number of scans on each day, in order of date.

    Returns
    -------
    int or None
        The fewest days that include ``MAP_DAYS`` days and ``MAP_SCANS`` scans. None if there are
        not yet enough.
    """
    enough = np.cumsum(scans_by_day) >= c.MAP_SCANS
    enough[: c.MAP_DAYS - 1] = False
    return int(enough.argmax()) + 1 if enough.any() else None


def learn_map(scans_dbz: Array, range_m: Array) -> ClutterMap | None:
    """Build a dry-weather clutter map from scans that may include rain and calibration changes.

    The map is refined in three passes. The median of all scans gives a first map, and with it each
    scan's level. The driest scans, with their levels removed, give a second map. All scans that are
    dry according to the second map give the final map.

    Parameters
    ----------
    scans_dbz
        Shape (scan, 360, range). The scans, as `to_cells` returns them.
    range_m
        Shape (range,). The ranges of the cells' centres.

    Returns
    -------
    ClutterMap or None
        None if the scans have too little clutter, or if none of them is dry.
    """
    scans_dbz = _without_blank_rays(scans_dbz)
    median_dbz = np.ma.median(np.ma.masked_invalid(scans_dbz), axis=0).filled(FLOOR_DBZ)
    guess = _select_cells(median_dbz, range_m)
    if guess is None:
        return None
    level_db = np.array([measure(guess, scan).level_db for scan in scans_dbz])
    # Rank the scans by their mean echo, with values below the rain threshold raised to it. Missing
    # cells take the median field, so that a scan with gaps does not appear drier.
    filled_dbz = np.where(np.isnan(scans_dbz), median_dbz, scans_dbz - level_db[:, None, None])
    echo_dbz = np.maximum(filled_dbz, c.CLUTTER_RAIN_DBZ).mean(axis=(1, 2))
    echo_dbz[np.isnan(level_db)] = np.nan
    if np.isnan(echo_dbz).all():
        return None
    driest = echo_dbz <= np.nanquantile(echo_dbz, c.DRIEST_QUANTILE, method="lower") + c.DRIEST_DB
    second = _select_cells(_mean_field(scans_dbz[driest], level_db[driest]), range_m)
    if second is None:
        return None
    levels = pd.DataFrame([measure(second, scan) for scan in scans_dbz])
    dry = (levels["rain_share"] <= c.RAINY_FRACTION).to_numpy()
    if not dry.any():
        return None
    return _select_cells(_mean_field(scans_dbz[dry], levels["level_db"].to_numpy()[dry]), range_m)


def _without_blank_rays(dbz: Array) -> Array:
    """Set to NaN each azimuth that has the same value at all ranges, such as the no-echo code.

    An unfiltered ray always has some echo near the radar, so a constant ray was not measured.
    """
    is_blank = np.fmax.reduce(dbz, axis=-1) - np.fmin.reduce(dbz, axis=-1) < 0.01
    return np.where(is_blank[..., None], np.nan, dbz)


def _mean_field(scans_dbz: Array, level_db: Array) -> Array:
    """Average scans in dBZ, after shifting each scan to the median of their levels `level_db`.

    A cell that is missing in more than half of the scans is NaN.
    """
    shift_db = level_db - np.median(level_db)
    measured = np.isfinite(scans_dbz).sum(axis=0)
    total_dbz = np.nansum(scans_dbz - shift_db[:, None, None], axis=0)
    return np.where(measured >= len(scans_dbz) / 2, total_dbz / np.maximum(measured, 1), np.nan)


def _select_cells(dry_dbz: Array, range_m: Array) -> ClutterMap | None:
    """Return the clutter map of a dry field, or None if the field has too few clutter targets."""
    filled_dbz = np.nan_to_num(dry_dbz, nan=FLOOR_DBZ)
    targets = filled_dbz >= np.quantile(filled_dbz, 1 - c.TARGET_FRACTION)
    targets &= filled_dbz >= np.quantile(filled_dbz, c.QUIET_QUANTILE) + c.CONTRAST_DB
    targets &= filled_dbz >= c.WEAKEST_TARGET_DBZ
    if targets.sum() < c.FEWEST_TARGETS:
        return None
    power_db = filled_dbz - 20 * np.log10(range_m)
    unsaturated = power_db <= np.quantile(power_db[targets], 1 - c.SATURATED_FRACTION)
    compared = unsaturated & (filled_dbz >= filled_dbz[targets].min() - c.TARGET_MARGIN_DB)
    quiet = np.zeros_like(targets)
    for zone in _zones(range_m):
        if (known := zone & np.isfinite(dry_dbz)).any():
            weak_dbz = np.quantile(dry_dbz[known], c.QUIET_QUANTILE)
            quiet |= known & (dry_dbz <= max(c.CLUTTER_RAIN_DBZ, weak_dbz))
    return ClutterMap(range_m, dry_dbz.astype(np.float32), targets & unsaturated, compared, quiet)


def _zones(range_m: Array) -> tuple[Array, Array]:
    """Return masks of the near ranges, where rain may wet the radome, and of the farther ranges."""
    return range_m <= c.WETTING_RANGE_M, range_m > c.WETTING_RANGE_M


def measure(clutter_map: ClutterMap, dbz: Array) -> ScanLevel:
    """Measure a scan's clutter level against the map, and detect rain in the scan.

    The compared cells are sorted by reflectivity, separately in the scan and in the map. The level
    is the mean of scan minus map over as many ranks as there are targets. The highest ranks are
    left out, because stored values may be clipped. A cell-by-cell comparison would read too low
    whenever the pattern changes, because the targets were selected for being strong (regression to
    the mean).

    A quiet cell has rain if its reflectivity minus the level exceeds ``CLUTTER_RAIN_DBZ``, and also
    exceeds the map by ``CONTRAST_DB``.

    Parameters
    ----------
    clutter_map
        The map of the same radar and setup.
    dbz
        Shape (360, range). The scan, as `to_cells` returns it.

    Returns
    -------
    ScanLevel
        The level, its standard error, the spread, and the fraction of quiet cells with rain.

    Examples
    --------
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
    ranks = slice(int(np.clip(near_top, *np.multiply(c.CLIPPED_FRACTIONS, count))), count)
    level_db = float(np.mean(scan_dbz[ranks] - map_dbz[ranks], dtype=float))
    rainy = dbz - level_db > np.maximum(c.CLUTTER_RAIN_DBZ, clutter_map.dry_dbz + c.CONTRAST_DB)
    watched = clutter_map.quiet & np.isfinite(dbz)
    fractions = [
        (rainy & watched & zone).sum() / max((watched & zone).sum(), 1)
        for zone in _zones(clutter_map.range_m)
    ]
    return ScanLevel(level_db, spread_db / count**0.5, spread_db, float(max(fractions)))


def daily_levels(scans: pd.DataFrame, longitude: float) -> pd.DataFrame:
    """Average the scans' clutter levels into one level for each UTC day.

    Scans during rain or shortly after it are left out. Ducting only raises the level, and occurs
    mostly at night. So each day's reference (anchor) is the median of its daytime scans, or the
    median of all its scans if that is lower. Scans far from the reference are left out too. The
    rest are averaged with weights 1/σ². σ is the scatter about the references over the whole
    series, estimated separately for day and night.

    Parameters
    ----------
    scans
        One row for each scan, with its UTC ``time`` and the fields of `ScanLevel`.
    longitude
        The radar's longitude in degrees east, which gives the local solar time.

    Returns
    -------
    pandas.DataFrame
        One row for each day, with ``date``, ``level_db``, its 95 % half-width ``ci_db``,
        ``n_used``, ``n_left_out``, ``n_rainy`` and ``spread_db``, as in clutter.csv.
    """
    scans = scans.sort_values("time", ignore_index=True)
    time = scans["time"]
    date = time.dt.floor("D").rename("date")
    rainy = scans["rain_share"] > c.RAINY_FRACTION
    wet = time - time.where(rainy).ffill() <= pd.Timedelta(hours=c.DRYING_H)
    level_db = scans["level_db"].where(~wet)
    solar_hour = ((time - date) / pd.Timedelta(hours=1) + longitude / 15) % 24
    daytime = solar_hour.between(*c.DAYTIME_H)

    day_anchor_db = _daily_median(level_db.where(daytime), date)
    departure_db = level_db - np.fmin(day_anchor_db, _daily_median(level_db, date))
    # Two successive scans differ by √2 σ. The median difference is robust to a step.
    change_db = level_db[daytime].dropna().groupby(date).diff()
    scatter_db = SD_PER_MAD * change_db.abs().dropna().median() / 2**0.5
    stated_db = scans["error_db"][~wet].dropna().median()
    scan_sigma_db = np.nanmax([scatter_db, stated_db, c.CLUTTER_ERROR_DB])
    squares = departure_db.where(day_anchor_db.notna()).clip(-c.DUCT_DB, c.DUCT_DB) ** 2
    day_sigma_db = np.fmax(squares[daytime].mean() ** 0.5, scan_sigma_db)
    night_sigma_db = np.fmax(squares[~daytime].mean() ** 0.5, scan_sigma_db)

    used = departure_db.abs() <= c.OUTLIER_SIGMAS * scan_sigma_db
    weight = used / np.where(daytime, day_sigma_db, night_sigma_db) ** 2
    total_weight = weight.groupby(date).sum().replace(0, np.nan)
    # The scans of one night share the same duct, so averaging them does not reduce the error.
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


def _daily_median(level_db: pd.Series, date: pd.Series) -> pd.Series:
    """Return, for each scan, the median level of its day. Of two middle values, take the lower."""
    return date.map(level_db.groupby(date).quantile(0.5, interpolation="lower"))
