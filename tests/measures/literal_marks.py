"""Marks's measures, written out slowly, and his published figures."""

from collections import Counter
from math import log2

import numpy as np
import xarray as xr

TABLE_1 = {
    "observed": [32, 2, 6, 1, 7, 0, 2, 0],
    "11": [0, 18, 15, 0, 16, 0, 0, 1],
    "26a": [30, 11, 3, 0, 5, 0, 1, 0],
    "26b": [20, 10, 7, 0, 12, 0, 1, 0],
}


def prices(states):
    """Three brands' prices that pass through `states`."""
    brands = {"red": 4, "purple": 2, "green": 1}
    return xr.Dataset(
        {name: ("time", np.where(np.array(states) & bit, 1.5, 3.4)) for name, bit in brands.items()}
    )


def windows(x, memory):
    """Count the windows of a (variable, time) array."""
    middle = (np.nanmin(x, 1) + np.nanmax(x, 1)) / 2
    steps = [None if np.isnan(step).any() else tuple(step < middle) for step in x.T]
    every = (tuple(steps[t : t + memory]) for t in range(len(steps) - memory + 1))
    return Counter(window for window in every if None not in window)


def ssm(a, b):
    shares = sum(abs(a[k] / a.total() - b[k] / b.total()) for k in a | b)
    return shares * min(a.total(), b.total())


def ghm(a):
    """Equation 2."""
    r = [count / max(a.values()) for count in sorted(a.values(), reverse=True)] + [0]
    return sum((r[i - 1] - r[i]) * log2(i) for i in range(2, len(r)))


def entropy(a):
    return -sum(n / a.total() * log2(n / a.total()) for n in a.values())


def hartley(a):
    return log2(len(a))


def kl_divergence(a, b, pseudocount=0, possible=0):
    model = {k: (a[k] + pseudocount) / (a.total() + pseudocount * possible) for k in b}
    if not all(model.values()):
        return np.inf
    return sum(n / b.total() * log2(n / b.total() / model[k]) for k, n in b.items())


def js_distance(a, b):
    mixed = Counter({k: a[k] / a.total() + b[k] / b.total() for k in a | b})
    return max(0, entropy(mixed) - (entropy(a) + entropy(b)) / 2) ** 0.5
