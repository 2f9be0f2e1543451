"""Exit statuses and printing functions that several commands use."""

import os
import sys
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path

from radarlib.settings import GroundOptions

FAILED, UNUSABLE, INTERRUPTED = 1, 3, 130
ALARM = 3  # Only with --alarm, whose commands never exit with UNUSABLE.
GROUND = [item.name for item in fields(GroundOptions)]


def warn(lines: Iterable[str], label: str = "warning: ") -> None:
    """Print each line on standard error, with `label` in front."""
    sys.stdout.flush()  # Keeps the order if both streams go to one log.
    for line in lines:
        print(label + line, file=sys.stderr)


def short_path(path: Path) -> str:
    """Return a path relative to the current folder, or unchanged if on another Windows drive."""
    try:
        return os.path.relpath(path)
    except ValueError:
        return str(path)
