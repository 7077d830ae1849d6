"""What the plots of a verdict need. It is kept for single series only, where it is small."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xsimval.core.apply import Input, Output, apply_kernel
from xsimval.kernels import curves
from xsimval.kernels.filters import detrend
from xsimval.kernels.samples import finite
from xsimval.verdict.calendar import season_of, steps_per_year
from xsimval.verdict.describe import Variables

QUANTILES = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
LONG_NAMES = {
    "history": "history, as compared",
    "model_history": "history, as compared with each model",
    "fan": "quantiles of the runs",
    "envelope": "band that holds at all times together",
    "envelope_level": "chance that one more run stays inside the envelope throughout",
    "envelope_pvalue": "p-value of the global envelope test",
    "rank_histogram": "how often history has each rank among the runs; 1 is expected",
    "rank_histogram_fan": "quantiles of the runs' own rank histograms",
    "rank_bin": "history's place among the runs",
    "spectrum": "spectral density of detrended history, per step",
    "spectrum_fan": "quantiles of the runs' spectral densities",
    "frequency": "cycles per step",
    "cycle": "mean of detrended history in each season",
    "cycle_fan": "quantiles of the runs' means in each season",
    "cycle_amplitude": "amplitude of history's seasonal cycle",
    "cycle_ensemble_amplitude": "amplitude of the runs' seasonal cycle",
    "cycle_std": "standard deviation of one run's amplitude",
    "cycle_period": "length of the seasonal cycle in seasons",
    "cycle_delay": "seasons by which the runs' cycle is late",
}

_FAN_RUNS, _CURVE_RUNS = 1000, 199
_RANK_BINS = 10


def _fan(runs: np.ndarray) -> np.ndarray:
    return curves.quantiles(finite(runs), QUANTILES)


def _beside(name: str, curve: np.ndarray) -> dict[str, np.ndarray]:
    """History's `curve` (cell, series, point), and the runs' quantiles."""
    return {name: curve[:, 0], f"{name}_fan": curves.quantiles(curve[:, 1:].mT, QUANTILES).mT}


@np.errstate(all="ignore")
def _curves(
    runs: np.ndarray, history: np.ndarray, *, alpha: float, season: np.ndarray | None, dated: bool
) -> dict[str, np.ndarray]:
    x = np.concatenate([history[:, None], runs], 1)
    if not (known := np.isfinite(x)).all():
        x[~(known & known[:, :1])] = np.nan
    ranks = curves.ranks(x, _RANK_BINS)
    band, level, pvalue = curves.envelope(x, ranks.folded, alpha)
    out = {"envelope": band, "envelope_level": level, "envelope_pvalue": pvalue}
    out |= _beside("rank_histogram", curves.rank_histograms(ranks.counts))
    z = detrend(x.reshape(-1, x.shape[-1])).reshape(x.shape)
    out |= _beside("spectrum", curves.spectra(z))
    if season is not None:
        climatology = curves.climatologies(z, season)
        found = curves.cycle(climatology, [1] if dated else [1, 3])
        period = climatology.shape[-1] / found.harmonic
        out |= _beside("cycle", climatology) | {
            "cycle_amplitude": found.amplitude,
            "cycle_ensemble_amplitude": found.ensemble_amplitude,
            "cycle_std": found.std,
            "cycle_period": period,
            "cycle_delay": found.delay * period,
        }
    return out


def labels(history: xr.DataArray) -> dict[str, Any]:
    """The new dimensions of `evidence`."""
    season = season_of(history)
    return {
        "quantile": QUANTILES,
        "bound": ["lower", "upper"],
        "rank_bin": (np.arange(_RANK_BINS) + 0.5) / _RANK_BINS,
        "frequency": curves.frequencies(history.sizes["time"]),
    } | ({} if season is None else {"season": np.arange(season.max() + 1) + 1})


def evidence(runs: xr.DataArray, history: xr.DataArray, alpha: float) -> Variables:
    """The fan of the first 1000 runs; the envelope, ranks, spectra and cycles of the first 199."""
    dims, season = labels(history), season_of(history)
    outputs = {"envelope": Output(("bound", "time"))}
    outputs |= dict.fromkeys(["envelope_level", "envelope_pvalue"], Output())
    for name, dim in [
        ("rank_histogram", "rank_bin"),
        ("spectrum", "frequency"),
        ("cycle", "season"),
    ]:
        if dim in dims:
            outputs |= {name: Output((dim,)), f"{name}_fan": Output(("quantile", dim))}
    if season is not None:
        numbers = ("amplitude", "ensemble_amplitude", "std", "period", "delay")
        outputs |= {f"cycle_{name}": Output() for name in numbers}
    kernel = partial(_curves, alpha=alpha, season=season, dated=steps_per_year(history) is not None)
    x, size = runs.variable, runs.sizes["run"]
    some, many = (x.isel(run=slice(n)) if n < size else x for n in (_CURVE_RUNS, _FAN_RUNS))
    fan = apply_kernel(_fan, [Input(many, ("run",))], {"fan": Output(("quantile",))}, dims)["fan"]
    found = apply_kernel(
        kernel, [Input(some, ("run", "time")), Input(history.variable)], outputs, dims
    )
    return {"fan": fan.transpose("quantile", ...)} | found
