"""Read granules of the TRMM and GPM precipitation radars.

``stored`` hides the file's container, ``granule`` holds what all products share, ``gpm`` and
``trmm`` decode the products, and ``overpass`` extracts the scans near a ground radar.
"""

from radarlib.io.satellite.overpass import COMPANION, DEFAULT_RADIUS_M, open_granule, read_satellite

__all__ = ["COMPANION", "DEFAULT_RADIUS_M", "open_granule", "read_satellite"]
