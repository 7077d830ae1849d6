import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import xsimval as xv
from tests.verdict import literal
from tests.verdict.series import monthly, red, validate, words
from xsimval.kernels import curves

pytestmark = pytest.mark.filterwarnings("ignore::xsimval.XsimvalWarning")


def test_the_envelope_matches_the_r_package_get(data):
    x = np.loadtxt(data / "reference/envelope_curves.csv", delimiter=",")
    wanted = np.loadtxt(data / "reference/envelope_expected.csv", delimiter=",", skiprows=1)
    result = validate(xr.DataArray(x, dims=("run", "time")))
    assert result.envelope_pvalue == pytest.approx(0.33)
    np.testing.assert_allclose(result.envelope.T, wanted[:, 1:], atol=1e-6)


@settings(max_examples=10)
@given(st.integers(20, 70), st.integers(10, 40), st.integers(0, 99))
def test_the_envelope_equals_its_literal_twin(series, steps, seed):
    x = red(series, steps, seed=seed)
    areas, result = literal.areas(x.values), validate(x)
    kept = x.values[np.argsort(areas)[series // 20 :]]
    np.testing.assert_array_equal(result.envelope, [kept.min(0), kept.max(0)])
    assert result.envelope_pvalue == pytest.approx((areas <= areas[0]).mean())


def test_the_envelope_holds_at_all_times_despite_ties_and_gaps():
    x = red(1500, 20, 30).values.clip(0)
    x[:, :, 5] = np.nan
    band = curves.envelope(x, curves.ranks(x, 10).folded, 0.05).band
    leaves = ((x[:, 0] < band[:, 0]) | (x[:, 0] > band[:, 1])).any(-1)
    assert 0.035 < leaves.mean() < 0.065


def test_the_report_gives_the_dates_outside_the_envelope():
    x = monthly(red(40, 120))
    x[0, 14:17] += 9
    assert "1981-03 to 1981-05" in words(validate(x)).split("above it in")[1].split(".")[0]


def test_the_rank_histogram_counts_ranks():
    x = red(20, 300)
    x[0] += 0.5
    ranks = (x[1:] < x[0]).sum("run").values
    np.testing.assert_allclose(validate(x).rank_histogram, np.bincount(ranks // 2) / 30)


def test_the_spectrum_is_welchs():
    x = red(20, 203)
    wanted = signal.welch(signal.detrend(x[0]), nperseg=50, detrend=False)
    found = validate(x).spectrum
    np.testing.assert_allclose([found.frequency, found], np.array(wanted)[:, 1:-1])


def seasonal(amplitude=3, late=0):
    x, months = monthly(red(30, 240)).assign_attrs(units="K").rename("tas"), np.arange(240)
    x[0] += 3 * np.sin(months * np.pi / 6)
    x[1:] += amplitude * np.sin((months - late) * np.pi / 6)
    return validate(x)


@pytest.mark.parametrize(
    ("late", "said"), [(1, "months late."), (-2, "months early."), (6, "swapped")]
)
def test_a_cycle_is_told_in_months_and_no_transform_is_advised(late, said):
    result = seasonal(late=late)
    assert abs(result.cycle_delay) == pytest.approx(abs(late), abs=0.2)
    text = words(result)
    assert "tas, 1980-01 to 1999-12: History differs from the model in response" in text
    assert said in text
    assert "deseasonalize" not in text
    assert xv.report(result).to_html().count("<figure>") == 5


def test_a_weak_cycle_is_told_by_its_amplitude():
    result = seasonal(amplitude=1.5)
    amplitudes = [result.cycle_ensemble_amplitude, result.cycle_amplitude]
    np.testing.assert_allclose(amplitudes, [1.5, 3], atol=0.3)
    assert f"amplitude of {amplitudes[0]:.3g} K, against {amplitudes[1]:.3g} observed" in words(
        result
    )


def test_no_cycle_is_told_where_there_is_none():
    assert "cycle" not in words(validate(monthly(red(30, 240))))


@pytest.mark.parametrize(("years", "unit", "months"), [(30, "decade", 120), (5, "year", 12)])
def test_trends_are_per_decade_or_year(years, unit, months):
    x = monthly(red(20, 12 * years)).assign_attrs(units="K")
    x[0] += np.arange(12 * years)
    result = validate(x)
    gap = -result.difference.sel(statistic="trend").item() * months
    assert f"trend is {gap:.{1 if gap > 99.5 else 3}{'f' if gap > 99.5 else 'g'}}".removesuffix(
        ".0"
    ) in words(result)
    assert f"K per {unit} too low" in words(result)


def test_the_headline_gives_the_period_really_compared():
    x = monthly(red(20, 120)).rename("pr").assign_attrs(source_id="GCM-2")
    x[0, :24] = x[1:, 108:] = np.nan
    assert (
        "pr, 1982-01 to 1988-12: History is not distinguishable from a run of the model 'GCM-2'"
        in words(validate(x))
    )


def test_a_fault_that_may_follow_is_marked():
    x = red(40, 200) + xr.DataArray(5 * (np.arange(200) / 200) ** 4, dims="time")
    x[1:] += 10 * (np.arange(200) / 200) ** 4
    text = words(validate(x, transform="anomaly"))
    assert "in response and trend" in text
    assert "This may follow from the fault in response." in text.split("Trend (")[1]


@pytest.mark.parametrize(
    ("spoil", "hint"),
    [
        (lambda x: x + 14, "absolute values"),
        (lambda x: x + 273.15, "kelvin"),
        (lambda x: 100 * x, "percentages"),
    ],
)
def test_hints_at_mistaken_units(spoil, hint):
    x = red(20, 100)
    with pytest.warns(xv.XsimvalWarning, match=hint):
        assert hint in words(xv.validate(spoil(x[1:]), x[0]))
    assert "Caution" not in words(xv.validate(x[1:] + 16, x[0] + 14))


def test_the_papers_measures_do_not_contradict_the_verdict():
    x = red(40, 300) + xr.DataArray(3 * np.sin(np.arange(300) / 9), dims="time")
    result = validate(x, measures=True).assign(ar_pvalue=7e-13, ar_case=4.0)
    text = words(result)
    assert "not distinguishable" in text
    assert "e-13" not in text
    assert "both differ" not in text
    assert text.index("Methods.") < text.index("Appendix.") < text.index("GSL-div")


@pytest.mark.parametrize("names", [["a, b", "c: d"], [1, 2], ["alone"], None])
def test_variables_may_have_any_names(names):
    x = monthly(red(21, 60, variable=len(names or "ab"))).drop_vars("variable")
    x = x if names is None else x.assign_coords(variable=names)
    x[0, 1:] += 4 * np.sin(np.arange(60) * np.pi / 6)
    report = xv.report(validate(x))
    assert f"seasonal cycle of {(names or [0])[0]} has an amplitude" in " ".join(
        report.text.split()
    )
    assert "<figure>" in report.to_html()


def test_a_cycle_that_was_removed_is_not_reported():
    history = xv.datasets.nino12()
    noise = xv.models.arma(0.5, runs=39, length=history.size, seed=0)
    runs = history.expand_dims(run=39).copy(data=noise + 2 * np.sin(np.arange(732) * np.pi / 6))
    whole, anomalies = (xv.validate(runs, history, transform=t) for t in (None, "deseasonalize"))
    assert "cycle has an amplitude" in str(xv.report(whole)).replace("\n", " ")
    assert "cycle has an amplitude" not in str(xv.report(anomalies)).replace("\n", " ")
