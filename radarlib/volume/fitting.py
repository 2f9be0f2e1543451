"""One robust fit of the bias, and of all else that makes the radars differ.

`radarlib.volume.terms` has the equation. The weights, the rain's loss and the blockage depend on
the bias, so a quick fit and a search for blockage alternate before the last fit.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from radarlib import stats
from radarlib.model import Array
from radarlib.settings import VolumeSettings
from radarlib.volume import weights
from radarlib.volume.blockage import SEARCHES, find_blockage, low_elevations, weigh_evidence
from radarlib.volume.losses import rain_loss_db
from radarlib.volume.pairs import Pairs
from radarlib.volume.refusals import check_enough
from radarlib.volume.regression import QUICK_ROUNDS
from radarlib.volume.scene import Scene
from radarlib.volume.terms import PRIOR_MEAN, Comparison, Factors, Regression, regress
from radarlib.volume.terrain import Blockage, clear_weight

FEW_IN_RAIN = (2.5, 0.75)
"""Snow takes over as the samples in rain fall through these multiples of ``min_samples``, or of
its default if that is more."""


class PhaseBias(NamedTuple):
    """The bias from the samples of one phase alone, the half-width of its interval, and n."""

    bias_db: float
    ci_db: float
    n: int


@dataclass(frozen=True, eq=False)
class Fit:
    """What `fit` returns.

    ``samples`` holds every pair, with the losses added back to ``ground_dbz``, its ``weight``, and
    why it is ``left_out`` if it is. ``errors_db`` splits the bias's standard error by cause.
    ``blockage_db`` is how far leaving out the blocked samples has moved the bias. The fields after
    ``blockage`` are internal.
    """

    bias_db: float
    gas_share: float
    attenuation_scale: float
    blockage_db: float
    errors_db: dict[str, float]
    samples: pd.DataFrame = field(repr=False)
    filters: pd.DataFrame = field(repr=False)
    blockage: Blockage = field(repr=False)
    slope: float = field(repr=False)
    by_phase: dict[str, PhaseBias] = field(repr=False)


class _Round(NamedTuple):
    """The pairs as some factors make them look."""

    gas_db: Array
    rain_db: Array
    trust: weights.Weights
    by_phase: weights.Weights
    comparison: Comparison


class _First(NamedTuple):
    """What the search for blockage leaves for the last fit."""

    factors: Factors
    blockage: Blockage
    plain_db: float  # The bias if nothing were blocked.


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
    settings = scene.settings
    data = Pairs.from_table(pairs)
    covered = weights.coverage_weights(scene, data)
    if settings.rain_type != "all":
        is_chosen = pairs["rain_type"].to_numpy() == settings.rain_type
        covered[f"not {settings.rain_type} rain"] = is_chosen * 1.0
    first = _seek_blockage(scene, data, covered)

    now = _look(scene, data, covered, first.factors)
    precision = weights.precision(data)
    clear = clear_weight(first.blockage.shading_db(data.beams))
    trust = now.trust | now.by_phase | {weights.BLOCKED: clear}
    check_enough(scene, data, trust, settings.min_samples // 2)
    weight = weights.product(trust) * precision
    found = regress(now.comparison, weight)

    is_sound = np.abs(found.solution.sweep_db(data.sweep)) <= settings.fault_db
    trust[weights.FAULTY] = is_sound * 1.0
    trust[weights.STRAY] = np.ones(len(pairs))
    trust[weights.STRAY][weight > 0] = found.solution.kept
    check_enough(scene, data, trust, settings.min_samples)
    last = _look(scene, data, covered, found.factors)
    samples = pairs.assign(
        ground_dbz=pairs["ground_dbz"] + last.gas_db + last.rain_db,
        gas_db=last.gas_db,
        attenuation_db=last.rain_db,
        blockage_db=first.blockage.own_db(data.beams),
        level_dbz=now.comparison.level_dbz,
        prior_weight=weights.product(now.trust | now.by_phase) * precision,
        weight=weights.product(trust) * precision,
        used=weights.product(trust) > 0,
        left_out=np.select([part == 0 for part in trust.values()], list(trust), ""),
    )
    by_phase = {}
    for phase, share in weights.phases(scene, data)._asdict().items():  # One checks the other.
        own = weights.product(now.trust) * precision * clear * share
        if np.count_nonzero(own) >= settings.min_samples:
            is_all = np.array_equal(own > 0, weight > 0)
            by_phase[phase] = _phase_bias(found if is_all else regress(now.comparison, own))
    return Fit(
        bias_db=found.factors.bias_db,
        gas_share=found.factors.gas_share,
        attenuation_scale=found.factors.attenuation_scale,
        blockage_db=found.factors.bias_db - first.plain_db if (clear < 1).any() else 0.0,
        errors_db=found.errors_db,
        samples=samples,
        filters=stats.filter_table((name, part > 0) for name, part in trust.items()),
        blockage=first.blockage,
        slope=found.factors.slope,
        by_phase=by_phase,
    )


def _seek_blockage(scene: Scene, pairs: Pairs, covered: weights.Weights) -> _First:
    """Fit quickly with the losses found so far added back, and search for blockage, in turns."""
    factors = PRIOR_MEAN._replace(bias_db=_first_guess_db(scene, pairs, covered))
    # A ray that looks like clutter reads high on the satellite, as if the low sweeps were blocked.
    quality = weights.precision(pairs) * np.maximum(scene.rays.clean[pairs.ray], 1e-3)
    loss_db = np.zeros(len(quality))
    biases_db = []
    for search in range(SEARCHES):
        now = _look(scene, pairs, covered, factors)
        trust = now.trust | now.by_phase
        check_enough(scene, pairs, trust, scene.settings.min_samples // 2)
        weight = weights.product(trust) * quality
        found = regress(now.comparison.plus(loss_db), weight, QUICK_ROUNDS)
        factors = found.factors
        biases_db.append(factors.bias_db)
        if search == 0 or loss_db.any():
            seen = pairs.beams.subset(weight > 0)
            elevation_deg = low_elevations(seen.elevation_deg)
            evidence = weigh_evidence(found.solution, seen, loss_db[weight > 0], elevation_deg)
            blockage = find_blockage(evidence, elevation_deg, scene.antenna.beamwidth_deg)
            loss_db = blockage.own_db(pairs.beams)
    return _First(factors, blockage, plain_db=biases_db[0])


def _first_guess_db(scene: Scene, pairs: Pairs, covered: weights.Weights) -> float:
    """Return the median difference, mostly of the pairs in rain that have little of it in front."""
    phases = weights.phases(scene, pairs)
    window = weights.window_weight(scene, pairs, pairs.satellite_dbz)
    # Nothing gets quite zero, so that there is a guess even if no pair is good.
    weight = weights.product(covered) * window * pairs.ground_filled**4 + 1e-9
    weight *= phases.rain + 0.05 * phases.snow + 1e-3
    plain_db = stats.weighted_median(pairs.difference_db, weight)
    rain_db = rain_loss_db(pairs.path_db, scene.antenna.band, plain_db)
    return stats.weighted_median(pairs.difference_db + rain_db, weight / (1 + rain_db**2))


def _look(scene: Scene, pairs: Pairs, covered: weights.Weights, factors: Factors) -> _Round:
    """Work out the losses, the levels and the weights that follow from some factors.

    The rain's loss is taken as linear in its scale, around the present one.
    """
    scale = max(factors.attenuation_scale, 0.01)
    unit_db = rain_loss_db(pairs.path_db, scene.antenna.band, factors.bias_db, scale) / scale
    rain_db = factors.attenuation_scale * unit_db
    gas_db = pairs.known_gas_db + factors.gas_share * pairs.open_gas_db
    offset_db = factors.bias_db - gas_db - rain_db
    level_dbz = weights.level_dbz(pairs.satellite_dbz, pairs.difference_db - offset_db)
    trust = covered | weights.value_weights(scene, pairs, level_dbz, level_dbz + offset_db, rain_db)
    comparison = Comparison(
        difference_db=pairs.difference_db + pairs.known_gas_db,
        open_gas_db=pairs.open_gas_db,
        rain_db=unit_db,
        level_dbz=level_dbz,
        sweep=pairs.sweep,
        place_m=pairs.true_place_m,
    )
    by_phase = _by_phase(trust, weights.phases(scene, pairs), scene.settings.min_samples)
    return _Round(gas_db, rain_db, trust, by_phase, comparison)


def _by_phase(trust: weights.Weights, phases: weights.Phases, fewest: int) -> weights.Weights:
    """Weigh by phase: the rain's, and the snow's as far as there is too little rain."""
    in_rain = (weights.product(trust) * phases.rain).sum()
    snowy = stats.ramp(in_rain / max(fewest, VolumeSettings.min_samples), *FEW_IN_RAIN)
    reason = "in the melting layer" if snowy else "not under the melting layer"
    return {reason: phases.rain + snowy * phases.snow}


def _phase_bias(found: Regression) -> PhaseBias:
    ci_db = 1.96 * math.hypot(*found.errors_db.values())
    return PhaseBias(found.factors.bias_db, ci_db, len(found.solution.kept))
