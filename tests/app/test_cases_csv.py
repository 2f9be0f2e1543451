"""cases.csv as people save it."""

import io

import pandas as pd
import pytest

from radarlib import InputError, Workbook
from radarlib.app.workbook.cases import read_cases
from radarlib.io.dates import parse_time
from radarlib.io.storage import safe_name
from radarlib.io.tables import table_bytes
from radarlib.settings import parse_setting
from tests.helpers import cell, write_cases

CLEAN = "case_id,ground,satellite,time,offset_db\n007,in/g.h5,in/s.h5,2002-06-30,-1.5\n"


def read(tmp_path, data):
    (tmp_path / "in").mkdir(exist_ok=True)
    (tmp_path / "in/g.h5").touch(), (tmp_path / "in/s.h5").touch()
    (tmp_path / "cases.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    return [
        (c.case_id, c.real_files(), c.time, c.settings) for c in read_cases(tmp_path / "cases.csv")
    ]


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace("-1.5", "-1,5"),
        CLEAN.replace("-1.5", '"−1,5"'),
        CLEAN.replace("case_id,ground", " Case ID , GROUND"),
        "sep=,\nOverpasses, 2002\n\n" + CLEAN.replace("\n", "\n,,,,\n\n"),
        CLEAN.replace("\n", ",remark,\n"),
        CLEAN.replace("in/", ".\\in\\"),
        CLEAN.replace("g.h5", "g*"),
        *(
            CLEAN.replace("2002-06-30", d)
            for d in ("2002/6/30", "30.06.2002", "6/30/2002", "2002年6月30日", "30 Jun 2002")
        ),
        CLEAN.replace("2002-06-30", "2002-06-30T09:00+09:00"),
    ],
)
def test_the_same_as_a_clean_file(tmp_path, data):
    files = [tmp_path / "in/g.h5"], [tmp_path / "in/s.h5"]
    assert read(tmp_path, data) == [("007", files, pd.Timestamp(2002, 6, 30), {"offset_db": -1.5})]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *(
            (t, "cp932")
            for t in ("台風", "雨", "事例1", "ケース", "東京", "梅雨", "福岡", "名古屋", "ﾚｰﾀﾞｰ")
        ),
        *((t, "cp1252") for t in ("Météo", "l’été", "Köln–Süd", "Åre")),
    ],
)
def test_legacy_code_pages(tmp_path, text, encoding):
    assert read(tmp_path, CLEAN.replace("007", text).encode(encoding))[0][0] == text


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN.replace("2002-06-30", "03/04/2003"), "row 2, column time: .*could be swapped"),
        (CLEAN.replace("2002-06-30", "02/6/30"), "row 2, column time: .*four-digit year"),
        (CLEAN + "\n007,a,b\n", "row 4, column case_id: '007' is in row 2"),
        (
            "Title\n" + CLEAN.replace("satellite", "satelite"),
            "row 2, column satelite: did you mean satellite",
        ),
        (CLEAN.replace("offset_db", "ofset_db"), "row 1, column ofset_db: did you mean offset_db"),
        (CLEAN.replace("offset_db", "time"), "row 1, column time: it occurs twice"),
        (
            CLEAN.replace("offset_db", "altitude_m").replace("-1.5", '"1,500"'),
            "row 2, column altitude_m: .*1.500 or 1500",
        ),
        (CLEAN.replace("-1.5", "-1,5"), "row 2: it has more cells"),
        (CLEAN.replace("-1.5", "low"), "row 2, column offset_db: .*must be a number"),
        (CLEAN.replace("in/s.h5", ""), "row 2, column satellite: it is empty"),
        (CLEAN.splitlines()[0], "has no cases"),
        *(
            (CLEAN.replace("007", t).encode(e), "Save it as UTF-8")
            for t, e in (("Москва", "cp1251"), ("北京雷达", "gbk"))
        ),
        (b"PK\x03\x04", "Save it as CSV"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_pointed_at(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, data)


def test_lists_with_decimal_commas():
    lists = ["0,5 2,4", "0.5,2.4", "0.5, 2.4", "0.5 | 2.4"]
    assert {parse_setting("exclude_sweeps_deg", text) for text in lists} == {(0.5, 2.4)}
    assert parse_time("4/4/2003 20:37") == pd.Timestamp(2003, 4, 4, 20, 37)


def test_real_files_take_the_place_of_the_simulation(tmp_path):
    rows = ("a", "", "", "2002-06-30", -7), ("b", "g", "s", "2002-06-30", -7)
    header = "case_id,ground,satellite,time,sim_bias_db"
    stand_in, real = read_cases(write_cases(tmp_path / "c.csv", *rows, header=header))
    assert stand_in.scenario.bias_db == -7 and real.scenario is None


def test_ids_become_distinct_harmless_file_names():
    ids = [
        "../up",
        "..",
        "/etc",
        "a/b",
        "a\\b",
        "a_b",
        "a b",
        "CON",
        "台風",
        "梅雨",
        "x" * 300,
        "-rf",
    ]
    names = [safe_name(text) for text in ids]
    assert len(set(names)) == len(ids) and "CON" not in names
    assert all(
        n.replace("-", "").replace("_", "").isalnum() and n[0] != "-" and len(n) < 61 for n in names
    )


def test_ids_do_not_become_formulas_and_come_back_as_they_were(tmp_path):
    ids = ["=1+1", "+x", "-x", "@x", "007"]
    data = table_bytes(
        pd.DataFrame(
            {"case_id": ids, "ground": "in/g.h5", "satellite": "in/s.h5", "offset_db": -1.0}
        )
    )
    written = pd.read_csv(io.BytesIO(data), dtype=str)
    assert (
        list(written["case_id"]) == ["'=1+1", "'+x", "'-x", "'@x", "007"]
        and written["offset_db"][0] == "-1"
    )
    assert [case[0] for case in read(tmp_path, data)] == ids


@pytest.mark.parametrize(
    ("folder", "encoding"),
    [
        ("北京雷达", "gbk"),
        ("京", "gbk"),
        ("관악산", "cp949"),
        ("Москва", "cp1251"),
        ("Łódź", "cp1250"),
    ],
)
@pytest.mark.parametrize("ground", ["g.h5", "*.h5"])
def test_a_code_page_is_known_by_the_paths_that_exist(tmp_path, folder, encoding, ground):
    (tmp_path / folder).mkdir()
    (tmp_path / folder / "g.h5").touch()
    text = CLEAN.replace("007", folder).replace("in/g.h5", f"{folder}\\{ground}")
    ((case_id, files, *_),) = read(tmp_path, text.encode(encoding))
    assert (case_id, files[0]) == (folder, [tmp_path / folder / "g.h5"])


def test_paths_that_exist_in_two_code_pages_settle_nothing(tmp_path):
    data = CLEAN.replace("in/g.h5", "Москва/g.h5").encode("cp1251")
    for encoding in ("cp1251", "gbk"):
        (tmp_path / "Москва".encode("cp1251").decode(encoding)).mkdir()
    with pytest.raises(InputError, match="Save it as UTF-8"):
        read(tmp_path, data)


def test_swapped_paths_and_a_lone_2a23_are_named_by_row_and_column(simulated, tmp_path, no_workers):
    ground, satellite = simulated()
    classification = [path for path in satellite if "2A23" in path.name]
    rows = ("a", cell(satellite), cell(ground)), ("b", cell(ground), cell(classification))
    book = Workbook(write_cases(tmp_path / "cases.csv", *rows), None)
    swapped, alone = book.summary.query("method == 'volume'")["reason"]
    assert swapped.startswith("cases.csv, row 2, column ground: ") and "satellite" in swapped
    assert alone.startswith("cases.csv, row 3, column satellite: ") and "2A25" in alone
