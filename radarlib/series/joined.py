"""Periods from both sources: the clutter dates the steps, and the overpasses give the level."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from radarlib.errors import Notice
from radarlib.model import SAME_SITE_M, Array
from radarlib.series import cautions, pooling
from radarlib.series.clutter_steps import DAY, DRIFT_DB, SMALLEST_STEP_DB, Stretch, find_stretches
from radarlib.series.history import apart_m
from radarlib.series.pooling import SECOND

DISAGREEING_SIGMAS = 2.58  # Chance alone unties one sound step in a hundred.


@dataclass
class _Piece:
    """A period to be. ``step_db`` ties it to the piece before, unless it is NaN.

    It may lack a ``stretch`` of clutter, or ``cases`` and their ``pooled`` mean, but not both.
    """

    start: pd.Timestamp
    end: pd.Timestamp
    stretch: Stretch | None = None
    step_db: float = np.nan
    step_ci_db: float = np.nan
    cases: pd.DataFrame | None = None
    pooled: pooling.Pooled | None = None
    notices: list[Notice] = field(default_factory=list)


class _Carried(NamedTuple):
    """A bias, and the parts of its interval: that of chance, and that which all cases share."""

    bias_db: float
    chance_ci_db: float
    shared_ci_db: float


def joined_periods(
    cases: pd.DataFrame, days: pd.DataFrame, dates: list[pd.Timestamp], gap_days: float
) -> list[dict[str, Any]]:
    """Return one radar's periods, from its cases, clutter `days` and maintenance `dates`."""
    pieces = _clutter_pieces(find_stretches(days, gap_days), dates)
    cases, general = pooling.counted(cases, _breaks(cases, pieces, dates, gap_days))
    parts = pooling.steady_parts(cases, _breaks(cases, pieces, dates, gap_days))
    if (distance_m := apart_m(days, cases)) > SAME_SITE_M:
        problem = f"The clutter's site lies {distance_m / 1000:.0f} km from that of the cases."
        general.append(Notice("clutter-site-differs", problem, "Check that they are one radar."))
    chain, free = _with_cases(pieces, parts, dates)
    _note_unseen_steps(chain, days)
    _untie_denied_steps(chain)
    rows = [
        _row(group, index, days, general)
        for group in [*_tied_groups(chain), *([piece] for piece in free)]
        if any(piece.pooled for piece in group)
        for index in range(len(group))
    ]
    return sorted(rows, key=lambda row: row["start"])


def _clutter_pieces(stretches: list[Stretch], dates: list[pd.Timestamp]) -> list[_Piece]:
    """Return the stretches as pieces, cut at the maintenance dates."""
    pieces: list[_Piece] = []
    for index, stretch in enumerate(stretches):
        step_db = np.nan if stretch.pattern_changed else stretch.step_db
        # A drift on either side may be the radar's or the targets', so it is doubt.
        drifted_db = stretch.level_db - stretches[index - 1].level_db - step_db
        step_ci_db = float(np.hypot(stretch.step_ci_db, drifted_db))
        stop = stretch.last + DAY
        cuts = sorted({date for date in dates if stretch.first < date < stop})
        for start, end in pairwise([stretch.first, *cuts, stop]):
            pieces.append(_Piece(start, end - SECOND, stretch, step_db, step_ci_db))
            # The clutter saw no step at the maintenance, but a small one would pass unseen.
            step_db = 0.0
            step_ci_db = float(np.hypot(SMALLEST_STEP_DB, _drift_ci_db(stretch)))
    return pieces


def _drift_ci_db(stretch: Stretch | None) -> float:
    return stretch.drift_db / 2 if stretch and stretch.drift_db > DRIFT_DB else 0.0


def _place(times: pd.Series, pieces: list[_Piece]) -> Array:
    """Return the number of the piece that holds each time. Between two, it lies half-way."""
    started = sum((times >= piece.start).to_numpy(int) for piece in pieces)
    ended = sum((times >= piece.end + SECOND).to_numpy(int) for piece in pieces)
    return np.asarray((started + ended - 1) / 2)


def _breaks(
    cases: pd.DataFrame, pieces: list[_Piece], dates: list[pd.Timestamp], gap_days: float
) -> Array:
    """Mark the cases that must start a period.

    Cases before the first piece or after the last may join it, as they would join each other.
    """
    place = _place(cases["time"], pieces)
    bridged = (np.diff(place, prepend=np.nan) == 0) & (place % 1 == 0)
    moved = np.diff(place.clip(0, len(pieces) - 1), prepend=np.nan) > 0
    return moved | (pooling.breaks(cases, dates, gap_days) & ~bridged)


def _with_cases(
    pieces: list[_Piece], parts: list[pd.DataFrame], dates: list[pd.Timestamp]
) -> tuple[list[_Piece], list[_Piece]]:
    """Return the pieces with their cases, and apart from them those of cases on no clutter day."""
    held: dict[int, list[_Piece]] = {}
    free = []
    for part, span in zip(parts, pooling.spans_of(parts, dates), strict=True):
        own = _Piece(span["start"], span["end"], cases=part, pooled=pooling.pool(part))
        place = _place(part["time"], pieces)
        if len(inside := place[place % 1 == 0]):
            held.setdefault(int(inside[0]), []).append(own)
            continue
        own.start = max([own.start, *(p.end + SECOND for p in pieces[: int(np.ceil(place[0]))])])
        own.end = min([own.end, *(p.start - SECOND for p in pieces[int(np.ceil(place[0])) :])])
        free.append(own)
    chain = []
    for number, piece in enumerate(pieces):
        # Several parts in one piece are a step that only the overpasses saw.
        found = [replace(own, stretch=piece.stretch) for own in held.get(number, [piece])]
        first = found[0]
        last = found[-1]
        first.step_db = piece.step_db
        first.step_ci_db = piece.step_ci_db
        if first.cases is None or first.cases["time"].iloc[0] >= piece.start:
            first.start = piece.start
        if last.cases is None or last.cases["time"].iloc[-1] < piece.end + SECOND:
            last.end = piece.end
        chain += found
    return chain, free


def _note_unseen_steps(chain: list[_Piece], days: pd.DataFrame) -> None:
    """Warn of each step of the overpasses within a stretch, unless its drift accounts for it."""
    for before, after in pairwise(chain):
        if before.stretch is after.stretch and np.isnan(after.step_db):
            assert before.pooled and after.pooled
            overpass_db = after.pooled.bias_db - before.pooled.bias_db
            ci_db = float(np.hypot(_chance_ci_db(before.pooled), _chance_ci_db(after.pooled)))
            clutter_db = np.nan_to_num(
                _levels_db(after, days).median() - _levels_db(before, days).median()
            )
            if not (_drift_ci_db(after.stretch) and abs(overpass_db - clutter_db) <= ci_db):
                _note_disagreement(before, after, clutter_db, overpass_db, ci_db)


def _levels_db(piece: _Piece, days: pd.DataFrame) -> pd.Series:
    return days["level_db"][days["date"].between(piece.start.floor("D"), piece.end)].dropna()


def _note_disagreement(before: _Piece, after: _Piece, *changes_db: float) -> None:
    between = f"{before.end:%Y-%m-%d} and {after.start:%Y-%m-%d}"
    notice = cautions.of_disagreement(between, *changes_db)
    before.notices.append(notice)
    after.notices.append(notice)


def _tied_groups(chain: list[_Piece]) -> list[list[_Piece]]:
    starts = [index for index, piece in enumerate(chain) if np.isnan(piece.step_db)]
    return [chain[start:stop] for start, stop in pairwise([*starts, len(chain)])]


def _untie_denied_steps(chain: list[_Piece]) -> None:
    """Untie the steps that the overpasses on their two sides deny, the worst first.

    Where several steps lie between two overpasses, nobody can say which is at fault, so all go.
    """
    while True:
        tests = []
        for group in _tied_groups(chain):
            measured = [index for index, piece in enumerate(group) if piece.pooled]
            for count, (left, right) in enumerate(pairwise(measured), 1):
                before = _carry(group, left, measured[:count])
                after = _carry(group, left, measured[count:])
                misfit_db = after.bias_db - before.bias_db
                ci_db = float(np.hypot(before.chance_ci_db, after.chance_ci_db))
                tests.append(
                    (1.96 * abs(misfit_db) / ci_db, group[left : right + 1], misfit_db, ci_db)
                )
        if not tests:
            return
        sigmas, span, misfit_db, ci_db = max(tests, key=lambda test: test[0])
        if sigmas <= DISAGREEING_SIGMAS:
            return
        clutter_db = sum(piece.step_db for piece in span[1:])
        _note_disagreement(span[0], span[-1], clutter_db, clutter_db + misfit_db, ci_db)
        for piece in span[1:]:
            piece.step_db = np.nan


def _chance_ci_db(pooled: pooling.Pooled) -> float:
    # An edited summary may state a shared part that exceeds the whole.
    return float(np.sqrt(max(pooled.ci_db**2 - pooled.shared_ci_db**2, 1e-4)))


def _carry(group: list[_Piece], target: int, sources: list[int]) -> _Carried:
    """Estimate the bias of one piece from the cases of others, by generalised least squares.

    Each source gives its own bias less the steps on the way, y. Two of those share the errors of
    the steps that both cross, which makes their covariance C. The weights are C⁻¹1 / 1ᵀC⁻¹1.
    """
    pooled = [one for index in sources if (one := group[index].pooled)]
    steps_db = np.cumsum([0, *(piece.step_db for piece in group[1:])])
    doubt = np.cumsum([0, *(piece.step_ci_db**2 for piece in group[1:])])
    carried_db = np.array([one.bias_db for one in pooled]) - (steps_db[sources] - steps_db[target])
    way = doubt[sources] - doubt[target]
    crossed_by_both = np.minimum.outer(abs(way), abs(way)) * (np.outer(way, way) > 0)
    covariance = np.diag([_chance_ci_db(one) ** 2 for one in pooled]) + crossed_by_both
    weight = np.linalg.solve(covariance, np.ones(len(pooled)))
    share = weight / weight.sum()
    shared_ci_db = share @ [one.shared_ci_db for one in pooled]
    return _Carried(float(share @ carried_db), float(weight.sum() ** -0.5), float(shared_ci_db))


def _row(
    group: list[_Piece], index: int, days: pd.DataFrame, general: list[Notice]
) -> dict[str, Any]:
    """Return the row of periods.csv for one piece of a tied group."""
    piece = group[index]
    measured = [number for number, other in enumerate(group) if other.pooled]
    found = _carry(group, index, measured)
    ci_db = np.linalg.norm([found.chance_ci_db, found.shared_ci_db, _drift_ci_db(piece.stretch)])
    tied = pd.concat([other.cases for other in group if other.cases is not None])
    n_tied = sum(int(other.pooled.inside.sum()) for other in group if other.pooled)
    notices = piece.notices + cautions.of_pooling(found.bias_db, float(ci_db), n_tied)
    outliers = ""
    if piece.cases is not None and piece.pooled:
        outliers = pooling.listed(piece.cases["case_id"][~piece.pooled.inside])
    else:
        notices.insert(0, cautions.of_carrying(min(abs(index - other) for other in measured)))
    if piece.stretch:
        notices += cautions.of_stretch(piece.stretch)
    return {
        "start": piece.start,
        "end": piece.end,
        "bias_db": found.bias_db,
        "ci_db": float(ci_db),
        "n_cases": 0 if piece.cases is None else len(piece.cases),
        "cases": pooling.listed((tied if piece.cases is None else piece.cases)["case_id"]),
        "outliers": outliers,
        **pooling.radar_cells(tied),
        **cautions.warning_cells(notices + cautions.of_cases(tied) + general),
        "carried": piece.cases is None,
        "n_tied": n_tied,
        "clutter_days": len(_levels_db(piece, days)) if piece.stretch else 0,
    }
