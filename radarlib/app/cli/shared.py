"""What the commands share: exit statuses, and ways to print."""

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
    """Print lines on standard error."""
    sys.stdout.flush()  # Keeps the order if both streams go to one log.
    for line in lines:
        print(label + line, file=sys.stderr)


def short_path(path: Path) -> str:
    """Return a path from the current folder, or whole if it is on another Windows drive."""
    try:
        return os.path.relpath(path)
    except ValueError:
        return str(path)
