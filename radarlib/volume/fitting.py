"""Weigh the matched pairs, and fit the bias with all else that makes the radars differ.

`radarlib.volume.equation` has the equation. The weights and the attenuation depend on the bias, so
a median gives a first one, and two fits refine it before the last. If that shows a faulty sweep, it
is repeated without that sweep.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from radarlib import constants, stats
from radarlib.errors import InputError
from radarlib.model import Array
from radarlib.settings import VolumeSettings
from radarlib.volume import quality
from radarlib.volume.equation import BIAS, GASES, SCALE, Comparison, Regression, regress
from radarlib.volume.pairs import Pairs
from radarlib.volume.pooled_fit import fit_together
from radarlib.volume.refusals import check_enough
from radarlib.volume.scene import Scene
from radarlib.volume.terrain import Beams, Blockage, clear_weight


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
    The fields after ``blockage`` are internal.
    """

    bias_db: float
    gas_share: float
    attenuation_scale: float
    errors_db: dict[str, float]
    samples: pd.DataFrame = field(repr=False)
    filters: pd.DataFrame = field(repr=False)
    blockage: Blockage = field(repr=False)
    regression: Regression = field(repr=False)
    by_phase: dict[str, PhaseBias] = field(repr=False)

    @property
    def blockage_db(self) -> float:
        """How far leaving out the blocked samples has moved the bias."""
        plain = regress(Comparison.of(self.samples[self.samples["prior_weight"] > 0]))
        return self.bias_db - float(plain.factors[BIAS])


class _Weighed(NamedTuple):
    """The pairs as some factors make them look."""

    columns: dict[str, Array]
    any_phase: quality.Weights
    in_phase: quality.Weights  # With the choice of rain or snow.
    precision: Array

    def compared(self, times: Array | float = 1.0) -> Comparison:
        """Return the pairs that have a quality index, for the equation."""
        weight = quality.product(self.in_phase) * self.precision * times
        columns = self.columns | {"prior_weight": weight}
        return Comparison.of({name: values[weight > 0] for name, values in columns.items()})

    def for_all(self, values: Array, otherwise: float) -> Array:
        """Return a value for every pair, from one for each of those."""
        spread = np.full(len(self.precision), otherwise)
        spread[quality.product(self.in_phase) > 0] = values
        return spread


def fit(scene: Scene, pairs: pd.DataFrame) -> Fit:
    """Fit the bias together with the losses to gases, rain and blockage, and mark the outliers.

    A faulty sweep is left out, and the fit is repeated without it.

    Parameters
    ----------
    scene, pairs
        From `prepare` and `match`. You may drop rows of the pairs first, or give them a column
        ``weight``. It multiplies the method's own weights, and 0 leaves a pair out.

    Raises
    ------
    UnusableOverpassError
        If too few samples are left.

    Examples
    --------
    >>> from radarlib.simulate.trials import Scenario, observed
    >>> from radarlib.volume import align, match, prepare
    >>> scene = prepare(*observed(Scenario(bias_db=-4)))
    >>> pairs = match(scene, align(scene))
    >>> round(fit(scene, pairs.assign(weight=1 / pairs["range_m"])).bias_db)
    -4
    """
    data = Pairs.from_table(pairs)
    fewest = scene.settings.min_samples
    covered = quality.coverage_weights(scene, data)
    if (rain_type := scene.settings.rain_type) != "all":
        covered[f"not {rain_type} rain"] = (pairs["rain_type"] == rain_type).to_numpy(float)
    phases = quality.phases(scene, data)
    precision = quality.precision(data)
    if "weight" in pairs:
        given = _user_weight(pairs["weight"])
        covered[quality.UNWEIGHTED] = (given > 0) * 1.0
        precision *= given
    beams = Beams(data.true_azimuth_deg, data.true_elevation_deg, data.range_m)
    sweep_deg = data.elevation_deg.round(1)
    valid = {quality.FAULTY: np.ones(len(pairs))}

    def weighed(factors: Array, first_loss_db: Array) -> _Weighed:
        columns = _with_losses(scene, data, factors) | {"first_loss_db": first_loss_db}
        any_phase = covered | quality.value_weights(scene, data, columns, factors[BIAS])
        index = any_phase | _by_phase(any_phase | valid, phases, fewest) | valid
        check_enough(data, index, scene.settings, fewest // 2)
        return _Weighed(columns, any_phase, index, precision)

    def fitted(now: _Weighed) -> tuple[Regression, Blockage, Array]:
        together = fit_together([now.compared()], [True], scene.antenna.beamwidth_deg)
        clear = clear_weight(together.blockage.shading_db(beams))
        check_enough(data, now.in_phase | {quality.BLOCKED: clear}, scene.settings, fewest // 2)
        return next(filter(None, together.fits)), together.blockage, clear

    guess = _first_guess(scene, data, covered)
    first, blockage, clear = fitted(weighed(guess, np.zeros(len(pairs))))
    first_loss_db = blockage.own_db(beams)
    found = regress(weighed(first.factors, first_loss_db).compared(np.maximum(clear, 1e-9)))
    while True:
        last = weighed(found.factors, first_loss_db)
        found, blockage, clear = fitted(last)
        index = last.in_phase | {quality.BLOCKED: clear}
        index[quality.OUTLIER] = last.for_all(found.kept, 1.0)
        used = quality.product(index) > 0
        error_db = last.for_all(found.sweep_db, 0.0)
        faulty_deg = _faulty_sweeps(sweep_deg[used], error_db[used], scene.settings.fault_db)
        if not len(faulty_deg):
            break
        valid[quality.FAULTY][np.isin(sweep_deg, faulty_deg)] = 0

    check_enough(data, index, scene.settings, fewest)
    gas_db = data.known_gas_db + found.factors[GASES] * data.open_gas_db
    attenuation_db = found.factors[SCALE] * last.columns["pia_db"]
    samples = pairs.assign(
        **{name: last.columns[name] for name in ("pia_db", "first_loss_db", "level_dbz")},
        ground_dbz=pairs["ground_dbz"] + gas_db + attenuation_db,
        gas_db=gas_db,
        attenuation_db=attenuation_db,
        blockage_db=blockage.own_db(beams),
        local_db=last.for_all(found.local_db, 0.0),
        prior_weight=quality.product(last.in_phase) * precision,
        weight=quality.product(index) * precision,
        used=used,
        left_out=np.select([part == 0 for part in index.values()], list(index), ""),
    )
    return Fit(
        bias_db=float(found.factors[BIAS]),
        gas_share=float(found.factors[GASES]),
        attenuation_scale=float(found.factors[SCALE]),
        errors_db=found.errors_db,
        samples=samples,
        filters=stats.filter_table((name, part > 0) for name, part in index.items()),
        blockage=blockage,
        regression=found,
        by_phase=_phase_biases(last, found, phases, clear * valid[quality.FAULTY], fewest),
    )


def _faulty_sweeps(sweep_deg: Array, error_db: Array, fault_db: float) -> Array:
    """Return the elevations of the faulty sweeps, from each sample's sweep and its fitted error.

    A sweep is faulty if it differs from both the bias and the median sample by more than
    `fault_db`, and by more than ``ODD_SIGMAS`` times the standard deviation of the sweeps that
    agree. Those must be the majority. Otherwise the sweeps merely disagree, and all of them stay
    in the fit, since trimming their scatter would make the interval too narrow.
    """
    apart_db = np.minimum(np.abs(error_db), np.abs(error_db - np.median(error_db)))
    angles_deg, first, count = np.unique(sweep_deg, return_index=True, return_counts=True)
    is_judged = count >= constants.FEWEST_SAMPLES
    if np.sum(apart_db[first][is_judged] <= fault_db) <= is_judged.sum() / 2:
        return np.zeros(0)
    limit_db = max(fault_db, constants.ODD_SIGMAS * error_db[apart_db <= fault_db].std())
    return angles_deg[is_judged & (apart_db[first] > limit_db)]


def _phase_biases(
    last: _Weighed, found: Regression, phases: quality.Phases, clear: Array, fewest: int
) -> dict[str, PhaseBias]:
    """Fit the rain and the snow apart, so that one checks the other."""
    biases = {}
    for phase, fraction in phases._asdict().items():
        alone = last._replace(in_phase=last.any_phase | {phase: fraction * clear})
        is_used = quality.product(alone.in_phase) > 0
        if is_used.sum() >= fewest:
            is_all = np.array_equal(is_used, quality.product(last.in_phase) * clear > 0)
            own = found if is_all else regress(alone.compared())
            ci_db = 1.96 * math.hypot(*own.errors_db.values())
            biases[phase] = PhaseBias(float(own.factors[BIAS]), ci_db, int(is_used.sum()))
    return biases


def _user_weight(column: pd.Series) -> Array:
    """Return the user's weights, relative to the largest."""
    weight = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    if bad := int(np.sum(~(np.isfinite(weight) & (weight >= 0)))):
        raise InputError(
            f"The column weight must hold finite numbers from 0 up, and {bad} rows do not. "
            "Give 0 to leave a pair out."
        )
    return weight / (weight.max(initial=0) or 1)


def _first_guess(scene: Scene, pairs: Pairs, covered: quality.Weights) -> Array:
    """Return the priors' factors, with a median for the bias.

    It is mostly that of the pairs in rain, on beams that clear the terrain, with little PIA.
    """
    phases = quality.phases(scene, pairs)
    window = quality.window_weight(scene, pairs, pairs.satellite_dbz)
    # Nothing gets quite zero, so that there is a guess even if no pair is good.
    weight = quality.product(covered) * window * pairs.ground_filled**4 + 1e-9
    weight *= np.clip(pairs.elevation_deg, 0.1, constants.HIGHEST_BLOCKED_DEG)
    weight *= phases.rain + 0.05 * phases.snow + 1e-3
    pia_db = scene.pia_db(pairs.path_db, stats.weighted_median(pairs.difference_db, weight))
    bias_db = stats.weighted_median(pairs.difference_db + pia_db, weight / (1 + pia_db**2))
    factors = np.zeros(GASES + 1)
    factors[[BIAS, SCALE, GASES]] = bias_db, 1, 0.5
    return factors


def _with_losses(scene: Scene, pairs: Pairs, factors: Array) -> dict[str, Array]:
    """Return the pairs' columns, with the losses and the level that follow from some factors.

    The PIA is taken as linear in its scale, around the present one. The level is the mean of both
    radars without the bias. Samples are chosen by it, so that neither radar's noise picks them.
    """
    scale = max(factors[SCALE], 0.01)
    pia_db = scene.pia_db(pairs.path_db, factors[BIAS], scale) / scale
    attenuation_db = factors[SCALE] * pia_db
    gas_db = pairs.known_gas_db + factors[GASES] * pairs.open_gas_db
    ground_dbz = pairs.ground_dbz + gas_db + attenuation_db
    misfit_db = ground_dbz - factors[BIAS] - pairs.satellite_dbz
    misfit_db = np.clip(misfit_db, -constants.LARGEST_MISFIT_DB, constants.LARGEST_MISFIT_DB)
    return vars(pairs) | {
        "ground_dbz": ground_dbz,
        "gas_db": gas_db,
        "attenuation_db": attenuation_db,
        "pia_db": pia_db,
        "level_dbz": pairs.satellite_dbz + misfit_db / 2,
    }


def _by_phase(index: quality.Weights, phases: quality.Phases, fewest: int) -> quality.Weights:
    """Weigh by phase: the rain's, and the snow's as far as there is too little rain."""
    in_rain = (quality.product(index) * phases.rain).sum()
    snowy = stats.ramp(in_rain / max(fewest, VolumeSettings.min_samples), *constants.FEW_IN_RAIN)
    reason = "in the melting layer" if snowy else "not under the melting layer"
    return {reason: phases.rain + snowy * phases.snow}
