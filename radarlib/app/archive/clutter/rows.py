"""Build one radar's rows of clutter.csv from the scans measured in the ledger."""

from typing import Any, NamedTuple

import pandas as pd

from radarlib.app.archive.clutter.ledger import Ledger, LedgerRadar
from radarlib.app.archive.clutter.reading import Chosen
from radarlib.app.history.clutter_steps import zero_db
from radarlib.app.history.notices import of_map
from radarlib.errors import Notice
from radarlib.io.clutter_files import Maps
from radarlib.io.ground.grouping import identity_in, same_radar
from radarlib.io.schema import wrong_years
from radarlib.io.warning_cells import about
from radarlib.series.clutter_levels import daily_levels

_DECIMALS = 3  # The precision of clutter.csv, so that `radarlib run` finds the same steps.


class Rows(NamedTuple):
    """One radar's new rows of clutter.csv (``days``), with its clutter maps and warnings.

    ``replaced`` holds the index labels of the rows in the existing table that the new rows replace.
    """

    days: pd.DataFrame
    replaced: pd.Index
    maps: Maps
    warnings: list[Notice]


def radar_rows(
    ledger: Ledger, chosen: Chosen, radar: LedgerRadar, name: str, earlier: pd.DataFrame
) -> Rows:
    """Compute a radar's daily clutter levels, as rows for clutter.csv.

    Parameters
    ----------
    ledger, chosen
        The ledger, and the radar's measured scans by setup id.
    radar, name
        The radar, and its name in the table.
    earlier
        The existing table. This radar's rows for the same dates are to be replaced.

    Returns
    -------
    Rows
        The new rows, the labels of the replaced rows, the maps and the warnings about the maps.
    """
    site = radar.identity.site
    tables = {setup: _setup_days(ledger, setup, chosen, site.longitude) for setup in chosen}
    own = earlier[(earlier["radar"] == name) | _is_renamed(earlier, radar)]
    replaced = own["date"].isin(pd.concat(tables.values())["date"])
    # Rows from another ledger have another zero, so new setups are numbered after theirs.
    first_number = int(max(own["setup"].fillna(1)[~replaced], default=0)) + 1
    maps = {}
    warnings = []
    for number, setup in enumerate(chosen, first_number):
        tables[setup] = tables[setup].assign(setup=number, **ledger.setups[setup]._asdict())
        learnt = ledger.learnt(setup)
        if learnt.map:
            maps[name, number] = learnt.map
        subject = f"{name}, at {ledger.setups[setup].elevation_deg:g}°"
        warnings += [about(subject, notice) for notice in of_map(learnt.map, learnt.final)]
    facts: dict[str, Any] = {
        "radar": name,
        "source": "simulated" if radar.simulated else "real",
        "latitude": round(site.latitude, 5),
        "longitude": round(site.longitude, 5),
        "band": radar.identity.band,
        "radar_in_file": radar.identity.name,
    }
    return Rows(pd.concat(tables.values()).assign(**facts), own.index[replaced], maps, warnings)


def is_anothers(name: str, radar: LedgerRadar, days: pd.DataFrame) -> bool:
    """Tell whether `name` already belongs to a different radar in the table `days`.

    That is so if the table has rows with this name, and none of them matches the radar in position,
    band and source (real or simulated).
    """
    named = days[days["radar"] == name]
    facts = named[["latitude", "longitude", "band", "source"]].drop_duplicates()
    own = radar.identity._replace(name=name)
    for row in facts.to_dict("records"):
        is_same_source = pd.isna(row["source"]) or (row["source"] == "simulated") == radar.simulated
        if is_same_source and same_radar(identity_in(row, name), own):
            return False
    return len(facts) > 0


def _is_renamed(days: pd.DataFrame, radar: LedgerRadar) -> pd.Series:
    """Return a mask of the rows of `days` that belong to `radar`, under any name in the table.

    Rows are matched by their position, band and ``radar_in_file``. An empty band matches any.
    """
    rows = days.assign(band=days["band"].where(days["band"].notna(), radar.identity.band))
    stated = list(map(identity_in, rows.to_dict("records")))
    is_same = {other: same_radar(other, radar.identity, strict=True) for other in set(stated)}
    return days["latitude"].notna() & pd.Series(map(is_same.get, stated), days.index, bool)


def _setup_days(ledger: Ledger, setup: int, chosen: Chosen, longitude: float) -> pd.DataFrame:
    """Return the daily levels of one setup, and store them in the ledger.

    On the first run, zero is the level of the first stable period. On later runs, a day whose scans
    are unchanged keeps its stored row. The other days are shifted by the median difference between
    the stored and the recomputed levels of the unchanged days. A better map or a longer period
    therefore changes no level that was already written.
    """
    levels = ledger.levels(setup).loc[[scan.id for scan in chosen[setup]]]
    days = daily_levels(levels, longitude)
    # Scan ids are never reused, so a day's ids tell whether its scans have changed.
    by_day = levels.groupby(levels["time"].dt.floor("D")).groups
    days.index = pd.Index([" ".join(map(str, ids)) for ids in by_day.values()])
    published = pd.DataFrame.from_dict(ledger.published(setup), orient="index")
    kept = days.index[days["level_db"].notna() & days.index.isin(published.index)]
    if len(kept):
        days["level_db"] -= (days["level_db"][kept] - published["level_db"][kept]).median()
        days.loc[kept, published.columns] = published.loc[kept]
    else:
        dated = days.drop(index=list(wrong_years(days.assign(radar=""), "date")))
        if dated["level_db"].notna().any():
            days["level_db"] -= zero_db(dated.assign(setup=1))
    values = days.drop(columns="date").round(_DECIMALS)
    ledger.publish(setup, values.dropna(subset="level_db").to_dict("index"))
    return values.assign(date=days["date"])
