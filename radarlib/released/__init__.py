"""Modules that keep the import paths of earlier releases working.

An import of ``radarlib.NAME`` also searches this folder. New code should not use these modules.
"""
