"""Satellite radars: a file for each product, and the granule that they share."""

from radarlib.io.satellite.overpass import COMPANION, DEFAULT_RADIUS_M, open_granule, read_satellite

__all__ = ["COMPANION", "DEFAULT_RADIUS_M", "open_granule", "read_satellite"]
