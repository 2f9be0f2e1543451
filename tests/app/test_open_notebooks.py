"""The notebooks that show the analysis: they give the batch's numbers, and can be changed."""

import re

import pandas as pd
import pytest
from matplotlib.text import Text
from pytest import approx

import radarlib
from radarlib.app.workbook.publish.latex import escaped
from radarlib.app.workbook.template import TEMPLATE
from radarlib.model import NUMBERS
from tests.app.cells import run_cells
from tests.helpers import cell, write_cases

HEADER = "case_id,ground,satellite,radar,offset_db,confidence"


@pytest.fixture(scope="module")
def original(simulated, tmp_path_factory):
    """A workbook after a run: a case, the same with a trial offset, and a mistyped one."""
    files = list(map(cell, simulated()))
    rows = [
        ("june", *files, "Hill & Dale", "", 0.9),
        ("trial_1", *files, "Hill & Dale", 3, ""),
        ("typo", files[0], "gone.HDF", "Hill & Dale", "", ""),
    ]
    folder = tmp_path_factory.mktemp("open")
    radarlib.run_cases(write_cases(folder / "cases.csv", *rows, header=HEADER), notebooks=False)
    return folder


def words(figure):
    return "\n".join(text.get_text() for text in figure.findobj(Text))


def assert_steps_give_the_stored(ran):
    for method, steps in (("paper", "sugimoto"), ("volume", "volume_matching")):
        found, (stored,) = ran.variables[steps](), ran.variables[f"by_{method}"]
        for name in NUMBERS:
            assert getattr(found, name) == approx(getattr(stored, name), abs=1e-4)
        pd.testing.assert_frame_equal(found.filters, stored.filters)


def test_the_steps_of_one_case_give_the_stored_numbers_and_mark_a_trial_offset(original):
    ran = run_cells("01", original, case_id="trial_1")
    assert_steps_give_the_stored(ran)
    assert "includes a trial offset of +3 dB" in ran.html
    assert all("offset +3 dB" in words(figure) for figure in ran.figures.values())
    assert "Hill & Dale" in ran.text and "Sugimoto" not in ran.text


def test_the_steps_give_the_stored_numbers_on_real_files(brisbane, tmp_path, no_workers):
    row = ("real", *map(cell, brisbane["v05"]), "Brisbane", "S")
    write_cases(tmp_path / "cases.csv", row, header="case_id,ground,satellite,radar,band")
    ran = run_cells("01", tmp_path)
    assert_steps_give_the_stored(ran)
    assert ran.variables["by_paper"][0].bias_db == approx(-2.20, abs=0.15)  # Another program's.
    assert "MtStapl" not in ran.html and "Warning" in ran.html
    assert not re.search(r"--[a-z]", ran.html)


def test_table_1_computes_the_batchs_columns_and_says_why_a_row_is_empty(original):
    ran = run_cells("02", original)
    batch = pd.read_csv(original / "results/table1.csv")
    for name in ("points", "mean_satellite_dbz", "bias_db", "ci_db", "sigma_db"):
        own = ran.variables["table"][name if name[0] in "pm" else f"paper_{name}"].astype(float)
        assert list(own) == approx(list(batch[name]), abs=6e-4, nan_ok=True)
    assert re.search(r"typo .*row 4, column satellite.*no such file", ran.text)
    assert not re.search(r"\sbias_db", ran.text)
    assert "offset_db" in ran.text and list(ran.variables["comparison"]["cases"]) == [1]


def test_the_index_names_each_method_and_links_only_what_exists(original):
    ran = run_cells("00", original)
    assert "volume_bias_db" in ran.text and not re.search(r"\sbias_db", ran.text)
    assert "offset_db" in ran.text and "href" not in ran.html


def test_the_profiles_are_the_stored_levels(original):
    ran = run_cells("05", original, case_ids="june")
    stored = ran.variables["book"].stored("june").levels
    pd.testing.assert_frame_equal(ran.variables["levels"]["june"], stored, check_dtype=False)


@pytest.mark.parametrize("name", ["volume", "Paper", "../x", "published", ""])
def test_our_results_cannot_be_replaced_by_a_users(original, name):
    book = radarlib.Workbook(original / "cases.csv", None)
    with pytest.raises(radarlib.InputError, match="cannot name a method"):
        book.store("june", name, book.stored("june"))


def test_a_mistyped_id_gives_the_message_alone_with_the_nearest(original):
    with pytest.raises(radarlib.InputError) as caught:
        run_cells("01", original, case_id="trail_1")
    (line,) = caught.value._render_traceback_()
    assert re.fullmatch(r"InputError: There is no case 'trail_1'.*names: trial_1, .*", line)


@pytest.mark.parametrize("call", ["daily", "periods", "samples", "histories"])
def test_a_misspelt_method_gives_the_nearest(original, call):
    book = radarlib.Workbook(original / "cases.csv", None)
    with pytest.raises(radarlib.InputError, match="no method 'volmue'.*names: volume"):
        getattr(book, call)("volmue")
    with pytest.raises(radarlib.InputError, match="no method 'papr'.*names: paper"):
        radarlib.stable_periods(book.summary, "papr")


def test_a_run_writes_a_table_and_a_paragraph_for_a_paper(original):
    latex, methods, bib = (
        (original / "results" / name).read_text("utf-8")
        for name in ("table1.tex", "methods.md", "references.bib")
    )
    table = radarlib.Workbook(original / "cases.csv", None).table1()
    june, trial, typo = latex.split("\\hline")[2].strip().split("[2pt]")[:3]
    sugimoto, volume, standard = june.splitlines()
    assert f"& {table['points'][0]} &" in sugimoto and f"& {table['sigma_db'][0]:.2f} &" in sugimoto
    assert volume.startswith(r"Hill \& Dale & TRMM 2A25") and "PR" not in latex
    assert f"${table['volume_bias_db'][0]:+.2f} \\pm" in volume
    assert f"& {table['standard_n'][0]} &" in standard
    assert f"${table['standard_bias_db'][0]:+.2f}" in standard
    assert r"trial\_1$^{\mathrm{s,+3}}$" in trial and not re.search(r"\d\.\d", typo)
    assert r"95\,\% confidence" in latex and latex.count(r"Sugimoto (90\,\%)") == 1
    assert not re.search(r"\bnan\b", latex.lower()) and "june" in table.to_markdown()
    for fact in (f"radarlib {radarlib.__version__}", "simulated data", "TRMM 2A25", "to S band"):
        assert fact in methods
    assert "90 or 95 % interval" in methods and "1 further case gave no result" in methods
    assert "fitted together" not in methods and "clutter" not in methods
    assert "\n\n$$Z_" in methods and "We depart from @schwaller2011" in methods
    cited = set(re.findall(r"@(\w+)", methods))
    assert set(re.findall(r"@\w+\{(\w+),", bib)) == cited
    assert {"radarlib", "sugimoto2003", "warren2018", "cao2013", "doviak1993"} < cited
    assert "pejcic2022" not in cited and f"version {radarlib.__version__}" in bib


def test_any_id_is_plain_latex():
    assert escaped("[a_b] 5% & $x^2$ é台") == (
        r"{[}a\_b] 5\% \& \$x\textasciicircum{}2\$ \'{e}(U+53F0)"
    )


def test_our_notebooks_call_nothing_that_is_kept_only_for_earlier_ones():
    old = "|".join(name for name in vars(radarlib.Workbook) if not name.startswith("_"))
    for path in TEMPLATE.glob("notebooks/*.ipynb"):
        assert not re.search(rf"book\.({old})\(", path.read_text("utf-8")), path


@pytest.mark.parametrize("number", ["00", "01", "02", "03", "04", "05", "13", "14", "15"])
def test_every_cell_can_run_twice(original, number):
    once, twice = (run_cells(number, original, repeats=n) for n in (1, 2))
    assert set(twice.text.splitlines()) == set(once.text.splitlines())
