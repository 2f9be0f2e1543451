"""The commands `radarlib run`, `init`, `record` and `check`."""

from pathlib import Path
from typing import Any

import radarlib
from radarlib.app.cli.arguments import Command
from radarlib.app.cli.history_command import add_status_flags, print_statuses, print_warnings
from radarlib.app.cli.shared import FAILED, short_path, warn
from radarlib.settings import SETTINGS, number

_LONGEST_TABLE = 60


def _run(alarm: bool, **arguments: Any) -> int:
    """Compute the bias of every case, and write the report, tables, notebooks and figures.

    A case is one overpass of one radar, given as a row of CASES.csv. The output ends with the
    status of each radar.
    """
    from radarlib.plot import text

    run = radarlib.run_cases(**arguments)
    good = run.summary[run.summary["status"] == "ok"]
    if 0 < len(good) <= _LONGEST_TABLE:
        shown = good[["case_id", "source", "method", "bias_db", "ci_db", "sigma_db", "n"]]
        if good["offset_db"].any():  # These biases include an offset that the user added.
            shown = shown.assign(with_offset_db=good["offset_db"])
        print("The bias from each overpass, estimated separately:")
        print(text.table_text(shown), end="\n\n")
    if len(run.periods):
        shown = run.periods[["radar", "source", "start", "end", "bias_db", "ci_db", "n_cases"]]
        shown = shown.join(run.periods.filter(["carried"]))
        print("The bias of each stable period, by volume matching of all the radar's overpasses:")
        print(text.table_text(shown))
        print("The intervals exclude errors of the satellite's calibration and band conversion.\n")
    print_warnings(run._radars)
    warn(text.with_columns(text.problems_text(run.summary)).splitlines(), "")
    warn((f"{name} failed: {cause}" for name, cause in run.notebook_errors.items()), "Notebook ")
    counts = ", ".join(f"{n} {kind}" for kind, n in run.summary["status"].value_counts().items())
    print(f"Results: {counts}; {(good['warnings'] != '').sum()} with warnings.")
    made = [run.out / name for name in ("report.html", "status.csv", "summary.csv")]
    made += [run.figures] if arguments["notebooks"] else []
    print(f"The results are in {', '.join(short_path(path) for path in made if path.exists())}.")
    return print_statuses(run._radars, alarm) or (FAILED if run.failed else 0)


def _init(folder: str) -> None:
    """Create a workbook: copy the notebooks and an example cases.csv into a folder.

    Files that already exist in the folder are not replaced.
    """
    copied = radarlib.init_workbook(folder)
    print(f"Created a workbook in {Path(folder).resolve()} ({len(copied)} new files).")
    print("Next, run `radarlib run` in that folder.")


def _record(folder: str) -> None:
    """Recompute every case, and save the results in the notebooks.

    `radarlib check` later compares new results with the saved ones.
    """
    radarlib.record_notebooks(folder)
    print("Recorded the results in the notebooks. Run `radarlib check` to detect later changes.")


def _check(folder: str) -> int:
    """Recompute every case, and compare with the results that `radarlib record` saved.

    The exit status is 1 if a result differs.
    """
    return 0 if radarlib.check_notebooks(folder) else FAILED


def register(commands: Any) -> None:
    """Add `run`, `init`, `record` and `check` to the subcommands."""
    run = Command(commands, _run, usage="[CASES.csv] [options]", example="mine/cases.csv --pdf")
    meaning = "the list of cases (default: cases.csv in this folder, or else the built-in list)"
    run.add("cases_csv", nargs="?", metavar="CASES.csv", help=meaning)
    meaning = "the folder for all output (default: results/ and figures/ beside CASES.csv)"
    run.add("--out", metavar="DIR", help=meaning)
    run.add("--scheduler", metavar="ADDRESS", help="the dask.distributed scheduler to run on")
    meaning = "write only the tables and the report, and run no notebooks"
    run.add("--no-notebooks", dest="notebooks", action="store_false", help=meaning)
    run.add("--pdf", action="store_true", help="save each figure as PDF too")
    meaning = "time limit of each case and each notebook (default: 600)"
    run.add_value("--timeout-s", number(0.001, 1e6), "SECONDS", meaning)
    run.add_jobs()
    add_status_flags(run)
    run.add_settings(SETTINGS)

    init = Command(commands, _init, usage="DIR", example="mine")
    init.add("folder", metavar="DIR", help="the folder for the new workbook")

    meaning = "the folder with cases.csv and notebooks/ (default: the current folder)"
    for function in (_record, _check):
        command = Command(commands, function, usage="[DIR]", example="mine")
        command.add("folder", nargs="?", default=".", metavar="DIR", help=meaning)
