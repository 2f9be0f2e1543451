"""The volume method's warnings. None of them changes a number."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from radarlib import constants
from radarlib.errors import Notice
from radarlib.model import Estimate
from radarlib.volume import quality
from radarlib.volume.refusals import CHECK_THE_MATCH
from radarlib.volume.scene import Scene

_UNUSED_PHASE = {
    "noisy": "is noise in most of the rain",
    "flat": f"rises by under {constants.LEAST_RISE_DEG:g}° (light rain, or a wrong unit)",
    "incomplete": "is missing on some sweeps, and covers too little of the rain",
}


def allowed_gap_db(rain_ci_db: float, snow_ci_db: float) -> float:
    """Return how far the rain's bias and the snow's may differ without disagreeing."""
    return math.hypot(rain_ci_db, snow_ci_db, constants.SNOW_DB)


def warnings(scene: Scene, estimate: Estimate, pairs: pd.DataFrame) -> list[Notice]:
    """Return all that the user should know before trusting an estimate, fitted to `pairs`."""
    facts = estimate.details
    found = [*_assumptions(scene, facts), *_pointing(facts["pointing"])]
    found += [*_blockage(facts, estimate.samples), *_sweeps(facts, scene.settings.fault_db)]
    found += [*_dropped_sweeps(scene, pairs), *_weather(facts), *_attenuation(facts)]
    sigma_db = estimate.sigma_db
    if sigma_db > constants.WIDE_SCATTER_DB or facts["interval_terms_db"]["agreement"] > 0.5:
        problem = f"The radars agree poorly (σ {sigma_db:.1f} dB), so the interval is wide."
        found.append(Notice("poor-agreement", problem, CHECK_THE_MATCH))
    return found


def _assumptions(scene: Scene, facts: dict[str, Any]) -> Iterator[Notice]:
    if scene.volume.band is None:
        yield Notice(
            "band-assumed",
            "The file does not give the band, so S band is ASSUMED; for a C or X-band radar this "
            "bias is wrong.",
            "Give --band, or the column band.",
        )
    if scene.volume.beamwidth_deg is None:
        yield Notice(
            "beamwidth-assumed",
            "The file does not give the beam width, so 1° is assumed.",
            "Give --beamwidth-deg, or the column beamwidth_deg.",
        )
    if facts["phase"] == "snow":
        yield Notice(
            "snow-used",
            "Few samples lie in rain, so dry snow above the melting layer is used. Its Ku-band "
            "conversion is less certain.",
            "Prefer overpasses of the warm season.",
        )
    if (gases := facts["gases"])["source"] == "fit":
        yield Notice(
            "gases-unstated",
            f"The file does not say whether the loss to gases ({gases['loss_db']:.1f} dB) was "
            "corrected, so the fraction is fitted and the interval is wider.",
            "Find out, and give --gas-corrected yes or no.",
        )


def _attenuation(facts: dict[str, Any]) -> Iterator[Notice]:
    found = facts["attenuation"]
    if why := _UNUSED_PHASE.get(found["phase"]):
        problem = f"The differential phase {why}, so it is not used."
        code = "phase-noisy" if found["phase"] == "noisy" else "phase-unused"
        yield Notice(code, problem, "Check PHIDP and RHOHV, or give --polarimetry no.")
    usual_db_deg = constants.ALPHA_DB_DEG[facts["band"]]
    alpha_db_deg = found["alpha_db_deg"]
    ci_db_deg = found["alpha_ci_db_deg"]
    # Rain's α is never under half the usual.
    if found["phase"] == "used" and alpha_db_deg + ci_db_deg < usual_db_deg / 2:
        yield Notice(
            "attenuation-corrected",
            f"The file seems corrected for attenuation already: it loses {alpha_db_deg:.3f} ± "
            f"{ci_db_deg:.3f} dB for each degree of phase, and rain takes about "
            f"{usual_db_deg:g}. The bias allows for that.",
            "Ask whoever processes the files.",
        )


def _pointing(pointing: dict[str, Any]) -> Iterator[Notice]:
    for axis in ("azimuth", "elevation"):
        angle = pointing[f"{axis}_deg"]
        interval = pointing[f"{axis}_ci_deg"]
        if interval and abs(angle) > 1.15 * interval:  # So that the two together err 1 time in 20.
            yield Notice(
                f"pointing-{axis}",
                f"The antenna's true {axis} differs from the stored one by {angle:+.2f}° ± "
                f"{interval:.2f}°. The bias allows for it.",
                f"Confirm it on the sun, and then give --{axis}-error-deg or mend the radar.",
            )


def _blockage(facts: dict[str, Any], samples: pd.DataFrame) -> Iterator[Notice]:
    remedy = "Compare it with the horizon. If it recurs, give --horizon."
    for sector in facts["blocked_sectors"]:
        yield Notice(
            "blocked-sector",
            "Sector {start_deg:g}° to {end_deg:g}° reads up to {loss_db:.1f} dB low, as if "
            "blocked, and is left out up to {top_elevation_deg:g}° elevation.".format(**sector),
            remedy,
        )
    blocked = (samples["left_out"] == quality.BLOCKED).sum()
    if blocked and facts["suspected_sectors"]:
        where = "{start_deg:g}° to {end_deg:g}° (up to {top_elevation_deg:g}° elevation)"
        yield Notice(
            "blockage-suspected",
            f"{blocked} of {len(samples)} samples are left out as blocked. The blockage is only "
            f"suspected from {' and '.join(map(where.format_map, facts['suspected_sectors']))}.",
            remedy,
        )


def _sweeps(facts: dict[str, Any], fault_db: float) -> Iterator[Notice]:
    """Warn of each faulty sweep, and if the sweeps that remain in the fit disagree."""
    sweeps = [sweep for sweep in facts["sweeps"] if sweep["n"] >= constants.FEWEST_SAMPLES]
    for sweep in sweeps:
        if sweep["faulty"]:
            yield Notice(
                "faulty-sweep",
                "The {elevation_deg:g}° sweep is faulty: its bias of {bias_db:+.1f} dB stands "
                "apart from the others'. The bias is fitted without it.".format(**sweep),
                "Check that sweep's pulse and processing, and the horizon if it is the lowest.",
            )
    used = [sweep for sweep in sweeps if sweep["used"]]
    # The interval's term is large with few sweeps too, even if they agree.
    is_uncertain = facts["interval_terms_db"]["sweeps"] > fault_db / 2
    if used and np.ptp([s["bias_db"] for s in used]) > fault_db * (0.5 if is_uncertain else 2):
        listed = ", ".join("{bias_db:+.1f} dB at {elevation_deg:g}°".format(**s) for s in used)
        yield Notice(
            "sweeps-disagree",
            f"The sweeps disagree ({listed}): one pooled bias may mislead.",
            "Find out why before you correct anything, or choose with --exclude-sweeps-deg.",
        )


def _dropped_sweeps(scene: Scene, pairs: pd.DataFrame) -> Iterator[Notice]:
    """Warn of each sweep that crosses enough rain for a bias, and yet gives almost no samples.

    It is normal that high sweeps lie in the melting layer, and that the lowest lies in the
    satellite's surface clutter. The latter counts only if an elevation error lowers the beam.
    """
    causes = [quality.SURFACE, quality.LATE, quality.UNMEASURED, quality.CENSORED, quality.BLOCKED]
    reason = pairs["left_out"].to_numpy()
    in_rain = pairs["height_m"].to_numpy() < scene.layer.bottom_m
    for elevation_deg, on in pairs.groupby("elevation_deg").indices.items():
        true_deg = pairs["true_elevation_deg"].iloc[on[0]]
        counted = causes if true_deg < elevation_deg - constants.ELEVATION_DEG else causes[1:]
        lost = [one for one in reason[on[in_rain[on]]] if one in counted]
        usable = sum(one in ("", quality.FAULTY) for one in reason[on])
        if len(lost) >= max(scene.settings.min_samples, constants.LOST_PER_KEPT * usable):
            yield Notice(
                "sweep-dropped",
                f"The {elevation_deg:g}° sweep (true elevation {true_deg:.2f}°) drops out. Samples "
                f"kept: {usable}. Lost: {len(lost)}, mostly {max(causes, key=lost.count)}.",
                "The bias rests on the other sweeps. Check this one before you correct it too.",
            )


def _weather(facts: dict[str, Any]) -> Iterator[Notice]:
    if facts["radome"]["rain_mm_h"] >= constants.WET_MM_H:
        loss_db = facts["radome"]["allowed_db"]
        is_light = loss_db < constants.LEAST_LOSS_DB
        allowed = "no loss in such light rain" if is_light else f"a loss of {loss_db:.1f} dB"
        yield Notice(
            "wet-radome",
            f"It rained on the radar ({facts['radome']['rain_mm_h']:.1f} mm/h), and a wet radome "
            f"makes it read low. The interval allows for {allowed}.",
            "Prefer overpasses with a dry site.",
        )
    if facts["not_weather"] >= constants.UNFILTERED_FRACTION[0]:
        yield Notice(
            "not-weather",
            "What looks like ground clutter or interference covers "
            f"{100 * facts['not_weather']:.0f} % of a sweep, and is left out. "
            "Weaker clutter stays, and widens the interval.",
            "If the file has a clutter-filtered field, choose it with --field.",
        )
    if facts["speckle"] >= constants.UNFILTERED_FRACTION[1]:
        yield Notice(
            "speckled",
            f"{100 * facts['speckle']:.0f} % of the gates inside rain are marked as having no "
            "echo, as after a filter. The echoes around them stand in.",
            "If that filter chose by strength, choose the field before it with --field.",
        )
    for area in facts["odd_areas"]:
        side = "high" if area["difference_db"] > 0 else "low"
        yield Notice(
            "odd-area",
            f"An area {area['range_m'] / 1000:.0f} km away at {area['azimuth_deg']:.0f}° reads "
            f"{abs(area['difference_db']):.1f} dB {side}, which widens the interval. Possible "
            "causes are clutter, a clutter filter, attenuation, or a change in the rain.",
            "Notebook 01_case maps it for both radars. To leave it out, give the sector "
            f"{area['start_deg']:.0f}-{area['end_deg']:.0f} in --exclude-sectors-deg.",
        )
    if len(facts["phases"]) == 2:
        rain = facts["phases"]["rain"]
        snow = facts["phases"]["snow"]
        gap_db = rain["bias_db"] - snow["bias_db"]
        if abs(gap_db) > allowed_gap_db(rain["ci_db"], snow["ci_db"]):
            remedy = "Confirm the bias on other overpasses."
            if gap_db < 0:
                remedy = "The rain may lie behind terrain or a storm. If terrain, give --horizon."
            yield Notice(
                "phases-disagree",
                f"The rain gives {rain['bias_db']:+.1f} ± {rain['ci_db']:.1f} dB, and the snow "
                f"above it {snow['bias_db']:+.1f} ± {snow['ci_db']:.1f} dB.",
                remedy,
            )
