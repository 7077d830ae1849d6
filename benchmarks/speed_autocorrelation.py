"""30 autocorrelations with Newey-West errors, against a loop of statsmodels regressions.

OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python benchmarks/speed_autocorrelation.py
"""

import numpy as np
import statsmodels.api as sm
from timing import best_time

import xsimval as xv

RUNS, LENGTH, LAGS, HAC_LAGS, LOOPED_RUNS = 1000, 1000, 30, 6, 20


def ours(runs):
    return xv.summarize_runs(runs, xv.stats.autocorrelation(LAGS), hac_lags=HAC_LAGS)


def looped(runs):
    """Mean slopes and mean errors by lag."""
    fits = [
        sm.OLS(x[lag:], sm.add_constant(x[:-lag])).fit(
            cov_type="HAC", cov_kwds={"maxlags": HAC_LAGS}
        )
        for x in runs.to_numpy()
        for lag in range(1, LAGS + 1)
    ]
    return np.reshape([(fit.params[1], fit.bse[1]) for fit in fits], (-1, LAGS, 2)).mean(0).T


if __name__ == "__main__":
    runs = xv.models.arma(0.5, runs=RUNS, length=LENGTH, seed=0)
    few = runs.isel(run=slice(LOOPED_RUNS))
    summary = ours(few)
    gap = np.abs(looped(few) - np.stack([summary.estimate, summary.mean_stderr])).max()
    fast = best_time(lambda: ours(runs)) / RUNS
    slow = best_time(lambda: looped(few)) / LOOPED_RUNS
    print(f"xsimval      {fast * 1e3:8.3f} ms a series")
    print(f"statsmodels  {slow * 1e3:8.3f} ms a series")
    print(f"{slow / fast:.0f} times as fast; largest difference {gap:.1e}")
