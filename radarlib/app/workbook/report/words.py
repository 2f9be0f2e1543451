"""Format dates, counts and measured values for the report's sentences."""

from typing import Any

import pandas as pd


def day(time: Any) -> str:
    """Return the UTC date of a time."""
    return f"{pd.Timestamp(time):%Y-%m-%d}"


def span(first: Any, last: Any) -> str:
    """Return "on DATE" if two times are on the same day, or else "from DATE to DATE"."""
    if day(first) == day(last):
        return f"on {day(first)}"
    return f"from {day(first)} to {day(last)}"


def overpasses(count: int) -> str:
    """Return a count in words, such as "one overpass" or "3 overpasses"."""
    return "one overpass" if count == 1 else f"{count} overpasses"


def measured(value: float, interval: float, unit: str = " dB") -> str:
    """Format a value as in "+1.20 ± 0.30 dB". An interval of NaN is omitted."""
    signed = f"{round(value, 2) + 0.0:+.2f}"
    return f"{signed}{unit}" if pd.isna(interval) else f"{signed} ± {interval:.2f}{unit}"
