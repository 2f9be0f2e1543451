"""Figures and printed summaries of radarlib's results.

The modules `panels` and `maps` draw single plots on existing axes. The modules `figures`,
`history`, `clutter`, `explanation` and `traits` lay out whole figures. The module `text` formats
results as plain text and as HTML.

``__init__.pyi`` lists the public names. Each is imported when it is first used, so that printing a
result does not load matplotlib.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
