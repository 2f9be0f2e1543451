"""Read and write files. This is the only part of radarlib that knows file formats.

- ``ground/`` and ``satellite/`` read radar data, and ``corrected/`` writes corrected copies.
- ``patterns``, ``packed`` and ``content`` find files, unpack them and recognise their format.
- ``tables``, ``headers``, ``dates`` and ``schema`` read and check the user's CSV tables.
- ``storage`` writes files atomically.
"""
