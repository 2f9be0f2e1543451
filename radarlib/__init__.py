"""Measure a ground weather radar's calibration bias against the TRMM and GPM satellite radars.

The bias is ground minus satellite, in dB, so a radar that reads too low has a negative bias.

Examples
--------
Simulate a radar that reads 4 dB too low, and measure its bias. For your own files, get the two
inputs from ``radarlib.read_pair(ground_files, satellite_files)`` instead.

>>> import radarlib
>>> from radarlib.simulate.trials import observed
>>> volume, overpass = observed(radarlib.Scenario(bias_db=-4))
>>> estimate = radarlib.estimate_bias(volume, overpass)
>>> round(estimate.bias_db)
-4

Notes
-----
Data flow one way: files → `Volume` and `Overpass` → matched samples → `Estimate` → a radar's
history → tables and figures. These modules do the work:

=================================  ==============================================================
``bias``                           `estimate_bias`, the entry to both methods
``paper``, ``cappi``, ``stats``    Sugimoto's method: the matching, the CAPPI and the statistics
``volume``                         the volume method (the default), for one overpass
``series``                         one radar's bias over time, from overpasses and ground clutter
``geometry``, ``bands``            beam geometry, and the conversion from Ku band to S, C or X
``model``                          the records `Volume`, `Overpass` and `Estimate`
``settings``, ``constants``        the values that a user may change, and the tuned values
``io``                             reading and writing files
``plot``                           figures
``simulate``                       simulated data with a known bias
``app``                            the workbook, the archive tools and the command line
=================================  ==============================================================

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
