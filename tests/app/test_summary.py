"""The columns of summary.csv, from today's results and from those of earlier releases."""

import json
import math
from dataclasses import replace

import pandas as pd
import pytest

import radarlib
from radarlib.app.workbook import store
from radarlib.plot.text import estimate_text
from radarlib.series.overpasses import bias_series
from tests.helpers import cell, write_cases
from tests.test_released import FIRST


@pytest.fixture(scope="module")
def results(simulated, tmp_path_factory):
    """The results of two simulated radars with one overpass each. One has a wet radome."""
    folder, wet = tmp_path_factory.mktemp("summary"), simulated(band="C", site_rain_dbz=45.0)
    rows = ("dry", *map(cell, simulated())), ("wet", *map(cell, wet))
    radarlib.run_cases(write_cases(folder / "c.csv", *rows), notebooks=False, jobs=1)
    return folder / "results"


@pytest.fixture
def summary(results):
    return pd.read_csv(results / "summary.csv", index_col=["method", "case_id"])


def test_the_radome_loss_follows_the_released_columns(summary, results):
    assert list(summary)[-4:-2] == ["joint_shared_ci_db", "radome_loss_db"]
    loss_db = summary["radome_loss_db"]
    stored = radarlib.load_estimate(results / "cases/wet/volume.nc")
    assert loss_db["paper"].isna().all() and loss_db["volume", "dry"] == 0
    assert 1 < loss_db["volume", "wet"] == round(stored.details["radome"]["allowed_db"], 3)


def test_the_standard_estimator_belongs_to_our_volume_result_only(simulated, tmp_path, no_workers):
    files = simulated(bias_db=-4, band="S")
    rows = ("a", *map(cell, files)), ("b", *map(cell, simulated(rain="convective", cover=0.2)))
    book = radarlib.Workbook(write_cases(tmp_path / "c.csv", *rows), tmp_path / "results")
    book.store("a", "mine", replace(book.stored("a", "volume"), bias_db=1.0))
    first = radarlib.explain_bias(*radarlib.read_pair(*files)).iloc[0]
    columns = ["standard_bias_db", "standard_n"]
    summary = book.summary.set_index(["case_id", "method"])[columns]
    assert summary.loc["a", "volume"].tolist() == [first["bias_db"], first["n"]]
    assert summary.drop(("a", "volume")).isna().all(axis=None)
    assert book.table1().iloc[0, -2:].to_dict() == summary.loc["a", "volume"].to_dict()
    assert "bias_steps" not in book.stored("a", "mine").details

    # Earlier releases allowed this name.
    book.store("a", "standard", replace(book.stored("a", "volume"), bias_db=2.0))
    assert book.table1()["own_standard_bias_db"][0] == book.stored("a", "standard").bias_db == 2
    assert book.table1().loc[0, columns].tolist() == [first["bias_db"], first["n"]]
    assert len(book.samples("standard")) and list(book.periods("standard")["cases"]) == ["a"]


@pytest.mark.parametrize("path", sorted(FIRST.glob("**/stored/summary.csv")))
def test_a_released_summary_gets_the_later_columns(path):
    cases = bias_series(pd.read_csv(path))
    assert len(cases) == 2 and cases["radome_loss_db"].isna().all()


def test_the_shared_error_holds_the_gases_the_radome_and_part_of_the_sweeps(summary, results):
    volume = summary.loc["volume"]
    for name, shared_db in volume["shared_ci_db"].items():
        terms = store.load_record(results / f"cases/{name}/volume.json")["interval_terms_db"]
        least_db = math.hypot(terms["gases"], terms["radome"])
        assert least_db - 0.001 < shared_db < math.hypot(least_db, terms["sweeps"])
    assert (volume["shared_ci_db"] < volume["ci_db"]).all()


@pytest.mark.parametrize("path", sorted(FIRST.glob("**/stored/cases/june/volume.json")))
def test_a_released_result_is_upgraded_without_inventing_values(path):
    stored, record = json.loads(path.read_text()), store.load_record(path)
    assert {key: record[key] for key in stored} == stored and "warning_details" in record
    text = estimate_text(radarlib.load_estimate(path.with_suffix(".nc")))
    assert ("pointing error, true minus stored" in text) == ("pointing" in stored)
    assert ("(from the reflectivity" in text) <= ("attenuation" in stored)
