"""Readers: the only code that knows file formats on the way in."""

from radarlib.read.ground import read_ground
from radarlib.read.pair import read_pair
from radarlib.read.satellite import read_satellite

__all__ = ["read_ground", "read_pair", "read_satellite"]
