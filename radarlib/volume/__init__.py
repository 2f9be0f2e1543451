"""The volume method: the bias of one overpass by volume matching (Schwaller and Morris 2011).

`radarlib.estimate_bias` calls five steps. Call them yourself to inspect or replace a step::

    scene = prepare(volume, overpass)           # Clean, convert and smooth both radars' data.
    alignment = align(scene)                    # Fit the advection and the pointing errors.
    pairs = match(scene, alignment)             # Average both radars over common volumes.
    fitted = fit(scene, pairs)                  # Fit the bias together with the attenuation.
    estimate = judge(scene, alignment, fitted)  # Add the interval and the warnings.
"""

from dataclasses import replace
from typing import Any

from radarlib.model import Estimate, Overpass, Volume
from radarlib.settings import VolumeSettings, configure
from radarlib.volume.alignment import align
from radarlib.volume.explain import bias_steps
from radarlib.volume.fitting import Fit, fit
from radarlib.volume.matching import match
from radarlib.volume.pairs import Alignment
from radarlib.volume.scene import Scene, prepare
from radarlib.volume.verdict import judge

__all__ = ["Alignment", "Fit", "Scene", "align", "fit", "judge", "match", "prepare"]
__all__ += ["CachedSteps", "bias_steps"]

# The settings that first act in `fit` or `judge`, and those that first act in `align`.
# A change to any other setting repeats all the steps.
_OF_FIT = {"min_dbz", "max_dbz", "min_samples", "rain_type", "fault_db"}
_OF_ALIGN = {"min_range_m", "max_wind_ms", "azimuth_error_deg", "elevation_error_deg"}


class CachedSteps:
    """The volume method for one overpass, with its prepared and matched data kept for reuse.

    Use it to try many settings. For example, another window of reflectivity needs only a new fit.

    Parameters
    ----------
    volume, overpass
        As `radarlib.read_pair` returns them.
    """

    def __init__(self, volume: Volume, overpass: Overpass) -> None:
        self._pair = volume, overpass
        self._scenes: dict[tuple[Any, ...], Scene] = {}
        self._matches: dict[tuple[Any, ...], tuple[Alignment, Any]] = {}

    def estimate(self, **settings: Any) -> Estimate:
        """Return the same estimate as `radarlib.estimate_bias` does with these settings.

        Parameters
        ----------
        **settings
            Fields of `radarlib.VolumeSettings`. Those of earlier calls do not carry over.

        Raises
        ------
        UnusableOverpassError
            If the overpass gives no bias with these settings.
        """
        chosen = configure(VolumeSettings, settings)
        key = tuple(v for name, v in vars(chosen).items() if name not in _OF_FIT | _OF_ALIGN)
        if key not in self._scenes:
            self._scenes[key] = prepare(*self._pair, **settings)
        scene = replace(self._scenes[key], settings=chosen)

        key = tuple(v for name, v in vars(chosen).items() if name not in _OF_FIT)
        if key not in self._matches:
            alignment = align(scene)
            self._matches[key] = alignment, match(scene, alignment)
        alignment, pairs = self._matches[key]
        return judge(scene, alignment, fit(scene, pairs))
