"""A physical simulator: one rain field, seen by a ground radar and by a satellite.

It shares only the Ku-band conversion with the estimators: no geometry, averaging or matching.
"""
