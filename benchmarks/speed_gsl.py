"""GSL-div beside black-it 0.3.3, and on one thread against two.

black-it pins an old NumPy, so it runs in an environment of its own, made on first use:

    OMP_NUM_THREADS=1 python benchmarks/speed_gsl.py [ENVIRONMENT]
"""

import json
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from timing import best_time


def black_it(path):
    from black_it.loss_functions.gsl_div import GslDivLoss

    x, loss = np.load(path)[..., None], GslDivLoss(nb_values=5, nb_word_lengths=6)
    values = []
    seconds = best_time(lambda: values.append(loss.compute_loss(x[1:], x[0])), repeats=2)
    print(json.dumps([float(values[0]), seconds]))


def main(environment=".venv-black-it"):
    import xsimval as xv

    python = Path(environment, "bin", "python")
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", "black-it==0.3.3"], check=True)
    x = xv.models.arma(0.1, runs=1001, length=1000, seed=0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "x.npy")
        np.save(path, x.values)
        value, theirs = json.loads(subprocess.check_output([python, __file__, "--black-it", path]))
    call = partial(xv.gsl_div, x[1:], x[0], estimator="per_run")
    ours = best_time(call, repeats=30)
    print(f"black-it {value:.8f} in {theirs:.2f} s")
    print(f"xsimval  {call().gsl_div.item():.8f} in {ours * 1e3:.1f} ms: {theirs / ours:.0f} times")

    large = xv.models.arma(0.1, runs=240_000, length=1000, seed=1, chunks=12_000).persist()
    job = xv.gsl_div(large, x[0])
    one, two = (
        best_time(partial(job.compute, scheduler="threads", num_workers=n), 3, time.perf_counter)
        for n in (1, 2)
    )
    print(f"240,000 runs: {one:.2f} s on one thread, {two:.2f} s on two: {one / two:.2f} times")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--black-it"]:
        black_it(sys.argv[2])
    else:
        main(*sys.argv[1:])
