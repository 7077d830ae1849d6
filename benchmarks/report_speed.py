"""CPU time of the HTML report of three models, 99 runs of 732 steps each, as in the demo."""

import time

from timing import best_time

import xsimval as xv

history = xv.models.arma(0.9, runs=1, length=732, seed=0)
models = {phi: xv.models.arma(phi, runs=99, length=732, seed=1) for phi in (0.0, 0.8, 0.9)}
result = xv.validate(models, history)

start = time.process_time()
xv.report(result).to_html()
print(f"first report, with matplotlib's import: {time.process_time() - start:.2f} s")
print(f"later reports: {best_time(lambda: xv.report(result).to_html()):.2f} s")
