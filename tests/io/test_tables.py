"""Titles, dates, numbers and lists as people type them, in the one reader of all the tables."""

import pandas as pd
import pytest

from radarlib import InputError
from radarlib.app.workbook.cases import read_cases, read_maintenance
from radarlib.io.dates import parse_end, parse_time
from radarlib.io.horizon import read_horizon
from radarlib.io.tables import read_columns, read_table
from radarlib.settings import number, parse_setting


@pytest.fixture
def table(tmp_path):
    def write(*lines):
        (path := tmp_path / "table.csv").write_text("\n".join(lines), "utf-8")
        return path

    return write


@pytest.mark.parametrize(
    ("utc", "texts"),
    [
        (
            "2014-04-11",
            "20140411|11 April 2014|Fri, 11 Apr 2014|April 11th, 2014|11-Apr-2014|2014. 4. 11."
            "|2014年4月11日(金)|2014-04-10 24:00|11 Apr. 2014|2014-04-11 12:00 AM",
        ),
        (
            "2014-04-11 05:00",
            "2014-04-11 14:00 UTC+9|2014-04-11 14:00 GMT+09:00|2014-04-11T14:00+0900"
            "|2014-04-11 14:00 (UTC+9)|2014-04-11 00:00 UTC-5|2014-04-11 00:00:00-05:00"
            "|2014-04-11 00:00 -0500|2014-04-11 10:30+05:30|20140411T050000Z|201404110500"
            "|11 April 2014 5am|2014-04-11 5h00|2014-04-11T05|2014-04-11T05:00:00.000Z"
            "|2014-04-11 2:00 PM UTC+9|2014年4月11日 5時00分|2014-04-11 00:00 UTC−5",
        ),
        ("2014-04-11 19:00", "2014-04-11T14:00-05:00|2014-04-11 19:00 UTC"),
    ],
)
def test_one_moment_in_many_spellings(utc, texts):
    assert {t: parse_time(t) for t in texts.split("|")} == dict.fromkeys(
        texts.split("|"), pd.Timestamp(utc)
    )


@pytest.mark.parametrize(
    "text",
    [
        *("15-17 April 2014", "April 15-17, 2014", "15/17 April 2014", "15.-17.04.2014"),
        *("2014-04-15/17", "2014-04-15 - 2014-04-17", "2014-04-15 to 17", "2014-04-15-17"),
        *("2014-04-11 08:00-12:00", "2014-04-11 08:00 – 12:00", "2014-04-11T08:00-10:00"),
        *("2014-04-11 22:00-02:00", "2014-04-11 0800-1200", "2014-04-11 8-12", "April 2014"),
        *("2014-04-11 14:00 JST", "2014-04-11 14:00 local", "2014-04-11 25:00", "2014-02-30"),
        *("2014-04-11 14:00 UTC+19", "2014-04-11?", "14:00 UTC+9", "41740", "13/13/2014"),
    ],
)
def test_a_span_or_an_unknown_zone_is_refused_with_its_cell(table, text):
    with pytest.raises(InputError, match="row 3, column date"):
        read_maintenance(table("date", "2014-01-01", f'"{text}"'))


def test_an_end_includes_its_day_unless_it_has_a_time():
    assert parse_end("11 April 2014") == pd.Timestamp("2014-04-11 23:59:59")
    assert parse_end("20140411T0000") == pd.Timestamp("2014-04-11")


@pytest.mark.parametrize(
    ("lines", "first"),
    [
        (["date", "06.12.2014", "25.12.2014"], "2014-12-06"),
        (["date", "06/12/2014 10:00", "12/25/2014"], "2014-06-12 10:00"),
        (["Date (DD/MM/YYYY)", "06/12/2014"], "2014-12-06"),
        (["Date,Time (UTC)", "2014-12-06,09:30"], "2014-12-06 09:30"),
        (["Visit date", "2014-12-06"], "2014-12-06"),
    ],
)
def test_the_rest_of_the_table_settles_a_date(table, lines, first):
    assert read_maintenance(table(*lines))[0][1] == pd.Timestamp(first)


def test_rows_in_both_orders_settle_nothing(table):
    with pytest.raises(InputError, match="row 2, column date: .*could be swapped"):
        read_maintenance(table("date", "06/12/2014", "25/12/2014", "12/26/2014"))


@pytest.mark.parametrize("title", ["Site", "Station ID", "Radar name", "Location", "Standort"])
def test_the_radar_under_another_title(table, title):
    path = table(f"Work,{title},Date", "new magnetron,north,2014-04-11")
    assert read_maintenance(path, ["North", "South"]) == [("north", pd.Timestamp("2014-04-11"))]


def test_a_column_that_may_name_the_radar_is_never_dropped_in_silence(table, caplog):
    assert read_maintenance(table("Standort,Date", "Nord,2014-04-11"))[0][0] is None
    assert "every radar. Not read: Standort" in caplog.text
    assert read_maintenance(table("site,radar,date", "hill,A,2014-04-11"))[0][0] == "A"
    with pytest.raises(InputError, match="Site and Station could each be radar"):
        read_maintenance(table("Site,Station,date", "a,b,2014-04-11"))


@pytest.mark.parametrize(
    "header",
    [
        *("Azimuth (deg);Elevation (deg)", "Azimuth [°];Elevation [º]", "az;el"),
        *("Azimuth / deg;Elevation, degrees", "Azimuth°;Elevation in degrees"),
        *("azimuth_deg (deg);Elevation angle (°)", "Azimuth;Elevation"),
    ],
)
def test_titles_with_units(table, header):
    assert read_horizon(table(header, "10;1.125", "20°;2 deg")) == ((10, 1.125), (20, 2))


@pytest.mark.parametrize(
    "title",
    ["Altitude (ft)", "max_range_km", "Longitude (°W)", "Time (JST)", "time_local", "Offset (s)"],
)
def test_another_unit_is_refused(table, title):
    with pytest.raises(InputError, match=r"row 1, column .*: the values are in "):
        read_cases(table(f"case_id,ground,satellite,{title}", "a,g,s,1"))


@pytest.mark.parametrize("cell", ["-3.015", "-3,015", "−3.015 dB"])
@pytest.mark.parametrize("delimiter", [";", ",", "\t"])
def test_no_bias_is_in_the_thousands(table, cell, delimiter):
    path = table(f"radar{delimiter}bias_db", f'A{delimiter}"{cell}"', f"B{delimiter}NA")
    rows = read_table(path, ["bias_db"], ["radar", "bias_db"])
    assert [row.numeric("bias_db", number()) for row in rows] == [-3.015, None]


@pytest.mark.parametrize(
    ("delimiter", "offset", "cell", "sweeps"),
    [
        *((",", "0.5", "2,4", (2, 4)), (";", "0.5", "2,4", (2, 4)), (",", "", "2,4,6", (2, 4, 6))),
        *((";", "0,5", "2,4", (2.4,)), (",", "0,5", "2,4", (2.4,)), (";", "", "2,4", (2.4,))),
        *((";", "0,5", "0,5, 2,4", (0.5, 2.4)), (",", "", "2, 4", (2, 4)), (",", "", "2,4", None)),
    ],
)
def test_a_comma_in_a_list_is_read_as_the_table_uses_it(table, delimiter, offset, cell, sweeps):
    header = "case_id", "ground", "satellite", "offset_db", "exclude_sweeps_deg"
    path = table(*map(delimiter.join, (header, ("a", "g", "s", f'"{offset}"', f'"{cell}"'))))
    if sweeps:
        assert read_cases(path)[0].settings["exclude_sweeps_deg"] == sweeps
    else:
        with pytest.raises(InputError, match="row 2, column exclude_sweeps_deg: .*2.4 for one"):
            read_cases(path)


def test_a_flag_has_no_table_to_settle_its_comma():
    with pytest.raises(InputError, match="2.4 for one, or 2 4 for two"):
        parse_setting("exclude_sweeps_deg", "2,4")


def test_a_second_header_is_refused_unless_it_is_the_first_again(table):
    lines = ["case_id,ground,satellite,radar", "a,g,s,A", "Case ID,ground,satellite,radar", "b,g,s"]
    assert [case.case_id for case in read_cases(table(*lines))] == ["a", "b"]
    with pytest.raises(InputError, match="row 5: this is a second header"):
        read_cases(table(*lines, "case_id,ground,satellite,band", "c,g,s,S"))


def test_a_mistyped_path_is_pointed_at(table):
    with pytest.raises(InputError, match="table.csv, row 2, column ground: .*no such file"):
        read_cases(table("case_id,ground,satellite", "a,g,s"))[0].real_files()


def test_the_layout_tells_how_a_row_must_be_written(table):
    path = table("Site;Note;Bias (dB)", "A;x;1,5")
    layout = read_columns(path, ["bias_db"], ["radar", "bias_db"]).layout
    assert layout == (";", ["Site", "Note", "Bias (dB)"], ["radar", "", "bias_db"], ",", 0)


def test_one_radar_in_several_spellings(table):
    names = "Mt Hill", "mt hill", "Mt\u00a0 Hill.", "Ｍｔ Ｈｉｌｌ\0", "Mt Hill 2"
    path = table("```csv", "radar,date", *(f"{name},2014-04-11" for name in names), "```")
    assert [name for name, _ in read_maintenance(path)] == ["Mt Hill"] * 4 + ["Mt Hill 2"]
