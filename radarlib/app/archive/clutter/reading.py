"""Update the ledger: index the new files, learn the clutter maps, and measure the scans."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from radarlib.app.archive.clutter.ledger import FILTERED, UNREADABLE, Ledger, MapState
from radarlib.app.archive.clutter.scans import DAY_S, LedgerScan, choose, read_cells, read_headers
from radarlib.app.archive.survey import read_all
from radarlib.io.storage import digest
from radarlib.model import Array
from radarlib.series import clutter_levels
from radarlib.series.clutter_levels import ScanLevel, cell_ranges_m, measure
from radarlib.settings import GroundOptions

_FILES_AT_ONCE = 10_000
_MOST_LEARNING_SCANS = 200  # More scans would use more memory without improving the map.
_SAME_TURN_S = 60  # A header's time may be some seconds off that of the rays.
Chosen = dict[int, list[LedgerScan]]  # The scans to measure for each setup id, in time order.


@dataclass
class Reading:
    """The reading of one run's input files into the ledger, with that run's options."""

    ledger: Ledger
    options: GroundOptions
    scans_per_day: int
    jobs: int | None

    def date_new_files(self) -> None:
        """Read the headers of new and changed files, and record their scans or errors."""
        read = partial(read_headers, options=self.options)
        while sizes := self.ledger.new_files(_FILES_AT_ONCE):
            for file, outcomes in read_all(read, sizes, self.jobs, "dating"):
                self.ledger.renew_file(file)
                for member, headers, cause, transient in outcomes:
                    if cause:
                        self.ledger.add_fault(file, member, UNREADABLE, cause, transient)
                    elif isinstance(headers, Exception):
                        self.ledger.add_fault(file, member, FILTERED, str(headers), False)
                    else:
                        for header in headers:
                            self.ledger.add_scan(file, member, header)
                self.ledger.save(now=False)
            self.ledger.save()

    def measure_days(self, radars: list[int]) -> Chosen:
        """Choose each day's scans for these radar ids, measure them, and return them by setup.

        The first days of a setup are read first, to learn its clutter map. The other scans are then
        measured against that map. An unreadable scan is removed from the ledger, so the choice is
        repeated until all chosen scans are measured.
        """
        while True:
            chosen = self._choose(radars)
            provisional = [setup for setup in chosen if not self.ledger.learnt(setup).final]
            windows = {setup: self._window(setup, chosen[setup]) for setup in provisional}
            if unread := [s for scans, _ in windows.values() for s in scans if not s.measured]:
                for scan, dbz in self._read(unread, "learning"):
                    self.ledger.keep_cells(scan.id, dbz)
                continue
            if any([self._learn(setup, *window) for setup, window in windows.items()]):  # noqa: C419
                continue
            unread = [scan for scans in chosen.values() for scan in scans if not scan.measured]
            if not unread:
                return chosen
            maps = {setup: self.ledger.learnt(setup).map for setup in chosen}
            for scan, dbz in self._read(unread, "measuring"):
                clutter_map = maps[scan.setup]
                assert clutter_map is not None  # A setup with no map has only learning scans.
                self.ledger.set_level(scan.id, measure(clutter_map, dbz))

    def _choose(self, radars: list[int]) -> Chosen:
        """Choose the scans of each day for these radar ids, and group them by setup."""
        chosen: Chosen = {}
        for radar in radars:
            for scans in self.ledger.scans_by_day(radar):
                taken = choose(scans, self.ledger.setups, self.scans_per_day)
                chosen.setdefault(taken[0].setup, []).extend(taken)
        return chosen

    def _window(self, setup: int, scans: list[LedgerScan]) -> tuple[list[LedgerScan], bool]:
        """Return the scans from which to learn a setup's map: its first unused days.

        The second value tells whether these scans are enough for a final map.
        """
        spent = self.ledger.spent(setup)
        scans = [scan for scan in scans if scan.id not in spent]
        counts = list(Counter(scan.time_s // DAY_S for scan in scans).values())
        days = clutter_levels.learning_days(counts)
        return scans[: sum(counts[:days])], days is not None

    def _learn(self, setup: int, scans: list[LedgerScan], full: bool) -> bool:
        """Learn a setup's clutter map from `scans`, and measure the stored scans against it.

        Nothing is done if the stored map came from the same scans. `full` tells whether the scans
        are enough for a final map. Return True if they were enough but gave no map, so that the
        caller tries the following days.
        """
        learnt_from = digest([scan.id for scan in scans])
        if not scans or learnt_from == self.ledger.learnt(setup).learnt_from:
            return False
        picks = np.linspace(0, len(scans) - 1, min(len(scans), _MOST_LEARNING_SCANS)).round()
        scans_dbz = np.array([self.ledger.cells(scans[int(pick)].id) for pick in picks])
        range_m = cell_ranges_m(self.ledger.setups[setup].gate_m)
        clutter_map = clutter_levels.learn_map(scans_dbz, range_m)
        kept = self.ledger.with_cells(setup)
        for scan in kept:
            level = measure(clutter_map, self.ledger.cells(scan)) if clutter_map else ScanLevel()
            self.ledger.set_level(scan, level)
        if full:
            self.ledger.spend(kept)
        is_final = full and bool(clutter_map)
        self.ledger.set_learnt(setup, MapState(clutter_map, learnt_from, is_final))
        self.ledger.save()
        return full and not clutter_map

    def _read(self, scans: list[LedgerScan], label: str) -> Iterator[tuple[LedgerScan, Array]]:
        """Read scans in parallel, and yield each with its gridded reflectivity in dBZ.

        A scan that cannot be read is not yielded. Its error is recorded, which removes it from the
        ledger. `label` names the progress bar.
        """
        wanted: dict[str, list[LedgerScan]] = {}
        files = {}
        sizes = {}
        for scan in scans:
            file, member, size = self.ledger.source(scan.id)
            wanted.setdefault(member, []).append(scan)
            files[member] = file
            sizes[member] = size if member == file else 0
        read = partial(read_cells, options=self.options)
        for member, outcomes in read_all(read, sizes, self.jobs, label):
            _, turns, cause, transient = (
                outcomes[0] if outcomes else ("", [], "it was removed.", True)
            )
            for scan in wanted[member]:
                setup = self.ledger.setups[scan.setup]
                near = {
                    abs(header.time_s - scan.time_s): dbz
                    for header, dbz in turns or []
                    if dbz.shape[1] == len(cell_ranges_m(setup.gate_m))
                }
                if min(near, default=np.inf) <= _SAME_TURN_S:
                    yield scan, near[min(near)]
                else:
                    cause = cause or "its lowest sweep differs from its header in time or gates."
            if cause:
                self.ledger.add_fault(files[member], member, UNREADABLE, cause, transient)
            self.ledger.save(now=False)
        self.ledger.save()
