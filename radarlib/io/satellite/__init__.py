"""Read granules of the TRMM and GPM precipitation radars.

``stored`` hides the file's container, ``granule`` holds what all products share, ``gpm`` and
``trmm`` decode the products, and ``overpass`` extracts the scans near a ground radar.
"""
