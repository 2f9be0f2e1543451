"""Step 4 of volume matching: weight the matched samples, and fit the bias by robust regression.

`radarlib.volume.equation` has the regression equation. The weights and the path-integrated
attenuation (PIA) depend on the bias, so `fit` iterates. Each stage recomputes them from the
parameters of the stage before:

1. A weighted median gives a first guess of the bias.
2. A preliminary fit searches for beam blockage.
3. A second fit, without the blocked samples, refines the parameters.
4. The final fit searches for blockage again. It is repeated without any faulty sweep that it finds.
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
    """The bias from the samples in rain alone, or from those in dry snow alone."""

    bias_db: float
    ci_db: float  # The half-width of its 95 % interval, from the regression only.
    n: int  # The number of samples.


@dataclass(frozen=True, eq=False)
class Fit:
    """The fitted bias of one overpass, as `fit` returns it.

    Attributes
    ----------
    bias_db
        Ground minus satellite, in dB.
    gas_share
        The fitted fraction of the gas loss that the radar's processor left uncorrected, from 0 to
        1. It has a meaning only if neither the file nor the user states the correction.
    attenuation_scale
        The fitted path-integrated attenuation, as a multiple of its first estimate.
    errors_db
        The standard error of the bias in dB, split by cause. The parts add in quadrature.
    samples
        All matched samples. ``ground_dbz`` has the fitted losses to gases and rain added back.
        ``weight`` is the final weight, and ``left_out`` gives the reason where that is 0.
    filters
        The number of samples that each filter removes in turn, and the number left.
    blockage
        The loss to terrain, by azimuth and elevation.
    regression, by_phase
        For internal use: the whole fitted equation, and the separate biases of rain and snow.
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
        """The bias minus that of a fit which keeps the blocked samples, in dB."""
        plain = regress(Comparison.of(self.samples[self.samples["prior_weight"] > 0]))
        return self.bias_db - float(plain.parameters[BIAS])


class _Inputs(NamedTuple):
    """The inputs of `fit` that do not depend on the fitted parameters."""

    scene: Scene
    pairs: Pairs
    beams: Beams
    coverage: quality.Weights  # The quality factors for place, time and beam filling.
    precision: Array  # (sample,): the relative inverse variance, times the user's weight.


class _Weighted(NamedTuple):
    """The matched samples, with the losses and the weights that follow from some parameters."""

    columns: dict[str, Array]  # The samples' columns, with the losses added back.
    any_phase: quality.Weights  # The quality factors, before rain or snow is selected.
    factors: quality.Weights  # The same, with the factors for the phase and for faulty sweeps.
    precision: Array  # (sample,): the relative inverse variance.

    def comparison(self, extra_weight: Array | float = 1.0) -> Comparison:
        """Return the samples that have a positive weight, as inputs of the regression."""
        weight = quality.product(self.factors) * self.precision * extra_weight
        columns = self.columns | {"prior_weight": weight}
        return Comparison.of({name: values[weight > 0] for name, values in columns.items()})

    def expand(self, values: Array, fill: float) -> Array:
        """Expand values of the fitted samples to all matched samples, with `fill` for the rest."""
        expanded = np.full(len(self.precision), fill)
        expanded[quality.product(self.factors) > 0] = values
        return expanded


def fit(scene: Scene, pairs: pd.DataFrame) -> Fit:
    """Fit the bias together with the losses to gases, rain and blockage, and mark the outliers.

    A faulty sweep is left out, and the fit is repeated without it.

    Parameters
    ----------
    scene
        The prepared data of both radars, from `prepare`.
    pairs
        The matched samples, from `match`. You may drop rows first, or add a column ``weight``.
        That column multiplies the method's own weights, and 0 leaves a sample out.

    Returns
    -------
    Fit
        The bias, its standard errors and the weighted samples. Give it to `judge` for the 95 %
        interval and the warnings.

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
    inputs = _fixed_inputs(scene, pairs)
    sweep_deg = inputs.pairs.elevation_deg.round(1)
    valid = np.ones(len(pairs))  # Becomes 0 for the samples of a faulty sweep.

    # Stages 1 and 2: the first guess, and a preliminary fit with a search for blockage.
    weighted = _weigh(inputs, _first_guess(inputs), valid, np.zeros(len(pairs)))
    regression, blockage, clear = _fit_with_blockage(inputs, weighted)
    first_loss_db = blockage.cell_loss_db(inputs.beams)

    # Stage 3: refine the parameters, with a negligible weight for the blocked samples.
    weighted = _weigh(inputs, regression.parameters, valid, first_loss_db)
    regression = regress(weighted.comparison(np.maximum(clear, 1e-9)))

    # Stage 4: the final fit, repeated until no sweep is faulty.
    while True:
        weighted = _weigh(inputs, regression.parameters, valid, first_loss_db)
        regression, blockage, clear = _fit_with_blockage(inputs, weighted)
        factors = weighted.factors | {quality.BLOCKED: clear}
        factors[quality.OUTLIER] = weighted.expand(regression.robust_weight, 1.0)
        used = quality.product(factors) > 0
        error_db = weighted.expand(regression.sweep_db, 0.0)
        faulty_deg = _faulty_sweeps(sweep_deg[used], error_db[used], scene.settings.fault_db)
        if not len(faulty_deg):
            break
        valid[np.isin(sweep_deg, faulty_deg)] = 0
    check_enough(inputs.pairs, factors, scene.settings, scene.settings.min_samples)

    bias_db, scale, gas_fraction = regression.parameters[[BIAS, SCALE, GASES]]
    gas_db = inputs.pairs.known_gas_db + gas_fraction * inputs.pairs.open_gas_db
    attenuation_db = scale * weighted.columns["pia_db"]
    samples = pairs.assign(
        **{name: weighted.columns[name] for name in ("pia_db", "first_loss_db", "level_dbz")},
        ground_dbz=pairs["ground_dbz"] + gas_db + attenuation_db,
        gas_db=gas_db,
        attenuation_db=attenuation_db,
        blockage_db=blockage.cell_loss_db(inputs.beams),
        local_db=weighted.expand(regression.local_db, 0.0),
        prior_weight=quality.product(weighted.factors) * inputs.precision,
        weight=quality.product(factors) * inputs.precision,
        used=used,
        left_out=np.select([factor == 0 for factor in factors.values()], list(factors), ""),
    )
    return Fit(
        bias_db=float(bias_db),
        gas_share=float(gas_fraction),
        attenuation_scale=float(scale),
        errors_db=regression.errors_db,
        samples=samples,
        filters=stats.filter_table((name, factor > 0) for name, factor in factors.items()),
        blockage=blockage,
        regression=regression,
        by_phase=_phase_biases(inputs, weighted, regression, clear * valid),
    )


def _fixed_inputs(scene: Scene, table: pd.DataFrame) -> _Inputs:
    """Check the table of matched samples, and compute the weights that do not depend on the bias.

    A column ``weight`` from the user is scaled to a maximum of 1, and multiplies the precision.
    """
    pairs = Pairs.from_table(table)
    coverage = quality.coverage_weights(scene, pairs)
    if (rain_type := scene.settings.rain_type) != "all":
        coverage[f"not {rain_type} rain"] = (table["rain_type"] == rain_type).to_numpy(float)
    precision = quality.precision(pairs)
    if "weight" in table:
        weight = pd.to_numeric(table["weight"], errors="coerce").to_numpy(float, na_value=np.nan)
        if bad := int(np.sum(~(np.isfinite(weight) & (weight >= 0)))):
            raise InputError(
                f"The column weight is negative, missing or not a finite number in {bad} rows. "
                "Give each row a weight of 0 or more. A weight of 0 leaves the sample out."
            )
        coverage[quality.UNWEIGHTED] = (weight > 0) * 1.0
        precision *= weight / (weight.max(initial=0) or 1)
    beams = Beams(pairs.true_azimuth_deg, pairs.true_elevation_deg, pairs.range_m)
    return _Inputs(scene, pairs, beams, coverage, precision)


def _first_guess(inputs: _Inputs) -> Array:
    """Return starting values of the fixed parameters, indexed by ``BIAS`` to ``GASES``.

    The bias is a weighted median of ground minus satellite. The weights favour well-filled samples
    in rain, on high beams that clear the terrain, and with little attenuation. The other
    parameters get their prior means.
    """
    scene, pairs = inputs.scene, inputs.pairs
    phases = quality.phases(scene, pairs)
    window = quality.window_weight(scene, pairs, pairs.satellite_dbz)
    filled = pairs.ground_filled**constants.GUESS_FILLED_POWER
    # The two small terms keep every weight positive, so that a guess exists without good samples.
    weight = quality.product(inputs.coverage) * window * filled + 1e-9
    weight *= np.clip(pairs.elevation_deg, *constants.GUESS_ELEVATION_DEG)
    weight *= phases.rain + constants.GUESS_SNOW_WEIGHT * phases.snow + 1e-3
    pia_db = scene.pia_db(pairs.path_db, stats.weighted_median(pairs.difference_db, weight))
    bias_db = stats.weighted_median(pairs.difference_db + pia_db, weight / (1 + pia_db**2))
    parameters = np.zeros(GASES + 1)
    parameters[[BIAS, SCALE, GASES]] = bias_db, 1, constants.GAS_FRACTION
    return parameters


def _weigh(inputs: _Inputs, parameters: Array, valid: Array, first_loss_db: Array) -> _Weighted:
    """Compute every sample's losses and quality factors for the current regression parameters.

    `valid` is 0 for the samples of faulty sweeps, and 1 for the others. `first_loss_db` is each
    sample's preliminary loss to terrain. Samples in dry snow get weight only to the extent that
    there are too few in rain. The overpass is refused if under half of ``min_samples`` remain.
    """
    scene, pairs = inputs.scene, inputs.pairs
    columns = _with_losses(scene, pairs, parameters) | {"first_loss_db": first_loss_db}
    any_phase = inputs.coverage | quality.value_weights(scene, pairs, columns, parameters[BIAS])
    phases = quality.phases(scene, pairs)
    in_rain = (quality.product(any_phase) * valid * phases.rain).sum()
    needed = max(scene.settings.min_samples, VolumeSettings.min_samples)
    snow_weight = stats.ramp(in_rain / needed, *constants.FEW_IN_RAIN)
    reason = "in the melting layer" if snow_weight else "not under the melting layer"
    factors = any_phase | {reason: phases.rain + snow_weight * phases.snow, quality.FAULTY: valid}
    check_enough(pairs, factors, scene.settings, scene.settings.min_samples // 2)
    return _Weighted(columns, any_phase, factors, inputs.precision)


def _with_losses(scene: Scene, pairs: Pairs, parameters: Array) -> dict[str, Array]:
    """Return the samples' columns, with the losses and the level that the `parameters` imply.

    The path-integrated attenuation is not linear in its scale. It is evaluated at the current
    scale and divided by that scale, so that the regression can treat it as linear. The level is
    the mean of both radars after the bias is removed. Selecting samples by the level, and not by
    one radar's value, avoids a selection bias from that radar's noise.
    """
    scale = max(parameters[SCALE], 0.01)  # Avoids a division by zero.
    pia_db = scene.pia_db(pairs.path_db, parameters[BIAS], scale) / scale
    attenuation_db = parameters[SCALE] * pia_db
    gas_db = pairs.known_gas_db + parameters[GASES] * pairs.open_gas_db
    ground_dbz = pairs.ground_dbz + gas_db + attenuation_db
    misfit_db = ground_dbz - parameters[BIAS] - pairs.satellite_dbz
    misfit_db = np.clip(misfit_db, -constants.LARGEST_MISFIT_DB, constants.LARGEST_MISFIT_DB)
    return vars(pairs) | {
        "ground_dbz": ground_dbz,
        "gas_db": gas_db,
        "attenuation_db": attenuation_db,
        "pia_db": pia_db,
        "level_dbz": pairs.satellite_dbz + misfit_db / 2,
    }


def _fit_with_blockage(inputs: _Inputs, weighted: _Weighted) -> tuple[Regression, Blockage, Array]:
    """Search for beam blockage, and fit the regression without the blocked samples.

    Returns the regression, the blockage, and each matched sample's blockage weight, which is 1 if
    clear and 0 if blocked. The overpass is refused if under half of ``min_samples`` remain.
    """
    pooled = fit_together([weighted.comparison()], [True], inputs.scene.antenna.beamwidth_deg)
    clear = clear_weight(pooled.blockage.footprint_loss_db(inputs.beams))
    factors = weighted.factors | {quality.BLOCKED: clear}
    settings = inputs.scene.settings
    check_enough(inputs.pairs, factors, settings, settings.min_samples // 2)
    return next(filter(None, pooled.fits)), pooled.blockage, clear


def _faulty_sweeps(sweep_deg: Array, error_db: Array, fault_db: float) -> Array:
    """Return the elevations of the faulty sweeps, from each sample's sweep and its fitted error.

    A sweep is faulty if it differs from both the bias and the median sample by more than
    `fault_db`, and by more than ``ANOMALY_SIGMAS`` times the standard deviation of the sweeps that
    agree. The sweeps that agree must be the majority. Otherwise all sweeps stay in the fit, since
    trimming their scatter would make the interval too narrow.
    """
    apart_db = np.minimum(np.abs(error_db), np.abs(error_db - np.median(error_db)))
    angles_deg, first, count = np.unique(sweep_deg, return_index=True, return_counts=True)
    is_judged = count >= constants.FEWEST_SAMPLES
    if np.sum(apart_db[first][is_judged] <= fault_db) <= is_judged.sum() / 2:
        return np.zeros(0)
    limit_db = max(fault_db, constants.ANOMALY_SIGMAS * error_db[apart_db <= fault_db].std())
    return angles_deg[is_judged & (apart_db[first] > limit_db)]


def _phase_biases(
    inputs: _Inputs, weighted: _Weighted, regression: Regression, clear: Array
) -> dict[str, PhaseBias]:
    """Fit the bias in rain and the bias in dry snow separately, as a check on each other.

    `clear` is 0 for the samples that are blocked or on a faulty sweep. A phase with fewer than
    ``min_samples`` is omitted. The final `regression` is reused for a phase with the same samples.
    """
    biases = {}
    for phase, fraction in quality.phases(inputs.scene, inputs.pairs)._asdict().items():
        in_phase = weighted._replace(factors=weighted.any_phase | {phase: fraction * clear})
        is_used = quality.product(in_phase.factors) > 0
        if is_used.sum() >= inputs.scene.settings.min_samples:
            is_same = np.array_equal(is_used, quality.product(weighted.factors) * clear > 0)
            result = regression if is_same else regress(in_phase.comparison())
            ci_db = 1.96 * math.hypot(*result.errors_db.values())
            biases[phase] = PhaseBias(float(result.parameters[BIAS]), ci_db, int(is_used.sum()))
    return biases
