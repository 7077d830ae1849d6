"""Kernels that do for one common case what a general one does."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from xsimval.kernels import gsl, hsu_hunter
from xsimval.kernels.hac import first_slopes
from xsimval.kernels.layout import frozen

SEEDS = st.integers(0, 2**32)


def with_gaps(seed, shape, share):
    rng = np.random.default_rng(seed)
    x = 300 + rng.normal(size=shape)
    x[..., 1:] += 0.6 * (x[..., :-1] - 300)
    return frozen(np.where(rng.random(shape) < share, np.nan, x))


@settings(max_examples=40)
@given(
    SEEDS,
    st.integers(2, 6),
    st.integers(1, 5),
    st.sampled_from([(5, 9), (40, 40), (900, 900), (300, 70)]),
    st.sampled_from([0, 0.02, 0.4]),
)
def test_dense_and_listed_blocks_score_alike(seed, bins, longest, steps, share):
    runs = with_gaps(seed, (2, 3, 1, steps[0]), share)
    history = with_gaps(seed + 1, (2, 1, steps[1]), share)
    dense = [*gsl.score_runs(runs, history, bins=bins, longest=longest)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gsl, "LARGEST_TABLE", 0)
        listed = [*gsl.score_runs(runs, history, bins=bins, longest=longest)]
    for each in dense, listed:  # The two list history's blocks in different orders.
        each[3] = np.bitwise_count(each[3]).sum(-1)
    for ours, theirs in zip(dense, listed, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-12)


@given(SEEDS, st.sampled_from([0, 0.2]))
def test_first_slopes_are_least_squares(seed, share):
    runs, history = with_gaps(seed, (2, 3, 2, 60), share), with_gaps(seed + 1, (2, 2, 60), share)
    slopes = first_slopes(runs, history)
    for cell, run, v in np.ndindex(slopes.shape):
        x = runs[cell, run, v] + 0 * history[cell, v]
        both = ~np.isnan(x[:-1] + x[1:])
        assert slopes[cell, run, v] == pytest.approx(np.polyfit(x[:-1][both], x[1:][both], 1)[0])


def sides(seed, steps, runs, scale):
    history, model = with_gaps(seed, (1, 1, steps), 0), with_gaps(seed + 1, (1, runs, steps), 0)
    sums = (hsu_hunter.lag_products(frozen(x), most=4) for x in (history, scale * model))
    return [hsu_hunter.unpack(*each[:2]) for each in sums]


@given(SEEDS, st.sampled_from([12, 60, 400]))
def test_the_order_has_the_least_bic_of_separate_fits(seed, steps):
    both = sides(seed, steps, 3, 1)

    def bic(p):
        fits = ((hsu_hunter.fit(*side, p, 4), side[1][0, 4]) for side in both)
        return sum(n * np.log(fit.squares[0]) + p * np.log(n) for fit, n in fits)

    assert hsu_hunter.choose_order(both, 4) == min(range(1, 5), key=bic)


@given(SEEDS, st.sampled_from([11, 400]), st.sampled_from([1, 50]), st.sampled_from([1e-3, 1, 1e3]))
def test_no_noise_ratio_is_more_probable_than_the_mode(seed, steps, runs, scale):
    fits = (hsu_hunter.fit(*side, 4) for side in sides(seed, steps, runs, scale))
    posterior = hsu_hunter.Posterior(*fits)

    def loss(log):
        return -posterior._log(posterior.psi[:, None], np.exp([[log]]))[0, 0]

    best = optimize.minimize_scalar(loss, bounds=(-40, 40), options={"xatol": 1e-9})
    assert np.log(posterior.gamma[0]) == pytest.approx(best.x, abs=1e-5)
