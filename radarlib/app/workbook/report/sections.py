"""The report's sections. `Report` displays them in a notebook, and `Page` collects them as HTML."""

import base64
from html import escape
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from radarlib import __version__
from radarlib import constants as c
from radarlib.app.history.radars import RadarHistory
from radarlib.app.history.status_table import stored_criteria, with_status
from radarlib.app.workbook import pages
from radarlib.app.workbook.book import Workbook, display_text
from radarlib.app.workbook.report import cautions, tables, traits, words
from radarlib.app.workbook.summary import period_settings
from radarlib.io.storage import write_bytes
from radarlib.plot import style, text
from radarlib.plot.clutter import radar_history
from radarlib.plot.figures import map_and_scatter
from radarlib.plot.traits import horizon_text, skyline

STYLE = f"<style>\n{Path(__file__).with_name('report.css').read_text('utf-8')}</style>"


_TITLE = "Radar calibration against the TRMM and GPM satellites"
_CONVENTIONS = (
    "A radar with a negative bias reads too low. Intervals (±) are 95 %, and dates are UTC. "
    "The radars that need action come first, and each name links to that radar's section."
)
_GUIDE = {
    "correct": "The bias is significant, and known well enough to apply.",
    "investigate": "Something is wrong, but its size or cause is uncertain.",
    "ok": "There is enough evidence, and no significant bias.",
    "unknown": "There is too little evidence, or it is out of date.",
}
_POINTING = "It is fitted from the pattern of the rain, and the bias allows for it."
_BLOCKAGE = "A clutter filter that removes rain can look like blockage."


class Report:
    """Display the sections of a workbook's calibration report in a notebook.

    The statuses are decided with the tolerance and the date of the last `radarlib run`.

    Parameters
    ----------
    book
        The workbook to report on.
    widest_db
        The largest half-width of the confidence interval, in dB, at which a bias is known well
        enough to be applied.

    Attributes
    ----------
    radars
        The history and status of each radar. Radars that need action come first.
    """

    book: Workbook | None

    def __init__(self, book: Workbook, widest_db: float = c.WIDEST_INTERVAL_DB) -> None:
        criteria = stored_criteria(book.out_dir, **period_settings(book.cases.values()))
        self.book = book
        self.radars = with_status(book.histories(), criteria._replace(widest_db=widest_db))

    def introduction(self) -> None:
        """Show the report's title, and the conventions for signs, intervals and dates."""
        self._heading(_TITLE, 1)
        self._say(_CONVENTIONS, "Bias is ground radar minus satellite, in dB.")

    def overview(self) -> None:
        """Show one table of all radars, and the cases that could not be assigned to a radar."""
        self._add("", STYLE)
        if self.radars:
            table = tables.overview(self.radars)
            links = {radar.label: f"#{self._anchor(radar)}" for radar in self.radars}
            html = f'<div class="overview">{text.table_html(table, links)}</div>'
            self._add(text.table_text(table), html)
        else:
            self._say("No case could be read.", "There is no status.")
        for state in dict.fromkeys(radar.status.state for radar in self.radars):
            self._say(_GUIDE[state], f"{state}:")
        if self.book:
            unassigned = self.book.summary.query("radar == ''")
            self._table("Cases of an unknown radar", tables.without_result(unassigned))

    def verdict(self, radar: RadarHistory) -> None:
        """Start a radar's section with its status, the reason for it, and its latest bias.

        Parameters
        ----------
        radar
            An element of ``radars``.
        """
        status = radar.status
        self._heading(f"{radar.label}: {status.state}", 2, self._anchor(radar))
        self._say("", status.reason)
        if pd.notna(status.bias_db):
            self._say(
                f"The bias was {words.measured(status.bias_db, status.ci_db)} on "
                f"{words.day(status.date)}, the latest day with evidence. The interval leaves out "
                f"±{c.SATELLITE_CALIBRATION_DB:g} dB for the satellite's own calibration, and "
                f"±{status.conversion_db:g} dB for the conversion from its band."
            )

    def warnings(self, radar: RadarHistory) -> None:
        """List a radar's warnings. Warnings that decided its status come first, in bold.

        Parameters
        ----------
        radar
            An element of ``radars``.
        """
        warnings = cautions.of_radar(radar)
        if not warnings:
            return
        self._heading("Warnings")
        items = []
        for warning in warnings:
            item = "<li><b>{}</b></li>" if warning.code in radar.status.codes else "<li>{}</li>"
            items.append(item.format(escape(warning)))
        _, *lines = cautions.lines(radar.label, warnings, radar.status.codes)
        self._add("\n".join(lines), f"<ul {text.NO_MATHS}>{''.join(items)}</ul>")

    def history(self, radar: RadarHistory) -> None:
        """Plot a radar's bias, clutter and maintenance over time, and list its periods and steps.

        Parameters
        ----------
        radar
            An element of ``radars``.
        """
        if radar.fit is None:
            return
        self._heading("History")
        self._show(radar_history(radar), "history", radar)
        self._table("Periods", tables.history(radar.periods))
        self._heading("Steps")
        quantity = "bias" if len(radar.cases) else "clutter level"
        self._say("\n".join(text.step_lines(radar.steps, radar.changes, quantity)))

    def pointing(self, radar: RadarHistory) -> None:
        """Show the antenna's azimuth and elevation errors, if the radar has a joint fit.

        Parameters
        ----------
        radar
            An element of ``radars``.
        """
        if radar.traits:
            self._heading("Pointing, true minus stored")
            self._say(_POINTING)
            for axis, segments in radar.traits["pointing"].items():
                self._say(traits.pointing_text(segments), f"{axis.capitalize()}:")

    def blockage(self, radar: RadarHistory) -> None:
        """Plot the horizon and name the blocked sectors, if the radar has a joint fit.

        Parameters
        ----------
        radar
            An element of ``radars``.
        """
        if radar.traits:
            self._heading("Beam blockage")
            self._say(horizon_text(radar.traits["skyline"]))
            self._say(_BLOCKAGE)
            figure = skyline(radar.traits, style.case_label(radar.radar, radar.source))
            self._show(figure, "blockage", radar)

    def data(self, radar: RadarHistory) -> None:
        """Plot the matched samples of one overpass of a radar.

        The overpass is the one with the most samples in the latest period that has overpasses.

        Parameters
        ----------
        radar
            An element of ``radars``.
        """
        if self.book is None or radar.fit is None or radar.cases.empty:
            return
        cases = radar.cases[radar.cases["segment"] == radar.cases["segment"].max()]
        case = cases.loc[cases["n"].astype(int).idxmax()]
        self._heading("The data of one overpass")
        trial = f", with its trial offset of {case['offset_db']:+g} dB" * bool(case["offset_db"])
        is_earlier = case["segment"] != radar.fit.periods.index[-1]
        apart = "It belongs to an earlier period. " * bool(is_earlier)
        self._say(
            f"This is {case['case_id']}, of {words.day(case['time'])}, fitted alone{trial}. "
            f"{apart}The dashed line is its bias, and a cross is a sample that was left out."
        )
        title = style.case_label(case["case_id"], radar.source)
        estimate = self.book.stored(case["case_id"], "volume")
        self._show(map_and_scatter(estimate, title), "samples", radar)

    def inputs(self, radar: RadarHistory) -> None:
        """List a radar's overpasses with their files, and the overpasses that gave no bias.

        Parameters
        ----------
        radar
            An element of ``radars``.
        """
        if self.book:
            rows = self.book.summary.query("method == 'volume'")
            rows = rows[(rows["radar"] == radar.radar) & (rows["source"] == radar.source)]
            self._table("Overpasses", tables.overpasses(self.book, radar, rows))
            self._table("Overpasses with no bias", tables.without_result(rows))

    def section(self, radar: RadarHistory) -> None:
        """Show all parts of the report for one radar, from `verdict` to `inputs`.

        Parameters
        ----------
        radar
            An element of ``radars``.
        """
        self.verdict(radar)
        self.warnings(radar)
        self.history(radar)
        self.pointing(radar)
        self.blockage(radar)
        self.data(radar)
        self.inputs(radar)

    def _anchor(self, radar: RadarHistory) -> str:
        """Return the HTML id of a radar's section."""
        return f"radar-{[one.label for one in self.radars].index(radar.label) + 1}"

    def _heading(self, title: str, level: int = 3, anchor: str = "") -> None:
        named = f' id="{anchor}"' if anchor else ""
        self._add(title, f"<h{level}{named} {text.NO_MATHS}>{escape(title)}</h{level}>")

    def _say(self, sentences: str, lead: str = "") -> None:
        self._add(f"{lead} {sentences}".strip(), text.paragraph_html(sentences, lead))

    def _table(self, heading: str, table: pd.DataFrame) -> None:
        if len(table):
            self._heading(heading)
            self._add(text.table_text(table), text.table_html(table))

    def _add(self, plain: str, html: str) -> None:
        """Output one piece of the report, given both as plain text and as HTML."""
        display_text(plain, html)

    def _show(self, figure: Figure, name: str, radar: RadarHistory) -> None:
        if self.book:
            self.book.show(figure, f"report/{name}", radar.radar, radar.source)


class Page(Report):
    """The calibration report as an HTML file, written without a notebook.

    Parameters
    ----------
    radars
        The history of each radar, with its status already decided.
    book
        The workbook. If it is None, the sections on single overpasses are omitted.
    """

    def __init__(self, radars: list[RadarHistory], book: Workbook | None = None) -> None:
        self.book = book
        self.radars = radars
        self._parts: list[str] = []

    def write(self, out: Path, keys: tuple[str, ...] = ()) -> None:
        """Write report.html in the folder `out`, and record the hashes `keys` of its inputs."""
        self.introduction()
        self.overview()
        for radar in self.radars:
            self.section(radar)
        self._say(f"Made by radarlib {__version__}.")
        write_bytes(out / pages.REPORT, pages.page_html("\n".join(self._parts), keys).encode())

    def _add(self, plain: str, html: str) -> None:
        self._parts.append(html)

    def _show(self, figure: Figure, name: str, radar: RadarHistory) -> None:
        picture = base64.b64encode(style.preview(style.draw(figure))).decode()
        label = escape(f"{radar.label}: {name}")
        self._parts.append(f'<p><img alt="{label}" src="data:image/png;base64,{picture}"></p>')
