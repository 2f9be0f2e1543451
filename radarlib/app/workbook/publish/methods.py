"""Write the methods section, methods.md, from the stored results and methods.md.jinja."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from radarlib import __version__
from radarlib.app.workbook.cases import Case
from radarlib.app.workbook.report import words
from radarlib.plot.text import setting_text
from radarlib.series.overpasses import bias_series
from radarlib.settings import GROUPS, METHODS, SETTINGS

Record = dict[str, Any]
_MOST_NAMES = 5
_BLOCKED = (
    "the blocked sector from {start_deg:g}° to {end_deg:g}°, up to {top_elevation_deg:g}° elevation"
)


def methods_text(
    cases: list[Case], summary: pd.DataFrame, records: dict[str, list[Record]], clutter: bool
) -> str:
    """Return Markdown that describes the data, each method with a result, and all settings.

    `records` holds the stored results of each method. `clutter` tells whether any clutter levels
    were used.
    """
    good = summary[(summary["status"] == "ok") & summary["method"].isin(METHODS)]
    good = good.drop_duplicates("case_id")
    if good.empty:
        return f"# Methods\n\nradarlib {__version__} found no bias in these cases.\n"
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent))
    filters = _code, _count, _listed, _setting, _some, _values
    environment.filters |= {function.__name__[1:]: function for function in filters}
    volume = records.get("volume", [])
    text = environment.get_template("methods.md.jinja").render(
        version=__version__,
        radars=[_radar(own) for _, own in good.groupby(["radar", "source"])],
        without_result=len(cases) - len(good),
        with_offset=list(good.loc[good["offset_db"] != 0, "case_id"]),
        volume=volume,
        aligned=_aligned(volume),
        exclusions=_exclusions(cases, volume),
        has_series=bias_series(summary).duplicated(["radar", "source"]).any(),
        clutter=clutter,
        paper=records.get("paper"),
        own={name: own for name, own in records.items() if name not in METHODS},
    )
    paragraphs = [" ".join(paragraph.split()) for paragraph in text.split("\n\n")]
    tables = [_settings_table(method, records[method]) for method in METHODS if method in records]
    return "\n\n".join([*filter(None, paragraphs), *tables, *_given_table(cases)]) + "\n"


def references(text: str) -> str:
    """Return the BibTeX entries that a text cites."""
    entries = Path(__file__).with_name("references.bib").read_text("utf-8").strip().split("\n\n")
    cited = set(re.findall(r"@(\w+)", re.sub("`.*?`", "", text)))
    chosen = [f"{entry}\n" for entry in entries if re.split("[{,]", entry)[1] in cited]
    return "\n".join(chosen).replace("VERSION", __version__)


def _radar(cases: pd.DataFrame) -> str:
    """Describe one radar's cases: their number, their dates and their satellite products."""
    when = words.span(cases["time"].min(), cases["time"].max())
    products = _listed(sorted(set(cases["product"] + " " + cases["product_version"])))
    data = "simulated data, " if cases["source"].iloc[0] == "simulated" else ""
    facts = f"{data}{_count(len(cases), 'case')} {when}, against {products}"
    return f"{_code(cases['radar'].iloc[0])} ({facts})"


def _aligned(records: list[Record]) -> list[str]:
    """Name what the alignment fitted, with the number of cases if it was not fitted in all."""
    settings = [record["settings"] for record in records]
    counts = {
        "the advection of the rain": sum(one["max_wind_ms"] > 0 for one in settings),
        "the error of azimuth": sum(one["azimuth_error_deg"] is None for one in settings),
        "the error of elevation": sum(one["elevation_error_deg"] is None for one in settings),
    }
    return [
        name if count == len(records) else f"{name} (in {_count(count, 'case')})"
        for name, count in counts.items()
        if count
    ]


def _exclusions(cases: list[Case], records: list[Record]) -> dict[str, list[str]]:
    """Return the ids of the cases from which each sweep or sector was excluded."""
    given = {case.case_id: case.settings for case in cases}
    case_ids: dict[str, list[str]] = {}
    for record in records:
        sweeps_deg = given[record["case_id"]].get("exclude_sweeps_deg", ())
        excluded = [f"the {deg:g}° sweep by a setting" for deg in sweeps_deg]
        for start, end in record["settings"]["exclude_sectors_deg"]:
            excluded.append(f"the sector from {start:g}° to {end:g}° by a setting")
        unused_deg = [sweep["elevation_deg"] for sweep in record["sweeps"] if not sweep["used"]]
        excluded += [f"the {deg:g}° sweep" for deg in unused_deg]
        sectors = record["blocked_sectors"] + record["suspected_sectors"]
        excluded += map(_BLOCKED.format_map, sectors)
        for what in excluded:
            case_ids.setdefault(what, []).append(record["case_id"])
    return case_ids


def _settings_table(method: str, records: list[Record]) -> str:
    """Return every setting of a method, with the cases that differ from the commonest value."""
    rows = []
    for name in records[0]["settings"]:
        values = {record["case_id"]: _shown(name, record["settings"][name]) for record in records}
        rows.append(f"| `{name}` | {_by_case(values)} |")
    title = "Sugimoto's method" if method == "paper" else "volume matching"
    return "\n".join([f"## Settings of {title}\n", "| setting | value |", "|---|---|", *rows])


def _given_table(cases: list[Case]) -> list[str]:
    """Return a list with the Markdown table of settings that belong to neither method.

    The list is empty if no case gives such a setting.
    """
    rows = []
    for name in SETTINGS:
        is_of_a_method = any(hasattr(GROUPS[method], name) for method in METHODS)
        if not is_of_a_method and any(name in case.settings for case in cases):
            values = {case.case_id: _shown(name, case.settings.get(name)) for case in cases}
            rows.append(f"| `{name}` | {_by_case(values)} |")
    table = "\n".join(["## Other settings\n", "| setting | value |", "|---|---|", *rows])
    return [table] if rows else []


def _by_case(values: dict[str, str]) -> str:
    """Format a setting's value by case id: the commonest value, then the exceptions."""
    commonest, *others = pd.Series(values).value_counts().index
    exceptions = [f"{v} for {_some([i for i in values if values[i] == v])}" for v in others]
    return "; ".join([commonest, *exceptions]).replace("|", r"\|")


def _shown(name: str, value: Any) -> str:
    """Format the value of the setting `name` for a table. A horizon is shown as a point count."""
    if value is None or value in ([], ()):
        return "not given"
    if name == "horizon":
        return _count(len(value), "point")
    return setting_text(value)


def _values(values: Iterable[float]) -> str:
    """Join the distinct numbers in ascending order, as in "1 or 2.5"."""
    return " or ".join(f"{value:g}" for value in sorted(set(values)))


def _setting(records: list[Record], name: str, unit: float = 1) -> str:
    """Format the distinct values of a setting in `records`, each divided by `unit`."""
    return _values(record["settings"][name] / unit for record in records)


def _some(case_ids: list[str]) -> str:
    """List the first few case ids, followed by the number of remaining ids."""
    more = f" and {len(case_ids) - _MOST_NAMES} more" if len(case_ids) > _MOST_NAMES else ""
    return ", ".join(map(_code, case_ids[:_MOST_NAMES])) + more


def _count(count: int, noun: str) -> str:
    return f"{count} {noun}" + ("" if count == 1 else "s")


def _listed(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def _code(text: Any) -> str:
    """Return a user's name for Markdown, in backticks if it contains special characters."""
    plain = " ".join(str(text).replace("`", "'").split())
    return plain if re.fullmatch(r"[^\W_][\w -]*", plain) and "_" not in plain else f"`{plain}`"
