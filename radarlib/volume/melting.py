"""Where the melting layer lies."""

from typing import NamedTuple

import numpy as np

from radarlib.errors import UnusableOverpassError
from radarlib.model import Array, Overpass

_BAND_BELOW_FREEZING_M = 260.0
_USUAL_WIDTH_M = 600.0
_MARGIN_M = 200.0
_ENOUGH_RAYS = 10


class MeltingLayer(NamedTuple):
    """The heights between which samples are not trusted, and how they are known."""

    bottom_m: float
    top_m: float
    source: str


def melting_layer(overpass: Overpass, rays: Array, freezing_level_m: float | None) -> MeltingLayer:
    """Find the layer over `rays`: from the user, else the bright band, else the freezing level.

    It spans the 10th to the 90th percentile of the rays, so that a sloping layer is kept out too.
    """
    band, freezing = overpass.bright_band_m[rays], overpass.freezing_level_m[rays]
    width, banded = _USUAL_WIDTH_M, np.isfinite(band).sum()
    if freezing_level_m is not None:
        centre, source = np.array(freezing_level_m - _BAND_BELOW_FREEZING_M), "user"
    elif banded >= _ENOUGH_RAYS or (banded and np.isnan(freezing).all()):
        centre, source = band, "bright band"
        if np.isfinite(overpass.bright_band_width_m[rays]).any():
            width = float(np.nanmedian(overpass.bright_band_width_m[rays]))
    elif np.isfinite(freezing).any():
        centre, source = freezing - _BAND_BELOW_FREEZING_M, "freezing level"
    else:
        raise UnusableOverpassError(
            "the satellite file gives neither a bright band nor a freezing level. Give "
            "--freezing-level-m (or that column in cases.csv), or add the 2A23 to a 2A25."
        )
    low, high = np.nanpercentile(centre, [10, 90])
    reach = width / 2 + _MARGIN_M
    return MeltingLayer(float(low - reach), float(high + reach), source)
