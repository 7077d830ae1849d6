import numpy as np
import pytest
import xarray as xr
from statsmodels.tsa.arima_process import arma_acovf

import xsimval as xv


def test_autocovariances_match_statsmodels():
    x = xv.models.arma([0.5, -0.3], 0.4, runs=400, length=500, seed=0, sigma=2, burn_in=50).values
    found = [(x[:, lag:] * x[:, : 500 - lag]).mean() for lag in range(3)]
    np.testing.assert_allclose(found, arma_acovf([1, -0.5, 0.3], [1, 0.4], 3, sigma2=4), atol=0.1)


@pytest.mark.parametrize("chunks", [3, "auto", {"run": 4, "time": 7}])
def test_a_seed_gives_the_same_runs_for_any_chunks(chunks):
    lazy = xv.models.arma(0.5, runs=10, length=20, seed=1, chunks=chunks)
    assert lazy.chunks
    xr.testing.assert_identical(lazy[:6].compute(), xv.models.arma(0.5, runs=6, length=20, seed=1))
