"""Format results as plain text and as HTML, for the terminal and the notebooks."""

import re
from html import escape
from typing import Any

import pandas as pd

from radarlib.errors import InputError
from radarlib.io.warning_cells import of_periods
from radarlib.model import Estimate
from radarlib.settings import SETTINGS

NO_MATHS = 'class="tex2jax_ignore mathjax_ignore"'  # Stops Jupyter reading $...$ as maths.
NO_BIAS = "No samples or levels are left after the filters, so there is no bias."
_SHORT_CELL = 24  # An HTML cell of up to this many characters, such as a time, is not wrapped.
_FLAG = re.compile(
    r"--(?P<name>[a-z]+(?:-[a-z]+)*)(?P<values> yes or no)?"
    r"(?:, or the column \w+| \(or that column in cases\.csv\))?"
)

# "Name: explanation" for the keys of a result's ``interval_terms_db`` and ``systematic_db``.
_BUDGET_TERMS = {
    "sampling": "Sampling: random scatter of the individual samples",
    "areas": "Regional differences: errors that nearby samples share, such as from drop sizes",
    "sweeps": "Differences between sweeps: errors that all samples of one sweep share",
    "gases": "Gas attenuation: unknown humidity, and whether the radar corrects for gases",
    "attenuation": "Rain attenuation: uncertainty of the fitted loss along the ground beam",
    "window": "Dependence on reflectivity: how much the bias varies from 24 to 36 dBZ",
    "blockage": "Partial beam blockage: small losses to terrain in the samples that were used",
    "pointing": "Elevation angle: the beam's height is uncertain, and rain varies with height",
    "odd_areas": "Anomalous areas: how far areas that read high or low would move a plain mean",
    "radome": "Wet radome: the largest loss that rain on the radome may have caused",
    "not_weather": "Residual clutter: weak ground clutter that the screening may have missed",
    "under_snow": "Disagreement with snow: the bias in snow is higher, so a loss may be hidden",
    "agreement": "Poor correlation: the two radars may not have seen the same rain",
    "total": "95 % interval: the root sum of squares of the terms above",
    "satellite_calibration": "Satellite calibration: not in the interval, and never averages out",
    "band_conversion": "Conversion from Ku band: not in the interval, and never averages out",
}


def without_flags(message: str, form: str = "the setting {}") -> str:
    """Replace the command-line flags in a message by setting names, for notebook users.

    `form` is the template of the replacement. By default, ``--max-gap-s`` becomes "the setting
    max_gap_s". A flag that is not a setting is left unchanged.
    """

    def replacement(flag: re.Match[str]) -> str:
        name = flag["name"].replace("-", "_")
        values = " (yes or no)" if flag["values"] else ""
        return form.format(name + values) if name in SETTINGS else flag[0]

    return _FLAG.sub(replacement, message)


def with_columns(message: str) -> str:
    """Replace each setting's command-line flag in a message by its column in cases.csv."""
    return without_flags(message, "the column {} in cases.csv")


def setting_text(value: Any, between: str = " ") -> str:
    """Format a setting's value as it is written in cases.csv.

    A boolean becomes ``yes`` or ``no``. The items of a list are joined by `between`, and those of a
    nested pair by a hyphen. For example, two sectors become ``350-20 100-125``.
    """
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple | list):
        return between.join(setting_text(item, "-") for item in value)
    return value if isinstance(value, str) else f"{value:.10g}"


def _cell(value: Any, decimals: int) -> str:
    """Format one table value: a float is rounded, a time becomes a date, and a blank a dash."""
    if pd.isna(value) or value == "":
        return "-"
    if isinstance(value, float):
        return f"{round(value, decimals) + 0.0:.{decimals}f}"
    return f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) else str(value)


def _rows(table: pd.DataFrame, decimals: int) -> tuple[list[list[str]], list[bool]]:
    """Return a table's rows as strings, header first, and whether each column is numeric."""
    rows = [[_cell(value, decimals) for value in row.values()] for row in table.to_dict("records")]
    numeric = list(map(pd.api.types.is_numeric_dtype, table.dtypes))
    return [list(map(str, table.columns)), *rows], numeric


def table_text(table: pd.DataFrame, decimals: int = 2) -> str:
    """Format a table as aligned plain text, with rounded numbers and a dash for a missing value."""
    rows, numeric = _rows(table, decimals)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    formats = [f"{'>' if n else '<'}{width}" for n, width in zip(numeric, widths, strict=True)]
    return "\n".join("  ".join(map(format, row, formats)).rstrip() for row in rows)


def table_html(table: pd.DataFrame, links: dict[str, str] | None = None) -> str:
    """Format a table as HTML, with two decimals and a dash for a missing value.

    `links` maps values of the first column to the URLs that they should link to.
    """
    rows, numeric = _rows(table, 2)
    lines: list[str] = []
    sides = [f'style="text-align: {"right" if n else "left"}{{}}"' for n in numeric]
    for row in rows:
        cells, tag = list(map(escape, row)), "td" if lines else "th"
        if not lines:  # A column's name may break after each underscore.
            cells = [cell.replace("_", "_<wbr>") for cell in cells]
        wraps = ["; white-space: nowrap" * (bool(lines) and len(c) <= _SHORT_CELL) for c in row]
        styles = map(str.format, sides, wraps)
        if lines and links and row[0] in links:
            cells[0] = f'<a href="{escape(links[row[0]])}">{cells[0]}</a>'
        lines.append("".join(f"<{tag} {s}>{c}</{tag}>" for s, c in zip(styles, cells, strict=True)))
    # JupyterLab's own layout gives all columns one width, and cuts off what does not fit.
    opening = f'<table {NO_MATHS} style="table-layout: auto"><tr>'
    return opening + "</tr>\n<tr>".join(lines) + "</tr></table>"


def paragraph_html(words: str, lead: str = "") -> str:
    """Return plain text as an escaped HTML paragraph, which starts with `lead` in bold."""
    return f"<p {NO_MATHS}><b>{escape(lead)}</b> {escape(words)}</p>".replace("\n", "<br>\n")


def _inputs(facts: dict[str, Any]) -> str:
    """Return the summary line that names the reflectivity field and any data passed in memory."""
    words = f"field {facts['field']}"
    if others := facts.get("other_fields"):
        words += f" (not {' or '.join(others)}, which you can select with the setting `field`)"
    if sides := facts.get("in_memory"):
        words += f"; {' and '.join(sides)} data from memory"
    return words


def estimate_text(estimate: Estimate) -> str:
    """Summarise an estimate in a few lines of plain text, without its warnings.

    The first two lines describe the input data. The third line gives the bias and its interval.
    Scripts read that line, so its format must not change.
    """
    facts = estimate.details
    lines = [
        f"{facts['radar']} ({facts['source']}) against {facts['product']} "
        f"{facts['product_version']}, {facts['time']}, "
        f"ground scan minus overpass time {facts['gap_s']:+.0f} s",
        _inputs(facts),
        f"bias {estimate.bias_db:+.2f} ± {estimate.ci_db:.2f} dB (ground minus satellite, "
        f"{100 * facts['settings'].get('confidence', 0.95):g} %, {estimate.method} method)",
        f"standard deviation {estimate.sigma_db:.2f} dB, {estimate.n} samples, "
        f"mean satellite reflectivity {estimate.mean_satellite_dbz:.2f} dBZ",
    ]
    if pd.isna(estimate.bias_db):
        return "\n".join([*lines[:2], "no bias", NO_BIAS])
    if offset_db := facts.get("offset_db"):
        lines.append(f"This bias includes a trial offset of {offset_db:+g} dB on every gate.")
    if facts.get("based_on", estimate.method) == "paper":
        caveat = "Sugimoto's interval treats the samples as independent, so it is too narrow."
        return "\n".join([*lines, caveat])
    layer, drift, fixed = facts["melting_layer"], facts["drift"], facts["systematic_db"]
    wind = f"{drift['east_ms']:+.1f} m/s east, {drift['north_ms']:+.1f} m/s north"
    lines += [
        f"{facts['band']} band, samples mostly in {facts['phase']}",
        f"melting layer {layer['bottom_m'] / 1000:.1f} to {layer['top_m'] / 1000:.1f} km, "
        f"from the {layer['source']}",
        f"advection correction: {wind}" if drift["applied"] else "advection correction: negligible",
        *_corrections(facts),
        *_phases(facts["phases"]),
        f"systematic errors that are not in the interval: satellite calibration "
        f"±{fixed['satellite_calibration']:g} dB, band conversion ±{fixed['band_conversion']:g} dB",
    ]
    return "\n".join(lines)


def _corrections(facts: dict[str, Any]) -> list[str]:
    """Return the summary lines on user-supplied steps, pointing errors, attenuation and outliers.

    `facts` is the ``details`` of a volume-matching result. The list is empty if the result has no
    pointing estimate, as in files that early releases stored.
    """
    if not facts["pointing"]:
        return []
    angles = []
    for axis in ("azimuth", "elevation"):
        angle, interval = (facts["pointing"][f"{axis}_{name}"] for name in ("deg", "ci_deg"))
        known = f"± {interval:.2f}°" if interval else "as given"
        angles.append(f"{axis} undetermined" if angle is None else f"{axis} {angle:+.2f}° {known}")
    loss = facts["attenuation"]
    basis = ""
    if loss["source"] == "phase":
        alpha = f"{loss['alpha_db_deg']:.3f} ± {loss['alpha_ci_db_deg']:.3f} dB/°"
        basis = f" (from the differential phase, with α = {alpha})"
    elif loss.get("phase", "absent") != "absent":
        basis = f" (from the reflectivity, because the differential phase is {loss['phase']})"
    steps = [f"{name} ({step})" for name, step in facts.get("user_steps", {}).items()]
    return [
        *[f"steps replaced by your own: {', '.join(steps)}"] * bool(steps),
        f"antenna pointing error, true minus stored angle: {', '.join(angles)}",
        f"gas attenuation correction: {facts['gases']['added_db']:+.2f} dB "
        f"(determined by the {facts['gases']['source']})",
        f"rain attenuation correction: {facts['attenuation_added_db']:+.2f} dB{basis}",
        f"samples left out as outliers: {facts['strays']}",
    ]


def _phases(phases: dict[str, dict[str, float]]) -> list[str]:
    """Return a line with the separate biases in rain and in snow, or no line if one is missing."""
    each = [f"{name} {fit['bias_db']:+.2f} ± {fit['ci_db']:.2f} dB" for name, fit in phases.items()]
    return [f"separate estimates: {', '.join(each)}"] if len(each) == 2 else []


def uncertainty_budget(estimate: Estimate) -> pd.DataFrame:
    """Return the sources of a volume-matching result's uncertainty.

    Parameters
    ----------
    estimate
        A result of the volume method.

    Returns
    -------
    pandas.DataFrame
        The columns are ``source``, ``half_width_db`` and ``explanation``. The terms of the 95 %
        interval come first, from the largest to the last that does not round to 0.00 dB. Then come
        the interval itself, and the systematic errors that are not in it. The index holds the keys
        of ``interval_terms_db`` and ``systematic_db``, and ``total`` for the interval.
    """
    if "interval_terms_db" not in (facts := estimate.details):
        raise InputError(f"The method {estimate.method!r} has no uncertainty budget. Use 'volume'.")
    terms_db = pd.Series(facts["interval_terms_db"]).sort_values(ascending=False)
    sizes_db = {**terms_db[terms_db >= 0.005], "total": estimate.ci_db, **facts["systematic_db"]}
    # A result of an earlier release may hold a term that no longer exists.
    texts = [_BUDGET_TERMS.get(key, f"{key}: no longer used").split(": ") for key in sizes_db]
    budget = pd.DataFrame(texts, list(sizes_db), ["source", "explanation"])
    return budget.assign(half_width_db=sizes_db)[["source", "half_width_db", "explanation"]]


def problems_text(summary: pd.DataFrame) -> str:
    """List the cases of a summary table that have no result, with one line per case and reason."""
    problems = summary[summary["status"] != "ok"].groupby(
        ["case_id", "status", "reason"], sort=False
    )
    return "\n".join(
        f"{case_id} ({' and '.join(rows['method'])}): {status}: {reason}"
        for (case_id, status, reason), rows in problems
    )


def period_warnings(periods: pd.DataFrame) -> list[str]:
    """Return the warnings in a table of periods, with one line per radar and kind of warning."""
    lines = []
    for (radar, _), rows in periods.groupby(["radar", "source"], sort=False):
        lines += [f"{radar}: {notice}" for notice in of_periods(rows)]
    return lines


def step_text(step: Any) -> str:
    """Describe a step in the clutter level: its size in dB, and its date or range of dates."""
    size = f"{step['step_db']:+.2f} ± {step['ci_db']:.2f} dB"
    if step["earliest"] == step["latest"]:
        return f"{size} on {step['date']:%Y-%m-%d}"
    return f"{size} between {step['earliest']:%Y-%m-%d} and {step['latest']:%Y-%m-%d}"


def clutter_lines(
    radar: str, days: pd.DataFrame, steps: pd.DataFrame, changes: pd.DataFrame
) -> list[str]:
    """Summarise one radar's clutter monitoring as a heading, followed by the `step_lines`.

    `days` holds the daily clutter levels of this radar only. The tables of `steps` and of scan
    setup `changes` may include other radars, whose rows are ignored.
    """
    mark = " (simulated)" * bool((days["source"] == "simulated").any())
    span = f"{days['date'].min():%Y-%m-%d} to {days['date'].max():%Y-%m-%d}"
    length = (days["date"].max() - days["date"].min()).days + 1
    measured = f"{days['level_db'].count()} of {length} days"
    lines = [f"{radar}{mark}: the clutter level was measured on {measured}, {span}."]
    return lines + step_lines(steps[steps["radar"] == radar], changes[changes["radar"] == radar])


def step_lines(
    steps: pd.DataFrame, changes: pd.DataFrame, quantity: str = "clutter level"
) -> list[str]:
    """Return one line for each step of a radar's `quantity`, and for each change of scan setup."""
    lines = [f"The {quantity} changed by {step_text(row)}." for row in steps.to_dict("records")]
    return (lines or [f"No step was found in the {quantity}."]) + [
        f"The scan setup changed from {row['before']} to {row['after']} on {row['date']:%Y-%m-%d}. "
        "Clutter levels before and after that date are not compared, so this is not a step."
        for row in changes.to_dict("records")
    ]
