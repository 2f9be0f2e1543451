"""Sugimoto's (2003) method: compare the ground radar's CAPPI with the satellite's vertical means.

`radarlib.cappi` interpolates the ground radar to levels of constant height. This module reads that
CAPPI at each satellite footprint, averages the satellite's profile around the same levels, and
takes the mean difference. docs/paper-method.md gives the steps and their equations.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from radarlib import geometry, stats
from radarlib.bands import Conversion, convert
from radarlib.cappi import cappi_values, grid_axis, levels_m, user_grid
from radarlib.errors import Notice, UnusableOverpassError
from radarlib.melting import melting_layer
from radarlib.model import Array, Estimate, Overpass, Volume
from radarlib.pair import check_pair, with_inputs
from radarlib.settings import PaperSettings, stricter
from radarlib.units import above, ratio, seconds, to_dbz, to_linear

__all__ = ["at_footprints", "match", "satellite_levels", "to_estimate"]

_REACH = 2  # The nine grid points nearest any place lie within two steps of the nearest one.
# The settings that can leave no sample.
_LIMITS = [f"{name}_threshold_dbz" for name in ("gate", "bin", "cappi", "satellite")]
_LIMITS += ["min_level_m", "max_level_m", "min_elevation_deg", "domain_m"]


def satellite_levels(overpass: Overpass, settings: PaperSettings) -> Array:
    """Average each satellite ray over the layer around each CAPPI level.

    The rays are treated as vertical. Bins below ``bin_threshold_dbz`` are left out of the mean.

    Parameters
    ----------
    overpass
        The satellite's scans.
    settings
        The levels, the depth of the layers, the thresholds and the kind of averaging.

    Returns
    -------
    numpy.ndarray
        Ku-band dBZ, as (scan, ray, level). It is NaN where the mean does not exceed
        ``satellite_threshold_dbz``.
    """
    height = np.arange(overpass.dbz.shape[-1]) * overpass.bin_m
    window = np.abs(height[:, None] - levels_m(settings)) <= settings.satellite_half_depth_m + 1e-6
    needed = window.any(axis=1)
    dbz, window = overpass.dbz[..., needed].astype(float), window[needed].astype(float)
    counted = dbz >= settings.bin_threshold_dbz
    linear = settings.averaging == "linear"
    mean = ratio(np.where(counted, to_linear(dbz) if linear else dbz, 0) @ window, counted @ window)
    return above(to_dbz(mean) if linear else mean, settings.satellite_threshold_dbz)


def at_footprints(
    grid: Array, axis: Array, x_m: Array, y_m: Array, settings: PaperSettings
) -> Array:
    """Interpolate a CAPPI to the satellite's footprints, by inverse distance weighting.

    Parameters
    ----------
    grid
        The CAPPI in dBZ, as (level, y, x).
    axis
        The grid's evenly spaced coordinates in metres from the radar, for both x and y. It must
        extend two points beyond every footprint.
    x_m, y_m
        The footprints' positions east and north of the radar, as (footprint,).
    settings
        The number of ``neighbours`` to use, and the kind of averaging.

    Returns
    -------
    numpy.ndarray
        dBZ as (footprint, level). It is NaN if any of the grid points used is NaN.
    """
    step_j, step_i = np.mgrid[-_REACH : _REACH + 1, -_REACH : _REACH + 1].reshape(2, -1)
    i = np.rint((x_m - axis[0]) / (axis[1] - axis[0])).astype(int)[:, None] + step_i
    j = np.rint((y_m - axis[0]) / (axis[1] - axis[0])).astype(int)[:, None] + step_j
    distance = np.hypot(axis[i] - x_m[:, None], axis[j] - y_m[:, None])
    order = np.argsort(distance, axis=1, kind="stable")[:, : settings.neighbours]
    i, j, distance = (np.take_along_axis(item, order, axis=1) for item in (i, j, distance))
    weight = 1 / np.maximum(distance, 1e-6)
    linear = settings.averaging == "linear"
    values = to_linear(grid[:, j, i]) if linear else grid[:, j, i]
    mean = ((values * weight).sum(axis=-1) / weight.sum(axis=-1)).T
    return to_dbz(mean) if linear else mean


def match(
    volume: Volume,
    overpass: Overpass,
    settings: PaperSettings,
    cappi: Any = None,
    conversion: Conversion | None = None,
) -> pd.DataFrame:
    """Pair the two radars' reflectivity at each footprint in the domain, on each CAPPI level.

    Parameters
    ----------
    volume, overpass
        As `radarlib.read_pair` returns them.
    settings
        The settings of Sugimoto's method.
    cappi, conversion
        As for `radarlib.estimate_bias`. The satellite's thresholds apply at Ku band, so a
        conversion changes the satellite's values, but not which of them are used.

    Returns
    -------
    pandas.DataFrame
        One row for each footprint and level, with the columns of docs/conventions.md.
        ``ground_dbz`` or ``satellite_dbz`` is NaN where that radar does not exceed its threshold.

    Raises
    ------
    UnusableOverpassError
        If no footprint lies in the domain.
    """
    x, y = geometry.project(volume.site, overpass.latitude, overpass.longitude)
    inside = np.maximum(np.abs(x), np.abs(y)) <= settings.domain_m / 2
    if not inside.any():
        raise UnusableOverpassError(
            f"the swath misses the {settings.domain_m / 1000:g} km square around the radar: its "
            f"nearest footprint is {np.nanmin(np.hypot(x, y)) / 1000:.0f} km away. "
            "Widen domain_m, or use the volume method."
        )
    x = x[inside]
    y = y[inside]
    levels = levels_m(settings)
    if cappi is None:
        axis = grid_axis(settings, _REACH)
        grid = cappi_values(volume, overpass.time, axis, settings)
    else:
        grid, axis = user_grid(cappi(volume) if callable(cappi) else cappi, settings, _REACH)
    ku_dbz = satellite_dbz = satellite_levels(overpass, settings)[inside]
    if conversion is not None:
        is_snow = melting_layer(overpass, inside, None).is_snow(levels)
        satellite_dbz = convert(conversion, ku_dbz, is_snow)
    columns = {
        "x_m": x[:, None],
        "y_m": y[:, None],
        "height_m": levels,
        "level_m": levels,
        "range_m": np.hypot(x, y)[:, None],
        "azimuth_deg": geometry.azimuth_deg(x, y)[:, None],
        "elevation_deg": np.nan,
        "gap_s": seconds(volume.time - overpass.scan_time[np.nonzero(inside)[0]])[:, None],
        "ground_dbz": at_footprints(grid, axis, x, y, settings),
        "satellite_dbz": satellite_dbz,
        "ku_dbz": ku_dbz,
    }
    shape = len(x), len(levels)
    return pd.DataFrame({k: np.broadcast_to(v, shape).ravel() for k, v in columns.items()})


def estimate(
    volume: Volume,
    overpass: Overpass,
    settings: PaperSettings,
    cappi: Any = None,
    conversion: Conversion | None = None,
) -> Estimate:
    """Estimate the bias by Sugimoto's method.

    Parameters
    ----------
    volume, overpass, settings, cappi, conversion
        As for `match`.

    Returns
    -------
    Estimate
        The bias is the mean of the biases of the levels whose interval is narrow enough. The
        standard deviation and the interval are those of the samples of all levels together.
    """
    check_pair(volume, overpass, settings)
    pairs = match(volume, overpass, settings, cappi, conversion)
    tests = {
        "satellite under its threshold": pairs["satellite_dbz"].notna().to_numpy(),
        "ground under its threshold": pairs["ground_dbz"].notna().to_numpy(),
    }
    samples = pairs.dropna(subset=["satellite_dbz", "ground_dbz"])
    summarise = partial(stats.paper_summary, confidence=settings.confidence)
    levels = stats.summary_by(samples, "level_m", summarise)
    levels["used"] = levels["ci_db"] <= settings.max_interval_db
    bias_db = levels.loc[levels["used"], "bias_db"].mean()
    user_steps = {"cappi": cappi, "conversion": conversion}
    return to_estimate(bias_db, levels, pairs, tests, volume, overpass, settings, **user_steps)


def to_estimate(
    bias_db: float,
    levels: pd.DataFrame,
    pairs: pd.DataFrame,
    filters: dict[str, Any],
    volume: Volume,
    overpass: Overpass,
    settings: PaperSettings,
    **user_steps: Any,
) -> Estimate:
    """Collect the outcome of Sugimoto's steps in an `Estimate`.

    The standard deviation and the confidence interval are those of all levels together.

    Parameters
    ----------
    bias_db
        The bias of the overpass.
    levels
        The table of `stats.summary_by` for ``level_m``, with a Boolean column ``used``.
    pairs
        The table of `match`.
    filters
        For each filter's name, a Boolean array that is True for the pairs that pass it.
    volume, overpass, settings
        The inputs of `match`, which the estimate records.
    **user_steps
        Any ``cappi`` or ``conversion`` that was given to `match`.

    Raises
    ------
    UnusableOverpassError
        If the scans are too far apart in time, or if no sample or no level is left.
    """
    check_pair(volume, overpass, settings)
    tests = {name: np.asarray(passed) for name, passed in filters.items()}
    samples = pairs[np.all(list(tests.values()), axis=0)].reset_index(drop=True)
    counts = stats.filter_table(tests.items())
    if samples.empty and len(pairs.dropna(subset=["satellite_dbz", "ground_dbz"])):
        name = counts.loc[counts["left"] == 0, "filter"].iloc[0]
        raise UnusableOverpassError(f"the filter {name!r} leaves no samples. Relax it.")
    strict = stricter(settings, *_LIMITS, *["max_interval_db"] * (not samples.empty))
    if samples.empty:
        raise UnusableOverpassError(
            "no rain exceeds both radars' thresholds at the same place (the satellite has "
            f"{pairs['satellite_dbz'].count()} points above its threshold, and the ground radar "
            f"{pairs['ground_dbz'].count()}). "
            + (f"Relax {strict}." if strict else "Choose a rainier overpass.")
        )
    rule = f"L > {settings.max_interval_db:g} dB"
    if not levels["used"].any():
        remedy = f"Relax {strict}." if strict else "Raise max_interval_db, or use another overpass."
        raise UnusableOverpassError(
            "no level is left: on every level, the half-width of the confidence interval is "
            f"undefined or too large ({rule}), with {len(samples)} samples in all. {remedy}"
        )
    samples["used"] = samples["level_m"].isin(levels.loc[levels["used"], "level_m"])
    dropped = ", ".join(f"{level / 1000:g}" for level in levels.loc[~levels["used"], "level_m"])
    remedy = "L is the half-width of the confidence interval. Raise max_interval_db to keep them."
    warning = Notice("levels-dropped", f"Levels dropped for {rule}: {dropped} km.", remedy)
    overall = stats.paper_summary(samples, settings.confidence)
    found = Estimate(
        method="paper",
        bias_db=float(bias_db),
        ci_db=overall.ci_db,
        sigma_db=overall.sigma_db,
        n=overall.n,
        mean_satellite_dbz=float(samples["satellite_dbz"].mean()),
        warnings=(warning,) if dropped else (),
        samples=samples,
        levels=levels,
        filters=counts,
        details={"all_levels_bias_db": overall.bias_db},
    )
    return with_inputs(found, volume, overpass, settings, **user_steps)
