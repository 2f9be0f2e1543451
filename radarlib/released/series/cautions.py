"""``radarlib.series.cautions``, which is now `radarlib.io.warning_cells`."""

from radarlib.io.warning_cells import read_warnings

__all__ = ["read_warnings"]
