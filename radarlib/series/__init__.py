"""One radar over time: the joint fit of its overpasses, its daily bias, and its status."""

from pathlib import Path

from radarlib.series.overpasses import bias_series

__all__ = ["bias_series"]
__path__.append(str(Path(__file__).parents[1] / "released" / "series"))  # Earlier import paths.
