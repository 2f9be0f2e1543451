"""Figures. `panels` and `maps` draw on axes and return them; `figures` lays out whole figures.

``__init__.pyi`` lists the names that this package offers directly. Each is imported when it is
first used, so that printing a result does not load matplotlib.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
