"""Raise each released warning code of `fetch`. tests/test_warning_codes.py has the others."""

import shutil

from radarlib import fetch_cases
from tests.app.fetch.servers import PASSWORD, USER
from tests.app.fetch.shared import KTLX, MAY, australian_day
from tests.helpers import set_attrs
from tests.warning_codes import raises_codes

DAY = {"start": "2023-12-25", "end": "2023-12-25"}


@raises_codes("no-orbits", "nothing-fetched", "no-scans")
def test_an_empty_catalogue_and_years_without_an_unfiltered_field():
    return fetch_cases("out", site="KTLX", clutter=True, **MAY).warnings


@raises_codes("catalogue-short")
def test_a_catalogue_that_lists_fewer_granules_than_it_counts(nasa):
    names = [nasa.add(f"2019-05-{day}") for day in (1, 9)]
    nasa.unlisted = {names[0]}
    return fetch_cases(**KTLX, **MAY, list_only=True).warnings


@raises_codes("newer-version")
def test_a_newer_version_of_only_some_orbits(nasa):
    for day, version in ((1, "07"), (9, "07"), (19, "07"), (9, "08")):
        nasa.add(f"2019-05-{day} 23:10", None, version)
    return fetch_cases(**KTLX, **MAY, list_only=True).warnings


@raises_codes("token-refused", "no-ground-volume")
def test_an_expired_token_and_an_empty_ground_archive(nasa, bucket, rainy, monkeypatch):
    monkeypatch.setenv("EARTHDATA_TOKEN", "expired")
    monkeypatch.setenv("EARTHDATA_USERNAME", USER)
    monkeypatch.setenv("EARTHDATA_PASSWORD", PASSWORD)
    nasa.add("2019-05-10 23:10", rainy)
    return fetch_cases("out", site="KTLX", **MAY).warnings


@raises_codes("no-archive")
def test_a_users_radar_beside_a_station(overpass):
    own = shutil.copy(overpass[0][0], "own.h5")
    set_attrs(own, "what", source="PLC:Mine")
    return fetch_cases("out", ground=own, **MAY).warnings


@raises_codes("scans-failed", "no-clutter")
def test_one_scan_that_fails_and_one_that_is_filtered(nasa, overpass, one_at_a_time):
    filtered = overpass[0][0].read_bytes()
    australian_day(nasa, "20231225", {"000000": filtered, "120000": filtered})
    nasa.faults["nci"] = [None, None] + [503] * 5  # The index is read, and then the first scan.
    return fetch_cases("out", site="AU66", clutter=True, **DAY).warnings
