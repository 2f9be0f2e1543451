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

MAX_ITERATIONS = 50  # The selection converges in about ten, or alternates by a sample or two.


def bias_steps(scene: Scene, alignment: Alignment, fitted: Fit) -> pd.DataFrame:
    """Tabulate the steps from the standard estimator of Warren et al. (2018) to the fitted bias.

    `radarlib.explain_bias` gives the same table directly from the two radars' data.

    Parameters
    ----------
    scene, alignment, fitted
        The results of `prepare`, `align` and `fit` for one overpass.

    Returns
    -------
    pandas.DataFrame
        A row for each ``step``, with its ``bias_db``, the ``change_db`` from the row before, and
        the number of samples ``n``. Every bias but the last is an unweighted mean.
    """
    standard = _standard_scene(scene)
    advection = "advection, " if scene.settings.max_wind_ms > 0 else ""
    excluded = [quality.BLOCKED, quality.FAULTY, quality.OUTLIER]
    selected = fitted.samples[fitted.samples["left_out"].isin(["", *excluded])]
    added_db = (selected["gas_db"] + selected["attenuation_db"]).to_numpy()
    used = selected[selected["used"]]
    differences_db = {
        "Standard estimator": _standard_db(standard, Alignment()),
        f"Correct for {advection}pointing and range": _standard_db(standard, alignment),
        "Use our selection of samples": stats.differences(selected) - added_db,
        "Correct for gas and rain attenuation": stats.differences(selected),
        "Leave out any blocked sectors, faulty sweeps and outliers": stats.differences(used),
    }
    has_types = standard.rays.rain_type.any()
    cause = "too little stratiform rain" if has_types else "no rain type is given"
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

    It is prepared again only if the settings exclude data. The default scene's grid extends
    5 km beyond ``max_range_m``, so it reaches the standard estimator's 115 km.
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


def _standard_db(scene: Scene, alignment: Alignment) -> Array:
    """Return ground minus satellite, in dB, for the samples that the standard estimator selects.

    The array is empty if there are too few samples. The reflectivity window applies to the ground
    value minus the bias, so the selection and the mean are iterated. The iteration starts from the
    median difference, so that an offset of the ground radar shifts the result by exactly that
    offset.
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
        mean_db = difference_db[in_window].mean()
        if mean_db == bias_db:  # The selection can no longer change.
            break
        bias_db = mean_db
    is_enough = in_window.sum() >= VolumeSettings.min_samples
    return difference_db[in_window & is_enough].to_numpy()
