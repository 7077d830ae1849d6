"""Hsu and Hunter's comparison of autoregressive structure."""

import warnings
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from xsimval.core.apply import Input, Output, Summary, map_cells
from xsimval.core.dims import without_labels
from xsimval.core.errors import (
    InputError,
    XsimvalWarning,
    check_count,
    check_probability,
    check_seed,
)
from xsimval.core.results import finish
from xsimval.inference.copies import find_copies, map_distinct_runs, with_duplicates
from xsimval.inference.dynamics import LONG_NAMES, in_pieces, ranked_deviance
from xsimval.kernels.deviance import Design
from xsimval.kernels.hsu_hunter import (
    Posterior,
    choose_order,
    fit,
    lag_products,
    packed_size,
    side_status,
    unpack,
)
from xsimval.kernels.status import Status
from xsimval.prepare.pairs import as_two_ensembles
from xsimval.stats.selection import bare

CASE_FLAGS = {
    "flag_values": [1, 2, 3, 4],
    "flag_meanings": "same dynamics_differ noise_differs both_differ",
}
_LONG_NAMES = LONG_NAMES | {
    "g": "G(0, 1): log posterior of the mode over that of no difference",
    "g_noise": "G with the dynamics free and the noise equal",
    "g_dynamics": "G with the noise free and the dynamics equal",
    "case": "under Gaussian shocks: 1 the same, 2 dynamics differ, 3 noise differs, 4 both",
    "critical": "value of G at the edge of the posterior region",
    "psi": "history's AR coefficients less the model's",
    "gamma": "the model's noise variance over history's",
    "residual_pvalue": "p-value that further lags add nothing to history's fit",
}
_CHECKED_LAGS = 3
_EACH = "_variable"
AR_RESULTS = (
    *("g", "g_noise", "g_dynamics", "pvalue", "case"),
    *("gamma", "order", "critical", "residual_pvalue"),
)


def highest_order(order: int | None, steps: int) -> int:
    """The highest order that will be tried on series of `steps` steps."""
    most = min(6, max(1, steps // 20)) if order is None else check_count("order", order)
    if steps < 2 * most + 3:
        raise InputError(f"AR({most}) needs {2 * most + 3} steps, not {steps}. Lower the order.")
    return most


def ar_summary(most: int, history: bool = False) -> Summary:
    """The lag products of runs ``(cell, run, time)``. Those of `history` also check its fit."""
    lags = most + _CHECKED_LAGS * history
    sizes = {"ar_products": packed_size(lags), "ar_rows": lags + 1, "ar_counts": 2}
    return Summary(
        partial(lag_products, most=lags),
        {name: Output((f"_{name}",), merge=np.add) for name in sizes},
        {f"_{name}": size for name, size in sizes.items()},
    )


def _sides(
    ensemble: Any, observed: Any, order: int | None, **dims: Any
) -> tuple[list[xr.DataArray], int]:
    """History and the runs, and the highest order that will be tried."""
    runs, history = as_two_ensembles(ensemble, observed, **dims)
    most = highest_order(order, min(runs.sizes["time"], history.sizes["time"]))
    return [_alone(without_labels(x, "run", "time")) for x in (history, runs)], most


def _summaries(sides: list[xr.DataArray], copies: list[xr.DataArray], most: int) -> list[Input]:
    """The lag products of history and of the runs."""
    inputs = []
    for x, skipped, is_history in zip(sides, copies, (True, False), strict=True):
        kernel, outputs, sizes = ar_summary(most, is_history)
        sums = map_distinct_runs(kernel, Input(x), skipped, [], outputs, dims=sizes)
        inputs += [Input(sums[name], output.core) for name, output in outputs.items()]
    return inputs


def _alone(x: xr.DataArray) -> xr.DataArray:
    """`x` with any variables as cells, since each is tested on its own."""
    return x.rename(variable=_EACH) if "variable" in x.dims else x


def _as_variables(result: xr.Dataset) -> xr.Dataset:
    return result.rename({_EACH: "variable"}) if _EACH in result.dims else result


def _unpacked(sums: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
    return *unpack(*sums[:2]), sums[2], *unpack(*sums[3:5]), sums[5]


def _posterior(sums: tuple[np.ndarray, ...], p: int) -> tuple[Posterior, np.ndarray]:
    history, runs = fit(sums[0], sums[1], p), fit(sums[3], sums[4], p)
    first, second = side_status(sums[2], sums[1], history), side_status(sums[5], sums[4], runs)
    return Posterior(history, runs), np.where(first, first, second)


def _residual_pvalue(products: np.ndarray, rows: np.ndarray, p: int) -> np.ndarray:
    short, long = (fit(products, rows, q, p + _CHECKED_LAGS) for q in (p, p + _CHECKED_LAGS))
    ratio = np.maximum(short.squares / long.squares - 1, 0) * long.freedom / _CHECKED_LAGS
    return np.where(long.regular, special.fdtrc(_CHECKED_LAGS, long.freedom, ratio), np.nan)


def ar_verdict(*packed: np.ndarray, most: int, choose: bool, alpha: float) -> tuple[Any, ...]:
    """The `AR_RESULTS`, and then ψ, the runs and a status, from each side's `ar_summary`.

    History's fit is checked if its summary has further lags.
    """
    cells, sums = len(packed[0]), _unpacked(packed)
    checked = packed[1].shape[1] > most + 1
    sides = [(sums[0], sums[1]), (sums[3], sums[4])]
    orders = choose_order(sides, most) if choose else np.full(cells, most)
    g, psi = np.empty((cells, 3)), np.zeros((cells, most))
    gamma, residual, status = np.empty(cells), np.full(cells, np.nan), np.empty(cells, np.int8)
    for p in set(orders.tolist()):
        at = orders == p
        posterior, status[at] = _posterior(tuple(s[at] for s in sums), p)
        psi[at, :p], gamma[at] = posterior.psi, posterior.gamma
        points = posterior.psi[:, None] * np.array([[0], [1], [0]])
        g[at] = posterior.g(points, posterior.gamma[:, None] ** np.array([0, 0, 1]))
        if checked:
            residual[at] = _residual_pvalue(sums[0][at], sums[1][at], p)
    critical = special.chdtri(orders + 1, alpha) / 2
    case = 1 + np.logical_and.accumulate(~(g < critical[:, None]), 1).sum(1)
    judged = np.where(status, np.nan, 1)
    values = (
        *g.T,
        special.chdtrc(orders + 1, 2 * g[:, 0]),
        case,
        gamma,
        orders,
        critical,
        residual,
    )
    return *(v * judged for v in values), psi * judged[:, None], sums[5][:, 0], status


def ar_test(
    ensemble: xr.DataArray | xr.Dataset,
    observed: xr.DataArray | xr.Dataset,
    *,
    order: int | None = None,
    alpha: float = 0.05,
    permutations: int = 999,
    seed: int | None = 0,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> xr.Dataset:
    """Test whether two sides share their AR coefficients and their noise variance.

    Parameters
    ----------
    ensemble, observed : DataArray or Dataset
        One run or many on either side, of any lengths. Runs are centred and pooled.
    order : int, optional
        By default chosen in each cell by BIC, up to 6.
    alpha : float
        The level at which ``case`` is decided.
    permutations, seed
        As in `compare_dynamics`, whose ``pvalue`` this test gives for each variable.
    run_dim, time_dim : str, optional

    Returns
    -------
    xarray.Dataset
        ``pvalue``, ``approximate``, and ``step_pvalue`` of the noise and the dynamics, which need
        no Gaussian shocks. The paper's ``g``, ``pvalue_asymptotic`` and ``case`` do: 1 the same,
        2 the dynamics differ, 3 the noise differs, 4 both differ. Also ``psi``, ``gamma``,
        ``order``, ``residual_pvalue``, ``n_runs``, ``duplicate_runs`` and ``status``.

    References
    ----------
    Hsu, D.-A. and Hunter, J. S. (n.d.). [Paper on validating simulations with autoregressive
    models]. Princeton University.

    Examples
    --------
    >>> import xsimval as xv
    >>> history = xv.models.arma(0.5, runs=1, length=400, seed=0, sigma=2)
    >>> int(xv.ar_test(xv.models.arma(0.5, runs=30, length=400, seed=1), history).case)
    3
    """
    alpha, seed = check_probability("alpha", alpha), check_seed(seed)
    sides, most = _sides(ensemble, observed, order, run_dim=run_dim, time_dim=time_dim)
    design, unforced = Design(1, most), [np.empty((0, x.sizes["time"])) for x in sides]
    pieces = in_pieces([bare(x) for x in sides], design, unforced)
    copies = [side.copies for side in pieces]
    inputs = _summaries(sides, copies, most)
    outputs = dict.fromkeys(AR_RESULTS, Output()) | {
        "psi": Output(("lag",)),
        "n_runs": Output((), np.int64),
        "status": Output((), np.int8),
    }
    lags = {"lag": np.arange(1, most + 1)}
    result = map_cells(
        ar_verdict, inputs, outputs, dims=lags, most=most, choose=order is None, alpha=alpha
    )
    ranked = ranked_deviance(
        pieces, design, result["order"], alpha=alpha, permutations=permutations, seed=seed
    )
    result = result.rename(pvalue="pvalue_asymptotic")
    result = result.assign(
        ranked[["pvalue", "smallest_pvalue", "approximate", "step_pvalue", "differs"]]
    )
    result["status"] = result["status"].where(result["status"] > 0, ranked["status"])
    result = _as_variables(with_duplicates(result, *copies))
    result["case"].attrs = dict(CASE_FLAGS)
    if result["g"].chunks is None and (result["residual_pvalue"] < 0.01).mean() > 0.5:
        message = "The AR fit leaves history's residuals correlated. Try a higher order."
        warnings.warn(message, XsimvalWarning, stacklevel=2)
    null = "Both sides have the same AR coefficients and the same noise variance."
    settings = {"order": order, "alpha": alpha, "permutations": permutations, "seed": seed}
    return finish(result, "ar_test", _LONG_NAMES, null_hypothesis=null, **settings)


def _grid(
    *sums: np.ndarray, p: int, lag: int, psi: np.ndarray, gamma: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    posterior, status = _posterior(_unpacked(sums), p)
    g = np.empty((len(status), psi.size, gamma.size))
    first, second = (np.linalg.inv(f.gram)[:, lag - 1] for f in (posterior.first, posterior.second))
    for i, ratio in enumerate(gamma):
        # The other lags take their most probable values, given this one.
        covariance = first + ratio * second
        direction = (covariance / covariance[:, [lag - 1]])[:, None]
        points = posterior.psi[:, None] + (psi - posterior.psi[:, [lag - 1]])[..., None] * direction
        g[..., i] = posterior.g(points, np.full(points.shape[:2], ratio))
    return np.where((status == Status.OK)[:, None, None], g, np.nan), status


def ar_posterior(
    ensemble: xr.DataArray | xr.Dataset,
    observed: xr.DataArray | xr.Dataset,
    *,
    order: int = 1,
    lag: int = 1,
    psi: Any = None,
    gamma: Any = None,
    alpha: float = 0.05,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> xr.Dataset:
    """`ar_test`'s G on a grid. The posterior region is where ``g < critical``.

    Parameters
    ----------
    ensemble, observed, order, alpha, run_dim, time_dim
        As in `ar_test`.
    lag : int
        The coefficient whose difference varies; the others take their most probable values.
    psi, gamma : sequence of float, optional
        The grid; by default -1 to 1, and 1/4 to 4.

    Returns
    -------
    xarray.Dataset
        ``g(psi, gamma)``, ``critical``, ``duplicate_runs`` and ``status``.

    Examples
    --------
    >>> import xsimval as xv
    >>> x = xv.models.arma(0.5, runs=9, length=200, seed=0)
    >>> xv.ar_posterior(x[1:], x[0]).g.dims
    ('psi', 'gamma')
    """
    order, alpha = check_count("order", order), check_probability("alpha", alpha)
    grid = {
        "psi": np.linspace(-1, 1, 201) if psi is None else np.ravel(psi).astype(float),
        "gamma": np.geomspace(1 / 4, 4, 161) if gamma is None else np.ravel(gamma).astype(float),
    }
    if check_count("lag", lag) > order or not (grid["gamma"] > 0).all():
        raise InputError("lag must be at most the order, and every gamma positive.")
    sides, _ = _sides(ensemble, observed, order, run_dim=run_dim, time_dim=time_dim)
    copies = [find_copies(x) for x in sides]
    inputs = _summaries(sides, copies, order)
    outputs = {"g": Output(("psi", "gamma")), "status": Output((), np.int8)}
    result = map_cells(_grid, inputs, outputs, dims=grid, p=order, lag=lag, **grid)
    result["critical"] = xr.full_like(result["status"], special.chdtri(order + 1, alpha) / 2, float)
    result = _as_variables(with_duplicates(result, *copies))
    names = _LONG_NAMES | {"g": "log posterior of the mode over that of this point"}
    return finish(result, "ar_posterior", names, order=order, lag=lag, alpha=alpha)
