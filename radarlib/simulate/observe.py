"""Simulate the observations of the ground radar and the satellite, and write them as files."""

from pathlib import Path

from radarlib.simulate import writers
from radarlib.simulate.ground import scan_volume
from radarlib.simulate.rain import RainField
from radarlib.simulate.satellite import scan_swath
from radarlib.simulate.scenario import Scenario


def simulated_paths(scenario: Scenario, folder: Path) -> tuple[list[Path], list[Path]]:
    """Return the ground files and the satellite files that `simulate_overpass` writes."""
    ground = [folder / f"simulated_ground_{number}.h5" for number in range(scenario.volumes)]
    names = ["2A25.HDF", "2A23.HDF"] if scenario.satellite == "TRMM" else ["2AKu.HDF5"]
    return ground, [folder / f"simulated_{name}" for name in names]


def simulate_overpass(scenario: Scenario, folder: str | Path) -> tuple[list[Path], list[Path]]:
    """Simulate one overpass, and write it in the formats of real data.

    Each file is marked as simulated in its metadata. Existing files of the same names are replaced.

    Parameters
    ----------
    scenario
        The weather, the two radars and the injected errors.
    folder
        The folder for the files. It is created if necessary.

    Returns
    -------
    ground : list of pathlib.Path
        One ODIM_H5 file for each volume scan.
    satellite : list of pathlib.Path
        The TRMM 2A25 and 2A23 files, or the GPM 2A-Ku file.
    """
    Path(folder).mkdir(parents=True, exist_ok=True)
    ground, satellite = simulated_paths(scenario, Path(folder))
    rain = RainField(scenario)
    for number, path in enumerate(ground):
        writers.write_odim(path, scenario, scan_volume(rain, number))
    if scenario.satellite == "TRMM":
        writers.write_trmm(satellite[0], satellite[1], scenario, scan_swath(rain))
    else:
        writers.write_gpm(satellite[0], scenario, scan_swath(rain))
    return ground, satellite
