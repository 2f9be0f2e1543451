import numpy as np
import radarlib
from radarlib import estimate_bias

ground, satellite = radarlib.simulate_overpass(radarlib.Scenario(bias_db=-4), "simulated")
volume, overpass = radarlib.read_pair(ground, satellite)

unconverted = estimate_bias(volume, overpass, conversion=lambda ku_dbz, is_snow: ku_dbz)

from radarlib.bands import louf_2019

by_louf = estimate_bias(volume, overpass, conversion=louf_2019("C"))

from radarlib.volume import align, fit, judge, match, prepare

scene = prepare(volume, overpass)
alignment = align(scene)
pairs = match(scene, alignment)
near = judge(scene, alignment, fit(scene, pairs.assign(weight=np.exp(-pairs["range_m"] / 50e3))))

cleaned = volume.masked(lambda sweep: sweep.dbz > 50)
controlled = estimate_bias(cleaned, overpass)

smoother = radarlib.cressman_cappi(volume).rolling(x=3, y=3, center=True).mean()
by_my_cappi = estimate_bias(volume, overpass, "paper", cappi=smoother)

import pyart

radar = pyart.aux_io.read_odim_h5(str(ground[0]))
from_pyart = estimate_bias(*radarlib.read_pair(radar, satellite, band="C", beamwidth_deg=1.29))
