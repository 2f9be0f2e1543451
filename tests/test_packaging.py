import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

import pandas as pd
import pytest
import yaml
from packaging.requirements import Requirement

from radarlib.settings import SETTINGS

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def run(*words, **options):
    done = subprocess.run([str(word) for word in words], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def test_environment_yml_holds_the_same_dependencies():
    *conda, by_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    # On conda-forge, matplotlib-base is matplotlib without Qt.
    listed = [name.replace("matplotlib-base", "matplotlib") for name in conda + by_pip["pip"]]
    wanted = [f"python{PROJECT['requires-python']}", "pip", "--editable ."]
    # conda-forge builds for every platform, so it needs no markers.
    wanted += [name.partition(";")[0] for name in PROJECT["dependencies"]]
    assert sorted(listed) == sorted(wanted)


@pytest.mark.parametrize(
    ("system", "machine", "has_wheel"),
    [
        *(("linux", "x86_64", True), ("darwin", "arm64", True), ("win32", "AMD64", True)),
        *(("linux", "aarch64", False), ("darwin", "x86_64", False), ("win32", "ARM64", False)),
    ],
)
def test_pyhdf_is_asked_for_only_where_it_needs_no_compiler(system, machine, has_wheel):
    lines = PROJECT["dependencies"] + (ROOT / "requirements.txt").read_text().splitlines()
    markers = [Requirement(line).marker for line in lines if line.startswith("pyhdf")]
    platform = {"sys_platform": system, "platform_machine": machine}
    assert [marker.evaluate(platform) for marker in markers] == [has_wheel] * 2


def test_every_dependency_is_pinned_within_its_range():
    pins = dict(re.findall(r"^([\w-]+)==(\S+)", (ROOT / "requirements.txt").read_text(), re.M))
    extras = PROJECT["optional-dependencies"]
    pinned = PROJECT["dependencies"] + extras["test"] + extras["cluster"] + extras["docs"]
    for wanted in map(Requirement, pinned):
        assert pins[wanted.name] in wanted.specifier


def test_the_docs_list_every_setting():
    text = (ROOT / "docs/settings.md").read_text("utf-8")
    assert [name for name in SETTINGS if f"`{name}`" not in text] == []


def test_the_committed_figures_are_small():
    listed = (
        run("git", "ls-files", "figures", cwd=ROOT).split()
        if (ROOT / ".git").exists()
        else pytest.skip("needs git")
    )
    assert 0 < sum((ROOT / name).stat().st_size for name in listed) < 6e6


@pytest.fixture
def source(tmp_path):
    """A copy of what a clone holds."""
    for name in ("radarlib", "notebooks"):
        shutil.copytree(
            ROOT / name, tmp_path / "source" / name, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "cases.csv"):
        shutil.copy(ROOT / name, tmp_path / "source")
    return tmp_path / "source"


def installed(tmp_path, what):
    """Install radarlib into a new environment; return a runner in an empty folder with no data."""
    venv.create(tmp_path / "env")
    python, (site,) = tmp_path / "env/bin/python", tmp_path.glob("env/lib/*/site-packages")
    # The libraries are borrowed, so that no network is needed. The checkout is not.
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    run(
        python,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
        "--ignore-installed",
        what,
    )
    shutil.rmtree(tmp_path / "source")
    (empty := tmp_path / "empty").mkdir()
    assert str(site) in run(python, "-c", "import radarlib; print(radarlib.__file__)", cwd=empty)
    env = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), "RADARLIB_OFFLINE": "1"}
    env["JUPYTER_PATH"] = f"{sys.prefix}/share/jupyter"  # The borrowed nbconvert's templates.
    return lambda *words: run(python.with_name("radarlib"), *words, cwd=empty, env=env)


def test_from_a_wheel_everything_is_made_with_no_data_and_no_network(source, tmp_path):
    run(sys.executable, "-m", "build", "--no-isolation", source, "--outdir", tmp_path)
    command = installed(tmp_path, next(tmp_path.glob("*.whl")))
    # A few of the default cases have all that the figures need. The next test runs every case.
    few = "case_id == 'paper-04' or case_id == 'paper-event' or case_id == 'brisbane-2010'"
    cases = pd.read_csv(ROOT / "cases.csv", dtype=str).query(few)
    cases.to_csv(tmp_path / "empty/cases.csv", index=False)
    assert "RADARLIB_DATA" in command("run")
    results = tmp_path / "empty/results"
    assert len(list(results.glob("notebooks/**/*.ipynb"))) == 12 + 2
    assert "Sugimoto (simulated): investigate" in (results / "report.html").read_text("utf-8")
    assert {path.name[:4] for path in tmp_path.glob("empty/figures/fig*.png")} == {
        f"fig{n}" for n in "23456"
    }


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_from_a_git_url(source, tmp_path):
    identity = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for words in (["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "test"]):
        run("git", *words, cwd=source)
    command = installed(tmp_path, f"git+{source.as_uri()}")
    assert "28 ok" in command("run", "--no-notebooks")
    summary, periods = (
        pd.read_csv(tmp_path / f"empty/results/{name}.csv") for name in ("summary", "periods")
    )
    counts = summary.value_counts(["source", "status"]).to_dict()
    assert counts == {("simulated", "ok"): 28, ("real", "skipped"): 6}
    assert list(periods["bias_db"]) == pytest.approx([-7, -4.8, -3], abs=0.2)
    command("init", "mine")
    assert len(list(tmp_path.glob("empty/mine/notebooks/*.ipynb"))) == len(
        list(ROOT.glob("notebooks/*.ipynb"))
    )
    (tmp_path / "empty/mine/cases.csv").write_text("edited")
    assert "0 new files" in command("init", "mine")
