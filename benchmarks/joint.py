"""Time and memory of the joint fit of 500 overpasses, from their stored results.

Twelve simulated overpasses of one radar behind hills are stored, and each is read many times.
"""

import resource
import tempfile
import time
from pathlib import Path

from benchmarks.series_trials import random_series
from radarlib import estimate_bias, load_estimate
from radarlib.app.workbook import store
from radarlib.series.joint import fit_radar, joint_input
from radarlib.simulate.trials import observed

OVERPASSES = 500
DIFFERENT = 12


def main() -> None:
    """Print the time by the clock, the CPU time, and this process's peak memory."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.nc") for number in range(DIFFERENT)]
        for path, scenario in zip(paths, random_series(400, DIFFERENT), strict=True):
            store.save(path.with_suffix(".json"), {}, estimate_bias(*observed(scenario)))
        start_s = time.perf_counter()
        start_cpu_s = time.process_time()
        passes = [
            joint_input(str(n), load_estimate(paths[n % DIFFERENT])) for n in range(OVERPASSES)
        ]
        fit_radar(passes)
    samples = sum(len(one.area) for one in passes) / OVERPASSES
    print(
        f"{OVERPASSES} simulated overpasses of {samples:.0f} samples: "
        f"{time.perf_counter() - start_s:.0f} s, CPU {time.process_time() - start_cpu_s:.0f} s, "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000:.0f} MB"
    )


if __name__ == "__main__":
    main()
