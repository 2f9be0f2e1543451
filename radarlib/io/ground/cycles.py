"""Divide a radar's sweeps into scan cycles, using only their times, elevations and fields.

A scan cycle is one pass through the radar's sequence of elevations, and becomes one volume. The
same rule is applied to the sweeps of one file and to the files of a folder.

A *split cut* is several consecutive turns at one elevation. A *rescan* is a repetition of low
sweeps within a cycle. Neither starts a new cycle.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

from radarlib.model import SAME_ELEVATION_DEG

LONGEST_VOLUME_S = 1200.0
_MAX_PAUSE_S = 240.0
_REST_S = 60.0  # A longer pause marks where a cycle starts. An antenna moves in seconds.
_SAME_TURN_S = 50.0  # The shortest interval between the volumes of a radar with one elevation.
_MOST_SPLIT_CUTS = 4  # NEXRAD's pattern 121 turns four times at its lowest elevation.
_MAX_SCANS = 600  # 30 sweeps of 20 fields. Without it, a stuck clock would merge a whole archive.


class SweepGroup(NamedTuple):
    """One sweep, or several sweeps that must stay in the same scan cycle.

    Attributes
    ----------
    start_s, end_s
        The start of the first sweep and the end of the last, in seconds since any fixed time.
    cuts
        The elevation in degrees, and the name of the field, of each sweep.
    members
        The indices, in the input of `cycles`, of the groups that were merged into this one.
    """

    start_s: float
    end_s: float
    cuts: tuple[tuple[float, str], ...]
    members: tuple[int, ...] = ()

    @property
    def elevation_deg(self) -> float:
        """The elevation of the first sweep."""
        return self.cuts[0][0]

    @property
    def is_volume(self) -> bool:
        """Whether the sweeps are at more than one elevation."""
        return any(not _same_angle(self.elevation_deg, angle) for angle, _ in self.cuts)


def cycles(scans: Sequence[SweepGroup]) -> list[list[int]]:
    """Divide sweeps into scan cycles, and return the indices into `scans` for each cycle.

    The cycles, and the indices within each, are in time order. A cycle ends after a pause of 4
    minutes, after 20 minutes in all, or when its elevations repeat. A rescan of the low sweeps does
    not end it.
    """
    order = sorted(range(len(scans)), key=lambda i: (scans[i].start_s, scans[i].elevation_deg))
    if _is_single_cycle([scans[index] for index in order]):
        return [order] if order else []
    ordered = [scans[index]._replace(members=(index,)) for index in order]
    pauses = [i for i in range(1, len(ordered)) if _pause_s(ordered, i) > _MAX_PAUSE_S]
    segments = (ordered[first:last] for first, last in pairwise([0, *pauses, len(ordered)]))
    return [
        [member for scan in cycle for member in scan.members]
        for segment in segments
        if segment
        for cycle in _cycles(_with_split_cuts_joined(segment))
    ]


def _is_single_cycle(scans: list[SweepGroup]) -> bool:
    """Tell quickly whether sweeps form one simple cycle: no long pause, no repeated elevation."""
    angles = sorted(angle for scan in scans for angle, _ in scan.cuts)
    return (
        not any(_same_angle(a_deg, b_deg) for a_deg, b_deg in pairwise(angles))
        and all(b.start_s - a.end_s <= _MAX_PAUSE_S for a, b in pairwise(scans))
        and all(scan.start_s - scans[0].start_s <= LONGEST_VOLUME_S for scan in scans)
        and len(scans) <= _MAX_SCANS
    )


def _same_angle(a_deg: float, b_deg: float) -> bool:
    return abs(a_deg - b_deg) <= SAME_ELEVATION_DEG


def _pause_s(scans: list[SweepGroup], index: int) -> float:
    return scans[index].start_s - scans[index - 1].end_s


def _repeats(earlier: SweepGroup, later: SweepGroup) -> bool:
    """Tell whether two groups of sweeps have the same field at the same elevation."""
    return any(f == g and _same_angle(a, b) for a, f in earlier.cuts for b, g in later.cuts)


def _joined(scans: list[SweepGroup]) -> SweepGroup:
    return SweepGroup(
        start_s=scans[0].start_s,
        end_s=max(scan.end_s for scan in scans),
        cuts=tuple(dict.fromkeys(cut for scan in scans for cut in scan.cuts)),
        members=tuple(member for scan in scans for member in scan.members),
    )


def _with_split_cuts_joined(scans: list[SweepGroup]) -> list[SweepGroup]:
    """Merge the fields of each antenna turn, and the turns of each split cut, into one group.

    If the radar scans only one elevation, each turn stays a separate group.
    """
    runs = [scans[:1]]
    for before, scan in pairwise(scans):
        is_level = _same_angle(scan.elevation_deg, before.elevation_deg)
        if is_level and not (scan.is_volume or before.is_volume):
            runs[-1].append(scan)
        else:
            runs.append([scan])
    joined: list[SweepGroup] = []
    for run in runs:
        turns = [run[:1]]
        for scan in run[1:]:
            is_later = scan.start_s - turns[-1][0].start_s >= _SAME_TURN_S
            is_new = is_later and any(_repeats(earlier, scan) for earlier in turns[-1])
            if is_new or len(turns[-1]) >= _MAX_SCANS:
                turns.append([])
            turns[-1].append(scan)
        pauses_s = [_pause_s(run, index) for index in range(1, len(run))]
        is_split_cut = len(turns) <= _MOST_SPLIT_CUTS and max(pauses_s, default=0) <= 2 * _REST_S
        joined += map(_joined, [run] if is_split_cut and len(runs) > 1 else turns)
    return joined


def _cycles(scans: list[SweepGroup]) -> Iterator[list[SweepGroup]]:
    """Yield the scan cycles in a time-ordered sequence of sweeps that has no long pause."""
    first = 0
    index = 1
    while index < len(scans):
        current = scans[first:index]
        scan = scans[index]
        is_old = scan.start_s - current[0].start_s > LONGEST_VOLUME_S
        is_full = sum(len(other.members) for other in current) >= _MAX_SCANS
        repeated = _repeating_scans(current, scans, index)
        if is_old or is_full or (repeated and any(other.is_volume for other in (*current, scan))):
            start = index
        elif not repeated or _is_rescan(current, repeated, scans[index + len(repeated) :][:1]):
            index += max(len(repeated), 1)
            continue
        else:
            start = first + _next_start(current, repeated)
        yield scans[first:start]
        first = start
        index = start + 1
    yield scans[first:]


def _repeating_scans(
    current: list[SweepGroup], scans: list[SweepGroup], index: int
) -> list[SweepGroup]:
    """Return the consecutive sweeps from `index` on that each repeat a sweep of `current`."""
    following = scans[index : index + len(current)]
    return list(takewhile(lambda scan: any(_repeats(old, scan) for old in current), following))


def _is_rescan(
    current: list[SweepGroup], repeated: list[SweepGroup], following: list[SweepGroup]
) -> bool:
    """Tell whether repeated sweeps are a rescan within the cycle, as in NEXRAD's SAILS and MRLE.

    A single low sweep is a rescan if a new elevation follows it. If nothing follows it, it must be
    at the lowest elevation and start without a pause. Several sweeps are a rescan if they interrupt
    an ascending sequence of elevations that then continues.
    """
    angles = sorted(scan.elevation_deg for scan in current)
    highest_deg = angles[-1]
    if max(scan.elevation_deg for scan in repeated) >= highest_deg - SAME_ELEVATION_DEG:
        return False
    if not following:
        is_prompt = repeated[0].start_s - current[-1].end_s <= _REST_S
        is_lowest = _same_angle(repeated[0].elevation_deg, angles[0])
        return len(repeated) == 1 and is_lowest and is_prompt
    if len(repeated) == 1:
        return repeated[0].elevation_deg <= angles[len(angles) // 2]
    return current[-1].elevation_deg == highest_deg < following[0].elevation_deg


def _next_start(current: list[SweepGroup], repeated: list[SweepGroup]) -> int:
    """Return the index at which the next scan cycle starts, counted from the start of `current`.

    The boundary lies between two successive sweeps at an elevation that each cycle scans only once.
    It is placed at a long pause of the antenna, or else at the largest jump in elevation.
    """
    scans = current + repeated
    earlier = [[i for i, other in enumerate(current) if _repeats(other, scan)] for scan in repeated]
    lowest_deg = min(scan.elevation_deg for scan in current)
    # A repeated sweep at the lowest elevation may be a rescan, so it does not mark the boundary.
    is_low = [_same_angle(scan.elevation_deg, lowest_deg) for scan in repeated]
    once = next((n for n, matches in enumerate(earlier) if len(matches) == 1 and not is_low[n]), 0)
    candidates = range(earlier[once][-1] + 1, len(current) + once + 1)
    usual_s = sorted(_pause_s(scans, index) for index in range(1, len(scans)))[len(scans) // 2 - 1]

    def evidence(index: int) -> tuple[bool, float, int]:
        is_rest = _pause_s(scans, index) > max(_REST_S, 3 * usual_s)
        return is_rest, abs(scans[index].elevation_deg - scans[index - 1].elevation_deg), index

    return max(candidates, key=evidence)
