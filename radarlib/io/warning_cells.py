"""Store warnings in the cells of a CSV table, read them back, and merge similar warnings."""

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from radarlib.errors import Notice

SEPARATOR = " | "


def items(cell: Any) -> list[str]:
    """Split a cell at each ``|`` into a list of entries. An empty cell gives an empty list."""
    return [] if pd.isna(cell) or cell == "" else re.split(r"\s*\|\s*", str(cell))


def warning_cells(notices: Iterable[Notice]) -> dict[str, str]:
    """Return a row's cells ``warnings`` and ``warning_codes``, which have the same order."""
    notices = list(notices)
    return {
        "warnings": SEPARATOR.join(notice.replace("|", "/") for notice in notices),
        "warning_codes": SEPARATOR.join(notice.code for notice in notices),
    }


def read_warnings(texts: Any, codes: Any) -> list[Notice]:
    """Rebuild the warnings of a row from its cells ``warnings`` and ``warning_codes``.

    If the two cells have different numbers of entries, every warning gets the code ``other``. That
    happens in a table from release 0.1, and can happen in an edited table.
    """
    texts, codes = items(texts), items(codes)
    codes = codes if len(codes) == len(texts) else ["other"] * len(texts)
    return [Notice(code, text) for code, text in zip(codes, texts, strict=True)]


def about(subject: str, notice: Notice) -> Notice:
    """Return a copy of a warning with `subject`, such as a radar's name, in front of its text."""
    return Notice(notice.code, f"{subject}: {notice.problem}", notice.remedy)


def grouped(labelled: Iterable[tuple[str, Notice]], total: int | None = None) -> list[Notice]:
    """Merge the warnings of several overpasses or files into one warning for each code.

    Parameters
    ----------
    labelled
        Pairs of a label, such as a case id or a file name, and one of its warnings. For each code,
        the first label that has it is quoted.
    total
        The number of labels in all, with or without warnings, if it is known.

    Returns
    -------
    list of Notice
        The merged warnings, with the most frequent first.
    """
    kinds: dict[str, dict[str, list[Notice]]] = {}
    for label, notice in labelled:
        kind = notice if notice.code == "other" else notice.code
        kinds.setdefault(kind, {}).setdefault(label, []).append(notice)
    merged = []
    for by_label in sorted(kinds.values(), key=len, reverse=True):
        label, quoted = next(iter(by_label.items()))
        problem = " ".join(dict.fromkeys(notice.problem for notice in quoted))
        remedy = " ".join(dict.fromkeys(notice.remedy for notice in quoted))
        is_uniform = all(notices == quoted for notices in by_label.values())
        if not (is_uniform and len(by_label) == total):
            others = f" and {len(by_label) - 1} more" if len(by_label) > 1 else ""
            problem = f"In {label}{others}: {problem}"
        merged.append(Notice(quoted[0].code, problem, remedy))
    return merged


def of_periods(periods: pd.DataFrame) -> list[Notice]:
    """Read one radar's warnings from periods.csv, and merge them, quoting the latest period."""
    labelled = [
        (f"the period from {str(row['start'])[:10]}", notice)
        for row in periods[::-1].to_dict("records")
        for notice in read_warnings(row["warnings"], row.get("warning_codes"))
    ]
    return grouped(labelled, len(periods))
