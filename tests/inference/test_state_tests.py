from collections import Counter
from itertools import product

import numpy as np
import pytest
import xarray as xr
from scipy.stats import binom

import xsimval as xv
from tests.measures import literal_marks as literal
from xsimval.kernels import random_states

MEASURES = ["ssm", "kl_divergence", "js_distance", "ghm", "entropy", "hartley"]


def noise(**sizes):
    values = np.random.default_rng(0).standard_normal(tuple(sizes.values()))
    return xr.DataArray(values, dims=tuple(sizes))


def test_marks_critical_values():
    x = noise(run=2, variable=3, time=50)
    result = xv.ssm_random_test(x, x[0], memory=3, seed=0)
    assert result.critical.values.tolist() == [76, 80]
    assert result.pvalue[0] == 1 / 100_001


@pytest.mark.parametrize("base", [2, 3])
@pytest.mark.parametrize("largest_tally", [0, 2**20])
def test_the_null_against_every_possible_pair(base, largest_tally, monkeypatch):
    monkeypatch.setattr(random_states, "_LARGEST_TALLY", largest_tally)
    every = [Counter(zip(s, s[1:], strict=False)) for s in product(range(base), repeat=4)]  # noqa: RUF007
    halves = [(a - b).total() for a, b in product(every, every)]
    exact = np.bincount(halves, minlength=5) / len(halves)
    low, high = binom.interval(0.9999, 50_000, exact)
    drawn = random_states.null_counts(base, 2, 4, 50_000, seed=0)
    assert ((low <= drawn) & (drawn <= high)).all()


def test_the_random_test_holds_its_level_and_flags_gaps():
    x = noise(run=2, trial=4000, variable=3, time=50)
    x[0, 0, 0, 7] = np.nan
    result = xv.ssm_random_test(x[0], x[1], memory=3, thresholds=0, seed=1)
    assert (result.status[0], result.pvalue[0].isnull()) == (xv.Status.GAPS, True)
    # The SSM is discrete: the largest p-value under 5% is that of 78.
    low, high = binom.interval(0.999, 3999, result.null_cdf.sel(null_ssm=78).item())
    assert low <= (result.pvalue <= 0.05).sum() <= high


def test_a_grid_shares_one_null(monkeypatch):
    calls = []

    def counted(*arguments):
        calls.append(arguments)
        return random_states.null_counts(*arguments)

    monkeypatch.setattr("xsimval.inference.ssm_random.null_counts", counted)
    x = noise(run=4, lat=6, time=30).chunk(run=2, lat=2)
    result = xv.ssm_random_test(x, x[0], draws=100)
    assert not calls
    result.compute()
    assert len(calls) == 1


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("memory", [2, 9])
def test_rank_scores_against_the_literal_measures(measure, memory):
    x = noise(run=12, variable=2, time=80).cumsum("time")
    own = [literal.windows(run, memory) for run in x.values]
    formula, scores = getattr(literal, measure), []
    for i, counts in enumerate(own):
        others = own[:i] + own[i + 1 :]
        if measure in MEASURES[:3]:
            scores.append(formula(sum(others, Counter()), counts))
        else:
            scores.append(abs(formula(counts) - np.mean([formula(c) for c in others])))
    result = xv.rank_test(x[1:], x[0], measure, memory=memory)
    assert result.distance.item() == pytest.approx(scores[0])
    assert result.pvalue == np.mean(np.array(scores) >= scores[0] - 1e-9)


@pytest.mark.parametrize("measure", MEASURES)
def test_rank_tests_hold_their_level_and_have_power(measure):
    x = noise(run=20, trial=1000, time=100)
    false_alarms = (xv.rank_test(x[1:], x[0], measure, memory=4).pvalue <= 0.05).sum()
    assert false_alarms <= binom.ppf(0.999, 1000, 0.05)
    found = xv.rank_test(x[1:], x[0].cumsum("time"), measure, memory=4).pvalue <= 0.05
    assert found.mean() > 0.5
