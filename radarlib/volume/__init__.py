"""The volume method: the bias of one overpass by volume matching (Schwaller and Morris 2011).

`radarlib.estimate_bias` calls five steps. Call them yourself to inspect or replace a step::

    scene = prepare(volume, overpass)           # Clean, convert and smooth both radars' data.
    alignment = align(scene)                    # Fit the advection and the pointing errors.
    pairs = match(scene, alignment)             # Average both radars over common volumes.
    fitted = fit(scene, pairs)                  # Fit the bias together with the attenuation.
    estimate = judge(scene, alignment, fitted)  # Add the interval and the warnings.
"""

from radarlib.volume.alignment import align
from radarlib.volume.explain import bias_steps
from radarlib.volume.fitting import Fit, fit
from radarlib.volume.matching import match
from radarlib.volume.pairs import Alignment
from radarlib.volume.scene import Scene, prepare
from radarlib.volume.variants import CachedSteps
from radarlib.volume.verdict import judge

__all__ = ["Alignment", "Fit", "Scene", "align", "fit", "judge", "match", "prepare"]
__all__ += ["CachedSteps", "bias_steps"]
