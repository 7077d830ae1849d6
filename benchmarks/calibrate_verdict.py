"""Error rates and power of `validate`, and how often `rank_models` finds the true model.

python benchmarks/calibrate_verdict.py [STUDY...]
"""

import sys
import warnings

import numpy as np
import pandas as pd
import processes as p
import xarray as xr

import xsimval as xv
from xsimval.verdict.faults import of_field, precedence

TRIALS = 2000


def with_gaps(rng, shape):
    x = p.ar(rng, shape)
    x[:, 0][rng.random(x[:, 0].shape) < 0.2] = np.nan
    return x


SEASONAL = p.plus(p.ar, 3 * np.sin(np.arange(120) * np.pi / 6))
TRUE_MODELS = {
    "Gaussian AR(0.5)": p.ar,
    "heavy tails, t(3)": p.student(3),
    "random walk": lambda rng, s: p.ar(rng, s, 1),
    "trending": p.plus(p.ar, 0.05 * np.arange(120)),
    "seasonal": SEASONAL,
    "80% zeros": lambda rng, s: rng.exponential(size=s) * (rng.random(s) < 0.2),
    "20% gaps": with_gaps,
    "forced": lambda rng, s: p.warming()(rng, (*s[:-1], 165)),
}
TRANSFORMS = [
    *("anomaly", "anomaly:1990:1994", "deseasonalize", "detrend", "remove_ensemble_mean"),
    *("difference", "log_growth", "standardize", "hp", "annual_mean", "area_mean"),
]


def forced(model, history=None):
    return p.pair(history or p.warming(), model, steps=165)


def wider(runs, chosen, factor):
    def make(rng, trials):
        x = p.variables(rng, trials, runs, 10)
        x[:, 0, chosen] *= factor
        return x

    return make


def biased(short):
    def make(rng, trials):
        trending = p.plus(p.ar, np.arange(200) / 50)
        x = p.pair(p.plus(trending, 0.63), trending)(rng, trials)
        x[:, 1 : 1 + short, 120:] = np.nan
        return x

    return make


FAULTS = {
    "φ = 0.75 at the same variance": p.pair(
        p.times(lambda rng, s: p.red(rng, s, 0.75), (4 / 3) ** 0.5), runs=99
    ),
    "1.3 times the spread": p.pair(p.times(p.ar, 1.3), runs=99),
    "exponential shocks": p.pair(p.exponential, runs=99),
    "GARCH(1,1) shocks": p.pair(p.garch, runs=99),
    "an added trend from -1 to 1": p.pair(p.plus(p.ar, np.linspace(-1, 1, 200)), runs=99),
    "eruptions 5 years late": forced(p.warming((38, 118, 137, 146))),
    "eruptions at other dates": forced(p.warming((15, 60, 85, 120))),
    "warming early, not late": forced(p.warming(concave=True)),
    "no eruptions in the model": forced(p.warming(())),
    "forced, with 1.3 times the noise": forced(p.warming(), p.warming(noise=1.3)),
    "seasons 1 month late": p.pair(p.seasons(), p.seasons(1), steps=240),
    "seasons 6 months late": p.pair(p.seasons(), p.seasons(6), steps=240),
    "a spectral peak": p.beyond_ar2(lambda k: 0.4 * 0.97**k * np.cos(k * np.pi / 6) + 0.6 * 0.3**k),
    "slow memory": p.beyond_ar2(lambda k: np.where(k, 0.3 * 0.95**k, 1)),
    "the wrong variable leads": p.wrong_leader,
    "sharp falls, against Gaussian shocks": p.pair(p.falling, lambda rng, s: p.ar(rng, s, 0.9)),
    "sharp falls, against sharp rises": p.pair(
        p.falling, lambda rng, s: p.falling(rng, s)[..., ::-1]
    ),
    "spread falls by a third": p.pair(p.step_in_spread(1.5)),
    "spread halves; the model's doubles": p.pair(p.step_in_spread(2), p.step_in_spread(0.5)),
    "t(5) shocks in history": p.pair(p.student(5)),
    "t(3) shocks in the model": p.pair(p.ar, p.student(3)),
    "GARCH shocks in the model": p.pair(p.ar, p.garch, runs=99),
    "one of 10 variables 1.5 times as wide, 19 runs": wider(19, 0, 1.5),
    "the same, 20 runs": wider(20, 0, 1.5),
    "all 10 variables 1.15 times as wide, 20 runs": wider(20, slice(None), 1.15),
    "a bias under a trend": biased(0),
    "the same, with 4 short runs": biased(4),
}
NINE = [(0.1, 0), (0.2, 0), (0.5, 0), (0.01, 0), (0.9, 0), (0.2, 0.9), (0.5, 2), (1, 0), (2, 0)]


def labelled(values, third="variable"):
    dims = ("trial", "run", "time") if values.ndim == 3 else ("trial", "run", third, "time")
    return xr.DataArray(values, dims=dims)


def validate(x, map_dims=(), **options):
    """Run 0 plays history, and each trial is a cell."""
    x = labelled(x) if isinstance(x, np.ndarray) else x
    ensemble, history = x.isel(run=slice(1, None)), x.isel(run=0)
    return xv.validate(ensemble, history, measures=False, map_dims=map_dims, **options)


def rejected(make, trials=TRIALS, batch=250, **options):
    """The share of the trials of ``make(batch)`` that are rejected."""
    return float(
        np.mean([validate(make(batch), **options).rejected for _ in range(trials // batch)])
    )


def row(*cells):
    texts = (f"{c:.1%}" if isinstance(c, float) else str(c) for c in cells)
    print("| " + " | ".join(texts) + " |", flush=True)


def named(result):
    """The aspect that the report names first most often, and how often."""
    first = precedence(result).idxmax("aspect")[result.pvalue <= 0.05]
    shares = first.to_series().value_counts(normalize=True)
    return f"{shares.index[0]} ({shares.iloc[0]:.0%})"


def size(rng):
    counts = (5, 10, 19, 39, 99)
    row("runs", *counts)
    for name, process in TRUE_MODELS.items():
        row(name, *(rejected(lambda m, n=n, f=process: f(rng, (m, n + 1, 120))) for n in counts))


def additions(rng):
    def erring(m, runs):
        x = p.red(rng, (m, runs + 1, 200), 0.9)
        x[:, 0] += rng.normal(size=(m, 200)) / 4
        return x

    own = {"statistics": xv.stats.quantiles([0.05, 0.99])}
    cases = {
        "10 variables": (lambda m, n: p.variables(rng, m, n, 10), {}),
        "10 lognormal variables": (lambda m, n: np.exp(p.variables(rng, m, n, 10)), {}),
        "30 variables": (lambda m, n: p.variables(rng, m, n, 30), {}),
        "observation error, allowed for": (erring, {"observed_error": 0.25}),
        "observation error, ignored": (erring, {}),
        "a user's statistic": (lambda m, n: p.ar(rng, (m, n + 1, 120)), own),
        "5 runs, each there four times": (
            lambda m, n: p.ar(rng, (m, 6, 120))[:, [0, *np.arange(n) % 5 + 1]],
            {},
        ),
    }
    for name, (make, options) in cases.items():
        counts = (10, 18) if "lognormal" in name else (20,) if "four" in name else (19,)
        row(
            name,
            *(x for n in counts for x in (n, rejected(lambda m, n=n, f=make: f(m, n), **options))),
        )


def transforms(rng):
    counts, months = (19, 39, 99), pd.date_range("1990", periods=120, freq="MS")

    def make(trials, runs, cells):
        x = labelled(20 + SEASONAL(rng, (trials, runs + 1, *cells, 120)), "lat")
        return x.assign_coords(time=months, **({"lat": [0.0, 60.0]} if cells else {}))

    row("runs", *counts)
    for name in TRANSFORMS:
        cells = (2,) * (name == "area_mean")
        rates = (rejected(lambda m, n=n, c=cells: make(m, n, c), transform=name) for n in counts)
        row(f"`{name}`", *rates)


def power(rng):
    row("fault", "rejected", "named first")
    for name, make in FAULTS.items():
        result = validate(make(rng, 1000))
        row(name, result.rejected.mean().item(), named(result))


def detectable(rng):
    row("variables", "runs", "mean", "spread")
    for count, runs in [(1, 19), (1, 99), (10, 19), (10, 99)]:
        x = p.variables(rng, 1000 if count == 1 else 300, runs, count)
        first = validate(x).isel(statistic=[0, 2]).transpose("statistic", ...)
        shifted, scaled = x.copy(), x
        shifted[:, 0, 0] += first.detectable.values[0, :, None]
        scaled[:, 0, 0] *= 1 + (first.detectable / first.ensemble_mean).values[1, :, None]
        row(count, runs, *(validate(y).rejected.mean().item() for y in (shifted, scaled)))


def fields(rng):
    def study(name, runs, width, trials, spoil=None):
        results = []
        for _ in range(trials // 100):
            x = p.ring(rng, (100, runs + 1), width)
            x[:, 0] = spoil(x[:, 0]) if spoil else x[:, 0]
            results.append(validate(labelled(x, "cell"), ["cell"]))
        found = float(np.mean([result.discovery.any("cell") for result in results]))
        field = xr.concat([of_field(result) for result in results], "trial")
        either = np.concatenate(
            [r.discovery.any("cell") | (r.field_pvalue <= 0.05) for r in results]
        )
        whole = (field.pvalue <= 0.05).mean().item()
        row(name, runs, found, whole, float(either.mean()), named(field) if spoil else "")

    row("map", "runs", "any discovery", "field", "either", "named first")
    for runs in (19, 39):
        study("true model, independent cells", runs, 0.01, 1000)
        study("true model, correlated cells", runs, 3, 1000)
    study("near-independent cells, all 0.1 spreads higher", 19, 0.3, 300, lambda x: x + 0.1)
    study("near-independent cells, all 1.05 times as wide", 19, 0.3, 300, lambda x: x * 1.05)
    study("smoothed over 10 cells, not 3", 19, 3, 100, lambda x: p.ring(rng, x.shape[:1], 10))
    patch = np.where(np.arange(100) < 10, 2, 1)[:, None]
    study("10 cells with double the spread", 19, 3, 400, lambda x: x * patch)


def contests(rng):
    row("runs of the true AR(0.5)", "runs of AR(0.6)", "true model first")
    for true, wrong in [(3, 50), (50, 3), (1, 50), (50, 50)]:
        sizes = {0.5: true, 0.6: wrong}
        models = {phi: labelled(p.red(rng, (TRIALS, n, 200), phi)) for phi, n in sizes.items()}
        result = xv.rank_models(models, labelled(p.red(rng, (TRIALS, 1, 200))))
        row(true, wrong, (result["rank"][0] == 1).mean().item())


def selection(rng):
    """Lamperti's nine models, with histories from the first."""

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


def order(rng):
    """How often GSL-div puts the nine models in the order of Lamperti's Table 4."""
    published = [NINE[i] for i in (0, 1, 3, 2, 5, 6, 4, 7, 8)]
    histories = xv.models.arma(*NINE[0], runs=200, length=1000, seed=0).rename(run="draw")

    def in_order(draws, seeds):
        pairs = zip(published, seeds, strict=True)
        models = (xv.models.arma(*model, runs=1000, length=1000, seed=s) for model, s in pairs)
        return (np.diff([xv.gsl_div(x, draws).gsl_div for x in models], axis=0) > 0).all(0)

    fresh = [in_order(histories[i::20], rng.integers(2**32, size=9).tolist()) for i in range(20)]
    row("fresh ensembles for every 10 histories", np.mean(fresh))
    row("the ensembles of the notebook 5_papers", np.mean(in_order(histories, range(1, 10))))


if __name__ == "__main__":
    warnings.simplefilter("ignore", xv.XsimvalWarning)
    every = (size, additions, transforms, power, detectable, fields, contests, selection, order)
    studies = {study.__name__: study for study in every}
    for name in sys.argv[1:] or studies:
        print(f"\n{name}", flush=True)
        studies[name](np.random.default_rng(0))
