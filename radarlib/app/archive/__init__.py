"""Tools for archives of radar files: download, find overpasses, measure clutter and correct."""
