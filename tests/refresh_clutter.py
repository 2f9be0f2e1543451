"""Write the default run's simulated clutter.csv and its map again, after a change of method."""

import shutil
import tempfile
from pathlib import Path

import pandas as pd

import radarlib
from radarlib.app.workbook.template import EXAMPLE_CLUTTER
from radarlib.simulate.clutter_scans import ClutterScenario, write_history

START = pd.Timestamp("2002-06-20")
# The sizes are those planted in the stand-ins of cases.csv. The days are invented.
STEPS_DB = {"2002-10-30": 2.2, "2003-02-12": 1.8}

if __name__ == "__main__":
    steps_db = {(pd.Timestamp(date) - START).days: size for date, size in STEPS_DB.items()}
    dry_days = tuple(day - before for day in steps_db for before in (0, 1))
    history = ClutterScenario(start=str(START), days=376, steps_db=steps_db, dry_days=dry_days)
    with tempfile.TemporaryDirectory() as folder:
        write_history(Path(folder, "scans"), radarlib.Scenario(), history)
        print(radarlib.measure_clutter(Path(folder, "scans"), Path(folder, "clutter.csv")).steps)
        for name in ("clutter.csv", "clutter.maps.npz"):
            shutil.copyfile(Path(folder, name), EXAMPLE_CLUTTER.with_name(name))
