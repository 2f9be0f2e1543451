"""Store and load the results of a user's own methods, and detect when they are outdated.

The results are in ``cases/ID/NAME.json`` and ``.nc``. The key ``made_from`` of each record holds
hashes of the case's files and of each of its settings. If `radarlib run` made the result, the key
``notebook`` holds the notebook's name and a hash of its code.

A result whose hashes no longer match has the status ``outdated``, and its numbers are omitted from
all tables. Its files are kept.
"""

import ast
import json
import os
import re
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from radarlib.app.workbook import store
from radarlib.app.workbook.cases import Case
from radarlib.app.workbook.compute import plan_case
from radarlib.app.workbook.execution import EDITED, code_cells
from radarlib.app.workbook.parameters import parse_parameter
from radarlib.errors import InputError, Notice, check_name
from radarlib.io.storage import digest, sole_use, write_bytes
from radarlib.io.warning_cells import warning_cells
from radarlib.model import NUMBERS, Estimate
from radarlib.settings import GROUPS, METHODS, own_settings

Record = dict[str, Any]
_NAME = re.compile(r"[a-z][a-z0-9_-]{0,31}")
_TAKEN = (*METHODS, "published", "planted", "joint")  # Prefixes of the tables' columns.
_INPUTS = ("time", "ground_files", "satellite_files", "field", "offset_db")
# The figures that show the user's results of several cases together.
_SUMMARY_FIGURES = ("fig2_scatter_own_*", "fig3_time_series_*", "fig4_profiles_own_*")


def shown_name(name: str) -> str:
    """Return the displayed name of a user's method, which differs only for "standard".

    That name becomes "own_standard", to distinguish it from the standard estimator.
    """
    return "own_standard" if name == "standard" else name


def edited_notebook() -> Record:
    """Describe the edited notebook that a run is executing in this process, if there is one."""
    return json.loads(os.environ.get(EDITED, "{}"))


def fingerprint(case: Case, out: Path) -> dict[str, str]:
    """Return hashes of a case's input files and of each of its settings, by name."""
    inputs = {"input files": plan_case(case, out).inputs} | case.settings
    return {name: digest(value) for name, value in inputs.items()}


def check_settings(out: Path, settings: dict[str, Any], based_on: str) -> None:
    """Refuse to store a result if the notebook's parameter `settings` differs from the run's.

    `radarlib run` replaces that parameter, so it would store other numbers under the same name.
    """
    line = edited_notebook().get("settings", "{}")
    try:
        declared = ast.literal_eval(line)
    except ValueError:
        remedy = "Write it as a plain dictionary, such as {}."
        raise InputError(f"The parameter settings = {line} cannot be checked. {remedy}") from None
    wanted = settings | parse_parameter("settings", declared)
    if store.claim(out, wanted) == out:
        return
    changes = own_settings(GROUPS.get(based_on, GROUPS["volume"]), wanted)
    arguments = ", ".join(f"{name}={wanted[name]!r}" for name in changes) or "NAME=VALUE"
    raise InputError(
        f"The result is not stored, because the parameter settings = {wanted} differs from the "
        f"settings of `radarlib run` (see {out / 'settings.json'}). Restore the parameter. To "
        f"change a setting for your own result, add this line after {based_on}_settings is "
        f"defined:\n{based_on}_settings = replace({based_on}_settings, {arguments})"
    )


def save(case: Case, name: str, outcome: Estimate | str, out: Path, made_from: Record) -> None:
    """Store a user's estimate of a case. If `outcome` is text, store it as the failure's reason."""
    if not (isinstance(name, str) and _NAME.fullmatch(name)) or name in _TAKEN:
        raise InputError(
            f"{name!r} cannot name a method. Use a word in lower case, such as 'my_weights', "
            f"other than {', '.join(_TAKEN)}."
        )
    path = store.result_path(out, case.name, name)
    record: Record = {"case_id": case.case_id, "method": name, "made_from": made_from}
    record["notebook"] = edited_notebook().get("notebook")
    if isinstance(outcome, str):
        return store.save(path, record | {"based_on": "", "status": "unusable", "reason": outcome})
    record |= {"based_on": outcome.details.get("based_on", outcome.method), "status": "ok"}
    record |= {number: float(getattr(outcome, number)) for number in NUMBERS}
    record["n"] = int(outcome.n)
    # An edited copy of our estimate still holds the steps to our bias, which are not the user's.
    details = {k: v for k, v in outcome.details.items() if k != "bias_steps"}
    return store.save(path, record, replace(outcome, details=details))


def save_failures(cases: list[Case], errors: dict[str, Any], out: Path) -> None:
    """Mark a user's methods as unusable for the cases whose notebook failed in this run.

    `errors` maps each case id to the notebook's error message, or None. Without this step, a result
    stored interactively with older code would appear among the results of the run.
    """
    every = [record for case in cases for record in records(case, out).values()]
    current = [one for one in every if one.get("notebook") and one["status"] != "outdated"]
    made = {(one["case_id"], one["method"]) for one in current}
    for case in (case for case in cases if errors[case.case_id]):
        for name in {name for _, name in made if (case.case_id, name) not in made}:
            save(case, name, errors[case.case_id], out, fingerprint(case, out))


def records(case: Case, out: Path) -> dict[str, Record]:
    """Return the records of a user's results for a case, keyed by displayed method name.

    An outdated record has no numbers and carries a warning. The case's results by the built-in
    methods must be up to date before this call.
    """
    found = {}
    for path in sorted(store.result_path(out, case.name, "any").parent.glob("*.json")):
        record = None if path.stem in METHODS else store.load_record(path)
        if record and "based_on" in record:
            if changed := _changes(record, path, case, out):
                problem = f"Changed since {path.stem!r} was stored: {', '.join(changed)}."
                remedy = f"Store it again, or delete cases/{case.name}/{path.stem}.*."
                notice = Notice("own-result-outdated", problem, remedy)
                record |= dict.fromkeys(NUMBERS) | {"warning_details": [vars(notice)]}
                record |= {"status": "outdated", "reason": str(notice)}
            found[shown_name(path.stem)] = record
    return found


def load(case: Case, name: str, out: Path) -> Estimate:
    """Load a user's estimate of a case. An outdated estimate has "(outdated)" in ``method``."""
    found = records(case, out)
    check_name(name, [*METHODS, *found], f"result of {case.case_id} by the method")
    if not (record := found[name])["based_on"]:
        raise InputError(f"{case.case_id} has no result by {name!r}: {record['reason']}")
    path = store.result_path(out, case.name, record["method"])
    estimate = store.load_estimate(path.with_suffix(".nc"))
    warnings = tuple(store.notices_of(record))
    mark = " (outdated)" if record["status"] == "outdated" else ""
    return replace(estimate, method=name + mark, warnings=warnings)


def _changes(record: Record, path: Path, case: Case, out: Path) -> list[str]:
    """Name the inputs of a result that have changed since it was stored."""
    now = fingerprint(case, out)
    if "made_from" not in record:
        changed = _changes_without_fingerprint(record, path, case, out)
        if not changed:  # From now on, every change is noticed.
            write_bytes(path, json.dumps(record | {"made_from": now}, indent=1).encode())
        return changed
    changed = sorted({name for name, _ in now.items() ^ record["made_from"].items()})
    for name, code in (record.get("notebook") or {}).items():
        if code != digest(code_cells(case.folder / "notebooks" / name)):
            changed.append(f"the code of {name}")
    return changed


def _changes_without_fingerprint(record: Record, path: Path, case: Case, out: Path) -> list[str]:
    """Name the changed inputs of a record from release 0.4 or earlier, which has no hashes."""
    ours = store.load_record(path.with_name("paper.json")) or {}
    changed = [key for key in _INPUTS if record.get(key) != ours.get(key)]
    used = record["settings"] | {k: record[k] for k in ("band", "beamwidth_deg") if k in record}
    given = json.loads(json.dumps(case.settings, default=str))
    changed += [name for name, value in given.items() if used.get(name, value) != value]
    files = [file for side in plan_case(case, out).files or () for file in side]
    if any(file.exists() and file.stat().st_mtime > path.stat().st_mtime for file in files):
        changed.append("input files")
    return changed


def with_own(summary: pd.DataFrame, cases: list[Case], out: Path) -> pd.DataFrame:
    """Return the summary with one row appended for each result of a user's methods."""
    rows = []
    for case in cases:
        for name, record in records(case, out).items():
            ours = summary[summary["case_id"] == case.case_id].iloc[0]
            warnings = store.notices_of(record)
            own = {key: record.get(key) for key in (*NUMBERS, "status")}
            own |= {key: record.get(key, ours[key]) for key in ("time", "offset_db")}
            own |= {"method": name, "reason": record.get("reason", ""), **warning_cells(warnings)}
            rows.append(ours.to_dict() | own)
    if not rows:
        return summary
    added = pd.DataFrame(rows).astype(summary.dtypes.to_dict())
    return pd.concat([summary, added], ignore_index=True)


def figure_prefix(case: Case, method: str) -> str:
    """Return the path prefix of a result's figures. A user's result has a separate folder."""
    return f"cases/{case.name}_" if method in METHODS else f"own/{case.name}/{method}/"


def remove_old_figures(cases: list[Case], out: Path, folders: list[Path]) -> None:
    """Delete the figures of a user's results that have been replaced or are outdated.

    A hidden file in each figure folder holds a hash of the results. The first notebook that finds a
    different hash deletes the figures, before any notebook redraws them.
    """
    found = [(case, *item) for case in cases for item in records(case, out).items()]
    state = digest([(case.case_id, name, [r.get(n) for n in NUMBERS]) for case, name, r in found])
    for folder in folders:
        with sole_use(out, "figures", wait=True):
            noted = folder / ".own-results"
            if (noted.read_text() if noted.exists() else digest([])) == state:
                continue
            for path in [path for pattern in _SUMMARY_FIGURES for path in folder.glob(pattern)]:
                path.unlink()
            for case, name, record in found:
                if record["status"] != "ok":
                    shutil.rmtree(folder / figure_prefix(case, name), ignore_errors=True)
            write_bytes(noted, state.encode())
