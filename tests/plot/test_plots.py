import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import signal

import xsimval as xv

pytestmark = pytest.mark.filterwarnings("ignore::xsimval.XsimvalWarning")


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def pair():
    time = xr.date_range("1900", periods=120, freq="MS", calendar="360_day", use_cftime=True)
    x = xv.models.arma(0.5, runs=40, length=120, seed=1).assign_coords(time=time)
    x = x.rename("t").assign_attrs(units="K")
    return x[1:], x[0]


@pytest.fixture(scope="module")
def result(pair):
    runs, history = pair
    return xv.validate({"warm": (runs + 3).assign_attrs(units="K"), "right": runs}, history)


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label)


def test_fan_shows_the_closest_model_by_year(result, pair, ax):
    assert xv.plot.fan(result, ax=ax) is ax
    np.testing.assert_allclose(line(ax, "history").get_xdata(), result.time.dt.decimal_year)
    np.testing.assert_allclose(line(ax, "history").get_ydata(), pair[1])
    np.testing.assert_allclose(line(ax, "median run").get_ydata(), pair[0].median("run"))
    assert ax.get_ylabel() == "t (K)"


def test_aspects_marks_the_fault(result, ax):
    xv.plot.aspects(result, model="warm", ax=ax)
    (z,), (row,) = line(ax, "history; aspect differs").get_data()
    assert z < -3
    assert ax.get_yticklabels()[row].get_text() == "level: mean"


def test_statistic_counts_every_run(result, pair, ax):
    xv.plot.statistic(result, "mean", ax=ax)
    assert sum(bar.get_height() for bar in ax.patches) == 39
    assert line(ax, "history").get_xdata()[0] == pytest.approx(float(pair[1].mean()))
    assert ax.get_xlabel() == "mean (K)"


def test_autocorrelation_is_the_least_squares_slope(pair, ax):
    xv.plot.autocorrelation(pair[0].chunk(run=7), pair[1], lags=3, ax=ax)
    x = pair[1].values
    slopes = [np.polyfit(x[:-lag], x[lag:], 1)[0] for lag in (1, 2, 3)]
    np.testing.assert_allclose(line(ax, "history").get_ydata(), slopes)


def test_spectrum_is_in_cycles_per_year(pair, ax):
    xv.plot.spectrum(*pair, ax=ax)
    wanted = signal.welch(signal.detrend(pair[1]), 12, nperseg=30, detrend=False)
    np.testing.assert_allclose(line(ax, "history").get_data(), np.array(wanted)[:, 1:-1])
    assert ax.get_ylabel() == "power (K² × year)"


def test_ranking_puts_the_closest_first(result, ax):
    xv.plot.ranking(result, ax=ax)
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["right", "warm"]


def test_gsl_by_length(pair, ax):
    gsl = xv.gsl_div(*pair)
    np.testing.assert_equal(
        xv.plot.gsl_by_length(gsl, ax=ax).lines[0].get_ydata(), gsl.by_length.values
    )


def test_a_map_has_longitude_across_and_dots_on_discoveries(ax):
    p = xr.DataArray([[0.5, 0.7], [1e-4, np.nan], [0.3, 0.9]], {"lon": [0, 10, 20], "lat": [5, 6]})
    xv.plot.pvalue_map(xv.false_discovery(p).assign(pvalue=p), ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("lon", "lat")
    assert ax.lines[0].get_xydata().tolist() == [[10, 5]]


def test_bad_input(result, pair, ax):
    with pytest.raises(xv.InputError, match="not among the models"):
        xv.plot.fan(result, model="other", ax=ax)
    with pytest.raises(xv.InputError, match="result of validate"):
        xv.plot.aspects(pair[0], ax=ax)
    with pytest.raises(xv.InputError, match="Select one along 'lat'"):
        xv.plot.spectrum(*(x.expand_dims(lat=[0, 1]) for x in pair), ax=ax)


def test_ssm_null_is_a_distribution(pair, ax):
    test = xv.ssm_random_test(*pair, memory=2, draws=2000, seed=0)
    xv.plot.ssm_null(test, ax=ax)
    assert sum(bar.get_height() for bar in ax.patches) == pytest.approx(1)
    np.testing.assert_equal(line(ax, "runs").get_xdata(), test.ssm.values)


def test_ar_posterior_centres_on_the_estimate(pair, ax):
    runs, history = pair
    xv.plot.ar_posterior(xv.ar_posterior(1.5 * runs, history), ax=ax)
    test = xv.ar_test(1.5 * runs, history, order=1)
    ((psi, gamma),) = line(ax, "most probable").get_xydata()
    assert psi == pytest.approx(test.psi.item(), abs=0.01)
    assert gamma == pytest.approx(test.gamma.item(), rel=0.02)
    with pytest.raises(xv.InputError, match="no point of this grid"):
        xv.plot.ar_posterior(xv.ar_posterior(50 * runs, history), ax=ax)


@pytest.mark.parametrize("draw", [xv.plot.autocorrelation, xv.plot.spectrum])
def test_curves_take_the_alignment_options_of_validate(draw, pair, ax):
    runs, history = pair
    draw(
        runs.assign_attrs(units="m"), history, burn_in=12, period=":1905", ignore_units=True, ax=ax
    )
    cut = draw(*(x.sel(time=slice("1901", "1905")) for x in pair), ax=Figure().add_subplot())
    np.testing.assert_allclose(line(ax, "history").get_ydata(), line(cut, "history").get_ydata())


def test_gsl_by_length_draws_the_model_chosen(result, ax):
    (drawn,) = xv.plot.gsl_by_length(result, model="warm", ax=ax).lines
    np.testing.assert_allclose(drawn.get_ydata(), result.gsl_by_length.sel(model="warm"))
