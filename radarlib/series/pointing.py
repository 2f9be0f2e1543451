"""Pool an antenna's pointing errors over its overpasses, by change-point detection.

The error is taken as constant between realignments of the antenna. The realignments are found with
the state-space model that `radarlib.series.segments` uses for steps of the bias.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from radarlib import constants as c
from radarlib.model import Array
from radarlib.series.observations import DAY, gather
from radarlib.series.posterior import Parameters, Prior
from radarlib.series.segments import fit_series, segment_level

_MEDIANS = dict.fromkeys(Parameters._fields, c.NEGLIGIBLE_DEG) | c.POINTING_PRIORS
PRIOR = Prior(Parameters(**_MEDIANS), c.MILD_OUTLIER_DEG, c.SMALLEST_STEP_DEG)


class Segment(NamedTuple):
    """A period in which the pointing error on one axis is constant."""

    first: int  # The index of the period's first overpass with a measured angle.
    last: int  # The index of its last.
    error_deg: float  # The true angle minus the stored angle.
    ci_deg: float  # The half-width of its 95 % interval.
    overpasses: int  # The number of overpasses that measure it, without the outliers.


class Pointing(NamedTuple):
    """The pointing error on one axis: its constant periods, and its value for each overpass."""

    segments: list[Segment]
    error_deg: Array  # (overpass,): the best estimate of true minus stored.


def pool_pointing(applied_deg: Array, ci_deg: Array, counts: Array) -> Pointing:
    """Split one axis's pointing errors into constant periods, and average them within each.

    An overpass keeps its own angle if the user gave that angle, or if it differs from the period's
    by more than ``OUTLIER_SIGMAS`` standard errors.

    Parameters
    ----------
    applied_deg : (overpass,) array
        The error that each overpass was matched with, as true minus stored, in time order.
    ci_deg : (overpass,) array
        Its 95 % half-width. It is NaN where the rain did not determine the angle, and 0 where the
        user gave the angle.
    counts : (overpass,) array of bool
        Whether each overpass contributes to the averages.

    Returns
    -------
    Pointing
        Without any measured angle, it has no segments and the angles are unchanged.
    """
    used = np.flatnonzero((ci_deg > 0) & counts)
    if not len(used):
        return Pointing([], applied_deg)
    # Only the order of the overpasses is used, so they are given a typical spacing in time.
    time = pd.Timestamp(0) + used * c.OVERPASS_DAYS * DAY
    angles = pd.DataFrame({"time": time, "value": applied_deg[used], "error": ci_deg[used] / 1.96})
    observed = fit_series(gather(angles).dropna(subset="value"), PRIOR).observed
    segments = []
    for _, rows in observed.groupby("segment"):
        angle_deg, level_ci_deg, _ = segment_level(rows)
        first, last = used[rows.index[[0, -1]]].tolist()
        total_ci_deg = float(np.hypot(level_ci_deg, 1.96 * c.SHARED_POINTING_DEG))
        count = int((~rows["is_outlier"]).sum())
        segments.append(Segment(first, last, float(angle_deg), total_ci_deg, count))
    # An overpass without a measured angle belongs to the latest segment that began before it.
    number = np.searchsorted([one.first for one in segments[1:]], np.arange(len(ci_deg)), "right")
    pooled_deg = np.array([one.error_deg for one in segments])[number]
    differs = np.abs(applied_deg - pooled_deg) > c.OUTLIER_SIGMAS * ci_deg / 1.96
    return Pointing(segments, np.where(differs, applied_deg, pooled_deg))
