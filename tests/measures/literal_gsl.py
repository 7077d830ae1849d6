"""GSL-div written as its definition reads, with exact fractions for the symbols."""

import math
from collections import Counter
from fractions import Fraction

import numpy as np


def symbols(x, bins, bounds=None):
    known = [float(v) for v in x if math.isfinite(v)]
    low, high = map(Fraction, bounds or (min(known), max(known)))
    width = (high - low) or 1
    return [
        min(bins - 1, max(0, (Fraction(float(v)) - low) * bins // width))
        if math.isfinite(v)
        else None
        for v in x
    ]


def counts(series, length):
    blocks = (tuple(series[t : t + length]) for t in range(len(series) - length + 1))
    return Counter(block for block in blocks if None not in block)


def shares(counter):
    return {block: n / counter.total() for block, n in counter.items()}


def mixture(parts):
    return {b: sum(p.get(b, 0) for p in parts) / len(parts) for b in set().union(*parts)}


def entropy(p, alphabet):
    return -sum(v * math.log(v) for v in p.values()) / math.log(alphabet)


def symmetric(f, p, alphabet):
    return 2 * entropy(mixture([f, p]), alphabet) - entropy(f, alphabet) - entropy(p, alphabet)


def by_length(runs, history, base, longest, estimator):
    """From symbols, with None for a gap."""
    steps, values = sum(s is not None for s in history), []
    runs = [run for run in runs if counts(run, longest)]
    for length in range(1, longest + 1):
        p, fs = shares(counts(history, length)), [shares(counts(run, length)) for run in runs]
        pooled, alphabet = mixture(fs), base**length
        terms = [
            2 * entropy(mixture([f, p]), alphabet)
            - entropy(f, alphabet)
            + len(set(p) - set(f if estimator == "per_run" else pooled)) / (2 * steps)
            for f in ([pooled] if estimator == "pooled" else fs)
        ]
        values.append(np.mean(terms))
    return np.array(values)
