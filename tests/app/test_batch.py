import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import distributed
import pandas as pd
import psutil
import pytest
import xarray as xr
from pytest import approx

import radarlib
from radarlib.app.workbook import compute
from radarlib.workers import run_tasks
from tests.helpers import cell, write_cases


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def stamps(out):
    return {f"{p.parent.name}/{p.stem}": p.stat().st_mtime_ns for p in out.glob("cases/*/*.json")}


@pytest.fixture
def many(simulated, tmp_path):
    """Sixteen cases whose biases are -4, -3, ... dB."""
    rows = [(f"c{i}", *map(cell, simulated()), i) for i in range(16)]
    return write_cases(tmp_path / "cases.csv", *rows, header="case_id,ground,satellite,offset_db")


def check_many(out):
    table = pd.read_csv(out / "summary.csv").query("method == 'volume'")
    assert list(table["bias_db"]) == approx([i - 4 for i in range(16)], abs=0.15)


def test_each_case_is_a_row_and_the_status_tells_failure_from_no_rain(
    command, simulated, tmp_path, no_workers
):
    good, dry = ("good", *map(cell, simulated())), ("dry", *map(cell, simulated(mean_dbz=0.0)))
    assert command("run", write_cases(tmp_path / "c.csv", good, dry), "--no-notebooks")[0] == 0
    (tmp_path / "bad").write_text("<html>")
    rows = good, dry, ("bad", good[1], "bad"), ("gone", "nothing*", good[2])
    status, _, errors = command("run", write_cases(tmp_path / "c.csv", *rows), "--no-notebooks")
    table = pd.read_csv(tmp_path / "results/summary.csv").query("method == 'volume'")
    assert status == 1 and list(table["status"]) == ["ok", "unusable", "failed", "failed"]
    assert all(
        w in r for w, r in zip(("rain", "login", "no such"), table["reason"][1:], strict=True)
    )
    assert table["bias_db"].notna().tolist() == [True, False, False, False] and "login" in errors


def test_a_rerun_redoes_only_what_changed(editable, simulated, tmp_path, monkeypatch, no_workers):
    cases = write_cases(tmp_path / "c.csv", ("a", *editable), ("b", *map(cell, simulated())))
    out = tmp_path / "out"

    def redone(**settings):
        before = stamps(out)
        radarlib.run_cases(cases, out, notebooks=False, **settings)
        return {name for name, stamp in stamps(out).items() if before.get(name) != stamp}

    assert len(redone()) == 4 and not redone()
    os.utime(editable[1])
    assert redone() == {"a/paper", "a/volume"}
    (out / "cases/b/volume.nc").unlink()
    (out / "cases/a/paper.json").write_text("{")
    assert redone() == {"b/volume", "a/paper"}
    assert redone(radius_z_m=800) == {"a/paper", "b/paper"}
    monkeypatch.setattr(compute, "code_digest", lambda module: "other code")
    assert len(redone(radius_z_m=800)) == 4


def test_stored_results_are_whole_and_versioned(simulated, pair, tmp_path, no_workers):
    cases = write_cases(tmp_path / "c.csv", ("a", *map(cell, simulated())))
    radarlib.run_cases(cases, notebooks=False)
    path, direct = tmp_path / "results/cases/a/volume.nc", radarlib.estimate_bias(*pair)
    stored, dataset = radarlib.load_estimate(path), xr.load_dataset(path, decode_timedelta=False)
    pd.testing.assert_frame_equal(stored.samples, direct.samples, check_like=True, atol=1e-3)
    assert (
        stored.bias_db == approx(direct.bias_db, abs=1e-4)
        and stored.details["settings"]["min_dbz"] == 24
    )
    assert dataset.attrs["Conventions"].startswith("CF-") and "simulated" in dataset.attrs["title"]
    assert all("units" in variable.attrs for variable in dataset.variables.values())
    record = json.loads(path.with_suffix(".json").read_text())
    assert record["format_version"] == dataset.attrs["format_version"] == 1
    path.with_suffix(".json").write_text(json.dumps(record | {"format_version": 2}))
    with pytest.raises(radarlib.InputError, match="format 2.*Upgrade"):
        radarlib.run_cases(cases, notebooks=False)


def test_a_killed_run_resumes_with_nothing_lost(many):
    out = many.parent / "results"
    run = psutil.Popen([sys.executable, "-m", "radarlib", "run", many, "--no-notebooks"])
    wait_until(lambda: len(stamps(out)) >= 6)
    workers = run.children(recursive=True)
    run.kill(), run.wait()
    wait_until(lambda: not any(w.is_running() and w.status() != "zombie" for w in workers))
    kept = stamps(out)
    assert len(kept) < 32 and not (out / "summary.csv").exists()
    radarlib.run_cases(many, notebooks=False)
    assert kept.items() <= stamps(out).items()
    check_many(out)


def test_a_crash_or_a_hang_costs_only_its_own_task():
    def misbehave(how):  # It is sent by value, so no worker spends its time on this file's imports.
        print("noise on standard output")
        if how == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(600 if how == "hang" else 0)
        return 1 / 0 if how == "bug" else how

    ends = dict(run_tasks(misbehave, ["hang", "a", "crash", "b", "bug", "c"], 2, timeout_s=10))
    assert [ends[name] for name in "abc"] == list("abc")
    assert "timed out" in str(ends["hang"]) and "crashed" in str(ends["crash"])
    assert "ZeroDivisionError" in str(ends["bug"])


def test_a_timed_out_case_is_a_row_and_is_tried_again(simulated, tmp_path):
    cases = write_cases(tmp_path / "c.csv", ("a", *map(cell, simulated())))
    run = radarlib.run_cases(cases, notebooks=False, timeout_s=0.01)
    assert run.failed and run.summary["reason"].str.contains("timed out").all()
    assert not radarlib.run_cases(cases, notebooks=False).failed


def test_a_cluster_finishes_though_a_worker_is_killed(many, tmp_path):
    dask, contact, out = (
        Path(sys.executable).with_name("dask"),
        tmp_path / "s.json",
        tmp_path / "results",
    )
    with ExitStack() as stack:

        def start(*words):
            process = subprocess.Popen(words, stderr=subprocess.DEVNULL, cwd=tmp_path)
            stack.callback(lambda: (process.kill(), process.wait()))
            return process

        local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        start(dask, "scheduler", *local, "--port", "0", "--scheduler-file", contact)
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        workers = [
            start(dask, "worker", address, *local, "--nthreads", "1", "--no-nanny") for _ in "ab"
        ]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        run = start(
            sys.executable, "-m", "radarlib", "run", many, "--no-notebooks", "--scheduler", address
        )
        wait_until(
            lambda: len(stamps(out)) >= 4 and all(psutil.Process(w.pid).children() for w in workers)
        )
        workers[0].kill()
        assert len(stamps(out)) < 32 and run.wait(180) == 0
    check_many(out)


def test_radars_that_share_a_name_keep_their_own_series(simulated, tmp_path, no_workers):
    far = simulated(longitude=-179.95, time="2002-12-31T23:59:58")
    cases = write_cases(tmp_path / "c.csv", ("a", *map(cell, simulated())), ("b", *map(cell, far)))
    assert radarlib.run_cases(cases, notebooks=False).periods["radar"].nunique() == 2


def test_maintenance_csv_beside_the_cases_splits_a_period(simulated, tmp_path, no_workers):
    rows = [
        (day, *map(cell, simulated(time=f"2002-06-{day}")))
        for day in ("29T18:25:00", "30T03:25:00")
    ]
    cases = write_cases(tmp_path / "c.csv", *rows)
    assert len(radarlib.run_cases(cases, notebooks=False).periods) == 1
    (tmp_path / "maintenance.csv").write_text("Radar;Date\nSugimoto;2002/6/30\n")
    assert radarlib.run_cases(cases, notebooks=False).periods["start"][1] == pd.Timestamp(
        2002, 6, 30
    )
