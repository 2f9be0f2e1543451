"""The tutorial, run as it is written, and the README's example."""

import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
from pytest import approx

TUTORIAL = (Path(__file__).parents[1] / "docs/tutorial.md").read_text("utf-8")
VERDICT = r"(\w+) \(simulated\)\W+correct.*?from (\S+) .*?Subtract (\S+) dB"


def test_the_readme_gives_the_reports_azimuth():
    root = Path(__file__).parents[1]
    readme = (root / "README.md").read_text("utf-8").replace("−", "-")
    (azimuth,) = re.findall(r"error of azimuth \((.*?)\)", readme)
    assert f"Azimuth: {azimuth} from 2010" in (root / "notebooks/13_report.ipynb").read_text(
        "utf-8"
    )


def test_the_tutorial_leads_to_the_verdicts_that_it_promises(tmp_path):
    script = "".join(re.findall(r"```sh\n(.*?)```", TUTORIAL, re.S))
    # Other tests execute the other notebooks. Empty ones of the same names take their place here.
    own = tmp_path / "notebooks"
    own.mkdir()
    for path in Path(__file__).parents[1].glob("notebooks/*.ipynb"):
        if "report" not in path.name:
            write_empty(path, own / path.name)
    script = script.replace("radarlib run", "mv ../notebooks . && radarlib run")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", script],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert float(re.search(r"^bias (\S+) ±", done.stdout, re.M)[1]) == approx(-3, abs=0.3)
    assert "on 2014-04-26" in done.stdout and "on 2014-05-28" in done.stdout

    html = (tmp_path / "practice/results/report.html").read_text("utf-8")
    shown = re.findall(VERDICT, re.sub("<.*?>", " ", html.split("</table>")[0]))
    promised = re.findall(VERDICT, TUTORIAL)
    assert len(promised) == 2
    for (radar, since, size_db), promise in zip(shown, promised, strict=True):
        assert (radar, since) == (promise[0], promise[1])
        assert float(size_db) == approx(float(promise[2]), abs=0.21)


def write_empty(source, target):
    notebook = nbformat.read(source, 4)
    notebook.cells = [c for c in notebook.cells if "parameters" in c.metadata.get("tags", [])]
    nbformat.write(notebook, target)
