"""A small simulated archive for the tutorial: two radars, a calibration step, and invalid files."""

from pathlib import Path

import pandas as pd

from radarlib.simulate.clutter_scans import ClutterScenario, write_history
from radarlib.simulate.observe import simulate_overpass
from radarlib.simulate.scenario import Scenario

# Each radar's latitude, satellite, and injected bias on each of six overpasses.
RADARS = {
    "North": (36.0, "GPM", (-3.0, -3.0, -3.0, 1.0, 1.0, 1.0)),
    "South": (31.0, "TRMM", (2.0,) * 6),
}
# North rises by 4 dB on 26 April, between two overpasses, and by 1.5 dB on 28 May, after the last.
NORTH_CLUTTER = ClutterScenario(
    start="2014-04-01",
    days=66,
    scans_per_day=3,
    steps_db={25: 4.0, 57: 1.5},
    rainy_share=0.1,
    dry_days=(0, 24, 25, 56, 57, 65),
)


def simulate_archive(folder: str | Path) -> None:
    """Write a simulated archive of two radars, with six rainy overpasses each.

    The bias of the radar North steps from −3 to +1 dB after its third overpass. The bias of South
    is +2 dB throughout. The archive also contains what a real one often does: an overpass without
    rain, a truncated volume, a login page in place of a granule, and a text file.

    Parameters
    ----------
    folder
        Receives the subfolders ``ground/``, ``satellite/`` and ``clutter/``. The last has North's
        lowest sweep, without clutter filtering, three times a day.
    """
    ground, satellite = Path(folder, "ground"), Path(folder, "satellite")
    for number, (radar, (latitude, platform, biases)) in enumerate(RADARS.items()):
        rainless = [0.0] if radar == "South" else []
        for index, bias_db in enumerate([*biases, *rainless]):
            time = pd.Timestamp("2014-04-01 06:00") + pd.Timedelta(days=10 * index, hours=number)
            scenario = Scenario(
                seed=10 * number + index,
                time=time.isoformat(),
                bias_db=bias_db,
                mean_dbz=28.0 if index < len(biases) else 0.0,
                satellite=platform,
                radar=radar,
                latitude=latitude,
            )
            (volume,), granules = simulate_overpass(scenario, satellite)
            (ground / radar).mkdir(parents=True, exist_ok=True)
            volume = volume.replace(ground / radar / f"simulated_{time:%Y%m%d}.h5")
            for path in granules:
                path.replace(path.with_stem(f"{path.stem}_{time:%Y%m%d}"))
    north = Scenario(radar="North", latitude=RADARS["North"][0])
    write_history(Path(folder, "clutter"), north, NORTH_CLUTTER)
    (ground / "truncated.h5").write_bytes(volume.read_bytes()[:5000])
    (ground / "notes.txt").write_text("Every radar file here is simulated.\n")
    (satellite / "login.HDF5").write_text("<html><title>Earthdata Login</title></html>\n")
