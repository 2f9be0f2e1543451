"""What the joint fit keeps of each overpass's result. It is little, so that hundreds fit."""

from typing import Any, NamedTuple

import numpy as np

from radarlib import stats
from radarlib.model import Array, Estimate
from radarlib.volume.terms import Comparison
from radarlib.volume.terrain import Beams

_KEPT = ("time", "pointing", "interval_terms_db", "gases", "beamwidth_deg", "settings")


class Pass(NamedTuple):
    """One overpass's samples, blocked ones included, and some of its findings."""

    case_id: str
    counts: bool  # Whether it has a say in the radar's traits. It gets a bias either way.
    bias_db: float  # By itself.
    facts: dict[str, Any]
    comparison: Comparison
    weight: Array  # Before any blockage is left out.
    beams: Beams  # By the stored angles, until `pointed` is called.
    satellite_db_deg: Array  # How the satellite's mean changes with the beam's elevation.

    def pointed(self, azimuth_deg: float, elevation_deg: float) -> "Pass":
        """Return the overpass as an antenna with these errors, true minus stored, saw it.

        The files are not matched again. The satellite's means follow the elevation to first order.
        """
        raised_deg = elevation_deg - self.facts["pointing"]["elevation_applied_deg"]
        beams = self.beams._replace(
            azimuth_deg=self.beams.azimuth_deg + azimuth_deg,
            elevation_deg=self.beams.elevation_deg + elevation_deg,
        )
        comparison = self.comparison.plus(-raised_deg * self.satellite_db_deg)
        return self._replace(comparison=comparison, beams=beams)


def take_pass(case_id: str, estimate: Estimate, counts: bool = True) -> Pass:
    """Undo what the overpass's own fit added for the gases' share.

    What it added for rain becomes the loss at a scale of 1, so the scale may still change.
    """
    facts = estimate.details
    samples = {name: column.to_numpy() for name, column in estimate.samples.items()}
    fitted_gas_db = (facts["gases"]["share"] or 0.0) * samples["open_gas_db"]
    difference_db = stats.differences(estimate.samples)
    comparison = Comparison(
        difference_db=difference_db - fitted_gas_db - samples["attenuation_db"],
        open_gas_db=samples["open_gas_db"],
        rain_db=samples["attenuation_db"],
        level_dbz=samples["level_dbz"],
        sweep=np.round(samples["elevation_deg"], 1),  # Some radars' angles wander a little.
        place_m=samples["x_m"] + 1j * samples["y_m"],
    )
    return Pass(
        case_id=case_id,
        counts=counts,
        bias_db=estimate.bias_db,
        facts={name: facts[name] for name in _KEPT},
        comparison=comparison,
        weight=samples["prior_weight"],
        beams=Beams(samples["azimuth_deg"], samples["elevation_deg"], samples["range_m"]),
        satellite_db_deg=np.radians(samples["satellite_db_m"] * samples["range_m"]),
    )
