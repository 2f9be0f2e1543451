"""Compute each radar's joint fit from the stored samples, and cache it in ``radars/``.

The "traits" of a radar are the results of this fit, such as its pointing errors and horizon.
"""

import json
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from radarlib import __version__
from radarlib.app.workbook import store
from radarlib.app.workbook.compute import Results, checked_estimate
from radarlib.io.fingerprint import code_digest
from radarlib.io.storage import digest, safe_name, sole_use, write_bytes
from radarlib.io.tables import write_table
from radarlib.series.overpasses import JOINT_COLUMNS, bias_series

Traits = dict[tuple[str, str], dict[str, Any]]
_CaseKeys = dict[str, tuple[str, bool]]


def update_traits(summary: pd.DataFrame, results: Results, out: Path) -> Traits:
    """Return the joint fit of each (radar, source), and refit radars whose cases have changed."""
    counted = set(bias_series(summary)["case_id"])
    successful = summary[(summary["method"] == "volume") & (summary["status"] == "ok")]
    fits = {}
    for (radar, source), rows in successful.groupby(["radar", "source"]):
        cases = {i: (results[i, "volume"]["key"], i in counted) for i in rows["case_id"]}
        if not counted.isdisjoint(cases):
            fits[str(radar), str(source)] = _traits(str(radar), str(source), cases, out)
    return fits


def with_joint(summary: pd.DataFrame, traits: Traits) -> pd.DataFrame:
    """Return the summary with the joint fit's biases filled in for the volume method's rows."""
    rows = [row for radar in traits.values() for row in radar["biases"]]
    joint = pd.DataFrame(rows, columns=["case_id", *JOINT_COLUMNS]).set_index("case_id")
    joint = joint.astype(float).reindex(summary["case_id"]).set_axis(summary.index)
    return summary.assign(**joint[summary["method"] == "volume"].rename(columns=JOINT_COLUMNS))


def remove_others(traits: Traits, out: Path) -> None:
    """Delete the stored joint fits of all radars that are not in `traits`."""
    current = {_folder(out, *key) for key in traits}
    for path in out.glob("radars/*/traits.json"):
        if path.parent not in current:
            shutil.rmtree(path.parent)


def _folder(out: Path, radar: str, source: str) -> Path:
    return out / "radars" / f"{safe_name(radar)}_{source}"


def _traits(radar: str, source: str, cases: _CaseKeys, out: Path) -> dict[str, Any]:
    """Load one radar's joint fit, or compute and store it if it is missing or out of date.

    `cases` maps each case id to the hash of its result, and to whether the case counts towards the
    radar's bias.
    """
    folder = _folder(out, radar, source)
    key = digest(radar, cases, code_digest(__name__))
    if stored := _load(folder, key):
        return stored
    from radarlib.series.joint import fit_radar, joint_input

    with sole_use(out, "compute", wait=True):
        if stored := _load(folder, key):  # Another notebook made it meanwhile.
            return stored
        inputs = [
            joint_input(case_id, checked_estimate(case_id, out, "volume", result_key), counts)
            for case_id, (result_key, counts) in cases.items()
        ]
        versions = {"format_version": store.FORMAT_VERSION, "radarlib_version": __version__}
        traits = versions | {"radar": radar, "source": source, "key": key} | fit_radar(inputs)
        write_table(folder / "skyline.csv", pd.DataFrame(traits["skyline"]).assign(source=source))
        write_bytes(folder / "traits.json", json.dumps(traits, indent=1).encode())
    return traits


def _load(folder: Path, key: str) -> dict[str, Any] | None:
    """Return the stored traits, unless they are absent, damaged or out of date."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads((folder / "traits.json").read_bytes())
        if stored["key"] == key and (folder / "skyline.csv").is_file():
            return stored
    return None
