"""What the person who applies a period's bias should know first."""

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from radarlib.errors import Notice
from radarlib.pair import SUPERSEDED, superseded

SEPARATOR = " | "
FEWEST_CASES = 3  # With fewer, no case can show another to be an outlier.
_MOST_NAMES, _MOST_KINDS = 3, 12  # These keep a period of 500 cases readable.


def items(cell: Any) -> list[str]:
    """Return the entries of a cell that lists several, or none if it is empty."""
    return [] if pd.isna(cell) or cell == "" else re.split(r"\s*\|\s*", str(cell))


def warning_cells(notices: Iterable[Notice]) -> dict[str, str]:
    """Return the two columns that list some warnings and their codes, in the same order."""
    notices = list(notices)
    return {
        "warnings": SEPARATOR.join(notice.replace("|", "/") for notice in notices),
        "warning_codes": SEPARATOR.join(notice.code for notice in notices),
    }


def read_warnings(texts: Any, codes: Any) -> list[Notice]:
    """Undo `warning_cells`. A table of release 0.1, or an edited one, may lack the codes."""
    texts, codes = items(texts), items(codes)
    codes = codes if len(codes) == len(texts) else ["other"] * len(texts)
    return [Notice(code, text) for code, text in zip(codes, texts, strict=True)]


def of_pooling(bias_db: float, ci_db: float | None, counted: int | None) -> list[Notice]:
    """Return the warnings about a period's own figure, which `counted` cases went into."""
    found = []
    if counted and counted < FEWEST_CASES:
        problem = f"It rests on {counted} case{'s' * (counted > 1)}, fewer than three."
        found.append(Notice("few-cases", problem, "Add overpasses before you rely on it."))
    if ci_db is not None and abs(bias_db) <= ci_db:
        problem = f"Its bias, {bias_db:+.2f} ± {ci_db:.2f} dB, does not differ from zero."
        found.append(Notice("bias-not-significant", problem, "A correction may do no good."))
    return found


def of_series(cases: pd.DataFrame, vague: Iterable[str]) -> list[Notice]:
    """Return the warnings that hold for all of a radar's periods. `vague` cases were left out."""
    found = []
    versions = (cases["product"] + " " + cases["product_version"].astype(str)).unique()
    # The letter after a version number marks a minor change, with the same calibration.
    if len({version.rstrip("ABCDEFG") for version in versions}) > 1:
        problem = f"Satellite versions are mixed ({', '.join(versions)}): they can fake a step."
        found.append(Notice("versions-mixed", problem))
    if len(names := cases["radar_in_file"].dropna().unique()) > 1:
        problem = f"The files name different radars ({_some(names)})."
        remedy = "If they are not one radar, give each its own name in the column radar."
        found.append(Notice("names-mixed", problem, remedy))
    if listed := _some(vague):
        found.append(Notice("interval-wide", f"Not counted, for too wide an interval: {listed}."))
    return found


def of_cases(cases: pd.DataFrame) -> list[Notice]:
    """Return the warnings of a period's cases: each kind once, in the words of its first case."""
    products = cases[["product", "product_version", "source"]].astype(str).drop_duplicates()
    found = [
        notice
        for product, version, source in products.to_numpy()
        for notice in superseded(product, version, source == "simulated")
    ]
    if repeats := _some(case for others in cases["repeats"] for case in others):
        problem = f"Not counted, as their overpass is counted already: {repeats}."
        found.append(Notice("overpass-repeated", problem))
    kinds: dict[str, dict[str, list[Notice]]] = {}
    for case_id, texts, codes in cases[["case_id", "warnings", "warning_codes"]].to_numpy():
        for notice in read_warnings(texts, codes):
            kind = notice if notice.code == "other" else notice.code
            kinds.setdefault(kind, {}).setdefault(str(case_id), []).append(notice)
    kinds.pop(SUPERSEDED, None)
    commonest = sorted(kinds.values(), key=len, reverse=True)
    for by_case in commonest[:_MOST_KINDS]:
        first, own = next(iter(by_case.items()))
        share = f"{len(by_case)} of {len(cases)} cases, such as " if len(by_case) > 1 else ""
        found.append(Notice(own[0].code, f"In {share}{first}: {' '.join(own)}"))
    if rest := len(commonest[_MOST_KINDS:]):
        found.append(Notice("more-warnings", f"Its cases have {rest} more.", "See summary.csv."))
    return found


def _some(names: Iterable[Any]) -> str:
    listed = [str(name) for name in names]
    rest = len(listed[_MOST_NAMES:])
    return ", ".join(listed[:_MOST_NAMES]) + (f" and {rest} more" if rest else "")
