"""``radarlib.Workbook``, with the methods that only the notebooks of earlier releases call."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from radarlib.app.workbook import book
from radarlib.bias import estimate_bias
from radarlib.model import Estimate, Overpass, Volume
from radarlib.plot import text


class Workbook(book.Workbook):  # noqa: D101  (it uses the base class's docstring)
    __doc__ = book.Workbook.__doc__

    def usable(
        self, wanted: Iterable[str] = (), method: str = "paper", count: int | None = None
    ) -> list[str]:
        """Return the IDs of the `wanted` cases that have a result by `method`.

        If there are none, return the first `count` cases that have such a result (all by default).
        """
        rows = self.summary[(self.summary["method"] == method) & (self.summary["status"] == "ok")]
        good = list(rows["case_id"])
        return [case_id for case_id in wanted if case_id in good] or good[:count]

    def rematch(
        self, case_id: str, pair: tuple[Volume, Overpass], method: str, **changes: Any
    ) -> Estimate:
        """Estimate the bias of `pair` with a case's settings plus `changes`, without storing it."""
        return estimate_bias(*pair, method, **vars(self.settings(case_id, method)) | changes)

    def print(self, table: pd.DataFrame, decimals: int = 2) -> None:
        """Print a table in one block for each radar. The heading says if the data are simulated."""
        if "radar" not in table:
            facts = self.summary.drop_duplicates("case_id")[["case_id", "radar", "source"]]
            table = table.merge(facts, on="case_id", how="left")
        for (radar, source), rows in table.groupby(["radar", "source"], sort=False):
            body = text.table_text(rows.drop(columns=["radar", "source"]), decimals)
            print(f"{radar or 'Unknown radar'} ({source})\n{body}\n")
        if table.empty:
            print("The table is empty, because no case has the results that it needs.")
