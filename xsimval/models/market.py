"""The Levy-Levy-Solomon stock market, as Li, Donkers and Melenberg set it up."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xsimval.core.apply import Output
from xsimval.core.errors import InputError, check_count, check_seed
from xsimval.core.results import finish
from xsimval.kernels.market import FIRST_BELIEVER, Market, informed_ratios, trade
from xsimval.kernels.status import Status
from xsimval.models.autoregressive import coefficients
from xsimval.models.simulate import RunChunks, simulate_runs

_LONG_NAMES = {
    "log_return": "log of the gross return, dividend included",
    "log_price": "log of the market price",
    "log_fundamental": "log of the discounted value of expected dividends",
    "wealth_informed": "informed investors' share of all wealth",
    "wealth_constant": "constant-portfolio investors' share of all wealth",
}


def _number(name: str, value: Any, low: float, high: float = np.inf, closed: bool = False) -> float:
    if isinstance(value, Real) and np.isfinite(number := float(value)):  # noqa: SIM102
        if low < number < high or (closed and number in (low, high)):
            return number
    bounds = f"[{low:g}, {high:g}]" if closed else f"({low:g}, {high:g})"
    raise InputError(f"{name} must be a finite number in {bounds}, not {value!r}.")


def _lls(
    generators: Sequence[np.random.Generator],
    *,
    length: int,
    market: Market,
    growth: tuple[float, float],
    gordon: float,
    sigma: float,
    holder: np.ndarray,
    endowment: np.ndarray,
    wealth_spread: float,
    shares: float,
) -> tuple[np.ndarray, ...]:
    groups = market.memories.size
    believers = (holder >= FIRST_BELIEVER).sum()
    holders = FIRST_BELIEVER + believers
    out = np.empty((len(generators), 3 + FIRST_BELIEVER + groups, length))
    status = np.zeros(len(generators), np.int8)
    for run, generator in enumerate(generators):
        # Separate streams keep the dividends of one seed alike in economies that differ otherwise.
        dividends, choices, wealths = generator.spawn(3)
        wealth = endowment + wealths.uniform(-wealth_spread, wealth_spread, holder.size)
        cash = np.bincount(holder, wealth - shares * market.price, holders)
        stock = shares * np.bincount(holder, minlength=holders)
        noise = choices.normal(0, sigma, (length, groups, believers // groups))
        if not trade(market, dividends.uniform(*growth, length), noise, cash, stock, out[run]):
            out[run], status[run] = np.nan, Status.NOT_CONVERGED
    out[:, 2] *= gordon
    out[:, :3] = np.log(out[:, :3])
    out[:, 3:] /= out[:, 3:].sum(1, keepdims=True)
    return *out.swapaxes(0, 1), status


def lls(
    *,
    runs: int,
    length: int = 1000,
    seed: int | None = None,
    chunks: RunChunks = None,
    investors: int = 1000,
    believers: int = 20,
    memories: Sequence[int] = (5, 15),
    constant_investors: int = 0,
    constant_share: float = 0.015,
    price: float = 20.94,
    dividend: float = 0.5,
    shares: float = 10.0,
    wealth: ArrayLike = 1000.0,
    wealth_spread: float = 0.0,
    interest: float = 0.01,
    required_return: float = 0.04,
    z1: float = -0.07,
    z2: float = 0.10,
    risk_aversion: float = 1.5,
    sigma: float = 0.2,
    floor: float = 0.05,
) -> xr.Dataset:
    """Simulate a stock market of informed investors and believers in recent returns.

    Parameters
    ----------
    runs, length, seed, chunks
        As in `arma`. A period is a quarter.
    investors : int
        All investors. Those who are not believers or constant are informed.
    believers, memories : int and sequence of int
        Believers in each group, and the number of past returns that each group extrapolates.
    constant_investors, constant_share : int and float
        Investors who keep a fixed share of their wealth in stock, and that share.
    price, dividend, shares : float
        The initial price and dividend, and each investor's initial shares.
    wealth, wealth_spread : float or sequence of float, and float
        Initial wealth, shares included. A list is dealt to the investors in turn. Each also gets
        a uniform draw between minus and plus `wealth_spread`.
    interest, required_return : float
        The return of cash, and the rate at which dividends are discounted.
    z1, z2 : float
        The range of the dividend's uniform growth rate.
    risk_aversion, sigma : float
        Relative risk aversion, and the standard deviation of the noise in a believer's share.
    floor : float
        The least share of stock that informed investors hold. The published model has 0. The
        default has no source: it was fitted to the paper's tables.

    Returns
    -------
    xarray.Dataset
        Along ``(run, time)``: ``log_return``, ``log_price``, ``log_fundamental``, and the shares
        of wealth ``wealth_informed``, ``wealth_constant`` and ``wealth_believers_<memory>``. A run
        in which no price clears the market is NaN, with the ``status`` ``not_converged``.

    References
    ----------
    Li, Y., Donkers, B. and Melenberg, B. (2004). The econometric analysis of MS models.

    Examples
    --------
    >>> import xsimval as xv
    >>> xv.models.lls(runs=2, length=100, seed=1).log_return.shape
    (2, 100)
    """
    z1 = _number("z1", z1, -1)
    z2 = _number("z2", z2, z1)
    g = (z1 + z2) / 2
    spans = [check_count("memories", memory) for memory in np.array(memories, object, ndmin=1)]
    if not spans or len(set(spans)) < len(spans):
        raise InputError(f"memories must list different whole numbers, not {memories!r}.")
    believing = len(spans) * check_count("believers", believers, 0)
    others = believing + check_count("constant_investors", constant_investors, 0)
    settings: dict[str, Any] = {
        "investors": check_count("investors", investors, others + 1),
        "believers": believers,
        "memories": spans,
        "constant_investors": constant_investors,
        "constant_share": _number("constant_share", constant_share, 0, 1, closed=True),
        "price": _number("price", price, 0),
        "dividend": _number("dividend", dividend, 0),
        "shares": _number("shares", shares, 0),
        "wealth": coefficients("wealth", wealth),
        "wealth_spread": _number("wealth_spread", wealth_spread, 0, closed=True),
        "interest": _number("interest", interest, -1),
        "required_return": _number("required_return", required_return, g),
        "z1": z1,
        "z2": z2,
        "risk_aversion": _number("risk_aversion", risk_aversion, 0, 100),
        "sigma": _number("sigma", sigma, 0, closed=True),
        "floor": _number("floor", floor, 0, 1, closed=True),
        "seed": check_seed(seed),
    }
    if not settings["wealth"].size or settings["wealth"].min() - wealth_spread < shares * price:
        raise InputError(
            f"Every investor's wealth must cover their shares, worth {shares * price:g}. "
            "Raise wealth, or lower wealth_spread."
        )
    gordon = (1 + g) / (required_return - g)
    market = Market(
        price=float(price),
        dividend=float(dividend),
        bond=1 + float(interest),
        expected=1 + float(required_return),
        risk_aversion=float(risk_aversion),
        floor=float(floor),
        constant_share=float(constant_share),
        memories=np.array(spans),
        ratios=informed_ratios(gordon + 1, (z1, z2), 1 + interest, risk_aversion),
    )
    names = _LONG_NAMES | {
        f"wealth_believers_{m}": f"share of all wealth of believers with memory {m}" for m in spans
    }
    sizes = [investors - others, constant_investors, *[1] * believing]
    ensemble = simulate_runs(
        _lls,
        dict.fromkeys(names, Output(("time",))) | {"status": Output((), np.int8)},
        runs=runs,
        length=length,
        seed=settings["seed"],
        chunks=chunks,
        market=market,
        growth=(z1, z2),
        gordon=gordon,
        sigma=sigma,
        holder=np.repeat(np.arange(len(sizes)), sizes),
        endowment=np.resize(settings["wealth"], investors),
        wealth_spread=wealth_spread,
        shares=float(shares),
    )
    return finish(ensemble, "models.lls", names, **settings)
