"""Import paths that released notebooks use. ``radarlib.NAME`` is looked for here too."""
