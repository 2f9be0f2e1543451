"""One robust fit of the bias, and of all else that makes the radars differ.

    ground − satellite = bias − share × gases − scale × rain loss − blockage + sweep + map + noise

The weights and the rain's loss depend on the bias, so the fit is repeated a few times.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from radarlib import stats
from radarlib.errors import UnusableOverpassError
from radarlib.model import Array
from radarlib.volume import regression, weights
from radarlib.volume.blockage import Blockage, find_blockage
from radarlib.volume.losses import rain_loss_db
from radarlib.volume.scene import Scene

BLOCKED, FAULTY, STRAY = "in a blocked sector", "on a faulty sweep", "stray"
# The priors, as mean and σ: of the bias; of the share of the gases' loss, which is none or all
# where nobody says; and of the scale of the rain's loss, which is 0 in a corrected file.
_USUAL, _SPREAD = np.array([(0, 1000), (0.5, 0.5), (1, 0.5)]).T
_LARGEST = (1, 3)  # The share and the scale.
_CLEAR = (0.2, 0.9)  # A sample's weight rises between these chances that it is not blocked.
_ROUNDS, _MIN_TILES = 4, 3


@dataclass(frozen=True, eq=False)
class Fit:
    """What `fit` returns.

    ``samples`` holds every pair, with the losses added back to ``ground_dbz``, its ``weight``, and
    why it is ``left_out`` if it is. ``errors_db`` splits the bias's standard error by cause.
    ``blockage_db`` is how far leaving out the blocked samples has moved the bias.
    """

    bias_db: float
    gas_share: float
    attenuation_scale: float
    blockage_db: float
    errors_db: dict[str, float]
    samples: pd.DataFrame = field(repr=False)
    filters: pd.DataFrame = field(repr=False)
    blockage: Blockage = field(repr=False)


def fit(scene: Scene, pairs: pd.DataFrame) -> Fit:
    """Fit the bias together with the losses to gases, rain and blockage, and mark the strays.

    Parameters
    ----------
    scene, pairs
        From `prepare` and `match`. You may drop rows of the pairs first.

    Raises
    ------
    UnusableOverpassError
        If too few samples are left.
    """
    data = {name: np.nan_to_num(pairs[name].to_numpy(), neginf=-99) for name in pairs}
    fixed, fewest = weights.coverage_weights(scene, data), scene.settings.min_samples
    if (wanted := scene.settings.rain_type) != "all":
        fixed[f"not {wanted} rain"] = (data["rain_type"] == wanted) * 1.0
    values = np.array([_first_guess(scene, data, fixed), *_USUAL[1:]])
    solutions: list[regression.Solution] = []
    for _ in range(_ROUNDS):
        residual, gas, loss = _residual_db(scene, data, values)
        trust = fixed | weights.value_weights(scene, data, fixed, values[0] - gas, loss, residual)
        if solutions:
            # Empty gates are evidence of a blockage too, if the echoes beside them read low.
            low = {weights.HOLES: np.maximum(trust[weights.HOLES], stats.ramp(residual, -2, -5))}
            evidence = weights.product(trust | low)
            blockage = find_blockage(scene, data, residual, evidence, solutions[-1])
            trust[BLOCKED] = stats.ramp(blockage.at(blockage.clear, data), *_CLEAR)
        weight = _enough(data, trust, fewest // 2) * weights.precision(data)
        solutions.append(solution := _solve(scene, data, values, weight))
        values = solution.factors
    _, gas, loss = _residual_db(scene, data, values)
    trust[FAULTY] = (np.abs(solution.sweep_db) <= scene.settings.fault_db) * 1.0
    trust[STRAY] = solution.kept
    weight = _enough(data, trust, fewest) * weights.precision(data)
    samples = pairs.assign(
        ground_dbz=pairs["ground_dbz"] + gas + loss,
        gas_db=gas,
        attenuation_db=loss,
        blockage_db=blockage.at(blockage.loss_db, data),
        weight=weight,
        used=weight > 0,
        left_out=np.select([part == 0 for part in trust.values()], list(trust), ""),
    )
    (bias, share, scale), first = values.tolist(), float(solutions[0].factors[0])
    errors = dict(zip(("sampling", "sweeps", "gases", "attenuation"), solution.errors, strict=True))
    filters = stats.filter_table((name, part > 0) for name, part in trust.items())
    return Fit(bias, share, scale, bias - first, errors, samples, filters, blockage)


def _first_guess(scene: Scene, data: dict[str, Array], fixed: weights.Weights) -> float:
    """Return the median difference, mostly of the pairs in rain that have little of it in front."""
    rain, snow = weights.phase_shares(scene, data)
    good = weights.window_weight(scene, data["satellite_dbz"], snow) * data["ground_filled"] ** 4
    weight = (weights.product(fixed) * good + 1e-9) * (rain + 0.05 * snow + 1e-3)
    difference, band = data["ground_dbz"] - data["satellite_dbz"], scene.antenna.band
    loss = rain_loss_db(data["path_db"], band, stats.weighted_median(difference, weight))
    return stats.weighted_median(difference + loss, weight / (1 + loss**2))


def _residual_db(scene: Scene, data: dict[str, Array], values: Array) -> tuple[Array, Array, Array]:
    """Return what a bias, a share and a scale leave unexplained, and the two losses."""
    bias, share, scale = values
    gas = data["known_gas_db"] + share * data["open_gas_db"]
    loss = rain_loss_db(data["path_db"], scene.antenna.band, bias, scale)
    return data["ground_dbz"] + gas + loss - data["satellite_dbz"] - bias, gas, loss


def _solve(
    scene: Scene, data: dict[str, Array], values: Array, weight: Array
) -> regression.Solution:
    """Solve the equation, with the rain's loss taken as linear in its scale around `values`."""
    scale = max(values[2], 0.01)
    unit = rain_loss_db(data["path_db"], scene.antenna.band, values[0], scale) / scale
    terms = np.column_stack([np.ones(len(unit)), -data["open_gas_db"], -unit])
    unexplained = _residual_db(scene, data, values)[0] + terms @ (values - _USUAL)
    solution = regression.solve(data, unexplained, terms, _SPREAD, weight)
    found = solution.factors + _USUAL
    possible = np.clip(found[1:], 0, _LARGEST)
    bias = found[0] + np.average(terms[:, 1:], 0, weight) @ (found[1:] - possible)
    return solution._replace(factors=np.append(bias, possible))


def _enough(data: dict[str, Array], trust: weights.Weights, fewest: int) -> Array:
    """Return the product of the weights, if it leaves enough samples in enough places."""
    used = (weight := weights.product(trust)) > 0
    tiles = len(np.unique(stats.tiles(data)[used]))
    if used.sum() < fewest or tiles < _MIN_TILES:
        filters = stats.filter_table((name, part > 0) for name, part in trust.items())
        removed = ", ".join(f"{n} {name}" for name, n, _ in filters.to_numpy() if n)
        raise UnusableOverpassError(
            f"too little rain: {used.sum()} samples in {tiles} areas of {stats.TILE_M / 1000:g} km "
            f"are left, and min_samples in {_MIN_TILES} areas are needed (removed: "
            f"{removed or 'none'}). Choose a rainier overpass."
        )
    return weight
