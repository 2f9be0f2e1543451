"""Find the steps in a series of biases with known uncertainties, unswayed by outliers."""

import numpy as np

from radarlib.model import Array

OUTLIER_SIGMAS = 3.0
# The scatter between overpasses that their own intervals do not explain is one of these.
_EXTRA_DB = 0.25 * 1.25 ** np.arange(14)
_LEVEL_STEP_DB = 0.04


def segment(bias_db: Array, error_db: Array, breaks: Array) -> tuple[Array, Array]:
    """Return each case's period number, and its standard error with the extra scatter added.

    The series is fitted with steps. A case costs its squared misfit in standard errors, up to
    ``OUTLIER_SIGMAS``, and a step costs more than an outlier, so one case never makes a period.
    The fit is exact, by dynamic programming. `breaks` marks the cases that must start a period.
    """
    levels = np.arange(bias_db.min(), bias_db.max() + _LEVEL_STEP_DB, _LEVEL_STEP_DB)
    penalty = max(2 + 3 * np.log(len(bias_db)), OUTLIER_SIGMAS**2 + 0.5)
    fits = []
    for extra in _EXTRA_DB:
        sigma = np.hypot(error_db, extra)
        misfit = ((bias_db[:, None] - levels) / sigma[:, None]) ** 2
        costs = np.minimum(misfit, OUTLIER_SIGMAS**2) + 2 * np.log(sigma)[:, None]
        total, starts = _cheapest_steps(costs, np.where(breaks, 0, penalty))
        fits.append((total, np.cumsum(starts | breaks), sigma))
    _, period, sigma = min(fits, key=lambda fit: fit[0])
    return period - period[0], sigma


def propose_steps(level_db: Array, sigma_db: Array) -> list[int]:
    """Return the index after each step of the same fit, at the lowest price that one value misses.

    This is for a long series, whose steps are then put to a stricter test.
    """
    levels = np.unique(np.round(level_db / _LEVEL_STEP_DB)) * _LEVEL_STEP_DB
    misfit = ((level_db[:, None] - levels) / sigma_db[:, None]) ** 2
    penalties = np.full(len(level_db), OUTLIER_SIGMAS**2 + 0.5)
    _, starts = _cheapest_steps(np.minimum(misfit, OUTLIER_SIGMAS**2), penalties)
    return np.flatnonzero(starts).tolist()


def _cheapest_steps(costs: Array, penalties: Array) -> tuple[float, Array]:
    """Return the least total of `costs` (case, level), and which cases follow a step."""
    total, stepped, source = costs[0], np.zeros(costs.shape, bool), np.zeros(len(costs), int)
    for case in range(1, len(costs)):
        source[case] = total.argmin()
        stepped[case] = total > total.min() + penalties[case]
        total = np.minimum(total, total.min() + penalties[case]) + costs[case]
    level, starts = total.argmin(), np.zeros(len(costs), bool)
    for case in range(len(costs) - 1, 0, -1):
        if stepped[case, level]:
            starts[case], level = True, source[case]
    return float(total.min()), starts
