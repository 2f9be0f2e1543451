"""Measure a ground weather radar's calibration bias against the TRMM and GPM satellite radars.

The names below are the public interface. Each is imported when it is first used, so that a
command loads only the libraries that it needs.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_PUBLIC = {
    "errors": ("RadarlibError", "InputError", "UnusableOverpassError"),
    "model": ("Site", "Sweep", "Volume", "Overpass", "Estimate"),
    "settings": ("GroundOptions", "PaperSettings", "VolumeSettings"),
    "read": ("read_pair", "read_ground", "read_satellite"),
    "read.inspection": ("inspect_files",),
    "cappi": ("cressman_cappi",),
    "bias": ("estimate_bias",),
    "simulate.scenario": ("Scenario",),
    "simulate.observe": ("simulate_overpass",),
    "simulate.archive": ("simulate_archive",),
    "periods": ("stable_periods",),
    "batch.run": ("run_cases",),
    "batch.store": ("load_estimate",),
    "batch.template": ("init_workbook",),
    "workbook": ("Workbook",),
    "explorer.widget": ("Explorer",),
    "find": ("find_cases",),
    "correct.files": ("correct_files",),
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = list(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'radarlib' has no attribute {name!r}")
    return getattr(import_module(f"radarlib.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return __all__
