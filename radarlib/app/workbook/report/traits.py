"""Describe a radar's pointing errors, beam blockage and faulty sweeps from its joint fit."""

from collections.abc import Iterable
from typing import Any

from radarlib.app.workbook.report import words
from radarlib.constants import POINTING_WARNING_RATIO
from radarlib.errors import Notice
from radarlib.plot.traits import blocked_sectors, horizon_text


def is_off(segment: dict[str, Any]) -> bool:
    """Tell whether the pointing error of a time segment differs significantly from zero."""
    return abs(segment["error_deg"]) > POINTING_WARNING_RATIO * segment["ci_deg"]


def pointing_text(segments: list[dict[str, Any]]) -> str:
    """Describe the pointing error of one axis in each time segment, with the latest first."""
    if not segments:
        return "It was given in cases.csv, or no overpass's rain determines it."
    sentences = []
    for segment in reversed(segments):
        angle = words.measured(segment["error_deg"], segment["ci_deg"], "°")
        when = words.span(segment["first"], segment["last"])
        meaning = "a clear error" if is_off(segment) else "no clear error"
        count = words.overpasses(segment["overpasses"])
        sentences.append(f"{angle} {when}, by {count}: {meaning}.")
    return " Before that, ".join(sentences)


def faults(traits: dict[str, Any]) -> dict[str, Notice]:
    """Return warnings for the faults that a radar's joint fit finds, keyed by a short name.

    An axis gets a warning if its latest pointing error is significant. All blocked sectors share
    one warning. A sweep gets a warning if it was excluded as faulty in at least half of the
    overpasses that sample it.
    """
    notices = {}
    for axis, segments in traits["pointing"].items():
        if segments and is_off(segments[-1]):
            angle = words.measured(segments[-1]["error_deg"], segments[-1]["ci_deg"], "°")
            problem = f"The antenna's true {axis} differs from the stored one by {angle}."
            remedy = "The bias allows for it. Confirm it on the sun before you adjust the antenna."
            notices[axis] = Notice(f"pointing-{axis}", problem, remedy)
    if blocked_sectors(traits["skyline"]):
        remedy = "The bias leaves that out. Compare it with the view from the antenna."
        notices["blockage"] = Notice("blocked-sector", horizon_text(traits["skyline"]), remedy)
    for sweep in traits["sweeps"]:
        if 2 * sweep.get("excluded", 0) >= sweep["overpasses"]:
            name = "{elevation_deg:g}° sweep ({offset_db:+.1f} dB)".format(**sweep)
            notices[name] = Notice("faulty-sweep", f"The {name} is left out as faulty.")
    return notices


def warnings(traits: dict[str, Any], suspected: Iterable[Notice]) -> list[Notice]:
    """Return a radar's pointing and blockage warnings, confirmed or not by its joint fit.

    `suspected` holds the warnings of single overpasses. A suspected fault that the joint fit
    `traits` does not find is kept, and marked as unconfirmed.
    """
    # The overpasses' own warnings name the faulty sweeps already.
    notices = [notice for notice in faults(traits).values() if notice.code != "faulty-sweep"]
    settled = {notice.code for notice in notices}
    # An error that has since been repaired explains the earlier overpasses' warnings.
    settled |= {f"pointing-{a}" for a, own in traits["pointing"].items() if any(map(is_off, own))}
    remedy = "The joint fit of all overpasses does not confirm it."
    unconfirmed = [notice for notice in suspected if notice.code not in settled]
    return notices + [Notice(notice.code, notice.problem, remedy) for notice in unconfirmed]
