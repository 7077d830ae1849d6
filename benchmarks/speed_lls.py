"""Time the Levy-Levy-Solomon market, and set its statistics beside the paper's.

OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python benchmarks/speed_lls.py [RUNS]
"""

import sys
import time
from functools import partial

from timing import best_time

import xsimval as xv

# Li, Donkers and Melenberg (2004), Tables 6, 8 and 9.
AUTOCORRELATIONS = {1: 0.003, 5: 0.047, 6: -0.204, 7: -0.125, 8: -0.072, 16: -0.118}
LONG_MEMORY = {-0.07: -0.027, -0.08: 0.008, -0.06: -0.181}


def show(label, values):
    print(f"  {label}: " + ", ".join(f"{float(value):.3f}" for value in values))


def main(runs):
    seconds = best_time(partial(xv.models.lls, runs=100, seed=0), 3)
    print(f"{10 * seconds:.2f} ms for a run of 1000 periods")
    start = time.process_time()
    print("paper")
    show(f"autocorrelation at lags {list(AUTOCORRELATIONS)}", AUTOCORRELATIONS.values())
    show(f"d for z1 = {list(LONG_MEMORY)}", LONG_MEMORY.values())
    for floor in (0.05, 0):
        simulate = partial(xv.models.lls, runs=runs, seed=1, chunks=250, floor=floor)
        returns = [simulate(z1=z1).log_return.compute() for z1 in LONG_MEMORY]
        failed = [int(x.isnull().all("time").sum()) for x in returns]
        print(f"floor {floor}, {runs} runs, of which {failed} did not clear")
        statistics = xv.stats.autocorrelation(list(AUTOCORRELATIONS))
        show("autocorrelation", xv.estimate(returns[0], statistics).estimate.values)
        fits = (xv.fit_arfima(x.isel(time=slice(-153, None))) for x in returns)
        show("d of the last 153 returns", [fit.d.mean() for fit in fits])
        wealth = simulate(constant_investors=5).wealth_constant.isel(time=[99, 499, 999])
        show("constant investors' % of wealth at 100, 500, 1000", 100 * wealth.mean("run").values)
    print(f"{time.process_time() - start:.0f} s of CPU for these eight ensembles")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5000)
