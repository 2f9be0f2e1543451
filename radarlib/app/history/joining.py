"""Match the rows of the clutter table and of the maintenance table to a radar."""

import logging
from collections.abc import Collection
from itertools import product

import pandas as pd

from radarlib.io.ground.grouping import Identity, identity_in, same_radar
from radarlib.io.series import UNNAMED, Visits

_NO_CASE = "warning: the visits to %s are ignored, as that radar has no bias. Check its name."


def days_of(days: pd.DataFrame, cases: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the clutter table that belong to the radar of `cases`.

    A radar in the clutter table matches if it has the same name as the cases, or no name. Failing
    that, it matches by its site, its band and the name in its files. Simulated days never match
    real cases.

    Parameters
    ----------
    days
        The rows of clutter.csv, of any number of radars.
    cases
        The cases of one radar. There must be at least one.

    Returns
    -------
    pandas.DataFrame
        The matching rows. It is empty unless exactly one radar matches.
    """
    first = cases.iloc[0]
    if first["source"] != "simulated":
        days = days[days["source"] != "simulated"]
    names = list(days["radar"].unique())
    matches = [
        name for name in names if name.casefold() in (str(first["radar"]).casefold(), UNNAMED)
    ]
    if not matches:
        identities = _identities(cases)
        for name, rows in days.groupby("radar"):
            if any(same_radar(*pair) for pair in product(_identities(rows), identities)):
                matches.append(name)
    return days[days["radar"].isin(matches if len(matches) == 1 else [])]


def _identities(rows: pd.DataFrame) -> set[Identity]:
    """Return the distinct radar identities of the rows that have a ``radar_in_file``."""
    facts = rows[["radar_in_file", "latitude", "longitude", "band"]].dropna(subset="radar_in_file")
    return set(map(identity_in, facts.drop_duplicates().to_dict("records")))


def visits_to(radar: str, visits: Visits) -> list[pd.Timestamp]:
    """Return the times of the visits to `radar`, including the visits that name no radar."""
    return [time for name, time in visits if name is None or name.casefold() == radar.casefold()]


def warn_of_other_visits(visits: Visits, radars: Collection[str]) -> None:
    """Log a warning for each radar that the visits name, but that is not among `radars`."""
    known = {UNNAMED, *(radar.casefold() for radar in radars)}
    for name in dict.fromkeys(name for name, _ in visits if name and name.casefold() not in known):
        logging.getLogger("radarlib").warning(_NO_CASE, name)
