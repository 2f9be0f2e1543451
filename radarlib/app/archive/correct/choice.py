"""Look up the bias of a ground file in periods.csv or daily.csv, by its radar and its time."""

import math
from contextlib import suppress
from itertools import combinations, repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from radarlib.app.history.notices import of_pooling
from radarlib.errors import InputError, Notice
from radarlib.io import warning_cells
from radarlib.io.ground.grouping import Identity, identity_in, same_radar
from radarlib.io.schema import Schema, read_checked
from radarlib.io.series import DAILY, PERIODS
from radarlib.model import Site, Volume
from radarlib.units import iso

_WIDE_DB = 1.0
_UNCERTAIN_DAY = Notice(
    "interval-wide", f"Some daily biases are uncertain by over ±{_WIDE_DB:g} dB.", "See daily.csv."
)
_ONLY_OF_PERIODS = ("bias-not-significant", "bias-drift")


class Period(NamedTuple):
    """A time span with one bias: a row of periods.csv, or a day of daily.csv.

    ``radar`` is the name in the table, and ``names`` are the names in that radar's files (the
    column ``radar_in_file``). ``bias_db`` is ground minus satellite, and ``ci_db`` is the
    half-width of its interval. Both ``start`` and ``end`` belong to the span.
    """

    radar: str
    names: tuple[str, ...]
    site: Site
    band: str | None
    simulated: bool
    start: pd.Timestamp
    end: pd.Timestamp
    bias_db: float
    ci_db: float | None
    n_cases: int | None
    warnings: tuple[Notice, ...]
    is_daily: bool = False

    @property
    def label(self) -> str:
        """The radar and the dates of this period, as `radarlib correct` prints them."""
        span = f"{self.start:%Y-%m-%d} to {self.end:%Y-%m-%d}"
        return f"{self.radar}, {'day by day' if self.is_daily else span}"

    def fits(self, other: Identity) -> bool:
        """Tell whether this period may belong to the radar `other`.

        If the period has no position, one of its names must match the radar's name.
        """
        has_site = not math.isnan(self.site.latitude + self.site.longitude)
        names = (self.names or ("",)) if has_site else (self.radar, *self.names)
        return any(same_radar(Identity(name, self.site, self.band), other) for name in names)


def read_periods(path: Path) -> list[Period]:
    """Read a periods.csv, and add the warnings that its biases and intervals imply."""
    periods = []
    rows = _read(path, PERIODS)
    for period, row in zip(_periods(rows), rows.to_dict("records"), strict=True):
        n_cases = None if row["n_cases"] is None else int(row["n_cases"])
        counted = int(row["n_tied"] or n_cases or 0)
        warnings = warning_cells.read_warnings(row["warnings"], row["warning_codes"])
        stated = {warning.code for warning in warnings}  # An old or an edited table may lack these.
        implied = of_pooling(period.bias_db, period.ci_db, counted)
        warnings += [warning for warning in implied if warning.code not in stated]
        periods.append(period._replace(n_cases=n_cases, warnings=tuple(warnings)))
    return periods


def read_daily(path: Path) -> list[Period]:
    """Read a daily.csv as one-day periods, with warnings from a periods.csv in its folder."""
    beside = path.with_name("periods.csv")
    periods = []
    with suppress(InputError):
        periods = read_periods(beside) if beside.is_file() else []
    days = _read(path, DAILY)
    return _periods(days, _warnings_of_days(days, periods))


def _warnings_of_days(days: pd.DataFrame, periods: list[Period]) -> list[tuple[Notice, ...]]:
    """Return the warnings for each row of a daily table.

    A day takes the warnings of its radar's nearest period, except those that concern only a
    period's mean. A day with a wide interval gets a warning of its own.
    """
    start = days["start"].to_numpy()
    nearest = np.full(len(days), -1)
    least = np.full(len(days), np.inf)
    rows_of = days.groupby(["radar", days["source"].eq("simulated")]).indices
    for index, period in enumerate(periods):
        own = rows_of.get((period.radar, period.simulated), np.empty(0, int))
        apart = np.maximum(period.start.asm8 - start[own], start[own] - period.end.asm8)
        apart_s = apart / np.timedelta64(1, "s")
        nearest[own[apart_s < least[own]]] = index
        least[own] = np.minimum(least[own], apart_s)
    shared = [tuple(w for w in p.warnings if w.code not in _ONLY_OF_PERIODS) for p in periods]
    shared.append(())  # For the index -1, of a day whose radar has no period.
    pairs = zip(nearest.tolist(), days["ci_db"], strict=True)
    return [shared[index] + (_UNCERTAIN_DAY,) * ((ci_db or 0) > _WIDE_DB) for index, ci_db in pairs]


def _read(path: Path, schema: Schema) -> pd.DataFrame:
    """Read and check periods.csv or daily.csv.

    Every returned row has a ``start`` and an ``end``. Empty numeric cells become None.
    """
    rows, table = read_checked(path, schema)
    if rows.empty:
        raise InputError(f"{path} has no {schema.what}. Run cases that give a bias, or add a row.")
    if "date" in rows:
        rows["start"] = rows["date"].dt.floor("D")
        rows["end"] = rows["start"] + pd.Timedelta(days=1, seconds=-1)
    if (is_relative := rows["relative"] == 1).any():
        problem = "clutter alone gives no bias to remove. Delete the rows that are relative."
        raise table.row(int(is_relative.argmax())).error("relative", problem)
    if (is_reversed := rows["end"] < rows["start"]).any():
        problem = "it is before the start. Correct the dates."
        raise table.row(int(is_reversed.argmax())).error("end", problem)
    return rows.replace({name: {np.nan: None} for name in rows.select_dtypes(float)})


def _periods(rows: pd.DataFrame, of_days: list[tuple[Notice, ...]] | None = None) -> list[Period]:
    """Convert table rows to `Period` records.

    For a daily table, `of_days` gives each row's warnings, and the records are marked as daily.
    """
    places = list(zip(rows["latitude"].tolist(), rows["longitude"].tolist(), strict=True))
    sites = {(y, x): identity_in({"latitude": y, "longitude": x}).site for y, x in set(places)}
    names = {cell: tuple(warning_cells.items(cell)) for cell in set(rows["radar_in_file"])}
    columns = (
        rows["radar"].tolist(),
        map(names.get, rows["radar_in_file"].tolist()),
        map(sites.get, places),
        rows["band"].tolist(),
        rows["source"].eq("simulated").tolist(),
        *(rows[name].tolist() for name in ("start", "end", "bias_db", "ci_db")),
        repeat(None),
        of_days or repeat(()),
        repeat(of_days is not None),
    )
    return list(map(Period, *columns))


def period_for(
    volume: Volume, start: np.datetime64, periods: list[Period], nearest: bool
) -> Period:
    """Return the period whose bias applies to a volume.

    Parameters
    ----------
    volume, start
        The volume, which identifies the radar, and its start time.
    periods
        The periods of all radars in the table.
    nearest
        If no period contains `start`, use the radar's nearest period.

    Returns
    -------
    Period
        The period. It gains the warning ``name-unchecked`` if the name could not be matched.

    Raises
    ------
    InputError
        If no period applies, or if periods with different biases do.
    """
    own, time = _radar_periods(volume, periods), pd.Timestamp(start).floor("s")
    holding = [period for period in own if period.start <= time <= period.end]
    if len({period.bias_db for period in holding}) > 1:
        raise InputError(f"{iso(start)} lies in periods with different biases. Remove the overlap.")
    if not holding and not nearest:
        kind = "day" if own[0].is_daily else "period"
        raise InputError(
            f"its start, {iso(start)}, lies outside every {kind} of {volume.radar} in the table. "
            f"Extend the table, or use the nearest {kind} with --nearest-period."
        )
    period = min(holding or own, key=lambda period: max(period.start - time, time - period.end))
    if period.names or period.radar.casefold() == volume.radar.casefold():
        return period
    problem = f"This bias was matched to the files of {volume.radar} by position, not by name."
    remedy = "If another radar shares the site, give each its name in the column radar_in_file."
    return period._replace(warnings=(*period.warnings, Notice("name-unchecked", problem, remedy)))


def _radar_periods(volume: Volume, periods: list[Period]) -> list[Period]:
    """Return the periods of a volume's radar.

    Periods from simulated data never apply to a real volume. Raise an `InputError` if the table has
    no such radar, or if the volume could belong to two different radars in the table.
    """
    radar = Identity(volume.radar, volume.site, volume.band)
    fits = {facts: p.fits(radar) for facts, p in {p[:4]: p for p in periods}.items()}
    own = [p for p in periods if fits[p[:4]] and (volume.simulated or not p.simulated)]
    if any(not p.names and p.radar.casefold() == radar.name.casefold() for p in own):
        own = [p for p in own if p.names or p.radar.casefold() == radar.name.casefold()]
    called = f"{radar.name} ({radar.band or 'unknown'} band)"
    if not own:
        raise InputError(
            f"the table has no period for its radar, {called}. Add a period, or give the bias with "
            "--bias-db. If the band in the file is wrong, give --band."
        )
    for a, b in combinations({(p.names, p.band): p for p in own}.values(), 2):
        forms = [Identity(name, radar.site, b.band) for name in b.names or [""]]
        if not any(map(a._replace(site=radar.site).fits, forms)):
            raise InputError(
                f"its radar, {called}, could be {a.radar} or {b.radar}. Give --band, or a "
                "periods.csv with the rows of one of them."
            )
    return own
