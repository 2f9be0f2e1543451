"""Measure a ground weather radar's calibration bias against the TRMM and GPM satellite radars.

``__init__.pyi`` lists the public names. Each is imported when it is first used, so that a command
loads only the libraries that it needs.
"""

import os
from importlib import import_module

import lazy_loader

from radarlib import hooks

__version__ = "0.5.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__path__.append(os.path.join(__path__[0], "released"))  # The import paths of earlier releases.

hooks.views = lambda: import_module("radarlib.plot.objects")
hooks.read_horizon = lambda path: import_module("radarlib.io.horizon").read_horizon(path)
