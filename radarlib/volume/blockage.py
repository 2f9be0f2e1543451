"""Detect partial beam blockage from the matched samples, by a penalised likelihood ratio.

A loss to terrain differs from errors due to the weather in two ways. It holds at every range behind
the obstacle, and it fades with elevation as the beam pattern dictates. A sector is blocked if such
a loss explains the samples better than the random errors by area and by sweep do.

The losses are tabulated in cells of one azimuth step (5°) and one elevation. The log-likelihoods of
several overpasses add, so the same search serves one overpass and a radar's whole series.
"""

from typing import NamedTuple

import numpy as np

from radarlib import constants, stats
from radarlib.geometry import beam_height, two_way_sigma
from radarlib.model import Array
from radarlib.regression import Solution, indicators, posterior_covariance
from radarlib.volume.equation import OFFSETS, Comparison, solve_equation
from radarlib.volume.losses import terrain_loss_db
from radarlib.volume.sectors import best_patterns
from radarlib.volume.terrain import STEPS, Blockage, azimuth_step, blocked_runs


class Evidence(NamedTuple):
    """The Gaussian log-likelihood of the losses to terrain, in information form.

    For the losses L in dB, flattened from (azimuth step, elevation) to one vector of cells::

        log-likelihood = informationᵀ L − ½ Lᵀ precision L

    The bias and the random errors by area and by sweep are marginalised out.
    """

    information: Array  # (cell,), in 1/dB.
    precision: Array  # (cell, cell), in 1/dB².
    samples: Array  # (cell,): the summed weight of the samples.

    def log_likelihood(self, loss_db: Array) -> float:
        """Return the log-likelihood of losses (azimuth step, elevation), relative to no loss."""
        row_db = loss_db.ravel()
        return float(self.information @ row_db - row_db @ self.precision @ row_db / 2)


def low_elevations(elevation_deg: Array) -> Array:
    """Return the elevations at which to search for blockage, in degrees and ascending.

    These are the distinct values of `elevation_deg` below ``HIGHEST_BLOCKED_DEG``, rounded to 0.1°.
    The next higher elevation is included too, and represents all higher sweeps.
    """
    distinct = np.unique(np.round(elevation_deg, 1))
    return distinct[: (distinct < constants.HIGHEST_BLOCKED_DEG).sum() + 1]


def _overpass_evidence(comparison: Comparison, elevation_deg: Array) -> Evidence:
    """Return one overpass's likelihood of a loss to terrain in each azimuth and elevation cell.

    Let d be ground minus satellite less the bias, C the covariance of d without blockage, and Z the
    matrix that assigns each sample to its cell. Then::

        information = −Zᵀ C⁻¹ d
        precision   = Zᵀ C⁻¹ Z

    C is estimated by a fit in which the preliminary loss to terrain is added back, so that blockage
    does not inflate the random errors.

    Parameters
    ----------
    comparison
        The samples of the overpass, including the blocked ones.
    elevation_deg : (elevation,) array
        The true elevations of the cells, from `low_elevations`.

    Returns
    -------
    Evidence
    """
    beams = comparison.beams
    # Surface clutter raises the satellite's lowest bins, which would look like blocked low sweeps.
    clean = np.maximum(comparison.satellite_clean, 1e-3)
    comparison = comparison._replace(weight=comparison.weight * clean)
    solution = solve_equation(comparison.plus(comparison.first_loss_db), rounds=4)
    columns, prior = _null_model(solution, beam_height(beams.range_m, beams.elevation_deg, 0))
    # Blocked samples can look like outliers. Cauchy's weight, unlike Tukey's, never reaches 0.
    weight = comparison.weight * stats.cauchy_weight(solution.residual / solution.noise)
    weight /= solution.noise**2
    covariance = posterior_covariance(columns, weight, np.diag(prior))
    difference_db = comparison.difference_db - solution.columns @ solution.prior.mean
    difference_db = np.maximum(difference_db - solution.posterior.mean[0], -constants.DEEPEST_DB)
    residual_db = difference_db - columns @ (covariance @ (columns.T @ (weight * difference_db)))

    cells = STEPS * len(elevation_deg)
    level = stats.nearest(elevation_deg, beams.elevation_deg)
    cell = azimuth_step(beams.azimuth_deg) * len(elevation_deg) + level
    explained = (indicators(cell).T * weight) @ columns
    precision = np.diag(np.bincount(cell, weight, cells))
    precision[np.ix_(*[np.unique(cell)] * 2)] -= explained @ covariance @ explained.T
    information = -np.bincount(cell, weight * residual_db, cells)
    return Evidence(information, precision, np.bincount(cell, comparison.weight, cells))


def _null_model(solution: Solution, height_m: Array) -> tuple[Array, Array]:
    """Return the design matrix and prior variances of the null model, which has no blockage.

    All sweeps get one variance, and so do all areas of one size. Their individual variances from
    the fit are not used, because blockage may have inflated them. Blockage makes the sweep errors
    rise with elevation, so their variance is estimated only from the decreases between adjacent
    sweeps. Extra columns let each large area's error change with the beam's height, `height_m`.
    Without those columns, such a change would be mistaken for terrain.
    """
    parts = solution.parts
    prior = np.diag(solution.prior.covariance).copy()
    offsets = slice(OFFSETS, parts["fixed"].stop)
    sweep_db = solution.posterior.mean[parts["sweep"]] + solution.posterior.mean[offsets]
    falls_db = np.diff(sweep_db).clip(max=0)
    prior[parts["sweep"]] = constants.SWEEP_DB**2 + np.sum(falls_db**2) / max(len(falls_db), 1)
    prior[offsets] = 1e-9  # All overpasses share the offsets. See `summed_evidence`.
    prior[parts["small"]] = solution.sigmas["small"] ** 2
    prior[parts["large"]] = solution.sigmas["large"] ** 2
    scaled_height = (height_m - height_m.mean()) / constants.TURN_HEIGHT_M
    by_height = solution.columns[:, parts["large"]] * scaled_height[:, None]
    area_variance = solution.sigmas["small"] ** 2 + solution.sigmas["large"] ** 2
    columns = np.hstack([solution.columns, by_height])
    return columns, np.append(prior, np.full(by_height.shape[1], area_variance))


def summed_evidence(comparisons: list[Comparison], elevation_deg: Array) -> Evidence:
    """Sum the overpasses' likelihoods of a loss to terrain, allowing for sweep offsets.

    Each overpass keeps its own bias and random errors, so a loss gains evidence when it recurs. All
    overpasses share a persistent offset for each elevation, which is the same at all azimuths
    and is marginalised out.

    Let h be the summed information vector, P the summed precision, U the matrix that assigns each
    cell to its elevation, and σ the prior standard deviation of the offsets. Then::

        K = P U (Uᵀ P U + I / σ²)⁻¹ Uᵀ,    h → h − K h,    P → P − K P

    Parameters
    ----------
    comparisons
        The samples of each overpass, including the blocked ones.
    elevation_deg : (elevation,) array
        The true elevations of the cells, from `low_elevations`.

    Returns
    -------
    Evidence
    """
    evidence = _overpass_evidence(comparisons[0], elevation_deg)
    for comparison in comparisons[1:]:
        evidence = Evidence(*map(np.add, evidence, _overpass_evidence(comparison, elevation_deg)))
    identity = np.eye(len(elevation_deg))
    membership = np.tile(identity, (STEPS, 1))
    coupling = evidence.precision @ membership
    gain = coupling @ np.linalg.inv(membership.T @ coupling + identity / constants.SWEEP_DB**2)
    information = evidence.information - gain @ (membership.T @ evidence.information)
    return Evidence(information, evidence.precision - gain @ coupling.T, evidence.samples)


def find_blockage(
    evidence: Evidence, elevation_deg: Array, beamwidth_deg: float, is_long_series: bool = False
) -> Blockage:
    """Find the most likely pattern of loss against elevation for each azimuth step.

    The search is greedy, and starts from a free horizon (see `sectors.best_patterns`). The
    candidates are sharp ridges, partly transparent screens, and losses that are uniform over all
    elevations. A sector that a uniform loss explains best reads low for another reason, and is not
    blocked.

    Parameters
    ----------
    evidence
        The likelihood of the losses, from `summed_evidence`.
    elevation_deg : (elevation,) array
        The true elevations of its cells, in degrees.
    beamwidth_deg
        The antenna's half-power beam width, in degrees.
    is_long_series
        Whether the evidence comes from many overpasses. A uniform loss then cannot be due to the
        weather, and counts as blockage by a mast or a building.

    Returns
    -------
    Blockage
    """
    patterns_db, horizons_deg = _patterns(elevation_deg, beamwidth_deg)
    uniform_db = np.outer(constants.SCREEN_DB, np.ones(len(elevation_deg)))
    tried_db = np.vstack([patterns_db, uniform_db])
    if is_long_series:
        patterns_db = tried_db
        horizons_deg = np.append(horizons_deg, np.full(len(uniform_db), elevation_deg[-1]))
    shape = STEPS, len(elevation_deg)
    information = evidence.information.reshape(shape)
    # The search needs a line, not a circle. Cut the circle where the evidence of blockage within
    # three steps is weakest, so that no blocked sector crosses the cut.
    nearby = sum(np.roll(information[:, 0], shift) for shift in range(-3, 4))
    order = np.roll(np.arange(STEPS), -np.argmin(nearby))
    precision = evidence.precision.reshape(shape * 2)[order][:, :, order]
    chosen = best_patterns(tried_db, information[order], precision)[np.argsort(order)]
    loss_db = tried_db[chosen]
    is_uniform = chosen >= len(patterns_db)
    gain = np.zeros(STEPS)
    for run in blocked_runs(loss_db):
        if not is_uniform[run].any():
            gain[run] = _sector_gain(evidence, loss_db, run, [patterns_db[0], *uniform_db])
    terrain = np.where(is_uniform, 0, chosen)
    samples = evidence.samples.reshape(shape)
    return Blockage(elevation_deg, patterns_db[terrain], samples, horizons_deg[terrain], gain)


def _sector_gain(evidence: Evidence, loss_db: Array, run: Array, rivals_db: list[Array]) -> float:
    """Return the log-likelihood ratio of one sector's losses against the best rival pattern.

    `run` holds the sector's azimuth steps. Each of `rivals_db` replaces `loss_db` in those steps
    only.
    """
    in_run = np.isin(np.arange(STEPS), run)[:, None]
    best = max(evidence.log_likelihood(np.where(in_run, other, loss_db)) for other in rivals_db)
    return evidence.log_likelihood(loss_db) - best


def ridges(elevation_deg: Array, beamwidth_deg: float) -> tuple[Array, Array]:
    """Return the candidate elevations of a sharp ridge, and the loss that each causes.

    Parameters
    ----------
    elevation_deg : (elevation,) array
        The true elevations of the beams, in degrees and ascending.
    beamwidth_deg
        The antenna's half-power beam width, in degrees.

    Returns
    -------
    horizons_deg : (horizon,) array
        The first is the free horizon. It is 0°, or lower if terrain at 0° would block the lowest
        beam.
    losses_db : (horizon, elevation) array
        The two-way losses, limited to ``DEEPEST_DB``.
    """
    free_deg = elevation_deg[0] - constants.FREE_SIGMAS * two_way_sigma(beamwidth_deg)
    highest_deg = constants.HIGHEST_BLOCKED_DEG - beamwidth_deg
    higher_deg = np.arange(free_deg, highest_deg, constants.HORIZON_STEP_DEG)[1:]
    horizons_deg = np.append(min(free_deg, 0), higher_deg)
    losses_db = terrain_loss_db(elevation_deg, horizons_deg[:, None], beamwidth_deg)
    losses_db[0] = 0
    return horizons_deg, losses_db.clip(max=constants.DEEPEST_DB)


def _patterns(elevation_deg: Array, beamwidth_deg: float) -> tuple[Array, Array]:
    """Return the candidate losses (pattern, elevation) in dB, and the horizon of each in degrees.

    The patterns are sharp ridges, and screens such as trees, whose loss falls linearly with
    elevation. A screen gets the horizon of the ridge with the most similar losses.
    """
    horizons_deg, ridges_db = ridges(elevation_deg, beamwidth_deg)
    above_deg = elevation_deg - elevation_deg[0]
    screens_db = [
        loss_db * np.maximum(1 - above_deg / fade_deg, 0)
        for loss_db in constants.SCREEN_DB
        for fade_deg in constants.SCREEN_FADE_DEG
    ]
    patterns_db = np.vstack([ridges_db, *screens_db])
    nearest_ridge = ((patterns_db[:, None] - ridges_db) ** 2).sum(axis=-1).argmin(axis=1)
    # Terrain is recognised by a loss that fades with elevation, so the highest beam must be clear.
    fades = patterns_db[:, -1] < constants.HARMLESS_DB
    return patterns_db[fades], horizons_deg[nearest_ridge][fades]
