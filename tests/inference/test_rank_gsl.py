from collections import Counter

import numpy as np
import pytest
import xarray as xr

import xsimval as xv
from tests.measures import literal_gsl as literal


@pytest.mark.parametrize("bins", [3, 50])
def test_equals_scoring_each_series_against_the_others(bins):
    x = xv.models.arma(0.7, runs=8, length=50, seed=0)
    history = x[0].where(x.time != 20)
    series = [literal.symbols(run, bins) for run in x.where(history.notnull()).values]

    def score(own):
        total = 0
        for length in range(1, 5):
            others = sum((literal.counts(s, length) for s in series if s is not own), Counter())
            pair = literal.shares(literal.counts(own, length)), literal.shares(others)
            total += length / 10 * literal.symmetric(*pair, bins**length)
        return total

    scores = np.array([score(s) for s in series])
    result = xv.rank_test(x[1:], history, bins=bins, max_length=4)
    assert result.distance.item() == pytest.approx(scores[0])
    assert result.pvalue.item() == (scores >= scores[0]).mean()


def test_error_rate_for_random_walks():
    walks = np.random.default_rng(0).normal(size=(2000, 20, 40)).cumsum(-1)
    x = xr.DataArray(walks, dims=("trial", "run", "time"))
    assert 0.035 <= (xv.rank_test(x[:, 1:], x[:, 0], max_length=3).pvalue <= 0.05).mean() <= 0.065


def test_refusals():
    x = xv.models.arma(runs=3, length=30, seed=0)
    with pytest.raises(xv.InputError, match="equal lengths"):
        xv.rank_test(x, x[0, :20])
    with pytest.raises(xv.InputError, match="no option"):
        xv.rank_test(x, x[0], bims=3)
