"""From a ground volume and an overpass to a bias, by either method."""

from typing import Any

from radarlib.errors import InputError, UnusableOverpassError, file_names
from radarlib.model import Estimate, Overpass, Volume
from radarlib.pair import check_pair, with_inputs
from radarlib.settings import METHODS, PaperSettings, VolumeSettings, configure, explain


def estimate_bias(
    volume: Volume, overpass: Overpass, method: str = "volume", **settings: Any
) -> Estimate:
    """Estimate how far the ground radar reads above the satellite, in dB.

    Parameters
    ----------
    volume, overpass
        As `read_pair` returns them.
    method
        ``"volume"`` for volume matching, or ``"paper"`` for Sugimoto's method.
    **settings
        Fields of `VolumeSettings` or of `PaperSettings`, as the method requires.

    Raises
    ------
    UnusableOverpassError
        If the scans are too far apart in time or space, or share too little rain.
    """
    if not (isinstance(volume, Volume) and isinstance(overpass, Overpass)):
        given = f"not {type(volume).__name__} and {type(overpass).__name__}"
        raise InputError(f"Give a Volume and then an Overpass, as read_pair returns them, {given}.")
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose {' or '.join(METHODS)}.")
    chosen: Any = configure(PaperSettings if method == "paper" else VolumeSettings, settings)
    try:
        # Imported here so that each method pays only for its own start-up.
        if method == "paper":
            from radarlib import paper

            check_pair(volume, overpass, chosen)
            return with_inputs(paper.estimate(volume, overpass, chosen), volume, overpass, chosen)
        from radarlib.volume import align, fit, judge, match, prepare

        scene = prepare(volume, overpass, **vars(chosen))
        alignment = align(scene)
        return judge(scene, alignment, fit(scene, match(scene, alignment)))
    except UnusableOverpassError as error:
        names = f"{file_names(volume.files)} with {file_names(overpass.files[:1])}"
        raise UnusableOverpassError(f"{names}: {error}") from None


explain(estimate_bias, VolumeSettings, PaperSettings)
