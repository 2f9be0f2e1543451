"""The command `radarlib correct`."""

from typing import Any

import radarlib
from radarlib.app.cli.arguments import Command
from radarlib.app.cli.shared import FAILED, warn
from radarlib.settings import READING_OPTIONS

_ACTIONS = {
    "kept": "were not rewritten, because their existing copies have the same bias within 0.1 dB",
    "copied": "were copied unchanged, as no reflectivity was found. To name its field, use --field",
}


def _correct(**arguments: Any) -> int:
    """Write copies of ground radar files with the bias removed.

    The bias is ground minus satellite, in dB, and is subtracted from every reflectivity field. The
    input files are never changed.
    """
    report = radarlib.correct_files(**arguments)
    refused = report[report["reason"] != ""]
    warn(refused["reason"], "refused: ")
    for _, rows in report.groupby(["period"] + ["bias_db"] * (not arguments["daily"]), sort=False):
        _print_bias(rows.dropna(subset="bias_db"))
    warn(_warnings(report))
    corrected = report[report["action"] == "corrected"]
    for (changed, left), count in corrected.value_counts(["changed", "left"]).items():
        print(f"{count} files: dBZ fields changed: {changed}; left as they were: {left or 'none'}.")
    for action, meaning in _ACTIONS.items():
        if count := (report["action"] == action).sum():
            print(f"{count} files {meaning}.")
    n_copies = len(report) - len(refused)
    print(f"{n_copies} copies are in {arguments['out']}. {len(refused)} files were refused.")
    return FAILED if len(refused) else 0


def _print_bias(rows: Any) -> None:
    """Print the bias that was removed from one group of files, and where it came from.

    `rows` are the report's rows for one period. With a daily table the biases differ between the
    rows, and their range is printed.
    """
    if rows["bias_db"].nunique() > 1:
        span = f"{rows['bias_db'].min():+.2f} to {rows['bias_db'].max():+.2f} dB"
        print(f"{len(rows)} files: biases of {span} removed ({rows['period'].iloc[0]}).")
    if rows["bias_db"].nunique() != 1:
        return
    first, known = rows.iloc[0], rows.iloc[0].notna()
    basis = [first["period"]] * bool(first["period"])
    basis += [f"interval ±{first['ci_db']:.2f} dB"] if known["ci_db"] else []
    basis += [f"cases: {first['n_cases']}"] if known["n_cases"] else []
    note = f" ({'; '.join(basis)})" if basis else ""
    print(f"{len(rows)} files: bias of {first['bias_db']:+.2f} dB removed{note}.", flush=True)


def _warnings(report: Any) -> list[str]:
    """Return each distinct warning of the report once, prefixed by the periods that have it."""
    from radarlib.io.warning_cells import items

    periods_with: dict[str, list[str]] = {}
    for period, cell in report[["period", "warnings"]].drop_duplicates().to_numpy():
        for warning in items(cell):
            if period not in periods_with.setdefault(warning, []):
                periods_with[warning].append(period)
    return [f"{'; '.join(periods)}: {warning}" for warning, periods in periods_with.items()]


def register(commands: Any) -> None:
    """Add `correct` to the subcommands."""
    usage = "FILE... (--bias-db DB | --periods CSV | --daily CSV) -o DIR [options]"
    example = "archive/2024 --periods results/periods.csv -o corrected"
    correct = Command(commands, _correct, usage, example)
    add = correct.add
    add("files", nargs="+", metavar="FILE", help="ground files, folders or archives")
    add("--bias-db", type=float, metavar="DB", help="the bias to subtract: ground minus satellite")
    add("--periods", metavar="PERIODS.csv", help="or subtract the bias_db of each file's period")
    add("--daily", metavar="DAILY.csv", help="or subtract the bias_db of each file's UTC day")
    add("-o", "--output", dest="out", required=True, metavar="DIR", help="folder for the copies")
    meaning = "if the table does not cover a file's date, use the nearest period or day"
    add("--nearest-period", action="store_true", help=meaning)
    add("--again", action="store_true", help="also correct files that were corrected before")
    add("--overwrite", action="store_true", help="replace existing copies in the output folder")
    correct.add_jobs()
    correct.add_settings([*READING_OPTIONS, "band"])
