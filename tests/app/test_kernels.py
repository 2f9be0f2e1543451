"""A notebook that the user changed has a kernel to itself, and the others take turns in one."""

import os
from dataclasses import replace

import nbformat
import psutil
from nbformat.v4 import new_code_cell, new_notebook, new_output

from radarlib.app.workbook import notebooks
from radarlib.app.workbook.execution import NotebookJob, execute
from tests.app.test_batch import wait_until
from tests.app.test_notebooks import printed

SPOIL = """
import os, matplotlib, numpy, radarlib
secret = radarlib.secret = os.environ["SECRET"] = "1"
matplotlib.rcParams["font.size"] = 99
log = open("unclosed.txt", "w")
log.write("kept")
print(numpy.random.random())
"""
LOOK = """
import os, subprocess, matplotlib.pyplot as plt, numpy, radarlib, neighbour
assert "secret" not in dir() + dir(radarlib) and "SECRET" not in os.environ
assert plt.rcParams["font.size"] == 10 and subprocess.call(["false"]) == 1
print(numpy.random.random())
plt.plot([1, 2]);
"""
ORPHAN = """
import os, pathlib, psutil, time
pathlib.Path("id").write_text(str(os.getpid()))
psutil.Process().parent().kill()  # This test's own worker.
time.sleep(600)
"""


def ended(process_id):
    try:
        return psutil.Process(process_id).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def job(folder, name, source):
    """A notebook of one cell, whose template holds an output of someone else's."""
    cell = new_code_cell(source, outputs=[new_output("stream", text="another radar")])
    notebook = new_notebook(cells=[cell], metadata={"language_info": {"name": "python"}})
    nbformat.write(notebook, folder / f"{name}.ipynb")
    return NotebookJob(folder / f"{name}.ipynb", folder / "out" / f"{name}.ipynb", {}, "key")


def failures(jobs):
    return {one.source.stem: error for one, error in notebooks._run(execute, jobs, jobs=1)}


def test_a_users_notebooks_share_nothing_and_end_with_their_worker(tmp_path):
    (out := tmp_path / "out").mkdir()
    (out / "neighbour.py").touch()
    sources = {
        "spoil": SPOIL,
        "fail": "1 / 0",
        "crash": "import os; os._exit(1)",
        "look": LOOK,
        "orphan": ORPHAN,
    }
    jobs = [job(tmp_path, name, source) for name, source in sources.items()]
    errors = failures(jobs)
    assert set(errors) == {"fail", "crash", "orphan"}
    assert "ZeroDivisionError" in str(errors["fail"]) and "died" in str(errors["crash"])
    assert (out / "unclosed.txt").read_text() == "kept"
    assert printed(out / "spoil.ipynb").split()[0] != printed(out / "look.ipynb").split()[0]
    assert "image/png" in (out / "look.ipynb").read_text()
    for name in ("spoil.ipynb", "fail.ipynb"):
        assert "another radar" not in (out / name).read_text()
        assert nbformat.read(out / name, 4).metadata.papermill.input_path == name
    wait_until(lambda: ended(int((out / "id").read_text())))


def test_shipped_notebooks_share_a_kernel_but_no_variable_and_no_failure(tmp_path, monkeypatch):
    monkeypatch.setattr(notebooks, "TEMPLATE", tmp_path)
    (folder := tmp_path / "notebooks").mkdir()
    tell = "import os; assert 'mine' not in dir(); mine = 1; print(os.getpid(), os.getcwd())"
    sources = {"a": tell, "b": tell, "crash": "import os; os._exit(1)", "c": tell}
    jobs = [job(folder, name, source) for name, source in sources.items()]
    jobs[1] = replace(jobs[1], target=folder / "other/b.ipynb")
    before = dict(os.environ)
    assert set(failures(jobs)) == {"crash"} and os.environ == before
    a, b, c = (printed(jobs[n].target).split() for n in (0, 1, 3))
    assert a[0] == b[0] != c[0]
    assert (a[1], b[1]) == (str(folder / "out"), str(folder / "other"))
    wait_until(lambda: ended(int(c[0])))


def test_a_notebook_without_kernel_metadata_runs(tmp_path):
    source = tmp_path / "bare.ipynb"
    cells = [nbformat.v4.new_code_cell("print(6 * 7)")]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), source)
    execute(NotebookJob(source, tmp_path / "done.ipynb", {}, ""))
    assert nbformat.read(tmp_path / "done.ipynb", 4).cells[1].outputs[0].text == "42\n"


def test_a_shared_kernel_that_died_while_waiting_is_replaced(tmp_path):
    ids = []
    for name in ("first", "second"):
        one = replace(job(tmp_path, name, "import os; print(os.getpid())"), run=tmp_path)
        execute(one)
        ids.append(int(printed(one.target)))
        psutil.Process(ids[-1]).kill()
        # A process is marked as ended before its last thread is.
        wait_until(lambda: ended(ids[-1]) and psutil.Process(ids[-1]).num_threads() == 1)
    assert ids[0] != ids[1]
