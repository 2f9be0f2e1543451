"""The errors that radarlib raises on purpose. Each message names the cause and the remedy."""


class RadarlibError(Exception):
    """Base of every error that is reported to the user without a traceback."""


class InputError(RadarlibError, ValueError):
    """A file or a setting cannot be used as given."""


class NoSweepsError(InputError):
    """A sound ground radar file holds no horizontal sweep of reflectivity."""


class UnusableOverpassError(RadarlibError):
    """The files are sound, but this overpass cannot give a bias (no rain, no overlap, ...)."""


class SampleUnavailableError(RadarlibError):
    """A Brisbane sample file is neither on this computer nor downloadable."""
