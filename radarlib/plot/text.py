"""Results as plain text and as HTML, for the terminal and the notebooks."""

import re
from html import escape
from typing import Any

import pandas as pd

from radarlib.errors import InputError
from radarlib.io.warning_cells import of_periods
from radarlib.model import Estimate
from radarlib.settings import SETTINGS

NO_MATHS = 'class="tex2jax_ignore mathjax_ignore"'  # Else Jupyter reads $...$ as a formula.
NO_BIAS = "No samples or levels are left after the filters, so there is no bias."
_SHORT_CELL = 24  # Up to this many characters, such as a time, stay on one line.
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
    """Return a message for a reader with no command line, with each setting's flag in a `form`."""

    def named(flag: re.Match[str]) -> str:
        name = flag["name"].replace("-", "_")
        values = " (yes or no)" if flag["values"] else ""
        return form.format(name + values) if name in SETTINGS else flag[0]

    return _FLAG.sub(named, message)


def with_columns(message: str) -> str:
    """Return a message about a case with each setting's flag named as a column of cases.csv."""
    return without_flags(message, "the column {} in cases.csv")


def setting_text(value: Any, between: str = " ") -> str:
    """Return a setting's value as cases.csv has it, such as ``350-20 100-125`` for two sectors."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple | list):
        return between.join(setting_text(item, "-") for item in value)
    return value if isinstance(value, str) else f"{value:.10g}"


def _cell(value: Any, decimals: int) -> str:
    if pd.isna(value) or value == "":
        return "-"
    if isinstance(value, float):
        return f"{round(value, decimals) + 0.0:.{decimals}f}"
    return f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) else str(value)


def _rows(table: pd.DataFrame, decimals: int) -> tuple[list[list[str]], list[bool]]:
    """Return the header and the rows as text, and which columns hold numbers."""
    rows = [[_cell(value, decimals) for value in row.values()] for row in table.to_dict("records")]
    numeric = list(map(pd.api.types.is_numeric_dtype, table.dtypes))
    return [list(map(str, table.columns)), *rows], numeric


def table_text(table: pd.DataFrame, decimals: int = 2) -> str:
    """Return a table with rounded numbers, and a dash where a value is missing."""
    rows, numeric = _rows(table, decimals)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    formats = [f"{'>' if n else '<'}{width}" for n, width in zip(numeric, widths, strict=True)]
    return "\n".join("  ".join(map(format, row, formats)).rstrip() for row in rows)


def table_html(table: pd.DataFrame, links: dict[str, str] | None = None) -> str:
    """Return the same table as HTML. `links` gives an address for values of the first column."""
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
    """Return any text as an HTML paragraph, after a `lead` in bold."""
    return f"<p {NO_MATHS}><b>{escape(lead)}</b> {escape(words)}</p>".replace("\n", "<br>\n")


def _inputs(facts: dict[str, Any]) -> str:
    words = f"field {facts['field']}"
    if others := facts.get("other_fields"):
        words += f" (not {' or '.join(others)}, which the setting `field` would choose)"
    if sides := facts.get("in_memory"):
        words += f"; {' and '.join(sides)} data from memory"
    return words


def estimate_text(estimate: Estimate) -> str:
    """Return an estimate in a few lines, without its warnings."""
    facts = estimate.details
    lines = [
        f"{facts['radar']} ({facts['source']}) against {facts['product']} "
        f"{facts['product_version']}, {facts['time']}, gap {facts['gap_s']:+.0f} s",
        _inputs(facts),
        f"bias {estimate.bias_db:+.2f} ± {estimate.ci_db:.2f} dB (ground minus satellite, "
        f"{100 * facts['settings'].get('confidence', 0.95):g} %, {estimate.method} method)",
        f"σ {estimate.sigma_db:.2f} dB, n {estimate.n}, "
        f"mean satellite {estimate.mean_satellite_dbz:.2f} dBZ",
    ]
    if pd.isna(estimate.bias_db):
        return "\n".join([*lines[:2], "no bias", NO_BIAS])
    if offset_db := facts.get("offset_db"):
        lines.append(f"This bias includes a trial offset of {offset_db:+g} dB on every gate.")
    if facts.get("based_on", estimate.method) == "paper":
        return "\n".join([*lines, "Sugimoto's interval ignores correlation, so it is too narrow."])
    layer, drift, fixed = facts["melting_layer"], facts["drift"], facts["systematic_db"]
    wind = f"{drift['east_ms']:+.1f} m/s east, {drift['north_ms']:+.1f} m/s north"
    lines += [
        f"{facts['band']} band, in {facts['phase']}; melting layer {layer['bottom_m'] / 1000:.1f} "
        f"to {layer['top_m'] / 1000:.1f} km, from the {layer['source']}",
        f"advection removed: {wind}" if drift["applied"] else "no advection to speak of",
        *_causes(facts),
        *_phases(facts["phases"]),
        f"not in the interval: satellite calibration ±{fixed['satellite_calibration']:g} dB, "
        f"band conversion ±{fixed['band_conversion']:g} dB",
    ]
    return "\n".join(lines)


def _causes(facts: dict[str, Any]) -> list[str]:
    """Return the lines on pointing and losses, or none if the pointing was not estimated."""
    if not facts["pointing"]:
        return []
    angles = []
    for axis in ("azimuth", "elevation"):
        angle, interval = (facts["pointing"][f"{axis}_{name}"] for name in ("deg", "ci_deg"))
        known = f"± {interval:.2f}°" if interval else "as given"
        angles.append(f"{axis} undetermined" if angle is None else f"{axis} {angle:+.2f}° {known}")
    loss = facts["attenuation"]
    by = ""
    if loss["source"] == "phase":
        by = " (by the phase, at {alpha_db_deg:.3f} ± {alpha_ci_db_deg:.3f} dB/°)".format(**loss)
    elif loss.get("phase", "absent") != "absent":
        by = f" (by the reflectivity, as the phase is {loss['phase']})"
    steps = [f"{name} ({step})" for name, step in facts.get("user_steps", {}).items()]
    return [
        *[f"your own steps: {', '.join(steps)}"] * bool(steps),
        f"pointing, true minus stored: {', '.join(angles)}",
        f"added back: {facts['gases']['added_db']:+.2f} dB for gases (by the "
        f"{facts['gases']['source']}), {facts['attenuation_added_db']:+.2f} dB for rain{by}; "
        f"outliers left out: {facts['strays']}",
    ]


def _phases(phases: dict[str, dict[str, float]]) -> list[str]:
    """Return a line with the rain's bias and the snow's, if there are both."""
    each = [f"{name} {own['bias_db']:+.2f} ± {own['ci_db']:.2f} dB" for name, own in phases.items()]
    return [f"each phase alone: {', '.join(each)}"] if len(each) == 2 else []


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
    """Return a line for each reason why a case has no result."""
    problems = summary[summary["status"] != "ok"].groupby(
        ["case_id", "status", "reason"], sort=False
    )
    return "\n".join(
        f"{case_id} ({' and '.join(rows['method'])}): {status}: {reason}"
        for (case_id, status, reason), rows in problems
    )


def period_warnings(periods: pd.DataFrame) -> list[str]:
    """Return each kind of warning in periods.csv once for each radar."""
    lines = []
    for (radar, _), own in periods.groupby(["radar", "source"], sort=False):
        lines += [f"{radar}: {notice}" for notice in of_periods(own)]
    return lines


def step_text(step: Any) -> str:
    """Return a clutter step's size and day, or the days between which it came."""
    size = f"{step['step_db']:+.2f} ± {step['ci_db']:.2f} dB"
    if step["earliest"] == step["latest"]:
        return f"{size} on {step['date']:%Y-%m-%d}"
    return f"{size} between {step['earliest']:%Y-%m-%d} and {step['latest']:%Y-%m-%d}"


def clutter_lines(
    radar: str, days: pd.DataFrame, steps: pd.DataFrame, changes: pd.DataFrame
) -> list[str]:
    """Return a heading for one radar's `days`, and a line for each of its steps and new setups."""
    mark = " (simulated)" * bool((days["source"] == "simulated").any())
    span = f"{days['date'].min():%Y-%m-%d} to {days['date'].max():%Y-%m-%d}"
    length = (days["date"].max() - days["date"].min()).days + 1
    lines = [f"{radar}{mark}: a level on {days['level_db'].count()} of {length} days, {span}."]
    return lines + step_lines(steps[steps["radar"] == radar], changes[changes["radar"] == radar])


def step_lines(steps: pd.DataFrame, changes: pd.DataFrame) -> list[str]:
    """Return a line for each of one radar's steps, and for each change of its clutter's setup."""
    lines = [f"A step of {step_text(step)}." for step in steps.to_dict("records")] or ["No step."]
    for change in changes.to_dict("records"):
        lines.append(
            f"From {change['before']} to {change['after']} on {change['date']:%Y-%m-%d}. "
            "That is no step, and the level is not carried across it."
        )
    return lines
