"""Estimate the bias from one ground volume and one satellite overpass, by either method."""

from typing import Any

import numpy as np
import pandas as pd

from radarlib import constants
from radarlib.bands import Conversion
from radarlib.errors import InputError, UnusableOverpassError, file_names
from radarlib.model import Estimate, Overpass, Volume, records
from radarlib.settings import METHODS, PaperSettings, VolumeSettings, configure, explain


def estimate_bias(
    volume: Volume,
    overpass: Overpass,
    method: str = "volume",
    *,
    conversion: Conversion | None = None,
    cappi: Any = None,
    with_steps: bool = False,
    **settings: Any,
) -> Estimate:
    """Estimate how far the ground radar reads above the satellite, in dB.

    Parameters
    ----------
    volume, overpass
        As `read_pair` returns them.
    method
        ``"volume"`` for volume matching, or ``"paper"`` for Sugimoto's method.
    conversion
        Your own ``f(ku_dbz, is_snow)``, which gives the dBZ at the ground radar's band. By default
        the volume method uses `bands.ku_to_band`, and Sugimoto's method does not convert.
    cappi
        For Sugimoto's method, your own CAPPI in the form that `cressman_cappi` returns, or a
        function that makes such a CAPPI from the volume.
    with_steps
        For the volume method, whether to add the rows of `explain_bias` to the result, as
        ``details["bias_steps"]``. That saves matching twice if you need both.
    **settings
        Fields of `VolumeSettings` or of `PaperSettings`, as the method requires.

    Returns
    -------
    Estimate
        The bias ``bias_db`` (ground minus satellite), the half-width ``ci_db`` of its confidence
        interval, the warnings, and the matched samples.

    Raises
    ------
    UnusableOverpassError
        If the scans are too far apart in time or space, or share too little rain.

    Examples
    --------
    >>> from radarlib.simulate.trials import Scenario, observed
    >>> volume, overpass = observed(Scenario(bias_db=-4))  # Simulated.
    >>> round(estimate_bias(volume, overpass).bias_db)
    -4
    """
    if not (isinstance(volume, Volume) and isinstance(overpass, Overpass)):
        given = f"not {type(volume).__name__} and {type(overpass).__name__}"
        raise InputError(f"Give a Volume and then an Overpass, as read_pair returns them, {given}.")
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose {' or '.join(METHODS)}.")
    if with_steps and method == "paper":
        raise InputError("The method 'paper' has no steps to explain. Choose the method 'volume'.")
    options: Any = configure(PaperSettings if method == "paper" else VolumeSettings, settings)
    try:
        # Imported here so that each method loads only the libraries that it needs.
        if method == "paper":
            from radarlib import paper

            return paper.estimate(volume, overpass, options, cappi, conversion)
        if cappi is not None:
            raise InputError("The volume method makes no CAPPI. Give method='paper' with yours.")
        from radarlib.volume import align, bias_steps, fit, judge, match, prepare

        scene = prepare(volume, overpass, conversion=conversion, **vars(options))
        alignment = align(scene)
        fitted = fit(scene, match(scene, alignment))
        estimate = judge(scene, alignment, fitted)
        if with_steps:
            estimate.details["bias_steps"] = records(bias_steps(scene, alignment, fitted))
        return estimate
    except UnusableOverpassError as error:
        names = f"{file_names(volume.files)} with {file_names(overpass.files[:1])}"
        cause = _missing_bins(volume, overpass) or error
        raise UnusableOverpassError(f"{names}: {cause}") from None


def _missing_bins(volume: Volume, overpass: Overpass) -> str:
    """Return a message if the satellite's profiles lack range bins, or else an empty string.

    A granule that was thinned or cut in range leaves few complete samples, which looks like a lack
    of rain. It is recognised by bins that have no data in any ray, in a layer above the surface
    clutter. This is checked only after a refusal, because such a subset can still give a bias.
    """
    has_data = np.count_nonzero(~np.isnan(overpass.dbz), axis=(0, 1)) > 0
    height_m = np.arange(has_data.size) * overpass.bin_m - volume.site.altitude_m
    bottom_m, top_m = constants.CLUTTER_FREE_LAYER_M
    if not has_data.any() or has_data[(height_m >= bottom_m) & (height_m <= top_m)].all():
        return ""
    return (
        f"only {has_data.sum()} of the satellite's {has_data.size} range bins have data, so the "
        "granule was thinned or cut in range. Give the granule with all its range bins."
    )


def explain_bias(volume: Volume, overpass: Overpass, **settings: Any) -> pd.DataFrame:
    """List the steps from the standard estimator (Warren et al. 2018) to the volume method's bias.

    The standard estimator is the plain mean of ground minus satellite in stratiform rain, from 15
    to 115 km and 24 to 36 dBZ, outside the melting layer, with no corrections. These rules are
    fixed: settings that select samples, such as ``exclude_sweeps_deg``, act from the third row on.

    Parameters
    ----------
    volume, overpass
        As `read_pair` returns them.
    **settings
        Fields of `VolumeSettings`, or ``conversion``, as for `estimate_bias`.

    Returns
    -------
    pandas.DataFrame
        The columns are ``step``, ``bias_db``, ``change_db`` (from the row before) and ``n``, the
        number of samples. The first row is the standard estimator, each later row adds one step,
        and the last is the bias of `estimate_bias`. If fewer than 20 samples pass the standard
        rules, ``bias_db`` is NaN, ``n`` is 0, and ``step`` gives the reason.

    Raises
    ------
    UnusableOverpassError
        If `estimate_bias` refuses the overpass.

    Examples
    --------
    >>> from radarlib.simulate.trials import Scenario, observed
    >>> steps = explain_bias(*observed(Scenario(bias_db=-4)))  # Simulated.
    >>> round(steps["bias_db"].iloc[-1])
    -4
    """
    estimate = estimate_bias(volume, overpass, with_steps=True, **settings)
    return pd.DataFrame(estimate.details["bias_steps"])


explain(estimate_bias, VolumeSettings, PaperSettings)
explain(explain_bias, VolumeSettings)
