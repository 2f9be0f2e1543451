"""Raise every released warning code, through public functions and on simulated input.

Each test makes the cause and returns the warnings, and `raises_codes` asserts on them. The codes of
`fetch` need its local servers, so their tests are in tests/app/fetch/test_warning_codes.py.
"""

import warnings
from dataclasses import replace

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest

import radarlib
from radarlib import Notice, Site, daily_bias, estimate_bias, read_ground, read_pair
from radarlib.simulate.clutter_scans import ClutterScenario, grow, invented_ground, write_scan
from tests.app.fetch import test_warning_codes as of_fetch
from tests.helpers import NOON, edit_gates, random_volume, ridge, set_attrs, speckled
from tests.io import vendor_files
from tests.test_released import FIRST, copy_workbook, entries
from tests.warning_codes import declared_codes, raises_codes

pytestmark = pytest.mark.usefixtures("no_workers")


def test_every_released_code_has_a_test_that_raises_it():
    tested = declared_codes(globals()) | declared_codes(vars(of_fetch))
    assert set(entries("warning_codes")) <= tested


def test_every_released_code_is_documented():
    manual = "".join(path.read_text("utf-8") for path in FIRST.parents[1].glob("docs/*.md"))
    assert [code for code in entries("warning_codes") if f"`{code}`" not in manual] == []


def test_a_declared_code_that_is_not_raised_fails():
    test = raises_codes("carried", "few-cases")(lambda: [Notice("carried", "A problem.")])
    with pytest.raises(AssertionError, match="Not raised.*few-cases"):
        test()


# Reading ground files

VOLUME = random_volume(1)


@pytest.fixture
def odim(tmp_path):
    return vendor_files.write_odim(tmp_path / "volume.h5", VOLUME)


@pytest.fixture
def cfradial(tmp_path):
    """An open CfRadial file with four sweeps of 36 rays. `notes_of` closes and reads it."""
    file = netCDF4.Dataset(vendor_files.write_cfradial1(tmp_path / "volume.nc", VOLUME), "r+")
    file.createVariable("fixed_angle", "f4", ["sweep"])[:] = [0, 4, 11, 25]
    file.time_coverage_start = "2020-01-01T12:00:00Z"
    return file


def notes_of(file):
    path = file.filepath()
    file.close()
    return read_ground(path).notes


@raises_codes("radar-malfunction", "gas-implausible", "band-overridden", "times-disagree")
def test_doubtful_attributes(odim):
    set_attrs(odim, "how", malfunc="True", gasattn=16.0, wavelength=5.3)
    set_attrs(odim, "what", date="20200101", time="210000")
    return read_ground(odim, band="S").notes


@raises_codes("times-mended")
def test_a_sweep_from_1970(odim):
    set_attrs(odim, "dataset3/what", startdate="19700101")
    return read_ground(odim).notes


@raises_codes("fill-value")
def test_a_few_gates_of_95_dbz(odim):
    with h5py.File(odim, "r+") as file:
        file["dataset1/data1/data"][0, :3] = 254
    return read_ground(odim).notes


@raises_codes("no-echo-code")
def test_a_misnamed_code_for_no_echo(odim):
    set_attrs(odim, "dataset1/what", undetect=254)
    return read_ground(odim).notes


@raises_codes("field-empty")
def test_a_field_with_no_data(tmp_path):
    empty = edit_gates(VOLUME, lambda sweep: sweep.dbz * np.nan)
    return read_ground(vendor_files.write_cfradial1(tmp_path / "empty.nc", empty)).notes


@raises_codes("field-stands-in", "sweeps-left-out")
def test_sweeps_that_lack_the_filtered_reflectivity(odim):
    set_attrs(odim, "dataset2/data1/what", quantity="TH")
    set_attrs(odim, "dataset3/data1/what", quantity="VRADH")
    return read_ground(odim).notes


@raises_codes("moment-left-out")
def test_a_phase_without_a_gain(odim):
    with h5py.File(odim, "r+") as file:
        file.copy("dataset1/data1", "dataset1/data2")
    set_attrs(odim, "dataset1/data2/what", quantity="PHIDP", gain=None)
    return read_ground(odim).notes


@raises_codes("files-left-out")
def test_a_corrected_copy_beside_its_original(odim, tmp_path):
    (copy,) = radarlib.correct_files(odim, tmp_path / "out", bias_db=1)["output"]
    return read_ground([odim, copy]).notes


@raises_codes("corrected-copy")
def test_a_corrected_copy(odim, tmp_path):
    return read_ground(radarlib.correct_files(odim, tmp_path / "out", bias_db=1)["output"]).notes


@raises_codes("several-cycles")
def test_two_scan_cycles_in_one_file(tmp_path):
    starts = NOON + np.arange(8) * np.timedelta64(25, "s")
    twice = zip(VOLUME.sweeps * 2, starts, strict=True)
    sweeps = tuple(replace(sweep, start=start, end=start) for sweep, start in twice)
    path = vendor_files.write_odim(tmp_path / "two.h5", replace(VOLUME, sweeps=sweeps))
    return read_ground(path).notes


@raises_codes("sweeps-redivided")
def test_a_wrong_table_of_sweeps(cfradial):
    cfradial["sweep_start_ray_index"][:] = 0
    cfradial["sweep_end_ray_index"][:] = 0
    return notes_of(cfradial)


@raises_codes("elevation-from-rays", "rays-left-out")
def test_a_wrong_fixed_angle_and_a_ray_without_an_azimuth(cfradial):
    cfradial["fixed_angle"][2] = 9
    cfradial["azimuth"][5] = np.nan
    return notes_of(cfradial)


@raises_codes("elevation-from-sweep", "moving-platform")
def test_a_ship_whose_rays_have_no_elevation(cfradial):
    cfradial["elevation"][:] = np.nan
    cfradial.platform_type = "ship"
    return notes_of(cfradial)


@raises_codes("fields-differ")
def test_two_reflectivities_2_db_apart(cfradial):
    cfradial.renameVariable("Zh_final", "reflectivity")
    other = cfradial.createVariable("corrected_reflectivity", "f4", ("time", "range"))
    other[:] = cfradial["reflectivity"][:] - 2
    return notes_of(cfradial)


@raises_codes("site-from-station", "incomplete-volume")
def test_a_nexrad_file_without_a_site_or_an_end(tmp_path):
    path = vendor_files.write_nexrad(tmp_path / "v", replace(VOLUME, site=Site(0, 0, 0)), None)
    data = path.read_bytes().replace(b"KXYZ", b"KTLX")
    path.write_bytes(data[: len(data) * 6 // 10])
    return read_ground(path).notes


@raises_codes("local-time")
def test_a_uf_file_in_central_time(tmp_path):
    path = vendor_files.write_uf(tmp_path / "v", VOLUME)
    path.write_bytes(path.read_bytes().replace(b"UT", b"CS", 1))
    return read_ground(path).notes


@raises_codes("altitude-assumed")
def test_a_real_knmi_file_which_has_no_altitude(real):
    return read_ground(real("reported/KNMI*")).notes


@pytest.mark.filterwarnings("ignore:A ray is missing")
@raises_codes("library-warning")
def test_a_warning_of_xradar(tmp_path, monkeypatch):
    """No known Furuno file makes xradar warn, so its reader is made to."""
    from xradar.io.backends.furuno import FurunoFile

    original = FurunoFile.__init__

    def warn_and_open(*args, **kwargs):
        warnings.warn("A ray is missing.", stacklevel=1)
        original(*args, **kwargs)

    monkeypatch.setattr(FurunoFile, "__init__", warn_and_open)
    return read_ground(vendor_files.write_furuno(tmp_path / "sweep", 10)).notes


# One overpass


@raises_codes("levels-dropped", "satellite-superseded")
def test_a_strict_limit_on_the_levels_of_an_old_product(pair):
    limit_db = estimate_bias(*pair, "paper").levels["ci_db"].median()
    old = replace(pair[1], simulated=False)
    return estimate_bias(pair[0], old, "paper", max_interval_db=limit_db).warnings


@raises_codes("band-assumed", "beamwidth-assumed", "gases-unstated", "speckled", "faulty-sweep")
def test_an_undescribed_radar_with_speckle_and_a_faulty_sweep(pair):
    ground = edit_gates(pair[0], lambda sweep: sweep.dbz + 5 * (sweep.elevation_deg == 2))
    ground = replace(speckled(ground, 0.3), band=None, beamwidth_deg=None)
    sweeps = tuple(replace(sweep, gas_added_db_km=None) for sweep in ground.sweeps)
    return estimate_bias(replace(ground, sweeps=sweeps), pair[1]).warnings


@raises_codes("blocked-sector")
def test_a_ridge(pair):
    return estimate_bias(ridge(pair[0], 0, 60, 6, 2.4), pair[1]).warnings


@raises_codes("sweeps-disagree")
def test_higher_sweeps_that_read_lower(pair):
    tilted = edit_gates(pair[0], lambda sweep: sweep.dbz - min(sweep.elevation_deg, 5))
    return estimate_bias(tilted, pair[1]).warnings


@raises_codes("odd-area")
def test_an_area_that_reads_high(pair):
    def raised(sweep):
        place_m = sweep.range_m * np.exp(1j * np.radians(sweep.azimuth_deg))[:, None]
        return sweep.dbz + 4 * (np.abs(place_m - centre_m) < 15_000)

    used = estimate_bias(*pair).samples.query("used").sort_values("azimuth_deg")
    middle = used.iloc[len(used) // 2]
    centre_m = middle["range_m"] * np.exp(1j * np.radians(middle["azimuth_deg"]))
    return estimate_bias(edit_gates(pair[0], raised), pair[1]).warnings


@raises_codes("poor-agreement")
def test_a_satellite_with_noisy_rays(pair):
    noise_db = np.random.default_rng(0).normal(0, 5, (*pair[1].dbz.shape[:2], 1))
    return estimate_bias(pair[0], replace(pair[1], dbz=pair[1].dbz + noise_db)).warnings


@raises_codes("pointing-azimuth", "pointing-elevation")
def test_an_antenna_that_points_wrongly(simulated):
    files = simulated(azimuth_error_deg=-2.0, elevation_error_deg=0.4)
    return estimate_bias(*read_pair(*files)).warnings


@raises_codes("not-weather", "wet-radome")
def test_land_echoes_and_rain_on_the_radar(simulated):
    files = simulated(band="C", land_echoes=0.3, spokes=3, site_rain_dbz=42.0, radome_db=3.0)
    return estimate_bias(*read_pair(*files)).warnings


@raises_codes("snow-used")
def test_a_freezing_level_near_the_ground(simulated):
    files = simulated(freezing_level_m=500.0, mean_dbz=31.0)
    return estimate_bias(*read_pair(*files)).warnings


@raises_codes("phases-disagree")
def test_a_satellite_that_reads_high_in_snow(simulated):
    ground, overpass = read_pair(*simulated(freezing_level_m=4000.0, mean_dbz=31.0))
    in_snow = np.arange(overpass.dbz.shape[-1]) * overpass.bin_m > 4000
    return estimate_bias(ground, replace(overpass, dbz=overpass.dbz + 3 * in_snow)).warnings


@pytest.fixture(scope="module")
def dual(simulated):
    """Heavy rain at C band, which loses 0.11 dB for each degree of differential phase."""
    heavy = {"band": "C", "mean_dbz": 33.0, "cover": 0.9, "weak_clutter": 0.05}
    return read_pair(*simulated(**heavy, alpha_db_deg=0.11, phase_offset_deg=40.0))


@raises_codes("attenuation-corrected")
def test_a_file_that_is_corrected_for_attenuation(dual):
    def corrected(sweep):
        return sweep.dbz + 0.11 * np.where(sweep.rhohv > 0.95, sweep.phidp_deg - 40, 0)

    return estimate_bias(edit_gates(dual[0], corrected), dual[1]).warnings


@raises_codes("phase-noisy")
def test_a_phase_that_is_noise(dual):
    rng = np.random.default_rng(0)
    sweeps = tuple(
        replace(sweep, phidp_deg=rng.uniform(0, 360, sweep.dbz.shape).astype("f4"), rhohv=None)
        for sweep in dual[0].sweeps
    )
    return estimate_bias(replace(dual[0], sweeps=sweeps), dual[1]).warnings


@raises_codes("phase-unused", "rhohv-faulty")
def test_a_flat_phase_and_a_low_correlation(dual):
    sweeps = tuple(
        replace(s, phidp_deg=np.full_like(s.dbz, 40), rhohv=np.full_like(s.dbz, 0.7))
        for s in dual[0].sweeps
    )
    return estimate_bias(replace(dual[0], sweeps=sweeps), dual[1]).warnings


# A radar's history


def overpasses(bias_db, **columns):
    """Return a summary.csv of overpasses that are ten days apart."""
    table = {
        "case_id": [f"c{number}" for number in range(len(bias_db))],
        "time": pd.date_range("2020-01-01 12:00", periods=len(bias_db), freq="10D"),
        "bias_db": bias_db,
        **{"ci_db": 0.4, "method": "volume", "status": "ok", "source": "real", "radar": "A"},
        **{"product": "GPM 2A-Ku", "product_version": "V07A", "hold_out": False, "warnings": ""},
        **{"latitude": 1.0, "longitude": 2.0},
    }
    return pd.DataFrame(table | columns)


def clutter_days(levels_db, lengths, **columns):
    """Return a clutter.csv that stays at each level for some days."""
    level_db = np.repeat(levels_db, lengths) + np.random.default_rng(0).normal(
        0, 0.08, sum(lengths)
    )
    dates = pd.date_range("2020-01-01", periods=len(level_db))
    return pd.DataFrame({"radar": "A", "date": dates, "level_db": level_db} | columns)


def in_table(table):
    """Return the warnings that a table lists in its column warning_codes."""
    codes = table["warning_codes"].dropna().str.split("|").explode().str.strip()
    return [Notice(code, "") for code in codes]


def of_periods(summary, clutter=None):
    return in_table(radarlib.stable_periods(summary, clutter=clutter))


@raises_codes("few-cases", "bias-not-significant", "interval-wide")
def test_two_overpasses_near_zero_and_a_vague_one():
    return of_periods(overpasses([0.1, 0.1, 0.1], ci_db=[0.4, 9, 0.4]))


@raises_codes("names-mixed", "versions-mixed", "overpass-outliers")
def test_overpasses_of_mixed_origin_with_an_outlier():
    mixed = {"radar_in_file": [*"xyxxx"], "product_version": ["V06A"] + ["V07A"] * 4}
    return of_periods(overpasses([2.0, 2, 9, 2, 2], **mixed))


@raises_codes("other", "more-warnings")
def test_many_warnings_without_codes_as_release_0_1_stored_them():
    return of_periods(overpasses([2.0] * 30, warnings=[f"Note {n}." for n in range(30)]))


@raises_codes("bias-drift")
def test_overpasses_that_drift():
    return of_periods(overpasses(np.linspace(0, 3, 60)))


@raises_codes("bias-missing", "overpass-repeated")
def test_a_users_table_with_a_blank_and_a_repeated_row():
    biases = overpasses([2.0, np.nan, 2, 2])[["time", "bias_db"]]
    return daily_bias(pd.concat([biases, biases[-1:]])).attrs["warnings"]


@raises_codes("history-relative", "clutter-outliers")
def test_clutter_alone_with_one_low_day():
    return daily_bias(None, clutter_days([0, -1.5, 0], [30, 1, 30])).attrs["warnings"]


@raises_codes("carried")
def test_a_clutter_step_after_the_last_overpass():
    return of_periods(overpasses([1.0] * 3), clutter_days([0, 2], [25, 20]))


@raises_codes("clutter-pattern-changed")
def test_a_clutter_step_with_a_new_pattern():
    clutter = clutter_days([0, 2], [25, 20], spread_db=np.repeat([3, 7], [25, 20]))
    return daily_bias(None, clutter).attrs["warnings"]


@raises_codes("clutter-step-denied")
def test_a_step_in_the_clutter_only():
    return of_periods(overpasses([1.0] * 6), clutter_days([0, -2], [25, 35]))


@raises_codes("overpass-step-denied")
def test_a_step_in_the_overpasses_only():
    return of_periods(overpasses([1.0] * 3 + [-1.0] * 3), clutter_days([0], [70]))


@raises_codes("clutter-drift")
def test_clutter_and_overpasses_that_drift_together():
    drift_db = np.linspace(0, 2, 200)
    return of_periods(overpasses(drift_db[::10]), clutter_days(drift_db, [1] * 200))


@raises_codes("clutter-site-differs")
def test_clutter_from_another_site():
    clutter = clutter_days([0], [30], latitude=1.5, longitude=2.0)
    return of_periods(overpasses([1.0] * 3), clutter)


@raises_codes("name-unchecked")
def test_periods_that_fit_a_file_by_position_alone(odim, tmp_path):
    set_attrs(odim, "what", source="PLC:Hilltop")
    periods = tmp_path / "periods.csv"
    periods.write_text(
        "radar,start,end,bias_db,latitude,longitude\nA,2020-01-01,2020-01-31,-2,35,137\n"
    )
    return in_table(radarlib.correct_files(odim, tmp_path / "out", periods=periods))


@raises_codes("own-result-outdated")
def test_a_users_result_whose_case_has_changed(tmp_path):
    folder = copy_workbook("5330fea", tmp_path / "mine")
    june = pd.read_csv(folder / "cases.csv")[:1]
    june.assign(offset_db=1).to_csv(folder / "cases.csv", index=False)
    return in_table(radarlib.Workbook(folder / "cases.csv", folder / "results").summary)


# Measuring the clutter


def measured(folder, days, edit):
    """Return the warnings about a scan a day of a steady site, changed by `edit(day, dbz)`."""
    ground = invented_ground()
    history = ClutterScenario(
        days=days, scans_per_day=1, rainy_share=0, missing_share=0, ducting_share=0
    )
    for day, scan in enumerate(grow(ground, history)):
        scan = scan._replace(dbz=edit(day, scan.dbz))
        write_scan(folder / f"scans/{day}.h5", scan, ground.gate_m, radarlib.Scenario())
    return radarlib.measure_clutter(folder / "scans", folder / "clutter.csv").warnings


@raises_codes("clutter-unconfirmed")
def test_a_last_day_that_reads_high(tmp_path):
    return measured(tmp_path, 20, lambda day, dbz: dbz + 1.5 * (day == 19))


@raises_codes("clutter-silent")
def test_twelve_last_days_of_heavy_rain(tmp_path):
    return measured(tmp_path, 32, lambda day, dbz: np.maximum(dbz, 45) if day >= 20 else dbz)


@raises_codes("clutter-map-wet")
def test_light_rain_in_every_scan(tmp_path):
    return measured(tmp_path, 2, lambda day, dbz: np.maximum(dbz, 25))


@raises_codes("clutter-too-little")
def test_a_second_radar_with_weak_clutter(tmp_path):
    """Were it the only radar, this would be an error instead."""
    ground = invented_ground()
    flat = radarlib.Scenario(radar="Flat", latitude=40.0)
    for number, scan in enumerate(
        grow(ground, ClutterScenario(days=1, rainy_share=0, missing_share=0))
    ):
        weak = scan._replace(dbz=np.minimum(scan.dbz, 22))
        write_scan(tmp_path / f"scans/flat{number}.h5", weak, ground.gate_m, flat)
    return measured(tmp_path, 2, lambda day, dbz: dbz)
