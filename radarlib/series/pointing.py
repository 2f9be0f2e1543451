"""An antenna's pointing errors over time: steady between the days on which it was realigned."""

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
    """The true minus the stored angle from one overpass to another, by their numbers."""

    first: int
    last: int
    error_deg: float
    ci_deg: float
    overpasses: int


class Pointing(NamedTuple):
    """One axis: its steady segments, and the best angle for each overpass."""

    segments: list[Segment]
    error_deg: Array


def pool_pointing(applied_deg: Array, ci_deg: Array, counts: Array) -> Pointing:
    """Pool one axis over some overpasses, which are in time order, by the model of the bias.

    `ci_deg` is NaN where the rain did not determine the angle, and 0 where the user gave it. An
    overpass keeps its own angle if that was given, or clearly differs from its segment's.
    """
    told = np.flatnonzero((ci_deg > 0) & counts)
    if not len(told):
        return Pointing([], applied_deg)
    # Only the order is known, so the overpasses are taken to come at their usual pace.
    time = pd.Timestamp(0) + told * c.OVERPASS_DAYS * DAY
    angles = pd.DataFrame({"time": time, "value": applied_deg[told], "error": ci_deg[told] / 1.96})
    observed = fit_series(gather(angles).dropna(subset="value"), PRIOR).observed
    segments = []
    for _, own in observed.groupby("segment"):
        angle_deg, own_ci_deg, _ = segment_level(own)
        first, last = told[own.index[[0, -1]]].tolist()
        whole_ci_deg = float(np.hypot(own_ci_deg, 1.96 * c.SHARED_POINTING_DEG))
        count = int((~own["is_outlier"]).sum())
        segments.append(Segment(first, last, float(angle_deg), whole_ci_deg, count))
    # An overpass that tells nothing belongs to the segment that began last before it.
    number = np.searchsorted([one.first for one in segments[1:]], np.arange(len(ci_deg)), "right")
    pooled_deg = np.array([one.error_deg for one in segments])[number]
    differs = np.abs(applied_deg - pooled_deg) > c.OUTLIER_SIGMAS * ci_deg / 1.96
    return Pointing(segments, np.where(differs, applied_deg, pooled_deg))
