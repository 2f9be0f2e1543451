"""Read ground radar files into volumes.

Each format has a reader module, which reports what a file states (see `sweeps`). The modules `ppi`,
`clocks` and `values` then check the angles, the times and the reflectivities, in the same way for
all formats. The modules `cycles` and `grouping` group the sweeps into volumes.

An *outline* is a volume or a sweep that has its site, times and elevations, but empty arrays. It is
quick to read, so a large archive can be searched before any gates are loaded.
"""
