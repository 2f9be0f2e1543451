"""How volumes, overpasses, estimates and settings meet someone in a notebook."""

import pydoc
from dataclasses import replace

import numpy as np
import pytest
from IPython.core.completer import IPCompleter, provisionalcompleter
from IPython.core.interactiveshell import InteractiveShell
from matplotlib.text import Text

import radarlib
from radarlib.model import Site
from radarlib.plot import style
from tests.test_released import FIRST


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


def test_each_object_is_short_and_says_that_it_is_simulated(pair):
    volume = replace(pair[0], radar="<i>$\\frac{$")
    estimates = [radarlib.estimate_bias(volume, pair[1], method) for method in ("paper", "volume")]
    for item in (volume, pair[1], *estimates):
        html, figure = item._repr_html_(), item.plot()
        assert len(repr(item)) < 200 and "<i>" not in html
        assert all("(simulated)" in text for text in (repr(item), html, words(figure)))
        assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_plot_has_every_sample_and_the_estimates_own_numbers(simulated):
    pair = radarlib.read_pair(*simulated(blocked=(100.0, 40.0, 1.6), cover=0.95))
    estimate = replace(radarlib.estimate_bias(*pair), bias_db=1.23, ci_db=0.45)
    figure, left_out = estimate.plot(), len(estimate.samples) - estimate.n
    assert "bias +1.23 dB" in words(figure) and "interval ±0.45 dB" in words(figure)
    drawn = {line.get_marker(): len(line.get_xdata()) for line in figure.axes[0].lines}
    assert left_out > 0 and (drawn["."], drawn["x"]) == (estimate.n, left_out)


@pytest.mark.parametrize("method", ["paper", "volume"])
def test_a_released_result_still_shows_and_plots(method):
    estimate = radarlib.load_estimate(FIRST / f"stored/cases/june/{method}.nc")
    size = f"{abs(estimate.bias_db):.2f}"
    assert all(size in t for t in (repr(estimate), estimate._repr_html_(), words(estimate.plot())))


def test_paths_and_swapped_arguments_get_a_clear_error(pair):
    for given, cause in ((("a.h5", "b.HDF5"), "not str and str"), (pair[::-1], "not Overpass and")):
        with pytest.raises(radarlib.InputError, match=f"read_pair.*{cause}"):
            radarlib.estimate_bias(*given)


@pytest.mark.parametrize(
    ("name", "typed", "setting", "meaning"),
    [
        ("estimate_bias", "v, o, exclude_se", "exclude_sectors_deg=", "azimuth sectors to omit"),
        ("read_pair", "g, s, beamw", "beamwidth_deg=", "one-way 3 dB beam width"),
        ("PaperSettings", "radius_z", "radius_z_m=", "vertical Cressman radius"),
    ],
)
def test_tab_completes_a_setting_and_help_explains_it(name, typed, setting, meaning):
    line = f"radarlib.{name}({typed}"
    completer = IPCompleter(InteractiveShell.instance(), {"radarlib": radarlib})
    with provisionalcompleter():
        assert setting in [found.text for found in completer.completions(line, len(line))]
    assert meaning in pydoc.render_doc(getattr(radarlib, name))


def test_a_sweep_is_drawn_where_it_lies_and_is_blank_elsewhere(pair):
    """A sector scan across north, with weak echo inside 20 km and no rays from 30° to 330°."""
    azimuth_deg = np.r_[0.5:30, 330.5:360][::-1]
    range_m = np.arange(500, 50_000, 1000.0)
    dbz = np.tile(np.where(range_m < 20_000, 5.0, 40.0), (60, 1))
    sweep = replace(pair[0].sweeps[0], azimuth_deg=azimuth_deg, range_m=range_m, dbz=dbz)
    figure = replace(pair[0], sweeps=(sweep,), site=Site(0, -140, 0)).plot()
    pixels = np.array(style.draw(figure))

    def colours(azimuths_deg, distances_km):
        angle, distance = np.meshgrid(np.radians(azimuths_deg), 1000 * np.array(distances_km))
        places = np.c_[(distance * np.sin(angle)).ravel(), (distance * np.cos(angle)).ravel()]
        column, row = figure.axes[0].transData.transform(places).astype(int).T
        return set(map(tuple, pixels[-row, column]))

    white = {(255, 255, 255)}
    rain = colours(np.arange(-29, 29, 0.3), np.arange(21, 48, 0.4))
    assert len(rain) == 1 and rain != white  # One colour, with no holes between the gates.
    assert colours(range(-29, 30), range(8, 19)) == white
    assert colours(range(32, 329), range(8, 40)) == white
