"""Write the files for a publication: the tables, the methods section and its references."""

from pathlib import Path
from typing import Any

import pandas as pd

from radarlib.app.workbook import own, store
from radarlib.app.workbook.cases import Case
from radarlib.app.workbook.publish import latex, methods
from radarlib.app.workbook.summary import table1
from radarlib.io.storage import write_bytes
from radarlib.io.tables import write_table


def write_tables(
    cases: list[Case], summary: pd.DataFrame, out: Path, clutter: bool
) -> pd.DataFrame:
    """Write summary.csv, table1.csv, table1.tex, methods.md and references.bib in `out`.

    `clutter` tells whether any clutter levels were used. The returned table is `summary` with the
    user's own results added.
    """
    summary = own.with_own(summary, cases, out)
    names = {case.case_id: case.name for case in cases}
    records: dict[str, list[dict[str, Any]]] = {}
    for case_id, method in summary.query("status == 'ok'")[["case_id", "method"]].to_numpy():
        if record := store.load_record(store.result_path(out, names[case_id], method)):
            records.setdefault(method, []).append(record)
    write_table(out / "summary.csv", summary)
    write_table(out / "table1.csv", table1(cases, summary))
    write_bytes(out / "table1.tex", latex.table1(summary, records).encode())
    text = methods.methods_text(cases, summary, records, clutter)
    write_bytes(out / "methods.md", text.encode())
    write_bytes(out / "references.bib", methods.references(text).encode())
    return summary
