"""radarlib where it is not at home: read-only, with odd folders, with no terminal, on Windows."""

import ntpath
import os
import pickle
import shutil
import signal
import subprocess
import sys
from pathlib import Path, PureWindowsPath

import psutil

import radarlib
from radarlib.app.cli import shared
from radarlib.app.workbook.execution import NotebookJob, execute
from tests.app.test_batch import stamps, wait_until
from tests.helpers import cell, write_cases

PACKAGE = Path(radarlib.__file__).parent


def test_with_the_package_and_the_home_folder_read_only_and_no_terminal(simulated, tmp_path):
    """A file in a folder's place stops even root from writing there."""
    copy = tmp_path / "site/radarlib"
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "__pycache__").touch(), (tmp_path / "home").touch()
    cases = write_cases(tmp_path / "cases.csv", ("a", *map(cell, simulated())))
    env = {"HOME": str(tmp_path / "home"), "PYTHONPATH": str(copy.parent)}
    words = [sys.executable, "-m", "radarlib", "run", cases, "--no-notebooks"]
    done = subprocess.run(words, env=env, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "2 ok" in done.stdout, done.stderr
    assert "%|" not in done.stderr


def test_a_kernel_starts_under_a_long_temporary_folder(tmp_path, monkeypatch):
    import tempfile

    import nbformat

    (long := tmp_path / ("x" * 99)).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(long))
    cells = [nbformat.v4.new_code_cell("figures_dir = ''", metadata={"tags": ["parameters"]})]
    cells.append(nbformat.v4.new_code_cell("print(6 * 7)"))
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"language_info": {"name": "python"}})
    nbformat.write(notebook, tmp_path / "in.ipynb")
    execute(NotebookJob(tmp_path / "in.ipynb", tmp_path / "out.ipynb", {"figures_dir": ""}, ""))
    assert nbformat.read(tmp_path / "out.ipynb", 4).cells[-1].outputs[0].text == "42\n"


def test_an_output_folder_on_another_windows_drive(monkeypatch):
    monkeypatch.setattr(os.path, "relpath", lambda path: ntpath.relpath(path, "C:\\here"))
    assert shared.short_path(PureWindowsPath("D:/out")) == "D:\\out"
    assert shared.short_path(PureWindowsPath("C:/here/out")) == "out"


def test_ctrl_c_ends_the_run_and_its_workers_with_one_line(simulated, tmp_path):
    rows = [(f"c{i}", *map(cell, simulated())) for i in range(60)]
    words = [sys.executable, "-m", "radarlib", "run", write_cases(tmp_path / "c.csv", *rows)]
    run = psutil.Popen(
        words,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_until(lambda: len(stamps(tmp_path / "results")) >= 6)
    workers = run.children(recursive=True)
    os.killpg(run.pid, signal.SIGINT)
    assert run.communicate()[1] == "radarlib: interrupted. Finished files are kept.\n"
    assert run.returncode == 130
    wait_until(lambda: not any(w.is_running() and w.status() != "zombie" for w in workers))


def test_a_warning_is_a_string_with_a_code_and_a_remedy():
    notice = pickle.loads(pickle.dumps(radarlib.Notice("code", "It is bad.", "Mend it.")))
    assert notice == "It is bad. Mend it." and (notice.code, notice.remedy) == ("code", "Mend it.")
