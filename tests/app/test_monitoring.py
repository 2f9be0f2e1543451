"""The commands of the manual's page on monitoring, month after month, on simulated files."""

import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
from pytest import approx

PAGE = (Path(__file__).parents[2] / "docs/monitoring.md").read_text("utf-8")
MONTHLY, STALE_CHECK, FROM_TABLE = re.findall(r"```sh\n(.*?)```", PAGE, re.S)
TODAY = pd.Timestamp.now("UTC").tz_localize(None).floor("D")


def test_the_monthly_script(simulated, command, no_workers, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def arrive(days_ago):
        time = (TODAY - pd.Timedelta(days=days_ago, hours=12)).isoformat()
        files = simulated(time=time, seed=days_ago, satellite="GPM", radar="North", cover=0.95)
        for folder, (path,) in zip(("ground", "satellite"), files, strict=True):
            Path(folder).mkdir(exist_ok=True)
            shutil.copy(path, Path(folder, f"{days_ago}{path.suffix}"))

    def run(script, out="results"):
        *others, last = [command(*line.split()[1:]) for line in re.findall("radarlib .*", script)]
        assert not any(code for code, _, _ in others), others
        return last[0], pd.read_csv(f"{out}/status.csv").iloc[0]

    arrive(50)
    arrive(40)
    code, status = run(MONTHLY)
    assert (code, status["status"]) == (3, "investigate")
    pd.read_csv("cases.csv").assign(gas_corrected="yes").to_csv("cases.csv", index=False)

    arrive(10)
    code, status = run(MONTHLY)
    assert (code, status["status"]) == (3, "correct")
    assert status["correction_db"] == approx(4, abs=0.5)
    assert list(pd.read_csv("cases.csv")["gas_corrected"]) == ["yes"] * 3
    assert status["reason"] in Path("results/report.html").read_text("utf-8")
    assert subprocess.call(STALE_CHECK, shell=True) == 0

    summary = pd.read_csv("results/summary.csv").query("method == 'volume'")
    summary[["time", "bias_db", "ci_db"]].to_csv("biases.csv", index=False)
    code, status = run(FROM_TABLE, "history")
    assert (code, status["status"]) == (3, "correct")

    Path("maintenance.csv").write_text(f"radar,date\nNorth,{TODAY:%Y-%m-%d}\n")
    code, status = run(MONTHLY)
    assert (code, status["status"]) == (0, "unknown")
    assert subprocess.call(STALE_CHECK, shell=True) == 1
