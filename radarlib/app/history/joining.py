"""Which clutter levels and which visits are those of a radar's cases."""

import logging
from collections.abc import Collection
from itertools import product

import pandas as pd

from radarlib.geometry import distance_m
from radarlib.io.ground.grouping import Identity, identity_in, same_radar
from radarlib.io.series import UNNAMED, Visits

_NO_CASE = "warning: a visit names the radar %s, which has no bias, so it is not used."


def days_of(days: pd.DataFrame, cases: pd.DataFrame) -> pd.DataFrame:
    """Return the days of the radar that some cases are of. Simulated days never serve real cases.

    That radar has the cases' name, or else their site, their band and the name in their files.
    """
    first = cases.iloc[0]
    if first["source"] != "simulated":
        days = days[days["source"] != "simulated"]
    names = list(days["radar"].unique())
    found = [name for name in names if name.casefold() in (str(first["radar"]).casefold(), UNNAMED)]
    if not found:
        theirs = _identities(cases)
        for name, own in days.groupby("radar"):
            if any(same_radar(*pair) for pair in product(_identities(own), theirs)):
                found.append(name)
    return days[days["radar"].isin(found if len(found) == 1 else [])]


def apart_m(days: pd.DataFrame, cases: pd.DataFrame) -> float:
    """Return the distance between the sites of some days and some cases, or NaN if unknown."""
    return distance_m(identity_in(days.iloc[0]).site, identity_in(cases.iloc[0]).site)


def _identities(rows: pd.DataFrame) -> set[Identity]:
    """Return the identities of the rows that give the name in their radar's files."""
    facts = rows[["radar_in_file", "latitude", "longitude", "band"]].dropna(subset="radar_in_file")
    return set(map(identity_in, facts.drop_duplicates().to_dict("records")))


def visits_to(radar: str, visits: Visits) -> list[pd.Timestamp]:
    """Return the times of the visits to a radar, and of those that name none."""
    return [time for name, time in visits if name is None or name.casefold() == radar.casefold()]


def warn_of_other_visits(visits: Visits, radars: Collection[str]) -> None:
    """Log the radars of the visits that are none of these."""
    known = {UNNAMED, *(radar.casefold() for radar in radars)}
    for name in dict.fromkeys(name for name, _ in visits if name and name.casefold() not in known):
        logging.getLogger("radarlib").warning(_NO_CASE, name)
