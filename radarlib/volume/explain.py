"""The standard estimator of the literature, and the steps that lead from it to our bias.

Most published biases follow Warren et al. (2018): the plain mean of ground minus satellite, over
volume-matched samples of stratiform rain. Here its rules are applied to our own `match`, so the
difference from our bias is due to the listed steps, and not to another matching.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from radarlib import constants, stats
from radarlib.model import Array
from radarlib.settings import VolumeSettings
from radarlib.volume import quality
from radarlib.volume.fitting import Fit
from radarlib.volume.matching import match
from radarlib.volume.pairs import Alignment
from radarlib.volume.scene import Scene, prepare

MAX_ITERATIONS = 50  # The selection settles in about ten, or alternates by a sample or two.


def bias_steps(scene: Scene, alignment: Alignment, fitted: Fit) -> pd.DataFrame:
    """Return the table that `radarlib.explain_bias` describes.

    Parameters
    ----------
    scene, alignment, fitted
        From `prepare`, `align` and `fit`.

    Returns
    -------
    pandas.DataFrame
        ``step``, ``bias_db``, ``change_db`` and ``n``. Every row but the last is a plain mean.
    """
    whole = _standard_scene(scene)
    advection = "advection, " if scene.settings.max_wind_ms > 0 else ""
    excluded = [quality.BLOCKED, quality.FAULTY, quality.OUTLIER]
    selected = fitted.samples[fitted.samples["left_out"].isin(["", *excluded])]
    added_db = (selected["gas_db"] + selected["attenuation_db"]).to_numpy()
    used = selected[selected["used"]]
    differences_db = {
        "Standard estimator": _standard_differences_db(whole, Alignment()),
        f"Correct for {advection}pointing and range": _standard_differences_db(whole, alignment),
        "Use our selection of samples": stats.differences(selected) - added_db,
        "Correct for gas and rain attenuation": stats.differences(selected),
        "Leave out any blocked sectors, faulty sweeps and outliers": stats.differences(used),
    }
    cause = "too little stratiform rain" if whole.rays.rain_type.any() else "no rain type is given"
    rows = [
        (step, values.mean(), len(values)) if len(values) else (f"{step}: {cause}", np.nan, 0)
        for step, values in differences_db.items()
    ]
    rows.append(("Weighted, robust regression (our bias)", fitted.bias_db, len(used)))
    table = pd.DataFrame(rows, columns=["step", "bias_db", "n"])
    table.insert(2, "change_db", table["bias_db"].diff())
    return table


def _standard_scene(scene: Scene) -> Scene:
    """Return a scene with all sweeps and the standard range, whatever the settings leave out.

    It is prepared again only if they do leave something out. The default scene's grid extends
    5 km beyond ``max_range_m``, which is to the standard estimator's 115 km.
    """
    complete = replace(
        scene.settings,
        max_range_m=max(scene.settings.max_range_m, VolumeSettings.max_range_m),
        min_elevation_deg=min(scene.settings.min_elevation_deg, VolumeSettings.min_elevation_deg),
        exclude_sweeps_deg=(),
    )
    if complete != scene.settings:
        # A caller may have read less of the swath than the default range. Use what there is.
        overpass = replace(scene.overpass, radius_m=np.inf)
        scene = prepare(scene.volume, overpass, conversion=scene.conversion, **vars(complete))
    return replace(scene, settings=VolumeSettings(max_range_m=constants.STANDARD_RANGE_M[1]))


def _standard_differences_db(scene: Scene, alignment: Alignment) -> Array:
    """Return ground minus satellite for the standard estimator's samples, or none if too few.

    The window of reflectivity applies to the ground value less the bias, so the selection and the
    mean are iterated. They start from the median difference, which follows any offset exactly.
    """
    pairs = match(scene, alignment)
    half_beam_m = pairs["range_m"] * np.radians(scene.antenna.beamwidth_deg / 2)
    is_below = pairs["height_m"] + half_beam_m < scene.layer.bottom_m
    is_above = pairs["height_m"] - half_beam_m > scene.layer.top_m
    pairs = pairs[
        pairs["range_m"].between(*constants.STANDARD_RANGE_M)
        & (pairs["ground_filled"] * pairs["ground_measured"] >= constants.STANDARD_FILLED)
        & (pairs["satellite_filled"] * pairs["satellite_measured"] >= constants.STANDARD_FILLED)
        & (pairs["rain_type"] == "stratiform")
        & (is_below | is_above)
        & pairs["satellite_dbz"].between(*constants.STANDARD_WINDOW_DBZ)
    ]
    difference_db = pairs["ground_dbz"] - pairs["satellite_dbz"]
    bias_db = difference_db.median()
    for _ in range(MAX_ITERATIONS):
        in_window = (pairs["ground_dbz"] - bias_db).between(*constants.STANDARD_WINDOW_DBZ)
        bias_db = difference_db[in_window].mean()
    is_enough = in_window.sum() >= VolumeSettings.min_samples
    return difference_db[in_window & is_enough].to_numpy()
