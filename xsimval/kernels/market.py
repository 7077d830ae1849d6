"""The Levy-Levy-Solomon stock market.

Investors who always choose the same portfolio trade like one investor with their joint wealth.
So holder 0 stands for all informed investors and holder 1 for all constant-portfolio ones; the
believers follow one by one, group after group.
"""

from typing import NamedTuple

import numpy as np

from xsimval.kernels.jit import kernel

INFORMED, CONSTANT, FIRST_BELIEVER = 0, 1, 2

_HALVINGS = 52


class Market(NamedTuple):
    """The parameters that the kernel needs."""

    price: float
    dividend: float
    bond: float  # gross return of cash
    expected: float  # gross return that believers remember from before the start
    risk_aversion: float
    floor: float
    constant_share: float
    memories: np.ndarray
    ratios: np.ndarray  # from `informed_ratios`


def informed_ratios(
    multiple: float, growth: tuple[float, float], bond: float, risk_aversion: float
) -> np.ndarray:
    """The price-dividend ratios at which informed investors choose shares spaced evenly on [0, 1].

    They expect a share to pay `multiple` times the next dividend. The curve is almost straight.
    """
    nodes, weights = np.polynomial.legendre.leggauss(32)
    payoff = multiple * (1 + np.interp(nodes, (-1, 1), growth))
    share = np.linspace(0, 1, 1025)[:, None]
    low, high = (np.full(share.shape, p / bond) for p in payoff[[0, -1]])
    for _ in range(_HALVINGS):
        ratio = (low + high) / 2
        excess = payoff / ratio - bond
        cheap = (weights * excess * (bond + share * excess) ** -risk_aversion).sum(1)[:, None] > 0
        low, high = np.where(cheap, ratio, low), np.where(cheap, high, ratio)
    return low[:, 0].copy()


@kernel
def _marginal_utility(
    returns: np.ndarray, share: float, bond: float, risk_aversion: float
) -> tuple[float, float]:
    """The first and second derivative of summed utility in the stock's share."""
    slope = curvature = 0.0
    for gross in returns:
        wealth = bond + share * (gross - bond)
        term = (gross - bond) * wealth**-risk_aversion
        slope += term
        curvature -= risk_aversion * term * (gross - bond) / wealth
    return slope, curvature


@kernel
def _believers_share(returns: np.ndarray, bond: float, risk_aversion: float) -> float:
    """The best share of stock if each of `returns` is equally likely to recur."""
    if _marginal_utility(returns, 0.0, bond, risk_aversion)[0] <= 0:
        return 0.0
    if _marginal_utility(returns, 1.0, bond, risk_aversion)[0] >= 0:
        return 1.0
    low, high, share = 0.0, 1.0, 0.5
    for _ in range(_HALVINGS):
        slope, curvature = _marginal_utility(returns, share, bond, risk_aversion)
        low, high = (share, high) if slope > 0 else (low, share)
        newton = share - slope / curvature
        if abs(newton - share) < 1e-12:
            break
        share = newton if low < newton < high else (low + high) / 2
    return share


@kernel
def _clear(
    cash: np.ndarray, shares: np.ndarray, wanted: np.ndarray, dividend: float, market: Market
) -> float:
    """The price at which demand meets supply. Sets the informed investors' `wanted` share.

    For given shares x the price is ``Σ x cash / Σ (1 - x) shares``, which rises with the informed
    investors' x, while the price at which they would choose that x falls. Bisection on x finds
    where the two meet, or the corner.
    """
    bid = offered = 0.0
    for i in range(CONSTANT, cash.size):
        bid += wanted[i] * cash[i]
        offered += (1 - wanted[i]) * shares[i]
    ratios, low, high = market.ratios, market.floor, 1.0
    for step in range(_HALVINGS):
        x = high if step == 0 else low if step == 1 else (low + high) / 2
        place = x * (ratios.size - 1)
        node = min(int(place), ratios.size - 2)
        ratio = ratios[node] + (place - node) * (ratios[node + 1] - ratios[node])
        if bid + x * cash[INFORMED] < dividend * ratio * (offered + (1 - x) * shares[INFORMED]):
            low = x
        else:
            high = x
        if low == high:
            break
    wanted[INFORMED] = low
    return (bid + low * cash[INFORMED]) / (offered + (1 - low) * shares[INFORMED])


@kernel
def trade(
    market: Market,
    growth: np.ndarray,
    noise: np.ndarray,
    cash: np.ndarray,
    shares: np.ndarray,
    out: np.ndarray,
) -> bool:
    """Run the market, updating `cash` and `shares`. False if at some time no price clears it.

    `growth` (time) is the dividend's, and `noise` (time, group, believer) is added to believers'
    shares. `out` (row, time) gets the gross return, price and dividend, and then the wealth of
    the informed, the constant-portfolio investors and each group of believers.
    """
    periods, groups, members = noise.shape
    longest = 0
    for memory in market.memories:
        longest = max(longest, memory)
    returns = np.full(longest + periods, market.expected)
    wanted = np.full(cash.size, market.constant_share)
    price, dividend = market.price, market.dividend
    for t in range(periods):
        dividend *= 1 + growth[t]
        for i in range(cash.size):
            cash[i] = cash[i] * market.bond + shares[i] * dividend
        for group in range(groups):
            recent = returns[longest + t - market.memories[group] : longest + t]
            best = _believers_share(recent, market.bond, market.risk_aversion)
            for i in range(members):
                share = best + noise[t, group, i]
                wanted[FIRST_BELIEVER + group * members + i] = min(1.0, max(0.0, share))
        before, price = price, _clear(cash, shares, wanted, dividend, market)
        if not 0 < price < np.inf:
            return False
        out[0, t] = returns[longest + t] = (price + dividend) / before
        out[1, t], out[2, t] = price, dividend
        for row in range(3, out.shape[0]):
            out[row, t] = 0.0
        for i in range(cash.size):
            wealth = cash[i] + shares[i] * price
            shares[i], cash[i] = wanted[i] * wealth / price, (1 - wanted[i]) * wealth
            group = i if i < FIRST_BELIEVER else FIRST_BELIEVER + (i - FIRST_BELIEVER) // members
            out[3 + group, t] += wealth
    return True
