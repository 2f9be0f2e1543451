"""The shapes that matching takes and gives."""

import re
from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from radarlib.errors import InputError
from radarlib.model import Array

# The letters of "weight" in a wrong order, number or case. A column "height" or "weight_2" is not.
_MISSPELT_WEIGHT = re.compile(r"(?!white)w[eight]{4,6}s?|wgts?|weighting")


class Alignment(NamedTuple):
    """Where the ground radar saw the rain that the satellite saw.

    The wind is that at 2.5 km, and the shear its change with height. The two angles are the
    antenna's true ones minus the stored ones. Their 95 % half-widths are None where the rain does
    not determine them, and 0 where the user gave them. The misfits are mean absolute differences.
    ``range_m`` is the gates' true range minus the stored one.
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
    """Both radars' means, with one value for each crossing of a satellite ray and a sweep."""

    ray: Array  # Its number among the scene's rays.
    sweep: Array  # Its number among the scene's sweeps.
    x_m: Array  # Where the ground radar is read, by its stored azimuths and ranges.
    y_m: Array
    height_m: Array
    depth_m: Array  # The σ of the sample's extent in height.
    range_m: Array
    elevation_deg: Array  # As stored.
    true_azimuth_deg: Array  # With the pointing errors added.
    true_elevation_deg: Array
    gap_s: Array
    ground_dbz: Array  # As measured.
    ground_measured: Array  # The fraction of the footprint that the sweep measured.
    ground_filled: Array  # The fraction of that with an echo.
    guessed_z: Array  # The linear Z that its empty gates may hide.
    cores_db: Array  # Non-uniform beam filling: how far the Z-weighted dBZ is above the mean.
    path_db: Array  # The first guess of the path-integrated attenuation (PIA).
    gas_loss_db: Array  # The loss to gases.
    known_gas_db: Array  # What must be added for it, where the processor's correction is known.
    open_gas_db: Array  # The loss where that is not known, of which a fraction must be added.
    satellite_dbz: Array  # At the ground radar's band.
    ku_dbz: Array  # Before that conversion.
    satellite_filled: Array  # The fraction of the measured bins with an echo.
    satellite_measured: Array  # The fraction of the ground beam that is clear of the surface.
    satellite_db_m: Array  # How the satellite's mean would change with the beam's height.
    tilt_db: Array  # The same for one σ of the elevation's error.
    satellite_clean: Array  # Falls from 1 to 0 as the ray's lowest bins look like surface clutter.

    @classmethod
    def from_table(cls, table: pd.DataFrame) -> Self:
        """Take the columns of `match`. What was not measured becomes a number with no weight."""
        if "attenuation_db" in table:
            raise InputError(
                "These samples are fitted already, so their losses would be added back twice. "
                "Give the pairs that match returns."
            )
        if missing := [item.name for item in fields(cls) if item.name not in table]:
            raise InputError(f"The pairs lack {missing[0]}. Keep all the columns that match gives.")
        for name in () if "weight" in table else table.columns:
            if _MISSPELT_WEIGHT.fullmatch(str(name).strip().lower()):
                raise InputError(f"The column {name!r} would have no effect. Did you mean weight?")
        columns = {item.name: table[item.name].to_numpy() for item in fields(cls)}
        return cls(**{name: np.nan_to_num(v, neginf=-99) for name, v in columns.items()})

    def subset(self, chosen: Array) -> Self:
        """Return the pairs that an index or a mask chooses."""
        return type(self)(**{name: values[chosen] for name, values in vars(self).items()})

    @property
    def place_m(self) -> Array:
        """The position as east + 1j × north."""
        return self.x_m + 1j * self.y_m

    @property
    def difference_db(self) -> Array:
        """Ground minus satellite, as measured."""
        return self.ground_dbz - self.satellite_dbz
