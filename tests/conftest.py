import shutil

import pytest

import radarlib
from radarlib import workers
from radarlib.app.cli import main


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """Simulate a scenario once, and return its ground files and its satellite files."""
    made = {}

    def files(**changes):
        scenario = radarlib.Scenario(**{"seed": 3, "bias_db": -4.0, "band": "S"} | changes)
        if scenario not in made:
            made[scenario] = radarlib.simulate_overpass(scenario, tmp_path_factory.mktemp("sim"))
        return made[scenario]

    return files


@pytest.fixture(scope="session")
def pair(simulated):
    """A simulated volume and overpass, with a planted bias of -4 dB."""
    return radarlib.read_pair(*simulated())


@pytest.fixture
def editable(simulated, tmp_path):
    """Copies of a simulated ODIM volume and GPM granule, for a test to alter."""
    ground, satellite = simulated(satellite="GPM")
    return shutil.copy(ground[0], tmp_path / "g.h5"), shutil.copy(satellite[0], tmp_path / "s.h5")


@pytest.fixture
def command(capsys):
    """Run `radarlib ...`, and return its exit status, standard output and standard error."""

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def no_workers(monkeypatch):
    """Run tasks in this process, which spares a test the seconds that a worker takes to start."""
    monkeypatch.setattr(
        workers._Workers, "call", lambda _, task, work, __: workers._call_catching(work, task)
    )
    monkeypatch.setattr(workers.loky, "cpu_count", lambda: 1)  # HDF4 and netCDF allow one thread.
