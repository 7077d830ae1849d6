"""The sums behind the built-in aspects, taken while a series is still in the cache.

These are steps of `decomposition`'s kernel. Curves are zero at gaps, and those in its scratch space
also for `LAGS` steps past their end. Masks are 1 or 0.
"""

import numpy as np

from xsimval.kernels.jit import step, summing_kernel

LAGS = 16
PATTERNS = 27  # blocks of three shocks, each low, middling or high

_TERCILE = np.float32(0.4307272993)  # of the standard normal distribution


@summing_kernel
def lagged_sums(x: np.ndarray, out: np.ndarray) -> None:
    """The sums of ``x[t] * x[t + lag]`` from lag 1. Four lags share a pass over the series."""
    for first in range(0, out.size, 4):
        a = b = c = d = 0.0
        later = x[first:]
        for t in range(x.size - LAGS):
            a += x[t] * later[t + 1]
            b += x[t] * later[t + 2]
            c += x[t] * later[t + 3]
            d += x[t] * later[t + 4]
        out[first], out[first + 1], out[first + 2], out[first + 3] = a, b, c, d


@step
def count_patterns(shocks: np.ndarray, codes: np.ndarray, counts: np.ndarray) -> None:
    """Add each block of three `shocks` to `counts`, whose last entry takes those with a NaN."""
    for t in range(shocks.size - 2):
        a, b, c = shocks[t], shocks[t + 1], shocks[t + 2]
        code = 9 * (a > -_TERCILE) + 9 * (a > _TERCILE) + 3 * (b > -_TERCILE) + 3 * (b > _TERCILE)
        total = a + b + c
        codes[t] = code + (c > -_TERCILE) + (c > _TERCILE) if total == total else PATTERNS
    for t in range(shocks.size - 2):
        counts[codes[t]] += 1


@step
def response_products(z: np.ndarray, m: np.ndarray, paired: np.ndarray, out: np.ndarray) -> None:
    """Inner products of curves whitened as ``a[t] - φ a[t-1]``, each a polynomial (3) in -φ.

    With ``d = z - m`` and ``c`` the central difference of `m`, they are of (d, m), (m, m), (d, c),
    (c, c) and (d, d). The last lacks its constant term.
    """
    dm0 = dm1 = dm2 = mm0 = mm1 = mm2 = dd1 = dd2 = 0.0
    for t in range(z.size - 1):
        m0, m1 = paired[t + 1] * m[t + 1], paired[t + 1] * m[t]
        d0, d1 = paired[t + 1] * z[t + 1] - m0, paired[t + 1] * z[t] - m1
        dm0, dm1, dm2 = dm0 + d0 * m0, dm1 + (d0 * m1 + d1 * m0), dm2 + d1 * m1
        mm0, mm1, mm2 = mm0 + m0 * m0, mm1 + m0 * m1, mm2 + m1 * m1
        dd1, dd2 = dd1 + d0 * d1, dd2 + d1 * d1
    dc0 = dc1 = dc2 = cc0 = cc1 = cc2 = 0.0
    for t in range(z.size - 3):
        inner = 0.5 * paired[t + 1] * paired[t + 3]
        c0, c1 = inner * (m[t + 3] - m[t + 1]), inner * (m[t + 2] - m[t])
        d0, d1 = z[t + 2] - m[t + 2], z[t + 1] - m[t + 1]
        dc0, dc1, dc2 = dc0 + d0 * c0, dc1 + (d0 * c1 + d1 * c0), dc2 + d1 * c1
        cc0, cc1, cc2 = cc0 + c0 * c0, cc1 + c0 * c1, cc2 + c1 * c1
    out[0], out[1], out[2], out[3], out[4], out[5] = dm0, dm1, dm2, mm0, 2 * mm1, mm2
    out[6], out[7], out[8], out[9], out[10], out[11] = dc0, dc1, dc2, cc0, 2 * cc1, cc2
    out[13], out[14] = 2 * dd1, dd2
