"""`radarlib correct`."""

from typing import Any

import radarlib
from radarlib.app.cli.arguments import Command
from radarlib.app.cli.shared import FAILED, warn
from radarlib.settings import READING_OPTIONS

_ACTIONS = {
    "kept": "had a copy already, which is kept because its bias is within 0.1 dB",
    "copied": "have no reflectivity, and are copied unchanged. If they do, name it with --field",
}


def _correct(**arguments: Any) -> int:
    done = radarlib.correct_files(**arguments)
    refused = done[done["reason"] != ""]
    warn(refused["reason"], "refused: ")
    for _, rows in done.groupby(["period"] + ["bias_db"] * (not arguments["daily"]), sort=False):
        _print_bias(rows.dropna(subset="bias_db"))
    warn(_warnings(done))
    fresh = done[done["action"] == "corrected"]
    for (changed, left), count in fresh.value_counts(["changed", "left"]).items():
        print(f"{count} files: dBZ fields changed: {changed}; left as they were: {left or 'none'}.")
    for action, meaning in _ACTIONS.items():
        if count := (done["action"] == action).sum():
            print(f"{count} files {meaning}.")
    print(f"{len(done) - len(refused)} written to {arguments['out']}, {len(refused)} refused.")
    return FAILED if len(refused) else 0


def _print_bias(rows: Any) -> None:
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


def _warnings(done: Any) -> list[str]:
    """Return each warning once, after the periods that have it."""
    from radarlib.io.warning_cells import items

    having: dict[str, list[str]] = {}
    for period, cell in done[["period", "warnings"]].drop_duplicates().to_numpy():
        for warning in items(cell):
            if period not in having.setdefault(warning, []):
                having[warning].append(period)
    return [f"{'; '.join(periods)}: {warning}" for warning, periods in having.items()]


def register(commands: Any) -> None:
    """Add these commands to the parser."""
    correct = Command(
        commands,
        _correct,
        "write copies of ground files with the bias removed",
        usage="FILE... (--bias-db DB | --periods CSV | --daily CSV) -o DIR [options]",
        example="radarlib correct archive/2024 --periods results/periods.csv -o corrected",
    )
    add = correct.add
    add("files", nargs="+", metavar="FILE", help="ground files, folders or archives")
    add("--bias-db", type=float, metavar="DB", help="the bias to subtract: ground minus satellite")
    add(
        "--periods",
        metavar="PERIODS.csv",
        help="or take each file's bias_db (ground minus satellite) from its period",
    )
    add("--daily", metavar="DAILY.csv", help="or from its day, which follows a drift")
    add("-o", "--output", dest="out", required=True, metavar="DIR", help="where the copies go")
    add("--nearest-period", action="store_true", help="allow a date outside every period")
    add("--again", action="store_true", help="allow a file that is already corrected")
    add("--overwrite", action="store_true", help="replace copies that exist")
    correct.add_jobs()
    correct.add_settings([*READING_OPTIONS, "band"])
