"""Measure a daily ground clutter level from an archive of scans (`radarlib clutter`)."""
