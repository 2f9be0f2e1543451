"""An antenna's pointing errors over time: steady between the days on which it was realigned."""

from typing import NamedTuple

import numpy as np

from radarlib.model import Array
from radarlib.series.changepoints import OUTLIER_SIGMAS, segment

DB_PER_DEG = 5.0
"""The step finder expects at least 0.25 dB between overpasses. For angles that is 0.05°."""

SHARED_DEG = 0.04
"""The σ of the error that all overpasses share: half of what one overpass's samples cannot show."""


class Stretch(NamedTuple):
    """The true minus the stored angle from one overpass to another, by their numbers."""

    first: int
    last: int
    error_deg: float
    ci_deg: float
    overpasses: int


class Pointing(NamedTuple):
    """One axis: its steady stretches, and the best angle for each overpass."""

    stretches: list[Stretch]
    error_deg: Array


def pool_pointing(applied_deg: Array, ci_deg: Array, counts: Array) -> Pointing:
    """Pool one axis over some overpasses, which are in time order.

    `ci_deg` is NaN where the rain did not determine the angle, and 0 where the user gave it. An
    overpass keeps its own angle if that was given, or clearly differs from its stretch's.
    """
    told = np.flatnonzero((ci_deg > 0) & counts)
    if not len(told):
        return Pointing([], applied_deg)
    angle_deg = applied_deg[told]
    no_breaks = np.zeros(len(told), bool)
    number, sigma = segment(DB_PER_DEG * angle_deg, DB_PER_DEG * ci_deg[told] / 1.96, no_breaks)
    sigma_deg = sigma / DB_PER_DEG
    stretches = [
        _stretch(told[number == one], angle_deg[number == one], sigma_deg[number == one])
        for one in np.unique(number)
    ]
    # An overpass that tells nothing belongs to the stretch that began last before it.
    own = np.searchsorted([one.first for one in stretches[1:]], np.arange(len(ci_deg)), "right")
    pooled_deg = np.array([one.error_deg for one in stretches])[own]
    differs = np.abs(applied_deg - pooled_deg) > OUTLIER_SIGMAS * ci_deg / 1.96
    return Pointing(stretches, np.where(differs, applied_deg, pooled_deg))


def _stretch(numbers: Array, angle_deg: Array, sigma_deg: Array) -> Stretch:
    """Return the weighted mean of some angles, without outliers, and its interval."""
    inside = np.abs(angle_deg - np.median(angle_deg)) <= OUTLIER_SIGMAS * sigma_deg
    inside |= not inside.any()
    weight = inside / sigma_deg**2
    mean_deg = float(np.average(angle_deg, weights=weight))
    chi_squared = weight @ (angle_deg - mean_deg) ** 2 / max(inside.sum() - 1, 1)
    ci_deg = 1.96 * np.sqrt(max(chi_squared, 1) / weight.sum() + SHARED_DEG**2)
    return Stretch(int(numbers[0]), int(numbers[-1]), mean_deg, float(ci_deg), int(inside.sum()))
