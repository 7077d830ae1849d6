"""Hosking's (1990) L-moments."""

import numpy as np

from xsimval.kernels.jit import summing_kernel
from xsimval.kernels.sorting import ordered


@summing_kernel
def _ratios(rows: np.ndarray, counts: np.ndarray, out: np.ndarray) -> None:
    for series in range(rows.shape[0]):
        n = counts[series]
        for v in range(rows.shape[1]):
            x, b0, b1, b2, b3 = rows[series, v], 0.0, 0.0, 0.0, 0.0
            for j in range(np.int64(n)):
                place = np.float64(np.int32(j))
                first = x[j] * place
                second = first * (place - 1)
                b0, b1, b2, b3 = b0 + x[j], b1 + first, b2 + second, b3 + second * (place - 2)
            b1, b2, b3 = b1 / (n - 1), b2 / ((n - 1) * (n - 2)), b3 / ((n - 1) * (n - 2) * (n - 3))
            if n > 3 and 2 * b1 - b0 > 1e-9 * n:
                out[series, v, 0] = (6 * b2 - 6 * b1 + b0) / (2 * b1 - b0)
                out[series, v, 1] = (20 * b3 - 30 * b2 + 12 * b1 - b0) / (2 * b1 - b0)


def l_moment_ratios(x: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The L-skewness and L-kurtosis (series, variable, 2) of the `counts` values that are not NaN.

    They are 0 for a constant.
    """
    out = np.zeros((*x.shape[:2], 2))
    _ratios(ordered(x), counts.copy(), out)
    return out
