"""The tuned constants of the science. Values that a user may change are in `radarlib.settings`.

The comment above each constant, or group of constants, says what it means. The comment's last line
has the form ``unit | source | range of validity``. A unit of 1 means that the value has no
dimension. The source "simulated" means that the value was tuned on simulated overpasses. The source
"judged" means that it was chosen by judgement, because no data constrain it closely.

Many weights change linearly between two values, so that the bias does not jump when a sample
crosses a threshold. Such a constant is a pair, and its comment says what happens at each value.
"""

# Preparing both radars' data ------------------------------------------------------------------

# The side of an "area": a square whose samples are treated as correlated. It is also the spacing of
# the spatial random effects.
# m | Brisbane and Subic, whose residuals correlate by 0.1 or less beyond it | to 110 km
AREA_M = 15_000.0
# A layer above the ground radar in which each range bin of a full granule has data in some ray.
# m | above the surface clutter, which reaches about 2 km at the swath's edge | TRMM and GPM
CLUTTER_FREE_LAYER_M = (3000.0, 4000.0)
# The width of the rings into which gates are averaged, and the spacing of the smoothing grid.
# m | a fifth of a footprint | gates of 1 km or less; longer gates are not averaged
CELL_M = 1000.0
# Satellite rays are kept this far beyond the range limit, because their rain may move into range.
# m | 10 minutes of a 33 m/s wind | time gaps up to 10 minutes
ADVECTION_M = 20_000.0
# Samples reach SNOW_DEPTH_M above the melting layer. Data are kept for another BEAM_DEPTH_M, to
# cover the upper half of the highest beams.
# m | judged: higher snow is too weak for the satellite | beams up to 1.5° wide
SNOW_DEPTH_M = 3500.0
BEAM_DEPTH_M = 2500.0
# The distance of the bright band's centre below the 0 °C level, the bright band's thickness, and
# the margin that is excluded above and below it.
# m | judged; the margin is about one range bin | the first two apply if the file has no bright band
BRIGHT_BAND_BELOW_M = 260.0
BRIGHT_BAND_WIDTH_M = 600.0
MELTING_MARGIN_M = 200.0
# The percentiles of the bright band's height over the rays that bound the melting layer.
# % | judged: they cover a sloping band, and ignore a few wrong detections | one overpass
MELTING_PERCENTILES = (10, 90)
# The top of the satellite's surface clutter, at nadir and at the edge of the swath.
# m | as the GPM Ku products mark it | files that do not mark the clutter
SURFACE_CLUTTER_M = (1000.0, 2400.0)
# The decrease of reflectivity over a satellite ray's lowest kilometre that indicates surface
# clutter. The ray's weight is 0 at the first value and 1 at the second.
# dB | judged | rain; a low bright band can cause as steep a decrease
SURFACE_FALL_DB = (13.0, 7.0)
# The weakest echo that counts as rain. Weaker echoes hardly change a sample's mean.
# dBZ | 2 dB above TRMM's detection limit | TRMM and GPM
RAIN_DBZ = 20.0
# How far the echoes around an empty gate exceed the weakest stored echo. The gate counts as truly
# empty up to the first value, and as censored by a filter from the second.
# dB | simulated | rain that fades towards its edge
CENSORED_DB = (4.0, 9.0)
# An echo is ground clutter if it is less than CLUTTER_TOP_M above the antenna, and CLUTTER_STEP_DB
# stronger than all the echoes just above it.
# m, dB | judged | strong clutter; weaker clutter is not detected
CLUTTER_TOP_M = 3000.0
CLUTTER_STEP_DB = 10.0
# The decrease of reflectivity with height in snow that the test for clutter allows for.
# dB/km | judged: steep but possible | above the bottom of the melting layer
SNOW_FALL_DB_KM = 6.0
# A ray holds interference if it exceeds the rays SPOKE_SIDE_DEG to both sides by SPOKE_STEP_DB,
# along more than SPOKE_FRACTION of its length.
# °, dB, 1 | judged | spokes up to 4 rays wide
SPOKE_SIDE_DEG = 4.0
SPOKE_STEP_DB = 5.0
SPOKE_FRACTION = 0.4

# Dual polarisation ----------------------------------------------------------------------------

# The prior mean of α, the two-way attenuation per degree of differential phase.
# dB/° | typical published values | rain; α varies by a factor of two with drop size and temperature
ALPHA_DB_DEG = {"S": 0.02, "C": 0.08, "X": 0.28}
# Noise in the phase makes a fitted α too low by about this fraction (regression dilution). The
# interval of α is widened to allow for that.
# 1 | simulated | heavy rain at C band; at X band α is a quarter too low
ALPHA_DILUTION = 0.15
# An echo with ρhv below WEATHER_RHOHV is not precipitation. The phase is used only where ρhv is at
# least RAIN_RHOHV.
# 1 | customary thresholds | strong signal; ρhv is lower in the melting layer
WEATHER_RHOHV = 0.8
RAIN_RHOHV = 0.9
# The ρhv data are faulty if less than this fraction of the strong echoes reach RAIN_RHOHV. The test
# needs at least this many gates with a strong echo.
# 1, gates | real volumes: 0.2 or more with only clutter, and 0.9 in rain | any radar
FAULTY_RHOHV_FRACTION = 0.15
FAULTY_RHOHV_GATES = 500
# The phase is used only beyond this distance, and in echoes stronger than this reflectivity.
# m, dBZ | judged: nearer gates are in the antenna's near field or hold clutter | any radar
PHASE_FROM_M = 2000.0
PHASE_DBZ = 10.0
# The largest standard deviation of a valid phase over 3 km, and the smallest increase along a ray
# that is distinguished from noise.
# ° | judged: gates in rain scatter by about 3° | gates of 1 km or less
PHASE_TEXTURE_DEG = 15.0
LEAST_RISE_DEG = 5.0
# A volume's phase is used if it is valid in at least this fraction of the rain.
# 1 | judged: low, because the bright band may fill most of the echo | beyond PHASE_TRANSIENT_M
VALID_PHASE_FRACTION = 0.25
# Some radars add a transient to the phase near the antenna. It is steep up to the first distance,
# and adds a few more degrees up to the second.
# m | two real IRIS radars add 30° or more inside 12 km, and 2° to 5° beyond | any radar
STEEP_TRANSIENT_M = 12_000.0
PHASE_TRANSIENT_M = 20_000.0
# A transient is removed if it exceeds this noise plus this fraction of the phase due to rain.
# °, 1 | one gate's noise; α varies by a factor of two | heavy rain can hide a small transient
TRANSIENT_NOISE_DEG = 3.0
TRANSIENT_LAW_ERROR = 0.5
# The number of rays with valid phase that a ring needs for the transient to be measured there.
# 1 | judged: their mean has about 1° of noise | rays about 1° apart
TRANSIENT_RAYS = 10
# The width in azimuth of the running median that smooths the system offset of the phase.
# ° | simulated | offsets with up to six cycles in one rotation of the antenna
OFFSET_WINDOW_DEG = 21
# The default limit of a sample's path-integrated attenuation: without usable phase, and with it.
# dB | judged; simulated | the second must be under the cap of `losses.pia_db`, which is 12.3 dB
MAX_PIA_DB = 2.0
MAX_PHASE_PIA_DB = 12.0

# Alignment and matching -----------------------------------------------------------------------

# The prior standard deviations of the wind, its shear, and the errors of azimuth, elevation and
# range.
# m/s, m/s per km, °, °, m | judged | errors to 10° in azimuth, 0.6° in elevation and 1 km in range
WIND_MS = 20.0
SHEAR_MS_KM = 2.0
AZIMUTH_DEG = 2.0
ELEVATION_DEG = 0.3
RANGE_M = 300.0
# The height to which the fitted wind refers.
# m | judged: a typical height of the samples | above sea level
WIND_HEIGHT_M = 2500.0
# The standard deviation of the part of a pointing error that the residuals cannot reveal. It comes
# from timing, refraction and the bright band.
# ° | simulated | normal refraction
POINTING_FLOOR_DEG = 0.08
# This many samples count as one independent sample, because neighbouring footprints, and the sweeps
# above one footprint, share their errors.
# 1 | simulated | the alignment, which has no spatial random effects
SAMPLES_PER_INDEPENDENT = 3.0
# Differences between the radars are capped at this value, in the misfit of the alignment and in the
# reflectivity by which samples are selected.
# dB | judged: about 3 σ of real samples | rain
LARGEST_MISFIT_DB = 6.0
# A sample's weight in the alignment rises from 0 to 1 across each of these ranges: the satellite's
# reflectivity, and the fractions of the satellite's and the ground radar's beam that hold an echo.
# dBZ, 1, 1 | judged: the ground's limit is loose, as its echo may still be displaced | TRMM and GPM
ALIGNMENT_DBZ = (RAIN_DBZ - 1, RAIN_DBZ + 3)
ALIGNMENT_SATELLITE_FILLED = (0.85, 0.98)
ALIGNMENT_GROUND_FILLED = (0.3, 0.7)
# The total weight of samples that the alignment needs to start. It stops if under half is left.
# 1 | judged: four samples for each of the seven parameters | any overpass
ALIGNMENT_START_SAMPLES = 28
# The grid search: its azimuth errors, its step of displacement, and the most samples that it uses.
# °, m, 1 | judged: the step is half a footprint | azimuth errors up to 10°
SEARCH_AZIMUTHS_DEG = range(-10, 11, 2)
SEARCH_STEP_M = 2500.0
SEARCH_SAMPLES = 250
# The grid search minimises ln(misfit) + (the squared parameters, in prior σ) / this ratio.
# 1 | judged: the prior decides only between misfits that agree to about 1 % | uniform rain
SEARCH_PRIOR_RATIO = 300
# The alignment has converged when the changes that a step makes to the samples have a smaller σ.
# dB | judged: about a tenth of the scatter of real samples | rain
CONVERGED_DB = 0.15
# The ratio of the elevation error's posterior σ to its prior σ. The fitted error is ignored from
# the first value up, and applied in full from the second value down.
# 1 | judged | rain with little vertical structure
ELEVATION_ERROR_RATIO = (0.9, 0.5)
# The smallest σ in height of the Gaussian with which a satellite ray is averaged.
# m | half a GPM range bin, so that the average always spans two bins | bins of 125 m
THINNEST_KERNEL_M = 60.0
# The spacing of the height levels by which the volume method summarises its samples.
# m | judged | tables and figures of the bias by height
LEVEL_M = 500.0

# The samples' quality index -------------------------------------------------------------------

# The widths of the ramps over which a quality factor rises from 0 to 1, starting at a limit from
# the settings: for range, reflectivity, filled fraction and time gap.
# m, dB, 1, s | judged: 2 σ of a footprint; a sample's scatter | any limit
EDGE_M = 3000.0
EDGE_DB = 1.5
EDGE_FRACTION = 0.15
EDGE_S = 5.0
# The ramp of the filled fraction starts at no more than the first value, and ends at no more than
# the second. A completely filled sample can have a computed fraction slightly below 1.
# 1 | judged | values of min_filled near 1
MAX_FILLED_RAMP = (0.9, 0.98)
# A sample has full weight while its attenuation, or its censored fraction, is below this fraction
# of the limit at which the weight is 0.
# 1 | judged | any limit
FULL_WEIGHT_FRACTION = 0.25
# The weight rises from 0 to 1 between these distances from an excluded sector.
# σ of the footprint | judged | Gaussian footprints
SECTOR_SIGMAS = (2.0, 3.0)
# The weight rises from 0 to 1 between these distances from the melting layer.
# σ of the sample's height | around 1.67, the edge of the half-power beam | Gaussian beams
CLEAR_SIGMAS = (1.3, 2.0)
# Above the rain, the weight rises from 0 to 1 between these fractions of the ground beam that the
# satellite measured. Its surface clutter could otherwise hide a bright band.
# 1 | simulated | low melting layers
NEARLY_ALL = (0.95, 0.99)
# The reflectivity window starts this much lower in snow, whose echoes are weaker.
# dB | judged: down to the weakest rain that the satellite measures | dry snow
SNOW_ALLOWANCE_DB = 4.0
# The weight of snow rises from 0 to 1 as the summed weight in rain falls between these multiples
# of min_samples.
# 1 | simulated | low melting layers
FEW_IN_RAIN = (2.5, 0.75)
# Non-uniform beam filling of NON_UNIFORM_DB doubles a sample's variance. A time gap of CHANGE_S
# doubles that added variance.
# dB, s | simulated | convection, with gaps to 5 minutes
NON_UNIFORM_DB = 2.0
CHANGE_S = 150.0

# The fit and its interval ---------------------------------------------------------------------

# The first guess of the bias is a weighted median. A sample's weight is proportional to this power
# of its filled fraction, and to its elevation clipped to these limits. Snow has this weight
# relative to rain.
# 1, °, 1 | judged: low beams may be blocked | only the starting value of the fit
GUESS_FILLED_POWER = 4
GUESS_ELEVATION_DEG = (0.1, 5.0)
GUESS_SNOW_WEIGHT = 0.05
# Tukey's biweight is 0 for a residual that exceeds both this many σ and this many dB.
# 1, dB | Tukey's standard 4.7, rounded; judged | residuals in dB
OUTLIER_LIMIT_SIGMAS = 5.0
OUTLIER_LIMIT_DB = 3.0
# When the noise is estimated, at least this fraction of the samples count as residual degrees of
# freedom.
# 1 | judged | fits with nearly as many parameters as samples
MIN_RESIDUAL_FREEDOM = 0.3
# The degrees of freedom of Student's t, for the random effects and for the prior of their scales.
# 1 | judged: the heaviest tail with a finite variance | sweeps, areas
TAIL_FREEDOM = 3.0
# The prior σ of the gas loss (relative), of the attenuation's scale, and of the slope of ground
# minus satellite against reflectivity.
# 1 | humidity; drop sizes and temperature; Brisbane's and Subic's slopes | S, C and X band
HUMIDITY_SIGMA = 0.08
ATTENUATION_SIGMA = 0.5
SLOPE_SIGMA = 0.1
# The σ of an uninformative prior, such as that of the bias.
# dB | far larger than any bias | all radars
FLAT_PRIOR_DB = 1000.0
# The upper limit of the fitted attenuation, as a multiple of its first estimate.
# 1 | judged: four prior σ above 1 | S, C and X band
MAX_ATTENUATION_SCALE = 3.0
# The prior mean and σ of the fraction of the gas loss that the processor leaves uncorrected.
# 1 | those of a fraction that is 0 or 1 with equal probability | files that do not state it
GAS_FRACTION = 0.5
GAS_FRACTION_SIGMA = 0.5
# The prior σ of a sweep's persistent offset.
# dB | judged; real sweeps differ by 0.5 dB and more in one overpass | sweeps of one pulse length
SWEEP_DB = 0.15
# The smallest prior σ of the random errors by area and by sweep.
# dB | simulated, on the overpasses with the smallest errors | any rain
SMOOTH_DB = 0.05
# The grid spacing of the large-area errors.
# m | judged: three times that of the small areas | to 110 km
LARGE_AREA_M = 3 * AREA_M
# The fit mistakes SHARED_NOISE of the noise's σ for small-area errors. The prior σ of the errors by
# large area and by sweep is LARGE_PER_SMALL times the rest of the small areas' σ.
# 1 | simulated | errors as large as Brisbane's and Subic's
SHARED_NOISE = 1 / 3
LARGE_PER_SMALL = 1.5
# The range at which the errors by area are doubled, because the beam is high and wide.
# m | simulated | beams of about 1°
FAR_M = 85_000.0
# An area or a sweep is anomalous if its error exceeds this many standard deviations of such errors.
# 1 | simulated: 1 in 10 overpasses with realistic errors has such an area | errors over fault_db
ANOMALY_SIGMAS = 3.5
# The standard error due to residual clutter. It rises from 0 to this value as the fraction of a
# sweep that the screening removes rises between the two fractions.
# dB, 1 | simulated | unfiltered reflectivity
WEAK_CLUTTER_DB = 0.5
UNFILTERED_FRACTION = (0.02, 0.12)
# The difference between the biases in rain and in snow that the band conversions alone may cause.
# dB | judged | dry snow
SNOW_DB = 1.0
# Below the first rank correlation the overpass is refused. Below the second its interval widens.
# 1 | judged | samples that scatter by more than EDGE_DB
AGREEMENT = (0.4, 0.7)
# The radars agree poorly if the samples' standard deviation exceeds the first value, or if the
# interval's term for poor correlation exceeds the second.
# dB | Brisbane's samples scatter by 1.2 to 2.5; judged | rain; decides only a warning
WIDE_SCATTER_DB = 3.0
POOR_AGREEMENT_DB = 0.5
# A pointing error gets a warning if it exceeds this multiple of its 95 % half-width.
# 1 | 5 % false alarms for the two axes together | normal errors
POINTING_WARNING_RATIO = 1.15
# The sweeps disagree if their biases span more than the second multiple of fault_db. The first
# multiple is enough if the interval's term for the sweeps exceeds it too.
# 1 | judged | decides only a warning
SWEEP_SPREAD_FAULTS = (0.5, 2.0)
# An α below this fraction of ALPHA_DB_DEG suggests that attenuation was corrected already.
# 1 | α varies by a factor of two in rain | decides only a warning
MIN_ALPHA_FRACTION = 0.5
# Advection is reported as applied if it moves the samples by more than this on average.
# m | a tenth of a grid cell | decides only the report
NOTICEABLE_ADVECTION_M = 100.0
# The largest two-way loss of a radome under a film of water, in rain of 15 mm/h.
# dB | Kurri and Huuskonen (2008): 3 at C band; a third added, and scaled by band | uncoated radomes
RADOME_DB = {"S": 2.0, "C": 4.0, "X": 7.0}
# A radome is wet from the rain rate WET_MM_H. A film of water forms between the rates FILM_MM_H.
# mm/h | Louf et al. (2019); judged | rain on the site
WET_MM_H = 1.0
FILM_MM_H = (2.5, 6.0)
# A smaller loss in a wet radome is reported as none.
# dB | the resolution of the reports | all radars
LEAST_LOSS_DB = 0.1
# The systematic errors. They are reported beside the interval, since averaging cannot reduce them.
# dB | GPM V04 to V05; Cao's curve against T-matrix; Brisbane's snow against its rain | 24-36 dBZ
SATELLITE_CALIBRATION_DB = 1.0
BAND_CONVERSION_DB = {"rain": 0.5, "snow": 2.0}
# The fewest rays, or samples on a sweep or in an area, from which a statistic is computed.
# 1 | judged | medians and percentiles
FEWEST_SAMPLES = 8
# A sweep is reported as dropped if it loses this many samples for each that it keeps.
# 1 | judged | decides only a warning
LOST_PER_KEPT = 20
# The fewest squares with samples. With fewer, the errors by area cannot be separated from the bias.
# 1 | judged | squares of AREA_M
FEWEST_AREAS = 3
# The standard estimator's limits of range, least filled fraction and reflectivity window.
# m; 1; dBZ | Warren et al. (2018), as gpm_api and Crisologo et al. apply it | stratiform rain
STANDARD_RANGE_M = (15_000.0, 115_000.0)
STANDARD_FILLED = 0.7
STANDARD_WINDOW_DBZ = (24.0, 36.0)

# Beam blockage --------------------------------------------------------------------------------

# Blockage is estimated in azimuth steps of this width, and below this elevation.
# ° | a footprint at 60 km; judged | terrain
BLOCKAGE_STEP_DEG = 5
HIGHEST_BLOCKED_DEG = 5.0
# A sample's weight falls from 1 to 0 between the first two losses. Losses are capped at the third.
# dB | judged; deeper losses depend on the side lobes | partial blockage
HARMLESS_DB = 0.2
HARMFUL_DB = 0.6
DEEPEST_DB = 12.0
# Terrain this far below a beam's axis causes a loss of HARMLESS_DB.
# σ of the two-way beam | the normal distribution | Gaussian beams
FREE_SIGMAS = 1.7
# The spacing of the candidate elevations of the horizon.
# ° | half the σ of a 1° beam | beams of about 1°
HORIZON_STEP_DEG = 0.15
# The candidate losses of the lowest beam behind trees or buildings, and the candidate spans of
# elevation over which such a loss fades to zero.
# dB, ° | judged | obstacles that let some power through
SCREEN_DB = (2.0, 4.0, 7.0)
SCREEN_FADE_DEG = (0.6, 1.2, 2.0)
# Over this height, an area's error may change by its own standard deviation.
# m | judged, from Brisbane and Subic | rain
TURN_HEIGHT_M = 2000.0
# The penalties in log-likelihood for each edge and each azimuth step of a blocked sector, and the
# log-likelihood ratio from which a sector is certainly blocked.
# 1 | simulated: under 1 unblocked radar in 20 is called blocked | overpasses with realistic errors
EDGE_COST = 2.0
STEP_COST = 0.15
CERTAIN_GAIN = 12.0
# The least summed weight of samples for which a loss is reported in one azimuth step of a sweep.
# 1 | judged | a typical sample has a weight of 1
MIN_CELL_WEIGHT = 0.25
# From this many overpasses, a sector that reads low on every sweep counts as blocked by a mast.
# 1 | judged | one site
MANY_OVERPASSES = 6
# The horizon's 95 % interval covers the elevations within this log-likelihood of the best.
# 1 | 1.96² / 2, rounded | one parameter
HORIZON_LOG_LIKELIHOOD = 2.0
# The smallest half-width of the horizon's interval, and the largest with which a direction that
# may be free counts as known.
# ° | simulated | sharp ridges, beams of about 1°
HORIZON_CI_DEG = (0.2, 0.6)

# One radar over time --------------------------------------------------------------------------

# The log-normal priors of the state-space model of the bias, as (median, factor). The factor is
# the geometric standard deviation. `series.posterior.Parameters` defines each parameter.
# as marked; 1 | judged, on Subic, Tagaytay and Darwin | all radars, whose own data update them
BIAS_PRIORS = {
    "scatter": (0.25, 2.2),  # dB
    "drift_per_root_year": (0.2, 6.0),  # dB/√year
    "drift_days": (200.0, 6.0),  # days
    "changes_per_year": (3.0, 2.7),  # 1/year
    "step": (3.0, 1.8),  # dB
    "rapid_drift_per_root_day": (0.7, 3.3),  # dB/√day
    "weather": (0.15, 2.2),  # dB
    "targets_per_root_year": (0.18, 2.2),  # dB/√year
}

# The prior median of the scatter, if the overpasses have no stated intervals.
# dB | Subic's published biases scatter by 1.5, and the volume method's by less | rain
BARE_SCATTER_DB = 1.0

# The prior medians of the same model for an antenna's pointing, with the factors of BIAS_PRIORS.
# Pointing changes in steps and does not drift, so the other parameters get a negligible median.
# degrees, days, 1/year, degrees; degrees | simulated | overpasses about two weeks apart
POINTING_PRIORS = {"scatter": 0.04, "drift_days": 60.0, "changes_per_year": 3.0, "step": 0.6}
NEGLIGIBLE_DEG = 1e-4

# The fraction of the level's changes that start a period of rapid drift. The others are steps.
# 1 | judged, on Darwin's ramps and Tagaytay's dips | all radars
RAPID_DRIFT_FRACTION = 0.2

# The variance of this many days of rapid drift is added to that of a step that ends the drift.
# days | judged | all radars
SETTLING_DAYS = 3

# The prior probability that the bias changed at a visit, at a new setup, or at the edge of a dip.
# 1 | judged | all radars
VISIT_STEP_CHANCE = 0.5

# Two consecutive overpasses form a dip if both differ from the overpasses on either side by more
# than both of these limits.
# σ; dB | judged: chance seldom gives both | normal errors
DIP_SIGMAS = 2.5
DIP_DB = 2.0

# The prior probabilities that an overpass is a mild outlier, and that it is a gross outlier.
# 1 | judged, on Subic and Tagaytay | overpasses that passed quality control
OUTLIER_CHANCES = (0.01, 0.00001)

# The σ of a mild outlier of the bias and of the pointing, and the ratio of gross to mild σ.
# dB; degrees; 1 | judged | as above
MILD_OUTLIER_DB = 2.5
MILD_OUTLIER_DEG = 0.7
GROSS_OUTLIER_RATIO = 4.0

# The prior σ of the offset between a radar's biases measured in snow and in rain.
# dB | the gap between the two phases on the real overpasses of docs/accuracy.md | S and C band
SNOW_OFFSET_DB = 2.0

# A smaller step of the bias, or of the pointing, starts no period.
# dB; degrees | three times the daily scatter of clutter (Louf et al. 2019); judged | all radars
SMALLEST_STEP_DB = 0.4
SMALLEST_STEP_DEG = 0.1

# The fraction of the posterior draws that must have a step, as (series lengths, fractions), with
# linear interpolation. It is lower for a short series, which has fewer places for a false step.
# observations; 1 | simulated | all series
STEP_AGREEMENT = ((10, 30), (0.3, 0.5))

# Draws agree on a step if they place it within this many observations of the same place.
# observations | judged | all series
STEP_NEIGHBOURS = 2

# A step's range of dates covers the places at which at least this fraction of the draws have it.
# 1 | judged | all series
STEP_DATE_CHANCE = 0.05

# The observations on each side of a step that give its size, and that test it against a drift.
# observations | judged | all series
STEP_SIDE = 5
RAMP_SIDE = 10

# A step is part of a drift if a straight line leaves less than this fraction of the squared misfit
# that two constants leave.
# 1 | simulated: at 1, some steps of 2 dB are lost in short series | all series
RAMP_MISFIT_RATIO = 0.5

# A lone overpass is a brief fault if the series has this many observations, and the model gives an
# outlier less than this probability. A shorter series cannot show whether such faults occur.
# observations; 1 | judged, on Tagaytay's dips and simulated steady radars | all radars
REAL_CHANGE_OBSERVATIONS = 20
REAL_CHANGE_OUTLIER_CHANCE = 0.1

# A period whose bias ranges over more than this is said to drift.
# dB | judged: above the season of the clutter's targets | all radars
DRIFT_DB = 0.7

# A bias is known well enough to apply if its 95 % half-width is at most this.
# dB | the usual goal of calibration, and the satellite's own accuracy | all radars
WIDEST_INTERVAL_DB = 1.0

# An overpass's interval beyond this leaves the reflectivity uncertain by a factor of two. It comes
# from a fault that is likely to recur, so it does not average out.
# dB | judged | all radars
FAULTY_INTERVAL_DB = 3.0

# A level of the bias is confirmed by this many overpasses, or by this many days of clutter. With
# fewer overpasses, none can show another to be an outlier.
# 1; days | judged: a week outlasts most spells of wet ground or ducting | all radars
CONFIRMING_OVERPASSES = 3
CONFIRMING_DAYS = 7

# The latest observation suggests a change if it differs from the estimated bias by both of these.
# dB; σ | judged: under the 1 dB goal, and 1 overpass in 80 by chance | normal errors
SUSPECT_CHANGE_DB = 0.75
SUSPECT_SIGMAS = 2.5

# Clutter and overpasses conflict if their difference drifts significantly, and by more than this.
# dB | judged: a smaller drift leaves the bias within 0.5 dB at both ends | all radars
CONFLICT_DB = 1.0

# The fewest overpasses with a clutter level in which a conflict is looked for.
# overpasses | a step needs two on each side | all radars
CONFLICT_OVERPASSES = 4

# The clutter level jumps if its change in one day exceeds this multiple of its median change.
# 1 | about 4 σ | normal errors
JUMP_RATIO = 6

# The longest time between an overpass and its day of clutter. It is also the longest change of
# setup that counts as a gap, and the window in which a change of the clutter's pattern is tested.
# days | judged: longer than most rainy spells | all radars
WEEK_DAYS = 7

# A warning is given if this many of the latest days have scans but no clutter level.
# days | judged: longer than rain usually lasts without a dry scan | all radars
SILENT_DAYS = 10

# The median of this many first days locates the zero of a setup's clutter level.
# days | judged | all radars
OPENING_DAYS = 10

# A trend is significant at this level, and so is a step that is fitted together with a trend.
# σ | judged: more than 1.96, because the place of the step was chosen from the data | normal errors
TREND_SIGMAS = 3.0

# A user's column seems to distinguish radars if its groups differ with a p-value below this.
# 1 | judged | tables of biases
SPLIT_P_VALUE = 0.005

# The correlation time of the weather's effect on the clutter level.
# days | simulated | ducts and damp targets
WEATHER_DAYS = 1.0

# The probability that a day's clutter level is an outlier, that probability directly after another
# outlier, and the σ of such an outlier.
# 1; 1; dB | Montancy reads 1.7 dB lower in widespread rain | days that pass the test for rain
WET_DAY_CHANCE = 0.03
WET_AGAIN_CHANCE = 0.5
WET_DAY_DB = 1.2

# A corrected copy is kept while the bias in its table has moved by less than this.
# dB | judged: a fifth of the usual interval | all radars
SAME_BIAS_DB = 0.1

# The largest bias that a table may hold. A larger one is taken for a fill value, such as -99.
# dB | half as much again as Tagaytay's worst | working radars
LARGEST_BIAS_DB = 30.0

# A clutter level is taken for a fill value if it jumps from one day to the next by more than this:
# if it looks like a constant; if it does not; and if it was also measured from scans.
# dB | a step of 15 dB with noise; twice Darwin's largest; from strong clutter to none | one setup
FILL_JUMP_DB = 17.0
ANY_JUMP_DB = 40.0
MEASURED_JUMP_DB = 70.0

# A year is taken as mistyped if it lies before the first, if no more than a few dates lie this far
# from all others, or if a visit is planned further ahead than the last.
# year; 1; years; years | the first weather radars; judged | records with gaps of under two decades
FIRST_RADAR_YEAR = 1940
FEW_DATES = 5
ISOLATED_YEARS = 19
LONGEST_PLAN_YEARS = 10

# The standard error of a day's clutter level if none is stated. It is also the minimum for a scan.
# dB | Louf et al. 2019; two scans of Avesnes differ by 0.2 dB | 50 targets or more
CLUTTER_ERROR_DB = 0.1

# The largest effect of weather on the clutter level. A larger jump on the last day is a step.
# dB | judged, from Montancy's 1.7 dB | days that pass the test for rain
WEATHER_DB = 3.0

# Pulse lengths and gate spacings that differ by at most these fractions belong to the same setup.
# 1 | some files give the length as measured, which varies a little | all radars
SAME_PULSE_FRACTION = 0.1
SAME_GATE_FRACTION = 0.01

# The clutter's pattern has changed if its spread grows by this factor and also by this amount.
# 1; dB | Hemse, years apart | 50 targets or more
PATTERN_RATIO = 1.5
PATTERN_DB = 1.0

# The usual time between two overpasses with rain.
# days | Subic has 114 in five years | the tropics and mid-latitudes
OVERPASS_DAYS = 15

# The σ of the error of pointing that all overpasses share.
# degrees | half of what one overpass's samples cannot show, simulated | beams of about 1°
SHARED_POINTING_DEG = 0.04

# A scan's level, or an overpass's pointing angle, is an outlier beyond this many σ.
# 1 | the usual rule | normal errors
OUTLIER_SIGMAS = 3.0

# The range limits of the clutter map, and the minimum length of a cell. At shorter ranges the
# receiver is still recovering from the pulse. At longer ranges the echo depends more on refraction.
# m | as in cluttercal | the lowest sweep
CLUTTER_RANGE_M = (1_000.0, 20_000.0)
CLUTTER_CELL_M = 500.0

# The clutter map is final once it is built from at least this many days and this many scans.
# 1 | judged: longer than a rainy spell | climates with some dry days each month
MAP_DAYS = 20
MAP_SCANS = 100

# The driest scans have a mean echo of at most this quantile of all scans, plus this margin.
# 1; dB | judged | at least one scan in 20 is dry
DRIEST_QUANTILE = 0.05
DRIEST_DB = 1.0

# The cells below this quantile of the dry field are its background, which has little clutter.
# 1 | judged | unfiltered fields
QUIET_QUANTILE = 0.25

# A clutter target is among this fraction of the strongest cells, and has at least this echo.
# 1; dBZ | rain too light to be noticed adds 0.04 dB to 35 dBZ | S and C band
TARGET_FRACTION = 0.1
WEAKEST_TARGET_DBZ = 35.0

# A target must exceed the background by this much. Rain must exceed the map by the same amount.
# dB | three times the flicker of a cell at Hemse, Avesnes and Montancy | unfiltered fields
CONTRAST_DB = 10.0

# The fewest targets that give a level.
# 1 | a fluctuation of 3 dB then gives one scan a standard error of 0.4 dB | all sites
FEWEST_TARGETS = 50

# Cells up to TARGET_MARGIN_DB below the weakest target are compared too, because the echo
# fluctuates. A cell that departs from the map by more than CHANGED_CELL_DB is left out: it is
# blanked, or holds a storm or a new target.
# dB | five and seven times the flicker | as above
TARGET_MARGIN_DB = 15.0
CHANGED_CELL_DB = 20.0

# This fraction of the targets, those with the most received power, may saturate the receiver and is
# left out. Ranks within CLIPPED_DB of a scan's maximum may be clipped in the file, and are left out
# too. CLIPPED_FRACTIONS are the smallest and the largest fraction of the ranks to leave out.
# 1; 1; dB | Hemse and Montancy | values stored up to about 70 dBZ
SATURATED_FRACTION = 0.05
CLIPPED_FRACTIONS = (0.2, 0.8)
CLIPPED_DB = 4.0

# A scan is rainy if more than this fraction of its quiet cells exceed this echo (about 0.3 mm/h).
# 1; dBZ | dry scans of Hemse, years apart, reach 0.10 | sites with few insects
RAINY_FRACTION = 0.15
CLUTTER_RAIN_DBZ = 15.0

# Rain within this range may wet the radome. The radome takes this long to dry.
# m; h | Louf et al. 2019; simulated | radars with a radome
WETTING_RANGE_M = 5_000.0
DRYING_H = 3.5

# The extra standard error of a day's level, multiplied by the fraction of its scans that are wet.
# dB | simulated | as above
DAMP_DB = 0.4

# The local solar hours in which convective mixing removes ducts. A scan's departure from its day's
# level is clipped to DUCT_DB in the scatter, so that a step during a day does not inflate it.
# h; dB | judged | land
DAYTIME_H = (8.0, 18.0)
DUCT_DB = 1.0
