"""Wald tests on pseudo-values ``(cell, run, statistic)``, with finite-sample p-values."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from xsimval.kernels.samples import centred, mean_present
from xsimval.kernels.status import Status

_FLAT = 1e-14  # a standard error this small beside its estimate is rounding error
_SMALLEST_EIGENVALUE = 1e-10
_TIE = 1e-9
_RUNS_FOR_A_RANK = 19
_RUNS_FOR_NORMALITY = 30
_RUNS_FOR_SKEWNESS = 1000


class Outcome(NamedTuple):
    """A test's results by cell, and by cell and statistic from `difference` on."""

    wald: np.ndarray
    df: np.ndarray
    pvalue: np.ndarray
    pvalue_f: np.ndarray
    pvalue_asymptotic: np.ndarray
    approximate: np.ndarray
    n_runs: np.ndarray
    status: np.ndarray
    difference: np.ndarray
    stderr: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    statistic_pvalue: np.ndarray


class _Form(NamedTuple):
    """The quadratic form of a difference in the generalised inverse of its covariance."""

    difference: np.ndarray
    stderr: np.ndarray
    whiten: np.ndarray
    wald: np.ndarray
    rank: np.ndarray
    outside: np.ndarray


@np.errstate(all="ignore")
def covariance_of_mean(pseudo: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The covariance of the mean over runs, and how many runs give each statistic."""
    counts = (~np.isnan(pseudo)).sum(1)
    scale = np.where(counts > 1, 1 / np.sqrt(counts * (counts - 1)), np.nan)
    # The second centring takes out the rounding error of the first, so constants give zero.
    deviations = np.nan_to_num(centred(centred(pseudo.mT))) * scale[..., None]
    return deviations @ deviations.mT, counts


def diagonal(matrix: np.ndarray) -> np.ndarray:
    """The diagonal of each matrix."""
    return np.diagonal(matrix, axis1=-2, axis2=-1)


def first_cause(causes: np.ndarray) -> np.ndarray:
    """The lowest status other than OK along the last axis."""
    return np.where(causes.any(-1), np.where(causes > 0, causes, 127).min(-1), 0)


def holm(pvalues: np.ndarray) -> np.ndarray:
    """Holm's adjusted p-values along the last axis, where NaN is no test."""
    if pvalues.shape[-1] == 1:
        return np.minimum(pvalues, 1)
    order = np.argsort(pvalues)
    remaining = (~np.isnan(pvalues)).sum(-1, keepdims=True) - np.arange(pvalues.shape[-1])
    adjusted = np.maximum.accumulate(np.take_along_axis(pvalues, order, -1) * remaining, -1)
    return np.take_along_axis(np.minimum(adjusted, 1), np.argsort(order), -1)


def _form(difference: np.ndarray, covariance: np.ndarray, size: np.ndarray) -> _Form:
    stderr = np.sqrt(diagonal(covariance))
    varies = (stderr > _FLAT * size) & np.isfinite(stderr)
    scale = np.where(varies, 1 / stderr, 0)
    correlation = np.nan_to_num(covariance * scale[:, None] * scale[..., None])
    eigenvalues, vectors = np.linalg.eigh(correlation)
    kept = eigenvalues > _SMALLEST_EIGENVALUE
    rotated = np.vecdot(vectors.mT, np.nan_to_num(difference * scale)[:, None])
    weights = np.where(kept, eigenvalues**-0.5, 0)
    # A difference in a direction where nothing varies must not be dropped as redundant.
    squares = rotated**2
    outside = (squares * ~kept).sum(-1) > 1e3 * _SMALLEST_EIGENVALUE * (1 + squares.sum(-1))
    outside |= (~varies & (np.abs(difference) > 1e3 * _FLAT * size)).any(-1)
    whiten = weights[..., None] * vectors.mT * scale[:, None]
    wald = (squares * weights**2).sum(-1)
    return _Form(
        difference, np.where(varies, stderr, 0 * stderr), whiten, wald, kept.sum(-1), outside
    )


def _hotelling(form: _Form, dof: np.ndarray) -> np.ndarray:
    """The tail of Hotelling's T² for a covariance with `dof` degrees of freedom."""
    rest = dof - form.rank + 1
    return special.fdtrc(form.rank, rest, form.wald * rest / (dof * form.rank))


def _test(
    form: _Form,
    pvalue: np.ndarray,
    pvalue_f: np.ndarray,
    *,
    dofs: np.ndarray,
    runs: np.ndarray,
    too_few: np.ndarray,
    approximate: np.ndarray,
    causes: np.ndarray,
    alpha: float,
) -> Outcome:
    cause = first_cause(causes)
    status = np.where(form.rank == 0, int(Status.CONSTANT), form.outside * int(Status.SINGULAR))
    status = np.where(cause, cause, np.where(too_few, int(Status.TOO_FEW_RUNS), status))
    margin = np.where(form.stderr == 0, 0, special.stdtrit(dofs, 1 - alpha / 2) * form.stderr)
    t = np.where(form.stderr > 0, np.abs(form.difference) / form.stderr, np.nan)
    results = (form.wald, form.rank, pvalue, pvalue_f, special.chdtrc(form.rank, form.wald))
    wald, df, pvalue, pvalue_f, asymptotic = (np.where(status == 0, r, np.nan) for r in results)
    return Outcome(
        *(wald, df, pvalue, pvalue_f, asymptotic, approximate & (status == 0), runs, status),
        *(form.difference, form.stderr, form.difference - margin, form.difference + margin),
        holm(2 * special.stdtr(dofs, -t)),
    )


def _saturated(form: _Form, runs: np.ndarray) -> np.ndarray:
    """Whether the runs are too few to tell a redundant statistic from one too many."""
    varying = (form.stderr > 0).sum(-1)
    return (runs < 2) | (form.rank >= runs) | ((form.rank == runs - 1) & (varying > form.rank))


def f_test_in_doubt(statistics: Any, fewer: Any, more: Any) -> Any:
    """Whether skewed statistics could upset an F test of `fewer` runs against `more`."""
    # The skewness of the two sides cancels only between like run counts.
    lopsided = (more > 1.25 * fewer) & (fewer < _RUNS_FOR_SKEWNESS)
    return (fewer < _RUNS_FOR_NORMALITY + 2 * statistics) | lopsided


@np.errstate(all="ignore")
def one_sample(
    difference: np.ndarray,
    size: np.ndarray,
    causes: np.ndarray,
    pseudo: np.ndarray,
    *,
    alpha: float,
) -> Outcome:
    """Hotelling's test of a zero `difference`, which was taken between numbers of some `size`."""
    covariance, counts = covariance_of_mean(pseudo)
    form, runs = _form(difference, covariance, size), counts.min(-1)
    pvalue = _hotelling(form, runs - 1)
    return _test(
        *(form, pvalue, pvalue),
        dofs=counts - 1,
        runs=runs,
        too_few=_saturated(form, runs),
        approximate=f_test_in_doubt(form.rank, runs, runs),
        causes=causes,
        alpha=alpha,
    )


@np.errstate(all="ignore")
def two_samples(
    difference: np.ndarray,
    size: np.ndarray,
    causes: np.ndarray,
    *pseudo: np.ndarray,
    alpha: float,
) -> Outcome:
    """The test of Krishnamoorthy and Yu (2004), for independent runs with unequal covariances.

    A lone run has no spread of its own, and is given that of the other side.
    """
    sides = [covariance_of_mean(values) for values in pseudo]
    runs, more = np.sort([counts.min(-1) for _, counts in sides], axis=0)
    lone = (runs == 1) & (more > 1)
    borrowed = np.where(np.isnan(sides[0][0]), sides[1][0], sides[0][0]) * (more + 1)[:, None, None]
    form = _form(
        difference, np.where(lone[:, None, None], borrowed, sides[0][0] + sides[1][0]), size
    )
    joint, single = np.zeros(len(size)), np.zeros(size.shape)
    for covariance, counts in sides:
        share = form.whiten @ covariance @ form.whiten.mT
        joint += ((share**2).sum((1, 2)) + diagonal(share).sum(-1) ** 2) / (counts.min(-1) - 1)
        single += (diagonal(covariance) / form.stderr**2) ** 2 / (counts - 1)
    pvalue = _hotelling(form, np.where(lone, more - 1, (form.rank + form.rank**2) / joint))
    return _test(
        *(form, pvalue, pvalue),
        dofs=np.where(lone[:, None], more[:, None] - 1, 1 / single),
        runs=runs,
        too_few=np.where(lone, _saturated(form, more), (runs < 2) | (form.rank >= runs)),
        approximate=f_test_in_doubt(form.rank, runs, more),
        causes=causes,
        alpha=alpha,
    )


def _interpolated_rank(own: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The rank of the p-value `own` among `others`, as a share, made continuous.

    It lies in the step below the exact rank p-value, so it errs by less than one step whatever
    the distribution. Its place in the step is that of `own` between its neighbours.
    """
    before = others <= own[:, None] * (1 + _TIE)
    below = np.where(before, others, 0).max(-1)
    above = np.where(others > own[:, None] * (1 + _TIE), others, 1).min(-1)
    tied = before.any(-1) & (below >= own * (1 - _TIE))
    place = np.where(tied, 1, (own - below) / (above - below))
    return (before.sum(-1) + place) / ((~np.isnan(others)).sum(-1) + 1)


@np.errstate(all="ignore")
def one_more_run(
    observed: np.ndarray, causes: np.ndarray, values: np.ndarray, *, alpha: float
) -> Outcome:
    """Could `observed` be one more row of `values`?"""
    values = np.where(np.isnan(values).any(-1, keepdims=True), np.nan, values)
    covariance, counts = covariance_of_mean(values)
    mean, runs = mean_present(values.mT), counts[:, 0]
    size = np.abs(mean) + np.abs(observed)
    form = _form(mean - observed, covariance * (runs + 1)[:, None, None], size)
    pvalue_f = _hotelling(form, runs - 1)

    # Each run's T² against all the others, history included, is a function of its leverage. In
    # axes where the runs' scatter is the identity, history stretches its own direction only.
    n = runs[:, None]
    whiten = form.whiten.mT * np.sqrt((n + 1) / (n * (n - 1)))[..., None]
    z, history = (values - mean[:, None]) @ whiten, -form.difference[:, None] @ whiten
    distance = np.linalg.norm(history, axis=-1)
    along = np.where(distance > 0, np.vecdot(z, history) / distance, 0)
    stretched = (along - distance / (n + 1)) ** 2 / (1 + distance**2 * n / (n + 1))
    leverage = np.clip((np.vecdot(z, z) - along**2 + stretched) * (n + 1) / n, 0, 1)
    rank = form.rank[:, None]
    others = special.betainc((n - rank) / 2, rank / 2, 1 - leverage)
    return _test(
        *(form, _interpolated_rank(pvalue_f, others), pvalue_f),
        dofs=counts - 1,
        runs=runs,
        too_few=_saturated(form, runs),
        approximate=runs < _RUNS_FOR_A_RANK,
        causes=causes,
        alpha=alpha,
    )


@np.errstate(all="ignore")
def known_covariance(
    difference: np.ndarray,
    size: np.ndarray,
    causes: np.ndarray,
    covariance: np.ndarray,
    runs: np.ndarray,
    *,
    alpha: float,
) -> Outcome:
    """The χ² test, which takes `covariance` for exact."""
    form = _form(difference, covariance, size)
    pvalue = special.chdtrc(form.rank, form.wald)
    return _test(
        *(form, pvalue, pvalue),
        dofs=np.full(size.shape, np.inf),
        runs=runs,
        too_few=runs < 1,
        approximate=runs > 0,
        causes=causes,
        alpha=alpha,
    )
