"""What is said of a radar's antenna and horizon. All of it comes from the radar's joint fit."""

from collections.abc import Iterable
from typing import Any

from radarlib.app.workbook.report import words
from radarlib.errors import Notice
from radarlib.plot.traits import blocked_sectors, horizon_text

_BOTH_AXES = 1.15  # So that the two axes together show a false error 1 time in 20.


def is_off(segment: dict[str, Any]) -> bool:
    """Tell whether a pointing error differs from zero."""
    return abs(segment["error_deg"]) > _BOTH_AXES * segment["ci_deg"]


def pointing_text(segments: list[dict[str, Any]]) -> str:
    """Return one axis's error, with the latest of its steady segments first."""
    if not segments:
        return "It was given in cases.csv, or no overpass's rain determines it."
    said = []
    for segment in reversed(segments):
        angle = words.measured(segment["error_deg"], segment["ci_deg"], "°")
        when = words.span(segment["first"], segment["last"])
        meaning = "a clear error" if is_off(segment) else "no clear error"
        said.append(f"{angle} {when}, by {words.overpasses(segment['overpasses'])}: {meaning}.")
    return " Before that, ".join(said)


def faults(traits: dict[str, Any]) -> dict[str, Notice]:
    """Return a warning for each axis that is now clearly off, and one for any blockage.

    A sweep gets one if it was left out as faulty in at least half of the overpasses that sample it.
    """
    found = {}
    for axis, segments in traits["pointing"].items():
        if segments and is_off(segments[-1]):
            angle = words.measured(segments[-1]["error_deg"], segments[-1]["ci_deg"], "°")
            problem = f"The antenna's true {axis} differs from the stored one by {angle}."
            remedy = "The bias allows for it. Confirm it on the sun before you adjust the antenna."
            found[axis] = Notice(f"pointing-{axis}", problem, remedy)
    if blocked_sectors(traits["skyline"]):
        remedy = "The bias leaves that out. Compare it with the view from the antenna."
        found["blockage"] = Notice("blocked-sector", horizon_text(traits["skyline"]), remedy)
    for sweep in traits["sweeps"]:
        if 2 * sweep.get("excluded", 0) >= sweep["overpasses"]:
            name = "{elevation_deg:g}° sweep ({offset_db:+.1f} dB)".format(**sweep)
            found[name] = Notice("faulty-sweep", f"The {name} is left out as faulty.")
    return found


def warnings(traits: dict[str, Any], suspected: Iterable[Notice]) -> list[Notice]:
    """Return the radar's `faults`, and the `suspected` ones that its joint fit does not confirm.

    `suspected` are the warnings of pointing and blockage from its single overpasses.
    """
    # The overpasses' own warnings name the faulty sweeps already.
    found = [notice for notice in faults(traits).values() if notice.code != "faulty-sweep"]
    settled = {notice.code for notice in found}
    # An error that has since been repaired explains the earlier overpasses' warnings.
    settled |= {f"pointing-{a}" for a, own in traits["pointing"].items() if any(map(is_off, own))}
    remedy = "The joint fit of all overpasses does not confirm it."
    return found + [
        Notice(one.code, one.problem, remedy) for one in suspected if one.code not in settled
    ]
