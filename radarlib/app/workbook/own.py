"""Results that a user made in a notebook, kept beside ours under a method name of their own.

They lie in ``cases/ID/NAME.json`` and ``.nc``. No run computes or deletes them.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from radarlib.app.workbook import store
from radarlib.app.workbook.cases import Case
from radarlib.errors import InputError, Notice
from radarlib.io.warning_cells import warning_cells
from radarlib.model import NUMBERS, Estimate
from radarlib.settings import METHODS

_NAME = re.compile(r"[a-z][a-z0-9_-]{0,31}")
_TAKEN = (*METHODS, "published", "planted", "joint")  # These begin columns of the tables.
_INPUTS = ("time", "ground_files", "satellite_files", "field", "offset_db")


def save(case: Case, name: str, estimate: Estimate, out: Path) -> None:
    """Store a user's estimate of a case."""
    if not (isinstance(name, str) and _NAME.fullmatch(name)) or name in _TAKEN:
        raise InputError(
            f"{name!r} cannot name a method. Take a word in lower case, such as 'my_weights', "
            f"that is none of {', '.join(_TAKEN)}."
        )
    if not isinstance(estimate, Estimate):
        raise InputError(f"Give an Estimate to store, not {type(estimate).__name__}.")
    if pd.isna(estimate.bias_db):
        raise InputError(f"This estimate of {case.case_id} has no bias, so it is not stored.")
    based_on = estimate.details.get("based_on", estimate.method)
    record = {"case_id": case.case_id, "method": name, "based_on": based_on, "status": "ok"}
    record |= {number: float(getattr(estimate, number)) for number in NUMBERS}
    record["n"] = int(estimate.n)
    # An edited copy of our estimate still holds the steps to our bias, which are not the user's.
    details = {key: value for key, value in estimate.details.items() if key != "bias_steps"}
    store.save(store.result_path(out, case.name, name), record, replace(estimate, details=details))


def records(case: Case, out: Path) -> dict[str, dict[str, Any]]:
    """Return the records of the user's results for a case, by their names."""
    paths = sorted(store.result_path(out, case.name, "any").parent.glob("*.json"))
    found = {path.stem: store.load_record(path) for path in paths if path.stem not in METHODS}
    return {name: record for name, record in found.items() if record and "based_on" in record}


def with_own(summary: pd.DataFrame, cases: list[Case], out: Path) -> pd.DataFrame:
    """Return the summary with a row for each of the user's results, after all of ours."""
    rows = []
    for case in cases:
        for name, record in records(case, out).items():
            ours = summary[summary["case_id"] == case.case_id].iloc[0]
            warnings = [Notice(**one) for one in record["warning_details"]]
            warnings += _outdated(
                record, store.load_record(store.result_path(out, case.name, "paper"))
            )
            own = {key: record.get(key) for key in (*NUMBERS, "time", "offset_db")}
            outcome = {"method": name, "status": "ok", "reason": "", **warning_cells(warnings)}
            rows.append(ours.to_dict() | own | outcome)
    if not rows:
        return summary
    added = pd.DataFrame(rows).astype(summary.dtypes.to_dict())
    return pd.concat([summary, added], ignore_index=True)


def _outdated(record: dict[str, Any], current: dict[str, Any] | None) -> list[Notice]:
    """Return a warning if the case is no longer read as it was when the result was stored."""
    changed = [key for key in _INPUTS if record.get(key) != (current or {}).get(key)]
    problem = f"The result {record['method']!r} was stored with other {', '.join(changed)}."
    remedy = "Store it again, or delete its two files."
    return [Notice("own-result-outdated", problem, remedy)] if changed else []
