"""CSV, atomic writes, worker processes and downloads. Nothing here knows of radars."""
