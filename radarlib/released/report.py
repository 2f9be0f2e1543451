"""``radarlib.report``, which is now `radarlib.plot.text`."""

from radarlib.plot.text import estimate_text, period_warnings, problems_text, table_text

__all__ = ["estimate_text", "period_warnings", "problems_text", "table_text"]
