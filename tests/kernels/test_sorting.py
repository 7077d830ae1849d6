import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from xsimval.kernels.sorting import ordered


@settings(max_examples=25)
@given(st.integers(257, 8192), st.integers(0, 17), st.sampled_from(["f4", "f8"]), st.booleans())
@example(8192, 0, "f4", False)
@example(513, 1, "f8", True)
def test_the_network_sorts_as_numpy_does(length, more, dtype, transposed):
    rng = np.random.default_rng(length)
    x = rng.standard_cauchy((-(-(2**17) // length) + more, length)).astype(dtype)
    x[::3] = x[::3].round()
    x[rng.random(x.shape) < 0.05] = np.nan
    x[1], x[2] = np.nan, 7
    x = np.asfortranarray(x) if transposed else x
    given = x.copy()
    np.testing.assert_array_equal(ordered(x), np.sort(given))
    np.testing.assert_array_equal(x, given)
