"""What a notebook sees: the cases, their stored results and files, and a place for figures."""

import base64
import os
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

from radarlib.app.history.clutter_steps import ClutterHistory
from radarlib.app.history.radars import RadarHistory, daily_table, periods_table, radar_histories
from radarlib.app.workbook import own, pages, radars
from radarlib.app.workbook.cases import Case, read_cases, read_maintenance
from radarlib.app.workbook.clutter_table import by_radar, read_clutter
from radarlib.app.workbook.compute import Results, case_files, stored_estimate, update_results
from radarlib.app.workbook.execution import FIGURE_KEY
from radarlib.app.workbook.parameters import parse_parameter
from radarlib.app.workbook.report import cautions
from radarlib.app.workbook.store import SCRATCH, claim, load_estimate, result_path
from radarlib.app.workbook.summary import period_settings, summary_table, table1
from radarlib.app.workbook.template import clutter_path
from radarlib.errors import InputError, Notice, check_name
from radarlib.io.ground import scan_volumes
from radarlib.io.pair import read_pair
from radarlib.io.storage import digest, safe_name, write_bytes
from radarlib.model import Estimate, Overpass, Volume
from radarlib.plot import style, text
from radarlib.settings import GROUPS, METHODS, own_settings

_STAND_IN = re.compile(r"paper-(0[1-9]|1[0-3]|event)")
_LEVEL_M = 3000  # The middle one of the paper's levels.
# Those of the paper's Figures 2 and 6.
_PAPERS_LEVELS_M = {
    "paper-02": 3500,
    "paper-04": 3500,
    "paper-05": 3500,
    "paper-07": 2000,
    "paper-08": 2750,
    "paper-13": 2500,
    "paper-event": 3500,
}
_SAMPLE_TYPES = {
    "case_id": str,
    "level_m": float,
    "ground_dbz": float,
    "satellite_dbz": float,
    "used": bool,
}


class Workbook:
    """The cases of a cases.csv, with results that are computed when missing and then kept.

    Parameters
    ----------
    cases_csv, out_dir, figures_dir
        The list of cases, the folder of the results, and that of the figures. None stands for
        cases.csv here or one folder up, ``results/`` beside it, and ``figures/`` in that.
    settings
        Settings for the cases that have no value of their own. If the stored results were made
        with others, they are left alone, and these go to a folder under ``trials/``.
    pdf
        Whether `show` saves a PDF beside each PNG.
    """

    def __init__(
        self,
        cases_csv: str | Path | None = "cases.csv",
        out_dir: str | Path | None = "results",
        figures_dir: str | Path | None = None,
        settings: dict[str, Any] | None = None,
        pdf: bool = False,
    ) -> None:
        settings = parse_parameter("settings", settings)
        path = Path(cases_csv or ("cases.csv" if Path("cases.csv").exists() else "../cases.csv"))
        self.cases = {case.case_id: case for case in read_cases(path, settings)}
        self.folder = path.parent
        names = [case.radar for case in self.cases.values()]
        self.maintenance = read_maintenance(path.with_name("maintenance.csv"), names)
        self._by_method: dict[str, list[RadarHistory]] = {}
        # The ids of the synthetic cases that replace the paper's.
        self.stand_ins = [i for i, c in self.cases.items() if c.scenario and _STAND_IN.fullmatch(i)]
        out = Path(out_dir or self.folder / "results").absolute()
        if scratch := os.environ.get(SCRATCH):
            out, figures_dir = Path(scratch, digest(path.resolve(), settings)[:8]), None
        self.out_dir = claim(out, settings)
        self.figures_dir = Path(figures_dir or out / "figures")
        if self.out_dir != out:
            print(f"Other settings than the stored ones: see trials/{self.out_dir.name}.")
            usual = [(folder / "figures").resolve() for folder in (out, self.folder)]
            if self.figures_dir.resolve() in usual:
                self.figures_dir = self.out_dir / "figures"
        self.cases_csv = path
        pages.mark_if_stale(self.out_dir, pages.tables_key(path))
        self._pdf = parse_parameter("pdf", pdf)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each case and method, as in summary.csv."""
        summary = radars.with_joint(*self._fitted)
        return own.with_own(summary, list(self.cases.values()), self.out_dir)

    @cached_property
    def _results(self) -> Results:
        results = update_results(list(self.cases.values()), self.out_dir)
        pages.mark_if_stale(self.out_dir, pages.results_key(results))
        return results

    @cached_property
    def _fitted(self) -> tuple[pd.DataFrame, radars.Traits]:
        summary = summary_table(list(self.cases.values()), self._results)
        return summary, radars.update_traits(summary, self._results, self.out_dir)

    def traits(self) -> dict[tuple[str, str], dict[str, Any]]:
        """Return each (radar, source)'s joint fit, as in its traits.json."""
        return self._fitted[1]

    def _summarise(self, cases: list[Case]) -> pd.DataFrame:
        return summary_table(cases, update_results(cases, self.out_dir))

    def table1(self) -> pd.DataFrame:
        """Return a row for each case, as in table1.csv."""
        return table1(list(self.cases.values()), self.summary)

    def periods(self, method: str = "volume", results: pd.DataFrame | None = None) -> pd.DataFrame:
        """Return the stable periods, as in periods.csv. `histories` explains the arguments."""
        return periods_table([one for one in self.histories(method, results) if len(one.cases)])

    def daily(self, method: str = "volume", results: pd.DataFrame | None = None) -> pd.DataFrame:
        """Return the daily bias, as in daily.csv. `histories` explains the arguments."""
        return daily_table([one for one in self.histories(method, results) if len(one.cases)])

    def warnings(self, method: str = "volume", results: pd.DataFrame | None = None) -> pd.DataFrame:
        """Return each radar's warnings, worst first. `histories` explains the arguments."""
        rows = [
            (radar.label, warning.code, str(warning))
            for radar in self.histories(method, results)
            for warning in cautions.of_radar(radar)
        ]
        return pd.DataFrame(rows, columns=["radar", "code", "warning"])

    def histories(
        self, method: str = "volume", results: pd.DataFrame | None = None
    ) -> list[RadarHistory]:
        """Fit the time-series model to each radar's overpasses, clutter levels and visits.

        Parameters
        ----------
        method
            The method whose biases are fitted.
        results
            The rows of `summary` to fit. By default, all of them.

        Returns
        -------
        list
            A record for each radar, for `plot.radar_history`. It has the radar's name in ``radar``,
            its ``source``, and the tables ``cases``, ``daily``, ``periods`` and ``steps``.
        """
        rows = self._rows_of(method)
        rows = rows if results is None else results[results["method"] == method]
        key = method + rows.to_csv()
        if key not in self._by_method:
            self._by_method[key] = self._fit_histories(method, rows)
        return self._by_method[key]

    @property
    def is_outdated(self) -> bool:
        """Whether the cases or their results have changed since the last `radarlib run`."""
        return pages.is_stale(self.out_dir)

    def _rows_of(self, method: str) -> pd.DataFrame:
        check_name(method, set(self.summary["method"]), "method")
        return self.summary[self.summary["method"] == method]

    def _fit_histories(self, method: str, summary: pd.DataFrame) -> list[RadarHistory]:
        if method in METHODS:
            details = [
                self._results[i, method].get("warning_details", []) for i in summary["case_id"]
            ]
            notices = [[Notice(**one) for one in case] for case in details]
            summary = summary.assign(notices=pd.Series(notices, summary.index, object))
        settings = period_settings(self.cases.values())
        found = radar_histories(
            summary, method, self.maintenance, self.clutter_days, relative=True, **settings
        )
        traits = self.traits() if method == "volume" else {}
        return [one._replace(traits=traits.get((one.radar, one.source))) for one in found]

    @cached_property
    def clutter_days(self) -> pd.DataFrame:
        """The rows of the clutter.csv beside the cases."""
        return read_clutter(list(self.cases.values()))

    def clutter(self) -> dict[tuple[str, str], ClutterHistory]:
        """Return what clutter.csv holds and shows, for each (radar, source)."""
        return by_radar(clutter_path(self.folder), self.clutter_days, self.summary)

    def case(self, case_id: str) -> Case:
        """Return a case by its id."""
        check_name(case_id, self.cases, "case")
        return self.cases[case_id]

    def choose(
        self, typed: Any, preferred: Iterable[str] = (), method: str | None = None, most: int = 0
    ) -> list[str]:
        """Return the ids of the cases to show, each with a result by `method` or by either.

        The ids in `typed` must all have one. If none is typed, the `preferred` come first, and then
        all others but the synthetic cases: the last `most` of them, if that is given.
        """
        if typed or typed == 0:  # Papermill turns an id of digits into a number.
            ids = list(map(str, typed if isinstance(typed, list | tuple | dict) else [typed]))
            if lacking := [i for i in ids if not self._with_result([i], method)]:
                problems = text.problems_text(self._summarise([self.case(lacking[0])]))
                raise InputError(text.with_columns(problems))
            return list(dict.fromkeys(ids))
        first = self._with_result([i for i in preferred if i in self.cases], method)
        rest = self._with_result([i for i in self.cases if i not in first + self.stand_ins], method)
        if 0 < most < len(rest):
            self.say(f"The last {most} of {len(rest)} cases are shown. A parameter names others.")
        return first + rest[-most:] or self._with_result(self.stand_ins, method)

    def _with_result(self, ids: list[str], method: str | None) -> list[str]:
        rows = self._summarise(list(map(self.case, ids))).query("status == 'ok'")
        return list(rows["case_id"][rows["method"].isin([method] if method else METHODS)].unique())

    def estimates(self, case_id: str) -> dict[str, Estimate]:
        """Return a case's stored estimates by our two methods. Print why, if one has none."""
        rows = self._summarise([self.case(case_id)])
        if problems := text.problems_text(rows):
            print(text.with_columns(problems), end="\n\n")
        return {m: self.stored(case_id, m) for m in rows.loc[rows["status"] == "ok", "method"]}

    def stored(self, case_id: str, method: str = "paper") -> Estimate:
        """Return a case's stored estimate, by one of our methods or of your own."""
        case = self.case(case_id)
        if method in METHODS:
            estimate = stored_estimate(case, self.out_dir, method)
        else:
            known = [*METHODS, *own.records(case, self.out_dir)]
            check_name(method, known, f"result of {case_id} by the method")
            path = result_path(self.out_dir, case.name, method)
            estimate = load_estimate(path.with_suffix(".nc"))
        radar = case.radar or estimate.details["radar"]
        return replace(estimate, details=estimate.details | {"radar": radar})

    def store(self, case_id: str, method: str, estimate: Estimate) -> None:
        """Keep an estimate of yours under a `method` name of your own, such as ``"mine"``.

        It then stands beside ours in the tables and the figures, and no run replaces it.
        """
        own.save(self.case(case_id), method, estimate, self.out_dir)
        vars(self).pop("summary", None)
        self.say(f"{estimate.bias_db:+.2f} dB is stored as {method!r}.", f"{self.label(case_id)}:")

    def samples(self, method: str, case_ids: Iterable[str] | None = None) -> pd.DataFrame:
        """Return a method's stored samples of some cases, or of all, with a column ``case_id``."""
        good = self._rows_of(method).query("status == 'ok'")["case_id"].tolist()
        wanted = good if case_ids is None else [i for i in case_ids if self.case(i).case_id in good]
        tables = [self.stored(i, method).samples.assign(case_id=i) for i in wanted]
        empty = pd.DataFrame(columns=list(_SAMPLE_TYPES)).astype(_SAMPLE_TYPES)
        return pd.concat(tables, ignore_index=True) if tables else empty

    def files(self, case_id: str) -> tuple[list[Path], list[Path]]:
        """Return a case's ground files and satellite files."""
        return case_files(self.case(case_id), self.out_dir)

    def pair(self, case_id: str, **changes: Any) -> tuple[Volume, Overpass]:
        """Read a case's ground volume and overpass. The radar has its name in cases.csv."""
        case = self.case(case_id)
        volume, overpass = read_pair(*self.files(case_id), **case.settings | changes)
        return replace(volume, radar=case.radar or volume.radar), overpass

    def volume_times(self, case_id: str) -> list[np.datetime64]:
        """Return the time of each volume in a case's ground files."""
        found = scan_volumes(self.files(case_id)[0], self.settings(case_id, "ground"))
        return [volume.time for volume in found]

    def settings(self, case_id: str, group: str = "paper") -> Any:
        """Return a case's settings: those of a method, or ``"ground"``."""
        check_name(group, GROUPS, "group of settings")
        return GROUPS[group](**own_settings(GROUPS[group], self.case(case_id).settings))

    def label(self, case_id: str) -> str:
        """Return a case's name for a figure, marked if it is simulated or has a trial offset."""
        label = style.case_label(case_id, self._summarise([self.case(case_id)])["source"][0])
        offset_db = self.settings(case_id, "ground").offset_db
        return f"{label}, offset {offset_db:+g} dB" if offset_db else label

    def level_m(self, case_id: str | None, typed: float | None = None) -> float:
        """Return the height at which all the figures show a case, unless another is `typed`."""
        return _PAPERS_LEVELS_M.get(case_id or "", _LEVEL_M) if typed is None else typed

    def links(self, files: dict[str, str | Path]) -> dict[str, str]:
        """Return the addresses of those `files` that exist. Their paths start in the results."""
        paths = {name: self.out_dir / path for name, path in files.items()}
        is_coming = bool(os.environ.get(pages.DURING_RUN))
        return {
            name: quote(Path(os.path.relpath(path)).as_posix())
            for name, path in paths.items()
            if path.exists() or (is_coming and path.is_relative_to(self.out_dir))
        }

    def say(self, words: str, lead: str = "") -> None:
        """Display some text as a paragraph, after a `lead` in bold."""
        words, lead = _plain(words), _plain(lead)
        _display(f"{lead} {words}".strip(), text.paragraph_html(words, lead))

    def table(self, table: pd.DataFrame, links: dict[str, str] | None = None) -> None:
        """Display a table as HTML and as text. `links` gives addresses for its first column."""
        if table.empty:
            return self.say("This table has no rows.")
        return _display(_plain(text.table_text(table)), _plain(text.table_html(table, links)))

    def show(self, figure: Figure, name: str, *words: str) -> None:
        """Save a figure as `name` under the figures folder, and display a small copy.

        Any `words`, such as a radar's name, are made safe and added to the name.
        """
        name = "_".join([name, *map(safe_name, words)])
        drawn = style.draw(figure)
        files = {f"{name}.png": style.png(drawn)}
        if self._pdf:
            files[f"{name}.pdf"] = style.pdf(figure)
        for file, data in files.items():
            write_bytes(self.figures_dir / file, data)
        image = base64.b64encode(style.preview(drawn)).decode()
        display({"image/png": image}, metadata={FIGURE_KEY: list(files)}, raw=True)


def _plain(words: str) -> str:
    """Undo what keeps a figure from reading a label's dollar signs as a formula."""
    return words.replace(r"\$", "$")


def _display(plain: str, html: str) -> None:
    display({"text/plain": plain, "text/html": html}, raw=True)
