"""A physical simulator: one rain field, seen by a ground radar and by a satellite.

It shares no code with the estimators, and its laws of loss have other forms than theirs.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
