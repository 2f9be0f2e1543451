"""``radarlib.periods``, which is now in `radarlib.series`."""

from radarlib.series.overpasses import bias_series
from radarlib.series.periods import stable_periods

__all__ = ["bias_series", "stable_periods"]
