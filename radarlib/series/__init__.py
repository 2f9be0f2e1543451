"""One radar over time: the joint fit of its overpasses, its daily bias, and its status."""

from radarlib.series.overpasses import bias_series

__all__ = ["bias_series"]

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
