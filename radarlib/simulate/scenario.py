"""The description of one simulated overpass."""

from dataclasses import dataclass

# The paper gives the number of elevations, but not the angles.
ELEVATIONS_DEG = (0.7, 1.3, 2.0, 2.8, 3.7, 4.7, 5.8, 7.1, 8.6, 10.4, 12.6, 15.2, 18.4, 22, 27, 33)


@dataclass(frozen=True)
class Scenario:
    """Everything that the simulator is told. All else follows from ``seed``.

    ``cover`` is the part of the 70 km square with rain over 20 dBZ at 2 to 4 km, and ``mean_dbz``
    that rain's mean. ``gap_s`` is the middle of the first ground volume minus the overpass time.
    ``track_distance_m`` is the radar's distance from the satellite's ground track. ``blocked`` is
    (first azimuth, width, elevation of the ridge), in degrees. The default site is an assumption.

    The fields from ``shear_ms_km`` on are the faults of docs/simulator.md, and all are off but the
    gases. Their loss scales with ``humidity``; the processor adds ``gas_added_db_km`` back, and
    the file says so if ``gas_stated``. The clutter filter blanks rain whose radial speed is under
    ``notch_ms``, and the fraction ``land_holes`` of the gates near the ground. Pointing errors are
    true minus stored. ``screen`` is a partial blockage: (first azimuth, width, dB at the horizon,
    elevation at which it ends). ``satellite_clutter`` is the part of rays with unmarked clutter.

    The fields from ``area_db`` on make it as rough as real rain. ``area_db`` is the σ of errors by
    areas ``area_m`` across, and ``sweep_db`` that of errors by sweep. ``lasting_sweep_db`` are
    fixed offsets of the lowest sweeps. ``strength_slope`` is the dB of error for each dB of
    reflectivity. A shower of ``site_rain_dbz`` stands on the radar, and the wet radome takes
    ``radome_db``. ``land_echoes`` is the fraction of the low gates with unfiltered clutter, and
    ``spokes`` the number of interfering transmitters. ``skyline_deg`` is the terrain's elevation
    in evenly spaced directions, clockwise from north.

    With an ``alpha_db_deg``, the two-way attenuation for each degree of phase, the radar has dual
    polarisation. Its phase starts at ``phase_offset_deg``, is ``phase_transient_deg`` lower at the
    antenna while the receiver recovers, and folds at ``phase_fold_deg``. The fraction
    ``weak_clutter`` of its low gates hold clutter that is too weak to stand out. Drops that are
    larger by one σ raise ln α by ``alpha_spread``, so α varies along each ray. The system offset
    varies with azimuth by ``phase_ripple_deg``, which is given in evenly spaced directions,
    clockwise from north.
    """

    seed: int = 0
    time: str = "2002-06-29T18:25:00"
    bias_db: float = 0.0
    rain: str = "stratiform"
    cover: float = 0.7
    mean_dbz: float = 27.0
    wind_ms: float = 10.0
    freezing_level_m: float = 4800.0
    gap_s: float = 0.0
    volumes: int = 1
    satellite: str = "TRMM"
    track_distance_m: float = 30_000.0
    band: str = "C"
    cutoff_dbz: float = 12.0
    blocked: tuple[float, float, float] | None = None
    radar: str = "Sugimoto"
    latitude: float = 35.0
    longitude: float = 137.0
    altitude_m: float = 100.0
    shear_ms_km: float = 0.0
    drop_sizes: float = 0.0  # 1 varies them as much as disdrometers do from minute to minute.
    humidity: float = 1.0
    gas_added_db_km: float = 0.016
    gas_stated: bool = True
    notch_ms: float = 0.0
    land_holes: float = 0.0
    azimuth_error_deg: float = 0.0
    elevation_error_deg: float = 0.0
    screen: tuple[float, float, float, float] | None = None
    satellite_clutter: float = 0.0
    area_db: float = 0.0
    area_m: float = 25_000.0
    sweep_db: float = 0.0
    lasting_sweep_db: tuple[float, ...] = ()
    strength_slope: float = 0.0
    site_rain_dbz: float | None = None
    radome_db: float = 0.0
    land_echoes: float = 0.0
    spokes: int = 0
    skyline_deg: tuple[float, ...] = ()
    elevations_deg: tuple[float, ...] = ELEVATIONS_DEG
    alpha_db_deg: float | None = None
    phase_offset_deg: float = 0.0
    phase_fold_deg: float = 360.0
    phase_transient_deg: float = 0.0
    weak_clutter: float = 0.0
    alpha_spread: float = 0.2
    phase_ripple_deg: tuple[float, ...] = ()
