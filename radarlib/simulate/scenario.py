"""The description of one simulated overpass."""

from dataclasses import dataclass

# The paper gives the number of elevations, but not the angles.
ELEVATIONS_DEG = (0.7, 1.3, 2.0, 2.8, 3.7, 4.7, 5.8, 7.1, 8.6, 10.4, 12.6, 15.2, 18.4, 22, 27, 33)


@dataclass(frozen=True)
class Scenario:
    """The weather, the two radars and the injected errors of one simulated overpass.

    Pass it to `simulate_overpass`. By default, the ground radar has no bias and no fault, and
    corrects for the attenuation by gases. docs/simulator.md describes the model.

    Parameters
    ----------
    seed
        The seed of all random numbers. The same scenario always gives the same data.
    time
        The time of the overpass, in UTC and ISO 8601 form.
    bias_db
        The calibration bias that is added to the ground radar's reflectivity, in dB.
    rain
        ``"stratiform"``, which has a bright band, or ``"convective"``.
    cover
        The fraction of the 70 km square around the radar with rain above about 20 dBZ. The
        reflectivity is averaged over heights of 1.5 to 4.5 km.
    mean_dbz
        The mean Ku-band reflectivity of that rain, in dBZ.
    wind_ms
        The wind speed at a height of 2.5 km, in m/s. Its direction is random.
    freezing_level_m
        The height of the 0 °C level above sea level, in m.
    gap_s
        The middle of the first ground volume scan minus the time of the overpass, in s.
    volumes
        The number of ground volume scans. They start 6 minutes apart.
    satellite
        ``"TRMM"`` or ``"GPM"``.
    track_distance_m
        The distance of the radar from the satellite's ground track, in m.
    band
        The ground radar's frequency band: ``"S"``, ``"C"`` or ``"X"``.
    cutoff_dbz
        The ground radar stores no reflectivity below this value, in dBZ.
    blocked
        A ridge that blocks all of the beam below it: (first azimuth, width, elevation), in degrees.
    radar
        The radar's name in the files.
    latitude, longitude
        The radar's position, in degrees north and east. The default site is an assumption.
    altitude_m
        The height of the antenna above sea level, in m.
    shear_ms_km
        The vertical wind shear, in m/s per km. Its direction is random.
    drop_sizes
        The spatial variability of the drop sizes, which changes the conversion from Ku band. 0 is
        none, and 1 is the variability of one-minute disdrometer spectra.
    humidity
        The factor on the attenuation by water vapour. 1 is typical.
    gas_added_db_km
        The signal processor's two-way correction for gases, in dB per km of range.
    gas_stated
        Whether the file states `gas_added_db_km`.
    notch_ms
        The clutter filter censors gates whose radial speed is below this value, in m/s.
    land_holes
        The fraction of the gates below 2 km that the clutter filter censors, in patches.
    azimuth_error_deg, elevation_error_deg
        The antenna's pointing errors, true minus stored angle, in degrees.
    screen
        Partial beam blockage: (first azimuth, width, two-way loss in dB at 0° elevation, elevation
        at which the loss ends). The angles are in degrees.
    satellite_clutter
        The fraction of the satellite's rays with surface clutter above the bins marked as clutter.
    area_db
        The standard deviation of the ground radar's spatially correlated error, in dB.
    area_m
        The size of these errors: the full width at half maximum of their smoothing kernel, in m.
    sweep_db
        The standard deviation of a random offset of each sweep, in dB.
    lasting_sweep_db
        Fixed offsets of the first sweeps in `elevations_deg`, in dB.
    strength_slope
        The slope of an error that is linear in reflectivity and zero at 28 dBZ, in dB per dB.
    site_rain_dbz
        The peak reflectivity of a shower above the radar, in dBZ. None means no shower.
    radome_db
        The two-way loss of a wet radome, in dB. It is independent of `site_rain_dbz`.
    land_echoes
        The fraction of the gates below 2 km that contain unfiltered ground clutter.
    spokes
        The number of radial lines of radio interference, in sweeps below 4°.
    skyline_deg
        The elevation of the horizon in degrees, at evenly spaced azimuths clockwise from north.
    elevations_deg
        The elevation angles of the sweeps in the order of scanning, in degrees.
    alpha_db_deg
        α, the two-way rain attenuation per degree of differential phase, in dB/°. If it is given,
        the radar has dual polarisation. The phase is simulated only then.
    phase_offset_deg
        The system offset of the differential phase, in degrees.
    phase_fold_deg
        The value at which the stored phase folds back to 0, in degrees.
    phase_transient_deg
        How much too low the phase is at the antenna, in degrees. The error decays over 3 km.
    weak_clutter
        The fraction of the gates below 1.5 km with residual clutter of 25 ± 6 dBZ.
    alpha_spread
        The increase of ln α for drops that are one standard deviation larger. With `drop_sizes`, it
        makes α vary along each ray.
    phase_ripple_deg
        The variation of the system offset in degrees, at evenly spaced azimuths clockwise from
        north.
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
    drop_sizes: float = 0.0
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
