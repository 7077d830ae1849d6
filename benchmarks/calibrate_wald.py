"""Coverage of the estimators' intervals, and error rates of the tests under a true null.

    python benchmarks/calibrate_wald.py coverage
    python benchmarks/calibrate_wald.py tests --sizes 10x60 40x1000
    python benchmarks/calibrate_wald.py methods
    python benchmarks/calibrate_wald.py lags

Prints Markdown tables, in per cent.
"""

import argparse

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import xsimval as xv
from xsimval import stats

SERIES = {"Gaussian": (0.5, None), "t(3)": (0.5, 3), "φ = 0.9": (0.9, None)}
SIZES = ["10x60", "10x1000", "40x60", "40x1000", "500x60", "500x1000"]
JOINT = [stats.mean(), stats.variance(), stats.autocorrelation(1)]
BATCH_VALUES = 10_000_000


def draw(generator, shape, phi, tails=None):
    """Stationary AR(1) runs, with Gaussian shocks or Student's with `tails` degrees of freedom."""
    warm_up = int(np.log(1e-3) / np.log(phi))
    padded = (*shape[:-1], warm_up + shape[-1])
    shocks = generator.standard_t(tails, padded) if tails else generator.standard_normal(padded)
    series = np.ascontiguousarray(lfilter([1.0], [1.0, -phi], shocks)[..., warm_up:])
    return xr.DataArray(series, dims=("trial", "run", "time"))


def batches(trials, values):
    step = max(1, BATCH_VALUES // values)
    return [min(step, trials - start) for start in range(0, trials, step)]


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*cells):
    print_row(*cells)
    print_row(*["---"] * len(cells))


def coverage(trials):
    """How often intervals hold the process's value."""
    statistics = [stats.mean(), stats.median(), stats.variance(), stats.autocorrelation(1)]
    truth = xr.DataArray([0, 0, 1 / (1 - 0.5**2), 0.5], dims="statistic")
    methods = {
        "`cross_section`": {"method": "cross_section", "times": [250]},
        "`time_average`": {"method": "time_average"},
        "`pooled`": {"method": "pooled"},
        "`run_average`": {},
    }
    generator, results = np.random.default_rng(0), {method: [] for method in methods}
    for batch in batches(trials, 200 * 500):
        x = draw(generator, (batch, 200, 500), 0.5)
        for method, options in methods.items():
            results[method].append(xv.estimate(x, statistics, **options))
    print_header("Method", *(label for s in statistics for label in s.labels))
    for method, parts in results.items():
        r = xr.concat([part[["estimate", "lower", "upper"]] for part in parts], "trial")
        targets = {method: truth}
        if method == "`run_average`":
            targets[f"{method}, of its own expectation"] = r.estimate.mean("trial")
        for name, value in targets.items():
            held = 100 * ((r.lower <= value) & (value <= r.upper)).mean("trial")
            print_row(name, *(f"{share:.1f}" for share in held.to_numpy().ravel()))


TESTS = {
    "models": lambda a, b, history: xv.compare_models(a, b, JOINT),
    "paired": lambda a, b, history: xv.compare_models(a, b, JOINT, paired=True),
    "history": lambda a, b, history: xv.compare_observed(a, history, JOINT),
    "equation 7": lambda a, b, history: xv.compare_observed(a, history, JOINT, covariance="hac"),
    "constancy": lambda a, b, history: xv.constancy_test(a, JOINT[:2], times=[0, 25, 50]),
    "symmetry": lambda a, b, history: xv.symmetry_test(a),
    "stationarity": lambda a, b, history: xv.stationarity_test(a),
    "ergodicity": lambda a, b, history: xv.ergodicity_test(a),
}


def rates(results):
    """The rate of `pvalue`, starred if most results say approximate, then the χ² test's."""
    r = xr.concat([result.drop_dims("statistic") for result in results], "trial")
    assert (r.status == 0).all()
    text = f"{100 * (r.pvalue <= 0.05).mean():.1f}" + "\\*" * bool(r.approximate.mean() > 0.5)
    if "pvalue_asymptotic" in r and not r.pvalue.equals(r.pvalue_asymptotic):
        text += f" ({100 * (r.pvalue_asymptotic <= 0.05).mean():.1f})"
    return text


def error_rates(trials, sizes):
    print_header("Runs × steps", "Series", *TESTS)
    for size in sizes:
        runs, length = map(int, size.split("x"))
        for number, (name, process) in enumerate(SERIES.items()):
            generator = np.random.default_rng([runs, length, number])
            results = {test: [] for test in TESTS}
            for batch in batches(trials, runs * length):
                data = [draw(generator, (batch, n, length), *process) for n in (runs, runs, 1)]
                for test, call in TESTS.items():
                    results[test].append(call(*data))
            print_row(f"{runs} × {length}", name, *map(rates, results.values()))


def other_methods(trials):
    """The tests that take a method, at 60 steps. Symmetry is tested in the first ensemble."""
    methods = {"run_average": None, "cross_section": [30], "time_average": None, "pooled": None}
    print_header("Runs", "Series", *(f"{t} `{m}`" for t in ("models", "symmetry") for m in methods))
    for counts in [(10, 10), (10, 40), (40, 40), (40, 160)]:
        for number, (name, process) in enumerate(SERIES.items()):
            generator = np.random.default_rng([*counts, number, 1])
            results = []
            for batch in batches(trials, 60 * max(counts)):
                a, b = (draw(generator, (batch, n, 60), *process) for n in counts)
                options = [{"method": method, "times": times} for method, times in methods.items()]
                results.append(
                    [xv.compare_models(a, b, JOINT, **each) for each in options]
                    + [xv.symmetry_test(a, **each) for each in options]
                )
            print_row("{} and {}".format(*counts), name, *map(rates, zip(*results, strict=True)))


def many_statistics(trials):
    """Many autocorrelations at once, with 40 runs of 152 steps of a Gaussian AR(0.5)."""
    generator = np.random.default_rng(2)
    a, b, history = (draw(generator, (trials, n, 152), 0.5) for n in (40, 40, 1))
    print_header("Autocorrelations", "models", "history", "equation 7")
    for lags in (1, 5, 10, 30):
        statistic = stats.autocorrelation(lags)
        results = [
            xv.compare_models(a, b, statistic),
            xv.compare_observed(a, history, statistic),
            xv.compare_observed(a, history, statistic, covariance="hac"),
        ]
        print_row(lags, *(rates([result]) for result in results))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["coverage", "tests", "methods", "lags"])
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--sizes", nargs="+", default=SIZES, metavar="RUNSxSTEPS")
    arguments = parser.parse_args()
    tables = {
        "coverage": coverage,
        "tests": lambda trials: error_rates(trials, arguments.sizes),
        "methods": other_methods,
        "lags": many_statistics,
    }
    tables[arguments.table](arguments.trials)
