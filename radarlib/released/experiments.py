"""``radarlib.experiments``, which is now `radarlib.workbook.experiments`."""

from radarlib.workbook.experiments import *  # noqa: F403
