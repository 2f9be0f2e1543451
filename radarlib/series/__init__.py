"""One radar over time: the joint fit of its overpasses, its daily bias, and its status."""

from radarlib.series.overpasses import bias_series

__all__ = ["bias_series"]
