"""Locate the melting layer from the satellite's bright band or from the freezing level."""

from typing import NamedTuple

import numpy as np

from radarlib import constants
from radarlib.errors import UnusableOverpassError
from radarlib.model import Array, Overpass


class MeltingLayer(NamedTuple):
    """The range of heights, above sea level, in which precipitation may be melting.

    ``source`` says where the heights come from: ``"user"``, ``"bright band"`` or
    ``"freezing level"``.
    """

    bottom_m: float
    top_m: float
    source: str

    def is_snow(self, height_m: Array) -> Array:
        """Return True for heights from the middle of the layer up, which are converted as snow."""
        return height_m >= (self.bottom_m + self.top_m) / 2

    @property
    def wet_top_m(self) -> float:
        """The top of the bright band. Rain and melting snow below this height attenuate."""
        return self.top_m - constants.MELTING_MARGIN_M


def melting_layer(overpass: Overpass, rays: Array, freezing_level_m: float | None) -> MeltingLayer:
    """Find one melting layer for a set of satellite rays.

    With the bright band's heights h and its thickness w, the layer covers a sloping band too::

        bottom = h(10th percentile) − w / 2 − margin
        top    = h(90th percentile) + w / 2 + margin

    Parameters
    ----------
    overpass
        The satellite's scans.
    rays
        True for the rays to use, as (scan, ray).
    freezing_level_m
        The user's height of 0 °C. If it is None, the satellite's bright band is used. If too few
        rays have a bright band, the freezing level in the satellite file is used.

    Returns
    -------
    MeltingLayer
        The bottom and the top of the layer, and their source.

    Raises
    ------
    UnusableOverpassError
        If none of the three sources is available.
    """
    band_m = overpass.bright_band_m[rays]
    freezing_m = overpass.freezing_level_m[rays]
    widths_m = overpass.bright_band_width_m[rays]
    band_count = np.isfinite(band_m).sum()
    width_m = constants.BRIGHT_BAND_WIDTH_M
    if freezing_level_m is not None:
        source = "user"
        centre_m = np.array(freezing_level_m - constants.BRIGHT_BAND_BELOW_M)
    elif band_count >= constants.FEWEST_SAMPLES or (band_count and np.isnan(freezing_m).all()):
        source = "bright band"
        centre_m = band_m
        if np.isfinite(widths_m).any():
            width_m = float(np.nanmedian(widths_m))
    elif np.isfinite(freezing_m).any():
        source = "freezing level"
        centre_m = freezing_m - constants.BRIGHT_BAND_BELOW_M
    else:
        raise UnusableOverpassError(
            "the satellite file gives neither a bright band nor a freezing level. Give "
            "--freezing-level-m (or that column in cases.csv), or add the 2A23 file to a 2A25."
        )
    low_m, high_m = np.nanpercentile(centre_m, constants.MELTING_PERCENTILES)
    half_depth_m = width_m / 2 + constants.MELTING_MARGIN_M
    return MeltingLayer(float(low_m - half_depth_m), float(high_m + half_depth_m), source)
