"""Which directions are blocked, and by how much.

Each 5° of azimuth is either clear, or loses some dB on the lowest sweep and less on each higher
one. Neighbouring directions tend to be alike, which makes this a hidden Markov model around the
horizon. It is solved for a range of biases at once: a blockage only lowers a reading, so low
sweeps that agree with each other cannot pass for the truth.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from radarlib.model import Array
from radarlib.stats import ramp, robust_sigma
from radarlib.volume.regression import Solution
from radarlib.volume.scene import Scene

STEP_DEG = 5
_STEPS = 360 // STEP_DEG
_DEPTHS_DB = (1.2, 2.4, 4.5, 8.0, 14.0)
_FADES_DEG = (0.5, 1.0, 1.7, 2.6, 4.0, np.inf)  # The last is a mast or a building, on every sweep.
_SHIFTS_DB = np.concatenate([np.arange(-0.9, 1.5, 0.15), np.arange(1.5, 6.1, 0.3)])
_STARTS, _ENDS, _CHANGES = 0.01, 0.08, 0.15  # Chances at each step: of a blockage, and within one.
_COSTS = (0.1, 0.7)  # Log-odds against each blocked step, and against one behind a mast.
_HARMLESS_DB = 0.35  # A loss of this size leaves a sample 1/e of its weight.
_LEAST_SHARED_DB, _ALIKE_DB = 0.15, 0.3  # What sound areas, and sound sweeps, may differ by.
_INDEPENDENT = 0.6  # The share of the cells' evidence that counts, since neighbours share rain.


class Blockage(NamedTuple):
    """For each (azimuth step, sweep): the expected loss, and the chance that there is next to none.

    ``samples`` is the weight of the evidence there. ``doubt_db`` is how far the bias stays open,
    beyond the noise of the cells, for not knowing which of them are clear.
    """

    loss_db: Array
    clear: Array
    samples: Array
    elevation_deg: Array
    doubt_db: float

    def at(self, table: Array, pairs: dict[str, Array]) -> Array:
        """Interpolate one of the tables at matched pairs."""
        return np.sum([table[cell] * share for cell, share in _cells(pairs)], axis=0)

    def rows(self) -> list[dict[str, float]]:
        """Return the loss in each direction and on each sweep that has samples."""
        return [
            {
                "azimuth_deg": (step + 0.5) * STEP_DEG,
                "elevation_deg": float(self.elevation_deg[sweep]),
                "loss_db": round(float(self.loss_db[step, sweep]), 2),
                "samples": round(float(self.samples[step, sweep]), 1),
            }
            for step, sweep in np.argwhere(self.samples >= 0.5).tolist()
        ]

    def sectors(self, fault_db: float) -> Iterator[dict[str, float]]:
        """Yield the runs of blocked directions, clockwise, that show a loss of `fault_db`."""
        lost, seen = self.clear < 0.2, self.loss_db * (self.samples >= 0.5)
        starts = np.flatnonzero(lost[:, 0] & ~np.roll(lost[:, 0], 1)).tolist()
        for first in [0] if lost[:, 0].all() else starts:
            run = (first + np.arange(np.roll(lost[:, 0], -first).argmin() or _STEPS)) % _STEPS
            if seen[run].max() >= fault_db:
                yield {
                    "start_deg": float(first * STEP_DEG),
                    "end_deg": float((run[-1] + 1) * STEP_DEG),
                    "top_elevation_deg": float(self.elevation_deg[lost[run].sum(1).max() - 1]),
                    "loss_db": float(seen[run].max()),
                }


def _cells(pairs: dict[str, Array]) -> Iterator[tuple[tuple[Array, Array], Array]]:
    """Yield the (step, sweep) on either side of each pair, and the pair's share in it."""
    before, part = np.divmod(pairs["azimuth_deg"] / STEP_DEG - 0.5, 1)
    yield (before.astype(int) % _STEPS, pairs["sweep"]), 1 - part
    yield ((before.astype(int) + 1) % _STEPS, pairs["sweep"]), part


def find_blockage(
    scene: Scene, pairs: dict[str, Array], residual_db: Array, weight: Array, last: Solution
) -> Blockage:
    """Weigh all patterns of blockage by how well they explain the residuals of the `last` fit."""
    weight, elevation_deg = (
        ramp(weight, 0, 0.5) * scene.rays.clean[pairs["ray"]],
        scene.elevation_deg,
    )
    residual_db = residual_db - _faults_db(pairs["sweep"], last.sweep_db)
    count, total = np.zeros((2, _STEPS, len(elevation_deg)))
    for cell, share in _cells(pairs):
        np.add.at(count, cell, weight * share)
        np.add.at(total, cell, weight * share * residual_db.clip(-20, 20))
    # The scatter that nearby samples share. No blockage can swell that of those which read high.
    upper = robust_sigma(residual_db, weight * (residual_db > 0))
    shared = max(min(upper**2 - last.sigma_db**2, last.map_db**2), _LEAST_SHARED_DB**2)
    losses, cost = _patterns(elevation_deg)
    step, own = np.nonzero(count > 1e-6)
    mean, expected = total[step, own] / count[step, own], losses.T[own, None, :]
    # A real skyline fits none of the patterns to better than a quarter of its loss.
    variance = (last.sigma_db**2 / count[step, own] + shared)[:, None, None]
    variance = (variance + (expected / 4) ** 2).astype("f4")
    misfit = ((mean[:, None] - _SHIFTS_DB)[..., None] + expected).astype("f4") ** 2 / variance
    cells = -2.5 * np.log1p(misfit / 4) - np.log(variance) / 2  # Student's t, 4 degrees of freedom.
    counted = (step == np.arange(_STEPS)[:, None]) * np.minimum(count[step, own], 1).astype("f4")
    # Something must be clear: the bias cannot lie far above nearly all of the cells.
    highest = np.quantile(np.append(mean[count[step, own] > 1], 0), 0.95)
    above = np.maximum(_SHIFTS_DB - highest, 0)[:, None] / _ALIKE_DB
    chance = _posterior(_INDEPENDENT * np.tensordot(counted, cells, 1) - cost - above**2)
    by_pattern = chance.sum(axis=1)
    clear = np.exp(-((losses / _HARMLESS_DB) ** 2))
    open_db = np.cov(_SHIFTS_DB, aweights=chance[0].sum(axis=1), ddof=0) ** 0.5
    doubt_db = max(float(open_db) - _LEAST_SHARED_DB, 0)
    return Blockage(by_pattern @ losses, by_pattern @ clear, count, elevation_deg, doubt_db)


def _faults_db(sweep: Array, effect_db: Array) -> Array:
    """Return what no blockage explains: a low sweep over a higher reading, or a high one under."""
    _, first, index = np.unique(sweep, return_index=True, return_inverse=True)
    effect = effect_db[first]
    beneath = np.maximum.accumulate(effect).clip(max=0)
    above = np.array([np.median(effect[k:]) for k in range(len(effect))]).clip(min=0)
    return (effect - effect.clip(beneath - _ALIKE_DB, above + _ALIKE_DB))[index]


def _patterns(elevation_deg: Array) -> tuple[Array, Array]:
    """Return each pattern's loss on each sweep, and the log-odds against it. The first is clear."""
    depth, fade = np.array([(0, 1), *product(_DEPTHS_DB, _FADES_DEG)]).T
    left = np.clip(1 - (elevation_deg - elevation_deg[0]) / fade[:, None], 0, 1)
    return depth[:, None] * left**1.5, np.where(np.isinf(fade), _COSTS[1], _COSTS[0]) * (depth > 0)


def _posterior(log_likelihood: Array) -> Array:
    """Return the chance of each (step, shift, pattern), by a pass each way around the horizon."""
    blocked = log_likelihood.shape[-1] - 1
    move = np.eye(blocked + 1) * (1 - _ENDS - _CHANGES) + _CHANGES / blocked
    move[0], move[:, 0] = _STARTS / blocked, _ENDS
    move[0, 0] = 1 - _STARTS
    peak = log_likelihood.max(axis=-1, keepdims=True)
    likelihood = np.exp((log_likelihood - peak).astype(float))
    ahead, behind, evidence = np.empty((3, *likelihood.shape))
    forward = backward = np.ones(likelihood.shape[1:])
    for step in range(-_STEPS // 4, _STEPS):  # A run-up of a quarter turn closes the circle.
        forward = forward @ move * likelihood[step]
        evidence[step] = total = forward.sum(axis=-1, keepdims=True)
        ahead[step] = forward = forward / total
        back = (-1 - step) % _STEPS
        behind[back] = backward = backward / backward.sum(axis=-1, keepdims=True)
        backward = backward * likelihood[back] @ move.T
    by_shift = (np.log(evidence[..., :1]) + peak).sum(axis=0)
    by_shift = np.exp(by_shift - by_shift.max()) * np.gradient(_SHIFTS_DB)[:, None]
    chance = ahead * behind
    return chance / chance.sum(axis=-1, keepdims=True) * by_shift / by_shift.sum()
