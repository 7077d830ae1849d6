"""ARFIMA fits beside R's fracdiff (Debian: r-cran-fracdiff).

OMP_NUM_THREADS=1 python benchmarks/speed_arfima.py
"""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from timing import best_time

import xsimval as xv

R = """library(fracdiff)
a <- commandArgs(TRUE); x <- as.matrix(read.table(a[1])); k <- as.integer(a[2])
once <- function() system.time(for (i in 1:nrow(x)) fracdiff(x[i, ], nar = k, nma = k))[[1]]
cat(min(replicate(15, once())) / nrow(x))"""


def fracdiff(x, order):
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "x"), x)
        Path(folder, "fit.R").write_text(R)
        command = ["Rscript", "fit.R", "x", str(order)]
        return float(
            subprocess.run(command, cwd=folder, capture_output=True, timeout=60, check=True).stdout
        )


for order, methods in [(0, ["exact"]), (1, ["whittle", "exact"])]:
    x = xv.models.arfima(0.2, [0.5] * order, [0.3] * order, runs=50, length=1000, seed=0)
    theirs = fracdiff(x, order)
    for method in methods:
        ours = best_time(partial(xv.fit_arfima, x, p=order, q=order, method=method), 15) / len(x)
        print(f"| {method} ({order},d,{order}) | {ours * 1e3:.2f} ms | {theirs * 1e3:.2f} ms |")
short, long = (
    best_time(partial(xv.fit_arfima, xv.models.arfima(0.2, runs=5, length=n, seed=0)), 3)
    for n in (10_000, 100_000)
)
print(f"100,000 steps take {long / short:.1f} times as long as 10,000")
