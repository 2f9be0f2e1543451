"""`radarlib clutter` on years of ODIM files, at 24 scans a day.

It needs the real files under RADARLIB_DATA. Run it from the repository's root:

    python -m benchmarks.clutter_speed [volumes:1 sweeps:1 sweeps:10]

``volumes`` are copies of a real volume of Hemse, 1 MB each, with new dates. ``sweeps`` are small
simulated files, which let ten years fit on a disk. The number is that of the years.
"""

import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

import radarlib
from radarlib.simulate.clutter_scans import ClutterScenario, grow, invented_ground, write_scan

DATA = Path(os.environ["RADARLIB_DATA"])
DATE = "20171204"


def templates(kind: str, folder: Path) -> list[bytes]:
    """Return the files of one day, for each hour."""
    if kind == "volumes":
        (source,) = DATA.glob(f"clutter/hemse/*{DATE}*")
        day = [source.read_bytes()] * 24
        for clock in set(re.findall(rb"07\d{4}(?=\0)", day[0])):
            day = [
                data.replace(clock + b"\0", b"%02d%s\0" % (hour, clock[2:]))
                for hour, data in enumerate(day)
            ]
        return day
    ground = invented_ground()
    day = []
    for scan in grow(ground, ClutterScenario(start=DATE, days=1, scans_per_day=24, dry_days=(0,))):
        write_scan(folder / "template.h5", scan, ground.gate_m, radarlib.Scenario())
        day.append((folder / "template.h5").read_bytes())
    return day


def write_days(folder: Path, day: list[bytes], dates: pd.DatetimeIndex) -> None:
    """Write the day's files under each date. The dates in these files are plain text."""
    for date in dates.strftime("%Y%m%d"):
        (folder / date).mkdir(parents=True)
        for hour, data in enumerate(day):
            (folder / date / f"{hour:02}.h5").write_bytes(
                data.replace(DATE.encode(), date.encode())
            )


def timed(label: str, folder: Path) -> None:
    """Run the command, and print its times and the peak memory of all its processes."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    start = time.perf_counter()
    words = [sys.executable, "-m", "radarlib", "clutter", "ground", "--jobs", "2"]
    process = psutil.Popen(words, cwd=folder, stdout=subprocess.DEVNULL)
    peak = 0
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(one.memory_info().rss for one in family))
        time.sleep(0.1)
    wall_s = time.perf_counter() - start
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    days = pd.read_csv(folder / "clutter.csv")
    print(
        f"{label}: {wall_s:.1f} s, CPU {cpu_s:.1f} s, {peak / 1e6:.0f} MB, load "
        f"{os.getloadavg()[0]:.1f}; {days['level_db'].count()} days with a level",
        flush=True,
    )


def main(works: list[str]) -> None:
    """Time a first run, a rerun, and a rerun with one more day."""
    for work in works or ["volumes:1", "sweeps:1", "sweeps:10"]:
        kind, years = work.split(":")
        dates = pd.date_range("2010-01-01", periods=round(365 * float(years)) + 1)
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            day = templates(kind, folder)
            write_days(folder / "ground", day, dates[:-1])
            timed(f"{work}, first run", folder)
            timed(f"{work}, rerun", folder)
            write_days(folder / "ground", day, dates[-1:])
            timed(f"{work}, one more day", folder)


if __name__ == "__main__":
    main(sys.argv[1:])
