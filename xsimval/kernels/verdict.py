"""One p-value from the statistics of history and the runs.

Arrays are (cell, series, statistic), with history as series 0 and NaN for an absent series.
Every step treats all series alike, which is what makes the rank of history exact.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from xsimval.kernels.columns import mean_and_std, standardised
from xsimval.kernels.family import Family, any_of, is_exact, surprise
from xsimval.kernels.moderated import Prior, common_variance, moderated_pvalues

FEWEST_RUNS = 3
POWER = 0.8

_LOG_LEVELS = -np.geomspace(0.3, 40, 24)[::-1]


class Test(NamedTuple):
    """Hotelling's test of the statistics `columns` (variable, k), averaged over its rows."""

    aspect: int
    columns: np.ndarray
    one_sided: bool


class Tests(tuple[Test, ...]):
    """Tests in the order of their aspects, with what is worked out from them once."""

    @cached_property
    def by_size(self) -> list[list[int]]:
        """The numbers of the tests with equally many statistics."""
        numbers = defaultdict(list)
        for number, test in enumerate(self):
            numbers[test.columns.shape[1]].append(number)
        return list(numbers.values())

    @cached_property
    def single(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The numbers and the columns (test, k) of the tests of one variable or pair, by k."""
        groups = ([i for i in own if len(self[i].columns) == 1] for own in self.by_size)
        return [(np.array(own), np.concatenate([self[i].columns for i in own])) for own in groups]

    @cached_property
    def table(self) -> np.ndarray:
        """Along the tests: the aspect, the first statistic, and whether pooled and one-sided."""
        rows = [(t.aspect, t.columns[0, 0], len(t.columns) > 1, t.one_sided) for t in self]
        return np.array(rows).T


class Verdict(NamedTuple):
    """Arrays over the cells. `series_pvalue` is unadjusted, along aspects and series.

    `shift` is the detectable change of each feature.
    """

    aspect_pvalue: np.ndarray
    aspect_surprise: np.ndarray
    series_pvalue: np.ndarray
    approximate: np.ndarray
    statistic_pvalue: np.ndarray
    differs: np.ndarray
    shift: np.ndarray


def _tail(leverage: np.ndarray, k: np.ndarray | int, n: np.ndarray) -> np.ndarray:
    """Hotelling's p-value of each series against the other ``n - 1``, from its leverage."""
    rest = np.maximum(np.minimum(1 - leverage * (n / (n - 1)), 1), 0)
    if np.all((k == 2) & (n > 3)):
        return rest ** ((n - 3) / 2)
    return special.betainc((n - 1 - k) / 2, k / 2, rest)


def _orthonormal(z: np.ndarray) -> np.ndarray:
    """The columns (k, ..., series) after Gram and Schmidt; zero where one adds nothing."""
    q = z.copy()
    for j in range(1, len(q)):
        for i in range(j):
            q[j] -= q[i] * (q[i] * q[j]).sum(-1, keepdims=True)
        rest = (q[j] ** 2).sum(-1, keepdims=True)
        q[j] *= np.where(rest > 1e-9, 1 / np.sqrt(rest), 0)
    return q


def _hotelling(z: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, ...]:
    """P-values (cell, test, series) of `z` (k, cell, test, series), and their shape.

    A test is joint if the runs allow, and else column by column. Its shape is the number of
    columns taken jointly, and the number taken apart.
    """
    q = _orthonormal(z)
    columns, rank = (x.any(-1, keepdims=True).sum(0) for x in (z, q))
    joint = columns <= (n - 1) / 2
    k, apart = np.where(joint, rank, 1), np.where(joint, 1, columns)
    p = _tail(np.where(joint, (q**2).sum(0), (z**2).max(0)), k, n)
    return np.where(columns == 0, np.nan, p if joint.all() else any_of(p, apart)), k, apart


def _pooled(z: np.ndarray, test: Test) -> np.ndarray:
    """The mean z-scores (k, cell, series) of the variables, if more than one counts."""
    own = z[test.columns]
    total = own.sum(0)
    size = (total**2).sum(-1, keepdims=True)
    several = own.any(-1, keepdims=True).sum(0) > 1
    return total * np.where(several & (size > 1e-9), 1 / np.sqrt(size), 0)


@cache
def _noncentralities(k: int, runs: int) -> np.ndarray:
    """The logarithm of the noncentrality that gives F(k, runs - k) its `POWER` at each level."""
    share = special.betaincinv((runs - k) / 2, k / 2, np.exp(_LOG_LEVELS))
    critical = (1 - share) / share * (runs - k) / k
    # Far out, all that varies is the denominator of F, and the search would fail.
    far = critical * k * special.chdtri(runs - k, 1 - POWER) / (runs - k)
    near = special.ncfdtrinc(k, runs - k, 1 - POWER, np.where(far < 3000, critical, 1))
    return np.log(np.where(far < 3000, near, far))


def _squared_reach(level: np.ndarray, k: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """The squared Mahalanobis distance that Hotelling's test at `level` finds with `POWER`."""
    out = np.full(level.shape, np.nan)
    kinds = np.where((k > 0) & (runs > k) & ~np.isnan(level), runs * 2**20 + k, 0)
    for kind in set(kinds.ravel().tolist()) - {0}:
        table = _noncentralities(kind % 2**20, kind // 2**20)
        out[kinds == kind] = np.exp(np.interp(np.log(level[kinds == kind]), _LOG_LEVELS, table))
    return out * (runs - 1) / (runs - k)


def _own_share(products: np.ndarray) -> np.ndarray:
    """The share (..., k) of each column's variance that the others leave, from their `products`."""
    k = products.shape[-1]
    left, own = products[..., None, :, :].repeat(k, -3), np.arange(k)
    for i in range(k):
        pivot = left[..., i, i]
        inverse = np.where((pivot > 1e-9) & (own != i), 1 / pivot, 0)
        left -= left[..., i, :, None] * left[..., i, None, :] * inverse[..., None, None]
    share = left[..., own, own, own]
    return np.where(share > 1e-9, share, 1)


def _pvalues(
    scores: Sequence[np.ndarray], used: np.ndarray, tests: Tests
) -> tuple[np.ndarray, ...]:
    """`_hotelling` for the `scores` (k, cell, series) of each test."""
    n = used.sum(1)[:, None, None]
    p = np.empty((len(used), len(tests), used.shape[1]))
    k, apart = np.empty((2, len(used), len(tests), 1), int)
    for own in tests.by_size:
        p[:, own], k[:, own], apart[:, own] = _hotelling(np.stack([scores[i] for i in own], 2), n)
    for number in (number for number, test in enumerate(tests) if test.one_sided):
        half = p[:, number] / 2
        p[:, number] = np.where(scores[number][0] > 0, half, 1 - half)
    return np.where(used[:, None], p, np.nan), k[..., 0], apart[..., 0]


def _moderate(p: np.ndarray, x: np.ndarray, tests: Tests, exact: np.ndarray) -> Prior:
    """Let the variables lend each other their variance, in aspects of one statistic.

    That changes `p`, but only where it is ranked: variables that move together would lend too much.
    Returns what each statistic was lent.
    """
    lent = Prior(*np.zeros((2, len(x), 1, x.shape[-1])))
    for number, (_, columns, one_sided) in enumerate(tests):
        if columns.shape[0] > 1 == columns.shape[1]:  # It follows the tests of its variables.
            own, alone = columns[:, 0], slice(number - len(columns), number)
            freedom, variance = common_variance(x[..., own])
            prior = Prior(freedom * exact[..., None], variance)
            found = moderated_pvalues(x[..., own], one_sided, prior).mT
            p[:, alone] = np.where(np.isnan(p[:, alone] + found), p[:, alone], found)
            lent.freedom[..., own], lent.variance[..., own] = prior
    return lent


def _blame(
    family: Family, z: np.ndarray, scores: Sequence[np.ndarray], tests: Tests
) -> tuple[np.ndarray, np.ndarray]:
    """Each statistic's adjusted p-value, that of its variable's test, and whether it differs."""
    p, own = family.adjusted(family.tests), z[..., 0].T
    found, alone = p <= family.alpha, _tail(own**2, 1, family.n)
    pvalue, differs = np.full(own.shape, np.nan), np.zeros(own.shape, bool)
    for numbers, columns in tests.single:
        size = np.abs(own[:, columns])
        pvalue[:, columns] = np.where(size > 0, p[:, numbers, None], np.nan)
        if found[:, numbers].any():
            each = any_of(alone[:, columns], family.siblings[:, numbers, None] * columns.shape[1])
            clear = family.adjusted(each.reshape(len(own), -1)).reshape(size.shape) <= family.alpha
            furthest = size == size.max(-1, keepdims=True)
            differs[:, columns] = found[:, numbers, None] & (furthest | clear)
    for number, test in enumerate(tests):
        if len(test.columns) > 1:
            # If no variable stands out alone, blame those that lean the way of their mean.
            together = found[:, number] & ~differs[:, test.columns].any((1, 2))
            mean = scores[number][..., 0].T[:, None]
            furthest = np.abs(mean) == np.abs(mean).max(-1, keepdims=True)
            leaning = own[:, test.columns] * mean > 0
            differs[:, test.columns] |= together[:, None, None] & furthest & leaning
    return pvalue, differs


def _detectable(
    family: Family,
    runs: np.ndarray,
    tests: Tests,
    shape: Sequence[np.ndarray],
    lent: Prior,
) -> np.ndarray:
    """The change in each feature alone that would be found with `POWER`."""
    (k, apart), n = shape, family.n - 1
    _, first, _, one_sided = tests.table
    level = np.minimum(
        (1 + one_sided) * any_of(family.threshold(), 1 / (family.siblings * apart)), 0.7
    )
    more = lent.freedom[:, 0, first].astype(int)
    reach = _squared_reach(level, k, n + more) * (1 + 1 / n)
    z = standardised(runs).mT
    squared = np.full(runs[:, 0].shape, np.nan)
    for numbers, columns in tests.single:
        own = z[:, columns]
        share = _own_share(own @ own.mT) if columns.shape[1] > 1 else 1
        joint = apart[:, numbers, None] == 1
        squared[:, columns] = reach[:, numbers, None] * np.where(joint, share, 1)
    std, freedom = mean_and_std(runs)[1][:, 0], lent.freedom[:, 0]
    blend = np.sqrt(((n - 1) * std**2 + freedom * lent.variance[:, 0]) / (n - 1 + freedom))
    return np.sqrt(squared) * np.where(freedom > 0, blend, std)


@np.errstate(all="ignore")
def verdict(
    x: np.ndarray, keep: np.ndarray, used: np.ndarray, tests: Tests, alpha: float
) -> Verdict:
    """Judge history by the features `keep` (cell, statistic) of those `used` (cell, series)."""
    x, n = np.where(keep[:, None], x, np.nan), used.sum(1, keepdims=True)
    z = standardised(x).transpose(2, 0, 1).copy()
    aspect, _, pooled, _ = tests.table
    scores = [z[test.columns[0]] if len(test.columns) == 1 else _pooled(z, test) for test in tests]
    p, *shape = _pvalues(scores, used, tests)
    lent = _moderate(p, x, tests, is_exact(n, alpha))
    family = Family(p, n, aspect, pooled > 0, alpha)
    return Verdict(
        family.adjusted(family.aspect_p),
        surprise(family.aspect_p),
        family.of_series,
        (family.approximate & (family.aspects > 0))[:, 0],
        *_blame(family, z, scores, tests),
        _detectable(family, x[:, 1:], tests, shape, lent),
    )
