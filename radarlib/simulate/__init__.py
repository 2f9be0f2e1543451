"""A physical simulator: one rain field, seen by a ground radar and by a satellite.

It shares no code with the estimators, and its laws of loss have other forms than theirs.
"""
