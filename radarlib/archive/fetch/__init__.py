"""`radarlib fetch`. Only `cases`, `ready` and `stations` load without the extra ``fetch``."""
