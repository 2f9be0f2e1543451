"""The warnings of the volume method. They describe a result, and never change its numbers."""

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
    "noisy": "is too noisy in most of the rain",
    "flat": f"rises by under {constants.LEAST_RISE_DEG:g}° (light rain, or a wrong unit)",
    "incomplete": "is missing on some sweeps, and covers too little of the rain",
}


def allowed_gap_db(rain_ci_db: float, snow_ci_db: float) -> float:
    """Return the largest difference, in dB, at which the biases in rain and in snow still agree.

    It is the sum in quadrature of their 95 % half-widths and an allowance for the band conversion.
    """
    return math.hypot(rain_ci_db, snow_ci_db, constants.SNOW_DB)


def warnings(scene: Scene, estimate: Estimate, pairs: pd.DataFrame) -> list[Notice]:
    """Return the warnings about one overpass's estimate.

    Parameters
    ----------
    scene
        The prepared data of both radars.
    estimate
        The result, with its ``details`` filled in.
    pairs
        All matched samples as `Fit.samples` holds them, including those that were left out.

    Returns
    -------
    list of Notice
        Each has a code, a problem and a remedy. docs/volume-method.md lists the codes.
    """
    details = estimate.details
    notices = [*_assumptions(scene, details), *_pointing(details["pointing"])]
    notices += [*_blockage(details, estimate.samples), *_sweeps(details, scene.settings.fault_db)]
    notices += [*_dropped_sweeps(scene, pairs), *_weather(details), *_attenuation(details)]
    is_uncorrelated = details["interval_terms_db"]["agreement"] > constants.POOR_AGREEMENT_DB
    if estimate.sigma_db > constants.WIDE_SCATTER_DB or is_uncorrelated:
        problem = f"The radars agree poorly: the samples scatter by {estimate.sigma_db:.1f} dB."
        notices.append(Notice("poor-agreement", problem, CHECK_THE_MATCH))
    return notices


def _assumptions(scene: Scene, details: dict[str, Any]) -> Iterator[Notice]:
    """Warn if the band, the beam width or the gas correction is unknown, or if snow is used."""
    if scene.volume.band is None:
        yield Notice(
            "band-assumed",
            "The file does not give the radar's band, so S band is ASSUMED. If this is a C-band or "
            "X-band radar, the bias is wrong.",
            "Give --band, or the column band.",
        )
    if scene.volume.beamwidth_deg is None:
        yield Notice(
            "beamwidth-assumed",
            "The file does not give the beam width, so 1° is assumed.",
            "Give --beamwidth-deg, or the column beamwidth_deg.",
        )
    if details["phase"] == "snow":
        yield Notice(
            "snow-used",
            "Few samples lie in rain, so the bias comes mostly from dry snow above the melting "
            "layer. The conversion from Ku band is less certain in snow.",
            "Prefer overpasses of the warm season.",
        )
    if (gases := details["gases"])["source"] == "fit":
        yield Notice(
            "gases-unstated",
            f"The file does not say whether attenuation by gases ({gases['loss_db']:.1f} dB) was "
            "corrected. The uncorrected fraction is fitted, which widens the interval.",
            "Check the signal processor's settings, and give --gas-corrected yes or no.",
        )


def _attenuation(details: dict[str, Any]) -> Iterator[Notice]:
    """Warn if the differential phase is unusable, or if attenuation seems corrected already."""
    attenuation = details["attenuation"]
    if reason := _UNUSED_PHASE.get(attenuation["phase"]):
        problem = f"The differential phase {reason}, so it is not used to correct attenuation."
        code = "phase-noisy" if attenuation["phase"] == "noisy" else "phase-unused"
        yield Notice(code, problem, "Check PHIDP and RHOHV, or give --polarimetry no.")
    prior_db_deg = constants.ALPHA_DB_DEG[details["band"]]
    alpha_db_deg = attenuation["alpha_db_deg"]
    ci_db_deg = attenuation["alpha_ci_db_deg"]
    lowest_db_deg = prior_db_deg * constants.MIN_ALPHA_FRACTION
    if attenuation["phase"] == "used" and alpha_db_deg + ci_db_deg < lowest_db_deg:
        yield Notice(
            "attenuation-corrected",
            "The reflectivity seems to be corrected for attenuation already. It falls by "
            f"{alpha_db_deg:.3f} ± {ci_db_deg:.3f} dB per degree of differential phase, while "
            f"{prior_db_deg:g} is typical of rain. The bias allows for this.",
            "Ask the data provider whether such a correction was applied.",
        )


def _pointing(pointing: dict[str, Any]) -> Iterator[Notice]:
    """Warn of each error of azimuth or elevation that differs significantly from zero."""
    for axis in ("azimuth", "elevation"):
        angle = pointing[f"{axis}_deg"]
        interval = pointing[f"{axis}_ci_deg"]
        if interval and abs(angle) > constants.POINTING_WARNING_RATIO * interval:
            yield Notice(
                f"pointing-{axis}",
                f"The antenna's true {axis} minus the stored one is {angle:+.2f}° ± "
                f"{interval:.2f}°. The bias allows for it.",
                f"Confirm it with a sun scan. Then give --{axis}-error-deg, or adjust the antenna.",
            )


def _blockage(details: dict[str, Any], samples: pd.DataFrame) -> Iterator[Notice]:
    """Warn of each certainly blocked sector, and once for all suspected sectors."""
    remedy = "Check for terrain or buildings in that direction. If there are any, give --horizon."
    for sector in details["blocked_sectors"]:
        yield Notice(
            "blocked-sector",
            "Sector {start_deg:g}° to {end_deg:g}° reads up to {loss_db:.1f} dB low, as if "
            "blocked. It is left out up to {top_elevation_deg:g}° elevation.".format(**sector),
            remedy,
        )
    blocked = (samples["left_out"] == quality.BLOCKED).sum()
    if blocked and details["suspected_sectors"]:
        where = "{start_deg:g}° to {end_deg:g}° (up to {top_elevation_deg:g}° elevation)"
        yield Notice(
            "blockage-suspected",
            f"{blocked} of {len(samples)} samples are left out as blocked. The blockage is only "
            f"suspected from {' and '.join(map(where.format_map, details['suspected_sectors']))}.",
            remedy,
        )


def _sweeps(details: dict[str, Any], fault_db: float) -> Iterator[Notice]:
    """Warn of each faulty sweep, and if the sweeps that remain in the fit disagree."""
    sweeps = [sweep for sweep in details["sweeps"] if sweep["n"] >= constants.FEWEST_SAMPLES]
    for sweep in sweeps:
        if sweep["faulty"]:
            yield Notice(
                "faulty-sweep",
                "The {elevation_deg:g}° sweep is faulty: its bias of {bias_db:+.1f} dB is far from "
                "that of the other sweeps. The bias is fitted without it.".format(**sweep),
                "Check that sweep's pulse and processing. If it is the lowest, check for blockage.",
            )
    used = [sweep for sweep in sweeps if sweep["used"]]
    # A large term in the interval is not enough by itself: few sweeps also give one.
    low_db, high_db = np.multiply(fault_db, constants.SWEEP_SPREAD_FAULTS)
    limit_db = low_db if details["interval_terms_db"]["sweeps"] > low_db else high_db
    if used and np.ptp([s["bias_db"] for s in used]) > limit_db:
        listed = ", ".join("{bias_db:+.1f} dB at {elevation_deg:g}°".format(**s) for s in used)
        yield Notice(
            "sweeps-disagree",
            f"The sweeps disagree ({listed}), so a single bias may not apply to all of them.",
            "Find the cause before you correct data, or drop sweeps with --exclude-sweeps-deg.",
        )


def _dropped_sweeps(scene: Scene, pairs: pd.DataFrame) -> Iterator[Notice]:
    """Warn of each sweep that crosses enough rain for a bias, and yet gives almost no samples.

    It is normal that high sweeps lie in the melting layer, and that the lowest lies in the
    satellite's surface clutter. Samples lost to surface clutter therefore count only if an error
    of elevation lowers the beam.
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
                f"The {elevation_deg:g}° sweep (true elevation {true_deg:.2f}°) gives {usable} "
                f"samples. Another {len(lost)} are left out, mostly {max(causes, key=lost.count)}.",
                "The bias comes from the other sweeps. Check this sweep before you correct it.",
            )


def _weather(details: dict[str, Any]) -> Iterator[Notice]:
    """Warn of a wet radome, clutter, speckle, anomalous areas, and a different bias in snow."""
    if details["radome"]["rain_mm_h"] >= constants.WET_MM_H:
        loss_db = details["radome"]["allowed_db"]
        is_light = loss_db < constants.LEAST_LOSS_DB
        allowed = "no loss in such light rain" if is_light else f"a loss of {loss_db:.1f} dB"
        yield Notice(
            "wet-radome",
            f"It rained on the radar ({details['radome']['rain_mm_h']:.1f} mm/h), and a wet radome "
            f"makes it read low. The interval allows for {allowed}.",
            "Prefer overpasses with a dry site.",
        )
    if details["not_weather"] >= constants.UNFILTERED_FRACTION[0]:
        yield Notice(
            "not-weather",
            "What looks like ground clutter or interference covers "
            f"{100 * details['not_weather']:.0f} % of a sweep, and is left out. "
            "Weaker clutter may remain, so the interval is widened.",
            "If the file has a clutter-filtered field, choose it with --field.",
        )
    if details["speckle"] >= constants.UNFILTERED_FRACTION[1]:
        yield Notice(
            "speckled",
            f"{100 * details['speckle']:.0f} % of the gates inside rain are marked as having no "
            "echo, probably by a filter. They are filled from the neighbouring gates.",
            "If the filter depends on echo strength, choose an unfiltered field with --field.",
        )
    for area in details["odd_areas"]:
        side = "high" if area["difference_db"] > 0 else "low"
        yield Notice(
            "odd-area",
            f"An area {area['range_m'] / 1000:.0f} km away at {area['azimuth_deg']:.0f}° reads "
            f"{abs(area['difference_db']):.1f} dB {side}, which widens the interval. Possible "
            "causes are clutter, a clutter filter, attenuation, or a change in the rain.",
            "Notebook 01_case maps it for both radars. To leave it out, give the sector "
            f"{area['start_deg']:.0f}-{area['end_deg']:.0f} in --exclude-sectors-deg.",
        )
    if len(details["phases"]) == 2:
        rain, snow = details["phases"].values()
        gap_db = rain["bias_db"] - snow["bias_db"]
        if abs(gap_db) > allowed_gap_db(rain["ci_db"], snow["ci_db"]):
            remedy = "Confirm the bias with other overpasses."
            if gap_db < 0:
                remedy = "The rain may lie behind terrain or a storm. For terrain, give --horizon."
            yield Notice(
                "phases-disagree",
                f"The bias is {rain['bias_db']:+.1f} ± {rain['ci_db']:.1f} dB in rain, but "
                f"{snow['bias_db']:+.1f} ± {snow['ci_db']:.1f} dB in the dry snow above it.",
                remedy,
            )
