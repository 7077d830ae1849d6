"""History's autocorrelations and spectrum against the bands that the runs give."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

import dask
import numpy as np

from xsimval.core.apply import Input, Output, map_cells
from xsimval.core.dims import Data
from xsimval.core.errors import InputError, check_count
from xsimval.kernels.curves import frequencies, spectra
from xsimval.kernels.filters import anomaly, detrend, standardize
from xsimval.plot.canvas import MUTED, axes, bands, literal, one_series
from xsimval.prepare.align import Pair, align
from xsimval.prepare.chains import reaching_base
from xsimval.prepare.transforms import transform as apply_transforms
from xsimval.verdict.calendar import steps_per_year
from xsimval.verdict.evidence import QUANTILES
from xsimval.wording.names import units_text
from xsimval.wording.parts import series_units

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _prepared(ensemble: Data, observed: Data, transform: Any, **alignment: Any) -> Pair:
    transform, alignment["period"] = reaching_base(transform, alignment["period"])
    runs, history = apply_transforms(*align(ensemble, observed, **alignment), transform)
    if extra := [
        d for x in (runs, history) for d in x.dims if d not in ("run", "time") and x.sizes[d] > 1
    ]:
        raise InputError(f"This plot shows one series. Select one along {extra[0]!r} with .sel().")
    return runs, history


def _curves(
    pair: Pair, kernel: Callable[..., np.ndarray], points: int, **options: Any
) -> tuple[np.ndarray, np.ndarray]:
    """The runs' quantiles of a curve that `kernel` makes of each series, and history's curve."""
    lazy = [
        map_cells(
            kernel, [Input(x)], {"curve": Output(("point",))}, dims={"point": points}, **options
        )["curve"].data
        for x in pair
    ]
    runs, history = (x.reshape(-1, points) for x in dask.compute(*lazy))
    runs = runs[np.isfinite(runs).all(1)]
    if not runs.size or np.isnan(history).all():
        raise InputError("History or the runs are missing or constant. Choose another series.")
    return np.quantile(runs, QUANTILES, 0), history[0]


def _slopes(x: np.ndarray, *, lags: int) -> np.ndarray:
    z, slopes = standardize(x), []
    for lag in range(1, lags + 1):
        earlier = anomaly(z[:, :-lag] + 0 * z[:, lag:])
        spread = np.nansum(earlier**2, 1)
        slopes.append(np.nansum(earlier * z[:, lag:], 1) / np.where(spread > 0, spread, np.nan))
    return np.stack(slopes, 1)


def autocorrelation(
    ensemble: Data,
    observed: Data,
    *,
    lags: int | None = None,
    transform: Any = None,
    period: Any = None,
    burn_in: int = 0,
    ignore_units: bool = False,
    ax: Axes | None = None,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> Axes:
    """History's autocorrelations over the bands of the runs', which hold for each lag alone.

    Parameters
    ----------
    ensemble, observed, transform, period, burn_in, ignore_units, run_dim, time_dim
        As in `validate`, for a single series.
    lags : int, optional
        By default 24, or a quarter of a shorter series.
    ax : matplotlib.axes.Axes, optional
    """
    alignment = {"period": period, "burn_in": burn_in, "ignore_units": ignore_units}
    pair = _prepared(ensemble, observed, transform, **alignment, run_dim=run_dim, time_dim=time_dim)
    steps = pair[1].sizes["time"]
    lags = min(24, max(1, steps // 4)) if lags is None else check_count("lags", lags)
    if lags > steps - 3:
        raise InputError(f"{steps} steps are too few for {lags} lags. Ask for fewer.")
    curves = _curves(pair, _slopes, lags, lags=lags)
    ax = axes(ax)
    ax.axhline(0, color=MUTED, lw=0.8)
    bands(ax, np.arange(1, lags + 1), *curves)
    ax.locator_params("x", integer=True)
    ax.set(xlabel="lag (steps)", ylabel="autocorrelation")
    return ax


def spectrum(
    ensemble: Data,
    observed: Data | None = None,
    *,
    model: Hashable | None = None,
    variable: str | None = None,
    transform: Any = None,
    period: Any = None,
    burn_in: int = 0,
    ignore_units: bool = False,
    ax: Axes | None = None,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> Axes:
    """History's power spectrum over the bands of the runs', which hold for each frequency alone.

    It is Welch's estimate of the detrended series, from segments a quarter of their length.

    Parameters
    ----------
    ensemble, observed, transform, period, burn_in, ignore_units, run_dim, time_dim
        As in `validate`, for a single series. Or give its result alone.
    model, variable : optional
        Which of a result to show; by default the closest model and the first variable.
    ax : matplotlib.axes.Axes, optional
    """
    series: Data
    if observed is None:
        series = one_series(ensemble, ["spectrum", "spectrum_fan"], model, variable)
        curves, units = (
            (series["spectrum_fan"].values, series["spectrum"].values),
            series_units(series),
        )
    else:
        alignment = {"period": period, "burn_in": burn_in, "ignore_units": ignore_units}
        pair = _prepared(
            ensemble, observed, transform, **alignment, run_dim=run_dim, time_dim=time_dim
        )
        if (steps := pair[1].sizes["time"]) < 16:
            raise InputError(
                f"A spectrum needs 16 steps, and there are {steps}. Give a longer period."
            )
        series, curves = (
            pair[1],
            _curves(pair, lambda x: spectra(detrend(x)), frequencies(steps).size),
        )
        units = pair[1].attrs.get("units", pair[0].attrs.get("units", ""))
    per_year = steps_per_year(series)
    rate, unit = (1.0, "step") if per_year is None else (per_year, "year")
    ax = axes(ax)
    ax.set(xscale="log", yscale="log")
    bands(ax, rate * frequencies(series.sizes["time"]), curves[0] / rate, curves[1] / rate)
    units = units_text(units)
    squared = f"{units if units.isalpha() else f'({units})'}²" if units else "variance"
    ax.set(xlabel=f"frequency (cycles per {unit})", ylabel=literal(f"power ({squared} × {unit})"))
    return ax
