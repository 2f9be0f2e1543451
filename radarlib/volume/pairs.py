"""The records of volume matching: its input `Alignment`, and its output `Pairs`."""

import re
from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from radarlib.errors import InputError
from radarlib.model import Array

# Matches misspellings of the column name "weight", but not "height", "white" or "weight_2".
_MISSPELT_WEIGHT = re.compile(r"(?!white)w[eight]{4,6}s?|wgts?|weighting")


class Alignment(NamedTuple):
    """The advection and the pointing errors that map the satellite's rain onto the ground sweeps.

    Attributes
    ----------
    east_ms, north_ms
        The velocity of the rain at a height of 2.5 km, in m/s.
    east_shear_ms_km, north_shear_ms_km
        The change of that velocity with height, in m/s per km.
    azimuth_deg, elevation_deg
        The antenna's true angle minus the angle stored in the file.
    azimuth_ci_deg, elevation_ci_deg
        The half-width of each angle's 95 % interval. It is None if the rain does not constrain the
        angle, and 0 if the user gave the angle.
    misfit_before_db, misfit_after_db
        The mean absolute deviation of ground minus satellite from its median, before and after the
        alignment. It is None if there was too little rain for a fit.
    range_m
        The true range of the gates minus the stored range.
    """

    east_ms: float = 0.0
    north_ms: float = 0.0
    east_shear_ms_km: float = 0.0
    north_shear_ms_km: float = 0.0
    azimuth_deg: float = 0.0
    elevation_deg: float = 0.0
    azimuth_ci_deg: float | None = None
    elevation_ci_deg: float | None = None
    misfit_before_db: float | None = None
    misfit_after_db: float | None = None
    range_m: float = 0.0


@dataclass(frozen=True, eq=False)
class Pairs:
    """Both radars' means at the intersections of the satellite rays with the ground sweeps.

    Every field has the shape (pair,), and becomes a column of the table that `match` returns.
    """

    ray: Array  # Index into Scene.rays.
    sweep: Array  # Index into Scene.sweeps.
    x_m: Array  # Position east of the radar, according to its stored azimuths and ranges.
    y_m: Array  # Position north of the radar, likewise.
    height_m: Array  # Above sea level.
    depth_m: Array  # The σ of the sample's vertical extent.
    range_m: Array  # Distance from the radar along the ground.
    elevation_deg: Array  # As stored.
    true_azimuth_deg: Array  # With the pointing errors added.
    true_elevation_deg: Array
    gap_s: Array  # Ground time minus satellite time.
    ground_dbz: Array  # As measured.
    ground_measured: Array  # The fraction of the footprint that the sweep measured.
    ground_filled: Array  # The fraction of the measured part that has an echo.
    guessed_z: Array  # The linear Z that gates without an echo could conceal.
    cores_db: Array  # Non-uniform beam filling: how far the Z-weighted dBZ is above the mean.
    path_db: Array  # The first guess of the path-integrated attenuation (PIA).
    gas_loss_db: Array  # The two-way gaseous attenuation.
    known_gas_db: Array  # That loss minus the processor's correction; 0 if the latter is unknown.
    open_gas_db: Array  # That loss if the processor's correction is unknown, and otherwise 0.
    satellite_dbz: Array  # At the ground radar's band.
    ku_dbz: Array  # The satellite's mean before the band conversion.
    satellite_filled: Array  # The fraction of the measured bins with an echo.
    satellite_measured: Array  # The fraction of the ground beam above the surface clutter.
    satellite_db_m: Array  # The vertical gradient of the satellite's mean, in dB/m.
    tilt_db: Array  # The change of that mean for one σ of the elevation error.
    satellite_clean: Array  # Falls from 1 to 0 as the ray's lowest bins look like surface clutter.

    @classmethod
    def from_table(cls, table: pd.DataFrame) -> Self:
        """Build the record from the table that `match` returns.

        NaN becomes 0 and minus infinity becomes −99, so that later arithmetic stays finite. Such
        pairs get no weight in the fit.
        """
        if "attenuation_db" in table:
            raise InputError(
                "These samples are fitted already, so their attenuation would be corrected twice. "
                "Give fit() the table that match() returns."
            )
        if missing := [item.name for item in fields(cls) if item.name not in table]:
            raise InputError(f"The pairs lack {missing[0]}. Keep all the columns from match().")
        for name in () if "weight" in table else table.columns:
            if _MISSPELT_WEIGHT.fullmatch(str(name).strip().lower()):
                raise InputError(f"The column {name!r} would have no effect. Did you mean weight?")
        columns = {item.name: table[item.name].to_numpy() for item in fields(cls)}
        return cls(**{name: np.nan_to_num(v, neginf=-99) for name, v in columns.items()})

    def subset(self, chosen: Array) -> Self:
        """Return the pairs selected by an array of indices or a boolean mask."""
        return type(self)(**{name: values[chosen] for name, values in vars(self).items()})

    @property
    def place_m(self) -> Array:
        """The position as east + 1j × north."""
        return self.x_m + 1j * self.y_m

    @property
    def difference_db(self) -> Array:
        """Ground minus satellite, as measured."""
        return self.ground_dbz - self.satellite_dbz
