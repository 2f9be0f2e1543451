"""Run a notebook's cells in this process, which spares a test the start of a kernel."""

from contextlib import chdir
from typing import NamedTuple

import nbformat
import pytest

from radarlib.app.workbook import book, own
from radarlib.app.workbook.report import sections
from radarlib.app.workbook.template import TEMPLATE


class Ran(NamedTuple):
    variables: dict
    text: str
    html: str
    figures: dict


def run_cells(number, folder, edits=(), repeats=1, **parameters):
    """Run a notebook in a workbook's folder, with some (old, new) `edits` of its code.

    Each cell is run `repeats` times.
    """
    (path,) = TEMPLATE.glob(f"notebooks/{number}_*.ipynb")
    sources = [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    for old, new in edits:
        assert any(old in source for source in sources), old
        sources = [source.replace(old, new) for source in sources]
    shown, figures = [], {}
    variables = {"display": lambda *items: shown.extend((repr(i), i._repr_html_()) for i in items)}

    def show(self, figure, *name, of=None):
        prefix = own.figure_prefix(self.case(of.details["case_id"]), of.method) if of else ""
        figures[prefix + "_".join(name)] = figure

    with pytest.MonkeyPatch.context() as patch, chdir(folder):
        patch.setattr(book.Workbook, "show", show)
        for module in (book, sections):
            patch.setattr(module, "display_text", lambda *forms: shown.append(forms))
        exec(sources[0], variables)
        variables |= parameters
        for source in sources[1:]:
            for _ in range(repeats):
                exec(source, variables)
    return Ran(variables, *("\n".join(forms[n] for forms in shown) for n in (0, 1)), figures)
