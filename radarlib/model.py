"""The central records: a ground radar's `Volume`, a satellite's `Overpass`, and an `Estimate`.

Every reflectivity array is float32 dBZ with two special values. ``NO_ECHO`` (minus infinity, which
is zero in linear Z) means that the radar measured and detected nothing. NaN means that the radar
did not measure. Times are UTC.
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
SAME_ELEVATION_DEG = 0.05  # Sweeps that differ by no more than this have the same elevation.
SAME_SITE_M = 1000.0  # Positions closer than this are the same radar site.
# The headline numbers of an Estimate.
NUMBERS = ("bias_db", "ci_db", "sigma_db", "n", "mean_satellite_dbz")


class _Displayable:
    """A base class that adds an HTML view for notebooks, and a `plot` method."""

    def _repr_html_(self) -> str:
        return hooks.views().html(self)

    def plot(self, ax: Any = None) -> Any:
        """Draw a volume's lowest sweep, an overpass's swath, or an estimate's samples.

        `ax` is the Matplotlib axes to draw on. By default a new figure is made.
        """
        return hooks.views().figure(self, ax)


def heading(item: Volume | Overpass | Estimate) -> list[str]:
    """Return three labels: the radar or product, ``"real"`` or ``"simulated"``, and the time."""
    if isinstance(item, Estimate):
        return [item.details.get(key, "") for key in ("radar", "source", "time")]
    name = item.radar if isinstance(item, Volume) else f"{item.product} {item.version}"
    return [name, "simulated" if item.simulated else "real", iso(item.time)]


def _repr_text(item: Volume | Overpass | Estimate, facts: str) -> str:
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
    """One PPI sweep: a rotation of the antenna at a fixed elevation.

    Attributes
    ----------
    elevation_deg
        The elevation of the sweep.
    start, end
        The times at which the sweep began and ended.
    field
        The name of the reflectivity field in the file, such as ``"DBZH"``.
    azimuth_deg
        The centre of each ray, clockwise from north, as (ray,).
    range_m
        The slant range of each gate's centre, as (gate,).
    dbz
        The reflectivity, as (ray, gate).
    gas_added_db_km
        The two-way correction for gaseous attenuation that the radar's processor applied. It is 0
        for no correction, and None if the file does not say.
    phidp_deg, rhohv
        The differential phase as stored, and the copolar correlation, as (ray, gate). Gates without
        a value are NaN. Each field is None if the radar does not provide it.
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
        """The time at the middle of the sweep."""
        return self.start + (self.end - self.start) // 2


@dataclass(frozen=True, eq=False, repr=False)
class Volume(_Displayable):
    """The PPI sweeps of one scan cycle of a ground radar.

    Attributes
    ----------
    site
        The position of the antenna.
    sweeps
        The sweeps. An elevation may occur more than once: see `distinct_sweeps`.
    radar, format
        The names of the radar and of the file format.
    band, beamwidth_deg
        The frequency band, such as ``"C"``, and the one-way 3 dB beam width. Each is None if
        unknown.
    simulated
        Whether the data come from the simulator.
    files
        The files that were read. Data that came from memory have none.
    notes
        The warnings from reading the files.
    offset_db
        The total that `offset` has added to the stored reflectivity.
    reflectivity_fields
        The names of all the fields in the files that could be read as the reflectivity.
    masked_gates
        The number of gates that `masked` has removed.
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
        count = len(self.distinct_sweeps())
        return _repr_text(self, f"{count} sweeps, {self.band or 'unknown'} band")

    @property
    def start(self) -> np.datetime64:
        """The time at which the first sweep began."""
        return min(sweep.start for sweep in self.sweeps)

    @property
    def end(self) -> np.datetime64:
        """The time at which the last sweep ended."""
        return max(sweep.end for sweep in self.sweeps)

    @property
    def time(self) -> np.datetime64:
        """The time at the middle of the volume."""
        return self.start + (self.end - self.start) // 2

    def distinct_sweeps(self, time: np.datetime64 | None = None) -> list[Sweep]:
        """Return one sweep for each elevation, lowest first.

        If an elevation was scanned more than once, the sweep with the preferred field is chosen
        (clutter-filtered before total power). Among equals, the sweep nearest to `time` is chosen.
        By default `time` is the start of the volume.
        """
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
        """Return a copy in which the selected gates count as not measured.

        Parameters
        ----------
        mask
            For each of ``sweeps``, a Boolean (ray, gate) array that is True at the gates to remove.
            It may also be a function that makes this array from a sweep, such as
            ``lambda sweep: sweep.rhohv < 0.9`` for a dual-polarisation radar.

        Returns
        -------
        Volume
            The copy, with NaN reflectivity at those gates.
        """
        masks = [_mask_of(s, mask) for s in self.sweeps] if callable(mask) else list(mask)
        if len(masks) != len(self.sweeps):
            raise InputError(f"Give one mask per sweep, not {len(masks)} for {len(self.sweeps)}.")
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
    """Apply the user's mask function to a sweep. If it fails, name any missing moment."""
    try:
        return mask(sweep)
    except TypeError as error:
        if missing := [name for name in ("rhohv", "phidp_deg") if getattr(sweep, name) is None]:
            raise InputError(
                f"The mask fails ({error}). The {sweep.elevation_deg:g}° sweep has no "
                f"{' or '.join(missing)}, as on a single-polarisation radar. Mask by another field."
            ) from error
        raise


@dataclass(frozen=True, eq=False, repr=False)
class Overpass(_Displayable):
    """The scans of a satellite radar (TRMM or GPM) near one ground radar.

    Attributes
    ----------
    product, version, orbit
        The name and version of the satellite product, and the orbit number if it is known.
    time
        The time of the scan nearest to the ground radar.
    scan_time
        The time of each scan, as (scan,).
    latitude, longitude
        The position of each footprint in degrees, as (scan, ray).
    dbz
        Attenuation-corrected Ku-band reflectivity, as (scan, ray, bin), with the lowest bin first.
    bin_m, bin_offset_m
        Bin ``k`` lies ``k * bin_m + bin_offset_m`` from the ellipsoid, measured along the ray. The
        offset is (scan, ray).
    zenith_deg
        The zenith angle, as (scan, ray). It is negative before the nadir ray and positive after it.
    orbit_height_m
        The height of the satellite.
    radius_m
        Only the scans that come within this distance of the ground radar were read.
    clutter_masked
        Whether the bins with surface clutter are already NaN.
    bright_band_m, bright_band_width_m, freezing_level_m
        The bright band's height and thickness, and the height of 0 °C, as (scan, ray). Each is NaN
        where the file gives no value.
    simulated
        Whether the data come from the simulator.
    files
        The files that were read. Data that came from memory have none.
    rain_type
        1 for stratiform, 2 for convective and 3 for other rain, as (scan, ray), or None.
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
        return _repr_text(self, f"orbit {self.orbit}, {len(self.dbz)} scans")


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(_Displayable):
    """The bias from one overpass, with its uncertainty and the samples behind it.

    Attributes
    ----------
    method
        ``"volume"`` for volume matching, or ``"paper"`` for Sugimoto's method.
    bias_db
        Ground minus satellite. A radar that reads too low has a negative bias.
    ci_db
        The half-width of the 95 % confidence interval. Sugimoto's method uses the level in the
        setting ``confidence``, which is 95 % by default.
    sigma_db
        The standard deviation of the samples' differences.
    n, mean_satellite_dbz
        The number of samples, and the mean of their satellite reflectivity.
    warnings
        The warnings, each a `Notice`.
    samples
        A table with one row for each matched sample. docs/conventions.md describes its columns.
    levels
        A table of the statistics by height.
    filters
        A table of the number of samples that each filter removed.
    details
        The inputs, the settings and the method's other findings, as plain JSON types.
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
        return _repr_text(self, f"{self.method} method, {bias}, {counts}")

    def nearest_level_m(self, height_m: float) -> float:
        """Return the height of the level in ``levels`` that is nearest to `height_m`."""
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
