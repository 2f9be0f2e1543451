"""The `Workbook` class, through which notebooks read cases and results and display output."""

import base64
import os
import re
import shutil
from collections.abc import Callable, Iterable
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
from radarlib.app.workbook.compute import Results, case_files, checked_estimate, update_results
from radarlib.app.workbook.execution import FIGURE_KEY
from radarlib.app.workbook.parameters import parse_parameter
from radarlib.app.workbook.report import cautions
from radarlib.app.workbook.store import SCRATCH, claim, notices_of
from radarlib.app.workbook.summary import period_settings, summary_table, table1
from radarlib.app.workbook.template import clutter_path
from radarlib.errors import InputError, UnusableOverpassError, check_name
from radarlib.io.ground.volumes import scan_volumes
from radarlib.io.pair import read_pair
from radarlib.io.storage import digest, safe_name, write_bytes
from radarlib.model import NUMBERS, Estimate, Overpass, Volume
from radarlib.plot import style, text
from radarlib.settings import GROUPS, METHODS, own_settings

_SAME = 0.001  # dB. Two results that differ by less are the same, apart from rounding.
_PANELS = 6  # The number of panels in one figure.
_PAPER_ID = re.compile(r"paper-(0[1-9]|1[0-3]|event)")
_LEVEL_M = 3000  # The middle CAPPI level of Sugimoto's method.
# The heights at which Figures 2 and 6 of Sugimoto (2003) show each case.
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
    """The cases of a cases.csv and their results, which are computed on demand and stored.

    Parameters
    ----------
    cases_csv
        The table of cases. None means cases.csv in the current folder, or else in its parent.
    out_dir
        The folder of the results. None means ``results/`` beside cases.csv.
    figures_dir
        The folder of the figures. None means ``figures/`` in `out_dir`.
    settings
        Settings for the cases that have no value of their own. If the stored results were made with
        different settings, they are kept, and new results go to a folder under ``trials/``.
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
        # The ids of the synthetic cases that replace Sugimoto's cases.
        self.stand_ins = [i for i, c in self.cases.items() if c.scenario and _PAPER_ID.fullmatch(i)]
        out = Path(out_dir or self.folder / "results").absolute()
        if scratch := os.environ.get(SCRATCH):
            out, figures_dir = Path(scratch, digest(path.resolve(), settings)[:8]), None
        self.out_dir = claim(out, settings)
        self._claimed = out, settings
        self._as_read: dict[str, dict[str, str]] = {}  # Each case's fingerprint when it was read.
        self.figures_dir = Path(figures_dir or out / "figures")
        if self.out_dir != out:
            print(f"These settings are a trial. Their results are in trials/{self.out_dir.name}.")
            default_folders = [(folder / "figures").resolve() for folder in (out, self.folder)]
            if self.figures_dir.resolve() in default_folders:
                self.figures_dir = self.out_dir / "figures"
        self.cases_csv = path
        pages.mark_if_stale(self.out_dir, pages.tables_key(path))
        self._pdf = parse_parameter("pdf", pdf)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The table of summary.csv, with one row for each case and method."""
        summary = radars.with_joint(*self._fitted)
        folders = [self.figures_dir, *self.out_dir.glob("figures")]
        if self.out_dir.resolve() == (self.folder / "results").resolve():
            folders += self.folder.glob("figures")
        own.remove_old_figures(list(self.cases.values()), self.out_dir, folders)
        return own.with_own(summary, list(self.cases.values()), self.out_dir)

    @cached_property
    def _results(self) -> Results:
        """The up-to-date record of each (case id, method)."""
        results = update_results(list(self.cases.values()), self.out_dir)
        pages.mark_if_stale(self.out_dir, pages.results_key(results))
        return results

    @cached_property
    def _fitted(self) -> tuple[pd.DataFrame, radars.Traits]:
        """The summary table of the two built-in methods, and the joint fit of each radar."""
        summary = summary_table(list(self.cases.values()), self._results)
        return summary, radars.update_traits(summary, self._results, self.out_dir)

    def traits(self) -> dict[tuple[str, str], dict[str, Any]]:
        """Return each radar's joint fit of pointing, beam blockage and sweep offsets.

        Returns
        -------
        dict
            The contents of traits.json for each (radar, source). The source is "real" or
            "simulated".
        """
        return self._fitted[1]

    def _summarise(self, cases: list[Case]) -> pd.DataFrame:
        """Return the summary rows of the given cases, without computing any other case."""
        return summary_table(cases, update_results(cases, self.out_dir))

    def table1(self) -> pd.DataFrame:
        """Return the results in the form of Table 1 of Sugimoto (2003).

        Returns
        -------
        pandas.DataFrame
            One row for each case, with the columns of table1.csv.
        """
        return table1(list(self.cases.values()), self.summary)

    def periods(self, method: str = "volume", results: pd.DataFrame | None = None) -> pd.DataFrame:
        """Return the periods in which each radar's calibration was stable.

        Parameters
        ----------
        method
            The method whose biases are fitted.
        results
            The rows of `summary` to fit. By default, all rows.

        Returns
        -------
        pandas.DataFrame
            One row for each radar and period, with the columns of periods.csv.
        """
        return periods_table([h for h in self.histories(method, results) if len(h.cases)])

    def daily(self, method: str = "volume", results: pd.DataFrame | None = None) -> pd.DataFrame:
        """Return each radar's daily bias, as estimated by the time-series model.

        Parameters
        ----------
        method
            The method whose biases are fitted.
        results
            The rows of `summary` to fit. By default, all rows.

        Returns
        -------
        pandas.DataFrame
            One row for each radar and day, with the columns of daily.csv.
        """
        return daily_table([h for h in self.histories(method, results) if len(h.cases)])

    def warnings(self, method: str = "volume", results: pd.DataFrame | None = None) -> pd.DataFrame:
        """Return each radar's warnings, with the most serious first.

        Parameters
        ----------
        method
            The method whose biases are fitted.
        results
            The rows of `summary` to fit. By default, all rows.

        Returns
        -------
        pandas.DataFrame
            One row for each warning, with the columns ``radar``, ``code`` and ``warning``.
        """
        rows = [
            (radar.label, warning.code, str(warning))
            for radar in self.histories(method, results)
            for warning in cautions.of_radar(radar)
        ]
        return pd.DataFrame(rows, columns=["radar", "code", "warning"])

    def histories(
        self, method: str = "volume", results: pd.DataFrame | None = None
    ) -> list[RadarHistory]:
        """Fit the time-series model to each radar's overpasses, clutter and maintenance visits.

        Parameters
        ----------
        method
            The method whose biases are fitted.
        results
            The rows of `summary` to fit. By default, all rows.

        Returns
        -------
        list
            One record for each radar, as `plot.radar_history` takes it. The record has the radar's
            name in ``radar``, its ``source``, and the tables ``cases``, ``daily``, ``periods`` and
            ``steps``.
        """
        rows = self._rows_of(method := own.shown_name(method))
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
        """Return the summary rows of one method. An unknown method raises an `InputError`."""
        check_name(method, set(self.summary["method"]), "method")
        return self.summary[self.summary["method"] == method]

    def _fit_histories(self, method: str, summary: pd.DataFrame) -> list[RadarHistory]:
        """Fit each radar's time series to a method's summary rows, and attach its joint fit."""
        if method in METHODS:
            records = [self._results[i, method] for i in summary["case_id"]]
            notices = [notices_of(record) for record in records]
            summary = summary.assign(notices=pd.Series(notices, summary.index, object))
        settings = period_settings(self.cases.values())
        histories = radar_histories(
            summary, method, self.maintenance, self.clutter_days, relative=True, **settings
        )
        traits = self.traits() if method == "volume" else {}
        return [h._replace(traits=traits.get((h.radar, h.source))) for h in histories]

    @cached_property
    def clutter_days(self) -> pd.DataFrame:
        """The daily clutter levels, read from the clutter.csv beside cases.csv."""
        return read_clutter(list(self.cases.values()))

    def clutter(self) -> dict[tuple[str, str], ClutterHistory]:
        """Return the analysis of each radar's ground clutter, from clutter.csv.

        Returns
        -------
        dict
            The clutter history of each (radar, source), with its clutter maps. Radars with no
            measured clutter level are omitted.
        """
        return by_radar(clutter_path(self.folder), self.clutter_days, self.summary)

    def case(self, case_id: str) -> Case:
        """Look up a case by its id.

        Parameters
        ----------
        case_id
            The id of a case in cases.csv.

        Returns
        -------
        Case
            The parsed row of cases.csv.
        """
        check_name(case_id, self.cases, "case")
        return self.cases[case_id]

    def choose(
        self, typed: Any, preferred: Iterable[str] = (), method: str | None = None, most: int = 0
    ) -> list[str]:
        """Select the cases that a notebook shows.

        If `typed` is empty, the `preferred` cases come first. All other cases follow, except the
        synthetic cases that replace Sugimoto's. These synthetic cases are the fallback if no other
        case has a result.

        Parameters
        ----------
        typed
            The id or ids that the user gave, or None. An id with no result raises an `InputError`.
        preferred
            The ids to put first if `typed` is empty. Unknown ids are ignored.
        method
            The method by which a case must have a result. By default, either built-in method.
        most
            The largest number of cases to add after the preferred cases, counted from the end of
            cases.csv. 0 means no limit.

        Returns
        -------
        list of str
            The ids of the selected cases.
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
            self.say(f"The last {most} of {len(rest)} cases are shown. Set a parameter for others.")
        return first + rest[-most:] or self._with_result(self.stand_ins, method)

    def _with_result(self, ids: list[str], method: str | None) -> list[str]:
        """Return the `ids` that have a result by `method`, or by either method if it is None."""
        rows = self._summarise(list(map(self.case, ids))).query("status == 'ok'")
        return list(rows["case_id"][rows["method"].isin([method] if method else METHODS)].unique())

    def estimates(self, case_id: str) -> dict[str, Estimate]:
        """Return a case's estimates by both built-in methods, and print why any is missing.

        Parameters
        ----------
        case_id
            The id of a case in cases.csv.

        Returns
        -------
        dict
            The `Estimate` of each method that gave a result: ``"paper"``, ``"volume"`` or both.
        """
        rows = self._summarise([self.case(case_id)])
        if problems := text.problems_text(rows):
            print(text.with_columns(problems), end="\n\n")
        return {m: self.stored(case_id, m) for m in rows.loc[rows["status"] == "ok", "method"]}

    def stored(self, case_id: str, method: str = "paper") -> Estimate:
        """Return one stored estimate. A built-in method is computed first if necessary.

        Parameters
        ----------
        case_id
            The id of a case in cases.csv.
        method
            ``"paper"`` (Sugimoto's method), ``"volume"``, or a name that you gave to `store`.

        Returns
        -------
        Estimate
            The estimate with its samples. The radar has the name that cases.csv gives it, if any.
            If a result of yours is outdated, it has a warning, and "(outdated)" in ``method``.
        """
        case = self.case(case_id)
        results = update_results([case], self.out_dir)
        if method in METHODS:
            key = results[case_id, method]["key"]
            estimate = checked_estimate(case_id, self.out_dir, method, key)
        else:
            estimate = own.load(case, own.shown_name(method), self.out_dir)
        radar = case.radar or estimate.details["radar"]
        return replace(estimate, details=estimate.details | {"radar": radar})

    def store(self, case_id: str, method: str, estimate: Estimate) -> None:
        """Store your own estimate of a case, so that the tables and figures include it.

        `radarlib run` does not delete the estimate. Storing under the same name replaces it.
        It is marked as outdated if the files or the settings of the case change.

        Parameters
        ----------
        case_id
            The id of a case in cases.csv.
        method
            A lower-case name for your method, such as ``"mine"``. Built-in names are refused.
        estimate
            The estimate to store. If it has no bias, the tables show a dash.
        """
        if not isinstance(estimate, Estimate):
            raise InputError(f"Give an Estimate to store, not {type(estimate).__name__}.")
        outcome = estimate if np.isfinite(estimate.bias_db) else text.NO_BIAS
        self._store(case_id, method, outcome, estimate.details.get("based_on", estimate.method))

    def _store(self, case_id: str, name: str, outcome: Estimate | str, based_on: str) -> None:
        case = self.case(case_id)
        own.check_settings(*self._claimed, based_on)
        made_from = self._as_read.get(case_id) or own.fingerprint(case, self.out_dir)
        own.save(case, name, outcome, self.out_dir, made_from)
        vars(self).pop("summary", None)
        shown = "A dash" if isinstance(outcome, str) else f"{outcome.bias_db:+.2f} dB"
        self.say(f"{shown} is stored as {own.shown_name(name)!r}.", f"{self.label(case_id)}:")

    def apply(
        self, case_id: str, method: str, steps: Callable[[], Estimate], name: str | None = None
    ) -> list[Estimate]:
        """Run a notebook's steps on a case, and return our result and yours.

        `radarlib run` does not repeat the steps of an unedited notebook, because it has just
        stored their result.

        Parameters
        ----------
        case_id, method
            The case, and the method that the steps are based on: ``"volume"`` or ``"paper"``.
        steps
            A function that returns an estimate. If it raises `UnusableOverpassError`, the reason
            is displayed, and the notebook continues.
        name
            The name under which to store the outcome. Without one, nothing is stored.

        Returns
        -------
        list of Estimate
            Our stored result, if there is one. Yours follows if it has a name, or differs from
            ours. Its ``method`` is that name, or else ``edited_volume`` or ``edited_paper``.
        """
        case = self.case(case_id)
        ours = [self.stored(i, method) for i in self._with_result([case_id], method)]
        label = own.shown_name(name) if name else f"edited_{method}"
        for old in {safe_name(label), f"edited_{method}"}.difference(METHODS):
            shutil.rmtree(self.figures_dir / own.figure_prefix(case, old), ignore_errors=True)
        if os.environ.get(pages.DURING_RUN) and not own.edited_notebook():
            return ours
        try:
            found = steps()
            if not np.isfinite(found.bias_db):
                raise UnusableOverpassError(text.NO_BIAS)
        except UnusableOverpassError as error:
            self.say(text.with_columns(str(error)), "These steps give no bias:")
            if name:
                self._store(case_id, name, str(error), method)
            return ours
        if name:
            self._store(case_id, name, found, method)
        elif ours and all(abs(getattr(found, n) - getattr(ours[0], n)) < _SAME for n in NUMBERS):
            return ours
        details = found.details | {"case_id": case_id, "based_on": method}
        return [*ours, replace(found, method=label, details=details)]

    def problems(self) -> None:
        """Display the reason for each result that is missing or outdated, if there is any."""
        if problems := text.problems_text(self.summary):
            self.say(f"\n{text.with_columns(problems)}", "These results are missing or outdated:")

    def samples(self, method: str, case_ids: Iterable[str] | None = None) -> pd.DataFrame:
        """Return the matched samples of several cases in one table.

        Parameters
        ----------
        method
            ``"paper"``, ``"volume"``, or a name that you gave to `store`.
        case_ids
            The cases to include. By default, all cases. Cases with no result are skipped.

        Returns
        -------
        pandas.DataFrame
            The columns of `Estimate.samples`, and ``case_id``.
        """
        good = self._rows_of(own.shown_name(method)).query("status == 'ok'")["case_id"].tolist()
        wanted = good if case_ids is None else [i for i in case_ids if self.case(i).case_id in good]
        tables = [self.stored(i, method).samples.assign(case_id=i) for i in wanted]
        empty = pd.DataFrame(columns=list(_SAMPLE_TYPES)).astype(_SAMPLE_TYPES)
        return pd.concat(tables, ignore_index=True) if tables else empty

    def files(self, case_id: str) -> tuple[list[Path], list[Path]]:
        """Return a case's input files. A synthetic case is simulated first if necessary.

        Parameters
        ----------
        case_id
            The id of a case in cases.csv.

        Returns
        -------
        ground, satellite : list of Path
            The files of the ground radar and the files of the satellite.
        """
        self._as_read[case_id] = own.fingerprint(self.case(case_id), self.out_dir)
        return case_files(self.case(case_id), self.out_dir)

    def pair(self, case_id: str, **changes: Any) -> tuple[Volume, Overpass]:
        """Read a case's ground radar volume and satellite overpass.

        Parameters
        ----------
        case_id
            The id of a case in cases.csv.
        **changes
            Settings that override the case's settings for this call.

        Returns
        -------
        volume : Volume
            The ground volume. The radar has the name that cases.csv gives it, if any.
        overpass : Overpass
            The satellite data around the radar.
        """
        case = self.case(case_id)
        volume, overpass = read_pair(*self.files(case_id), **case.settings | changes)
        return replace(volume, radar=case.radar or volume.radar), overpass

    def volume_times(self, case_id: str) -> list[np.datetime64]:
        """Return the time of each volume in a case's ground files.

        Parameters
        ----------
        case_id
            The id of a case in cases.csv.

        Returns
        -------
        list of numpy.datetime64
            The times, in UTC.
        """
        found = scan_volumes(self.files(case_id)[0], self.settings(case_id, "ground"))
        return [volume.time for volume in found]

    def settings(self, case_id: str, group: str = "paper") -> Any:
        """Return one group of a case's settings, with the defaults filled in.

        Parameters
        ----------
        case_id
            The id of a case in cases.csv.
        group
            ``"paper"`` or ``"volume"`` for a method, or ``"ground"`` for reading the ground files.

        Returns
        -------
        object
            The settings, as attributes.
        """
        check_name(group, GROUPS, "group of settings")
        return GROUPS[group](**own_settings(GROUPS[group], self.case(case_id).settings))

    def label(self, case_id: str) -> str:
        """Return a case's name for use in a figure's title.

        Parameters
        ----------
        case_id
            The id of a case in cases.csv.

        Returns
        -------
        str
            The id, with a note if the data are simulated or have a trial offset.
        """
        label = style.case_label(case_id, self._summarise([self.case(case_id)])["source"][0])
        offset_db = self.settings(case_id, "ground").offset_db
        return f"{label}, offset {offset_db:+g} dB" if offset_db else label

    def level_m(self, case_id: str | None, typed: float | None = None) -> float:
        """Return the height at which the figures show a case.

        Parameters
        ----------
        case_id
            The id of a case, or None.
        typed
            The height that the user gave, in metres, or None for the default.

        Returns
        -------
        float
            The height in metres. The default is 3000 m, except for the cases whose height is given
            in the figures of Sugimoto (2003).
        """
        return _PAPERS_LEVELS_M.get(case_id or "", _LEVEL_M) if typed is None else typed

    def links(self, files: dict[str, str | Path]) -> dict[str, str]:
        """Return relative URLs by which a notebook can link to files.

        Parameters
        ----------
        files
            The path for each link's name. A relative path starts in the folder of the results.

        Returns
        -------
        dict
            The URL for each name. A missing file is omitted, unless a run is in progress and the
            file belongs in the folder of the results.
        """
        paths = {name: self.out_dir / path for name, path in files.items()}
        is_coming = bool(os.environ.get(pages.DURING_RUN))
        return {
            name: quote(Path(os.path.relpath(path)).as_posix())
            for name, path in paths.items()
            if path.exists() or (is_coming and path.is_relative_to(self.out_dir))
        }

    def say(self, words: str, lead: str = "") -> None:
        """Display a paragraph, as HTML and as plain text that `radarlib check` can compare.

        Parameters
        ----------
        words
            The text of the paragraph.
        lead
            Opening words, which are shown in bold.
        """
        words, lead = _plain(words), _plain(lead)
        display_text(f"{lead} {words}".strip(), text.paragraph_html(words, lead))

    def table(self, table: pd.DataFrame, links: dict[str, str] | None = None) -> None:
        """Display a table, as HTML and as plain text that `radarlib check` can compare.

        Parameters
        ----------
        table
            The table to display.
        links
            The URL for each value in the first column that should become a link.
        """
        if table.empty:
            return self.say("This table has no rows.")
        return display_text(_plain(text.table_text(table)), _plain(text.table_html(table, links)))

    def show(self, figure: Figure, name: str, *words: str, of: Estimate | None = None) -> None:
        """Save a figure in the figures folder, and display a reduced copy.

        Parameters
        ----------
        figure
            The figure. It is saved as PNG, and also as PDF if the workbook has ``pdf=True``.
        name
            The file name without a suffix. It may include a subfolder.
        *words
            Further parts of the file name, such as a radar's name. Unsafe characters are replaced.
        of
            The result of `apply` that the figure shows. The figure is then saved as
            ``cases/ID_NAME`` for a built-in result, and as ``own/ID/METHOD/NAME`` for yours.
        """
        if of is not None:
            name = own.figure_prefix(self.case(of.details["case_id"]), of.method) + name
        name = "_".join([name, *map(safe_name, words)])
        drawn = style.draw(figure)
        files = {f"{name}.png": style.png(drawn)}
        if self._pdf:
            files[f"{name}.pdf"] = style.pdf(figure)
        for file, data in files.items():
            write_bytes(self.figures_dir / file, data)
        image = base64.b64encode(style.preview(drawn)).decode()
        display({"image/png": image}, metadata={FIGURE_KEY: list(files)}, raw=True)

    def show_pages(self, draw: Callable[[list[Any]], Figure], items: list[Any], name: str) -> None:
        """Draw a list of items as a series of figures, with up to six items in each figure.

        Parameters
        ----------
        draw
            A function that makes one figure from a list of items.
        items
            The items to draw, such as case ids.
        name
            The file name of the first figure. Further figures are saved as ``NAME_2``, ``NAME_3``
            and so on. Earlier files with these names are deleted first.
        """
        for old in self.figures_dir.glob(f"{name}*"):
            if re.fullmatch(rf"{re.escape(name)}(_\d+)?", old.stem):
                old.unlink(missing_ok=True)
        for page, first in enumerate(range(0, len(items), _PANELS), start=1):
            self.show(draw(items[first : first + _PANELS]), name if page == 1 else f"{name}_{page}")
        if not items:
            self.say("No samples are left to draw.")


def _plain(words: str) -> str:
    """Remove the backslashes that stop matplotlib from reading dollar signs as mathtext."""
    return words.replace(r"\$", "$")


def display_text(plain: str, html: str) -> None:
    """Display the same content in a notebook as plain text and as HTML."""
    display({"text/plain": plain, "text/html": html}, raw=True)
