"""The text and the figures for a paper."""

import re
from pathlib import Path

import radarlib
from radarlib.app.workbook import publish
from radarlib.plot import style
from tests.helpers import cell, write_cases


def test_every_citation_of_the_template_has_an_entry():
    template = Path(publish.__file__).with_name("methods.md.jinja").read_text("utf-8")
    entries = re.findall(r"@\w+\{(\w+),", publish.methods.references(template))
    assert set(entries) == set(re.findall(r"@(\w+)", template))


def test_the_methods_name_what_was_excluded(simulated, tmp_path, no_workers):
    files = simulated(blocked=(340.0, 40.0, 1.6), cover=0.95)
    highest_deg = radarlib.read_ground(files[0]).sweeps[-1].elevation_deg
    header = "case_id,ground,satellite,exclude_sweeps_deg,exclude_sectors_deg"
    write_cases(
        tmp_path / "cases.csv",
        ("a", *map(cell, files), f"{highest_deg:g}", "100-125"),
        header=header,
    )
    radarlib.run_cases(tmp_path / "cases.csv", notebooks=False)
    text = (tmp_path / "results/methods.md").read_text("utf-8")
    assert f"We excluded the {highest_deg:g}° sweep by a setting, in a." in text
    assert "We excluded the sector from 100° to 125° by a setting, in a." in text
    assert re.search(r"We excluded the blocked sector from 3[34]\d° to [12]\d°", text)


def test_a_pdf_has_no_title_but_marks_simulated_data():
    def pdf(title):
        figure, _ = style.panel_grid(1, 1, 2, title)
        data = style.pdf(figure)
        assert figure.get_suptitle() == title
        return data

    assert pdf("Brisbane: bias over time") == pdf("")
    assert pdf("A (simulated): one") == pdf("B (simulated): two") != pdf("")
