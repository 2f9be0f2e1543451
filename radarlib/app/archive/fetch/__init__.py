"""Download satellite overpasses and ground volumes (`radarlib fetch`).

The modules `entry`, `request` and `stations` must stay importable without the optional dependencies
of the extra ``fetch``.
"""
