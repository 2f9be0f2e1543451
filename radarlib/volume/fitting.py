"""One robust fit of the bias, and of all else that makes the radars differ.

    ground − satellite = bias − share × gases − scale × rain loss − blockage + sweep + map + noise

The weights and the rain's loss depend on the bias, so the fit is repeated a few times.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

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
WINDOW = "outside the reflectivity window"
_OPEN_SHARE = (0.5, 0.5)  # Of the gases' loss, where nobody says: none or all, with equal chances.
_OPEN_SCALE = (1.0, 0.5)  # Of the rain's loss. It is 0 in a file that is corrected for it.
_ROUNDS, _MIN_TILES = 4, 3


@dataclass(frozen=True, eq=False)
class Fit:
    """What `fit` returns.

    ``samples`` holds every pair, with the losses added back to ``ground_dbz``, its ``weight``, and
    why it is ``left_out`` if it is. ``gas_share`` is None unless it had to be fitted. ``errors_db``
    splits the bias's standard error by cause.
    """

    bias_db: float
    gas_share: float | None
    attenuation_scale: float
    correlation: float
    errors_db: dict[str, float]
    samples: pd.DataFrame = field(repr=False)
    filters: pd.DataFrame = field(repr=False)
    blockage: Blockage = field(repr=False)


class _State(NamedTuple):
    """The values of one round."""

    bias_db: float
    share: float
    scale: float


def fit(scene: Scene, pairs: pd.DataFrame) -> Fit:
    """Fit the bias together with the losses to gases, rain and blockage, and mark the strays.

    Parameters
    ----------
    scene
        From `prepare`.
    pairs
        From `match`. You may drop rows first.

    Raises
    ------
    UnusableOverpassError
        If too few samples are left.
    """
    data = {name: pairs[name].to_numpy() for name in pairs}
    fixed = weights.coverage_weights(scene, data)
    if (wanted := scene.settings.rain_type) != "all":
        fixed[f"not {wanted} rain"] = (data["rain_type"] == wanted) * 1.0
    data["ground_dbz"], data["satellite_dbz"] = (
        np.nan_to_num(data[name], nan=-99, neginf=-99) for name in ("ground_dbz", "satellite_dbz")
    )
    data["path_db"] = np.nan_to_num(data["path_db"])
    known_gas, open_gas = _gases(scene, data)
    state = _State(_first_guess(scene, data, fixed), _OPEN_SHARE[0], _OPEN_SCALE[0])
    clear, history, solution = np.ones(len(pairs)), [], None
    for _ in range(_ROUNDS):
        gas, loss = known_gas + state.share * open_gas, _loss_db(scene, data, state)
        residual = data["ground_dbz"] + gas + loss - data["satellite_dbz"] - state.bias_db
        trust = fixed | _value_weights(
            scene, data, fixed, state.bias_db - gas - loss, residual, loss
        )
        weight = weights.product(trust)
        trust["ground beam not filled"] = stats.ramp(data["ground_filled"], 0.5, 0.8)
        _check_enough(data, trust | {BLOCKED: clear}, scene.settings.min_samples // 2)
        if solution is not None:
            blockage = _blockage(scene, data, residual, weight, solution)
            clear = stats.ramp(blockage.at("clear", data["azimuth_deg"], data["sweep"]), 0.2, 0.9)
            _check_enough(data, trust | {BLOCKED: clear}, scene.settings.min_samples // 2)
        state, solution = _solve(
            scene, data, state, residual, open_gas, weights.product(trust) * clear
        )
        history.append(state.bias_db)
    gas, loss = known_gas + state.share * open_gas, _loss_db(scene, data, state)
    assert solution is not None
    faulty = _faulty(scene, solution)[data["sweep"]]
    trust |= {BLOCKED: clear, FAULTY: ~faulty * 1.0, STRAY: solution.stray_weight()}
    _check_enough(data, trust, scene.settings.min_samples)
    samples = pairs.assign(
        ground_dbz=pairs["ground_dbz"] + gas + loss,
        gas_db=gas,
        attenuation_db=loss,
        blockage_db=blockage.at("loss_db", data["azimuth_deg"], data["sweep"]),
        weight=weights.product(trust),
        used=weights.product(trust) > 0,
        left_out=np.select([w == 0 for w in trust.values()], list(trust), ""),
    )
    errors = dict(
        zip(
            ("sampling", "sweeps", "gases", "attenuation"),
            np.sqrt(solution.variances).tolist(),
            strict=True,
        )
    )
    errors["blockage"] = abs(history[-1] - history[0])
    agreeing = weights.product({k: w for k, w in trust.items() if k not in (WINDOW, STRAY)})
    correlation = _correlation(data["ground_dbz"] + gas + loss, data["satellite_dbz"], agreeing)
    share = state.share if open_gas.any() else None
    return Fit(
        state.bias_db, share, state.scale, correlation, errors, samples, _filters(trust), blockage
    )


def _gases(scene: Scene, data: dict[str, Array]) -> tuple[Array, Array]:
    """Return the dB that is surely to be added for gases, and the dB of which a share is."""
    loss, said, added = (
        data["gas_loss_db"],
        scene.settings.gas_corrected,
        scene.volume.gas_added_db_km,
    )
    if said is not None:
        return loss * (not said), 0 * loss
    if added is not None:
        slant_km = data["range_m"] / np.cos(np.radians(data["elevation_deg"])) / 1000
        return loss - added * slant_km, 0 * loss
    return 0 * loss, loss


def _first_guess(scene: Scene, data: dict[str, Array], fixed: weights.Weights) -> float:
    """Return the median difference, mostly of the pairs in rain that have little of it in front."""
    rain, snow = weights.phase_shares(scene, data)
    strong = weights.window_weight(scene, data["satellite_dbz"], snow) * stats.ramp(
        data["ground_filled"], 0.5, 0.9
    )
    weight = (weights.product(fixed) * strong + 1e-9) * (rain + 0.05 * snow + 1e-3)
    difference = data["ground_dbz"] - data["satellite_dbz"]
    loss = rain_loss_db(
        data["path_db"], scene.antenna.band, stats.weighted_median(difference, weight)
    )
    return float(np.nan_to_num(stats.weighted_median(difference + loss, weight / (1 + loss**2))))


def _loss_db(scene: Scene, data: dict[str, Array], state: _State) -> Array:
    return rain_loss_db(data["path_db"], scene.antenna.band, state.bias_db, state.scale)


def _value_weights(
    scene: Scene,
    data: dict[str, Array],
    fixed: weights.Weights,
    offset_db: Array,
    residual_db: Array,
    loss_db: Array,
) -> weights.Weights:
    """Return the weights that depend on the fit, by which the ground reads `offset_db` high.

    The window applies to the mean of both radars, so that neither one's noise picks the samples.
    A large residual moves that mean only so far, or blocked samples would never be seen.
    """
    level = data["satellite_dbz"] + np.clip(residual_db, -6, 6) / 2
    (rain, snow), limit = weights.phase_shares(scene, data), scene.settings.max_attenuation_db
    found = {
        WINDOW: weights.window_weight(scene, level, snow),
        **weights.echo_weights(scene, data, level + offset_db),
        "behind attenuating rain": stats.ramp(-loss_db, -limit - 1e-9, -limit / 4),
    }
    snowy = weights.snow_weight(scene, (weights.product(fixed | found) * rain).sum())
    where = "in the melting layer" if snowy else "not under the melting layer"
    return {where: rain + snowy * snow} | found


def _blockage(
    scene: Scene,
    data: dict[str, Array],
    residual_db: Array,
    weight: Array,
    last: regression.Solution,
) -> Blockage:
    """Look for blockage in what the bias and the losses leave, without the strays."""
    upper = stats.robust_sigma(np.maximum(residual_db, 0), weight * (residual_db > 0))
    shared = np.sqrt(max(upper**2 - last.sigma_db**2, 0.15**2))
    noise = last.sigma_db, min(shared, max(last.area_db, 0.15))
    return find_blockage(
        data["azimuth_deg"],
        data["sweep"],
        residual_db,
        weight * scene.rays.clean[data["ray"]],
        scene.elevation_deg,
        noise,
    )


def _solve(
    scene: Scene,
    data: dict[str, Array],
    state: _State,
    residual_db: Array,
    open_gas: Array,
    weight: Array,
) -> tuple[_State, regression.Solution]:
    """Fit the residuals of one round, and return the values for the next."""
    unit = _loss_db(scene, data, state._replace(scale=max(state.scale, 0.01))) / max(
        state.scale, 0.01
    )
    values = (
        residual_db
        + (_OPEN_SHARE[0] - state.share) * open_gas
        + (_OPEN_SCALE[0] - state.scale) * unit
    )
    terms = np.column_stack([np.ones(len(unit)), -open_gas, -unit])
    basis = regression.map_basis(data["x_m"] * (weight > 0), data["y_m"] * (weight > 0))
    spreads = np.array([100, _OPEN_SHARE[1], _OPEN_SCALE[1]])
    solution = regression.solve(values, terms, spreads, data["sweep"], basis, weight)
    found = solution.factors + (state.bias_db, _OPEN_SHARE[0], _OPEN_SCALE[0])
    kept = np.clip(found[1:], 0, (1, 3))
    bias = found[0] + np.average(terms[:, 1:], 0, weight) @ (found[1:] - kept)
    return _State(float(bias), *kept.tolist()), solution


def _correlation(ground_dbz: Array, satellite_dbz: Array, weight: Array) -> float:
    spread = np.cov(ground_dbz, satellite_dbz, aweights=weight, ddof=0)
    return float(spread[0, 1] / np.sqrt(spread[0, 0] * spread[1, 1] + 1e-12))


def _faulty(scene: Scene, solution: regression.Solution) -> Array:
    return np.abs(solution.sweep_db) > scene.settings.fault_db


def _filters(trust: weights.Weights) -> pd.DataFrame:
    return stats.filter_table((name, weight > 0) for name, weight in trust.items())


def _check_enough(data: dict[str, Any], trust: weights.Weights, fewest: int) -> None:
    used = weights.product(trust) > 0
    tiles = len(np.unique(stats.tiles({name: data[name][used] for name in ("x_m", "y_m")})))
    if used.sum() < fewest or tiles < _MIN_TILES:
        removed = ", ".join(f"{n} {name}" for name, n, _ in _filters(trust).to_numpy() if n)
        raise UnusableOverpassError(
            f"too little rain: {used.sum()} samples in {tiles} areas of {stats.TILE_M / 1000:g} km "
            f"are left, and min_samples in {_MIN_TILES} areas are needed (removed: "
            f"{removed or 'none'}). Choose a rainier overpass."
        )
