"""One radar's rows of clutter.csv, from the scans that the ledger has measured."""

from typing import Any, NamedTuple

import pandas as pd

from radarlib.app.archive.clutter.ledger import Ledger, Radar
from radarlib.app.archive.clutter.reading import Chosen
from radarlib.app.archive.clutter.scans import Scan
from radarlib.app.history.clutter_steps import zero_db
from radarlib.app.history.notices import of_map
from radarlib.errors import Notice
from radarlib.io.clutter_files import Maps
from radarlib.io.ground.grouping import identity_in, same_radar
from radarlib.io.schema import wrong_years
from radarlib.io.warning_cells import about
from radarlib.series.clutter_levels import daily_levels

_DECIMALS = 3  # As in the table, so that `radarlib run` finds the very same steps.


class Rows(NamedTuple):
    """A radar's days and maps. ``replaced`` labels the rows of the earlier table that give way."""

    days: pd.DataFrame
    replaced: pd.Index
    maps: Maps
    warnings: list[Notice]


def radar_rows(
    ledger: Ledger, chosen: Chosen, radar: Radar, name: str, earlier: pd.DataFrame
) -> Rows:
    """Return a radar's rows for its chosen scans, to go into the `earlier` table."""
    site = radar.identity.site
    tables = {setup: _setup_days(ledger, setup, chosen[setup], site.longitude) for setup in chosen}
    own = earlier[(earlier["radar"] == name) | _is_renamed(earlier, radar)]
    replaced = own["date"].isin(pd.concat(tables.values())["date"])
    # Rows that this ledger did not make have another zero, so the setups are numbered after theirs.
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


def is_anothers(name: str, radar: Radar, days: pd.DataFrame) -> bool:
    """Tell whether the rows under a name show that they are not of this radar."""
    named = days[days["radar"] == name]
    facts = named[["latitude", "longitude", "band", "source"]].drop_duplicates()
    own = radar.identity._replace(name=name)
    for row in facts.to_dict("records"):
        is_same_source = pd.isna(row["source"]) or (row["source"] == "simulated") == radar.simulated
        if is_same_source and same_radar(identity_in(row, name), own):
            return False
    return len(facts) > 0


def _is_renamed(days: pd.DataFrame, radar: Radar) -> pd.Series:
    """Mark the rows that are of a radar, whatever they call it. They may lack its band."""
    rows = days.assign(band=days["band"].where(days["band"].notna(), radar.identity.band))
    stated = list(map(identity_in, rows.to_dict("records")))
    is_same = {one: same_radar(one, radar.identity, strict=True) for one in set(stated)}
    return days["latitude"].notna() & pd.Series(map(is_same.get, stated), days.index, bool)


def _setup_days(ledger: Ledger, setup: int, scans: list[Scan], longitude: float) -> pd.DataFrame:
    """Return the days of one setup. A day with the same scans as before keeps its row.

    At first, zero is the level of the first period. Later it is wherever the kept days
    say, so that a better map or a longer period moves none of them.
    """
    levels = ledger.levels(setup).loc[[scan.id for scan in scans]]
    days = daily_levels(levels, longitude)
    # An id is never used again, so a day's ids tell whether its scans have changed.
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
