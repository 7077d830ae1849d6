import numpy as np
import pytest
import xarray as xr
from scipy.optimize import brentq

import xsimval as xv
from xsimval.kernels.market import Market, informed_ratios, trade

RATIOS = informed_ratios(41.6, (-0.07, 0.1), 1.01, 1.5)
MARKET = Market(20.94, 0.5, 1.01, 1.04, 1.5, 0.05, 0.015, np.array([5, 15]), RATIOS)


def run_kernel(periods):
    growth = np.random.default_rng(0).uniform(-0.07, 0.1, periods)
    noise = np.random.default_rng(1).normal(0, 0.2, (periods, 2, 20))
    sizes, out = np.r_[955, 5, np.ones(40)], np.empty((7, periods))
    cash, shares = 790.6 * sizes, 10 * sizes
    assert trade(MARKET, growth, noise, cash, shares, out)
    return growth, noise, cash, shares, out


def best_share(returns, low):
    def slope(x):
        return np.mean((returns - 1.01) * (1.01 + x * (returns - 1.01)) ** -1.5)

    return low if slope(low) <= 0 else 1.0 if slope(1) >= 0 else brentq(slope, low, 1, xtol=1e-14)


def test_against_a_literal_market_of_1000_investors():
    growth, noise, *_, out = run_kernel(150)
    z = -0.07 + 0.17 * (np.arange(4000) + 0.5) / 4000
    cash, shares, x = np.full(1000, 790.6), np.full(1000, 10.0), np.full(1000, 0.015)
    price, dividend, returns = 20.94, 0.5, [1.04] * 15

    def excess_demand(p):
        x[:955] = best_share(dividend * (1 + z) * 41.6 / p, 0.05)
        return x @ (cash + shares * p) / p - 10_000

    for t in range(150):
        dividend *= 1 + growth[t]
        cash = 1.01 * cash + shares * dividend
        best = [[best_share(np.array(returns[-m:]), 0.0)] for m in (5, 15)]
        x[960:] = np.clip(best + noise[t], 0, 1).ravel()
        before, price = price, brentq(excess_demand, 1, 1e6, xtol=1e-13)
        excess_demand(price)
        wealth = cash + shares * price
        cash, shares = (1 - x) * wealth, x * wealth / price
        returns.append((price + dividend) / before)
        groups = np.add.reduceat(wealth, [0, 955, 960, 980])
        np.testing.assert_allclose(out[:, t], [returns[-1], price, dividend, *groups], rtol=1e-6)


def test_shares_and_cash_balance_at_every_step():
    money = 790_600
    for periods in range(1, 1001):
        *_, cash, shares, out = run_kernel(periods)
        money = 1.01 * money + 10_000 * out[2, -1]
        assert (shares.sum(), cash.sum()) == pytest.approx((10_000, money), rel=1e-9)
        assert min(cash.min(), shares.min()) >= 0


def test_runs_depend_on_the_seed_alone_and_wealth_shares_sum_to_one():
    options = {"length": 60, "seed": 3, "constant_investors": 5, "wealth_spread": 500}
    lazy = xv.models.lls(runs=7, chunks=3, **options)
    assert lazy.log_return.chunks[0] == (3, 3, 1)
    xr.testing.assert_identical(lazy.isel(run=slice(4)).compute(), xv.models.lls(runs=4, **options))
    np.testing.assert_allclose(sum(v for n, v in lazy.items() if n.startswith("wealth")), 1)


def test_initial_wealth_is_dealt_in_turn():
    first = xv.models.lls(
        runs=1, length=1, seed=0, believers=1, memories=[5, 6], wealth=[500, 1500]
    )
    ratio = first.wealth_believers_6 / first.wealth_believers_5
    holding = 10 * (np.exp(first.log_price) + np.exp(first.log_fundamental) / 40.6)
    np.testing.assert_allclose(ratio, (1.01 * 1290.6 + holding) / (1.01 * 290.6 + holding))


def test_informed_investors_alone_keep_the_price_near_its_fundamental():
    market = xv.models.lls(runs=3, length=100, seed=0, believers=0)
    ratio = np.exp(market.log_price - market.log_fundamental) * 40.6
    assert ((ratio > 41.66) & (ratio < 41.81)).all()


def test_a_market_that_cannot_clear_is_flagged():
    market = xv.models.lls(runs=2, length=20, seed=0, believers=0, floor=1)
    assert (market.status == xv.Status.NOT_CONVERGED).all()
    assert market.log_return.isnull().all()


@pytest.mark.parametrize(
    "bad",
    [
        {"required_return": 0.01},
        {"z2": -0.1},
        {"investors": 40},
        {"wealth": 100},
        {"memories": [5, 5]},
        {"floor": 2},
        {"sigma": np.nan},
    ],
)
def test_bad_parameters(bad):
    with pytest.raises(xv.InputError, match=next(iter(bad))):
        xv.models.lls(runs=1, **bad)
