"""The old import path ``radarlib.cli``. The command of an earlier installation still imports it."""

from radarlib.app.cli import main

__all__ = ["main"]
