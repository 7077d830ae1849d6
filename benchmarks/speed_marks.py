"""Speed of the SSM's Monte Carlo null, and memory with 2**48 states.

OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python benchmarks/speed_marks.py
"""

import tracemalloc
from functools import partial

import numpy as np
import xarray as xr
from timing import best_time

import xsimval as xv

DRAWS = 100_000


def numpy_loop():
    """Marks's case, a draw at a time: 8 states, 50 steps, memory 3."""
    generator, distances = np.random.default_rng(0), np.empty(DRAWS)
    for draw in range(DRAWS):
        counts = []
        for _ in range(2):
            s = generator.integers(8, size=50)
            counts.append(np.bincount(64 * s[2:] + 8 * s[1:-1] + s[:-2], minlength=512))
        distances[draw] = np.abs(counts[0] - counts[1]).sum()
    return distances


def noise(*shape):
    values = np.random.default_rng(shape).standard_normal(shape)
    return xr.DataArray(values, dims=("run", "variable", "time")[-len(shape) :])


def null_speed():
    test = partial(xv.ssm_random_test, noise(1, 3, 50), noise(3, 50), memory=3, seed=0)
    ours, loop = best_time(partial(test, draws=DRAWS), 10), best_time(numpy_loop, 2)
    print(f"{DRAWS} draws: {ours:.4f} s, NumPy loop {loop:.2f} s, {loop / ours:.0f} times as fast")
    cdf = test(draws=100 * DRAWS).null_cdf.sel(null_ssm=[74, 76, 78, 80])
    print(f"P(SSM <= 74, 76, 78, 80) from {100 * DRAWS} draws: {cdf.values.round(5)}")


def large_alphabet():
    runs, history = noise(1000, 12, 1000), noise(12, 1000)
    print(f"12 variables, memory 4, 1000 runs of 1000 steps ({runs.nbytes / 1e6:.0f} MB)")
    for measure in (xv.ssm, xv.ghm_distance, xv.kl_divergence, xv.js_distance):
        call = partial(measure, runs, history, memory=4)
        seconds = best_time(call, 2)
        tracemalloc.start()
        call()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"  {measure.__name__}: {seconds:.2f} s, peak {peak / 1e6:.0f} MB beyond the data")


if __name__ == "__main__":
    null_speed()
    large_alphabet()
