"""Bring the ledger up to date: date the new files, learn the maps, and measure the chosen scans."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from radarlib.app.archive.clutter.ledger import FILTERED, UNREADABLE, Learnt, Ledger
from radarlib.app.archive.clutter.scans import DAY_S, Scan, choose, read_cells, read_headers
from radarlib.app.archive.survey import read_all
from radarlib.io.storage import digest
from radarlib.model import Array
from radarlib.series.clutter_levels import (
    ScanLevel,
    cell_ranges_m,
    learn_map,
    learning_days,
    measure,
)
from radarlib.settings import GroundOptions

_FILES_AT_ONCE = 10_000
_MOST_LEARNING_SCANS = 200  # More would add memory, and nothing to the map.
_SAME_TURN_S = 60  # A header's time may be some seconds off that of the rays.
Chosen = dict[int, list[Scan]]  # By setup, in time order.


@dataclass
class Reading:
    """One run over the files that the ledger was given."""

    ledger: Ledger
    options: GroundOptions
    scans_per_day: int
    jobs: int | None

    def date_new_files(self) -> None:
        """Read the headers of each file that is new or has changed."""
        read = partial(read_headers, options=self.options)
        while sizes := self.ledger.new_files(_FILES_AT_ONCE):
            for file, outcomes in read_all(read, sizes, self.jobs, "dating"):
                self.ledger.renew_file(file)
                for member, headers, cause, passing in outcomes:
                    if cause:
                        self.ledger.add_fault(file, member, UNREADABLE, cause, passing)
                    elif isinstance(headers, Exception):
                        self.ledger.add_fault(file, member, FILTERED, str(headers), False)
                    else:
                        for header in headers:
                            self.ledger.add_scan(file, member, header)
                            self.ledger.add_notes(file, header)
                self.ledger.save(now=False)
            self.ledger.save()

    def measure_days(self, radars: list[int]) -> Chosen:
        """Measure each day's chosen scans, and return them. A damaged one gives way to another."""
        while True:
            chosen = self._choose(radars)
            young = [setup for setup in chosen if not self.ledger.learnt(setup).final]
            windows = {setup: self._window(setup, chosen[setup]) for setup in young}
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
        chosen: Chosen = {}
        for radar in radars:
            for scans in self.ledger.scans_by_day(radar):
                taken = choose(scans, self.ledger.setups, self.scans_per_day)
                chosen.setdefault(taken[0].setup, []).extend(taken)
        return chosen

    def _window(self, setup: int, scans: list[Scan]) -> tuple[list[Scan], bool]:
        """Return the scans that a map is learnt from, and whether they suffice for a final one."""
        spent = self.ledger.spent(setup)
        scans = [scan for scan in scans if scan.id not in spent]
        counts = list(Counter(scan.time_s // DAY_S for scan in scans).values())
        days = learning_days(counts)
        return scans[: sum(counts[:days])], days is not None

    def _learn(self, setup: int, scans: list[Scan], full: bool) -> bool:
        """Learn a map if its scans have changed. Return True if the next days must be tried."""
        learnt_from = digest([scan.id for scan in scans])
        if not scans or learnt_from == self.ledger.learnt(setup).learnt_from:
            return False
        picks = np.linspace(0, len(scans) - 1, min(len(scans), _MOST_LEARNING_SCANS)).round()
        scans_dbz = np.array([self.ledger.cells(scans[int(pick)].id) for pick in picks])
        clutter_map = learn_map(scans_dbz, cell_ranges_m(self.ledger.setups[setup].gate_m))
        kept = self.ledger.with_cells(setup)
        for scan in kept:
            self.ledger.set_level(
                scan, measure(clutter_map, self.ledger.cells(scan)) if clutter_map else ScanLevel()
            )
        if full:
            self.ledger.spend(kept)
        self.ledger.set_learnt(setup, Learnt(clutter_map, learnt_from, full and bool(clutter_map)))
        self.ledger.save()
        return full and not clutter_map

    def _read(self, scans: list[Scan], label: str) -> Iterator[tuple[Scan, Array]]:
        """Yield the cells of each scan, or else note the fault, which strikes the scan out."""
        wanted: dict[str, list[Scan]] = {}
        files = {}
        sizes = {}
        for scan in scans:
            file, member, size = self.ledger.source(scan.id)
            wanted.setdefault(member, []).append(scan)
            files[member] = file
            sizes[member] = size if member == file else 0
        read = partial(read_cells, options=self.options)
        for member, outcomes in read_all(read, sizes, self.jobs, label):
            _, turns, cause, passing = outcomes[0] if outcomes else ("", [], "it is gone.", True)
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
                    cause = cause or "its lowest sweep is not the one that its header tells of."
            if cause:
                self.ledger.add_fault(files[member], member, UNREADABLE, cause, passing)
            self.ledger.save(now=False)
        self.ledger.save()
