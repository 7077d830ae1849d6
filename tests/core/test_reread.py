import pytest
import xarray as xr
from dask.callbacks import Callback

import xsimval as xv


class PeakMemory(Callback):
    peak = 0

    def _posttask(self, key, result, graph, state, worker):
        self.peak = max(self.peak, sum(getattr(v, "nbytes", 0) for v in state["cache"].values()))


@pytest.mark.parametrize("method", ["pooled", "time_average"])
def test_later_passes_do_not_hold_the_runs(method):
    x = xv.models.arma(0.5, runs=1500, length=100, seed=1, chunks=50)
    statistic = xv.stats.autocorrelation(1)
    with PeakMemory() as memory:
        result = xv.estimate(x, statistic, method=method).compute(scheduler="synchronous")
    assert memory.peak < x.nbytes / 2
    xr.testing.assert_allclose(result, xv.estimate(x.compute(), statistic, method=method))
