"""Seeded bias series that measure how often the change-point method is right."""

import numpy as np

from radarlib.series.changepoints import segment


def step_rates(
    series: int = 1000, stated_error_db: float = 0.5, outlier_db: float = 0.0
) -> tuple[float, float]:
    """Return the percentages of 2 dB steps found, and of steady series given a false step.

    Each series has 5 cases a side and 0.5 dB of noise, whatever error its cases state. A step
    counts as found if it is the only one, and within one case of its place.
    """
    rng, found, invented = np.random.default_rng(2003), 0, 0
    errors, no_breaks = np.full(10, stated_error_db), np.zeros(10, bool)
    for _ in range(series):
        noise = rng.normal(0, 0.5, 10)
        noise[rng.integers(10)] += outlier_db * rng.choice([-1, 1])
        stepped, _ = segment(noise + np.repeat([0, 2], 5), errors, no_breaks)
        found += int(stepped[-1] == 1 and abs(stepped.sum() - 5) <= 1)
        invented += int(segment(noise, errors, no_breaks)[0][-1] > 0)
    return 100 * found / series, 100 * invented / series
