"""Volume matching, in the steps that `radarlib.estimate_bias` takes one after the other::

scene = prepare(volume, overpass)
alignment = align(scene)
pairs = match(scene, alignment)
estimate = judge(scene, alignment, fit(scene, pairs))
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
