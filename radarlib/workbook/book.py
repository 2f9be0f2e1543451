"""What a notebook sees: the cases, their stored results and files, and a place for figures."""

import base64
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from radarlib.bias import estimate_bias
from radarlib.errors import InputError
from radarlib.model import Estimate, Overpass, Volume
from radarlib.periods import stable_periods
from radarlib.plot import style, text
from radarlib.read import read_pair
from radarlib.settings import GROUPS, own_settings
from radarlib.support.storage import write_bytes
from radarlib.workbook.cases import Case, read_cases, read_maintenance
from radarlib.workbook.compute import case_files, stored_estimate, update_results
from radarlib.workbook.notebooks import FIGURE_KEY
from radarlib.workbook.summary import period_settings, summary_table, table1


class Workbook:
    """The cases of a cases.csv, with results that are computed when missing and then kept.

    Parameters
    ----------
    cases_csv, out_dir, figures_dir
        The list of cases, the folder of the results, and that of the figures.
    settings
        Settings for the cases that have no value of their own.
    pdf
        Whether `show` saves a PDF beside each PNG.
    """

    def __init__(
        self,
        cases_csv: str | Path = "cases.csv",
        out_dir: str | Path = "results",
        figures_dir: str | Path | None = None,
        settings: dict[str, Any] | None = None,
        pdf: bool = False,
    ) -> None:
        self.cases = {case.case_id: case for case in read_cases(cases_csv, settings)}
        self.out_dir = Path(out_dir).absolute()
        self.figures_dir = Path(figures_dir or self.out_dir / "figures")
        self.maintenance = read_maintenance(Path(cases_csv).with_name("maintenance.csv"))
        self._kinds = ("png", "pdf") if pdf else ("png",)
        self._sources: dict[str, str] = {}

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each case and method, as in summary.csv."""
        return self._summarise(list(self.cases.values()))

    def _summarise(self, cases: list[Case]) -> pd.DataFrame:
        table = summary_table(cases, update_results(cases, self.out_dir))
        self._sources.update(zip(table["case_id"], table["source"], strict=True))
        return table

    def table1(self) -> pd.DataFrame:
        """Return a row for each case, as in table1.csv."""
        return table1(list(self.cases.values()), self.summary)

    def periods(self, method: str = "volume") -> pd.DataFrame:
        """Return the stable periods, as in periods.csv."""
        pooling = period_settings(self.cases.values())
        return stable_periods(self.summary, method, self.maintenance, **pooling)

    def case(self, case_id: str) -> Case:
        """Return a case by its id."""
        if case_id not in self.cases:
            known = ", ".join(list(self.cases)[:5]) + (", ..." if len(self.cases) > 5 else "")
            raise InputError(f"There is no case {case_id!r}. Choose one of cases.csv: {known}")
        return self.cases[case_id]

    def usable(
        self, wanted: Iterable[str] = (), method: str = "paper", count: int | None = None
    ) -> list[str]:
        """Return the `wanted` cases that have a result, or else the first `count` that do."""
        rows = self.summary[(self.summary["method"] == method) & (self.summary["status"] == "ok")]
        good = list(rows["case_id"])
        return [case_id for case_id in wanted if case_id in good] or good[:count]

    def estimates(self, case_id: str) -> dict[str, Estimate]:
        """Return a case's stored estimates by method. Print why, for a method that has none."""
        case = self.case(case_id)
        rows = self._summarise([case])
        if problems := text.problems_text(rows):
            print(problems, end="\n\n")
        return {
            method: self.stored(case_id, method)
            for method in rows.loc[rows["status"] == "ok", "method"]
        }

    def stored(self, case_id: str, method: str = "paper") -> Estimate:
        """Return the stored estimate of a case that `usable` has named."""
        return stored_estimate(self.case(case_id), self.out_dir, method)

    def files(self, case_id: str) -> tuple[list[Path], list[Path]]:
        """Return a case's ground files and satellite files."""
        return case_files(self.case(case_id), self.out_dir)

    def pair(self, case_id: str, **changes: Any) -> tuple[Volume, Overpass]:
        """Read a case's ground volume and overpass."""
        return read_pair(*self.files(case_id), **self.case(case_id).settings | changes)

    def settings(self, case_id: str, group: str = "paper") -> Any:
        """Return a case's settings: those of a method, or ``"ground"``."""
        return GROUPS[group](**own_settings(GROUPS[group], self.case(case_id).settings))

    def rematch(
        self, case_id: str, pair: tuple[Volume, Overpass], method: str, **changes: Any
    ) -> Estimate:
        """Estimate a bias afresh with a case's settings and some changes. Nothing is stored."""
        return estimate_bias(*pair, method, **vars(self.settings(case_id, method)) | changes)

    def label(self, case_id: str) -> str:
        """Return a case's name for a figure, marked if it is simulated."""
        if case_id not in self._sources:
            self._summarise([self.case(case_id)])
        return style.case_label(case_id, self._sources[case_id])

    def print(self, table: pd.DataFrame, decimals: int = 2) -> None:
        """Print a table in a block for each radar, headed by whether its data are simulated."""
        if "radar" not in table:
            facts = self.summary.drop_duplicates("case_id")[["case_id", "radar", "source"]]
            table = table.merge(facts, on="case_id", how="left")
        for (radar, source), rows in table.groupby(["radar", "source"], sort=False):
            body = text.table_text(rows.drop(columns=["radar", "source"]), decimals)
            print(f"{radar or 'Unknown radar'} ({source})\n{body}\n")
        if table.empty:
            print("No case has what this table needs.")

    def show(self, figure: Figure, name: str) -> None:
        """Save a figure as `name` under the figures folder, and display a small copy."""
        from IPython.display import display

        files = {f"{name}.{kind}": style.render(figure, kind) for kind in self._kinds}
        for file, data in files.items():
            write_bytes(self.figures_dir / file, data)
        image = base64.b64encode(style.preview(files[f"{name}.png"])).decode()
        display({"image/png": image}, metadata={FIGURE_KEY: list(files)}, raw=True)
