from collections import Counter

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import jensenshannon
from scipy.stats import entropy

import xsimval as xv
from tests.measures import literal_marks as literal

STATES = st.lists(st.integers(0, 7), min_size=12, max_size=12)


def counts(values, **coords):
    return xr.DataArray(values, coords or None, ("run", "state")[-np.ndim(values) :])


def noise(seed, *shape):
    values = np.random.default_rng(seed).standard_normal(shape).cumsum(-1)
    return xr.DataArray(values, dims=("run", "variable", "time")[-len(shape) :])


@pytest.mark.parametrize("form", [counts, lambda c: literal.prices(np.repeat(np.arange(8), c))])
def test_marks_tables_2_5_and_6(form):
    models = {name: form(row) for name, row in literal.TABLE_1.items()}
    ghms = [float(xv.ghm(x)) for x in models.values()]
    assert ghms == pytest.approx([0.383, 1.399, 0.516, 1.054], abs=5e-4)
    history, pairs = models.pop("observed"), np.triu_indices(4, 1)
    assert xv.pairwise_distances(models, history).values[pairs].tolist() == [70, 18, 28, 62, 42, 22]
    # The paper subtracts figures that it has rounded to three places.
    table_6 = pytest.approx([1.016, 0.133, 0.671, 0.883, 0.345, 0.538], abs=1e-3)
    assert xv.pairwise_distances(models, history, "ghm").values[pairs] == table_6
    result = xv.ssm(models["11"], history)
    assert (result.ssm, result.maximum, result.normalized) == (70, 100, pytest.approx(30))
    assert float(xv.ghm_distance(models["26a"], history)) == pytest.approx(0.133, abs=1e-3)


@pytest.mark.parametrize(("variables", "memory"), [(1, 1), (3, 2), (2, 9), (12, 4), (2, 31)])
@pytest.mark.parametrize("gaps", [False, True])
def test_against_the_literal_measures(variables, memory, gaps):
    runs, history = noise(0, 6, variables, 150), noise(1, variables, 150)
    runs[0, :, :100] = history[:, :100]
    if gaps:
        runs[1, 0, 40:44] = history[-1, 90] = np.nan
    made = [literal.windows(run, memory) for run in runs.values]
    seen, pooled = literal.windows(history.values, memory), sum(made, Counter())

    def check(function, *inputs, wanted, **options):
        result = function(*inputs, memory=memory, **options)
        np.testing.assert_allclose(getattr(result, "ssm", result), wanted, atol=1e-12)

    check(xv.ssm, runs, history, wanted=[literal.ssm(a, seen) for a in made])
    for name in ("ghm", "entropy", "hartley"):
        check(getattr(xv, name), runs, wanted=[getattr(literal, name)(a) for a in made])
    differences = [abs(literal.ghm(a) - literal.ghm(seen)) for a in made]
    check(xv.ghm_distance, runs, history, wanted=differences)
    check(xv.js_distance, runs, history, wanted=literal.js_distance(pooled, seen))
    for pseudocount in (0, 0.5):
        wanted = literal.kl_divergence(pooled, seen, pseudocount, 2 ** (variables * memory))
        check(xv.kl_divergence, runs, history, wanted=wanted, pseudocount=pseudocount)


def test_counts_against_scipy():
    model, history = literal.TABLE_1["observed"], literal.TABLE_1["26b"]
    a, b = counts(model), counts(history)
    assert float(xv.kl_divergence(a, b)) == pytest.approx(entropy(history, model, base=2))
    assert xv.kl_divergence(b, a) == np.inf
    assert float(xv.js_distance(a, b)) == pytest.approx(jensenshannon(model, history, base=2))


@given(STATES, STATES, STATES, st.integers(1, 4))
def test_ssm_is_a_bounded_metric(a, b, c, memory):
    def distance(x, y):
        result = xv.ssm(literal.prices(x), literal.prices(y), memory=memory, thresholds=2)
        assert 0 <= result.ssm <= result.maximum == 2 * (12 - memory + 1)
        return result.ssm.item()

    assert distance(a, a) == 0
    assert distance(a, b) == distance(b, a) <= distance(a, c) + distance(c, b)


@given(st.lists(st.integers(0, 1000), min_size=1, max_size=30).filter(any))
def test_the_two_ghm_formulas_agree_within_their_bounds(values):
    ghm = float(xv.ghm(counts(values)))
    assert ghm == pytest.approx(literal.ghm(dict(enumerate(values))), abs=1e-12)
    assert 0 <= ghm <= xv.hartley(counts(values)) + 1e-12 <= np.log2(len(values)) + 1e-12


def test_variables_and_states_are_matched_by_name():
    x = literal.prices([0, 4, 4, 2, 1, 4])
    shuffled = x[["green", "red", "purple"]]
    assert xv.ssm(x, shuffled).ssm == 0
    assert (xv.pairwise_distances({"a": shuffled}, x) == 0).all()
    assert xv.ssm(counts([3, 1], state=["a", "b"]), counts([2, 2], state=["c", "a"])).ssm == 4
    with pytest.raises(xv.InputError, match="differ in variables"):
        xv.ssm(xv.state_counts(x), xv.state_counts(shuffled))


@pytest.mark.parametrize("measure", [xv.ssm, xv.ghm_distance, xv.ssm_random_test])
def test_bad_pairs(measure):
    x = literal.prices(np.arange(30) % 8)
    with pytest.raises(xv.InputError, match="equal lengths"):
        measure(x, x.isel(time=slice(20)))
    with pytest.raises(xv.InputError, match="matched by name"):
        measure(x, x.rename(red="blue"))
    with pytest.raises(xv.InputError, match="longer than"):
        measure(x, x, memory=31)
    with pytest.raises(xv.InputError, match="too many states"):
        measure(x, x, memory=25)
    with pytest.raises(xv.InputError, match="Counts"):
        measure(x, xv.state_counts(x))


def test_what_cannot_be_judged_is_flagged():
    nan, status = np.nan, xv.Status
    runs = xr.DataArray([[1, 2, 1], [5, 5, 5], [nan] * 3, [1, nan, 2]], dims=("run", "time"))
    result = xv.ssm(runs, runs[0], memory=2)
    np.testing.assert_array_equal(result.ssm, [0, 4, nan, nan])
    assert result.status.values.tolist() == [0, 0, status.NO_DATA, status.TOO_SHORT]
    for flat in (
        xv.ghm(runs[1]),
        xv.kl_divergence(runs, runs[1]),
        xv.js_distance(runs[1], runs[0]),
    ):
        assert (flat.isnull(), flat.status) == (True, status.CONSTANT)
    negative = xv.kl_divergence(counts([[1, 1], [3, -1]]), counts([1, 1]))
    assert (negative.isnull(), negative.status) == (True, status.OUT_OF_DOMAIN)


def test_pairwise_pools_the_runs_of_each_model():
    history, models = noise(0, 2, 60), {"a": noise(1, 3, 2, 60), "b": noise(2, 5, 2, 60)}
    a, b = (sum((literal.windows(x, 2) for x in m.values), Counter()) for m in models.values())
    table = xv.pairwise_distances(models, history, memory=2).sel(model="a", other="b")
    assert float(table) == pytest.approx(literal.ssm(a, b) / 3)
    for name in ("kl_divergence", "js_distance"):
        table = xv.pairwise_distances(models, history, name).sel(model="b", other="observed")
        assert float(table) == pytest.approx(float(getattr(xv, name)(models["b"], history)))
    table = xv.pairwise_distances(models, history, "gsl_div", bins=3)
    wanted = xv.gsl_div(models["a"], history, bins=3, symmetric=True, estimator="pooled").gsl_div
    np.testing.assert_allclose(table.sel(model="a", other="observed"), wanted)
    np.testing.assert_allclose(table, table.transpose(..., "other", "model"), atol=1e-12)


def test_pairwise_takes_a_model_dimension_and_refuses_bad_input():
    stacked = xr.DataArray(list(literal.TABLE_1.values()), dims=("model", "state"))
    assert xv.pairwise_distances(stacked).values[0].tolist() == [0, 70, 18, 28]
    x = noise(0, 30)
    for arguments, options, message in [
        (({"observed": x}, x), {}, "repeat a name"),
        (({"a": x[:20]}, x), {}, "equal lengths"),
        (({"a": x}, x), {"max_length": 2}, "no option"),
        (({"a": x}, x), {"pseudocount": 1}, "belongs to"),
        ((stacked,), {"memory": 2}, "do not apply"),
        ((x,), {}, "mapping"),
    ]:
        with pytest.raises(xv.InputError, match=message):
            xv.pairwise_distances(*arguments, **options)
