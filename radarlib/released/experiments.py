"""The old module ``radarlib.experiments``, whose functions the notebooks of release 0.1 call."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from radarlib.errors import UnusableOverpassError
from radarlib.io.ground.volumes import read_ground
from radarlib.model import Estimate, Overpass, Volume
from radarlib.plot.figures import Panel
from radarlib.released.book import Workbook
from radarlib.series.overpasses import SAME_OVERPASS, bias_series
from radarlib.settings import METHODS
from radarlib.units import seconds

_NUMBERS = ("bias_db", "ci_db", "sigma_db", "n")
_LONGEST_OFFSET_S = 1500.0


def level_panel(
    book: Workbook, case_id: str, estimate: Estimate, level_m: float, note: str = ""
) -> Panel:
    """Return a scatter panel of the samples at the CAPPI level nearest to `level_m`."""
    level = estimate.nearest_level_m(level_m)
    title = f"{book.label(case_id)}\n{level / 1000:g} km{note}"
    return Panel(title, estimate.samples[estimate.samples["level_m"] == level])


def _attempt(
    book: Workbook, case_id: str, pair: tuple[Volume, Overpass], method: str, **changes: Any
) -> Estimate | None:
    """Estimate a case's bias with changed settings. Return None if the overpass is unusable."""
    try:
        return book.rematch(case_id, pair, method, **changes)
    except UnusableOverpassError:
        return None


def _numbers(estimate: Estimate | None) -> dict[str, Any]:
    """Return an estimate's bias, interval, standard deviation and sample count, or NaN for None."""
    return {name: getattr(estimate, name, np.nan) for name in _NUMBERS}


def _table(rows: list[dict[str, Any]], *columns: str) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=[*columns, *_NUMBERS]).astype({"n": "Int64"})


def radar_series(book: Workbook) -> Iterator[tuple[str, str, dict[str, pd.DataFrame]]]:
    """Yield each radar's name, its data source, and a table of its biases for each method."""
    both = pd.concat(bias_series(book.summary, method) for method in METHODS)
    for (radar, source), rows in both.groupby(["radar", "source"]):
        yield str(radar), str(source), dict(list(rows.groupby("method")))


def height_spread(book: Workbook) -> pd.DataFrame:
    """Return each case's range of bias by level (Sugimoto's method), and its melting layer."""
    rows, matched = [], set(book.usable(method="volume"))
    for case_id in book.usable():
        bias, layer = book.stored(case_id).levels["bias_db"], ""
        if case_id in matched:
            bottom_m, top_m, _ = book.stored(case_id, "volume").details["melting_layer"].values()
            layer = f"{bottom_m / 1000:.1f} to {top_m / 1000:.1f}"
        rows.append((case_id, bias.min(), bias.max(), np.ptp(bias), layer))
    columns = ["case_id", "lowest_db", "highest_db", "range_db", "melting_layer_km"]
    return pd.DataFrame(rows, columns=columns)


def with_more_volumes(book: Workbook, wanted: list[str], count: int) -> list[str]:
    """Return the IDs of cases whose ground files contain more than one volume scan.

    The `wanted` cases come first. Other cases are added until there are `count`.
    """
    found: list[str] = []
    preferred = [case_id for case_id in book.usable(wanted) if case_id in wanted]
    for case_id in dict.fromkeys(preferred + book.usable()):
        if len(found) >= max(count, len(preferred)):
            break
        if len(book.volume_times(case_id)) > 1:
            found.append(case_id)
        elif case_id in wanted:
            print(f"{case_id} has one ground volume, so it has no time offset to show.")
    return found


def time_offsets(
    book: Workbook, case_ids: list[str], level_m: float, offset_s: float
) -> tuple[pd.DataFrame, list[Panel]]:
    """Compare each case's overpass with every ground volume within 25 minutes of it.

    Returns
    -------
    table
        One row for each case, volume and method, with the time difference ``gap_s`` and the result.
    panels
        For each case, a scatter panel at `level_m`. It shows the other volume whose time is nearest
        to `offset_s` after the case's own volume.
    """
    rows, panels = [], []
    for case_id in case_ids:
        own, overpass = book.pair(case_id)
        others, options = {}, vars(book.settings(case_id, "ground"))
        for time in book.volume_times(case_id):
            if abs(gap_s := seconds(time - overpass.time)) > _LONGEST_OFFSET_S:
                continue
            pair = read_ground(book.files(case_id)[0], time, **options), overpass
            free = {"max_gap_s": 2 * _LONGEST_OFFSET_S}
            # Scatter is the subject here, so no level is dropped for having too much of it.
            paper = _attempt(book, case_id, pair, "paper", **free, max_interval_db=1000)
            found = {"paper": paper, "volume": _attempt(book, case_id, pair, "volume", **free)}
            known = {"case_id": case_id, "label": book.label(case_id), "gap_s": round(gap_s)}
            rows += [known | {"method": method} | _numbers(found[method]) for method in METHODS]
            if paper and time != own.time:
                others[seconds(time - own.time)] = paper
        if others:
            shift = min(others, key=lambda shift: abs(shift - offset_s))
            note = f", volume {abs(shift) / 60:.0f} min {'later' if shift > 0 else 'earlier'}"
            panels.append(level_panel(book, case_id, others[shift], level_m, note))
    return _table(rows, "case_id", "label", "method", "gap_s"), panels


def event_and_reference(
    book: Workbook, event: str, reference: str, method: str
) -> tuple[str, str] | None:
    """Choose a case to correct, and another overpass of the same radar that supplies the bias.

    The cases `event` and `reference` are used if they have results. Otherwise the event is a
    held-out case or the latest case, and the reference is the overpass nearest to it in time.
    Return the two case IDs, or None if no radar has two overpasses.
    """
    summary = book.summary.assign(time=pd.to_datetime(book.summary["time"]))
    good = summary[summary["status"] == "ok"]
    events = good[good["method"] == "paper"].assign(named=lambda t: t["case_id"] == event)
    for row in events.sort_values(["named", "hold_out", "time"], ascending=False).itertuples():
        apart = (good["time"] - row.time).abs()
        same_radar = (good["radar"] == row.radar) & (good["source"] == row.source)
        others = good[same_radar & (good["method"] == method) & (apart > SAME_OVERPASS)]
        if len(others):
            ranked = list(others.loc[apart[others.index].sort_values().index, "case_id"])
            return str(row.case_id), reference if reference in ranked else ranked[0]
    return None


def corrected_event(
    book: Workbook, case_id: str, bias_db: float, level_m: float
) -> tuple[pd.DataFrame, list[Panel]]:
    """Estimate a case's bias before and after subtracting `bias_db` from its sweeps.

    Return a table with a row for each state and method, and scatter panels at `level_m`.
    """
    volume, overpass = book.pair(case_id)
    rows, panels = [], []
    for state, offset_db in (("as measured", 0.0), ("corrected", -bias_db)):
        pair = volume.offset(offset_db), overpass
        found = {method: _attempt(book, case_id, pair, method) for method in METHODS}
        known = {"case_id": case_id, "sweeps": state}
        rows += [known | {"method": method} | _numbers(found[method]) for method in METHODS]
        if paper := found["paper"]:
            note = f", {state}" + (f" by {offset_db:+.1f} dB" if offset_db else "")
            panels.append(level_panel(book, case_id, paper, level_m, note))
    return _table(rows, "case_id", "sweeps", "method"), panels


def sensitivity(
    book: Workbook, case_ids: list[str], variants: Mapping[str, dict[str, Any]]
) -> pd.DataFrame:
    """Return the result of Sugimoto's method for each case and each variant of the settings."""
    widest = max((changes.get("domain_m", 0) for changes in variants.values()), default=0)
    rows = []
    for case_id in case_ids:
        pair = book.pair(case_id, domain_m=max(widest, book.settings(case_id).domain_m))
        for variant, changes in variants.items():
            known = {"case_id": case_id, "label": book.label(case_id), "variant": variant}
            rows.append(known | _numbers(_attempt(book, case_id, pair, "paper", **changes)))
    return _table(rows, "case_id", "label", "variant")
