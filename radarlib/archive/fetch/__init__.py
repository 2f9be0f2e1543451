"""`radarlib fetch`. Only `cases` may be imported without the extra ``fetch``."""
