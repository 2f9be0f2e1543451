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
from radarlib.settings import METHODS


def write_tables(
    cases: list[Case], summary: pd.DataFrame, out: Path, clutter: bool
) -> pd.DataFrame:
    """Write summary.csv, table1.csv, table1.tex, methods.md and references.bib in `out`.

    `clutter` tells whether any clutter levels were used. The returned table is `summary` with the
    user's own results added.
    """
    summary = own.with_own(summary, cases, out)
    records: dict[str, list[dict[str, Any]]] = {}
    for case in cases:
        ours = {m: store.load_record(store.result_path(out, case.name, m)) for m in METHODS}
        for method, record in (ours | own.records(case, out)).items():
            if record and record["status"] == "ok":
                records.setdefault(method, []).append(record)
    write_table(out / "summary.csv", summary)
    write_table(out / "table1.csv", table1(cases, summary))
    write_bytes(out / "table1.tex", latex.table1(summary, records).encode())
    text = methods.methods_text(cases, summary, records, clutter)
    write_bytes(out / "methods.md", text.encode())
    write_bytes(out / "references.bib", methods.references(text).encode())
    return summary
