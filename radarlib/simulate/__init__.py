"""A physical simulator, in which a ground radar and a satellite observe the same rain field.

The simulator shares no geometry or matching code with the estimators. Its attenuation laws also
have other forms than theirs, so that a mistake in either is not hidden. docs/simulator.md describes
the model. The functions of this package measure the errors of the methods on simulated data.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
