"""Error rates of `ar_test`, the variance of ARFIMA's d, and the coverage of forecasts."""

import warnings

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import xsimval as xv

warnings.simplefilter("ignore", xv.XsimvalWarning)
rng = np.random.default_rng(0)


def draw(runs, steps, phi=(0.5, -0.3), sigma=1, heavy=False):
    shape = (2000, runs, steps + 50)
    shocks = rng.standard_t(3, shape) if heavy else rng.normal(size=shape)
    x = lfilter([sigma], np.r_[1, -np.array(phi)], shocks)[..., 50:]
    return xr.DataArray(x, dims=("trial", "run", "time"))


for steps, runs, heavy in [
    (100, 1, False),
    (100, 30, False),
    (400, 1, False),
    (400, 30, False),
    (400, 30, True),
]:
    pair = draw(runs, steps, heavy=heavy), draw(1, steps, heavy=heavy)
    rates = " | ".join(
        f"{(xv.ar_test(*pair, order=p).pvalue < 0.05).mean():.1%}" for p in (2, None)
    )
    print(f"| {'t(3)' if heavy else 'Gaussian'} | {steps} | {runs} | {rates} |")

for case, change in {
    2: {"phi": (0.2, -0.3)},
    3: {"sigma": 1.4},
    4: {"phi": (0.2, -0.3), "sigma": 1.4},
}.items():
    rates = [
        (xv.ar_test(draw(n, 400), draw(1, 400, **change), order=2).case == case).mean()
        for n in (1, 30)
    ]
    print(f"case {case} named: {rates[0]:.1%} with 1 run, {rates[1]:.1%} with 30")

d = xv.fit_arfima(xv.models.arfima(0.2, runs=2000, length=1000, seed=1)).d
print(f"variance of d over 6 / (π² T): {d.var() * np.pi**2 * 1000 / 6:.2f}")
x = draw(1, 410)
ahead, truth = xv.forecast(x[..., :400], p=2), x[..., 400:].values
covered = ((ahead.lower <= truth) & (truth <= ahead.upper)).mean(["trial", "run"])
print(f"95% intervals cover {covered.min():.1%} to {covered.max():.1%} at leads 1 to 10")
