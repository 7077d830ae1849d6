"""Error rates and power of `validate`, and how often `rank_models` finds the true model.

python benchmarks/calibrate_verdict.py [size] [transforms] [power] [maps] [selection]
"""

import sys
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

import xsimval as xv

TRIALS = 2000


def ar(shocks, phi=0.5):
    return lfilter([1], [1, -phi], shocks)[..., 50:]


def garch(rng, shape):
    shocks, variance = rng.normal(size=shape), np.ones(shape[:-1])
    for t in range(shape[-1]):
        shocks[..., t] *= np.sqrt(variance)
        variance = 0.1 + 0.3 * shocks[..., t] ** 2 + 0.6 * variance
    return shocks


def gaussian(rng, shape):
    return ar(rng.normal(size=shape))


def with_gaps(rng, shape):
    x = gaussian(rng, shape)
    x[:, 0][rng.random(x[:, 0].shape) < 0.2] = np.nan
    return x


PROCESSES = {
    "Gaussian AR(0.5)": gaussian,
    "heavy tails, t(3)": lambda rng, s: ar(rng.standard_t(3, s)),
    "random walk": lambda rng, s: ar(rng.normal(size=s), 1),
    "trending": lambda rng, s: gaussian(rng, s) + 0.05 * np.arange(s[-1] - 50),
    "seasonal": lambda rng, s: gaussian(rng, s) + 3 * np.sin(np.arange(s[-1] - 50) * np.pi / 6),
    "80% zeros": lambda rng, s: (rng.exponential(size=s) * (rng.random(s) < 0.2))[..., 50:],
    "20% gaps": with_gaps,
}
FAULTS = {
    "the same process": gaussian,
    "φ = 0.75 at the same variance": lambda r, s: ar(r.normal(size=s), 0.75) * (7 / 12) ** 0.5,
    "1.3 times the spread": lambda rng, s: 1.3 * gaussian(rng, s),
    "centred exponential shocks": lambda rng, s: ar(rng.exponential(size=s) - 1),
    "GARCH(1,1) shocks": lambda rng, s: ar(garch(rng, s)),
    "an added trend from -1 to 1": lambda rng, s: gaussian(rng, s) + np.linspace(-1, 1, s[-1] - 50),
}
TRANSFORMS = [
    *("anomaly", "anomaly:1990:1994", "deseasonalize", "detrend", "remove_ensemble_mean"),
    *("difference", "log_growth", "standardize", "hp", "annual_mean", "area_mean"),
]
NINE = [(0.1, 0), (0.2, 0), (0.5, 0), (0.01, 0), (0.9, 0), (0.2, 0.9), (0.5, 2), (1, 0), (2, 0)]


def validate(x, map_dims=(), **options):
    """Run 0 plays history, and each trial is a cell."""
    ensemble, history = x.isel(run=slice(1, None)), x.isel(run=0)
    return xv.validate(ensemble, history, measures=False, map_dims=map_dims, **options)


def labelled(values):
    dims = ("trial", "run", "time") if values.ndim == 3 else ("trial", "run", "lat", "time")
    return xr.DataArray(values, dims=dims)


def row(*cells):
    print("| " + " | ".join(f"{c:.1%}" if isinstance(c, float) else str(c) for c in cells) + " |")


def size(rng):
    counts = (5, 10, 19, 39, 99)
    row("runs", *counts)
    for name, process in PROCESSES.items():
        results = (validate(labelled(process(rng, (TRIALS, n + 1, 170)))) for n in counts)
        row(name, *(result.rejected.mean().item() for result in results))


def transforms(rng):
    counts, months = (19, 39, 99), pd.date_range("1990", periods=120, freq="MS")
    row("runs", *counts)
    for name in TRANSFORMS:
        rates = []
        for n in counts:
            cells = (2,) if name == "area_mean" else ()
            x = labelled(20 + PROCESSES["seasonal"](rng, (TRIALS, n + 1, *cells, 170)))
            x = x.assign_coords(time=months, **({"lat": [0.0, 60.0]} if cells else {}))
            rates.append(validate(x, transform=name).rejected.mean().item())
        row(f"`{name}`", *rates)


def power(rng):
    row("history", "rejected", "aspect named most often")
    for name, process in FAULTS.items():
        x = gaussian(rng, (TRIALS, 100, 250))
        x[:, 0] = process(rng, (TRIALS, 250))
        result = validate(labelled(x))
        named = result.aspect_surprise.idxmax("aspect")[result.rejected].to_series()
        shares = named.value_counts(normalize=True)
        row(name, result.rejected.mean().item(), f"{shares.index[0]} ({shares.iloc[0]:.0%})")


def maps(rng):
    def field(trials, runs, steps, width):
        shocks = rng.normal(size=(trials, runs + 1, 100, steps + 50))
        return labelled(ar(gaussian_filter1d(shocks, width, 2, mode="wrap")))

    def found(x):
        x[:, 0, :10] *= 2
        return validate(x, ["lat"]).discovery.isel(lat=slice(10)).mean().item()

    row("cells", "runs", "true model: any discovery", "patch found, 60 steps", "200 steps")
    for name, width in [("independent", 0.01), ("correlated", 3)]:
        for n in (10, 19, 39):
            false = [validate(field(100, n, 60, width), ["lat"]).discovery for _ in range(10)]
            patches = (found(field(40, n, steps, width)) for steps in (60, 200))
            row(name, n, float(np.mean([f.any("lat") for f in false])), *patches)


def selection(rng):
    def simulate(model, runs):
        return xv.models.arma(*model, runs=runs, length=1000, seed=int(rng.integers(2**32)))

    likelihood, gsl = [], []
    for _ in range(20):  # fresh ensembles too, so that the rate does not hang on one set of them
        models = {str(model): simulate(model, 300) for model in NINE}
        draws = simulate(NINE[0], 25).rename(run="draw")
        likelihood.append(xv.rank_models(models, draws)["rank"][0] == 1)
        gsl.append(np.argmin([xv.gsl_div(x, draws).gsl_div for x in models.values()], 0) == 0)
    row("synthetic likelihood", float(np.mean(likelihood)))
    row("GSL-div", float(np.mean(gsl)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", xv.XsimvalWarning)
    studies = {f.__name__: f for f in (size, transforms, power, maps, selection)}
    for name in sys.argv[1:] or studies:
        print(f"\n{name}", flush=True)
        studies[name](np.random.default_rng(0))
