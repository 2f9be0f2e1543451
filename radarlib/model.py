"""The shapes that data take between the files and the figures.

Every reflectivity array is float32 dBZ with two special values: ``NO_ECHO`` (minus infinity,
which is zero in linear Z) where the radar looked and saw nothing, and NaN where it did not measure.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from radarlib import hooks
from radarlib.errors import InputError, Notice
from radarlib.settings import field_rank
from radarlib.units import Array, iso

if TYPE_CHECKING:
    import pandas as pd

NO_ECHO = -np.inf
SAME_ELEVATION_DEG = 0.05
SAME_SITE_M = 1000.0
# The headline numbers of an Estimate.
NUMBERS = ("bias_db", "ci_db", "sigma_db", "n", "mean_satellite_dbz")


class _Shown:
    """Gives an HTML view and a figure."""

    def _repr_html_(self) -> str:
        return hooks.views().html(self)

    def plot(self, ax: Any = None) -> Any:
        """Draw a volume's lowest sweep, a swath or an estimate's samples, on any axes `ax`."""
        return hooks.views().figure(self, ax)


def heading(item: Volume | Overpass | Estimate) -> list[str]:
    """Return whose data these are, whether they are real, and their time."""
    if isinstance(item, Estimate):
        return [item.details.get(key, "") for key in ("radar", "source", "time")]
    name = item.radar if isinstance(item, Volume) else f"{item.product} {item.version}"
    return [name, "simulated" if item.simulated else "real", iso(item.time)]


def _line(item: Volume | Overpass | Estimate, facts: str) -> str:
    name, source, time = heading(item)
    return f"<{type(item).__name__} of {name} ({source}), {time}: {facts}>"


@dataclass(frozen=True)
class Site:
    """Position of an antenna: degrees north and east, and metres above sea level."""

    latitude: float
    longitude: float
    altitude_m: float


@dataclass(frozen=True, eq=False)
class Sweep:
    """One turn of the antenna. ``dbz`` is (ray, gate); azimuths and ranges are centres.

    ``gas_added_db_km`` is the two-way gas loss that the file says its processor added back: zero
    for none, and None if it does not say. ``phidp_deg`` is the differential phase as stored, and
    ``rhohv`` the copolar correlation. They lie on the gates of ``dbz``, NaN where they have no
    value, and are None if the radar has none.
    """

    elevation_deg: float
    start: np.datetime64
    end: np.datetime64
    field: str
    azimuth_deg: Array
    range_m: Array
    dbz: Array
    gas_added_db_km: float | None = None
    phidp_deg: Array | None = None
    rhohv: Array | None = None

    @property
    def time(self) -> np.datetime64:
        """The middle of the sweep."""
        return self.start + (self.end - self.start) // 2


@dataclass(frozen=True, eq=False, repr=False)
class Volume(_Shown):
    """The horizontal reflectivity sweeps of one scan cycle. An elevation may occur twice.

    ``notes`` are the reader's warnings. ``reflectivity_fields`` names each field of the files that
    could have been read as the reflectivity. Data from memory have no ``files``.
    ``masked_gates`` counts those that `masked` took out.
    """

    site: Site
    sweeps: tuple[Sweep, ...]
    radar: str = ""
    format: str = ""
    band: str | None = None
    beamwidth_deg: float | None = None
    simulated: bool = False
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    offset_db: float = 0.0
    reflectivity_fields: tuple[str, ...] = ()
    masked_gates: int = 0

    def __repr__(self) -> str:
        return _line(self, f"{len(self.sweeps)} sweeps, {self.band or 'unknown'} band")

    @property
    def start(self) -> np.datetime64:
        """The start of the first sweep."""
        return min(sweep.start for sweep in self.sweeps)

    @property
    def end(self) -> np.datetime64:
        """The end of the last sweep."""
        return max(sweep.end for sweep in self.sweeps)

    @property
    def time(self) -> np.datetime64:
        """The middle of the volume."""
        return self.start + (self.end - self.start) // 2

    def distinct_sweeps(self, time: np.datetime64 | None = None) -> list[Sweep]:
        """Return one sweep for each elevation, ascending: the best field, then nearest `time`."""
        when = self.start if time is None else time
        kept: list[Sweep] = []
        for sweep in sorted(
            self.sweeps, key=lambda s: (field_rank(s.field), abs(s.time - when), s.start)
        ):
            if all(abs(sweep.elevation_deg - k.elevation_deg) > SAME_ELEVATION_DEG for k in kept):
                kept.append(sweep)
        return sorted(kept, key=lambda sweep: sweep.elevation_deg)

    def offset(self, offset_db: float) -> Volume:
        """Return a copy with `offset_db` added to every gate that holds an echo."""
        if offset_db == 0:
            return self
        sweeps = tuple(replace(s, dbz=s.dbz + np.float32(offset_db)) for s in self.sweeps)
        return replace(self, sweeps=sweeps, offset_db=self.offset_db + offset_db)

    def masked(self, mask: Callable[[Sweep], Array] | Sequence[Array]) -> Volume:
        """Return a copy in which some gates count as not measured.

        `mask` is True at those gates. It is a (ray, gate) array for each of ``sweeps``, or a
        function that makes one from a sweep, such as ``lambda sweep: sweep.rhohv < 0.9``
        for a dual-polarisation radar.
        """
        masks = [_mask_of(s, mask) for s in self.sweeps] if callable(mask) else list(mask)
        if len(masks) != len(self.sweeps):
            raise InputError(f"There are {len(masks)} masks for {len(self.sweeps)} sweeps.")
        sweeps = []
        for sweep, gates in zip(self.sweeps, map(np.asarray, masks), strict=True):
            if gates.dtype != bool or gates.shape != sweep.dbz.shape:
                raise InputError(
                    f"The mask of the {sweep.elevation_deg:g}° sweep must be True or False, of "
                    f"shape {sweep.dbz.shape}. It is {gates.dtype}, of shape {gates.shape}."
                )
            sweeps.append(replace(sweep, dbz=np.where(gates, np.float32("nan"), sweep.dbz)))
        count = self.masked_gates + sum(int(np.asarray(gates).sum()) for gates in masks)
        return replace(self, sweeps=tuple(sweeps), masked_gates=count)


def _mask_of(sweep: Sweep, mask: Callable[[Sweep], Array]) -> Array:
    """Call a user's mask. If it fails on a sweep that lacks a moment, say which."""
    try:
        return mask(sweep)
    except TypeError as error:
        if lacking := [name for name in ("rhohv", "phidp_deg") if getattr(sweep, name) is None]:
            raise InputError(
                f"The mask fails ({error}). The {sweep.elevation_deg:g}° sweep has no "
                f"{' or '.join(lacking)}, as on a single-polarisation radar. Mask by another field."
            ) from error
        raise


@dataclass(frozen=True, eq=False, repr=False)
class Overpass(_Shown):
    """The scans of a satellite radar near one site.

    ``dbz`` is attenuation-corrected Ku reflectivity as (scan, ray, bin), lowest bin first. Bin
    ``k`` lies ``k * bin_m + bin_offset_m`` above the ellipsoid, along the beam. ``scan_time`` has
    one value a scan. The other arrays are (scan, ray), and NaN where the file does not say.
    ``zenith_deg`` is negative before the nadir ray and positive after it. ``time`` is that of the
    scan nearest the site. Only the scans that come within ``radius_m`` of the site are held.
    ``rain_type`` is 1 for stratiform, 2 for convective and 3 for other rain.
    """

    product: str
    version: str
    orbit: int | None
    time: np.datetime64
    scan_time: Array
    latitude: Array
    longitude: Array
    dbz: Array
    bin_m: float
    bin_offset_m: Array
    zenith_deg: Array
    orbit_height_m: float
    radius_m: float
    clutter_masked: bool
    bright_band_m: Array
    bright_band_width_m: Array
    freezing_level_m: Array
    simulated: bool = False
    files: tuple[Path, ...] = ()
    rain_type: Array | None = None

    def __repr__(self) -> str:
        return _line(self, f"orbit {self.orbit}, {len(self.dbz)} scans")


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(_Shown):
    """A bias (ground minus satellite), how sure it is, and all that went into it.

    ``ci_db`` is the half-width of the 95 % interval. ``samples`` has a row for each matched pair
    (see docs/conventions.md), ``levels`` the statistics by height, and ``filters`` the number of
    samples that each filter removed. ``details`` holds the inputs, the settings and the findings
    particular to the method, as plain JSON types.
    """

    method: str
    bias_db: float
    ci_db: float
    sigma_db: float
    n: int
    mean_satellite_dbz: float
    warnings: tuple[Notice, ...]
    samples: pd.DataFrame
    levels: pd.DataFrame
    filters: pd.DataFrame
    details: dict[str, Any]

    def __repr__(self) -> str:
        bias = f"bias {self.bias_db:+.2f} ± {self.ci_db:.2f} dB, σ {self.sigma_db:.2f} dB"
        counts = f"n {self.n}, warnings {len(self.warnings)}"
        return _line(self, f"{self.method} method, {bias}, {counts}")

    def nearest_level_m(self, height_m: float) -> float:
        """Return the level with samples that is nearest a height."""
        levels = self.levels["level_m"].to_numpy()
        return float(levels[np.abs(levels - height_m).argmin()])

    def to_dict(self) -> dict[str, Any]:
        """Return everything but the samples as plain JSON types."""
        return {
            **{name: getattr(self, name) for name in ("method", *NUMBERS)},
            "warnings": [str(warning) for warning in self.warnings],
            "warning_details": [vars(Notice.of(warning)) for warning in self.warnings],
            **self.details,
            "levels": records(self.levels),
            "filters": records(self.filters),
        }


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """Return the rows of a table as dictionaries, with None for NaN."""
    rows = table.to_dict("records")
    return [{key: None if value != value else value for key, value in r.items()} for r in rows]
