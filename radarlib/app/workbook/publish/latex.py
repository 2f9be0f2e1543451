"""Table 1 as LaTeX, which needs no package and compiles with any engine."""

import unicodedata
from itertools import zip_longest
from textwrap import wrap
from typing import Any

import pandas as pd

_SPECIAL = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    # After the end of a row, these two would be read as its options.
    "[": "{[}",
    "*": "{*}",
    "ß": r"{\ss}",
    "ø": r"{\o}",
    "Ø": r"{\O}",
    "æ": r"{\ae}",
    "Æ": r"{\AE}",
    "ł": r"{\l}",
    "Ł": r"{\L}",
    "–": "--",
    "°": r"$^\circ$",
}
# LaTeX's command for each combining accent.
_COMBINING = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_COMBINING, "`'^~=u.\"rHvc", strict=True))
_MISSING = "--"
_MOST_LINES = 51  # The number of lines that fit on a page, under the caption.
_METHODS = {"paper": "Sugimoto", "volume": "volume"}
_HEAD = (
    r"\begin{tabular}{p{9.5em}p{10em}p{5.5em}rrrr}",
    r"\hline",
    r"Case, & Overpass (UTC), & Method & $n$ & $\bar Z_\mathrm{SR}$ & $\sigma$ & Bias \\",
    r"radar & satellite product & & & (dBZ) & (dB) & (dB) \\",
    r"\hline",
)
_CAPTION = (
    "The bias of each overpass alone, as ground minus satellite, with the half-width of its "
    r"95\,\% confidence interval unless another level is given. $n$ is the number of samples, "
    r"$\bar Z_\mathrm{SR}$ their mean satellite reflectivity, and $\sigma$ the standard deviation "
    "of their differences. The methods are Sugimoto's, whose interval treats the samples as "
    "independent; volume matching with a robust regression; and the standard estimator of "
    "volume matching, which is a plain mean."
)
_LONGEST_WORD = 17  # A longer run of letters in a name may be broken, to fit its column.


def escaped(text: str) -> str:
    """Return any text as LaTeX in ASCII. A letter that LaTeX lacks is given by its code point."""
    parts = []
    for character in unicodedata.normalize("NFC", " ".join(text.split())):
        letter, *marks = list(unicodedata.normalize("NFD", character))
        if character in _SPECIAL or " " <= character <= "~":
            parts.append(_SPECIAL.get(character, character))
        elif letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
            parts.append(f"\\{_ACCENTS[marks[0]]}{{{letter}}}")
        else:
            parts.append(f"(U+{ord(character):04X})")
    return "".join(parts)


def table1(summary: pd.DataFrame, records: dict[str, list[dict[str, Any]]]) -> str:
    """Return Table 1, with a line for each case and method, in as many floats as it needs.

    `records` has the stored results of each method, which give the confidence levels.
    """
    confidence = {
        (record["case_id"], method): record["settings"].get("confidence", 0.95)
        for method, own in records.items()
        for record in own
    }
    pages: list[list[str]] = [[]]
    for _, rows in summary.groupby("case_id", sort=False):
        lines = _case_lines(rows.to_dict("records"), confidence)
        if len(pages[-1]) + len(lines) > _MOST_LINES:
            pages.append([])
        pages[-1] += lines
    floats = []
    for number, lines in enumerate(pages):
        caption = "Overpasses, continued." if number else _caption(summary)
        opening = [
            r"\begin{table}",
            r"\centering\scriptsize\setlength{\tabcolsep}{2.5pt}",
            f"\\caption{{{caption}}}" + ("" if number else r"\label{tab:overpasses}"),
            r"\smallskip",
        ]
        floats += [*opening, *_HEAD, *lines, r"\hline", r"\end{tabular}", r"\end{table}", ""]
    return "\n".join(floats)


def _case_lines(rows: list[dict[Any, Any]], confidence: dict[tuple[str, str], float]) -> list[str]:
    """Return a line for each of a case's methods. The first two columns describe the case."""
    case = rows[0]
    notes = ["s"] * (case["source"] == "simulated")
    if pd.notna(case["offset_db"]) and case["offset_db"]:
        notes.append(f"{case['offset_db']:+g}")
    mark = f"$^{{\\mathrm{{{','.join(notes)}}}}}$" if notes else ""
    names = [_name(case["case_id"]) + mark, _name(case["radar"])]
    time = pd.Timestamp(case["time"])
    overpass = [_MISSING if pd.isna(time) else f"{time:%Y-%m-%d %H:%M}"]
    if pd.notna(case["product"]):
        overpass.append(escaped(f"{case['product']} {case['product_version']}"))
    if pd.notna(case["orbit"]):
        overpass.append(f"orbit {case['orbit']}")
    results = []
    for row in rows:
        level = confidence.get((row["case_id"], row["method"]), 0.95)
        numbers = _number(row["n"], 0), _number(row["mean_satellite_dbz"]), _number(row["sigma_db"])
        bias = "outdated" if row["status"] == "outdated" else _bias(row["bias_db"], row["ci_db"])
        method = _METHODS.get(row["method"]) or _name(row["method"])
        if level != 0.95:
            method += f" ({100 * level:g}\\,\\%)"
        results.append([method, *numbers, bias])
        if row["method"] == "volume":
            bias = _bias(row["standard_bias_db"], float("nan"))
            results.append(["standard", _number(row["standard_n"], 0), "", "", bias])
    columns = zip_longest(names, overpass, map(" & ".join, results), fillvalue="")
    lines = [" & ".join(cells) + r" \\" for cells in columns]
    return [*lines[:-1], lines[-1] + "[2pt]"]


def _name(text: str) -> str:
    """Escape a user's name, and let each long word in it break across lines."""
    words = (wrap(word, _LONGEST_WORD, break_on_hyphens=False) for word in text.split())
    return " ".join(r"\allowbreak{}".join(map(escaped, pieces)) for pieces in words)


def _number(value: Any, decimals: int = 2) -> str:
    """Format a number for the table, with a dash for a missing value."""
    return _MISSING if pd.isna(value) else f"{value:.{decimals}f}"


def _bias(bias_db: float, ci_db: float) -> str:
    """Format a bias and its interval in LaTeX. A missing interval leaves a space of equal width."""
    if pd.isna(bias_db):
        return _MISSING
    interval = r"\phantom{{}\pm 0.00}" if pd.isna(ci_db) else f" \\pm {ci_db:.2f}"
    return f"${round(bias_db, 2) + 0.0:+.2f}{interval}$"


def _caption(summary: pd.DataFrame) -> str:
    """Return the table's caption, with notes on simulated data and trial offsets if any occur."""
    sentences = [_CAPTION]
    if (summary["source"] == "simulated").any():
        sentences.append(r"$^{\mathrm{s}}$Simulated.")
    if summary["offset_db"].fillna(0).any():
        sentences.append("A raised number is a trial offset in dB, which the biases include.")
    return " ".join(sentences)
