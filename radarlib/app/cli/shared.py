"""Exit statuses and printing functions that several commands use."""

import os
import sys
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from radarlib.settings import GroundOptions

FAILED, UNUSABLE, INTERRUPTED = 1, 3, 130
ALARM = 3  # Only with --alarm, whose commands never exit with UNUSABLE.
GROUND = [item.name for item in fields(GroundOptions)]


def warn(lines: Iterable[str], label: str = "warning: ") -> None:
    """Print each line on standard error, with `label` in front."""
    sys.stdout.flush()  # Keeps the order if both streams go to one log.
    for line in lines:
        print(label + line, file=sys.stderr)


def print_passed_over(passed_over: Any, path: Path) -> None:
    """Print the number of skipped files for each cause, and the `path` of the full list."""
    for why, count in passed_over["why"].value_counts().items():
        print(f"Files skipped: {count} ({why})")
    if len(passed_over):
        print(f"{path} lists each skipped file with the cause.")


def short_path(path: Path) -> str:
    """Return a path relative to the current folder, or unchanged if on another Windows drive."""
    try:
        return os.path.relpath(path)
    except ValueError:
        return str(path)
